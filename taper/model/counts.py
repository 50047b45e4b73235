"""Electron counts: the determinants that have them, and operators that keep or enforce them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.pauli import PauliProducts, PauliSum
from taper.model.integrals import mode_numbers


@dataclass(frozen=True)
class Counts:
    """`electrons` of each species, alpha and beta or spinors, among `num_modes` modes."""

    num_modes: int
    spin_order: str | None
    electrons: tuple[int, ...]

    @cached_property
    def modes(self) -> Array:
        """The mode of each (species, orbital)."""
        return mode_numbers(len(self.electrons), self.num_orbitals, self.spin_order)

    @property
    def num_orbitals(self) -> int:
        return self.num_modes // len(self.electrons)

    @property
    def masks(self) -> list[int]:
        """The modes of each species, as bits."""
        species, size = len(self.electrons), self.num_orbitals
        if self.spin_order == "interleaved":
            return [int(f"{1 << s:0{species}b}" * size or "0", 2) for s in range(species)]
        return [(1 << size) - 1 << s * size for s in range(species)]

    @property
    def num_determinants(self) -> int:
        return math.prod(math.comb(self.num_orbitals, count) for count in self.electrons)

    def determinants(self) -> Words:
        """All of them, in a fixed order. The caller checks `num_determinants` first."""
        found = bits.from_ints([0], self.num_modes)
        for modes, count in zip(self.modes.tolist(), self.electrons, strict=True):
            strings = _subsets(modes, count, self.num_modes)
            found = (found[:, :, None] | strings[:, None, :]).reshape(len(found), -1)
        return found

    def measure(self, determinants: Words) -> Array:
        """The electrons of each determinant, of shape (determinants, species)."""
        masks = bits.from_ints(self.masks, self.num_modes)
        return np.bitwise_count(determinants[:, :, None] & masks[:, None, :]).sum(axis=0, dtype=int)

    def to_determinant(self, occupation: Array) -> int:
        return bits.mask_of(self.modes[occupation].tolist())

    def to_occupation(self, determinant: int) -> Array:
        return bits.from_text(bits.int_to_text(determinant, self.num_modes)).view(bool)[self.modes]

    def penalty(self) -> PauliSum:
        """The sum over species of (N - n)^2, under Jordan-Wigner."""
        strings, weights = [0], [0.0]
        for modes, count in zip(self.modes.tolist(), self.electrons, strict=True):
            excess = len(modes) / 2 - count  # N - n = excess - sum Z / 2
            weights[0] += excess**2 + len(modes) / 4
            pairs = [1 << p | 1 << q for index, p in enumerate(modes) for q in modes[:index]]
            strings += [1 << mode for mode in modes] + pairs
            weights += [-excess] * len(modes) + [0.5] * len(pairs)
        z = bits.from_ints(strings, self.num_modes)
        return PauliSum(self.num_modes, np.zeros_like(z), z, np.array(weights)).pruned(0)[0]


def renumbering(num_modes: int, old_order: str | None, new_order: str | None) -> Array:
    """The number that each mode of one spin order has in another."""
    new_modes = np.zeros(num_modes, np.intp)
    new_modes[mode_numbers(2, num_modes // 2, old_order)] = mode_numbers(2, num_modes // 2, new_order)
    return new_modes


def _subsets(modes: list[int], count: int, num_modes: int) -> Words:
    """Pascal's triangle, keeping only the entries that lead to `count`."""
    by_size = {0: bits.from_ints([0], num_modes)}
    for seen, mode in enumerate(modes, 1):
        added, none = bits.from_ints([1 << mode], num_modes), bits.from_ints([], num_modes)
        by_size = {
            size: np.concatenate([by_size.get(size, none), by_size.get(size - 1, none) | added], axis=1)
            for size in range(max(0, count - len(modes) + seen), min(count, seen) + 1)
        }
    return by_size[count]


def conserves(operator: PauliSum, modes: list[int], tolerance: float) -> bool:
    """Whether a Jordan-Wigner operator commutes with the number of electrons in `modes`."""
    parts = []
    for mode in modes:
        flipping = operator[bits.bit(operator.x, mode) == 1]
        z = bits.from_ints([1 << mode], operator.num_qubits)
        measured = PauliProducts(operator.num_qubits, np.zeros_like(z), z, np.zeros(1, np.uint8))
        parts.append((PauliProducts.from_sum(flipping) * measured).to_sum(flipping.coefficients))
    commutator = PauliSum.concatenate(parts, operator.num_qubits).merged()
    return bool(np.abs(commutator.coefficients).max(initial=0) <= tolerance)
