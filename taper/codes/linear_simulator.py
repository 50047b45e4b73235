"""The simulator of a linear code, and its measurement plan (sections IV and V of arXiv:1701.08213).

A term that flips the modes x flips the qubits Ax, and is otherwise diagonal, so the plan is that of flip_plan.py. A
matrix element comes from decoding the outcome, so no array has the size 2^Q.

If A is bipartite, the parity of each of its two sides is known. That fixes one flipped qubit on each side, and leaves a
quarter of the bases (section V).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.eigen import lowest_eigenpairs
from taper.algebra.matrix import all_states, operator_matrix, signed_sums
from taper.algebra.pauli import POWERS_OF_I, PauliSum
from taper.codes.flip_plan import FlipSimulator
from taper.codes.linear import LinearCode
from taper.model.rounding import round_weight_up

# The exact "sides" weight needs a sparse matrix on all 2^Q states: up to this many entries, that takes seconds.
EXACT_ELEMENTS = 2**22


@dataclass(frozen=True, eq=False)
class LinearSimulator(FlipSimulator):
    """H_sim of a linear code.

    A bipartite matrix's plan also acts on states whose sides have the wrong parity, and weights["sides"] lifts those.
    """

    code: LinearCode

    @property
    def term_bound(self) -> int:
        return self.code.term_bound(self._shifted)

    def _expand_shifted(self) -> PauliSum:
        return self.code.expand(self._shifted)

    def matrix(self, states: Words) -> Any:
        from scipy import sparse

        determinants, inside = self.code.decode_in_sector(states, by_list=True)
        places, size = np.flatnonzero(inside), len(inside)
        block = operator_matrix(self._shifted, determinants.take(places, axis=1)).tocoo()
        embedded = sparse.csr_array((block.data, (places[block.row], places[block.col])), shape=(size, size))
        return embedded + self.weights["outside"] * sparse.eye_array(size, format="csr")

    @cached_property
    def _by_flip(self) -> dict[int, PauliSum]:
        """The target's terms by the qubits that they flip."""
        images = self.code.image(self._shifted.x)
        first, place = bits.group(images)
        members = bits.members(place)
        return {flip: self._shifted[m] for flip, m in zip(bits.to_ints(images[:, first]), members, strict=True)}

    def _pivots(self, flip: int) -> list[tuple[int, int, int]]:
        """For each side that the flip meets: a flipped qubit, which the side's parity then determines."""
        return [(flip & side & -(flip & side), side, odd) for side, odd in self.code.checks if flip & side]

    def _free_qubits(self, flip: int) -> list[int]:
        return bits.positions_of(flip ^ sum(pivot for pivot, _, _ in self._pivots(flip)))

    def _elements(self, flip: int, states: Words, *, by_list: bool = False) -> Array:
        for pivot, side, odd in self._pivots(flip):
            states = states ^ bits.from_ints([pivot], self.num_qubits) * (bits.parity(states, side) ^ odd)
        determinants, inside = self.code.decode_in_sector(states, by_list=by_list)
        elements, terms = np.zeros(len(inside), complex), self._by_flip[flip]
        if inside.any():
            determinants = determinants.compress(inside, axis=1)
            weights = terms.coefficients * POWERS_OF_I[bits.overlap(terms.x, terms.z) & 3]
            first, place = bits.group(terms.x)
            for term, members in zip(first, bits.members(place), strict=True):
                stays = self.code.sector.contains(determinants ^ terms.x[:, term, None])
                elements[inside] += stays * signed_sums(terms, members, weights[members], determinants)
        return elements

    @cached_property
    def _y_parities(self) -> dict[int, set[int]]:
        return {flip: set((bits.overlap(t.x, t.z) & 1).tolist()) if flip else {0} for flip, t in self._by_flip.items()}

    def _diagonal_penalty(self, outcomes: Words) -> Array:
        return self._sides_weight * self._has_wrong_side(outcomes)

    def _has_wrong_side(self, states: Words) -> Array:
        wrong = np.zeros(states.shape[1], bool)
        for side, odd in self.code.checks:
            wrong |= bits.parity(states, side) != odd
        return wrong

    def plan_weights(self) -> dict[str, float]:
        return {**self.weights, "sides": self._sides_weight}

    @cached_property
    def _sides_weight(self) -> float:
        """How far the plan's off-diagonal part reaches down among wrong-parity states: exact if small, else a bound."""
        from scipy import sparse

        if "sides" in self.weights or not self.code.checks:
            return self.weights.get("sides", 0.0)
        flips = [flip for flip in self._by_flip if flip]
        if not flips or len(flips) << self.num_qubits > EXACT_ELEMENTS:
            return sum(float(np.abs(self._by_flip[flip].coefficients).sum()) for flip in flips)
        states = np.sort(all_states(self.num_qubits))
        wrong = self._has_wrong_side(states)
        values = np.concatenate([wrong * self._elements(flip, states, by_list=True) for flip in flips])
        columns = np.tile(np.arange(len(wrong)), len(flips))
        matrix = sparse.csr_array((values, (columns ^ np.repeat(flips, len(wrong)), columns)))
        matrix.eliminate_zeros()
        return round_weight_up(-float(lowest_eigenpairs(matrix)[0][0]), self.operator.scale) if matrix.nnz else 0.0
