"""Pulay's direct inversion in the iterative subspace (DIIS), accurate down to round-off.

The next guess is the combination of recent ones, with weights that sum to 1, whose error is least. PySCF's own DIIS
takes errors under 1e-7 for linearly dependent, which would leave orbitals and parities to round-off. This one scales
the steps between the errors to unit length first.
"""

from __future__ import annotations

import numpy as np

from taper.algebra.bits import Array

# Round-off in an error vector. A shorter step between two is not scaled up to unit length.
_NOISE = 1e-13
# The relative singular value below which the steps count as linearly dependent.
_DEPENDENCE = 1e-7


def extrapolated(guesses: Array, errors: Array) -> Array:
    """The next guess. The first axis of both runs over the history, oldest first, and each error is a vector."""
    steps = errors[:-1] - errors[-1]
    lengths = np.linalg.norm(steps, axis=1) + _NOISE
    weights = np.linalg.lstsq(steps.T / lengths, -errors[-1], rcond=_DEPENDENCE)[0] / lengths
    return np.asarray(guesses[-1] + np.tensordot(weights, guesses[:-1] - guesses[-1], 1))
