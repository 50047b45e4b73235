"""Determinants to qubit states, written a second time from arXiv:1701.08213 and a result's header alone.

Determinants and qubit states are rows of 0 and 1, with mode 0 or qubit 0 first.
"""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.verification.mappings import solve, times

# Determinants drawn for each one wanted. A code's k parities let one in 2^k through.
_DRAWS_PER_PROBE = 256
# Determinants on which a code's fixed rows are tried. A row that varies differs on about half of them.
_FIXED_ROW_PROBES = 32


def every_state(width: int) -> Array:
    return (np.arange(1 << width)[:, None] >> np.arange(width) & 1).astype(np.uint8)


class Encoder(ABC):
    # The symmetries that fix the sector, as rows (x | z) over the unreduced qubits.
    generators: Array
    # Where a determinant becomes one basis state, linearly: the matrix from flipped modes to flipped qubits.
    flip_matrix: Array | None = None
    # Whether it keeps only the states of one total spin, each a sum of determinants.
    is_spin_adapted = False

    @property
    def is_diagonal(self) -> bool:
        """Whether every symmetry is a string of Z."""
        return not np.hsplit(self.generators, 2)[0].any()

    @abstractmethod
    def __call__(self, determinants: Array) -> tuple[Array, Array, Array]:
        """The non-zero entries for rows of bits: the row of each, its qubit state as a row of bits, its amplitude."""

    @abstractmethod
    def draw(self, count: int, random: np.random.Generator, known: Array | None) -> Array:
        """Up to `count` determinants of the sector. `known` is one that is likely to lie in it."""

    def holds(self, determinant: Array) -> bool:
        return len(self(determinant[None])[0]) > 0


class Tapered(Encoder):
    """<eigenvalues| prod (partner + generator) / sqrt 2 |Ax>, as in section VIII. Without a matrix, A = 1."""

    def __init__(self, size: int, symmetries: Sequence[dict[str, Any]] = (), matrix: Array | None = None) -> None:
        self.size, identity = size, np.eye(size, dtype=np.uint8)
        self.matrix = None if matrix is None or np.array_equal(matrix, identity) else matrix
        # Generators that flip qubits come first, while every qubit still holds a bit.
        self.symmetries = sorted(symmetries, key=lambda symmetry: symmetry["partner"] == "X")
        self.kept = np.delete(np.arange(size), [symmetry["qubit"] for symmetry in symmetries])
        rows = [np.hstack([_letters(symmetry, "XY"), _letters(symmetry, "YZ")]) for symmetry in symmetries]
        self.generators = np.array(rows, np.uint8).reshape(len(rows), 2 * size)
        if self.is_diagonal:
            self.flip_matrix = (identity if matrix is None else matrix)[self.kept]

    def __call__(self, determinants: Array) -> tuple[Array, Array, Array]:
        states = determinants.copy() if self.matrix is None else times(determinants, self.matrix)
        amplitudes = np.ones(len(determinants), complex)
        for symmetry in self.symmetries:
            value, qubit = symmetry["eigenvalue"], symmetry["qubit"]
            phase = 1j ** symmetry["pauli"].count("Y") * (-1.0) ** times(states, _letters(symmetry, "YZ")[None])[:, 0]
            if symmetry["partner"] == "X":  # <value| = (<0| + value <1|) / sqrt 2
                amplitudes *= (value + phase) * np.where(states[:, qubit], value, 1) / 2
            else:  # <value| is <0| or <1|, and only one of the two summands reaches it
                moved = states[:, qubit] != (value < 0)
                amplitudes *= np.where(moved, phase, value) / math.sqrt(2)
                states[moved] ^= _letters(symmetry, "XY")
        inside = np.flatnonzero(amplitudes)
        return inside, states[inside][:, self.kept], amplitudes[inside]

    def draw(self, count: int, random: np.random.Generator, known: Array | None) -> Array:
        """Draws states of the kept qubits, and sets the removed ones from their eigenvalues."""
        width = len(self.kept)
        reduced = every_state(width) if 1 << width <= count else random.integers(2, size=(count, width))
        states = np.zeros((len(reduced), self.size), np.uint8)
        states[:, self.kept] = reduced
        for symmetry in self.symmetries:
            measured = times(states, _letters(symmetry, "Z")[None])[:, 0] if symmetry["partner"] == "X" else 0
            states[:, symmetry["qubit"]] = measured ^ (symmetry["eigenvalue"] < 0)
        return states if self.matrix is None else solve(self.matrix, states)


