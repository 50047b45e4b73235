"""The space group of a crystal, in any cell, origin and orientation, and the nearest crystal that has it exactly.

Vectors are rows, and lengths are in angstrom. An operation takes the fractional position x to x @ rotation + shift.

1. The lattice's rotations send a short basis to lattice vectors of the same lengths and angles.
2. For each, the shifts to try are those that take one atom of the rarest kind to another of that kind.
3. The metric and the positions are averaged over the operations that were found.

PySCF's own search tries only shifts that are simple fractions, and so depends on the origin.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from taper.algebra.bits import Array

# In angstrom: the round-off of computed positions. No search is finer.
EXACT = 1e-9
# The rotations of a short basis have entries of -1, 0 and 1. One more allows for a basis that is not quite shortest.
_STEPS = np.array(list(product(range(-2, 3), repeat=3)))
# A vector is shortened only by more than round-off, so that the loop ends.
_HALF = 0.5 + 1e-9


@dataclass(frozen=True, eq=False)
class Operation:
    """Atom i goes to atom `atoms[i]` of the cell `cells[i]`."""

    rotation: Array  # integers
    shift: Array
    atoms: Array
    cells: Array


@dataclass(frozen=True, eq=False)
class SymmetricCell:
    lattice: Array
    positions: Array  # fractional
    operations: list[Operation]  # one for each that differs by more than a lattice vector
    move: float  # the farthest that an atom or the end of a lattice vector was moved


def symmetric_cell(lattice: Array, coordinates: Array, kinds: Array, tolerance: float) -> SymmetricCell:
    """The most symmetric cell within a move of `tolerance`, with its operations. Like atoms have equal `kinds`."""
    positions, reach = coordinates @ np.linalg.inv(lattice), max(tolerance, EXACT)
    while reach >= EXACT:
        operations = [
            operation
            for rotation in _lattice_rotations(lattice, 2 * reach)
            for operation in _with_shifts(rotation, lattice, positions, kinds, 2 * reach)
        ]
        cell = _averaged(lattice, positions, operations)
        # Operations near the limit may be found without their products. The average then has no exact symmetry.
        if cell.move <= max(tolerance, EXACT) and all(_misfit(cell, each) < EXACT for each in cell.operations):
            return cell
        reach /= 2
    identity = Operation(np.eye(3, dtype=int), np.zeros(3), np.arange(len(kinds)), np.zeros((len(kinds), 3), int))
    return SymmetricCell(lattice, positions, [identity], 0.0)


def short_basis(lattice: Array) -> Array:
    """The integer matrix that turns the lattice vectors into short and nearly orthogonal ones."""
    change, is_done = np.eye(3, dtype=int), False
    while not is_done:
        is_done = True
        for i, j, k in permutations(range(3)):
            for step in (change[j], change[j] + change[k], change[j] - change[k]):
                along = step @ lattice
                if abs(share := change[i] @ lattice @ along / (along @ along)) > _HALF:
                    change[i] -= round(share) * step
                    is_done = False
    return change


def _lattice_rotations(lattice: Array, reach: float) -> list[Array]:
    change = short_basis(lattice)
    short = change @ lattice
    lengths, step_lengths = np.linalg.norm(short, axis=1), np.linalg.norm(_STEPS @ short, axis=1)
    images = np.array(list(product(*(_STEPS[abs(step_lengths - length) <= reach] for length in lengths))))
    metric = short @ short.T
    keeps_angles = (abs(images @ metric @ images.mT - metric) <= reach * np.add.outer(lengths, lengths)).all((1, 2))
    images = images[keeps_angles & (np.rint(abs(np.linalg.det(images))) == 1)]
    return list(np.rint(np.linalg.inv(change) @ images @ change).astype(int))


def _with_shifts(rotation: Array, lattice: Array, positions: Array, kinds: Array, reach: float) -> list[Operation]:
    values, counts = np.unique(kinds, return_counts=True)
    rarest = np.flatnonzero(kinds == values[counts.argmin()])
    turned, unlike, found = positions @ rotation, kinds[:, None] != kinds, []
    for target in rarest:
        offsets = (turned + positions[target] - turned[rarest[0]])[:, None] - positions
        atoms = np.where(unlike, np.inf, np.linalg.norm((offsets - np.rint(offsets)) @ lattice, axis=2)).argmin(axis=1)
        cells = np.rint(offsets[np.arange(len(atoms)), atoms]).astype(int)
        gaps = positions[atoms] + cells - turned
        shift = gaps.mean(axis=0)
        if len(set(atoms)) == len(atoms) and np.linalg.norm((gaps - shift) @ lattice, axis=1).max() <= reach:
            found.append(Operation(rotation, shift, atoms, cells))
    return found


def _averaged(lattice: Array, positions: Array, operations: list[Operation]) -> SymmetricCell:
    """The centroid stays, and the lattice is strained without being turned."""
    metric = np.mean([each.rotation @ lattice @ lattice.T @ each.rotation.T for each in operations], axis=0)
    inverse = np.linalg.inv(lattice)
    squares, axes = np.linalg.eigh(inverse @ metric @ inverse.T)
    strained = lattice @ (axes * np.sqrt(squares)) @ axes.T
    sources = [(positions[each.atoms] + each.cells - each.shift) @ np.linalg.inv(each.rotation) for each in operations]
    averaged = np.mean(sources, axis=0)
    moves = np.vstack([(averaged - positions) @ lattice, short_basis(lattice) @ (strained - lattice)])
    return SymmetricCell(strained, averaged, operations, float(np.linalg.norm(moves, axis=1).max()))


def _misfit(cell: SymmetricCell, operation: Operation) -> float:
    turn = cartesian_rotation(cell.lattice, operation.rotation)
    gaps = cell.positions @ operation.rotation + operation.shift - cell.positions[operation.atoms] - operation.cells
    return float(max(abs(gaps @ cell.lattice).max(), abs(turn @ turn.T - np.eye(3)).max()))


def cartesian_rotation(lattice: Array, rotation: Array) -> Array:
    return np.asarray(np.linalg.solve(lattice, rotation @ lattice))


def fits_mesh(operation: Operation, kmesh: Array) -> bool:
    """Whether the rotation takes the supercell's lattice, and so the mesh, to itself."""
    return not (kmesh[:, None] * operation.rotation % kmesh).any()
