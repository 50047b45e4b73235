"""Among degenerate orbitals, find a combination that lies on a symmetry element.

A combination v of the orbitals a, b, ... of one cell has the Coulomb matrix F(v) = sum v_a v_b J[|a><b|]. A function
of the eigenvalues of F(v) is unchanged by every symmetry operation. Such a function is stationary along rotation axes
and across mirror planes, so its maxima on the unit sphere tend to lie on them. None of them works for every group,
so there are three criteria:

0. The largest eigenvalue. It is no polynomial in v, and so varies with the angle about an axis of any order.
1. Minus the sum of the squared eigenvalues. It favours an orbital that is spread evenly over distant atoms.
2. Minus the smallest eigenvalue.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from taper.algebra.bits import Array
from taper.hamiltonian.coulomb import Coulomb

NUM_CRITERIA = 3
_MAX_STEPS = 60
_LONGEST_STEP = 0.2  # in radians, short enough not to leap over a maximum
# Both relative to the function's scale. Below the first a gradient is round-off. Below the second a curvature or a
# gap between eigenvalues counts as zero, as it is along a continuous symmetry.
_CONVERGED, _FLAT = 1e-12, 1e-9
# Relative too. A function that varies by this much is followed, however much noise is allowed for.
_NEVER_FLAT = 1e-3
# A cosine. A reflection that takes the first axis to -v loses digits as v nears minus that axis.
_NEARLY_OPPOSITE = -0.7

# From a unit vector and its tangents (as columns) to the gradient and Hessian along them, and the function's scale.
_Derivatives = Callable[[Array, Array], tuple[Array, Array, float]]


def symmetric_direction(
    coulomb: Coulomb, s: int, members: Array, weights: Array, start: Array, criterion: int, noise: float
) -> Array:
    """The unit vector over the orbitals `members` of channel `s` at the criterion's maximum uphill from `start`.

    `weights`, of shape (n,) and equal within each cell, scale the rows and columns of F. That leaves the function
    no more symmetric than the cells are. Variations of F below `noise`, in hartree, are not followed.
    """
    size, shape = len(members), coulomb.one_body.shape
    a, b = np.indices((size, size))
    products = np.zeros((size, size, *shape))
    products[a, b, s, members[a], members[b]] = 0.5
    products = products + products.swapaxes(0, 1)
    potentials = coulomb.of_matrices(products.reshape(-1, *shape))[:, s].reshape(size, size, *shape[1:])
    potentials -= np.eye(size)[..., None, None] * np.trace(potentials) / size  # the part that is the same for every v
    potentials *= np.outer(weights, weights)
    flat = max(_FLAT, noise / max(abs(potentials).max(), noise / _NEVER_FLAT))
    if criterion == 1:
        return _maximise(_negative_squared_norm(potentials), start, flat)
    return _maximise(_largest_eigenvalue(potentials if criterion == 0 else -potentials), start, flat)


def complete_basis(vector: Array) -> Array:
    """An orthogonal matrix whose first column is the unit vector, up to its sign: a Householder reflection."""
    normal = vector + np.eye(len(vector))[0] * (1 if vector[0] > _NEARLY_OPPOSITE else -1)
    return np.eye(len(vector)) - 2 * np.outer(normal, normal) / (normal @ normal)


def _largest_eigenvalue(potentials: Array) -> _Derivatives:
    """Of F(v) = sum v_a v_b potentials[a, b], differentiated by first- and second-order perturbation theory."""

    def derivatives(vector: Array, tangents: Array) -> tuple[Array, Array, float]:
        half = np.tensordot(vector, potentials, 1)
        values, states = np.linalg.eigh(np.tensordot(vector, half, 1))
        top, gaps, scale = states[:, -1], values[-1] - values, abs(values).max()
        couplings = 2 * tangents.T @ (half @ top) @ states
        hessian = tangents.T @ (potentials @ top @ top) @ tangents - values[-1] * np.eye(len(couplings))
        hessian += couplings / np.where(gaps > _FLAT * scale, gaps, np.inf) @ couplings.T
        return couplings[:, -1], 2 * hessian, scale

    return derivatives


def _negative_squared_norm(potentials: Array) -> _Derivatives:
    """-|F(v)|^2, a quartic form in v."""
    quartic = -np.tensordot(potentials, potentials, ((2, 3), (2, 3)))

    def derivatives(vector: Array, tangents: Array) -> tuple[Array, Array, float]:
        direct, crossed = quartic @ vector @ vector, np.einsum("abcd,b,d->ac", quartic, vector, vector)
        hessian = direct + 2 * crossed - (vector @ direct @ vector) * np.eye(len(vector))
        return 4 * tangents.T @ direct @ vector, 4 * tangents.T @ hessian @ tangents, abs(quartic).max()

    return derivatives


def _maximise(derivatives: _Derivatives, vector: Array, flat: float) -> Array:
    """Newton's method on the unit sphere. Dividing by the size of each curvature makes every step go uphill.

    It does not move where the relative slope and curvature are below `flat`. All points along a continuous symmetry
    are equally good, and following the noise there would let round-off choose among them.
    """
    for _ in range(_MAX_STEPS):
        tangents = complete_basis(vector)[:, 1:]
        gradient, hessian, scale = derivatives(vector, tangents)
        curvatures, directions = np.linalg.eigh(hessian)
        slopes = directions.T @ gradient
        slopes[np.hypot(slopes, curvatures) < flat * scale] = 0
        if abs(slopes).max() <= _CONVERGED * scale:
            break
        step = directions @ (slopes / (abs(curvatures) + _FLAT * scale))
        vector = vector + tangents @ step * min(1, _LONGEST_STEP / float(np.linalg.norm(step)))
        vector /= np.linalg.norm(vector)
    return vector
