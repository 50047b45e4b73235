"""The rarer operator classes of other libraries are read rightly or named in a refusal."""

import numpy as np
import openfermion
import pytest

import taper
from taper.errors import InputError, TaperWarning
from tests.support.reading import random_integrals


def matrix_of(operator):
    return taper.reduce(operator, symmetries="none").to_sparse().toarray()


@pytest.mark.parametrize("size", [1, 2, 4])
def test_doci_is_the_hamiltonian_among_paired_electrons(size):
    (one_body,), (two_body,) = random_integrals(size, seed=size)
    two_body = two_body.transpose(0, 2, 3, 1)
    one, two = openfermion.chem.molecular_data.spinorb_from_spatial(one_body, two_body)
    full = openfermion.get_sparse_operator(openfermion.InteractionOperator(0.3, one, two / 2)).toarray()
    paired = [int("".join(2 * bit for bit in f"{state:0{size}b}"), 2) for state in range(2**size)]
    doci = openfermion.DOCIHamiltonian.from_integrals(0.3, one_body, two_body)
    np.testing.assert_allclose(matrix_of(doci), full[np.ix_(paired, paired)], atol=1e-7)


def test_quadratic_hamiltonian_with_pairing():
    operator = openfermion.random_quadratic_hamiltonian(3, conserves_particle_number=False, seed=1)
    expected = np.linalg.eigvalsh(openfermion.get_sparse_operator(operator).toarray())
    np.testing.assert_allclose(np.linalg.eigvalsh(matrix_of(operator)), expected, atol=1e-10)


def test_classes_that_are_named():
    qml, info = pytest.importorskip("pennylane"), pytest.importorskip("qiskit.quantum_info")
    for operator, remedy in [
        (openfermion.InteractionRDM(np.eye(2), np.zeros((2,) * 4)), "no operator"),
        (openfermion.MajoranaOperator((0, 1), 1j), "get_fermion_operator"),
        (openfermion.DiagonalCoulombHamiltonian(np.eye(2), np.ones((2, 2))), "get_fermion_operator"),
        (openfermion.BosonOperator("0^ 0"), "bosons"),
        (openfermion.QuadOperator("q0 q0"), "bosons"),
        (qml.bose.BoseWord({(0, 0): "+", (1, 0): "-"}), "bosons"),
        (qml.Hermitian(np.eye(2), 0), "pauli_decompose"),
        (info.PauliList(["XX"]), "coefficients"),
        (info.Operator(np.eye(2)), "from_operator"),
    ]:
        with pytest.raises(InputError, match=f"{type(operator).__name__}: .*{remedy}"):
            taper.reduce(operator)


@pytest.mark.filterwarnings("error::taper.errors.TaperWarning")
def test_a_list_from_qiskit_is_read_in_our_order_with_a_warning():
    for number in (complex, np.complex128):
        listed = [("XZ", number(0.5)), ("ZZ", number(1))]
        with pytest.warns(TaperWarning, match="leftmost.*to_list"):
            assert dict(taper.reduce(listed, symmetries="none").terms) == dict(listed)
    for unmistakable in (dict(listed), [("XZ", 0.5)], [("XX", 1 + 0j)], [("X0 Z1", 1 + 0j)], [("XZ", [0, 1], 1 + 0j)]):
        assert not taper.reduce(unmistakable, symmetries="none").warnings
