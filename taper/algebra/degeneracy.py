"""Orders, signs and eigenvectors that round-off cannot change.

Values that symmetry makes equal differ in their last digits, and differently on each machine. Rounding them does not
help, since two can fall on either side of a step. So close values are grouped into levels, and position breaks the tie.
"""

from __future__ import annotations

import numpy as np

from taper.algebra.bits import Array

# In hartree. Eigenvalues this close are one level. An SCF converged to 1e-10 splits true partners by less.
SAME_LEVEL = 1e-8
# Relative. Entries of an eigenvector this close are equally large: a small gap magnifies their round-off.
_SAME_SIZE = 1e-5


def levels(energies: Array, width: float) -> Array:
    """The rank of each energy's level, from 0. A gap of more than `width` begins a new level."""
    order = np.argsort(energies)
    ascending = energies[order]
    ranks = np.zeros(len(order), int)
    ranks[order[1:]] = np.cumsum(ascending[1:] - ascending[:-1] > width)
    return ranks


def ascending_order(energies: Array, width: float) -> Array:
    """The indices that sort the energies. The members of a level keep their given order."""
    return np.argsort(levels(energies, width), kind="stable")


def first_lowest(values: Array, width: float) -> int:
    """The index of the first value within `width` of the lowest."""
    return int(np.argmax(values <= values.min() + width))


def with_fixed_phases(vectors: Array) -> Array:
    """Each column with the first of its largest entries positive."""
    sizes = abs(vectors)
    leading = np.argmax(sizes >= (1 - _SAME_SIZE) * sizes.max(axis=0), axis=0)
    return vectors * np.sign(vectors[leading, np.arange(vectors.shape[1])])


def with_fixed_mixing(vectors: Array, ranks: Array) -> Array:
    """Columns of equal rank, recombined in a way that depends only on the space that they span.

    They become eigenvectors of diag(sqrt(row number)) within that space. Uneven steps make a further tie unlikely.
    """
    columns = np.array(vectors)
    places = np.sqrt(np.arange(len(columns)))[:, None]
    for rank in np.flatnonzero(np.bincount(ranks) > 1):
        level = columns[:, ranks == rank]
        columns[:, ranks == rank] = level @ np.linalg.eigh(level.T @ (places * level))[1]
    return columns


def eigenfunctions(functions: Array, matrix: Array) -> Array:
    """The combinations of orthonormal columns that diagonalise `matrix`, ascending, and fixed up to their signs."""
    values, vectors = np.linalg.eigh(functions.T @ matrix @ functions)
    return with_fixed_mixing(functions @ vectors, levels(values, SAME_LEVEL))
