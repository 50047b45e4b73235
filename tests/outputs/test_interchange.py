"""With the real libraries."""

import gc
import itertools
import json
import math
import sys

import numpy as np
import openfermion
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.primitives import BackendEstimatorV2, StatevectorEstimator
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.quantum_info import Clifford, Operator, SparsePauliOp, Statevector
from scipy.optimize import minimize

import taper
from taper.algebra.pauli import PauliSum
from taper.outputs import interchange
from tests.support.dense import clifford_matrix, dense
from tests.support.hamiltonians import assert_same_terms, fermion_operator, hubbard, labelled, mapped_by_openfermion
from tests.support.paths import CASES, FOREIGN, needs_foreign_files
from tests.support.running import case, fci_solver, mean_field, quietly, run

SAMPLES = [("lih.xyz", {"mapping": "bk"}), ("h2.xyz", {"mapping": "parity"}), ("xy_symmetries.txt", {})]


@pytest.mark.parametrize("name", ["h3_cation.xyz", "xy_symmetries.txt"])
def test_every_library_gets_the_same_matrix(name, tmp_path):
    import pennylane

    result = case(name)
    width, expected = result.num_qubits, dense(result.terms)
    assert np.allclose(result.to_sparse().toarray(), expected)
    assert np.allclose(openfermion.get_sparse_operator(result.to_openfermion(), width).toarray(), expected)
    assert np.allclose(Operator(result.to_qiskit()).reverse_qargs().data, expected)
    assert np.allclose(pennylane.matrix(result.to_pennylane(), wire_order=range(width)), expected)
    for converted in (result.to_openfermion(), result.to_qiskit(), result.to_pennylane()):
        assert_same_terms(taper.reduce(converted, symmetries="none").terms, result.terms)
    listed = json.loads(run("reduce", CASES / name, "--format", "qiskit").stdout)
    assert SparsePauliOp.from_list(listed) == result.to_qiskit()


@pytest.mark.filterwarnings("ignore:OpenFermion FermionOperator is read:taper.TaperWarning")
def test_openfermion_loads_the_export(tmp_path):
    result = case("h2o.xyz", symmetries="spin")
    lopsided = result.apply(openfermion.FermionOperator("1^ 0", 1 - 2j))
    for operator in (result, lopsided, case("all_commute.txt")):
        operator.save(tmp_path / "operator.data", "openfermion")
        loaded = openfermion.load_operator("operator", str(tmp_path), plain_text=True)
        assert labelled(loaded, operator.num_qubits) == dict(operator.terms)


