"""H|x> for one determinant x, straight from the input. A determinant is a vector of 0 and 1 over the modes."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Protocol

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.ladder import LadderSum
from taper.algebra.pauli import PauliSum
from taper.model.integrals import Integrals

# Relative to the summed size of what is added up: a few hundred units in the last place.
_ROUND_OFF = 1e-13


def round_off(summands: Array) -> float:
    """How far two ways of adding these up, with any signs, may differ."""
    return _ROUND_OFF * float(np.abs(summands).sum())


class Hamiltonian(Protocol):
    def column(self, x: Array) -> tuple[Words, Array]:
        """The modes that each contribution to H|x> flips, and its amplitude. Flips may repeat."""


class SlaterCondon:
    """The Slater-Condon rules, for the excitations whose modes' `tags` XOR to zero. Zero tags select all.

    With i, j filled, a, b empty and <ab||ij> = (ai|bj) - (aj|bi), the diagonal is sum h_ii + 1/2 sum <ij||ij>, a single
    excitation has h_ai + sum <aj||ij>, and a double one <ab||ij>, each with the sign of the electrons that are passed.
    """

    def __init__(self, integrals: Integrals, species: Array, orbitals: Array, tags: Array) -> None:
        self.integrals, self.species, self.orbitals = integrals, species, orbitals
        self.tags, self.units = tags, bits.pack(np.eye(len(species), dtype=np.uint8))

    @cached_property
    def _excitations(self) -> tuple[Array, Array]:
        """The pairs and the quadruples of modes that the selected excitations flip."""
        species, (p, q) = self.species, np.triu_indices(len(self.species), 1)
        pair_tags = self.tags[p] ^ self.tags[q]
        quadruples = [np.zeros((4, 0), np.int16)]
        for tag in np.unique(pair_tags):
            low, high = (part[pair_tags == tag].astype(np.int16) for part in (p, q))
            first, second = np.nonzero(high[:, None] < low)
            found = np.stack([low[first], high[first], low[second], high[second]])
            quadruples.append(found[:, species[found].sum(axis=0) % 2 == 0])
        return np.stack([p, q])[:, (pair_tags == 0) & (species[p] == species[q])], np.concatenate(quadruples, axis=1)

    def _one(self, p: Array, q: Array) -> Array:
        return np.array(self.integrals.one_body)[self.species[p], self.orbitals[p], self.orbitals[q]]

    def _two(self, *modes: Array) -> Array:
        """(pq|rt) between modes."""
        p, q, r, t = np.broadcast_arrays(*modes)
        values = np.zeros(p.shape, self.integrals.two_body[0].dtype)
        left, right = self.species[p], self.species[r]
        allowed = (left == self.species[q]) & (right == self.species[t])
        for s, u in np.ndindex((self.integrals.num_species,) * 2):
            chosen = allowed & (left == s) & (right == u)
            values[chosen] = self.integrals.element(s, u, *(self.orbitals[index[chosen]] for index in (p, q, r, t)))
        return values

    def _antisymmetrised(self, a: Array, i: Array, b: Array, j: Array) -> Array:
        return self._two(a, i, b, j) - self._two(a, j, b, i)

    def diagonal(self, x: Array) -> Any:
        filled = np.flatnonzero(x)
        interaction = self._antisymmetrised(filled[:, None], filled[:, None], filled, filled).sum() / 2
        return self.integrals.constant + self._one(filled, filled).sum() + interaction

    def column(self, x: Array) -> tuple[Words, Array]:
        filled, below, (pairs, quadruples) = np.flatnonzero(x), np.cumsum(x, dtype=int) - x, self._excitations
        a, i = self._split(pairs, x)
        singles = self._one(a, i) + self._antisymmetrised(a[:, None], i[:, None], filled, filled).sum(axis=1)
        singles = singles * (-1.0) ** (below[i] + below[a] - (i < a))
        single_flips = self.units[:, a] ^ self.units[:, i]

        # a+_a a+_b a_j a_i with a < b and i < j; each factor passes the electrons below it.
        a, b, i, j = self._split(quadruples, x)
        doubles = self._antisymmetrised(a, i, b, j)
        a, b, i, j, doubles = (part[doubles != 0] for part in (a, b, i, j, doubles))
        passed = below[i] + below[j] - 1 + below[b] - (i < b) - (j < b) + below[a] - (i < a) - (j < a)
        double_flips = self.units[:, a] ^ self.units[:, b] ^ self.units[:, i] ^ self.units[:, j]
        flips = np.concatenate([0 * self.units[:, :1], single_flips, double_flips], axis=1)
        return flips, np.concatenate([[self.diagonal(x)], singles, doubles * (1 - 2 * (passed & 1))])

    @staticmethod
    def _split(sets: Array, x: Array) -> Array:
        """The sets that x half fills: first their empty modes, then their filled ones, each ascending."""
        half = sets[:, 2 * x[sets].sum(axis=0, dtype=np.uint8) == len(sets)].T
        marks, shape = x[half] == 1, (-1, len(sets) // 2)
        return np.hstack([half[~marks].reshape(shape), half[marks].reshape(shape)]).T


class Ladders:
    """Creation and annihilation operators, applied one at a time."""

    def __init__(self, operator: LadderSum) -> None:
        self.operator = operator

    def column(self, x: Array) -> tuple[Words, Array]:
        flips, values = [bits.pack(np.zeros((0, len(x)), np.uint8))], [np.zeros(0)]
        for factors, weights in self.operator.groups:
            states, rows = np.tile(x, (len(weights), 1)), np.arange(len(weights))
            for factor in factors.T[::-1]:
                mode = factor >> 1
                passed = (states & (np.arange(len(x)) < mode[:, None])).sum(axis=1, dtype=int)
                weights = weights * (states[rows, mode] != factor & 1) * (-1.0) ** passed
                states[rows, mode] ^= 1
            flips.append(bits.pack(states ^ x))
            values.append(weights)
        return np.concatenate(flips, axis=1), np.concatenate(values)


class Paulis:
    """X flips a bit, Z gives it a sign, and Y = i X Z."""

    def __init__(self, terms: PauliSum) -> None:
        first, self.group = bits.group(terms.x)
        self.flips, self.z = terms.x[:, first], terms.z
        self.weights = terms.coefficients * 1j ** (bits.overlap(terms.x, terms.z) % 4)

    def column(self, x: Array) -> tuple[Words, Array]:
        values = np.where(bits.overlap(self.z, bits.pack(x[None])) & 1, -self.weights, self.weights)
        count = self.flips.shape[1]
        return self.flips, np.bincount(self.group, values.real, count) + 1j * np.bincount(
            self.group, values.imag, count
        )
