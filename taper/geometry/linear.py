"""The irreps of linear molecules, and the irreps of D2h or C2v that taper uses in their place.

The names are PySCF's: A1 is Sigma+, A2 is Sigma-, E1 is Pi and E2 is Delta, with x and y for the two partners.
"""

from __future__ import annotations

import re

import numpy as np

from taper.errors import InputError
from taper.model.origin import Origin
from taper.model.problem import PointGroup

# In angstrom: above what PySCF tolerates in a geometry that it calls linear.
_OFF_AXIS = 1e-4
_NAME = re.compile(r"(a[12]|e[1-9])([gu]?)([xy]?)")
_GREEK = {"pi": "e1", "π": "e1", "delta": "e2", "δ": "e2", "phi": "e3", "φ": "e3"}
_SIGMA = re.compile(r"(?:sigma|σ)([gu]?)([+-])([gu]?)")  # noqa: RUF001
# By the parity under inversion: the irreps of even and of odd angular momentum, each for the x and the y partner.
_ABELIAN = {
    "": (("A1", "A2"), ("B1", "B2")),
    "g": (("Ag", "B1g"), ("B2g", "B3g")),
    "u": (("B1u", "Au"), ("B3u", "B2u")),
}


def is_linear(group: PointGroup | None, origin: Origin) -> bool:
    """Whether the atoms lie on the z axis of a C2v or D2h, with nothing else to break the symmetry about it."""
    if group is None or group.axes is None or group.name not in ("C2v", "D2h"):
        return False
    if origin.geometry is None or len(origin.geometry) < 2 or origin.crystal is not None or origin.own_terms:
        return False
    across = np.array([atom[1:] for atom in origin.geometry]) @ group.axes[:2].T
    return bool(np.ptp(across, axis=0).max() < _OFF_AXIS)


def partner_irrep(irrep: str | None) -> str | None:
    """The irrep with the same levels, as Pi_y has those of Pi_x. None for those that hold the Sigma states."""
    return next((odd[odd[0] == irrep] for _, odd in _ABELIAN.values() if irrep in odd), None)


def abelian_irrep(written: str, group: PointGroup | None, origin: Origin) -> str:
    """The group's own name for a linear molecule's irrep, such as Ag for A1g. Any other name is returned as it is."""
    word = re.sub(r"[\s_^]", "", written.lower())
    if sigma := _SIGMA.fullmatch(word):
        word = ("a1" if sigma[2] == "+" else "a2") + sigma[1] + sigma[3]
    word = re.sub(f"^({'|'.join(_GREEK)})", lambda greek: _GREEK[greek[0]], word)
    if group is None or not (parts := _NAME.fullmatch(word)) or not is_linear(group, origin):
        return written
    kind, parity, partner = parts.groups()
    if bool(parity) != (group.name == "D2h") or (kind[0] == "a" and partner):
        return written
    if kind[0] == "a":
        return _ABELIAN[parity][0][kind == "a2"]
    pair = _ABELIAN[parity][int(kind[1]) % 2]
    if kind == "e1" and partner:
        return pair[partner == "y"]
    if kind == "e1":
        raise InputError(
            f"the irrep {written} is two sectors of {group.name} with the same energies. Give {pair[0]} or {pair[1]}"
        )
    raise InputError(
        f"the irrep {written} has no sector of its own in {group.name}: its states lie among the "
        f"{'Pi' if int(kind[1]) % 2 else 'Sigma'} states of {pair[0]} and {pair[1]}. Give one of those"
    )
