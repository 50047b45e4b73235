"""The symmetry operations of a space group that a CIF file names without listing them, from gemmi's tables.

A group has several settings: choices of axes, of a monoclinic cell and of an origin. Each name that the file gives
rules some out, and so does its cell. Where more than one is left, the standard one is taken with a warning.
"""

from __future__ import annotations

import importlib.util
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from taper.algebra.bits import Array
from taper.errors import InputError, bad_line, missing_extra
from taper.inputs.numerals import integer, shown
from taper.notes import Notes

# Relative, on the products of the lattice vectors: a thousandth of a length, or a tenth of a degree.
_SAME_METRIC = 2e-3
# The suffixes of a symbol. ICSD writes S for the first origin, and Z for the second, at the centre of symmetry.
_SUFFIX = re.compile(r"(?:\s*:\s*(\S+)|\s+([shrz]))$")
_ORIGINS = {"s": "1", "z": "2"}
# What a full symbol has beyond the short one: two-fold axes across mirror planes, and a cube's four-fold axes.
_IMPLIED_AXES = re.compile(r"(?<!4)21?/|4[12]?/(?=[a-z] *-?3)")
_LIST_OPERATIONS = "List the operations in the file, under _space_group_symop_operation_xyz"


@dataclass(frozen=True)
class GroupNames:
    """What a file calls its space group. Each text may be empty."""

    symbol: str  # Hermann-Mauguin's
    number: str
    hall: str
    code: str  # of the setting, such as "2", "b1" or "1cab"


def keep_distances(rotations: Array, lattice: Array) -> bool:
    """Whether these rotations of fractional columns are rigid in this cell."""
    metric, lengths = lattice @ lattice.T, np.linalg.norm(lattice, axis=1)
    return bool((abs(rotations.mT @ metric @ rotations - metric) <= _SAME_METRIC * np.outer(lengths, lengths)).all())


def named_operations(names: GroupNames, lattice: Array, name: str, notes: Notes) -> tuple[Array, Array]:
    """The rotations of fractional columns, and the shifts. If no setting fits the cell, those of the likeliest."""
    if not (names.symbol or names.number or names.hall):
        notes.warn(f"{name} names no space group and lists no operations, so its sites are taken as the whole cell")
        return np.eye(3)[None], np.zeros((1, 3))
    if importlib.util.find_spec("gemmi") is None:
        raise missing_extra(f"{name}: reading a space group by its name", "gemmi", "crystal")
    if names.hall:
        return _arrays(_by_hall_symbol(names, name))
    settings = _settings(names, name)
    fitting = [each for each in settings if keep_distances(_arrays(each.operations())[0], lattice)]
    taken, *others = fitting or settings[:1]
    # Where the cell allows it, a short monoclinic symbol has the unique axis b, which is no doubt worth a warning.
    if others := [each for each in others if not names.symbol or each.hm == taken.hm]:
        notes.warn(
            f"{name} lists no symmetry operations, so they are those of {taken.xhm()}. If its origin or axes differ, "
            f"as in {others[0].xhm()}, the atoms are wrong: write that symbol, or list the operations in the file"
        )
    return _arrays(taken.operations())


def _arrays(operations: Any) -> tuple[Array, Array]:
    matrices = np.array([each.float_seitz() for each in operations])
    return matrices[:, :3, :3], matrices[:, :3, 3]


def _by_hall_symbol(names: GroupNames, name: str) -> Any:
    """gemmi's operations. A Hall symbol fixes the setting, which the other names often leave open."""
    import gemmi

    try:
        operations = gemmi.symops_from_hall(names.hall.replace(";", " "))
    except (RuntimeError, ValueError):
        raise _unknown(names.hall, name) from None
    if (known := gemmi.find_spacegroup_by_ops(operations)) is not None:
        _require_number(known, names.hall, names.number, name)
        if by_symbol := _by_symbol(_SUFFIX.sub("", names.symbol.lower())):
            _require_number(known, names.hall, str(by_symbol[0].number), name)
    return operations


def _settings(names: GroupNames, name: str) -> list[Any]:
    """gemmi's settings that agree with the names, the standard one first."""
    import gemmi

    suffix = _SUFFIX.search(symbol := names.symbol.lower())
    if symbol:
        settings = _by_symbol(_SUFFIX.sub("", symbol))
    else:
        settings = [each for each in gemmi.spacegroup_table_itb() if each.number == integer(names.number)]
    if not settings:
        raise _unknown(names.symbol or names.number, name)
    _require_number(settings[0], names.symbol, names.number, name)
    for code in filter(None, (suffix and (suffix[1] or suffix[2]), names.code.lower())):
        if not (settings := _with_code(settings, _ORIGINS.get(code, code))):
            cause = f"the space group {shown(names.symbol or names.number)} has no setting {shown(code)}"
            raise bad_line(name, None, f"{cause}. {_LIST_OPERATIONS}")
    return settings


def _by_symbol(symbol: str) -> list[Any]:
    """The settings that a short or a full symbol may stand for, whatever its spaces and subscript marks."""
    import gemmi

    table, symbol = list(gemmi.spacegroup_table()), re.sub(r"[_~(){}]", "", symbol)
    for spelling in filter(str.strip, (symbol, _IMPLIED_AXES.sub("", symbol))):
        usual = gemmi.find_spacegroup_by_name(spelling)
        found = [each for each in table if usual and each.hm == usual.hm and each.number == usual.number]
        # A short monoclinic symbol leaves out the two 1s, and with them which axis is unique.
        monoclinic = (each for each in table if each.crystal_system_str() == "monoclinic")
        found += [each for each in monoclinic if _short(each.hm) == spelling.replace(" ", "") and each not in found]
        if found:
            return found
    return []


def _short(symbol: str) -> str:
    return "".join(word for word in symbol.lower().split() if word != "1")


def _with_code(settings: list[Any], code: str) -> list[Any]:
    """Those that the code allows. It gives an origin or hexagonal or rhombohedral axes, then an order of the axes."""
    import gemmi

    choice, axes = (code[0], code[1:]) if code[0] in "12hr" else ("", code)
    family = [each for each in gemmi.spacegroup_table_itb() if each.number == settings[0].number]
    if axes:
        # The standard symbol names the group in all its settings.
        among = family if settings[0].hm == family[0].hm else settings
        settings = [each for each in among if axes in (each.qualifier or "abc", each.qualifier.rstrip("123"))]
    if any(each.ext.lower() == choice for each in family):
        return [each for each in settings if each.ext.lower() == choice]
    # Programs write 1 for a group that has no choice, and 1 or 2 for the axes of a rhombohedral one.
    return settings if choice in ("", "1", "h") or family[0].centring_type() == "R" else []


def _require_number(setting: Any, symbol: str, number: str, name: str) -> None:
    if number and integer(number) != setting.number:
        cause = f"the space group {shown(symbol)} is number {setting.number}, not {number[:20]}"
        raise bad_line(name, None, f"{cause}. Correct it")


def _unknown(symbol: str, name: str) -> InputError:
    return bad_line(name, None, f"the space group {shown(symbol)} is not known. {_LIST_OPERATIONS}")
