"""Operators that act in the same way on every pair of equal registers, as in first quantization.

Such an operator is held as one sparse matrix on two registers. One-register parts and the constant are shared out
evenly among the pairs. Its size therefore does not grow with the number of particles.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from taper import progress
from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.matrix import REMEDY, StateIndex
from taper.algebra.pauli import PauliSum, require_memory_for_terms
from taper.codes.simulator import pauli_expansion
from taper.limits import require_memory


@dataclass(frozen=True)
class Registers:
    """Register i is the qubits from i * width on. Bit k of its value is its k-th qubit."""

    count: int
    width: int

    @property
    def num_qubits(self) -> int:
        return self.count * self.width

    @property
    def size(self) -> int:
        return 1 << self.width

    @property
    def groups(self) -> list[tuple[int, ...]]:
        """Every pair of registers; with fewer than two, all that there are."""
        return list(itertools.combinations(range(self.count), min(2, self.count)))

    def read(self, states: Words) -> Array:
        """Values of shape (states, registers)."""
        marks = bits.unpack(states, self.num_qubits).reshape(states.shape[1], self.count, self.width)
        return marks @ (1 << np.arange(self.width))

    def write(self, values: Array) -> Words:
        marks = (values[:, :, None] >> np.arange(self.width) & 1).astype(np.uint8)
        return bits.pack(marks.reshape(len(values), self.num_qubits))

    def joined(self, values: Array, group: tuple[int, ...]) -> Array:
        """The values of some registers as one number, the first in the low bits."""
        return values[:, list(group)] @ (self.size ** np.arange(len(group)))

    def placed(self, joined: Array, group: tuple[int, ...]) -> Words:
        """States in which these registers hold `joined`, and the others zero."""
        every = np.arange(self.size ** len(group))
        values = np.zeros((len(every), self.count), int)
        for position, register in enumerate(group):
            values[:, register] = every >> position * self.width & self.size - 1
        return self.write(values).take(joined.astype(np.intp), axis=1)


@dataclass(frozen=True, eq=False)
class RegisterOperator:
    """The sum of the sparse matrix `local` over `registers.groups`."""

    registers: Registers
    local: Any

    @classmethod
    def from_parts(cls, registers: Registers, constant: complex, single: Any, pair: Any) -> RegisterOperator:
        """constant + sum_i single_i + sum_{i<j} pair_ij."""
        from scipy import sparse

        count, one = registers.count, sparse.eye_array(registers.size)
        if count < 2:
            local = sparse.csc_array(single + constant * one if count else [[constant]])
        else:
            shared = constant / math.comb(count, 2) * sparse.eye_array(registers.size**2)
            local = sparse.csc_array(
                pair + (sparse.kron(single, one) + sparse.kron(one, single)) / (count - 1) + shared
            )
        local.eliminate_zeros()
        return cls(registers, local)

    def plus(self, weight: float, other: RegisterOperator) -> RegisterOperator:
        return RegisterOperator(self.registers, self.local + weight * other.local)

    def without_entries_under(self, size: float) -> RegisterOperator:
        local = self.local.copy()
        local.data[np.abs(local.data) < size] = 0
        local.eliminate_zeros()
        return RegisterOperator(self.registers, local)

    @property
    def term_bound(self) -> int:
        """For each pair of registers, each pattern of flips in `local` times each string of Z."""
        entries = self.local.tocoo()
        return len(self.registers.groups) * len(np.unique(entries.row ^ entries.col)) * int(self.local.shape[0])

    def local_terms(self, *, hermitian: bool) -> PauliSum:
        size = int(self.local.shape[0])
        require_memory_for_terms(self.term_bound // len(self.registers.groups), size.bit_length(), copies=3)
        return pauli_expansion(self.local, np.arange(size), size.bit_length() - 1, hermitian=hermitian)

    @cached_property
    def hermitian_terms(self) -> PauliSum:
        return self.local_terms(hermitian=True)

    def spread(self, local: PauliSum) -> PauliSum:
        """The sum of the Pauli terms `local` over every pair of registers."""
        registers = self.registers
        parts = []
        for group in registers.groups:
            x, z = registers.placed(local.x[0], group), registers.placed(local.z[0], group)
            parts.append(PauliSum(registers.num_qubits, x, z, local.coefficients))
        return PauliSum.concatenate(parts, registers.num_qubits).merged()

    def matrix(self, states: Words) -> Any:
        from scipy import sparse

        registers, size = self.registers, states.shape[1]
        entries = size * len(registers.groups) * self.local.nnz // self.local.shape[0]
        require_memory(48 * entries, f"the matrix on {size:,} states", REMEDY)
        values, index = registers.read(states), StateIndex(states, registers.num_qubits)
        total = sparse.csr_array((size, size), dtype=self.local.dtype)
        for done, group in enumerate(registers.groups):
            progress.report(f"building the matrix on {size:,} states: {done / len(registers.groups):.0%}")
            before = registers.joined(values, group)
            moves = self.local[:, before].tocoo()
            targets = index.find(
                states.take(moves.col, axis=1) ^ registers.placed(moves.row ^ before[moves.col], group)
            )
            found = targets >= 0
            total += sparse.csr_array((moves.data[found], (targets[found], moves.col[found])), shape=(size, size))
        return total
