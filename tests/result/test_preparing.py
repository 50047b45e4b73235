"""`prepare`, with every circuit rebuilt from its text and judged by Qiskit."""

import functools
import json
import re
import warnings

import numpy as np
import pennylane
import pytest
from openfermion import fermi_hubbard
from pyscf import fci, gto
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap

import taper
from taper.circuits import adaptive
from tests.support.circuits import energy_of, state_of, with_qubit_zero_first
from tests.support.paths import CASES
from tests.support.running import case, fci_solver, quietly, run

WATER = {"name": "h2o.xyz", "active": "4,4"}
# A ring of three spins with a twist, whose lowest state is complex.
TWISTED = {"XYI": 0.6, "YXI": -0.6, "IXY": 0.5, "IYX": -0.4, "XIY": 0.3, "ZZI": 0.7, "IIZ": 0.2, "XII": 0.3, "IZX": 0.1}


@pytest.fixture(autouse=True)
def narrow_beam(monkeypatch):
    """The full search finds shorter circuits, which the benchmarks measure."""
    monkeypatch.setattr(adaptive, "WIDEST_BEAM", 2)


def prepare(result, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", taper.TaperWarning)
        return result.prepare(**options)


@functools.cache
def water(**options):
    return prepare(case(**WATER), within=1e-5, **options)


def pairs_in(result):
    circuit = qasm2.loads(result.circuit("state"))
    assert set(circuit.count_ops()) <= {"x", "rx", "ry", "cx", "cz"}
    return [[circuit.find_bit(qubit).index for qubit in step.qubits] for step in circuit.data if len(step.qubits) == 2]


@pytest.mark.parametrize("options", [{}, {"keep_basis": True, "coupling": "line"}], ids=["free", "kept on a line"])
@pytest.mark.parametrize(
    ("name", "reduction"),
    [
        ("h2.xyz", {}),
        ("h2o.xyz", {"active": "4,4", "mapping": "bk", "lighten": True}),
        ("lih.xyz", {"qubits": 4, "penalty": 2, "multiplicity": 1}),
        ("ch2.xyz", {"spin": 2, "scf": "uhf", "active": "4,4", "spin_order": "interleaved"}),
        ("h3_cation.xyz", {"charge": 1, "method": "first-quantized"}),
        ("h3_cation.xyz", {"charge": 1, "method": "compact", "multiplicity": 1}),
        ("h3_cation.xyz", {"charge": 1, "method": "graph"}),
        ("xy_symmetries.txt", {}),
        ("heisenberg3.txt", {"symmetries": "none"}),
        ("all_commute.txt", {"symmetries": "none"}),
    ],
)
def test_every_kind_of_result_gets_a_circuit_that_verifies(name, reduction, options, tmp_path):
    result = case(name, **reduction)
    prepare(result, **options).save(path := tmp_path / "ready.json")
    ready = taper.load(path)
    ansatz, lowest = ready.ansatz, result.energy()
    assert lowest - 1e-8 <= energy_of(ready) == pytest.approx(ansatz.energy, abs=1e-9)
    assert ansatz.energy - lowest == pytest.approx(ansatz.error, abs=1e-7)
    assert ansatz.error <= 0.0016
    assert ready.energy() == pytest.approx(lowest, abs=1e-9)
    assert (len(pairs_in(ready)), ansatz.to_qiskit().depth()) == (ansatz.num_two_qubit_gates, ansatz.depth)
    if options or result.method != "z2":
        assert ready.terms == result.terms
    if options:
        assert all(abs(first - second) == 1 for first, second in pairs_in(ready))
    if ready.reference is not None:
        start = Statevector(ansatz.to_qiskit().assign_parameters(0 * ansatz.angles))
        assert start.probabilities_dict()[ready.reference.bits[::-1]] == pytest.approx(1)
    assert {check.name: check.passed for check in ready.verify(CASES / name).checks}["circuit"]


@pytest.mark.parametrize("keep_basis", [False, True])
def test_a_complex_state_is_reached(keep_basis):
    ready = quietly(TWISTED).prepare(within=1e-7, keep_basis=keep_basis)
    assert energy_of(ready) == pytest.approx(np.linalg.eigvalsh(quietly(TWISTED).to_sparse().toarray())[0], abs=2e-7)
    assert ready.verify(TWISTED)


def test_water_needs_few_gates_and_its_state_is_described_as_pyscf_finds_it():
    ready = case("h2o.xyz").prepare()
    solver = fci_solver("h2o.xyz")
    exact, vector = solver.kernel()
    assert 0 < energy_of(ready) - exact <= 0.0016
    assert ready.ansatz.num_two_qubit_gates <= 16

    state, strings = with_qubit_zero_first(state_of(ready)), fci.cistring.make_strings(range(7), 5)
    amplitudes, names = ready.decode_state(state, sparse=True), [f"{string:07b}"[::-1] for string in strings]
    found = np.array([[amplitudes.get(alpha + beta, 0) for beta in names] for alpha in names]).real
    assert ready.ansatz.other_counts == pytest.approx(1 - np.sum(found**2), abs=1e-10)
    # The orbitals' signs are PySCF's own, and the small amplitudes may differ in theirs.
    assert ready.ansatz.overlap == pytest.approx(np.sum(abs(found * vector)) ** 2, abs=2e-4)
    assert ready.ansatz.spin_squared == pytest.approx(np.vdot(state, ready.apply("s2").to_sparse() @ state).real)


def test_the_search_repeats_itself_and_starts_afresh_on_a_prepared_result():
    again = water(coupling="line").prepare(within=1e-5)
    assert (again.circuit("state"), again.terms) == (water().circuit("state"), water().terms)
    assert water().ansatz.num_two_qubit_gates
    assert water().prepare(keep_basis=True).terms == water().terms


@pytest.mark.parametrize(
    "options", [{}, {"keep_basis": True}, {"ansatz": "ucc"}, {"ansatz": "ucc", "keep_basis": True}]
)
@pytest.mark.parametrize("most", [0, 3])
def test_too_few_gates_give_the_best_circuit_and_a_warning(options, most):
    with pytest.warns(taper.TaperWarning) as heard:
        ready = case("lih.xyz").prepare(within=1e-5, max_gates=most, **options)
    assert "is not within 1e-05" in str(heard[-1].message)
    assert len(pairs_in(ready)) <= most
    assert energy_of(ready) < ready.reference.energy + 1e-8


def test_a_lower_charge_state_is_kept_out():
    """A Hubbard chain whose sites would bind more electrons than it has."""
    result = quietly(
        fermi_hubbard(1, 4, 0.3, 1.0, chemical_potential=2, periodic=False), electrons=2, symmetries="spin"
    )
    assert np.linalg.eigvalsh(result.to_sparse().toarray())[0] < result.energy() - 1
    ready = result.prepare(within=0.02)
    assert result.energy() - 1e-8 <= energy_of(ready) <= result.energy() + 0.02
    assert ready.ansatz.other_counts < 0.02


def test_a_multiplicity_is_kept_to_where_the_triplet_is_lower():
    options = {"active": "4,4", "symmetries": "spin"}
    singlet = case("ch2.xyz", multiplicity=1, **options)
    assert np.linalg.eigvalsh(singlet.to_sparse().toarray())[0] < singlet.energy() - 0.01
    ready = singlet.prepare()
    assert singlet.energy() - 1e-8 <= energy_of(ready) <= singlet.energy() + 0.0016
    assert ready.ansatz.spin_squared < 0.04


def test_a_low_energy_with_a_wrong_state_is_warned_of():
    """Four distant atoms have one energy, however their spins are coupled."""
    result = quietly(gto.M(atom=[("H", (0, 0, 4 * k)) for k in range(4)], verbose=0))
    with pytest.warns(taper.TaperWarning, match="overlap with the exact one is only"):
        ready = result.prepare()
    exact = np.linalg.eigh(ready.to_sparse().toarray())[1][:, 0]
    assert ready.ansatz.overlap == pytest.approx(abs(exact @ with_qubit_zero_first(state_of(ready))) ** 2, abs=1e-6)


@pytest.mark.parametrize("ansatz", ["adaptive", "ucc"])
def test_the_angles_are_free_in_qiskit_and_pennylane(ansatz):
    ready = water(ansatz=ansatz)
    angles, operator = ready.ansatz.angles + 0.1, ready.to_pennylane()

    @pennylane.qnode(pennylane.device("default.qubit"))
    def energy(angles):
        ready.ansatz.to_pennylane()(angles)
        return pennylane.expval(operator)

    def in_qiskit(angles):
        return Statevector(ready.ansatz.to_qiskit().assign_parameters(angles)).expectation_value(ready.to_qiskit()).real

    assert energy(angles) == pytest.approx(in_qiskit(angles))
    assert in_qiskit(ready.ansatz.angles) == pytest.approx(ready.ansatz.energy) != in_qiskit(angles)
    step = 1e-5 * np.eye(len(angles))[0]
    slope = (in_qiskit(angles + step) - in_qiskit(angles - step)) / 2e-5
    assert pennylane.grad(energy)(pennylane.numpy.array(angles))[0] == pytest.approx(slope, abs=1e-6)
    assert Statevector(qasm3.loads(ready.circuit("state", "qasm3"))).equiv(state_of(ready))


@pytest.mark.parametrize("ansatz", ["adaptive", "ucc"])
def test_a_scan_keeps_the_gates_and_the_basis(ansatz, tmp_path):
    first, moved = (gto.M(atom=f"Li 0 0 0; H 0 0 {length}", verbose=0) for length in (1.6, 1.75))
    start = quietly(first, frozen_core=True)
    ready = prepare(start, ansatz=ansatz, within=2e-4)
    ready.save(path := tmp_path / "ready.json")
    in_its_basis = quietly(moved, like=ready)
    assert in_its_basis.circuit() == ready.circuit()
    assert in_its_basis.ansatz is None
    assert in_its_basis.verify(moved, like=ready)
    for result in (quietly(moved, like=start), in_its_basis):
        following = result.prepare(like=path)
        assert (following.ansatz.gates, following.terms) == (ready.ansatz.gates, in_its_basis.terms)
        assert 0 < energy_of(following) - result.energy() < 0.0016
        assert energy_of(following) < state_of(ready).expectation_value(following.to_qiskit()).real - 1e-5
        assert following.verify(moved, like=ready)


def test_counts_in_the_new_basis_give_the_energy():
    ready = water()
    counts = {
        group.name: state_of(ready).evolve(qasm2.loads(group.circuit())).probabilities_dict()
        for group in ready.groups()
    }
    counts = {name: {str(key): round(1e9 * share) for key, share in each.items()} for name, each in counts.items()}
    assert ready.estimate(counts, bit_order="qiskit").energy == pytest.approx(ready.ansatz.energy, abs=1e-6)


@pytest.mark.parametrize("ansatz", ["adaptive", "ucc"])
def test_a_devices_graph_is_kept_to(ansatz):
    size = case(**WATER).num_qubits
    pairs = [(0, qubit) for qubit in range(1, size + 2)]
    ready = prepare(case(**WATER), coupling=CouplingMap(pairs), ansatz=ansatz, within=1e-5)
    assert pairs_in(ready)
    assert all(0 in pair for pair in pairs_in(ready))
    assert energy_of(ready) == pytest.approx(ready.energy(), abs=1e-4)


@pytest.mark.parametrize(
    ("result", "options", "message"),
    [
        (WATER, {"within": -1}, "--within cannot be -1"),
        (WATER, {"within": float("nan")}, "--within cannot be nan"),
        (WATER, {"max_gates": 2.5}, "--max-gates cannot be 2.5"),
        (WATER, {"ansatz": "vqe"}, "choose from adaptive, ucc"),
        ({"name": "all_commute.txt"}, {}, "the result is a constant"),
        ({"name": "heisenberg3.txt"}, {"ansatz": "ucc"}, "no electron counts"),
        ({"name": "h2.xyz", "method": "graph"}, {"ansatz": "ucc"}, "is a code"),
        ({"name": "h2.xyz", "basis": "6-31g", "irrep": "B1u", "multiplicity": 1}, {"ansatz": "ucc"}, "open shells"),
    ],
)
def test_what_cannot_be_prepared_is_refused(result, options, message):
    with pytest.raises(taper.InputError, match=message):
        case(**result).prepare(**options)


def test_like_needs_a_circuit_on_the_same_qubits():
    for like, options, message in [
        (case(**WATER), {}, "needs a result with a circuit"),
        (water(), {"max_gates": 3}, "--like keeps the gates"),
        (case(**WATER, mapping="bk").prepare(max_gates=0), {}, "differ in their qubits"),
        (case("h2.xyz").prepare(), {}, r"for 1 \+ 1 active electrons, and this result has 2 \+ 2. Prepare it without"),
    ]:
        with pytest.raises(taper.InputError, match=message):
            case(**WATER).prepare(like=like, **options)


def test_a_wide_operator_is_refused_before_any_work():
    chain = {"I" * k + pair + "I" * (28 - k): 1.0 + k for k in range(29) for pair in ("ZZ", "XI")}
    with pytest.raises(taper.ComputationError, match="qubits to simulate: 30 is over the limit"):
        quietly(chain, symmetries="none").prepare()


@pytest.mark.parametrize("suffix", ["json", "txt", "npz", "plan"])
def test_the_command_writes_every_format_that_can_hold_the_circuit(suffix, tmp_path):
    case(**WATER).save(source := tmp_path / "water.json")
    told = run("prepare", source, "--within", 1e-5, "-o", path := tmp_path / f"ready.{suffix}").stderr
    assert f"adaptive: {water().ansatz.num_two_qubit_gates} two-qubit gates" in told
    assert run("circuit", path, "--part", "state").stdout == water().circuit("state")
    assert taper.load(path).terms == water().terms


def test_the_command_draws_and_refuses(tmp_path):
    case(**WATER).save(source := tmp_path / "water.json")
    run(
        "prepare", source, "--within", 1e-4, "-o", path := tmp_path / "ready.json", "--plot", plot := tmp_path / "a.svg"
    )
    assert "two-qubit gates" in plot.read_text()
    assert "would lose the circuit" in run("prepare", source, "-o", tmp_path / "ready.data", status=2).stderr
    assert "holds no circuit" in run("circuit", source, "--part", "state", status=2).stderr
    assert "only Clifford gates" in run("circuit", path, "--part", "state", "--format", "stim", status=2).stderr


def tampered(ready, change, tmp_path):
    ready.save(path := tmp_path / "ready.json")
    change((header := json.loads(path.read_text()))["ansatz"])
    path.write_text(json.dumps(header))
    return path


def first_gate(stored, name):
    return next(gate for gate in stored["gates"] if gate[0] == name)


@pytest.mark.parametrize(
    ("ansatz", "change", "message"),
    [
        ("adaptive", lambda stored: stored["angles"].reverse(), "but the result states"),
        ("adaptive", lambda stored: stored["gates"].append(["x", [0]]), "not the reference"),
        ("adaptive", lambda stored: stored.update(coupling=[]), "which its coupling does not"),
        ("adaptive", lambda stored: stored.update(error=0.0), "above the lowest energy"),
        ("adaptive", lambda stored: stored.update(other_counts=0.1), "other electron counts"),
        ("adaptive", lambda stored: stored.update(energy=None), "states None"),
        ("ucc", lambda stored: stored["excitations"].reverse(), "are not the excitations"),
        ("ucc", lambda stored: first_gate(stored, "ry").__setitem__(2, 0.5), "are not the excitations"),
    ],
)
def test_verify_sees_a_changed_circuit(ansatz, change, message, tmp_path):
    path = tampered(water(ansatz=ansatz), change, tmp_path)
    assert message in taper.load(path).verify(CASES / "h2o.xyz").counterexample


@pytest.mark.parametrize(
    "change",
    [
        lambda stored: stored["angles"].pop(),
        lambda stored: stored["gates"].append(["cx", [0, 0]]),
        lambda stored: stored["gates"].append(["cx", [0, 99]]),
        lambda stored: stored["gates"].append(["reset", [0]]),
        lambda stored: stored["gates"].append(["ry", [0]]),
        lambda stored: stored.update(energy="low"),
        lambda stored: stored.clear(),
    ],
)
def test_a_damaged_circuit_is_refused(change, tmp_path):
    with pytest.raises(taper.InputError, match="damaged"):
        taper.load(tampered(water(), change, tmp_path))


def test_the_warning_of_too_few_gates_has_its_number_and_unit():
    with pytest.warns(taper.TaperWarning) as caught:
        case(**WATER).prepare(ansatz="ucc", max_gates=0)
    assert re.match(r"1 excitation fits 0 gates, .* about [0-9.]+ hartree", str(caught[0].message))
