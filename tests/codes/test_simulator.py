import functools
import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import taper
from taper.codes import first_quantized_weights, linear_simulator
from tests.support.codes import METHODS, determinants_of
from tests.support.dense import dense
from tests.support.hamiltonians import (
    fermion_operator,
    fock_matrix,
    hubbard,
    random_complex_integrals,
    random_integrals,
)
from tests.support.paths import CASES
from tests.support.running import case, fci_solver, quietly, run, run_json

TO_Z = {"Z": np.eye(2), "X": np.array([[1, 1], [1, -1]]) / np.sqrt(2), "Y": np.array([[1, -1j], [1, 1j]]) / np.sqrt(2)}


def isometry_and_target(result, integrals):
    determinants = determinants_of(result)
    places = [int(text, 2) for text in determinants]
    target = fock_matrix(fermion_operator(integrals, result.spin_order), result.num_modes)[np.ix_(places, places)]
    return np.transpose([result.encode_state({text: 1}) for text in determinants]), target


def planned_matrix(result):
    """The operator that the plan measures: each part is diagonal in its basis."""
    width = result.num_qubits
    outcomes = np.array([[int(f"{state:0{width}b}"[::-1], 2) for state in range(2**width)]], np.uint64)
    total = 0
    for basis in result.bases():
        change = functools.reduce(np.kron, (TO_Z[letter] for letter in basis), np.eye(1))
        total = total + change.conj().T * result._source.measure(basis, outcomes) @ change
    return total


def check_simulator(matrix, isometry, target):
    assert np.allclose(isometry.conj().T @ isometry, np.eye(len(target)))
    assert np.allclose(matrix @ isometry, isometry @ target)
    outside = np.linalg.svd(isometry)[0][:, len(target) :]
    assert (
        np.linalg.eigvalsh(outside.conj().T @ matrix @ outside).min(initial=np.inf)
        > np.linalg.eigvalsh(target)[0] + 0.01
    )


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=12)
@given(
    st.integers(0, 10**6),
    st.integers(0, 6),
    st.sampled_from([-50.0, 50.0]),
    st.sampled_from(["blocked", "interleaved", None]),
)
def test_random_complex_hamiltonians(method, seed, electrons, constant, spin_order):
    integrals = random_complex_integrals(seed, 3 if spin_order else 6, spinors=not spin_order, constant=constant)
    if method == "first-quantized" and electrons == 3 and seed % 4:  # nine qubits are slow
        electrons = 2
    result = quietly(integrals, electrons=electrons, method=method, spin_order=spin_order, seed=seed % 3)
    isometry, target = isometry_and_target(result, integrals)
    written = dense(result.terms, result.num_qubits) if result.num_qubits < 8 else result.to_sparse().toarray()
    check_simulator(written, isometry, target)
    assert np.allclose(result.to_sparse().toarray(), written)
    if result.num_qubits < 8:
        check_simulator(planned_matrix(result), isometry, target)
    assert result.energy() == pytest.approx(np.linalg.eigvalsh(target)[0])
    assert result.verify(integrals)
    # No qubit is left with one value in every code word.
    used = np.flatnonzero(np.abs(isometry).sum(axis=1))[:, None] >> np.arange(result.num_qubits) & 1
    assert (used.min(axis=0) < used.max(axis=0)).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("occupation", ["10001000", "10000100", "11000000", "11101110", "00100000"])
@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.filterwarnings("ignore:the lowest state has <S:taper.TaperWarning")
def test_any_sector_is_the_lowest(method, occupation, bounded, monkeypatch):
    if bounded:
        monkeypatch.setattr(first_quantized_weights, "EXACT_QUBITS", 0)
        monkeypatch.setattr(first_quantized_weights, "USUAL_WORK", 0)
        monkeypatch.setattr(linear_simulator, "EXACT_ELEMENTS", 0)
    integrals = random_integrals(12, 4, irreps=2)
    result = quietly(integrals, occupation=occupation, method=method, rotate_orbitals="none")
    isometry, target = isometry_and_target(result, integrals)
    check_simulator(dense(result.terms, result.num_qubits), isometry, target)
    check_simulator(planned_matrix(result), isometry, target)
    assert result.energy() == pytest.approx(quietly(integrals, occupation=occupation, rotate_orbitals="none").energy())


