"""Canonical orbitals in a fixed order, with fixed phases.

An SCF fixes only the density. The orbitals are made unique by diagonalising the Fock matrix within each symmetry block
and each occupation. They are sorted by occupation, then by energy, and degenerate partners as x, y, z.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import SAME_LEVEL, eigenfunctions, levels, with_fixed_phases
from taper.scf.adapted import AdaptedBasis


@dataclass(frozen=True, eq=False)
class Orbitals:
    """An SCF solution. The first axis runs over the sets of orbitals: one, or alpha and beta."""

    coefficients: Array  # (sets, atomic orbitals, orbitals)
    energies: Array  # (sets, orbitals)
    irreps: Array  # (sets, orbitals)
    momenta: Array  # (sets, orbitals, 2): l and |m|, or -1 for what is not conserved
    occupation: Array  # (2, orbitals)
    energy: float
    num_operations: int = 1  # how many of the geometry's symmetry operations leave the density unchanged

    @property
    def irrep(self) -> int:
        """The irrep of the determinant. The product of two irreps is the XOR of their numbers."""
        return int(np.bitwise_xor.reduce((self.irreps * self.occupation).ravel()))

    def densities(self, occupation: Array) -> Array:
        """The density matrices of the alpha and the beta electrons, over the atomic orbitals."""
        return (self.coefficients * occupation[:, None]) @ self.coefficients.transpose(0, 2, 1)

    def spin_flipped(self) -> Orbitals:
        arrays = ("coefficients", "energies", "irreps", "momenta", "occupation")
        return replace(self, **{name: getattr(self, name)[::-1] for name in arrays})


def canonical_orbitals(basis: AdaptedBasis, focks: Sequence[Array], densities: Array, energy: float) -> Orbitals:
    """Diagonalise one Fock matrix, or one for each spin, within each symmetry block and occupation."""
    kept = basis.kept_operations(densities)
    blocks = basis.blocks(kept)
    covariant = basis.overlap @ densities @ basis.overlap
    sizes = [block.functions.shape[1] for block in blocks]
    irreps = np.repeat([block.irrep for block in blocks], sizes)
    momenta = np.repeat([block.momentum for block in blocks], sizes, axis=0)
    ranks = np.repeat([basis.geometry.group.partner_rank(block.irrep) for block in blocks], sizes)
    sets = []
    for fock, density in zip(focks, covariant if len(focks) == 2 else [covariant.sum(axis=0)], strict=True):
        vectors = np.hstack([_eigenfunctions(block.functions, fock, density) for block in blocks])
        energies = np.sum(vectors * (fock @ vectors), axis=0)
        filling = np.sum(vectors * (density @ vectors), axis=0).round()
        order = np.lexsort((ranks, levels(energies, SAME_LEVEL), -filling))
        sets.append((with_fixed_phases(vectors)[:, order], energies[order], irreps[order], momenta[order]))
    counts = np.einsum("sij,ij->s", densities, basis.overlap).round()
    occupation = np.arange(len(irreps)) < counts[:, None]
    coefficients, energies, irreps, momenta = (np.array(part) for part in zip(*sets, strict=True))
    return Orbitals(coefficients, energies, irreps, momenta, occupation, energy, int(kept.sum()))


def _eigenfunctions(functions: Array, fock: Array, density: Array) -> Array:
    """The eigenfunctions of the Fock matrix among functions of equal occupation, which is a whole number."""
    filling, vectors = np.linalg.eigh(functions.T @ density @ functions)
    shells = np.split(functions @ vectors, np.flatnonzero(np.diff(filling) > 0.5) + 1, axis=1)
    return np.hstack([eigenfunctions(shell, fock) for shell in shells])
