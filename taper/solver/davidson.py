"""The lowest eigenpairs of a Hermitian operator: by LAPACK if it is small, and else by Davidson's method.

Davidson's method finds the lowest states within a small basis, and extends that basis by their residuals, each divided
by the diagonal. Two choices keep it from settling on an excited state. The start vectors are random, one for each state
wanted, so they have a part in every symmetry and in every copy of a degenerate level. And the divisors are all
positive, which makes each step a descent, in which a lower state grows faster than a higher one. It cannot
outgrow one that lies within about a microhartree of it, so in all but large problems one more state is sought as well.

The eigenvalues are the same on every machine, to the tolerance. The vectors' phases, and their mixing within a
degenerate level, are not.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from taper import progress
from taper.algebra.bits import Array
from taper.errors import ComputationError
from taper.solver.action import Action

Projector = Callable[[Array], Array]

# In hartree, on the norm of the residual. An energy is off by its square over the gap to the next state, and by half
# of it at most where two states nearly coincide.
RESIDUAL = 2e-8
# Relative to the size of the operator: a residual that round-off still allows.
_ROUND_OFF = 1e-13
# Up to this many rows LAPACK is quicker. The limit rises with the states wanted, until the matrix takes 500 MB.
DENSE_SIZE, DENSE_SIZE_PER_STATE, MAX_DENSE_SIZE = 500, 50, 8000
# A longer basis separates close levels in fewer steps. It has this many numbers, within the two limits on its vectors.
_BASIS_NUMBERS, _FEWEST_VECTORS, _MOST_VECTORS = 2**21, 6, 60
_VECTORS_PER_STATE = 4
# Beside the basis and its images: the diagonal, residuals, and copies during a step or a restart.
_WORKING_VECTORS = 8
MAX_STEPS = 3000
# The start favours about this many basis states of low energy, and has this much of its norm spread over all.
_FAVOURED_STATES, _EVEN_SHARE = 30, 1e-3
# Up to this many rows, where it costs a second or so, one more state is sought as a guard. Its residual need only be
# this share of the gap below it.
_GUARDED_SIZE, _GUARD_RESIDUAL = 2**15, 1e-5
# What is left of a unit vector that lies in the span of the basis.
_DEPENDENT = 1e-9


def is_dense(size: int, count: int) -> bool:
    return size <= max(DENSE_SIZE, min(DENSE_SIZE_PER_STATE * count, MAX_DENSE_SIZE))


def memory_needed(size: int, count: int, itemsize: int = 8) -> int:
    """The bytes that `lowest_states` needs, without the operator's own."""
    vectors = 4 * size if is_dense(size, count) else 2 * _basis_size(size, count) + _WORKING_VECTORS * count
    return vectors * size * itemsize


def lowest_states(
    action: Action, count: int = 1, project: Projector | None = None, tolerance: float = RESIDUAL
) -> tuple[Array, Array]:
    """Ascending eigenvalues, each as often as it occurs, and their vectors as columns. Fewer if there are no more.

    `project` is an orthogonal projector that commutes with the operator. Only states in its range are found.
    """
    if not is_dense(action.size, count):
        if (found := _davidson(action, count, project or (lambda vector: vector), tolerance)) is not None:
            return found
        if action.size > MAX_DENSE_SIZE:
            raise ComputationError(
                f"the eigensolver could not separate the lowest levels in {MAX_STEPS:,} steps. Ask for more of them "
                "(--states), or choose a smaller active space"
            )
    if project is None:
        values, vectors = np.linalg.eigh(action.dense())
        return values[:count], vectors[:, :count]
    weights, basis = np.linalg.eigh(project(np.eye(action.size)))
    basis = basis[:, weights > 0.5]
    values, vectors = np.linalg.eigh(basis.conj().T @ action.dense() @ basis)
    return values[:count], basis @ vectors[:, :count]


def attainable_residual(action: Action, wanted: float, first_residual: float) -> float:
    """The residual at which to stop: `wanted`, or more where round-off does not allow it.

    For an operator with small coefficients it is less. The residual of the start vector tells their unit.
    """
    extent = first_residual + float(np.abs(action.diagonal).max())
    return max(wanted * min(1.0, first_residual), _ROUND_OFF * extent)


