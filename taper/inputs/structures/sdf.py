"""SDF and MOL files. Each record is a frame; its formal charges give the charge and its radicals the spin.

A record's connection table has the V2000 layout of fixed columns, or the V3000 one of keywords. ASE's readers are not
used: ASE 3.30 drops `M  CHG` and `M  RAD`, and does not read V3000.
"""

from __future__ import annotations

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from taper.errors import bad_line
from taper.inputs import numerals
from taper.inputs.frames import Frames, Line, take_settings
from taper.inputs.geometry.atoms import Row, read_atoms, require_atom_count
from taper.inputs.geometry.elements import DUMMY, find_element
from taper.inputs.numerals import shown
from taper.inputs.source import Source
from taper.inputs.structures.valence import ADD_HYDROGENS, usual_valence, warn_of_odd_electrons
from taper.model.inputs import Input, Molecule
from taper.notes import Notes
from taper.options import Options, ReadOptions

# By bond type: 4 is aromatic, and 9 and 10 are the coordinate and hydrogen bonds of V3000. Others count as single.
_BOND_ORDERS = {2: 2.0, 3: 3.0, 4: 1.5, 9: 0.0, 10: 0.0}
# By radical code: the electrons that form no bond, and those of them that are unpaired.
_RADICALS = {0: (0, 0), 1: (2, 0), 2: (1, 1), 3: (2, 2)}
_DRAWN_BOND_LENGTHS = (0.825, 1.0, 1.5)  # what drawing programs give every bond
_DRAWN_LENGTH_ROUNDING = 2e-4  # coordinates have four decimal places
_MAKE_3D = "Make a geometry, for example with `obabel FILE -h --gen3d -O whole.sdf`"
_DATA_FIELD = re.compile(r">.*<(?:\w*?_)??(?:(?:total|net|formal)[_ ]?)?(charge|multiplicity)>", re.I)


_HEADER_LINES = 3
# The code in a V2000 atom's charge column; 4 marks a doublet radical instead.
_CHARGE_CODES = {1: 3, 2: 2, 3: 1, 5: -1, 6: -2, 7: -3}
_DOUBLET_CODE = 4
_NO_BONDS_CODES = (15, -1)  # a valence of zero in V2000 and in V3000, where 0 means "not stated"
# Coordinates fill ten columns each, so a long one may touch its neighbour.
_ATOM = re.compile(
    r"\s*(\S+?)(?:\s+|(?=-))([-+.0-9]\S*?)(?:\s+|(?=-))([-+.0-9]\S*)\s+([^\s0-9]\S*)((?:\s+-?[0-9]+)*)\s*"
)
_LONGEST_ATOM_LINE = 200


@dataclass
class Atom:
    row: Row  # the symbol, x, y and z
    charge: int = 0
    radical: int = 0  # 0 none, 1 singlet, 2 doublet, 3 triplet
    valence: int | None = None  # where the file states it


@dataclass
class Table:
    dimension: str  # "2D", "3D", or "" where the header does not say
    atoms: list[Atom] = field(default_factory=list)
    bonds: list[tuple[int, int, int]] = field(default_factory=list)  # two atoms, from 0, and the type


def open_sdf(source: Source) -> Frames:
    records: list[list[Line]] = [[]]
    for number, text in enumerate(source.text.split("\n"), 1):
        if text.strip() == "$$$$":
            records.append([])
        else:
            records[-1].append((number, text))
    records = [lines for lines in records if any(text.strip() for _, text in lines)]
    if not records:
        raise bad_line(source.name, None, "there is no MOL record in the file")

    def read_frame(number: int, options: ReadOptions, notes: Notes) -> Input:
        return _read_record(records[number], source.name, options, notes)

    return Frames(source.name, len(records), read_frame, "record")


def _read_record(lines: Sequence[Line], name: str, options: ReadOptions, notes: Notes) -> Input:
    if len(ends := [line for line, text in lines if text.split() == ["M", "END"]]) > 1:
        raise bad_line(name, ends[0], "another molecule follows in the same record. Part them with a line of $$$$")
    table = _read_table(lines, name)
    for atom in table.atoms:
        if find_element(symbol := atom.row.words[0]) in (None, DUMMY):
            raise bad_line(name, atom.row.line, f"{shown(symbol)} is no element. Write out groups and query atoms")
        if atom.radical not in _RADICALS:
            raise bad_line(name, atom.row.line, f"this atom has the radical code {atom.radical}. It must be 0 to 3")
    molecule = read_atoms([atom.row for atom in table.atoms], name, notes, columns=(0, 1))
    _check_three_dimensions(table, molecule, name, lines[0][0], notes)
    _check_hydrogens(table, molecule, name, options, notes)

    charge = sum(atom.charge for atom in table.atoms)
    unpaired = [count for atom in table.atoms if (count := _RADICALS[atom.radical][1])]
    if len(unpaired) > 1 and options.spin is None:
        notes.warn(
            f"{name}: the file does not say how its {len(unpaired)} radical centres couple. "
            f"The highest multiplicity, {sum(unpaired) + 1}, is taken: give --multiplicity for another"
        )
    if not unpaired:
        warn_of_odd_electrons(molecule, charge, name, options, notes)
    _check_data_fields(lines, charge, sum(unpaired) + 1, name, options, notes)
    multiplicity = unpaired[0] + 1 if len(unpaired) == 1 else None
    stated = Options(charge=charge or None, spin=sum(unpaired) or None, multiplicity=multiplicity)
    return Input(name, molecule, take_settings(stated, options, name, "the atoms' charges and radicals", notes))


