"""D2h and its subgroups, with PySCF's names and numbers for the irreps.

Irreps and operations are numbered so that the product of two is the XOR of their numbers.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from taper.algebra import gf2
from taper.algebra.bits import Array
from taper.model.problem import PointGroup

_OPERATION_NAMES = {
    (-1, -1, 1): "C2(z)",
    (-1, 1, -1): "C2(y)",
    (1, -1, -1): "C2(x)",
    (-1, -1, -1): "inversion",
    (1, 1, -1): "sigma(xy)",
    (1, -1, 1): "sigma(xz)",
    (-1, 1, 1): "sigma(yz)",
}
# Degenerate partners are listed like the monomials 1, x, y, z, xz, yz, xy, xyz. Bit 0 is x.
_MONOMIALS = (0, 1, 2, 4, 5, 6, 3, 7)


@dataclass(frozen=True)
class AbelianGroup:
    """Operation m has the character -1 in irrep g when g & m has an odd number of bits."""

    name: str
    irreps: tuple[str, ...]
    coordinate_irreps: tuple[int, int, int]  # of x, y and z
    molpro_order: tuple[int, ...]  # the irrep of each ORBSYM label, from 1

    @property
    def order(self) -> int:
        return len(self.irreps)

    def signs(self, operation: int) -> tuple[int, int, int]:
        """What the operation does to x, y and z."""
        x, y, z = (character(irrep, operation) for irrep in self.coordinate_irreps)
        return x, y, z

    def partner_rank(self, irrep: int) -> int:
        """Where an orbital of this irrep is listed among its degenerate partners."""
        return [gf2.combine(self.coordinate_irreps, monomial) for monomial in _MONOMIALS].index(irrep)

    def point_group(self, orbital_irreps: Array, axes: Array | None = None) -> PointGroup:
        numbers = {self.signs(operation): operation for operation in range(1, self.order)}
        operations = {name: numbers[signs] for signs, name in _OPERATION_NAMES.items() if signs in numbers}
        return PointGroup(self.name, self.irreps, operations, orbital_irreps, axes)

    def subgroup(self, kept: list[int]) -> tuple[AbelianGroup, list[int], Array]:
        """The group of these operations, which old axes are its x, y and z, and what each old irrep becomes."""
        for axes in ([0, 1, 2], [1, 2, 0], [2, 0, 1]):
            by_signs = {tuple(self.signs(each)[axis] for axis in axes): each for each in kept}
            for subgroup in GROUPS.values():
                signs = [subgroup.signs(each) for each in range(subgroup.order)]
                if set(signs) == set(by_signs):
                    table = [[character(irrep, each) for each in range(len(signs))] for irrep in range(len(signs))]
                    rows = [[character(irrep, by_signs[each]) for each in signs] for irrep in range(self.order)]
                    return subgroup, axes, np.array([table.index(row) for row in rows])
        raise ValueError(f"the operations {kept} are no subgroup of {self.name}")


def character(irrep: int, operation: int) -> int:
    return -1 if (irrep & operation).bit_count() % 2 else 1


GROUPS = {
    group.name: group
    for group in (
        AbelianGroup(
            "D2h", ("Ag", "B1g", "B2g", "B3g", "Au", "B1u", "B2u", "B3u"), (7, 6, 5), (0, 7, 6, 1, 5, 2, 3, 4)
        ),
        AbelianGroup("C2v", ("A1", "A2", "B1", "B2"), (2, 3, 0), (0, 2, 3, 1)),
        AbelianGroup("C2h", ("Ag", "Bg", "Au", "Bu"), (3, 3, 2), (0, 2, 3, 1)),
        AbelianGroup("D2", ("A", "B1", "B2", "B3"), (3, 2, 1), (0, 3, 2, 1)),
        AbelianGroup("Cs", ("A'", 'A"'), (0, 0, 1), (0, 1)),
        AbelianGroup("Ci", ("Ag", "Au"), (1, 1, 1), (0, 1)),
        AbelianGroup("C2", ("A", "B"), (1, 1, 0), (0, 1)),
        AbelianGroup("C1", ("A",), (0, 0, 0), (0,)),
    )
}
