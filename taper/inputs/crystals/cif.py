"""CIF files. ASE parses them, and gemmi knows the space groups. The checks and the filling of the cell are here.

ASE's own `read` would take the label CL1 for carbon, keep one element of a shared site, and repeat an atom at 0.333.
"""

from __future__ import annotations

import io
import re
from collections import Counter
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from taper.algebra.bits import Array
from taper.errors import InputError, bad_line
from taper.inputs.crystals.ase_files import crystal_of, require_crystal_options, through_ase, warn_if_unfinished
from taper.inputs.crystals.digits import fraction_as_length, last_place
from taper.inputs.crystals.space_groups import GroupNames, keep_distances, named_operations
from taper.inputs.frames import Frames
from taper.inputs.geometry.atoms import require_atom_count
from taper.inputs.geometry.elements import ATOMIC_NUMBERS, DUMMY
from taper.inputs.numerals import shown
from taper.inputs.source import Source
from taper.model.inputs import Crystal, Input
from taper.notes import Notes
from taper.options import ReadOptions

_DESCRIPTION = "a CIF file"
_OPERATION_TAGS = ("_space_group_symop_operation_xyz", "_space_group_symop.operation_xyz", "_symmetry_equiv_pos_as_xyz")
_GROUP_TAGS = ("_space_group_name_h-m_alt", "_space_group.name_h-m_alt", "_symmetry_space_group_name_h-m")
_NUMBER_TAGS = ("_space_group_it_number", "_space_group.it_number", "_symmetry_int_tables_number")
_HALL_TAGS = ("_space_group_name_hall", "_space_group.name_hall", "_symmetry_space_group_name_hall")
_SETTING_TAGS = (
    "_space_group_it_coordinate_system_code",
    "_space_group.it_coordinate_system_code",
    "_symmetry_space_group_setting",
)
# In angstrom. Images of a site that are this close are one atom on a special position, with rounded coordinates.
_SAME_SITE = 0.05
# Refinements give a full site an occupancy this close to one.
_FULL = 1e-3
_ELEMENTS = {symbol: symbol for symbol in ATOMIC_NUMBERS if symbol != DUMMY} | {"D": "H"}


def open_cif(source: Source) -> Frames:
    name = source.name
    with through_ase(name, _DESCRIPTION):
        from ase.io.cif import parse_cif

        blocks = [block for block in parse_cif(io.BytesIO(source.data)) if "_atom_site_fract_x" in block]
    if not blocks:
        raise bad_line(name, None, "no data_ block has atoms with fractional coordinates. The file may be cut off")

    def read_frame(number: int, options: ReadOptions, notes: Notes) -> Input:
        require_crystal_options(name, _DESCRIPTION, options)
        warn_if_unfinished(source, notes)
        with through_ase(name, _DESCRIPTION):
            return Input(name, _crystal(name, blocks[number], notes))

    return Frames(name, len(blocks), read_frame, "structure")


def _column(block: Any, *tags: str) -> list[Any]:
    """The values of the first of these tags that the block has."""
    values: Any = next((block[tag] for tag in tags if tag in block), [])
    return values if isinstance(values, list) else [values]


def _numbers(name: str, block: Any, tag: str) -> list[float]:
    if not (values := _column(block, tag)):
        raise bad_line(name, None, f"{tag} is missing. The file may be cut off")
    if wrong := [value for value in values if isinstance(value, str)]:
        raise bad_line(name, None, f"{tag} has {shown(wrong[0])}, which is no number. Correct it")
    return values


def _crystal(name: str, block: Any, notes: Notes) -> Crystal:
    parameters = np.array([_numbers(name, block, tag)[0] for tag in block.cell_tags], float)
    sites = np.array([_numbers(name, block, f"_atom_site_fract_{axis}") for axis in "xyz"], float).T
    labels = [str(label) for label in _column(block, "_atom_site_label", "_atom_site_type_symbol")]
    for label, share in zip(labels, _column(block, "_atom_site_occupancy"), strict=False):
        if share not in (".", "?") and (isinstance(share, str) or abs(share - 1) > _FULL):
            raise bad_line(
                name,
                None,
                f"the site {shown(label)} has the occupancy {shown(share)}, and a calculation needs whole atoms. "
                "Build an ordered cell, with one element or none on each site",
            )
    if parameters.min() <= 0:
        raise bad_line(name, None, "a length or an angle of the cell is not positive. Correct it")
    lattice = np.array(block.get_cell())
    rotations, shifts = _operations(name, block, lattice, notes)
    if not keep_distances(rotations, lattice):
        cell = "lengths {:g}, {:g}, {:g} and angles {:g}, {:g}, {:g}".format(*parameters)
        cause = f"its cell, with the {cell}, contradicts its symmetry operations, which would change distances"
        raise bad_line(name, None, f"{cause}. Correct the cell or the space group")
    elements, guessed = _elements(name, block)
    symbols: list[str] = []
    positions = np.empty((0, 3))
    for element, site in zip(elements, sites, strict=True):
        for image in np.vstack([site, rotations @ site + shifts]) % 1:
            offsets = positions[np.array(symbols, str) == element] - image
            if not (np.linalg.norm((offsets - np.rint(offsets)) @ lattice, axis=1) < _SAME_SITE).any():
                symbols.append(element)
                positions = np.vstack([positions, image])
        require_atom_count(len(symbols), name)
    _check_formula(name, block, symbols, guessed, notes)
    # Equal lengths stay equal when they are rounded, but an angle such as 109.47 is off.
    skew = 0.0 if (place := last_place(parameters[3:])) == 1 else np.radians(place) * parameters[:3].max()
    crystal = crystal_of(name, symbols, positions @ lattice, lattice)
    return replace(crystal, last_place=fraction_as_length(last_place(sites), lattice), lattice_last_place=float(skew))


