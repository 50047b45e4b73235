"""The lowest eigenvalues alone, by Lanczos's method where that is quicker than Davidson's.

Lanczos's three-term recurrence holds three vectors, and a step costs little more than its product. It wins where
products are cheap and the diagonal is a poor preconditioner, as in a spin model. The vectors are not orthogonalised
again: they lose their orthogonality only as an eigenvalue converges, and the lowest is the only one sought. The start
is random, so that it has a part in every symmetry, or has the ground state's own signs where those are known.
"""

from __future__ import annotations

import numpy as np

from taper import progress
from taper.algebra.bits import Array
from taper.solver.action import Action
from taper.solver.davidson import RESIDUAL, attainable_residual, is_dense, lowest_states

# A chain at its critical point needs a quarter of this. Beyond it, Davidson's method is the better bet.
MAX_STEPS = 500


def lowest_energies(action: Action, count: int = 1) -> Array:
    """Ascending eigenvalues, each as often as it occurs. Fewer if there are no more."""
    if count == 1 and action.suits_lanczos and not is_dense(action.size, count):
        energy = lanczos_energy(action)
        if energy is not None:
            return np.array([energy])
    return lowest_states(action, count)[0]


def lanczos_energy(action: Action, max_steps: int = MAX_STEPS) -> float | None:
    """The lowest eigenvalue, to the same residual as Davidson's method. None if it does not converge."""
    from scipy.linalg import eigh_tridiagonal, get_blas_funcs

    signs, random = action.ground_signs, np.random.default_rng(0)
    vector = (random.standard_normal(action.size) if signs is None else signs).astype(action.dtype)
    vector /= np.linalg.norm(vector)
    add_multiple = get_blas_funcs("axpy", (vector,))  # in place, where numpy would make a temporary vector
    previous, diagonal, off_diagonal = vector, list[float](), list[float]()  # of the tridiagonal matrix
    for step in range(max_steps):
        image = action.multiply(vector)
        if step:
            image = add_multiple(previous, image, a=-off_diagonal[-1])
        diagonal.append(float(np.vdot(vector, image).real))
        image = add_multiple(vector, image, a=-diagonal[-1])
        norm = float(np.linalg.norm(image))
        if not step:
            tolerance = attainable_residual(action, RESIDUAL, norm)
        values, mixing = eigh_tridiagonal(diagonal, off_diagonal, select="i", select_range=(0, 0))
        if (residual := norm * abs(mixing[-1, 0])) <= tolerance:
            return float(values[0])
        progress.report(f"diagonalising {action.size:,} states: step {step + 1}, residual {residual:.0e}")
        off_diagonal.append(norm)
        image *= 1 / norm
        previous, vector = vector, image
    return None
