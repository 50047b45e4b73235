"""The measurement plan of a Hamiltonian that is given by its matrix elements (section IV of arXiv:1701.08213).

Take the elements that flip the same k qubits. Their Walsh-Hadamard transform over those qubits splits them into parts
that are each diagonal in one basis: X or Y on the flipped qubits, and Z on the rest. Real elements need the 2^(k - 1)
bases with an even number of Y.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array, Words
from taper.algebra.matrix import walsh_hadamard
from taper.algebra.pauli import POWERS_OF_I, PauliSum
from taper.codes.simulator import Simulator
from taper.limits import require_memory


@dataclass(frozen=True, eq=False)
class FlipSimulator(Simulator):
    """E H E+ + weights["outside"] (1 - E E+): every state outside the code has that energy."""

    @abstractmethod
    def _expand_shifted(self) -> PauliSum: ...

    @abstractmethod
    def _elements(self, flip: int, states: Words) -> Array:
        """<s ^ flip|H_sim|s>, less the energy outside."""

    @property
    @abstractmethod
    def _y_parities(self) -> dict[int, set[int]]:
        """For each flip: real elements need the bases with an even number of Y, and imaginary ones the others."""

    def _free_qubits(self, flip: int) -> list[int]:
        """Those of the flipped qubits on which both X and Y are needed."""
        return bits.positions_of(flip)

    def _diagonal_penalty(self, outcomes: Words) -> Array | float:
        return 0.0

    @cached_property
    def _shifted(self) -> PauliSum:
        """H less the energy outside, so that H_sim = E (this) E+ + that energy."""
        size = self.operator.num_qubits
        return PauliSum.concatenate([PauliSum.constant(size, -self.weights["outside"]), self.operator], size).merged()

    def _expand(self) -> PauliSum:
        parts = [PauliSum.constant(self.num_qubits, self.weights["outside"]), self._expand_shifted()]
        return PauliSum.concatenate(parts, self.num_qubits).merged()

    def num_bases(self) -> int:
        return sum(max(1, len(odd) << len(self._free_qubits(f)) >> 1) for f, odd in self._y_parities.items())

    def _needed_bases(self) -> list[str]:
        require_memory(self.num_bases() * (80 + 3 * self.num_qubits), "the plan", "Use a code with lighter columns")
        labels = []
        for flip, parities in self._y_parities.items():
            ys = [y for y in gf2.span([1 << q for q in self._free_qubits(flip)]) if y.bit_count() & 1 in parities]
            z = bits.from_ints([(1 << self.num_qubits) - 1 ^ flip ^ y for y in ys], self.num_qubits)
            x = bits.from_ints([flip] * len(ys), self.num_qubits)
            labels += PauliSum(self.num_qubits, x, z, np.zeros(len(ys))).labels()
        return labels

    def measure(self, basis: str, outcomes: Words) -> Array:
        flip = bits.mask_of(qubit for qubit, letter in enumerate(basis) if letter != "Z")
        free = self._free_qubits(flip)
        y = bits.mask_of(index for index, qubit in enumerate(free) if basis[qubit] == "Y")
        # The unflipped qubits are read in Z. For each reading, transform the elements over the flipped ones.
        first, place = bits.group(rest := outcomes & ~bits.from_ints([flip], self.num_qubits))
        settings = bits.from_ints(gf2.span([1 << qubit for qubit in free]), self.num_qubits)
        states = (rest[:, first, None] | settings[:, None, :]).reshape(len(rest), -1)
        spectrum = walsh_hadamard(self._elements(flip, states).reshape(len(first), -1)) / 2 ** len(free)
        values = (spectrum[:, y] * POWERS_OF_I[-y.bit_count() & 3]).real[place] * (
            1.0 - 2 * bits.parity(outcomes, flip)
        )
        if flip:
            return values
        return values + self.weights["outside"] + self._diagonal_penalty(outcomes)
