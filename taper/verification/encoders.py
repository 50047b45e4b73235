"""Determinants to qubit states, written a second time from the paper's definitions and a result's header alone."""

from __future__ import annotations

import itertools
import math
from typing import Any, Protocol

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array


class Encoder(Protocol):
    def __call__(self, determinants: Array) -> tuple[Array, Array, Array]:
        """The non-zero entries for rows of bits: the row of each, its qubit state as a row of bits, its amplitude."""


def mapping_matrix(name: str | None, size: int) -> Array:
    """The matrices A of section VII."""
    if name == "parity":
        return np.tri(size, dtype=np.uint8)
    if name != "bk":
        return np.eye(size, dtype=np.uint8)
    tree = np.ones((1, 1), np.uint8)
    while len(tree) < size:
        tree = np.kron(np.eye(2, dtype=np.uint8), tree)
        tree[-1] = 1
    return tree[:size, :size]


def times(rows: Array, matrix: Array) -> Array:
    """The matrix times each row, modulo 2."""
    if len(matrix) == 1:
        return np.bitwise_xor.reduce(rows[:, matrix[0] == 1], axis=1, keepdims=True)
    return (rows.astype(np.float32) @ matrix.T.astype(np.float32)).astype(np.int32).astype(np.uint8) & 1


class Tapered:
    """<eigenvalues| prod (partner + generator) / sqrt 2 |Ax>."""

    def __init__(self, header: dict[str, Any]) -> None:
        self.matrix = mapping_matrix(header["mapping"], header["num_modes"])
        self.is_plain = header["mapping"] in (None, "jw")
        # Generators that flip qubits come first, while every qubit still holds a bit.
        self.symmetries = sorted(header["symmetries"], key=lambda symmetry: symmetry["partner"] == "X")
        self.kept = np.delete(np.arange(len(self.matrix)), [symmetry["qubit"] for symmetry in self.symmetries])

    @staticmethod
    def _letters(symmetry: dict[str, Any], among: str) -> Array:
        letters = np.frombuffer(symmetry["pauli"].encode(), np.uint8)
        return ((letters == ord(among[0])) | (letters == ord(among[-1]))).astype(np.uint8)

    def __call__(self, determinants: Array) -> tuple[Array, Array, Array]:
        states = determinants.copy() if self.is_plain else times(determinants, self.matrix)
        amplitudes = np.ones(len(determinants), complex)
        for symmetry in self.symmetries:
            value, qubit = symmetry["eigenvalue"], symmetry["qubit"]
            phase = (
                1j ** symmetry["pauli"].count("Y") * (-1.0) ** times(states, self._letters(symmetry, "YZ")[None])[:, 0]
            )
            if symmetry["partner"] == "X":  # <value| = (<0| + value <1|) / sqrt 2
                amplitudes *= (value + phase) * np.where(states[:, qubit], value, 1) / 2
            else:  # <value| is <0| or <1|, and only one of the two summands reaches it
                moved = states[:, qubit] != (value < 0)
                amplitudes *= np.where(moved, phase, value) / math.sqrt(2)
                states[moved] ^= self._letters(symmetry, "XY")
        inside = np.flatnonzero(amplitudes)
        return inside, states[inside][:, self.kept], amplitudes[inside]

    def determinants_for(self, reduced: Array) -> Array:
        """A determinant of the sector for each reduced basis state."""
        states = np.zeros((len(reduced), len(self.matrix)), np.uint8)
        states[:, self.kept] = reduced
        for symmetry in self.symmetries:
            measured = times(states, self._letters(symmetry, "Z")[None])[:, 0] if symmetry["partner"] == "X" else 0
            states[:, symmetry["qubit"]] = measured ^ (symmetry["eigenvalue"] < 0)
        for mode, row in enumerate(self.matrix):  # A is lower triangular
            states[:, mode] ^= times(states[:, :mode], row[None, :mode])[:, 0]
        return states


class Coded:
    """The linear codes and first quantization, on the determinants of the sector."""

    def __init__(self, header: dict[str, Any], species: Array, electrons: tuple[int, ...]) -> None:
        self.code, self.species, self.electrons = header["code"], species, electrons

    def contains(self, determinants: Array) -> Array:
        inside = np.ones(len(determinants), bool)
        for kind, count in enumerate(self.electrons):
            inside &= determinants[:, self.species == kind].sum(axis=1) == count
        for modes, odd in self.code["parities"]:
            inside &= times(determinants, bits.from_text(modes)[None])[:, 0] == odd
        return inside

    def __call__(self, determinants: Array) -> tuple[Array, Array, Array]:
        inside = np.flatnonzero(self.contains(determinants))
        if "matrix" not in self.code:
            return self._antisymmetrise(inside, determinants[inside])
        fixed = dict(self.code["fixed"])
        rows = [bits.from_text(row) for index, row in enumerate(self.code["matrix"]) if index not in fixed]
        matrix = np.array(rows, np.uint8).reshape(len(rows), determinants.shape[1])
        return inside, times(determinants[inside] ^ self.code["holes"], matrix), np.ones(len(inside))

    def _antisymmetrise(self, inside: Array, determinants: Array) -> tuple[Array, Array, Array]:
        vacuum, modes = bits.from_text(self.code["vacuum"]), self.code["modes"]
        count, width = abs(sum(self.electrons) - int(vacuum.sum())), math.ceil(math.log2(max(1, len(modes))))
        changed = determinants ^ vacuum
        signs = (-1.0) ** (changed @ (np.cumsum(vacuum, dtype=int) - vacuum)) / math.sqrt(math.factorial(count))
        places = np.nonzero(changed[:, modes])[1].reshape(len(inside), count)
        digits = (places[:, :, None] >> np.arange(width)[::-1] & 1).astype(np.uint8)
        orders = list(itertools.permutations(range(count)))
        states = [digits[:, list(order)].reshape(len(inside), count * width) for order in orders]
        amplitudes = [signs * (-1) ** sum(a > b for a, b in itertools.combinations(order, 2)) for order in orders]
        return np.tile(inside, len(orders)), np.concatenate(states), np.concatenate(amplitudes)