def _formula(block: Any) -> dict[str, float]:
    text, counts = "".join(map(str, _column(block, "_chemical_formula_sum"))), dict[str, float]()
    for symbol, count in re.findall(r"([A-Z][a-z]?)([0-9]*\.?[0-9]+)?", text):
        element = _ELEMENTS.get(symbol, symbol)
        counts[element] = counts.get(element, 0) + float(count or 1)
    return counts


def _elements(name: str, block: Any) -> tuple[list[str], list[str]]:
    """The element of each site, and the labels that only the formula explains.

    A type symbol is an element and perhaps a charge. A label is free text: CA1 may be carbon or calcium, and Wat1 is a
    water's oxygen. It is plain if its letters are a symbol that cannot be read in another way, as in Ca1, MG1 or FeA.
    """
    elements, guessed, types = [], [], _column(block, "_atom_site_type_symbol")
    for label, kind in zip_longest(_column(block, "_atom_site_label"), types, fillvalue="?"):
        is_typed = kind not in (".", "?")
        word = str(kind if is_typed else label)
        letters = re.sub("[^A-Za-z].*", "", word)
        if is_typed or len(letters) == 1 or (letters[:2] in _ELEMENTS and not letters[2:3].islower()):
            readings, is_plain = {letters if is_typed else letters[:2]}, True
        else:
            readings, is_plain = {letters[:2], letters[:1]}, len(letters) == 2 and letters[0].upper() not in _ELEMENTS
        found = {_ELEMENTS[each] for each in map(str.capitalize, readings) if each in _ELEMENTS}
        if not is_plain:
            found &= _formula(block).keys()
            guessed.append(word)
        if len(found) != 1:
            raise _unclear(word, name)
        elements.append(found.pop())
    return elements, guessed


def _unclear(site: str, name: str) -> InputError:
    return bad_line(name, None, f"the element of the site {shown(site)} is unclear. Give _atom_site_type_symbol")


def _operations(name: str, block: Any, lattice: Array, notes: Notes) -> tuple[Array, Array]:
    """The rotations of fractional columns, and the shifts. Those that the file lists outrank any name."""
    from ase.spacegroup.spacegroup import parse_sitesym

    if listed := _column(block, *_OPERATION_TAGS):
        rotations, shifts = parse_sitesym(listed)
        if not np.allclose(abs(np.linalg.det(rotations)), 1):
            raise bad_line(name, None, "one of its symmetry operations is no rotation. Correct it")
        return rotations, shifts
    names = (
        next((str(value).strip() for value in _column(block, *tags) if value not in (".", "?")), "")
        for tags in (_GROUP_TAGS, _NUMBER_TAGS, _HALL_TAGS, _SETTING_TAGS)
    )
    return named_operations(GroupNames(*names), lattice, name, notes)


def _check_formula(name: str, block: Any, symbols: list[str], guessed: list[str], notes: Notes) -> None:
    """Labels that are not plain stand only if they give the formula, but for the hydrogens, which X-rays often miss."""
    stated, found = _formula(block), Counter(symbols)

    def agree(elements: set[str]) -> bool:
        ours, theirs = (np.array([counts.get(each, 0) for each in elements], float) for counts in (found, stated))
        return bool(abs(ours * theirs.sum() - theirs * ours.sum()).max(initial=0) <= _FULL * ours.sum() * theirs.sum())

    if guessed and not agree({*stated, *found} - {"H"}):
        raise _unclear(guessed[0], name)
    if not agree({*stated, *found}):
        listed = " ".join(f"{element}{found[element]}" for element in sorted({*stated, *found}))
        notes.warn(f"{name}: the cell holds {listed}, which is not its _chemical_formula_sum. Atoms may be missing")
