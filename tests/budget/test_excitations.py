"""Vectors over excitations, against OpenFermion's matrix and rotated integrals."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taper.algebra import bits
from taper.budget.excitations import Excitations
from taper.hamiltonian.fock import fock_matrices
from taper.hamiltonian.rotation import rotate_integrals
from tests.support.hamiltonians import fermion_operator, fock_matrix, random_integrals

OCCUPATION = np.array([[1, 0, 1, 0], [0, 1, 0, 0]], bool)
SEEDS = st.integers(0, 10**6)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 255), max_size=3), st.sampled_from([1, 40]))
def test_the_excitations_that_keep_parities(parities, copies):
    excitations = Excitations(OCCUPATION)
    flips = bits.to_ints(excitations.patterns(np.arange(excitations.size)))
    expected = [all((flip & modes).bit_count() % 2 == 0 for modes in parities) for flip in flips]
    assert excitations.keeping(parities * copies).tolist() == expected


def test_couplings_are_the_elements_of_the_hamiltonian():
    integrals, excitations = random_integrals(3, 4, restricted=False), Excitations(OCCUPATION)
    couplings = excitations.couplings(integrals, fock_matrices(integrals, OCCUPATION))
    squares = np.bincount(excitations.patterns(np.arange(excitations.size))[0].astype(int), couplings**2, 256)
    reference = bits.mask_of(np.flatnonzero(OCCUPATION))
    index = [int(bits.int_to_text(reference ^ flip, 8), 2) for flip in range(256)]
    column = fock_matrix(fermion_operator(integrals), 8)[index, index[0]]
    assert squares[1:] == pytest.approx(abs(column[1:]) ** 2, abs=1e-12)


@settings(max_examples=10)
@given(SEEDS)
def test_vectors_rotate_as_the_integrals_do(seed):
    integrals, excitations = random_integrals(seed, 4, restricted=False), Excitations(OCCUPATION)
    fock = fock_matrices(integrals, OCCUPATION)
    couplings, canonical = excitations.couplings(integrals, fock), np.zeros((2, 4, 4))
    for side, members in enumerate(excitations.sides):
        canonical[side // 2][np.ix_(members, members)] = np.linalg.eigh(fock[side // 2][np.ix_(members, members)])[1]
    turned = rotate_integrals(integrals, canonical)
    diagonal = fock_matrices(turned, OCCUPATION)
    expected = excitations.couplings(turned, diagonal)
    assert excitations.rotated(couplings, canonical) == pytest.approx(expected)
    gaps = excitations.gaps(diagonal.diagonal(axis1=1, axis2=2))
    assert excitations.rotated(excitations.fock_times(couplings, fock), canonical) == pytest.approx(gaps * expected)
