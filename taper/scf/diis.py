"""DIIS for an SCF, in the form that PySCF calls. The error of a Fock matrix F is SDF - FDS."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
from pyscf import lib

from taper.algebra.bits import Array
from taper.algebra.diis import extrapolated

_HISTORY = 10


class ScaledDiis(lib.diis.DIIS):
    def __init__(self, orthonormal_functions: Array, history: int = _HISTORY) -> None:
        super().__init__()
        self._functions = orthonormal_functions
        self._history: deque[tuple[Array, Array, Array]] = deque(maxlen=history)

    def _entry(self, overlap: Array, density: Array, fock: Array) -> tuple[Array, Array, Array]:
        product = self._functions.T @ overlap @ density @ fock @ self._functions
        return density, fock, (product - product.swapaxes(-1, -2)).ravel()

    def correct(self, overlap: Array, correction: Array) -> None:
        """Add a matrix to every Fock matrix so far."""
        for index, (density, fock, _) in enumerate(list(self._history)):
            self._history[index] = self._entry(overlap, density, fock + correction)

    def update(self, overlap: Array, density: Array, fock: Array, *_: Any, **__: Any) -> Array:
        self._history.append(self._entry(overlap, np.asarray(density), np.asarray(fock)))
        return extrapolated(*(np.array([entry[part] for entry in self._history]) for part in (1, 2)))