def eigenvalue(encoder: Tapered, label: str) -> complex:
    """A Pauli string's eigenvalue in the encoder's sector, from E P|s> = value E|s> for one unreduced state s.

    It is +1 or -1 for a product of the generators. The encoder must have no mapping.
    """
    state, string = encoder.draw(1, np.random.default_rng(0), None), {"pauli": label}
    phase = 1j ** label.count("Y") * (-1.0) ** times(state, _letters(string, "YZ")[None])[0, 0]
    (_, before, weights), (_, after, amplitudes) = encoder(state), encoder(state ^ _letters(string, "XY"))
    return complex(phase * amplitudes[0] / weights[0]) if len(before) and np.array_equal(before, after) else 0


def _letters(symmetry: dict[str, Any], among: str) -> Array:
    """The qubits on which the generator has one of these letters."""
    return np.isin(np.frombuffer(symmetry["pauli"].encode(), np.uint8), list(among.encode())).astype(np.uint8)


class Coded(Encoder):
    """A code holds the determinants that have the electron counts and its further parities."""

    def __init__(self, header: dict[str, Any], species: Array, electrons: tuple[int, ...]) -> None:
        self.code, self.species, self.electrons = header["code"], species, electrons
        sets = [species == kind for kind in range(len(electrons))]
        sets += [bits.from_text(modes) for modes, _ in self.code["parities"]]
        z = np.array(sets, np.uint8).reshape(len(sets), len(species))
        self.generators = np.hstack([0 * z, z])

    def _inside(self, determinants: Array) -> Array:
        inside = np.ones(len(determinants), bool)
        for kind, count in enumerate(self.electrons):
            inside &= determinants[:, self.species == kind].sum(axis=1) == count
        for modes, odd in self.code["parities"]:
            inside &= times(determinants, bits.from_text(modes)[None])[:, 0] == odd
        return np.flatnonzero(inside)

    def draw(self, count: int, random: np.random.Generator, known: Array | None) -> Array:
        drawn = np.zeros((_DRAWS_PER_PROBE * count, len(self.species)), np.uint8)
        for kind, electrons in enumerate(self.electrons):
            modes = np.flatnonzero(self.species == kind)
            drawn[:, modes] = random.permuted(np.tile(np.arange(len(modes)) < electrons, (len(drawn), 1)), axis=1)
        drawn = drawn if known is None else np.vstack([known, drawn])
        return random.permutation(np.unique(drawn[self._inside(drawn)], axis=0))[:count]


class LinearlyCoded(Coded):
    """The code's matrix times the particles, or the holes, without the rows that are constant in the sector."""

    def __call__(self, determinants: Array) -> tuple[Array, Array, Array]:
        inside, fixed = self._inside(determinants), dict(self.code["fixed"])
        rows = [bits.from_text(row) for index, row in enumerate(self.code["matrix"]) if index not in fixed]
        matrix = np.array(rows, np.uint8).reshape(len(rows), determinants.shape[1])
        return inside, times(determinants[inside] ^ self.code["holes"], matrix), np.ones(len(inside))

    def wrong_fixed_row(self, known: Array | None) -> str | None:
        """A row that got no qubit, and in some determinant lacks the value that decoding puts in its place."""
        particles = self.draw(_FIXED_ROW_PROBES, np.random.default_rng(0), known) ^ self.code["holes"]
        rows = ((self.code["matrix"][index], value) for index, value in self.code["fixed"])
        return next((row for row, value in rows if (times(particles, bits.from_text(row)[None]) != value).any()), None)


class FirstQuantized(Coded):
    """One register for each mode that differs from the code's vacuum, summed over all orders with their signs."""

    def __call__(self, determinants: Array) -> tuple[Array, Array, Array]:
        inside, vacuum, modes = self._inside(determinants), bits.from_text(self.code["vacuum"]), self.code["modes"]
        count, width = abs(sum(self.electrons) - int(vacuum.sum())), math.ceil(math.log2(max(1, len(modes))))
        changed = determinants[inside] ^ vacuum
        signs = (-1.0) ** (changed @ (np.cumsum(vacuum, dtype=int) - vacuum)) / math.sqrt(math.factorial(count))
        places = np.nonzero(changed[:, modes])[1].reshape(len(inside), count)
        digits = (places[:, :, None] >> np.arange(width)[::-1] & 1).astype(np.uint8)
        orders = list(itertools.permutations(range(count)))
        states = [digits[:, list(order)].reshape(len(inside), count * width) for order in orders]
        amplitudes = [signs * (-1) ** sum(a > b for a, b in itertools.combinations(order, 2)) for order in orders]
        return np.tile(inside, len(orders)), np.concatenate(states), np.concatenate(amplitudes)
