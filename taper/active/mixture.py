"""New orbitals as eigenvectors of a matrix over the old ones, in a way that round-off cannot change.

The matrix is diagonalised within each irrep, so that the point group survives. Among equal eigenvalues the Fock matrix
decides, and what is degenerate in both is listed as the SCF lists it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import eigenfunctions, levels, with_fixed_phases
from taper.geometry.groups import GROUPS
from taper.meanfield.mean_field import MeanField
from taper.model.tolerances import DEGENERATE_LEVELS

# The matrices are densities and projectors, of order one. An element below this is an SCF's error, not a coupling.
_NO_COUPLING = 1e-7


@dataclass(frozen=True, eq=False)
class Mixture:
    """One set of new orbitals. Column k of `vectors` is orbital k over the old ones, as are all matrices here."""

    vectors: Array
    irreps: Array
    momenta: Array  # as in `MeanField`
    partner_ranks: Array  # by irrep
    fock: Array

    @classmethod
    def from_mean_field(cls, mean_field: MeanField, which: int = 0, fock: Array | None = None) -> Mixture:
        """The old orbitals themselves, of one set. Without `fock` they are taken to be canonical."""
        group, size = GROUPS["C1" if mean_field.group is None else mean_field.group.name], mean_field.num_orbitals
        ranks = np.array([group.partner_rank(irrep) for irrep in range(group.order)])
        if fock is None:
            assert mean_field.energies is not None
            fock = np.diag(mean_field.energies[which])
        momenta = np.full((size, 2), -1) if mean_field.momenta is None else mean_field.momenta[which]
        return cls(np.eye(size), mean_field.irreps[which], momenta, ranks, fock)

    def diagonal(self, matrix: Array) -> Array:
        return np.asarray(np.sum(self.vectors * (matrix @ self.vectors), axis=0))

    def reordered(self, order: Array) -> Mixture:
        return replace(self, vectors=self.vectors[:, order], irreps=self.irreps[order], momenta=self.momenta[order])

    def diagonalising(self, matrix: Array, spaces: Array, width: float) -> Mixture:
        """Mix only orbitals with the same number in `spaces`, and sort by that, then by the eigenvalue.

        Eigenvalues within `width` count as equal.
        """
        coupled = abs(self.vectors.T @ matrix @ self.vectors) > _NO_COUPLING
        keeps_momenta = not (coupled & (self.momenta[:, None] != self.momenta).any(axis=2)).any()
        momenta = self.momenta if keeps_momenta else np.full_like(self.momenta, -1)
        labels = np.column_stack([spaces, self.irreps, momenta])
        vectors = np.empty_like(self.vectors)
        for label in np.unique(labels, axis=0):
            block = (labels == label).all(axis=1)
            functions = self.vectors[:, block]
            values, mixing = np.linalg.eigh(functions.T @ matrix @ functions)
            ties = np.split(functions @ mixing, np.flatnonzero(np.diff(values) > width) + 1, axis=1)
            vectors[:, block] = np.hstack([eigenfunctions(tie, self.fock) for tie in ties])
        new = replace(self, vectors=vectors, momenta=momenta)
        by_energy = levels(new.diagonal(self.fock), DEGENERATE_LEVELS)
        by_value = levels(new.diagonal(matrix), width)
        return new.reordered(np.lexsort((self.partner_ranks[self.irreps], by_energy, by_value, spaces)))


def mixed(mean_field: MeanField, mixtures: Sequence[Mixture]) -> MeanField:
    """The mean field over new orbitals with fixed signs, which are in order of occupation.

    Their energies are the diagonal of the Fock matrix.
    """
    sets = zip(mean_field.coefficients, mixtures, strict=True)
    return mean_field.with_orbitals(
        np.array([with_fixed_phases(each @ mixture.vectors) for each, mixture in sets]),
        np.array([mixture.irreps for mixture in mixtures]),
        energies=np.array([mixture.diagonal(mixture.fock) for mixture in mixtures]),
        momenta=np.array([mixture.momenta for mixture in mixtures]),
        occupation=np.arange(mean_field.num_orbitals) < mean_field.occupation.sum(axis=1)[:, None],
    )


def in_order_of_occupation(mean_field: MeanField) -> MeanField:
    """The orbitals sorted by occupation, then by energy. A user's may have an empty one before an occupied one."""
    mixtures = [Mixture.from_mean_field(mean_field, which) for which in range(mean_field.num_sets)]
    orders = (
        np.lexsort((levels(mixture.fock.diagonal(), DEGENERATE_LEVELS), -filling))
        for mixture, filling in zip(mixtures, mean_field.fillings, strict=True)
    )
    return mixed(mean_field, [mixture.reordered(order) for mixture, order in zip(mixtures, orders, strict=True)])
