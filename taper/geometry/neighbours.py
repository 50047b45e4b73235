"""Geometries that are neighbours: the turn between them, and a point group that is carried from one to the next.

The turn is the rotation that best lays the atoms on each other (the orthogonal Procrustes problem). Where both
geometries have a symmetry, that rotation takes its elements into each other, so it carries the group's axes exactly.
Lengths are in angstrom, and points are rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from taper.algebra.bits import Array
from taper.geometry.axes import standard_frame
from taper.geometry.groups import GROUPS, AbelianGroup
from taper.geometry.operations import Operation, find_operations, fit, largest_move, nearest_atoms
from taper.geometry.rounding import Rounding
from taper.geometry.symmetrise import Geometry, symmetric_geometry
from taper.notes import Notes

# The ratio of the second moment of two geometries to the first, below which they lie along a line.
_ALONG_A_LINE = 1e-5
# A symmetry that holds to this is exact, as in `symmetrise`.
_EXACT = 1e-9
# An operation holds in a symmetrised frame to round-off. Otherwise it fails by more than the least tolerance.
_HOLDS = 1e-8
# Each round of fitting and averaging squares the error of the axes.
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Placement:
    """The earlier geometry, in angstrom and in its user's frame, with the point group that was used for it."""

    name: str  # for messages
    symbols: tuple[str, ...]
    coordinates: Array
    group: str
    axes: Array  # rows: the group's x, y and z
    slack: float = 1.0  # times the symmetry tolerance: how far an atom of the new geometry may move to have the group
    only_rounding: bool = False  # no move is made that the rounding of the new coordinates does not explain


@dataclass(frozen=True, eq=False)
class GuidedGeometry(Geometry):
    """A geometry that follows an earlier one, in the user's atom order.

    Only its abelian group's operations are used.
    """

    @property
    def continuous(self) -> bool:
        return False


def centred(coordinates: Array, weights: Array) -> Array:
    return np.asarray(coordinates - weights @ coordinates / weights.sum())


def best_turn(before: Array, after: Array, weights: Array) -> Array:
    """The rotation Q with `before @ Q` nearest to `after`, both centred. For a line, the smallest such rotation."""
    left, moments, right = np.linalg.svd(before.T @ (weights[:, None] * after))
    if len(before) == 1:
        return np.eye(3)
    if moments[1] > _ALONG_A_LINE * moments[0]:
        left[:, 2] *= np.sign(np.linalg.det(left @ right))
        return np.asarray(left @ right)
    # Two mirrors make a rotation: the first reverses the old direction, and the second takes that to the new one.
    old, new = left[:, 0], right[0]
    between = old + new if np.linalg.norm(old + new) > _ALONG_A_LINE else np.cross(old, np.eye(3)[abs(old).argmin()])
    return np.asarray(_mirror(old) @ _mirror(between))


def _mirror(normal: Array) -> Array:
    return np.asarray(np.eye(3) - 2 * np.outer(normal, normal) / (normal @ normal))


def guided_geometry(rounding: Rounding, tolerance: float, placement: Placement, notes: Notes) -> Geometry:
    """The geometry with the placement's group and axes if it has them within the tolerance, and else unmoved, in C1."""
    coordinates, weights = rounding.coordinates, rounding.weights
    given, earlier = centred(coordinates, weights), centred(placement.coordinates, weights)
    group, axes = GROUPS[placement.group], placement.axes @ best_turn(earlier, given, weights)
    model = earlier @ placement.axes.T
    points, fitted = _averaged(given, axes, model, weights, group)
    if (quarter := _quarter_turn(model)) is not None and largest_move(given, points @ fitted) > _EXACT:
        # A line may bend in any plane. The fit finds each but that at right angles to the one that it starts from.
        turned = _averaged(given, quarter @ axes, model, weights, group)
        if largest_move(given, turned[0] @ turned[1]) < largest_move(given, points @ fitted) / 2:
            points, fitted = turned
    if (move := largest_move(given, points @ fitted)) <= _EXACT:
        move = 0.0
    elif move <= placement.slack * tolerance and (not placement.only_rounding or rounding.explains(points @ fitted)):
        notes.remark(f"geometry symmetrised to {group.name}: the largest move is {move:.1e} angstrom")
    else:
        group, points, fitted, move = GROUPS["C1"], given @ axes.T, axes, 0.0
    matrices = np.array([np.diag(group.signs(each)) for each in range(group.order)], float)
    full_group = symmetric_geometry(points, weights, 0, Notes()).full_group
    origin = weights @ coordinates / weights.sum()
    return GuidedGeometry(points, weights, np.arange(len(points)), origin, fitted, group, full_group, matrices, move)