def _basis_size(size: int, count: int) -> int:
    return min(max(_BASIS_NUMBERS // size, _FEWEST_VECTORS), _MOST_VECTORS) + _VECTORS_PER_STATE * count


class _Basis:
    """Orthonormal rows, their images, and the matrix among them, of the operator less its least diagonal element."""

    def __init__(self, action: Action, project: Projector, capacity: int) -> None:
        self.action, self.project, self.used = action, project, 0
        self.bottom = float(action.diagonal.min())
        self.vectors, self.images = (np.empty((capacity, action.size), action.dtype) for _ in range(2))
        self.matrix = np.zeros((capacity, capacity), action.dtype)

    def extend(self, vector: Array) -> bool:
        """Add the part of the vector that is new to the basis. False if there is none."""
        known = self.vectors[: self.used]
        vector = vector / (np.linalg.norm(vector) or 1.0)
        # Where most of the vector cancels, round-off is a large part of the rest, and a second pass removes it.
        for _ in range(3):
            vector = self.project(vector)
            vector = vector - (known @ vector.conj()).conj() @ known
            if (norm := np.linalg.norm(vector)) < _DEPENDENT:
                return False
            vector /= norm
            if norm > 0.3:
                break
        new = self.used
        # The projector's round-off is relative, so the operator's large constant is kept out of it.
        self.vectors[new] = vector
        self.images[new] = self.project(self.action.multiply(vector) - self.bottom * vector)
        self.used += 1
        self.matrix[new, : self.used] = self.vectors[: self.used] @ self.images[new].conj()
        return True

    def eigenpairs(self) -> tuple[Array, Array]:
        values, mixing = np.linalg.eigh(self.matrix[: self.used, : self.used], "L")
        return values, mixing

    def shrink(self, mixing: Array) -> None:
        """Restart the basis with these combinations of its rows."""
        kept = np.linalg.qr(mixing)[0]
        lower = np.tril(self.matrix[: self.used, : self.used], -1)
        matrix = lower + lower.conj().T + np.diag(self.matrix.diagonal()[: self.used].real)
        size = kept.shape[1]
        for rows in (self.vectors, self.images):
            rows[:size] = kept.T @ rows[: self.used]
        self.matrix[:size, :size], self.used = kept.conj().T @ matrix @ kept, size


def _davidson(action: Action, count: int, project: Projector, tolerance: float) -> tuple[Array, Array] | None:
    """The lowest eigenvalues and their vectors, or None if they do not converge."""
    asked, count = count, count + (action.size <= _GUARDED_SIZE)
    capacity = _basis_size(action.size, count)
    basis = _Basis(action, project, capacity)
    heights, random = action.diagonal - basis.bottom, np.random.default_rng(0)
    weights = _start_weights(heights)
    for _ in range(count):
        basis.extend(weights * random.standard_normal(action.size))
    if not (count := basis.used):
        return np.zeros(0), np.zeros((action.size, 0))
    previous = np.zeros((0, count))
    for step in range(MAX_STEPS):
        values, mixing = basis.eigenpairs()
        wanted = mixing[:, :count]
        vectors = wanted.T @ basis.vectors[: basis.used]
        residuals = wanted.T @ basis.images[: basis.used] - values[:count, None] * vectors
        norms = [float(np.linalg.norm(residual)) for residual in residuals]
        if step == 0:
            tolerance = attainable_residual(action, tolerance, max(norms))
        if count > asked and norms[-1] <= _GUARD_RESIDUAL * (values[asked] - values[asked - 1]):
            norms[-1] = 0.0
        if max(norms) <= tolerance:
            return values[:count][:asked] + basis.bottom, vectors[:asked].T
        progress.report(f"diagonalising {action.size:,} states: step {step + 1}, residual {max(norms):.0e}")
        if basis.used + count > capacity:
            # With the states of the step before, a restart loses little: they hold the direction of the descent.
            before = np.pad(previous, ((0, basis.used - len(previous)), (0, 0)))
            basis.shrink(np.hstack([mixing[:, : max(count + 1, capacity // 4)], before]))
            wanted = basis.eigenpairs()[1][:, :count]
        previous, grown = wanted, False
        for value, residual, norm in zip(values[:count], residuals, norms, strict=True):
            if norm > tolerance:
                divisors = heights + max(abs(value), norm)
                grown |= basis.extend(residual / divisors) or basis.extend(residual)
        if not grown:
            break
    return None


def _start_weights(heights: Array) -> Array:
    """The envelope of the random start: large for the basis states of low energy, and nowhere zero."""
    favoured = min(_FAVOURED_STATES, len(heights) - 1)
    width = float(np.partition(heights, favoured)[favoured]) + _EVEN_SHARE * float(heights.mean())
    weights = 1 / np.square(np.square(1 + heights / (width or 1.0)))
    return np.asarray(weights / np.linalg.norm(weights) + _EVEN_SHARE / np.sqrt(len(heights)))
