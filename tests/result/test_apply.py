import json

import numpy as np
import openfermion
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import fci, mcscf

import taper
from tests.support.dense import dense, encoding_matrix, spin_modes
from tests.support.hamiltonians import assert_same_terms, fermion_operator, fock_matrix, hubbard, random_integrals
from tests.support.paths import CASES
from tests.support.running import case, fci_solver, mean_field, quietly, run, run_json


def ground_state(result):
    return np.linalg.eigh(result.to_sparse().toarray())[1][:, 0]


def expectation(operator, state):
    return np.vdot(state, operator.to_sparse() @ state).real


def dipole_of(field, density):
    return field.dip_moment(field.mol, density, unit="AU", verbose=0)


@pytest.mark.parametrize("mapping", ["jw", "bk"])
def test_the_dipole_of_tilted_water_is_in_the_files_frame(mapping, tmp_path):
    field, solver = mean_field("h2o_tilted.xyz"), fci_solver("h2o_tilted.xyz")
    density = field.mo_coeff @ solver.make_rdm1(solver.kernel()[1], 7, 10) @ field.mo_coeff.T
    # Symmetrising moves the atoms by up to the rounding of the file, and the dipole with them.
    for flags, tolerance in (([], 2e-4), (["--symmetry-tolerance", 0], 1e-6)):
        run("reduce", CASES / "h2o_tilted.xyz", "--map", mapping, *flags, "-o", tmp_path / "water.txt")
        state = ground_state(taper.load(tmp_path / "water.txt"))
        found = [expectation(each, state) for each in taper.load(tmp_path / "water.txt").apply("dipole")]
        assert found == pytest.approx(dipole_of(field, density), abs=tolerance)
    components = run_json("apply", tmp_path / "water.txt", "dipole")["operators"]
    assert [each["name"] for each in components] == ["dipole-x", "dipole-y", "dipole-z"]


def test_a_frozen_core_counts_in_the_observables():
    field = mean_field("lih.xyz")
    active = mcscf.CASCI(field, 5, 2).run()
    result = case("lih.xyz", frozen_core=True, mapping="parity")
    state = ground_state(result)
    assert [expectation(result.apply(name), state) for name in ("number", "sz", "s2")] == pytest.approx(
        [4, 0, 0], abs=1e-9
    )
    assert expectation(result.apply("dipole-z"), state) == pytest.approx(
        dipole_of(field, active.make_rdm1())[2], abs=1e-6
    )
    with pytest.raises(taper.InputError, match=r"leave the sector.*--project"):
        result.apply("dipole-x")
    assert result.apply("dipole-x", project=True).terms == []


def test_spin_operators_equal_openfermions():
    result = case("ch2.xyz", spin=2, active="4,4", spin_order="interleaved", mapping="bk")
    for name, operator in (("sz", openfermion.sz_operator(4)), ("s2", openfermion.s_squared_operator(4))):
        assert_same_terms(result.apply(name).terms, result.apply(operator, working_orbitals=True).terms)


@pytest.mark.parametrize("spin_order", ["blocked", "interleaved"])
@pytest.mark.parametrize(
    ("integrals", "options"),
    [
        (hubbard(4, 2.0, ring=True), {"electrons": 2, "rotate_orbitals": "all"}),
        (hubbard(6, 2.0, ring=True), {"electrons": 6, "rotate_orbitals": "all"}),
        (random_integrals(1, 5, irreps=2), {"electrons": 6, "active": "2,3"}),
        (random_integrals(2, 4, restricted=False), {"electrons": 3, "orbitals": "0,1,2,3"}),
    ],
)
def test_the_inputs_hamiltonian_becomes_the_result(integrals, options, spin_order):
    """Through orbital rotations, frozen orbitals and a change of spin order, as fermions and as Pauli terms."""
    result = quietly(integrals, mapping="parity", spin_order=spin_order, **options)
    assert (result.orbital_rotation is not None) == ("rotate_orbitals" in options)
    assert_same_terms(result.apply(fermion_operator(integrals, spin_order)).terms, result.terms)
    assert_same_terms(
        result.apply(fermion_operator(integrals, "interleaved"), spin_order="interleaved").terms, result.terms
    )
    whole = quietly(
        integrals, mapping="parity", spin_order=spin_order, symmetries="none", electrons=options["electrons"]
    )
    assert_same_terms(result.apply(whole).terms, result.terms)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 1)), max_size=4), st.sampled_from(["jw", "parity", "bk"]))
def test_any_operator_is_projected_by_the_states_isometry(product, mapping):
    result = case("h3_cation.xyz", charge=1, mapping=mapping)
    operator = openfermion.FermionOperator(tuple(product), 0.5 + 1j)
    isometry = np.transpose([result.decode_state(unit) for unit in np.eye(2**result.num_qubits)])
    matrix = fock_matrix(operator, 6)
    expected = isometry.conj().T @ matrix @ isometry
    assert np.allclose(dense(result.apply(operator, project=True).terms, result.num_qubits), expected)
    assert np.allclose(dense(result.project(result.rotate(operator), drop=True).terms, result.num_qubits), expected)
    if not np.allclose(matrix @ isometry, isometry @ expected):
        with pytest.raises(taper.InputError, match="leave the sector"):
            result.apply(operator)
        with pytest.raises(taper.InputError, match="leaves the sector"):
            result.project(result.rotate(operator))


