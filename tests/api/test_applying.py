"""Users' own operators, against dense matrices."""

import numpy as np
import openfermion
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import taper
from tests.support.dense import dense, encoding_matrix
from tests.support.hamiltonians import assert_same_terms, fermion_operator, fock_matrix, hubbard, random_integrals
from tests.support.running import case, quietly


@pytest.mark.filterwarnings("ignore:.* would be another operator")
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


@pytest.mark.filterwarnings("ignore:nothing of .* lies within", "ignore:.* would be another operator")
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
