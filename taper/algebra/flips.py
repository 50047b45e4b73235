"""The basis states that a Hamiltonian couples to a given one. Terms that flip the same qubits reach the same state."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.pauli import POWERS_OF_I, PauliSum, sum_by

# Pairs of a flip and a diagonal term in one batch, which bounds the temporary arrays.
_ELEMENTS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Flips:
    patterns: Words  # in the order in which the terms first have them
    couplings: Array  # the size of the matrix element to the state that each leads to
    gaps: Array  # that state's diagonal element, less the first state's
    sizes: Array  # the summed size of each one's terms, whether or not they cancel on this state

    @classmethod
    def from_state(cls, terms: PauliSum, state: int) -> Flips:
        powers = (bits.overlap(terms.x, terms.z) + 2 * bits.parity(terms.z, state)) & 3
        elements, is_diagonal = terms.coefficients * POWERS_OF_I[powers], bits.is_zero(terms.x)
        others = terms[~is_diagonal]
        first, place = bits.group(others.x) if len(others) else (np.zeros(0, int),) * 2
        patterns, couplings = others.x.take(first, axis=1), np.abs(sum_by(place, elements[~is_diagonal], len(first)))

        # A flip changes the sign of the diagonal terms that it overlaps oddly.
        z, energies = terms.z.compress(is_diagonal, axis=1), elements[is_diagonal].real
        gaps, step = np.zeros(len(first)), 1 + _ELEMENTS_AT_ONCE // (1 + len(energies))
        for start in range(0, len(first), step):
            odd = bits.overlap(patterns[:, start : start + step, None], z[:, None]) & 1
            gaps[start : start + step] = -2 * (odd @ energies)
        return cls(patterns, couplings, gaps, sum_by(place, np.abs(others.coefficients), len(first)))
