"""A Hermitian operator, known by what it does to a vector."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from taper.algebra.bits import Array


@dataclass(frozen=True, eq=False)
class Action:
    multiply: Callable[[Array], Array]
    diagonal: Array  # real
    dtype: Any
    matrix: Any = None  # sparse, where it is held
    suits_lanczos: bool = False  # its products are cheap, and its diagonal is a poor preconditioner
    ground_signs: Array | None = None  # of the amplitudes of a ground state, where they are known for certain

    @classmethod
    def from_matrix(cls, matrix: Any) -> Action:
        return cls(lambda vector: matrix @ vector, matrix.diagonal().real, matrix.dtype, matrix)

    @property
    def size(self) -> int:
        return len(self.diagonal)

    def dense(self) -> Array:
        if self.matrix is not None:
            return np.asarray(self.matrix.toarray())
        return np.array([self.multiply(unit) for unit in np.eye(self.size, dtype=self.dtype)]).T

    def among(self, places: Array) -> Action:
        """The block of the basis states at these places."""

        def multiply(vector: Array) -> Array:
            whole = np.zeros(self.size, vector.dtype)
            whole[places] = vector
            return np.asarray(self.multiply(whole)[places])

        signs = None if self.ground_signs is None else self.ground_signs[places]
        return Action(multiply, self.diagonal[places], self.dtype, None, self.suits_lanczos, signs)