def _quarter_turn(model: Array) -> Array | None:
    """About the axis on which all the points lie, if there is one."""
    if len(along := np.flatnonzero(abs(model).max(axis=0) > _ALONG_A_LINE)) != 1:
        return None
    axis = np.eye(3)[along[0]]
    return np.asarray(np.outer(axis, axis) + np.cross(axis, np.eye(3)))


def _averaged(given: Array, axes: Array, model: Array, weights: Array, group: AbelianGroup) -> tuple[Array, Array]:
    """The nearest points that the group permutes as it does `model`, in the group's frame; and that frame's axes."""
    signs = np.array([group.signs(each) for each in range(group.order)])
    permutations = [nearest_atoms(model * each, model, weights) for each in signs]
    if any(permutation is None for permutation in permutations):  # the atoms are no longer alike
        return np.full_like(given, np.finfo(np.float32).max), axes
    for _ in range(_ROUNDS):
        local = given @ axes.T
        points = np.mean([local[order] * each for order, each in zip(permutations, signs, strict=True)], axis=0)
        axes = axes @ best_turn(points @ axes, given, weights)
    return points, axes


def shared_group(frames: Sequence[Rounding], tolerances: Sequence[float | None]) -> tuple[Array, str, Array] | None:
    """A symmetric geometry, with the name and axes of the largest abelian group that all these frames share.

    None if they share every symmetry of the first frame, which then needs no guidance. Two frames share an operation
    if each has one that permutes the atoms in the same way, and both or neither are mirror images.
    """
    weights = frames[0].weights
    shapes = [_own_symmetry(frame, tolerance) for frame, tolerance in zip(frames, tolerances, strict=True)]
    points = [centred(shape.user_coordinates, weights) for shape in shapes]
    # Left to itself, the first frame would also be moved by more than its rounding explains.
    first = _own_symmetry(frames[0], frames[0].tolerance if tolerances[0] is None else tolerances[0])
    is_plain = first.full_group == shapes[0].full_group
    if (anchor := next((k for k, shape in enumerate(shapes) if not shape.continuous), None)) is None:
        opposite = nearest_atoms(-points[0], points[0], weights)
        has_centre = opposite is not None and all(largest_move(-each, each[opposite]) <= _HOLDS for each in points)
        name = "D2h" if has_centre else "C2v"
        return None if is_plain and name == first.group.name else (points[0], name, shapes[0].axes)
    own = find_operations(points[anchor], weights, _EXACT)
    shared = [each for each in own if _is_shared(each, points)]
    if is_plain and anchor == 0 and len(shared) == len(own):
        return None
    return points[anchor], *standard_frame(points[anchor], weights, shared)


def _own_symmetry(frame: Rounding, tolerance: float | None) -> Geometry:
    limit = frame.tolerance if tolerance is None else tolerance
    return symmetric_geometry(frame.coordinates, frame.weights, limit, Notes(), frame, only_rounding=tolerance is None)


def _is_shared(operation: Operation, frames: Sequence[Array]) -> bool:
    order = operation.permutation
    return all(largest_move(each @ fit(each, order, operation.proper).T, each[order]) <= _HOLDS for each in frames)
