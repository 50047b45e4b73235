"""PDB files. Each MODEL is a frame, and the formal charges in columns 79 and 80 give the charge.

Columns 73 to 76 name a segment, and 77 and 78 the element. Without those, the atom's name gives the element.

ASE's reader is not used: ASE 3.30 drops those charges, and keeps neither the digits nor the lines of the atoms.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from taper.errors import bad_line
from taper.inputs import numerals
from taper.inputs.frames import Frames, Line, take_settings
from taper.inputs.geometry.atoms import Row, read_atoms
from taper.inputs.geometry.elements import ATOMIC_NUMBERS, DUMMY, find_element
from taper.inputs.numerals import shown
from taper.inputs.source import Source
from taper.inputs.structures.valence import ADD_HYDROGENS, unsaturated_atoms, warn_of_odd_electrons
from taper.model.inputs import Input
from taper.notes import Notes
from taper.options import Options, ReadOptions

_COORDINATE = re.compile(r" *-?[0-9]*\.[0-9]+")
# Columns 77 to 80: the element and the charge. Old files have the end of their name and a line number there.
_ELEMENT_AND_CHARGE = re.compile(r" *(?:([A-Za-z]{1,2})? *(?:([0-9]?[+-]|[+-][0-9])|0)?|[0-9A-Z]? *[0-9]+)")
_PLACEHOLDER_CELL = 1.0  # angstrom; a structure that is no crystal has edges of 1, or of 0


@dataclass(frozen=True)
class _Atom:
    row: Row  # the element, x, y and z
    charge: int
    residue: str = ""
    location: str = ""  # the letter of an alternate location
    occupancy: float = 1.0


def open_pdb(source: Source) -> Frames:
    name, has_cell, unclosed = source.name, False, None
    models: list[list[Line]] = [[]]
    for number, written in enumerate(source.text.split("\n"), 1):
        text = written.strip()
        if re.match(r"ATOM(?![A-Z])|HETATM", text):
            models[-1].append((number, text))
        elif re.match(r"MODEL\b|END(?:MDL)?\b", text):  # trajectories are often parted by END alone
            models.append([])
            unclosed = number if text.startswith("MODEL") else None
        elif text.startswith("CRYST1"):
            has_cell = any((numerals.real(word) or 0) > _PLACEHOLDER_CELL for word in text.split()[1:4])
    models = [model for model in models if model]
    if not models:
        raise bad_line(name, None, "this PDB file has no ATOM or HETATM records")

    def read_frame(number: int, options: ReadOptions, notes: Notes) -> Input:
        if unclosed and models[number][0][0] > unclosed:
            raise bad_line(name, unclosed, "this MODEL has no ENDMDL. The file is cut off")
        if has_cell:
            notes.warn(f"{name} describes a periodic cell. The cell is ignored: its atoms are one isolated molecule")
        return _read_model(models[number], name, options, notes)

    return Frames(name, len(models), read_frame, "model")


def _read_model(lines: Sequence[Line], name: str, options: ReadOptions, notes: Notes) -> Input:
    atoms = _one_location([_atom(line, text, name, notes) for line, text in lines], name, notes)
    molecule = read_atoms([atom.row for atom in atoms], name, notes, columns=(0, 1))
    charges = [atom.charge for atom in atoms]
    if short := unsaturated_atoms(molecule, charges):
        notes.warn(
            f"{name}, line {atoms[short[0]].row.line}: hydrogens seem to be missing, at {len(short)} of the atoms. "
            f"Only the listed atoms are taken. {ADD_HYDROGENS}"
        )
    warn_of_odd_electrons(molecule, sum(charges), name, options, notes)
    stated = Options(charge=sum(charges) or None)
    return Input(name, molecule, take_settings(stated, options, name, "the atoms' formal charges", notes))


def _atom(line: int, text: str, name: str, notes: Notes) -> _Atom:
    position = [text[start : start + 8] for start in (30, 38, 46)]
    aligned = len(text) >= 54 and text[29] == " " and not text[54:55].isdigit()
    if aligned and all(map(_COORDINATE.fullmatch, position)):
        label, residue, segment = text[12:16], text[17:21].strip(), text[72:76]
        tail = (text[76:80] + text[80:82].partition(" ")[0]).rstrip()  # a remark may follow column 80
        occupancy = numerals.real(text[54:60].strip())
        extras = (text[21:27], text[16].strip(), 1.0 if occupancy is None else occupancy)
    else:  # typed by hand, or written with more digits than the columns hold
        words = text.split()
        start = next((k for k, word in enumerate(words) if k > 2 and _COORDINATE.fullmatch(word)), len(words))
        position = words[start : start + 3]
        places = {len(word.partition(".")[2]) for word in position}
        if (
            len(position) < 3
            or not all(map(_COORDINATE.fullmatch, position))
            or (len(places) > 1 and not words[start + 3 :])
        ):
            raise bad_line(name, line, "x, y and z are not in columns 31 to 54. The record is damaged or cut off")
        label, residue, segment, extras = f" {words[2]}", words[3], "", ("", "", 1.0)
        # The last word may be a segment's name. Without columns, it is held against the atom's name.
        tail = f"  {words[-1]}" if _ELEMENT_AND_CHARGE.fullmatch(words[-1]) else ""
    letters = found[0].upper() if (found := re.search("[A-Za-z]+", label)) else ""
    if segment[:3].isspace() and (segment[3:] + tail)[:2].upper() == letters[:2] == letters:
        tail = segment[3:] + tail  # the symbol begins one column early
    if not (stated := _ELEMENT_AND_CHARGE.fullmatch(tail)):
        raise bad_line(name, line, f"{shown(tail)} in columns 77 to 80 is no element and charge. Correct it")
    symbol, charge = stated.groups("")
    # A symbol that misses its columns is believed only if the atom's name agrees.
    if stated.end(1) > 2 and not letters.startswith(symbol.upper()):
        raise bad_line(name, line, f"{shown(label)} may not be {symbol}. Write its symbol in columns 77 and 78")
    is_ion = letters == residue.upper().rstrip("+-")
    element = find_element(symbol) if symbol else _element_from_label(label, is_ion, segment, name, notes)
    if element is None or element == DUMMY:
        raise bad_line(name, line, f"{shown(symbol or label)} is no element. Write its symbol in columns 77 and 78")
    size = int(charge.strip("+-") or 1) if charge else 0
    return _Atom(Row(line, (element, *map(str.strip, position))), -size if "-" in charge else size, *extras)


def _element_from_label(label: str, is_ion: bool, segment: str, name: str, notes: Notes) -> str | None:
    """The element of an atom's name, whose symbol ends in the second column: " CA " is carbon and "CA  " calcium.

    An ion is a residue of its own name, which must then be a symbol: CHARMM's SOD and POT are not S and P.
    """
    letters = found[0] if (found := re.search("[A-Za-z]+", label)) else ""
    if is_ion:
        return find_element(letters)
    short, long = find_element(letters[:1]), letters[:2].capitalize()
    if len(long) < 2 or long not in ATOMIC_NUMBERS:
        return short
    if short is None or letters[1].islower():
        return long
    # A hydrogen's label of four characters, such as HG11, begins in the first column too.
    is_long = label[0].isalpha() and not (short == "H" and len(label.strip()) == 4)
    # Some writers put the symbol two columns early, where the segment's name belongs.
    taken = long if is_long or segment.upper() == f"  {long.upper()}" else short
    notes.warn(f"{name}: {shown(label)} may be {short} or {long}, and is taken as {taken}. Fill in columns 77 and 78")
    return taken


def _one_location(atoms: list[_Atom], name: str, notes: Notes) -> list[_Atom]:
    """Of each residue's alternate locations, the most occupied; of equals, the first."""
    best: dict[str, _Atom] = {}
    for atom in atoms:
        if atom.location and atom.occupancy > best.setdefault(atom.residue, atom).occupancy:
            best[atom.residue] = atom
    kept = [atom for atom in atoms if not atom.location or atom.location == best[atom.residue].location]
    if len(kept) < len(atoms):
        letters = ", ".join(sorted({shown(atom.location) for atom in best.values()}))
        notes.warn(f"{name}: some atoms have alternate locations. The most occupied are taken: {letters}")
    return kept
