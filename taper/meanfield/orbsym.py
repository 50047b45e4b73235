"""An FCIDUMP's ORBSYM and ISYM, which are hints to check against the integrals.

Programs number the irreps differently, but in each scheme a product of irreps is the XOR of their numbers, counted from
0. A numbering holds if every integral vanishes whose orbitals do not multiply to the totally symmetric irrep.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from taper.algebra.bits import Array
from taper.hamiltonian.coulomb import Coulomb
from taper.model.inputs import IntegralSet
from taper.model.integrals import Integrals
from taper.model.problem import PointGroup
from taper.model.wording import irrep_option
from taper.notes import Notes

if TYPE_CHECKING:
    from taper.geometry.groups import AbelianGroup

# In hartree. A wrong label forbids integrals far above this. Smaller ones are noise, which --max-error judges later.
_BROKEN = 1e-4
# D2h has 8. Lattice models may label more parities; larger numbers are something else, such as packed k-points.
_MAX_IRREPS = 64


@dataclass(frozen=True, eq=False)
class Labels:
    irreps: Array  # of shape (species, orbitals), numbered so that a product is the XOR
    first: int  # what the file calls the totally symmetric irrep
    group_name: str | None

    @property
    def group(self) -> AbelianGroup | None:
        if not self.group_name:
            return None
        from taper.geometry.groups import GROUPS

        group = GROUPS.get(self.group_name.strip().capitalize())
        return group if group is not None and self.irreps.max() < group.order else None

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the irreps, in the file's order."""
        if (group := self.group) is not None:
            return tuple(group.irreps[irrep] for irrep in group.molpro_order) if self.first else group.irreps
        return tuple(str(self.first + irrep) for irrep in range(1 << int(self.irreps.max()).bit_length()))

    def point_group(self) -> PointGroup:
        irreps, names = self.irreps, self.names
        if (group := self.group) is not None:
            return group.point_group(np.array([group.irreps.index(name) for name in names])[irreps])
        # Without the group's name, each operation is named by the irreps that are odd under it.
        operations = {
            "parity of irreps "
            + ",".join(name for irrep, name in enumerate(names) if (irrep & odd).bit_count() % 2): odd
            for odd in range(1, min(len(names), 8))
        } | {f"ORBSYM bit {bit}": 1 << bit for bit in range(3, len(names).bit_length() - 1)}
        return PointGroup("ORBSYM", names, operations, irreps)


def checked_labels(name: str, content: IntegralSet, notes: Notes) -> Labels | None:
    """The file's labels in the first numbering that the integrals bear out. None if they say nothing or are wrong."""
    written = content.orbital_labels
    if written is None or written.min() == written.max():
        return None
    for irreps, first in _numberings(np.asarray(written, np.int64)):
        if 0 < irreps.max() < _MAX_IRREPS and irreps.min() >= 0 and labels_hold(content.integrals, irreps):
            return Labels(irreps, first, content.group_name)
    if content.integrals.packed:
        notes.warn(f"{name}: the integrals do not have the symmetry that ORBSYM states, so it is ignored")
    else:
        notes.remark("ORBSYM is ignored: it does not hold the irreps of D2h or a subgroup, but perhaps k-points")
    return None


def _numberings(written: Array) -> Iterator[tuple[Array, int]]:
    """Each way to read the labels: the irreps from 0, and what the file then calls the totally symmetric one."""
    if written.min() < 0:
        # Dice's linear molecules: 1 and 2 are sigma g and u, then +-5 and +-6 pi g and u, +-7 and +-8 delta.
        inversion, odd = (abs(written) - 1) % 2, np.maximum(abs(written) - 3, 0) // 2 % 2
        yield inversion + 2 * odd + 4 * (written < 0), 1
        yield inversion + 2 * odd, 1
        return
    if written.min() > 0:
        yield written - 1, 1
    # PySCF's linear molecules and atoms have their irrep of D2h or C2v in the last digit.
    yield written % 10, 0
    yield written, 0


def labels_hold(integrals: Integrals, irreps: Array) -> bool:
    """Whether every integral that these irreps forbid is negligible."""
    if any(
        abs(h[row[:, None] != row]).max(initial=0) > _BROKEN for h, row in zip(integrals.one_body, irreps, strict=True)
    ):
        return False
    if integrals.restricted and not np.array_equal(*irreps):
        return False
    width = np.arange(int(irreps.max()).bit_length())
    if integrals.packed:
        coulomb = Coulomb(integrals)
        products = irreps[: coulomb.sets, coulomb.high] ^ irreps[: coulomb.sets, coulomb.low]
        odd = (products >> width[:, None, None] & 1).astype(bool)
        return bool(np.all(coulomb.leaks(odd) < _BROKEN))
    products = irreps[:, :, None] ^ irreps[:, None]
    return not any(
        abs(slab[products[s, p, :, None, None] != products[u]]).max(initial=0) > _BROKEN
        for s in range(len(irreps))
        for u in range(s, len(irreps))
        for p, slab in enumerate(integrals.two_body[s + u])
    )


def check_state_label(name: str, stated: int | None, labels: Labels, occupation: Array, notes: Notes) -> None:
    """Several programs write ISYM=0 or 1 whatever the state, and with spinors it means something else."""
    irrep = int(np.bitwise_xor.reduce(labels.irreps[occupation]))
    if stated is None or stated < 1 or len(occupation) == 1 or stated - labels.first == irrep:
        return
    found = f"ISYM={stated}, but the reference determinant has irrep {irrep + labels.first}"
    if stated == 1:
        if irrep:
            notes.remark(f"{found}; many programs always write 1")
        return
    wanted = stated - labels.first
    remedy = f". For the other, give {irrep_option(labels.names[wanted])}" if wanted < len(labels.names) else ""
    if stated == irrep:
        remedy += ", unless ISYM counts from 0 as in OpenMolcas"
    notes.warn(f"{name}: {found}, whose sector is used{remedy}")