def _check_three_dimensions(table: Table, molecule: Molecule, name: str, line: int, notes: Notes) -> None:
    """A drawing has z = 0 throughout, but so may a planar molecule."""
    positions = molecule.coordinates
    if len(positions) == 1 or positions[:, 2].any():
        return
    if not positions.any():
        raise bad_line(name, line, f"the record has no coordinates: all are zero. {_MAKE_3D}")
    if table.dimension == "2D":
        raise bad_line(name, line, f"the record is a 2D drawing, not a geometry. {_MAKE_3D}")
    if table.dimension == "3D":
        neighbours = Counter(atom for bond in table.bonds for atom in bond[:2])
        doubtful = any(count > 3 and molecule.symbols[atom] in ("C", "N") for atom, count in neighbours.items())
    else:
        length = float(np.linalg.norm(positions[1] - positions[0]))
        doubtful = len(positions) > 2 or any(
            abs(length - each) < _DRAWN_LENGTH_ROUNDING for each in _DRAWN_BOND_LENGTHS
        )
    if doubtful:
        notes.warn(f"{name}: every z is 0, so this may be a 2D drawing. It is taken as a geometry in angstrom")


def _check_hydrogens(table: Table, molecule: Molecule, name: str, options: ReadOptions, notes: Notes) -> None:
    """In this format, the valence that an atom's bonds leave open is filled with hydrogens that are not listed."""
    bonded = [0.0] * len(table.atoms)
    for first, second, kind in table.bonds:
        for place in (first, second):
            bonded[place] += _BOND_ORDERS.get(kind, 1.0)
    missing = {}
    for atom, symbol, order in zip(table.atoms, molecule.symbols, bonded, strict=True):
        usual = usual_valence(symbol, atom.charge) - _RADICALS[atom.radical][0]
        if (count := math.floor((usual if atom.valence is None else atom.valence) - order)) > 0:
            missing[atom.row.line] = count
        elif usual - order >= 2 and options.spin is None:
            notes.warn(f"{name}, line {atom.row.line}: this atom has open valences and no spin. Give --multiplicity")
    if not missing:
        return
    line, cause = min(missing), f"the bonds imply hydrogens that are not listed ({sum(missing.values())} in all)"
    if "H" not in molecule.symbols and options.spin is None:
        raise bad_line(name, line, f"{cause}. {ADD_HYDROGENS}. If no atom is missing, give --multiplicity")
    notes.warn(f"{name}, line {line}: {cause}. Only the listed atoms are taken")


def _check_data_fields(
    lines: Sequence[Line], charge: int, multiplicity: int, name: str, options: ReadOptions, notes: Notes
) -> None:
    """Data fields are free text, so they set nothing. One that contradicts the atoms is pointed out."""
    open_settings = {"charge": (charge, options.charge), "multiplicity": (multiplicity, options.spin)}
    for (line, text), (_, value) in itertools.pairwise(lines):
        if (field := _DATA_FIELD.match(text[:200])) and (stated := numerals.real(value.strip())) is not None:
            taken, given = open_settings[key := field[1].lower()]
            if given is None and stated != taken and stated.is_integer():
                notes.warn(f"{name}, line {line}: this field says {key} {stated:g}, the atoms {taken}. Give --{key}")


def _read_table(lines: Sequence[Line], name: str) -> Table:
    # An editor may have dropped blank header lines, so the version mark places the counts line where there is one.
    marked = (k for k, (_, text) in enumerate(lines) if re.search(r"[0-9 ]V[23]000\s*$", text, re.I))
    start = next(marked, _HEADER_LINES)
    end = next((k for k, (_, text) in enumerate(lines) if text.split() == ["M", "END"]), None)
    if end is None or end <= start:
        raise bad_line(name, lines[-1][0], "the MOL record has no 'M  END' after its atoms. The file is cut off")
    tag = re.search(r"(?:\b|[0-9])([23]D)", lines[start - 2][1]) if start >= 2 else None
    table = Table(tag[1] if tag else "")
    read = _read_v3000 if "V3000" in lines[start][1].upper() else _read_v2000
    read(lines[start:end], table, name)
    return table


def _integers(words: Sequence[str], count: int, name: str, line: int) -> list[int]:
    numbers = [number for word in words[:count] if (number := numerals.integer(word.strip())) is not None]
    if len(numbers) < count:
        raise bad_line(name, line, f"expected {count} whole numbers in {shown(' '.join(words))}. The record is damaged")
    return numbers