@pytest.mark.parametrize("library", ["qiskit", "pennylane"])
def test_a_missing_extra_gets_an_install_hint(library, monkeypatch):
    for name in (library, "qiskit.quantum_info"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(taper.TaperError, match=f"pip install.*{library}"):
        getattr(case("h2.xyz"), f"to_{library}")()


def test_pyscf_objects_and_arrays_as_input():
    from pyscf import ao2mo

    field, expected = mean_field("lih.xyz"), fci_solver("lih.xyz").kernel()[0]
    orbitals = field.mo_coeff
    arrays = orbitals.T @ field.get_hcore() @ orbitals, ao2mo.kernel(field.mol, orbitals), field.energy_nuc()
    for source, options in ((field, {}), (field.mol, {}), (arrays, {"electrons": 4})):
        result = taper.reduce(source, map="bk", **options)
        assert (result.num_qubits, result.energy()) == (8, pytest.approx(expected, abs=1e-8))
        assert result.verify(source)


@pytest.mark.parametrize("given_order", ["blocked", "interleaved"])
def test_a_fermion_operator_as_input(given_order):
    integrals = hubbard(3, 4.0)
    operator = fermion_operator(integrals, given_order)
    plain = taper.reduce(operator, symmetries="none", mapping="bk")
    assert_same_terms(plain.terms, mapped_by_openfermion(operator, "bk", 6))
    assert taper.reduce(operator).energy() == pytest.approx(np.linalg.eigvalsh(dense(plain.terms))[0])
    for spin_order in ("blocked", "interleaved"):
        counted = quietly(operator, electrons=3, spin_order=spin_order)
        assert_same_terms(counted.terms, quietly(integrals, electrons=3, spin_order=spin_order).terms)
        assert counted.levels()[0].spin_squared == pytest.approx(0.75)
        assert counted.verify(operator)
        assert taper.reduce(operator, spin_order=spin_order).verify(operator)
    with pytest.raises(taper.InputError, match="number-conserving"):
        taper.reduce(operator + openfermion.FermionOperator("0^ 1^") + openfermion.FermionOperator("1 0"), electrons=2)


@needs_foreign_files
def test_other_peoples_operators():
    stated = json.loads((path := FOREIGN / "operators" / "symmer_h3plus_jw.json").read_text())["data"]
    result = quietly(path)
    assert result.energy() == pytest.approx(stated["calculated_properties"]["FCI"]["energy"], abs=1e-8)
    assert result.reference.energy == pytest.approx(stated["calculated_properties"]["HF"]["energy"], abs=1e-8)
    assert result.verify(path)
    for name in ("openfermion_h2_fermion.data", "openfermion_h2_ternary_tree.data"):
        result = quietly(FOREIGN / "operators" / name)
        assert (result.num_qubits, result.energy()) == (1, pytest.approx(fci_solver("h2.xyz").kernel()[0], abs=1e-7))


@pytest.mark.parametrize(("name", "options"), SAMPLES)
@pytest.mark.parametrize("format", ["qasm2", "qasm3", "stim"])
def test_conjugating_by_the_circuit_gives_our_operator(name, options, format, tmp_path):
    whole, result = case(name, symmetries="none", **options), case(name, **options)
    result.save(tmp_path / "result.npz")
    text, reduced = run("circuit", tmp_path / "result.npz", "--format", format).stdout, {}
    if format == "stim":
        tableau = stim.Tableau.from_circuit(stim.Circuit(text))
        images = [str(tableau(stim.PauliString(label))).replace("_", "I") for label, _ in whole.terms]
    else:
        clifford = Clifford({"qasm2": qasm2, "qasm3": qasm3}[format].loads(text))
        labels = whole.to_qiskit().paulis.evolve(clifford, frame="s").to_labels()
        images = ["+-"[label[0] == "-"] + label.lstrip("-")[::-1] for label in labels]
    removed = {symmetry.qubit: symmetry for symmetry in result.symmetries}
    for image, (_, coefficient) in zip(images, whole.terms, strict=True):
        sign, letters = int(image[0] + "1"), image[1:]
        sign *= np.prod([{"I": 1, s.partner: s.eigenvalue}[letters[qubit]] for qubit, s in removed.items()])
        label = "".join(letter for qubit, letter in enumerate(letters) if qubit not in removed)
        reduced[label] = reduced.get(label, 0) + sign * coefficient
    assert_same_terms(result.terms, reduced)


def test_the_circuit_is_the_papers_unitary_phase_and_all():
    result = taper.reduce({"YYXI": 1, "ZXIY": 0.5, "IZZZ": 0.25, "XIYY": 0.1})
    assert {symmetry.pauli[symmetry.qubit] for symmetry in result.symmetries} >= {"Y"}
    unitary = Operator(qasm2.loads(result.circuit())).reverse_qargs().data
    assert np.allclose(unitary, clifford_matrix(result.symmetries, 4))


def test_the_reference_circuit_has_the_scf_energy():
    result = case("lih.xyz", mapping="parity")
    state = Statevector(qasm3.loads(result.circuit("reference", "qasm3")))
    assert state.expectation_value(result.to_qiskit()) == pytest.approx(mean_field("lih.xyz").e_tot)
    simulator = stim.TableauSimulator()
    simulator.do(stim.Circuit(result.circuit("reference", "stim")))
    assert "".join("01"[bit] for bit in simulator.measure_many(*range(8))) == result.reference.bits


def test_uccsd_on_lih_in_qiskit():
    from qiskit.circuit.library import PauliEvolutionGate

    result = case("lih.xyz", mapping="parity")
    start, generators = qasm2.loads(result.circuit("reference")), [g.to_qiskit() for g in result.apply("excitations")]
    hamiltonian, matrices = result.to_qiskit(), [generator.to_matrix(sparse=True) for generator in generators]
    first, matrix = Statevector(start).data, hamiltonian.to_matrix(sparse=True)

    def energy(angles):  # G^3 = G, which makes the optimisation quick; the circuit is then run once
        state = first
        for angle, generator in zip(angles, matrices, strict=True):
            moved = generator @ state
            state = state - 1j * np.sin(angle) * moved + (np.cos(angle) - 1) * (generator @ moved)
        return np.vdot(state, matrix @ state).real

    circuit = QuantumCircuit(8).compose(start)
    for angle, generator in zip(minimize(energy, np.zeros(len(generators))).x, generators, strict=True):
        circuit.append(PauliEvolutionGate(generator, angle), range(8))
    found = Statevector(circuit.decompose()).expectation_value(hamiltonian).real
    assert 0 < found - fci_solver("lih.xyz").kernel()[0] < 1e-4


def test_uccsd_on_lih_in_pennylane():
    import pennylane as qml

    result = case("lih.xyz", mapping="bk")
    generators, hamiltonian = [g.to_pennylane() for g in result.apply("excitations")], result.to_pennylane()

    @qml.qnode(qml.device("lightning.qubit", wires=8), diff_method="adjoint")
    def energy(angles):
        qml.BasisState(np.array(list(result.reference.bits), int), wires=range(8))
        for angle, generator in zip(angles, generators, strict=True):
            qml.ApproxTimeEvolution(generator, angle, 1)
        return qml.expval(hamiltonian)

    def with_gradient(angles):
        gradient = qml.grad(energy)
        slope = gradient(qml.numpy.array(angles))
        return gradient.forward, slope

    found = minimize(with_gradient, np.zeros(len(generators)), jac=True, method="L-BFGS-B", tol=1e-6).fun
    assert 0 < found - fci_solver("lih.xyz").kernel()[0] < 1e-4


WIDTHS = [1, 2, 8, 9, 31, 33, 63, 64, 65, 128, 129, 301]

SEEDS = st.integers(0, 2**32)


def random_terms(width, seed, count=30):
    """Their labels repeat in parts, as a molecule's do. Some coefficients are under the libraries' tolerances."""
    rng = np.random.default_rng(seed)
    letters = rng.choice(list("IXYZ"), (3, width))[rng.integers(3, size=count)]
    letters[np.arange(count), rng.integers(width, size=count)] = rng.choice(list("IXYZ"), count)
    labels = list(dict.fromkeys([*map("".join, letters), "I" * width, "Y" * width]))
    values = rng.normal(size=len(labels)) * 10.0 ** rng.integers(-14, 3, len(labels)) * (1 + 2j if seed % 2 else 1)
    return labels, values.tolist(), PauliSum.from_labels(labels, values)


def factors(label):
    return tuple((qubit, letter) for qubit, letter in enumerate(label) if letter != "I")


@pytest.mark.parametrize("width", WIDTHS)
@settings(max_examples=5, deadline=None, derandomize=True)
@given(SEEDS)
def test_openfermion_and_qiskit_get_every_term_exactly(width, seed):
    labels, values, terms = random_terms(width, seed)
    converted = interchange.to_openfermion(terms).terms
    assert list(converted.items()) == list(zip(map(factors, labels), values, strict=True))
    assert {type(qubit) for key in converted for qubit, _ in key} == {int}
    quick, slow = interchange.to_qiskit(terms), SparsePauliOp([label[::-1] for label in labels], values)
    assert quick.paulis == slow.paulis
    assert quick.to_list() == slow.to_list()
    assert (quick @ quick[:3]).to_list() == (slow @ slow[:3]).to_list()


@pytest.mark.parametrize("width", [1, 9, 65])
def test_pennylane_gets_every_term_exactly(width):
    from pennylane.pauli import PauliWord

    labels, values, terms = random_terms(width, width, count=8)
    converted = interchange.to_pennylane(terms)
    expected = {PauliWord(dict(factors(label))): value for label, value in zip(labels, values, strict=True)}
    assert (dict(converted.pauli_rep), list(converted.wires)) == (expected, list(range(width)))


def test_no_qubits_and_no_terms():
    assert interchange.to_openfermion(PauliSum.constant(0, 1.5)).terms == {(): 1.5}
    assert interchange.to_qiskit(PauliSum.constant(0, 1.5)).to_list() == [("", 1.5)]
    assert interchange.to_openfermion(PauliSum.from_labels([], [], 70)).terms == {}


def test_qiskits_object_owns_its_arrays():
    terms = PauliSum.from_labels(["XY", "ZI"], [1 + 1j, 2])
    converted = interchange.to_qiskit(terms)
    converted.coeffs[0], converted.paulis.x[1, 1] = 0, True
    assert interchange.to_qiskit(terms).to_list() == [("YX", 1 + 1j), ("IZ", 2)]


@pytest.mark.parametrize(("enabled", "frozen"), [(False, False), (True, False), (True, True)])
def test_many_terms_leave_the_collector_as_it_was(enabled, frozen):
    labels = list(map("".join, itertools.product("IXYZ", repeat=7)))
    terms = PauliSum.from_labels(labels, np.ones(len(labels)))
    try:
        (gc.enable if enabled else gc.disable)()
        (gc.freeze if frozen else gc.unfreeze)()
        converted = interchange.to_openfermion(terms)
        assert (gc.isenabled(), gc.get_freeze_count() > 0) == (enabled, frozen)
    finally:
        gc.unfreeze()
        gc.enable()
    assert list(converted.terms) == list(map(factors, labels))


@pytest.mark.parametrize("estimator", [StatevectorEstimator(), BackendEstimatorV2(backend=BasicSimulator())])
def test_qiskits_estimators_accept_the_zero_operator(estimator):
    zero = interchange.to_qiskit(PauliSum.from_labels([], [], 2))
    assert abs(estimator.run([(QuantumCircuit(2), zero)]).result()[0].data.evs) <= math.nextafter(1e-8, 1)
