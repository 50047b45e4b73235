"""The symmetry operations of a set of points, exact or within a tolerance.

Points have shape (atoms, 3), with their weighted centre at the origin. Atoms are alike when their weights are equal.

An operation is fixed by where it takes two atoms that are not in line with the centre, and by whether it is proper.
So every pair of like atoms at the same distances is tried as their image. Each candidate that permutes the atoms is
refined by a least-squares fit (the orthogonal Procrustes problem), and kept if it leaves no atom far from its image.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import first_lowest

# Entries and traces of the matrices of exact operations are right to this.
MATRIX_ROUND_OFF = 1e-9
# In angstrom. Lengths this close are equal, so that round-off does not choose between equivalent atoms.
SAME_LENGTH = 1e-12
# Relative to the molecule's size. Averaging ends when the operations are this exact, which takes a few rounds.
_EXACT_SYMMETRY = 1e-13
_MAX_AVERAGINGS = 50


@dataclass(frozen=True, eq=False)
class Operation:
    """A symmetry operation. `matrix` takes atom i to the place of atom `permutation[i]`."""

    permutation: Array
    matrix: Array

    @cached_property
    def proper(self) -> bool:
        return bool(np.linalg.det(self.matrix) > 0)

    @cached_property
    def key(self) -> tuple[bytes, bool]:
        """Tells the operations of a non-linear molecule apart, free of round-off."""
        return self.permutation.tobytes(), self.proper

    @property
    def is_inversion(self) -> bool:
        return bool(np.trace(self.matrix) < -3 + MATRIX_ROUND_OFF)

    @property
    def is_mirror(self) -> bool:
        return not self.proper and bool(np.trace(self.matrix) > 1 - MATRIX_ROUND_OFF)

    def product_key(self, other: Operation) -> tuple[bytes, bool]:
        """The key of this operation followed by the other."""
        return other.permutation[self.permutation].tobytes(), self.proper == other.proper


def largest_move(before: Array, after: Array) -> float:
    return float(np.linalg.norm(after - before, axis=1).max())


def nearest_atoms(images: Array, points: Array, weights: Array) -> Array | None:
    """The like atom nearest to each image, if that is a permutation."""
    distances = np.sum(points**2, axis=1) - 2 * images @ points.T
    permutation = np.where(weights[:, None] == weights, distances, np.inf).argmin(axis=1)
    return permutation if np.bincount(permutation).max() == 1 else None


def find_operations(points: Array, weights: Array, tolerance: float) -> list[Operation]:
    """Operations that moves of about `tolerance` would make exact. The points must not lie on a line.

    If each atom is within `tolerance` of its ideal place, distances that should be equal differ by up to 4 times
    that, and an atom and its image by twice that, plus the error of the fit.
    """
    radii = np.linalg.norm(points, axis=1)
    first = first_lowest(-radii, SAME_LENGTH)
    second = first_lowest(-np.linalg.norm(np.cross(points, points[first] / radii[first]), axis=1), SAME_LENGTH)
    first_images, second_images = (
        np.flatnonzero((weights == weights[atom]) & (abs(radii - radii[atom]) <= 4 * tolerance))
        for atom in (first, second)
    )
    spans = np.linalg.norm(points[first_images, None] - points[second_images], axis=2)
    matches = np.argwhere(abs(spans - np.linalg.norm(points[first] - points[second])) <= 4 * tolerance)
    local = points @ _triad(points[first], points[second])
    found = {}
    for i, j in matches:
        target = _triad(points[first_images[i]], points[second_images[j]])
        for hand in (1, -1):
            permutation = nearest_atoms(local * (1, 1, hand) @ target.T, points, weights)
            if permutation is not None:
                operation = Operation(permutation, fit(points, permutation, hand > 0))
                if largest_move(points @ operation.matrix.T, points[permutation]) <= 3 * tolerance:
                    found[operation.key] = operation
    return list(found.values())


def _triad(along: Array, beside: Array) -> Array:
    """Right-handed orthonormal columns, the first along one vector and the second in the plane of both."""
    axes, triangle = np.linalg.qr(np.stack([along, beside], axis=1), mode="complete")
    axes[:, :2] *= np.copysign(1, triangle.diagonal())
    axes[:, 2] *= np.sign(np.linalg.det(axes))
    return axes


def fit(points: Array, permutation: Array, proper: bool) -> Array:
    """The orthogonal matrix that comes closest to permuting the points."""
    # In the principal frame, the short extents of a thin molecule are not lost in the round-off of the long one.
    principal = np.linalg.svd(points, full_matrices=False)[2]
    local = points @ principal.T
    left, _, right = np.linalg.svd(local[permutation].T @ local)
    if (np.linalg.det(left @ right) > 0) != proper:
        left[:, 2] *= -1
    return principal.T @ left @ right @ principal


def symmetrised(points: Array, operations: Sequence[Operation]) -> Array | None:
    """The points averaged over the operations, which are fitted anew until they are exact. None if they never are."""
    for _ in range(_MAX_AVERAGINGS):
        images = [points[each.permutation] @ fit(points, each.permutation, each.proper) for each in operations]
        error = max(largest_move(points, image) for image in images)
        points = np.mean(images, axis=0)
        if error <= _EXACT_SYMMETRY * abs(points).max():
            return points
    return None


def abelian_subgroups(operations: Sequence[Operation]) -> list[list[Operation]]:
    """Every group of commuting operations that are their own inverses, the largest first."""
    identity = (np.arange(len(operations[0].permutation)).tobytes(), True)
    involutions = {each.key: each for each in operations if each.product_key(each) == identity}
    layer = [frozenset([identity])]
    groups = list(layer)
    while layer:
        grown: dict[frozenset[tuple[bytes, bool]], None] = {}
        for group in layer:
            for key, extra in involutions.items():
                members = [involutions[member] for member in group]
                if key not in group and all(extra.product_key(each) == each.product_key(extra) for each in members):
                    larger = group | {extra.product_key(each) for each in members}
                    if larger <= involutions.keys():
                        grown[larger] = None
        layer = list(grown)
        groups = layer + groups
    return [[involutions[key] for key in sorted(group)] for group in groups]


def schoenflies_name(operations: Sequence[Operation]) -> str:
    """The name of a finite group of exact operations."""
    rotations = [each for each in operations if each.proper]
    cosines = [(np.trace(each.matrix) - 1) / 2 for each in rotations]
    # The order of the principal axis, from the smallest angle of rotation.
    fold = round(2 * np.pi / np.arccos(max([-1, *(cosine for cosine in cosines if cosine < 1 - MATRIX_ROUND_OFF)])))
    fold = min(fold, len(rotations))
    mirrors = sum(each.is_mirror for each in operations)
    chiral = len(rotations) == len(operations)
    # C_n has n rotations and D_n has 2n. Only the cubic and icosahedral groups have more.
    if len(rotations) > 2 * fold:
        centred = any(each.is_inversion for each in operations)
        return {3: "T", 4: "O", 5: "I"}[fold] + ("" if chiral else "h" if centred else "d")
    if len(rotations) == 2 * fold:
        return f"D{fold}" + ("" if chiral else "h" if mirrors > fold else "d")
    if chiral:
        return f"C{fold}"
    if fold == 1:
        return "Cs" if mirrors else "Ci"
    return f"S{2 * fold}" if not mirrors else f"C{fold}" + ("h" if mirrors == 1 else "v")
