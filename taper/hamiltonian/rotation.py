"""Integrals over new orbitals, the columns of a real matrix U: h -> U^T h U, and so for each index of (pq|rt)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from taper.algebra.bits import Array
from taper.model.integrals import Integrals, pair_index
from taper.model.problem import OrbitalSpace

# Columns are taken as many at a time as fit the cache, but enough for efficient matrix products.
_ELEMENTS_AT_ONCE, _FEWEST_COLUMNS = 2**15, 32


def rotate_integrals(integrals: Integrals, rotation: Array | None) -> Integrals:
    """Over new orbitals. `rotation` is real and laid out as `OrbitalSpace.rotation`, but may have fewer columns."""
    if rotation is None:
        return integrals
    alpha, beta = rotation[0], rotation[-1]
    if integrals.restricted and np.array_equal(alpha, beta):
        block = _rotate_block(integrals.two_body[0], alpha, alpha)
        return Integrals.from_restricted(integrals.constant, alpha.T @ integrals.one_body[0] @ alpha, block)
    sides = ((alpha, alpha), (alpha, beta), (beta, beta))
    return Integrals(
        integrals.constant,
        tuple(each.T @ h @ each for each, h in zip(rotation, integrals.one_body, strict=True)),
        tuple(_rotate_block(block, *side) for block, side in zip(integrals.two_body, sides, strict=False)),
    )


def _rotate_block(block: Array, first: Array, second: Array) -> Array:
    """`first` acts on p and q, and `second` on r and t. A packed block is unpacked only a few columns at a time."""
    if block.ndim == 4:
        return np.einsum("pqrt,pa,qb,rc,td->abcd", block, first, first, second, second, optimize=True)
    pairs = first.shape[1] * (first.shape[1] + 1) // 2
    half = np.empty((pairs, len(block)), block.dtype)
    result = half if pairs == len(block) else np.empty((pairs, pairs), block.dtype)
    _rotate_pairs(block, first, half)
    _rotate_pairs(half.T, second, result.T)
    return result


def _rotate_pairs(block: Array, rotation: Array, out: Array) -> None:
    """Rotate the packed pairs that number the rows of `block`. `out` may be `block` itself."""
    size, new = rotation.shape
    high, low = np.tril_indices(new)
    step = max(_FEWEST_COLUMNS, _ELEMENTS_AT_ONCE // size**2)
    for start in range(0, block.shape[1], step):
        columns = slice(start, start + step)
        squares = np.ascontiguousarray(block[:, columns]).take(pair_index(size), axis=0)  # (n, n, columns)
        half = (rotation.T @ squares.reshape(size, -1)).reshape(new, size, -1)
        out[:, columns] = (rotation.T @ half).reshape(new**2, -1).take(high * new + low, axis=0)


def rotate_space(space: OrbitalSpace, rotation: Array) -> OrbitalSpace:
    """The same space after a further rotation of its working orbitals."""
    overlap, dipole = space.overlap, space.dipole
    if overlap is not None:
        overlap, working = overlap.copy(), slice(len(space.core), None)
        overlap[working] = rotation[0].T @ overlap[working]
        overlap[:, working] = overlap[:, working] @ rotation[1]
    if dipole is not None:
        dipole = rotation.transpose(0, 2, 1) @ dipole @ rotation
    total = rotation if space.rotation is None else space.rotation @ rotation
    return replace(space, rotation=total, overlap=overlap, dipole=dipole)
