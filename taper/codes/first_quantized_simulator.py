"""The first-quantized simulator T + U + penalties, and its measurement plan (section III of arXiv:1701.08213).

Every term acts on at most two registers. A register of m qubits has 3^m tensor-product bases, called symbols here. An
orthogonal array shows each pair of registers each pair of symbols exactly once, so its 9^m rows measure every term,
however many particles there are. The parity penalty acts on all registers, but is diagonal.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.matrix import walsh_hadamard
from taper.algebra.pauli import PauliSum, survives
from taper.codes.first_quantized import FirstQuantizedCode
from taper.codes.orthogonal_array import rao_hamming
from taper.codes.registers import RegisterOperator
from taper.codes.simulator import Simulator

_LETTERS = "ZXY"  # symbol 0 of the array is Z, so its first row measures every diagonal term


@dataclass(frozen=True, eq=False)
class FirstQuantizedSimulator(Simulator):
    """T + U, plus weights["g"] times `code.constraints()` and weights["parity"] times the number of wrong parities."""

    code: FirstQuantizedCode
    target: RegisterOperator | None = None  # T + U, where the caller has built it already

    @cached_property
    def _pairwise(self) -> RegisterOperator:
        """T + U + g C: all but the parity penalty."""
        target = self.target or self.code.first_quantize(self.operator)
        return target.plus(self.weights["g"], self.code.constraints())

    @property
    def _parities(self) -> list[tuple[Array, float]]:
        return self.code.parity_signs() if self.weights["parity"] else []

    def _parity_penalty(self, states: Words) -> Array:
        values = self.code.registers.read(states)
        wrong = sum((signs[values].prod(axis=1) != wanted for signs, wanted in self._parities), np.zeros(len(values)))
        return self.weights["parity"] * wrong

    @property
    def term_bound(self) -> int:
        count = self.code.registers.count
        products = (int(np.count_nonzero(walsh_hadamard(signs))) ** count for signs, _ in self._parities)
        return self._pairwise.term_bound + sum(products)

    def _expand(self) -> PauliSum:
        registers, half = self.code.registers, self.weights["parity"] / 2
        pairwise = self._pairwise.spread(self._pairwise.hermitian_terms)
        # Merging leaves a label where it first stood. Terms under the cutoff go last, so round-off sets no order.
        large = survives(np.abs(pairwise.coefficients), self.cutoff)
        parts = [pairwise[large]]
        # A wrong parity costs (1 - wanted * product of the registers' signs) / 2, and each sign is a sum of Z strings.
        for signs, wanted in self._parities:
            spectrum = walsh_hadamard(signs) / registers.size
            support = np.flatnonzero(spectrum)
            values = support[np.indices([len(support)] * registers.count).reshape(registers.count, -1).T]
            z, weights = registers.write(values), -half * wanted * spectrum[values].prod(axis=1)
            parts += [PauliSum.constant(self.num_qubits, half), PauliSum(self.num_qubits, 0 * z, z, weights)]
        return PauliSum.concatenate([*parts, pairwise[~large]], self.num_qubits).merged()

    def matrix(self, states: Words) -> Any:
        from scipy import sparse

        return self._pairwise.matrix(states) + sparse.diags_array(self._parity_penalty(states), format="csr")

    @cached_property
    def _by_symbols(self) -> tuple[Array, PauliSum]:
        """The local terms sorted by the symbols that measure them, with Z standing in for I."""
        terms = self._pairwise.hermitian_terms
        digits = bits.unpack(terms.x, terms.num_qubits) + bits.unpack(terms.x & terms.z, terms.num_qubits)
        keys = digits @ 3 ** np.arange(terms.num_qubits)
        order = np.argsort(keys, kind="stable")
        kept = order[np.abs(terms.coefficients[order]) >= self.cutoff]
        return keys[kept], terms[kept]

    def _keys(self, symbols: Array, group: tuple[int, ...]) -> Array:
        """The symbols of a pair of registers as one number, as in `_by_symbols`."""
        return symbols[..., list(group)] @ (3**self.code.registers.width) ** np.arange(len(group))

    def has_more_bases_than(self, limit: int) -> bool:
        return 9**self.code.registers.width > limit and self.num_bases() > limit

    def _needed_bases(self) -> list[str]:
        return list(self._bases)

    @cached_property
    def _bases(self) -> list[str]:
        """The rows of the orthogonal array that measure some term, and the first, which measures the parities."""
        registers = self.code.registers
        array = rao_hamming(registers.width, registers.count)
        needed = functools.reduce(
            np.logical_or, (np.isin(self._keys(array, g), self._by_symbols[0]) for g in registers.groups)
        )
        needed[0] = True
        digits = array[needed][:, :, None] // 3 ** np.arange(registers.width) % 3
        letters = np.frombuffer(_LETTERS.encode(), np.uint8)[digits].reshape(len(digits), self.num_qubits)
        return list(dict.fromkeys(row.tobytes().decode() for row in letters))

    def measure(self, basis: str, outcomes: Words) -> Array:
        registers, (keys, terms) = self.code.registers, self._by_symbols
        digits = np.array([_LETTERS.index(letter) for letter in basis], int).reshape(registers.count, registers.width)
        symbols, values = digits @ 3 ** np.arange(registers.width), registers.read(outcomes)
        total = np.zeros(len(values)) if symbols.any() else self._parity_penalty(outcomes)
        for group in registers.groups:
            key = self._keys(symbols, group)
            part = terms[slice(*np.searchsorted(keys, [key, key + 1]))]
            odd = np.bitwise_count(registers.joined(values, group).astype(np.uint64)[:, None] & (part.x | part.z)) & 1
            total += (1.0 - 2 * odd) @ part.coefficients
        return total
