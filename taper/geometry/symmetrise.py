"""Symmetrise a geometry within a tolerance and turn it into its standard frame. Lengths are in angstrom.

The atoms are averaged over all operations that nearly hold. If that moves one too far, they are averaged over the
largest abelian subgroup that does not. The group and its axes are then read from the exactly symmetric geometry.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import first_lowest
from taper.geometry.axes import linear_frame, standard_frame, standard_order
from taper.geometry.groups import GROUPS, AbelianGroup
from taper.geometry.operations import (
    SAME_LENGTH,
    Operation,
    abelian_subgroups,
    find_operations,
    largest_move,
    nearest_atoms,
    schoenflies_name,
    symmetrised,
)
from taper.geometry.rounding import Rounding
from taper.model.wording import rounded_up
from taper.notes import Notes

# A symmetry that holds to this is exact, and is used even with a tolerance of 0.
_EXACT = 1e-9
# How far to look for a symmetry that the tolerance just misses, as after a loose geometry optimisation.
_NEAR_MISS = 5e-3
# A smaller coordinate in the standard frame is round-off, and is set to 0.
_ZERO_COORDINATE = 1e-13
# The suggested tolerance is this much larger than the move, so that it is sure to work.
_SUGGESTION_MARGIN = 1.05


@dataclass(frozen=True, eq=False)
class Geometry:
    """A symmetric geometry in its standard frame and atom order."""

    points: Array
    weights: Array  # equal for like atoms
    atoms: Array  # the user's number of each atom
    origin: Array  # in the user's frame
    axes: Array  # rows: x, y and z in the user's frame
    group: AbelianGroup
    full_group: str
    # All operations of a finite group. An infinite one is tested by a turn about z and, for an atom, one about x.
    matrices: Array
    move: float = 0.0  # the furthest that an atom lies from where the user put it

    @property
    def continuous(self) -> bool:
        return self.full_group in ("Coov", "Dooh", "SO3")

    @property
    def user_coordinates(self) -> Array:
        return (self.origin + self.points @ self.axes)[np.argsort(self.atoms)]

    def operation(self, matrix: Array) -> Operation:
        permutation = nearest_atoms(self.points @ matrix.T, self.points, self.weights)
        if permutation is None:
            raise ValueError("the matrix is no symmetry of this geometry")
        return Operation(permutation, matrix)


def symmetric_geometry(
    coordinates: Array,
    weights: Array,
    tolerance: float,
    notes: Notes,
    rounding: Rounding | None = None,
    *,
    only_rounding: bool = False,
) -> Geometry:
    """The most symmetric geometry within `tolerance`, in its standard frame.

    `weights` are positive, equal for like atoms only, and larger for heavier ones.

    A move that `rounding` does not explain gets a warning or, with `only_rounding`, is not made.
    """
    origin = weights @ coordinates / weights.sum()
    given = coordinates - origin
    allowed = rounding.explains if rounding and only_rounding else _any_move
    points = _most_symmetric(given, weights, max(tolerance, _EXACT), allowed)
    geometry = _standardised(points, weights, origin)
    if (move := largest_move(given, points)) > _EXACT:
        geometry = replace(geometry, move=move)
        notes.remark(f"geometry symmetrised to {geometry.full_group}: the largest move is {move:.1e} angstrom")
        if rounding and not rounding.explains(points):
            notes.warn(
                f"atoms were moved by up to {move:.1e} angstrom to make the geometry {geometry.full_group}, which is "
                "more than rounding explains. If the displacement is meant, give --symmetry-tolerance 0"
            )
    if tolerance and geometry.group.name != "D2h":
        _suggest_tolerance(given, weights, tolerance, allowed, geometry.group.order, notes)
    return geometry


def _any_move(points: Array) -> bool:
    return True


def _suggest_tolerance(
    points: Array, weights: Array, tolerance: float, allowed: Callable[[Array], bool], order: int, notes: Notes
) -> None:
    looser = _most_symmetric(points, weights, max(_NEAR_MISS, 2 * tolerance), _any_move)
    if (move := largest_move(points, looser)) <= tolerance and allowed(looser):
        return
    better = _standardised(looser, weights, np.zeros(3))
    if gain := max(0, better.group.order.bit_length() - order.bit_length()):
        suggested = rounded_up(_SUGGESTION_MARGIN * move)
        notes.warn(
            f"the geometry is nearly {better.full_group}: --symmetry-tolerance {suggested:g}"
            f" would remove {gain} more qubit{'s' * (gain > 1)}"
        )


def _most_symmetric(points: Array, weights: Array, tolerance: float, allowed: Callable[[Array], bool]) -> Array:
    """The most symmetric geometry found that is `allowed`, and moves no point further than `tolerance`."""
    tolerance += SAME_LENGTH  # typed coordinates can need a move of exactly the tolerance

    def is_near(shape: Array) -> bool:
        return largest_move(points, shape) <= tolerance and allowed(shape)

    direction = _direction(points)
    line = np.outer(points @ direction, direction)
    if is_near(line):
        opposite = nearest_atoms(-line, line, weights)
        centred = line if opposite is None else (line - line[opposite]) / 2
        return centred if is_near(centred) else line
    operations = find_operations(points, weights, tolerance)
    whole = symmetrised(points, operations)
    if whole is not None and is_near(whole):
        return whole
    for _, groups in groupby(abelian_subgroups(operations), key=len):
        shapes = [shape for group in groups if (shape := symmetrised(points, group)) is not None and is_near(shape)]
        moves = np.array([largest_move(points, shape) for shape in shapes])
        if shapes:
            return shapes[first_lowest(moves, SAME_LENGTH)]
    return points


def _direction(points: Array) -> Array:
    """Of the line that fits the points best."""
    return np.linalg.eigh(points.T @ points)[1][:, -1]


def _standardised(points: Array, weights: Array, origin: Array) -> Geometry:
    direction = _direction(points)
    # By one radian about z, which generates no finite group.
    turn = np.array([[np.cos(1), -np.sin(1), 0], [np.sin(1), np.cos(1), 0], [0, 0, 1]])
    if len(points) == 1:
        name, full_group, axes = "D2h", "SO3", np.eye(3)
        matrices = np.array([turn, turn[::-1, ::-1]])
    elif largest_move(points, np.outer(points @ direction, direction)) <= _EXACT:
        opposite = nearest_atoms(-points, points, weights)
        centred = opposite is not None and largest_move(-points, points[opposite]) <= _EXACT
        name, full_group = ("D2h", "Dooh") if centred else ("C2v", "Coov")
        axes, matrices = linear_frame(points, weights, direction), turn[None]
    else:
        operations = find_operations(points, weights, _EXACT / 10)
        name, axes = standard_frame(points, weights, operations)
        full_group = schoenflies_name(operations)
        matrices = axes @ np.array([each.matrix for each in operations]) @ axes.T
    local = points @ axes.T
    local[abs(local) < _ZERO_COORDINATE] = 0
    order = standard_order(local, weights)
    return Geometry(local[order], weights[order], order, origin, axes, GROUPS[name], full_group, matrices)
