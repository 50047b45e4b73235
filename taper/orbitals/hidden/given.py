"""The orbitals that the input came with: what kind they are, and how to stay close to them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import eigenfunctions, with_fixed_phases
from taper.hamiltonian.coulomb import Coulomb, num_sets
from taper.hamiltonian.fock import fock_matrices, largest_gradient
from taper.model.integrals import Integrals
from taper.model.problem import Problem
from taper.options import DEFAULT_MAX_ERROR
from taper.orbitals.hidden.cells import shared_cells, split_cells
from taper.orbitals.hidden.screening import likely_parities, one_body_blocks
from taper.orbitals.reference import BRILLOUIN

# In a lattice model the occupied-virtual block of the Fock matrix is about as large as that of h. For molecular
# orbitals it is near zero, and even for Kohn-Sham and CASSCF ones it stays below this fraction.
_SITE_GRADIENT = 0.3
# Orbitals count as canonical if the Fock matrix's off-diagonal elements are below this fraction of those of h.
_CANONICAL_COUPLING = 0.1
# In hartree. Integrals this small are the round-off of a transformation.
_ROUND_OFF = 2e-12
# In hartree. Orbital energies that spread less are one level, and diagonalising it would leave the orbitals to noise,
# or magnify round-off by more than the inverse of this.
_SAME_LEVEL = 1e-4
# Overlaps this close are a tie, which goes to the first, so that round-off never chooses.
_OVERLAP_TIE = 1e-6


@dataclass(frozen=True, eq=False)
class GivenOrbitals:
    fock: Array  # the reference's, of shape (channels, n, n); for restricted orbitals the mean of both spins'
    are_stationary: bool  # the reference is a Hartree-Fock solution
    are_sites: bool  # of a lattice model, where equal diagonal elements do not mean a degenerate level
    are_canonical: bool  # they nearly diagonalise `fock`

    @classmethod
    def from_problem(cls, problem: Problem, fock: Array | None) -> GivenOrbitals:
        integrals, occupation = problem.integrals, problem.occupation
        one_body = np.array(integrals.one_body[: num_sets(integrals)])
        fock = fock_matrices(integrals, occupation) if fock is None else fock
        gradient = largest_gradient(fock, occupation, integrals.restricted)
        sites = gradient > max(BRILLOUIN, _SITE_GRADIENT * largest_gradient(one_body, occupation, False))
        if integrals.restricted:
            fock = fock.mean(axis=0, keepdims=True)
        diagonal = _off_diagonal(fock) <= max(2 * BRILLOUIN, _CANONICAL_COUPLING * _off_diagonal(one_body))
        return cls(fock, gradient < BRILLOUIN, sites, diagonal and not sites)


def _off_diagonal(matrices: Array) -> float:
    return float(abs(matrices * (1 - np.eye(matrices.shape[-1]))).max())


def is_adapted(integrals: Integrals, mixable: Array, max_error: float, noise: float) -> bool:
    """Whether no rotation within the cells `mixable` can gain anything. This is the quick way out for most inputs.

    It holds if the blocks that h has up to `noise` are in fact clean, and degenerate partners differ in a parity.
    """
    coulomb = Coulomb(integrals)
    # Noise in h comes with noise of that size in the n^3 or so two-electron integrals that share an orbital.
    harmless = max(_ROUND_OFF, min(max_error, DEFAULT_MAX_ERROR) / (4 * len(coulomb.high) ** 1.5))
    blocks = one_body_blocks(coulomb.one_body, noise)
    if np.any((abs(coulomb.one_body) > harmless) & (blocks[:, :, None] != blocks[:, None])):
        return False
    if np.bincount(mixable.ravel()).max() == 1:
        return True
    return bool(split_cells(mixable, likely_parities(coulomb, harmless)).max() + 1 == mixable.size)


def nearest_to_given(basis: Array, parities: Array, cells: Array, fock: Array) -> tuple[Array, Array]:
    """`basis`, which mixes the given orbitals within `cells`, made as like them as `parities` allow; and its parities.

    Orbitals of one cell and one symmetry diagonalise `fock` again. Each then takes the place of the given orbital
    that it overlaps most.
    """
    basis, parities = basis.copy(), parities.copy()
    for s, members in shared_cells(split_cells(cells, parities)):
        columns = basis[s][:, members]
        if np.ptp(np.linalg.eigvalsh(columns.T @ fock[s] @ columns)) > _SAME_LEVEL:
            basis[s][:, members] = eigenfunctions(columns, fock[s])
    for s, members in shared_cells(cells):
        overlaps = abs(basis[s][np.ix_(members, members)])
        order = members.copy()
        for _ in members:
            place, column = np.argwhere(overlaps >= overlaps.max() - _OVERLAP_TIE)[0]
            order[place] = members[column]
            overlaps[place], overlaps[:, column] = -1, -1
        basis[s][:, members], parities[:, s, members] = basis[s][:, order], parities[:, s, order]
    return np.array([with_fixed_phases(each) for each in basis]), parities
