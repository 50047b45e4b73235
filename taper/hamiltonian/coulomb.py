"""Real integrals seen through trial orbitals, without transforming them.

Transforming the two-electron integrals takes n^5 operations. Contracting them with a density takes n^4, and the
density and the result change their orbitals in n^3.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from taper.algebra.bits import Array
from taper.model.integrals import Integrals, pair_index


@cache
def pair_members(num_orbitals: int) -> tuple[Array, Array]:
    """The two orbitals of each packed pair."""
    high, low = np.tril_indices(num_orbitals)
    return high, low


@cache
def _probe(shape: tuple[int, ...]) -> Array:
    """Fixed irregular numbers of either sign, between 1/2 and 1 in size, so that no integral escapes a product."""
    steps = np.arange(np.prod(shape)).reshape(shape)
    fractions = np.modf(np.sqrt(steps + 2) * 1e4 / np.pi)[0] - 0.5
    return fractions + np.copysign(0.5, fractions)


def num_sets(integrals: Integrals) -> int:
    """Sets of orbitals that can be rotated apart: two for unrestricted integrals, otherwise one."""
    return 1 if integrals.restricted else integrals.num_species


def identity_basis(integrals: Integrals) -> Array:
    """The orbitals of the integrals themselves, of shape (sets, n, n)."""
    return np.array([np.eye(integrals.num_orbitals)] * num_sets(integrals))


class Coulomb:
    """The map D -> J[D] = sum (pq|rt) D_rt, and the one-electron matrix, over the columns of `basis`.

    `basis` has shape (sets, n, n); None stands for the orbitals of the integrals. Matrices have that shape and pair
    vectors (sets, pairs), each after a leading axis of any length. With two sets, J sums over both densities.
    """

    def __init__(self, integrals: Integrals, basis: Array | None = None) -> None:
        self.integrals, self.basis = integrals, basis
        self.sets, self.size = num_sets(integrals), integrals.num_orbitals
        self.high, self.low = pair_members(self.size)
        self.one_body = self._into_basis(np.array(integrals.one_body[: self.sets]))

    def of_matrices(self, densities: Array) -> Array:
        """J[D] for symmetric matrices D."""
        if self.basis is not None:
            densities = self.basis @ densities @ self.basis.transpose(0, 2, 1)
        vectors = densities[..., self.high, self.low] * (2 - (self.high == self.low))
        return self._into_basis(self._contract(vectors).take(pair_index(self.size), axis=-1))

    def of_pairs(self, vectors: Array) -> Array:
        """The packed blocks times pair vectors."""
        if self.basis is None:
            return self._contract(vectors)
        densities = (vectors / (2 - (self.high == self.low))).take(pair_index(self.size), axis=-1)
        return self.of_matrices(densities)[..., self.high, self.low]

    def leaks(self, odd: Array) -> Array:
        """For each even pair pq, a sum of (pq|rt) over the `odd` pairs rt with irregular weights, in size.

        A pair is odd if a parity changes the sign of just one of its orbitals. A conserved parity has no leaks.
        """
        return abs(self.of_pairs(odd * _probe(odd.shape[1:]))) * ~odd

    def rows(self, pairs: Array) -> Array:
        """The integrals of some pairs, numbered through all sets, with every pair."""
        if self.basis is None and self.sets == 1:
            return self.integrals.two_body[0][pairs, None]
        units = np.arange(self.sets * len(self.high)) == pairs[:, None]
        return self.of_pairs(units.reshape(len(pairs), self.sets, -1).astype(float))

    def _into_basis(self, matrices: Array) -> Array:
        return matrices if self.basis is None else self.basis.transpose(0, 2, 1) @ matrices @ self.basis

    def _contract(self, vectors: Array) -> Array:
        blocks = self.integrals.two_body
        alpha, beta = (np.ascontiguousarray(vectors[:, s]) for s in (0, -1))
        if self.sets == 1:
            return (alpha @ blocks[0])[:, None]
        return np.stack([alpha @ blocks[0] + beta @ blocks[1].T, alpha @ blocks[1] + beta @ blocks[2]], axis=1)
