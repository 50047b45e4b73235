"""The lowest eigenvalues of sparse Hermitian matrices: by LAPACK if small, and else by ARPACK's Lanczos method.

The eigenvalues are the same on every machine, to the tolerance. The vectors' phases, and their mixing within a
degenerate level, are not. A caller may use only what does not depend on those.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from taper import progress
from taper.algebra.bits import Array
from taper.errors import ComputationError

# Up to this many rows, a dense solver is quicker than Lanczos. Each state costs Lanczos a run of its own, so the
# limit rises with the states wanted, until the dense matrix takes 500 MB.
_DENSE_SIZE, _DENSE_SIZE_PER_STATE, _MAX_DENSE_SIZE = 500, 100, 8000
# Blocks of up to this many rows are solved in one stack, since a call for each would cost more than the solving.
_BATCHED_SIZE = 32
# Lanczos's residual, relative to the width of the spectrum. It keeps energies well within 1e-8 hartree.
_RESIDUAL = 1e-12
# Twice ARPACK's default, for close levels.
_LANCZOS_VECTORS = 40
_MAX_RESTARTS = 2000


def lowest_eigenpairs(matrix: Any, count: int = 1, tolerance: float = _RESIDUAL) -> tuple[Array, Array]:
    """Ascending eigenvalues, each as often as it occurs, and their vectors as columns."""
    from scipy.sparse import linalg

    size = matrix.shape[0]
    if size <= max(_DENSE_SIZE, min(_DENSE_SIZE_PER_STATE * count, _MAX_DENSE_SIZE)):
        values, vectors = np.linalg.eigh(matrix.toarray())
        return values[:count], vectors[:, :count]
    # One Lanczos run can miss a degenerate copy, and ARPACK misses an eigenvalue of exactly zero. So the spectrum
    # is shifted below zero, and each state is sought from a new random start with the earlier ones moved to zero.
    centres, radii = matrix.diagonal().real, _gershgorin_radii(matrix)
    top, bottom = float((centres + radii).max()), float((centres - radii).min())
    width = (top - bottom) or 1.0
    shift = top + width / 100
    values, vectors = np.zeros(count), np.zeros((size, count), matrix.dtype)
    random, steps = np.random.default_rng(0), itertools.count(1)
    for found in range(count):
        known, lifts = np.ascontiguousarray(vectors[:, :found]), values[:found]

        def multiply(vector: Array, known: Array = known, lifts: Array = lifts) -> Array:
            progress.report(f"diagonalising {size:,} states: step {next(steps)}")
            return (matrix @ vector - shift * vector) / width - known @ (lifts * (vector.conj() @ known).conj())

        operator = linalg.LinearOperator(matrix.shape, multiply, dtype=matrix.dtype)
        start = random.standard_normal(size).astype(matrix.dtype)
        try:
            value, vector = linalg.eigsh(
                operator, 1, which="SA", v0=start, ncv=_LANCZOS_VECTORS, tol=tolerance, maxiter=_MAX_RESTARTS
            )
        except linalg.ArpackError as error:
            raise ComputationError(f"the eigensolver failed ({error}). Try a smaller active space") from None
        values[found], vectors[:, found] = value[0], vector[:, 0]
    order = np.argsort(values, kind="stable")
    return values[order] * width + shift, vectors[:, order]


def lowest_by_block(matrix: Any, blocks: Array) -> Array:
    """The lowest eigenvalue of each diagonal block, where state i is in block `blocks[i]`, numbered from 0."""
    sizes = np.bincount(blocks)
    order = np.argsort(blocks, kind="stable")
    starts = np.cumsum(sizes) - sizes
    lowest = np.zeros(len(sizes))
    for size in np.unique(sizes):
        chosen = np.flatnonzero(sizes == size)
        members = order[starts[chosen, None] + np.arange(size)]
        if size > _BATCHED_SIZE:
            lowest[chosen] = [lowest_eigenpairs(matrix[states][:, states])[0][0] for states in members]
            continue
        part = matrix[members.ravel()][:, members.ravel()].tocoo()
        inside = part.row // size == part.col // size
        stack = np.zeros((len(chosen) * size, size), matrix.dtype)
        stack[part.row[inside], part.col[inside] % size] = part.data[inside]
        lowest[chosen] = np.linalg.eigvalsh(stack.reshape(-1, size, size))[:, 0]
    return lowest


def _gershgorin_radii(matrix: Any) -> Array:
    return abs(matrix).sum(axis=1) - np.abs(matrix.diagonal())
