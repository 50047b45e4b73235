"""The parts of the search, against brute force, OpenFermion and PySCF."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import cc, gto, mp, scf

from taper.algebra import bits, gf2
from taper.budget import amplitudes
from taper.budget.beam import heaviest_subspace
from taper.budget.excitations import Excitations
from taper.hamiltonian.fock import fock_matrices
from taper.hamiltonian.rotation import rotate_integrals
from taper.model.inputs import PyscfObject
from tests.support.hamiltonians import fermion_operator, fock_matrix, random_integrals
from tests.support.molecules import build

OCCUPATION = np.array([[1, 0, 1, 0], [0, 1, 0, 0]], bool)
SEEDS = st.integers(0, 10**6)


def held(basis, patterns, weights):
    return sum(weight for pattern, weight in zip(patterns, weights, strict=True) if pattern in gf2.span(basis))


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([0, 62, 130]), st.integers(0, 3))
def test_the_beam_finds_the_heaviest_of_few_patterns(seed, shift, dimension):
    random = np.random.default_rng(seed)
    patterns, weights = [int(each) << shift for each in random.integers(1, 32, 8)], random.random(8)
    basis = heaviest_subspace(bits.from_ints(patterns, 5 + shift), weights, dimension)
    best = max(held(chosen, patterns, weights) for chosen in itertools.combinations(patterns, dimension))
    assert len(gf2.echelon(basis)) == len(basis) <= dimension
    assert held(basis, patterns, weights) == pytest.approx(best)


def test_round_off_does_not_break_a_tie():
    patterns = bits.from_ints([1 << bit for bit in range(30)], 30)
    noises = np.random.default_rng(0).normal(size=(5, 30)) * 1e-13
    assert {heaviest_subspace(patterns, 0.01 + noise, 3) for noise in noises} == {(1, 2, 4)}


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


@pytest.mark.parametrize(("spin", "kind"), [(0, "rhf"), (2, "rohf"), (2, "uhf")])
def test_with_nothing_allowed_the_loss_is_the_correlation_energy(spin, kind, monkeypatch):
    mol = gto.M(atom="C 0 0 0; H 0 0.99 0.42; H 0 -0.99 0.42", spin=spin, verbose=0)
    field = getattr(scf, kind.upper())(mol).run(conv_tol=1e-12, chkfile=None)
    problem = build(PyscfObject(field))[0]

    def whole_loss():
        found = amplitudes.find_amplitudes(problem.integrals, problem.occupation, 1.0)
        identity = np.array([np.eye(mol.nao)] * 2)
        assert found.loss(identity, np.ones(found.excitations.size, bool)) == pytest.approx(0, abs=1e-12)
        return found, found.loss(identity, np.zeros(found.excitations.size, bool))

    found, loss = whole_loss()
    solved = cc.UCCSD(field.to_uhf()).run(conv_tol=1e-9)
    # The estimate is linear in the amplitudes, so it lacks the small products of two singles.
    linear = solved.energy([1e-4 * t for t in solved.t1], [1e-4 * t for t in solved.t2]) / 1e-4
    assert (found.theory, loss) == ("CCSD", pytest.approx(-linear, abs=1e-6))
    if kind != "rohf":
        monkeypatch.setattr(amplitudes, "MAX_CCSD_ORBITALS", 0)
        found, loss = whole_loss()
        assert (found.theory, loss) == ("MP2", pytest.approx(-mp.MP2(field).run().e_corr, abs=1e-7))