def test_pauli_operators_on_a_bare_result(tmp_path):
    result = case("xy_symmetries.txt")
    encoder = encoding_matrix(result.symmetries, 4)
    (tmp_path / "sparse.txt").write_text("2 Z0\n1 X0 X1 Y2\n")
    found = result.apply(tmp_path / "sparse.txt", project=True)
    assert np.allclose(dense(found.terms, 2), encoder @ dense([("ZIII", 2), ("XXYI", 1)]) @ encoder.conj().T)
    for operator, message in (
        ({"ZZ": 1}, "on the 4 before"),
        ("number", "qubit operator"),
        ("nmber", "nor a built-in"),
    ):
        with pytest.raises(taper.InputError, match=message):
            result.apply(operator)


def test_excitations_are_the_singles_and_doubles_that_keep_the_sector():
    result = case("lih.xyz", mapping="bk")
    start, reached = result.encode_state({"110000110000": 1}), set()
    for generator in result.apply("excitations"):
        matrix = generator.to_sparse()
        assert abs(matrix @ matrix @ matrix - matrix).max() < 1e-12
        ((occupation, amplitude),) = result.decode_state(-1j * (matrix @ start), sparse=True).items()
        assert abs(amplitude.real) == pytest.approx(1)
        reached.add(occupation)
    every = result.decode(f"{state:08b}" for state in range(256))
    moved = {
        s.occupation
        for s in every
        if s.valid and 0 < sum(a != b for a, b in zip(s.occupation, "110000110000", strict=True)) <= 4
    }
    assert reached == moved


def fci_amplitudes(field, spin_order):
    """PySCF's FCI vector by occupation. It puts all alpha operators before all beta ones."""
    size, counts = field.mo_coeff.shape[1], field.mol.nelec
    solver = fci.FCI(field)
    solver.conv_tol = 1e-14
    vector, amplitudes = solver.kernel()[1], {}
    strings = [fci.cistring.gen_occslst(range(size), count) for count in counts]
    for (row, column), amplitude in np.ndenumerate(vector):
        alpha, beta = spin_modes(2 * size, spin_order)
        modes = [alpha[p] for p in strings[0][row]] + [beta[p] for p in strings[1][column]]
        swaps = sum(a > b for index, a in enumerate(modes) for b in modes[index:])
        amplitudes["".join("01"[mode in modes] for mode in range(2 * size))] = amplitude * (-1) ** swaps
    return amplitudes


@pytest.mark.parametrize("spin_order", ["blocked", "interleaved"])
@pytest.mark.parametrize("mapping", ["jw", "parity", "bk"])
def test_state_vectors_go_both_ways(mapping, spin_order):
    field = mean_field("lih.xyz", symmetry=True)
    result, amplitudes = quietly(field, mapping=mapping, spin_order=spin_order), fci_amplitudes(field, spin_order)
    state = ground_state(result)
    assert abs(np.vdot(result.encode_state(amplitudes), state)) == pytest.approx(1)
    assert np.allclose(result.encode_state(result.decode_state(state)), state)
    with pytest.raises(taper.InputError, match="outside the result's sector"):
        result.encode_state({"100000110000": 1})


def test_counts_sampled_by_qiskit_decode_to_the_fci_determinants(tmp_path):
    from qiskit.quantum_info import Statevector

    run("reduce", CASES / "lih.xyz", "--map", "parity", "-o", tmp_path / "lih.json")
    state = Statevector(np.linalg.eigh(taper.load(tmp_path / "lih.json").to_qiskit().to_matrix())[1][:, 0])
    state.seed(1)
    shots = 200_000
    (tmp_path / "counts.json").write_text(json.dumps({key: int(n) for key, n in state.sample_counts(shots).items()}))
    found = run_json("decode", tmp_path / "lih.json", tmp_path / "counts.json", "--bit-order", "qiskit")
    assert (found["shots"], found["invalid_shots"]) == (shots, 0)
    seen = {each["occupation"]: each["count"] for each in found["states"]}
    for occupation, amplitude in fci_amplitudes(mean_field("lih.xyz", symmetry=True), "blocked").items():
        assert abs(seen.get(occupation, 0) - shots * amplitude**2) <= 5 * np.sqrt(shots * amplitude**2) + 1


def test_decode_marks_wrong_counts_and_goes_back(tmp_path):
    path = tmp_path / "lih.txt"
    run("reduce", CASES / "lih.xyz", "-o", path)
    lines = "bits,count\n" + "".join(f"{state:08b},{state + 1}\n" for state in range(256))
    states = run_json("decode", path, stdin=lines)["states"]
    assert [state["count"] for state in states] == list(range(1, 257))
    assert all(s["valid"] == (s["occupation"][:6].count("1") == s["occupation"][6:].count("1") == 2) for s in states)
    back = run_json("decode", path, "--reverse", "100000110000", *(state["occupation"] for state in states))["states"]
    assert [state["bits"] for state in back] == [None, *(state["bits"] for state in states)]
    assert "wrong-electrons" in run("decode", path, "00000000").stdout


def test_wrong_python_arguments_get_our_error():
    result = case("h2.xyz")
    for method, argument in (
        ("energies", 1.5),
        ("decode", None),
        ("encode", [1, 0, 1, 0]),
        ("encode_state", {"1010": "x"}),
    ):
        with pytest.raises(taper.InputError, match="expected"):
            getattr(result, method)(argument)