def test_the_first_quantized_weight_is_not_much_larger_than_needed():
    options = {"active": "3,4", "charge": 1, "method": "first-quantized"}
    result = case("lih.xyz", **options)
    weaker = case("lih.xyz", penalty=result.penalty / 1.5, **options)
    assert result.num_qubits == 9
    assert np.linalg.eigvalsh(result.to_sparse().toarray())[0] == pytest.approx(result.energy())
    assert np.linalg.eigvalsh(weaker.to_sparse().toarray())[0] < result.energy() - 0.01
    assert "outside the code" in weaker.warnings[-1]
    check = np.linalg.eigvalsh(planned_matrix(result) - result.to_sparse().toarray())
    assert np.abs(check).max() < 1e-9
    assert len(result.bases()) <= 9**3


@pytest.mark.parametrize("method", METHODS)
def test_observables_and_states_follow_a_code(method, tmp_path):
    run("reduce", CASES / "h2.xyz", "--basis", "6-31g", "--method", method, "-o", tmp_path / "h2.npz")
    result, tapered = taper.load(tmp_path / "h2.npz"), case("h2.xyz", basis="6-31g")
    ground = np.linalg.eigh(dense(result.terms))[1][:, 0]
    expected = tapered.decode_state(np.linalg.eigh(dense(tapered.terms))[1][:, 0])
    assert abs(np.vdot(result.decode_state(ground), expected)) == pytest.approx(1)
    for name, value in {"number": 2, "sz": 0, "s2": 0}.items():
        assert np.vdot(ground, result.apply(name).to_sparse() @ ground) == pytest.approx(value, abs=1e-9)
    assert [each.name for each in result.apply("excitations")] == [each.name for each in tapered.apply("excitations")]
    for ours, theirs in zip(result.apply("excitations"), tapered.apply("excitations"), strict=True):
        moved = tapered.decode_state(theirs.to_sparse() @ tapered.encode_state(result.decode_state(ground)))
        assert np.allclose(result.decode_state(ours.to_sparse() @ ground), moved)
    states = result.decode([f"{state:0{result.num_qubits}b}" for state in range(2**result.num_qubits)])
    assert {state.occupation for state in states if state.valid} == set(determinants_of(tapered))
    with pytest.raises(taper.InputError, match="electron counts"):
        result.apply({"XIIIXIII": 1})


def test_a_large_expansion_is_refused_with_the_remedy(tmp_path):
    message = run("reduce", CASES / "n2.xyz", "--method", "graph", "-o", tmp_path / "n2.txt", status=3).stderr
    assert "--format plan" in message
    assert not list(tmp_path.iterdir())
    count = case("h2.xyz", basis="6-31g", method="linear").num_terms
    for limit, status in ((count, 0), (count - 1, 3)):
        run("reduce", CASES / "h2.xyz", "--basis", "6-31g", "--method", "linear", "--max-terms", limit, status=status)


def test_a_users_code(tmp_path):
    path, arguments = tmp_path / "code.txt", ["reduce", CASES / "h2.xyz", "--basis", "6-31g", "--method", "ldpc"]
    good = np.array(
        [[int(bit) for bit in row] for row in ("11000000", "01100000", "00110000", "00011000", "00001100", "00000110")]
    )
    for text in (json.dumps(good.tolist()), "\n".join(",".join(f"{bit:.1f}" for bit in row) for row in good)):
        path.write_text(text)
        stored = run_json(*arguments, "--code", path)
        assert stored["code"]["matrix"] == ["".join(map(str, row)) for row in good]
        assert np.linalg.eigvalsh(dense(stored["terms"]))[0] == pytest.approx(fci_solver("h2.xyz", "6-31g").kernel()[0])
    for rows in (good[:5], good[:2]):
        np.savetxt(path, rows)
        message = run(*arguments, "--code", path, status=2).stderr
        first, second = (np.array(list(word), int) for word in message.split() if len(word) == 8 and word.isdigit())
        assert first.sum() == second.sum() == 2
        assert (first != second).any()
        assert not (rows @ (first ^ second) % 2).any()
    path.write_text("11000000\n0110\n")
    assert "line 2" in run(*arguments, "--code", path, status=2).stderr


