"""Partitions of the orbitals, and which orbitals a rotation may mix.

A partition is an integer array of shape (channels, n) that is equal for the orbitals of one *cell*. There is one
spin channel, or two if the integrals are unrestricted.
"""

from __future__ import annotations

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import levels
from taper.hamiltonian.coulomb import num_sets
from taper.model.problem import Problem
from taper.model.tolerances import DEGENERATE_LEVELS

# In hartree. Levels this close may be mixed freely. It covers the core orbitals of like atoms.
NEARLY_DEGENERATE = 1e-3
# In hartree. The noise of a loose SCF turns levels this close into each other, if only a little.
MIXED_BY_NOISE = 2e-2
_LARGEST_NUMBER = 2**60  # of a cell, so that doubling it cannot overflow


def split_cells(cells: Array, parities: Array) -> Array:
    """The partition, numbered from 0, whose cells agree in `cells` and in all `parities`, of shape (k, channels, n)."""
    numbers = cells
    for parity in parities:
        numbers = 2 * numbers + parity
        if numbers.max() >= _LARGEST_NUMBER:
            numbers = np.unique(numbers, return_inverse=True)[1].reshape(cells.shape)
    return np.unique(numbers, return_inverse=True)[1].reshape(cells.shape)


def shared_cells(cells: Array) -> list[tuple[int, Array]]:
    """The channel and the orbitals of each cell that has more than one, by first orbital."""
    shared = [np.nonzero(cells == cell) for cell in np.flatnonzero(np.bincount(cells.ravel()) > 1)]
    return sorted(((int(channels[0]), members) for channels, members in shared), key=lambda cell: (cell[1][0], cell[0]))


def degenerate_cells(problem: Problem, fock: Array, width: float = NEARLY_DEGENERATE) -> Array:
    """Cells of equally filled orbitals over which `fock`, of shape (channels, n, n), is nearly one level.

    Mixing within them keeps the reference determinant, and keeps canonical orbitals canonical. A chain of levels
    that are each within `width` of the next makes one cell. If the Fock matrix couples its members, as it does
    localised orbitals, only the narrower levels within it count.
    """
    channels, size = fock.shape[:2]
    filling = problem.occupation.reshape(channels, -1, size).sum(axis=1)  # 0, 1 or 2
    cells = np.arange(channels * size).reshape(channels, size)
    for s in range(channels):
        coupled = (abs(fock[s]) > NEARLY_DEGENERATE) & ~np.eye(size, dtype=bool)
        for each_width in sorted({DEGENERATE_LEVELS, NEARLY_DEGENERATE, width}):
            numbers = 3 * levels(fock[s].diagonal(), each_width) + filling[s]
            alike = numbers[:, None] == numbers
            level_is_coupled = alike @ (alike & coupled).any(axis=1)
            cells[s] = np.where(level_is_coupled, cells[s], s * size + alike.argmax(axis=1))
    return _within_irreps(problem, cells)


def widest_cells(problem: Problem) -> Array:
    """Cells that keep apart only the channels, and any known irreps."""
    channels = np.arange(num_sets(problem.integrals))[:, None]
    return _within_irreps(problem, np.repeat(channels, problem.integrals.num_orbitals, axis=1))


def _within_irreps(problem: Problem, cells: Array) -> Array:
    """Orbitals of different irreps are never mixed, so that their labels stay true."""
    group = problem.point_group
    return cells if group is None else cells * len(group.irreps) + group.orbital_irreps[: len(cells)]
