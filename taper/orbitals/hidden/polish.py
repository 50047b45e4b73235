"""Make nearly symmetric orbitals as symmetric as they can be, by a small rotation among all of them.

An element of a matrix is *forbidden* if its two orbitals differ in a parity. If the parities are exact, such elements
vanish in h, and in the Coulomb matrix J[D] of every density D that has none itself. A few random D, the *probes*,
stand in for all the integrals at the cost of a few passes over them.

Rotating the orbitals by exp(X), for a small antisymmetric X, changes these matrices by

    dh = [h, X],    dJ[D] = [J[D], X] - J[[D, X]].

Each Gauss-Newton step finds the X that cancels their forbidden elements best, in the sense of least squares, by
conjugate gradients. All matrices have shape (channels, n, n).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from taper.algebra.bits import Array
from taper.hamiltonian.coulomb import Coulomb
from taper.model.integrals import Integrals
from taper.orbitals.hidden.cells import shared_cells, split_cells

# The number of probes and the spread of their random elements, which weighs the two-electron integrals against h.
# Light probes converge fastest, and serve if the symmetry is exact. Otherwise heavy ones leave less of it broken.
_LIGHT_PROBES, _HEAVY_PROBES = (4, 0.25), (12, 1.0)
_MAX_STEPS = 12
_MAX_ITERATIONS = 150  # within a step
# Relative to the largest element. Forbidden elements this small are round-off, and chasing them only drifts.
_ROUND_OFF = 2e-15
_EXACT = 10  # times that: the steps may stall this far above it
# The factor by which a step's iteration reduces its residual. The step itself is only right to first order.
_STEP_ACCURACY = 1e-3
# In hartree^2. It keeps steps out of the directions of a continuous symmetry, which cost nothing, so that round-off
# would choose them. More would slow the turning of valence orbitals. It is held between two fractions of the mean
# stiffness, which the core levels set.
_DAMPING, _DAMPING_RANGE = 2e-4, np.array([1e-9, 1e-7])


def polished(integrals: Integrals, basis: Array, parities: Array) -> Array:
    """`basis`, whose columns nearly have `parities`, slightly rotated to have them as exactly as possible."""
    blocks = split_cells(np.zeros(basis.shape[:2], int), parities)
    forbidden = blocks[:, :, None] != blocks[:, None]
    # Over the eigenvectors of h within each block, the equations for X are nearly diagonal and converge quickly.
    frame = _block_eigenvectors(Coulomb(integrals, basis).one_body, blocks)
    basis = basis @ frame
    for count, spread in (_LIGHT_PROBES, _HEAVY_PROBES):
        probes = np.random.default_rng(0).normal(0, spread, (count, *basis.shape)) * ~forbidden
        basis, is_exact = _gauss_newton(integrals, basis, frame.mT @ (probes + probes.mT) @ frame, forbidden)
        if is_exact:
            break
    return np.asarray(basis @ frame.mT)


def _gauss_newton(integrals: Integrals, basis: Array, probes: Array, forbidden: Array) -> tuple[Array, bool]:
    """The best orbitals reached while each step halves the error, and whether that error is only round-off."""
    best, least_error, identity = basis, np.inf, np.eye(basis.shape[1])
    for _ in range(_MAX_STEPS):
        coulomb = Coulomb(integrals, basis)
        matrices = np.concatenate([coulomb.one_body[None], coulomb.of_matrices(probes)])
        error, round_off = abs(matrices * forbidden).max(), _ROUND_OFF * abs(matrices).max()
        if error < least_error:
            best = basis
        if error > least_error / 2 or error <= 2 * round_off:
            break
        least_error = error
        generator = _step(coulomb, matrices, probes, forbidden, round_off)
        # Cayley's form of exp(X), which is exactly orthogonal.
        basis = basis @ np.linalg.solve(identity - generator / 2, identity + generator / 2)
    return best, bool(error <= _EXACT * round_off)


def _block_eigenvectors(matrices: Array, blocks: Array) -> Array:
    vectors = np.array([np.eye(matrices.shape[1])] * len(matrices))
    for s, members in shared_cells(blocks):
        block = members[:, None], members
        vectors[s][block] = np.linalg.eigh(matrices[s][block])[1]
    return vectors


def _step(coulomb: Coulomb, matrices: Array, probes: Array, forbidden: Array, round_off: float) -> Array:
    """The X of one step, from the normal equations. `matrices` holds h and then each probe's J."""
    residual = matrices * forbidden
    allowed = matrices - residual

    def change(generator: Array) -> Array:
        result = _commutator(allowed, generator)
        result[1:] -= coulomb.of_matrices(_commutator(probes, generator))
        return result * forbidden

    def adjoint(changes: Array) -> Array:
        half = (allowed @ changes).sum(axis=0) - (probes @ coulomb.of_matrices(changes[1:])).sum(axis=0)
        return (half - half.mT) * forbidden

    # The diagonal of the equations: how much rotating one pair of orbitals changes the commutators.
    diagonals = allowed.diagonal(axis1=2, axis2=3)
    beside = np.sum(allowed**2, axis=(0, 3)) - np.sum(diagonals**2, axis=0)
    stiffness = np.sum((diagonals[..., None] - diagonals[:, :, None]) ** 2, axis=0)
    stiffness += beside[..., None] + beside[:, None]
    stiffness = (stiffness + stiffness.mT) / 2
    damping = np.clip(_DAMPING, *_DAMPING_RANGE * stiffness.mean())
    # J[[D, X]] adds about this much for integrals of one hartree.
    stiffness += np.sum(probes**2) / (2 * np.sum(~forbidden))
    return _conjugate_gradients(lambda x: adjoint(change(x)) + damping * x, -adjoint(residual), stiffness, round_off)


def _commutator(symmetric: Array, antisymmetric: Array) -> Array:
    product = symmetric @ antisymmetric
    return product + product.mT


def _conjugate_gradients(apply: Callable[[Array], Array], target: Array, diagonal: Array, round_off: float) -> Array:
    """Solve apply(x) = target, preconditioned by `diagonal`. Importing SciPy's would outlast most reductions."""
    solution, direction = np.zeros_like(target), target / diagonal
    size = np.vdot(target, direction)  # the residual's squared norm
    small_enough = max(_STEP_ACCURACY**2 * size, round_off**2)
    for _ in range(_MAX_ITERATIONS):
        if size <= small_enough:
            break
        image = apply(direction)
        length = size / np.vdot(direction, image)
        solution, target = solution + length * direction, target - length * image
        previous, size = size, np.vdot(target, target / diagonal)
        direction = target / diagonal + size / previous * direction
    return solution