@pytest.mark.parametrize("method", ["graph", "first-quantized"])
def test_counts_from_qiskits_sampler_give_the_fci_energy(method, tmp_path):
    from qiskit import QuantumCircuit
    from qiskit.primitives import StatevectorSampler
    from qiskit.quantum_info import Statevector

    plan, counts = tmp_path / "plan.json", tmp_path / "counts.json"
    run("reduce", CASES / "h3_cation.xyz", "--charge", 1, "--method", method, "--format", "plan", "-o", plan)
    result, circuits = taper.load(plan), []
    ground = Statevector(np.linalg.eigh(result.to_sparse().toarray())[1][:, 0]).reverse_qargs()
    bases = json.loads(plan.read_text())["bases"]
    for basis in bases:
        circuits.append(circuit := QuantumCircuit(result.num_qubits))
        circuit.initialize(ground)
        for qubit, letter in enumerate(basis):
            for gate in {"X": [circuit.h], "Y": [circuit.sdg, circuit.h], "Z": []}[letter]:
                gate(qubit)
        circuit.measure_all()
    sampled = StatevectorSampler(seed=np.random.default_rng(5)).run(circuits, shots=2000).result()
    counts.write_text(json.dumps({b: each.data.meas.get_counts() for b, each in zip(bases, sampled, strict=True)}))
    found, exact = run_json("estimate", plan, counts, "--bit-order", "qiskit"), fci_solver("h3_cation.xyz", charge=1)
    assert 0 < found["standard_error"] < 0.02
    assert abs(found["energy"] - exact.kernel()[0]) < 3 * found["standard_error"]
    counts.write_text(f"{bases[0]} {'0' * result.num_qubits} 5\n")
    assert "have no counts" in run("estimate", plan, counts, status=2).stderr


def test_the_standard_error_is_the_spread_of_repeated_estimates():
    result, random = case("h2.xyz", basis="6-31g", method="linear"), np.random.default_rng(0)
    ground, width = np.linalg.eigh(dense(result.terms))[1][:, 0], result.num_qubits
    chances = [np.abs(functools.reduce(np.kron, map(TO_Z.get, basis)) @ ground) ** 2 for basis in result.bases()]
    estimates = [
        result.estimate(
            [{f"{s:0{width}b}": n for s, n in enumerate(random.multinomial(300, p / p.sum()))} for p in chances]
        )
        for _ in range(60)
    ]
    scores = [(each.energy - result.energy()) / each.standard_error for each in estimates]
    assert abs(np.mean(scores)) < 0.5
    assert 0.7 < np.std(scores) < 1.3


def test_a_plan_for_fifty_modes_needs_no_state_vector(tmp_path):
    """The trial state is a superposition of two determinants, so its outcomes can be drawn by hand."""
    integrals, random = hubbard(25, 4.0, ring=True), np.random.default_rng(3)
    quietly(integrals, electrons=3, method="graph").save(tmp_path / "plan.json", format="plan")
    result = taper.load(tmp_path / "plan.json")
    assert 30 < result.num_qubits <= 36
    pair = ["".join("01"[mode in modes] for mode in range(50)) for modes in ((3, 10, 28), (4, 10, 28))]
    words = np.array([list(state.bits) for state in result.encode(pair)], int)
    counts = {}
    for basis in result.bases():
        letters = np.array(list(basis))
        turned, drawn = np.flatnonzero(letters != "Z"), {}
        for word in words:
            for values in itertools.product((0, 1), repeat=len(turned)):
                outcome = word.copy()
                outcome[turned] = values
                amplitude = sum(
                    np.prod([TO_Z[b][o, w] for b, o, w in zip(basis, outcome, each, strict=True)]) for each in words
                )
                drawn["".join(map(str, outcome))] = abs(amplitude) ** 2 / 2
        counts[basis] = dict(
            zip(drawn, random.multinomial(4000, np.array([*drawn.values()]) / sum(drawn.values())), strict=True)
        )
    found = result.estimate(counts)
    assert found.standard_error < 0.1
    assert abs(found.energy - (4.0 / 2 - 1)) < 3 * found.standard_error  # half a doubly filled site, and one hop