def _columns(text: str, count: int, name: str, line: int) -> list[int]:
    """Numbers in three columns each, which touch from 100 on; or between spaces, as typed by hand."""
    fixed = [text[3 * k : 3 * k + 3] for k in range(count)]
    aligned = all(re.fullmatch(r" *[0-9]+", word) and len(word) == 3 for word in fixed)
    return _integers(fixed if aligned else text.split(), count, name, line)


def _place_of(number: int, table: Table, name: str, line: int) -> int:
    if not 1 <= number <= len(table.atoms):
        raise bad_line(name, line, f"there is no atom {number}: the record has {len(table.atoms)}. It is damaged")
    return number - 1


def _valence(code: int) -> int | None:
    return 0 if code in _NO_BONDS_CODES else code or None


def _read_v2000(lines: Sequence[Line], table: Table, name: str) -> None:
    lines = [(line, text) for line, text in lines if text.strip()] or lines
    num_atoms, num_bonds = _columns(lines[0][1], 2, name, lines[0][0])
    require_atom_count(num_atoms, name)
    if min(num_atoms, num_bonds) < 0 or len(lines) <= num_atoms + num_bonds:
        raise bad_line(name, lines[0][0], f"the record has no room for {num_atoms} atoms and {num_bonds} bonds")
    for line, text in lines[1 : 1 + num_atoms]:
        if not (match := _ATOM.fullmatch(text[:_LONGEST_ATOM_LINE])):
            raise bad_line(name, line, f"{shown(text)} is not x, y, z and an element. Check the count of atoms")
        _, code, _, _, _, valence, *_ = [*map(int, match[5].split()), *[0] * 6]
        row = Row(line, (match[4], *match.groups()[:3]))
        table.atoms.append(Atom(row, _CHARGE_CODES.get(code, 0), 2 * (code == _DOUBLET_CODE), _valence(valence)))
    for line, text in lines[1 + num_atoms : 1 + num_atoms + num_bonds]:
        first, second, kind = _columns(text, 3, name, line)
        table.bonds.append((_place_of(first, table, name, line), _place_of(second, table, name, line), kind))
    _read_properties(lines[1 + num_atoms + num_bonds :], table, name)


def _read_properties(lines: Sequence[Line], table: Table, name: str) -> None:
    superseded = False
    for line, text in lines:
        words = text.split()
        if _ATOM.fullmatch(text[:_LONGEST_ATOM_LINE]) and "." in words[0]:
            raise bad_line(name, line, "this atom is beyond those of the counts line. Correct the count")
        if words[:2] not in (["M", "CHG"], ["M", "RAD"]):
            continue
        if not superseded:  # one such line voids the whole charge column
            superseded = True
            for atom in table.atoms:
                atom.charge = atom.radical = 0
        count = _integers(words[2:], 1, name, line)[0]
        pairs = _integers(words[3:], 2 * max(count, (len(words) - 2) // 2), name, line)
        for number, value in zip(pairs[::2], pairs[1::2], strict=True):
            atom = table.atoms[_place_of(number, table, name, line)]
            setattr(atom, "charge" if words[1] == "CHG" else "radical", value)


def _read_v3000(lines: Sequence[Line], table: Table, name: str) -> None:
    block, stated, places = "", None, {}
    for line, words in _joined(lines[1:]):
        if words[0] in ("BEGIN", "END"):
            block = "".join(words[1:2]) if words[0] == "BEGIN" else ""
        elif words[0] == "COUNTS":
            if stated is not None:
                raise bad_line(
                    name, line, "a second connection table, as in a reaction, is not read. Give one molecule"
                )
            stated = _integers(words[1:], 2, name, line)
            require_atom_count(stated[0], name)
        elif block == "ATOM":
            keys = dict(word.upper().split("=", 1) for word in words[5:] if "=" in word)
            charge, radical, valence = _integers([keys.get(key, "0") for key in ("CHG", "RAD", "VAL")], 3, name, line)
            places[_integers(words, 1, name, line)[0]] = len(table.atoms)
            table.atoms.append(Atom(Row(line, tuple(words[1:5]) or ("''",)), charge, radical, _valence(valence)))
        elif block == "BOND":
            _, kind, first, second = _integers(words, 4, name, line)
            if first not in places or second not in places:
                raise bad_line(name, line, "this bond names an atom that the record lacks. The record is damaged")
            table.bonds.append((places[first], places[second], kind))
    if stated != [len(table.atoms), len(table.bonds)]:
        cause = f"the record has {len(table.atoms)} atoms and {len(table.bonds)} bonds, and COUNTS does not say so"
        raise bad_line(name, lines[0][0], f"{cause}. It is damaged")


def _joined(lines: Sequence[Line]) -> list[tuple[int, list[str]]]:
    """The words of each V30 entry. A line that ends with "-" goes on in the next."""
    entries, pieces = [], []
    for line, text in lines:
        if match := re.match(r"\s*M\s+V30 ?(.*)", text.rstrip()):
            pieces.append(match[1].removesuffix("-"))
            if not match[1].endswith("-"):
                entries.append((line - len(pieces) + 1, "".join(pieces).split()))
                pieces = []
    return [(line, words) for line, words in entries if words]
