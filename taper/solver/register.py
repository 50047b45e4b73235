"""A sum of Pauli terms times a vector over all states of its qubits, without its matrix.

Most terms of a lattice model act on a few neighbouring qubits. Those within one window of qubits are summed to a small
dense matrix, which multiplies one axis of the vector. The diagonal and all other terms go to `direct.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from taper import threads
from taper.algebra import bits, gf2
from taper.algebra.bits import Array
from taper.algebra.matrix import operator_matrix
from taper.algebra.pauli import PauliSum
from taper.solver.action import Action
from taper.solver.direct import direct_action
from taper.solver.halves import split_register

# A wider window costs more arithmetic than the passes over the vector that it saves. Neighbouring windows share one
# qubit, so every bond of a chain lies in one.
_WINDOW_QUBITS = 4
# The vector is worked on in parts that stay in the CPU's cache, each with all states of this many qubits.
_CACHED_QUBITS = 15
# A lattice model has at most about this many patterns of flipped qubits for each qubit. A molecule has far more.
_FLIPS_PER_QUBIT = 8
# Where the other terms sum to less than this share of the diagonal ones, the diagonal is a good preconditioner.
_WEAK_COUPLING = 0.1


@dataclass(frozen=True, eq=False)
class _Window:
    """A matrix on consecutive qubits, of which `first` is the lowest."""

    first: int
    matrix: Array

    @classmethod
    def from_terms(cls, terms: PauliSum) -> _Window:
        used = int(np.bitwise_or.reduce(terms.x[0] | terms.z[0]))
        first = (used & -used).bit_length() - 1
        first *= first >= _WINDOW_QUBITS - 1  # matrix products over fewer columns are slow
        width, shift = used.bit_length() - first, np.uint64(first)
        shifted = PauliSum(width, terms.x >> shift, terms.z >> shift, terms.coefficients)
        return cls(first, operator_matrix(shifted, np.arange(1 << width, dtype=np.uint64)[None]).toarray())

    @property
    def is_low(self) -> bool:
        """Whether it acts within each consecutive part of the vector that fits the cache."""
        return len(self.matrix) << self.first <= 1 << _CACHED_QUBITS

    def add(self, vector: Array, image: Array, rows: slice = slice(None), columns: slice = slice(None)) -> None:
        """Add the matrix times `vector` to `image`, for some states of the qubits above and below the window."""
        source, target = (
            each.reshape(-1, len(self.matrix), 1 << self.first)[rows, :, columns] for each in (vector, image)
        )
        if self.first:
            target += self.matrix @ source
        else:
            target[:, :, 0] += source[:, :, 0] @ self.matrix.T

    def tasks(self, vector: Array, image: Array) -> Iterator[Callable[[], None]]:
        """The same for a window that is not low, in parts that fit the cache. No two write to the same place."""
        step = (1 << _CACHED_QUBITS) // len(self.matrix)
        for row in range(len(vector) // len(self.matrix) >> self.first):
            for column in range(0, 1 << self.first, step):
                yield partial(self.add, vector, image, slice(row, row + 1), slice(column, column + step))


def register_action(terms: PauliSum) -> Action:
    """The operator among all basis states. That with the bits s, qubit 0 lowest, is at place s."""
    flips, support = terms.x[0], terms.x[0] | terms.z[0]
    windows, remaining = [], np.ones(len(terms), bool)
    for first in range(0, terms.num_qubits, _WINDOW_QUBITS - 1):
        outside = ~np.uint64((1 << _WINDOW_QUBITS) - 1 << first)
        if (inside := remaining & (flips != 0) & (support & outside == 0)).any():
            windows.append(_Window.from_terms(terms[inside]))
            remaining &= ~inside
    others = direct_action(split_register(terms[remaining]))[0]
    dtype = np.result_type(others.dtype, *(window.matrix.dtype for window in windows))
    low, high = ([window for window in windows if window.is_low == wanted] for wanted in (True, False))

    def multiply(vector: Array) -> Array:
        vector = np.ascontiguousarray(vector, np.result_type(vector, dtype))
        image, step = others.multiply(vector), 1 << _CACHED_QUBITS

        def add_low(part: slice) -> None:
            for window in low:
                window.add(vector[part], image[part])

        if low:
            threads.run_all(partial(add_low, slice(start, start + step)) for start in range(0, len(vector), step))
        for window in high:
            threads.run_all(window.tasks(vector, image))
        return image

    sizes = np.abs(terms.coefficients) * (support != 0)
    is_lattice = len(np.unique(flips)) <= _FLIPS_PER_QUBIT * terms.num_qubits
    is_strongly_coupled = sizes[flips != 0].sum() > _WEAK_COUPLING * sizes[flips == 0].sum()
    suits_lanczos = bool(is_lattice and is_strongly_coupled)
    signs = _ground_signs(terms[flips != 0]) if suits_lanczos else None
    return Action(multiply, others.diagonal, dtype, suits_lanczos=suits_lanczos, ground_signs=signs)


def _ground_signs(flipping: PauliSum) -> Array | None:
    """The sign of each amplitude of a ground state, where the terms off the diagonal settle it.

    If no element off the diagonal is positive, a ground state has no negative amplitude (Perron and Frobenius). Strings
    of X alone, such as a transverse field, are brought to that form by a Z on some qubits, unless they are frustrated.
    """
    if flipping.z.any():
        return None
    negated = gf2.solve(zip(flipping.x[0].tolist(), (flipping.coefficients > 0).tolist(), strict=True))
    if negated is None:
        return None
    states = np.arange(1 << flipping.num_qubits, dtype=np.uint64)[None]
    return np.asarray(1 - 2 * bits.parity(states, negated).view(np.int8))
