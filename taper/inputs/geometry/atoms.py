"""Lines of atoms: which column is what, and the molecule that they make."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from taper import limits
from taper.algebra.bits import Array
from taper.errors import bad_line
from taper.inputs import numerals
from taper.inputs.geometry.elements import ATOMIC_NUMBERS, DUMMY, find_element, may_be_protein_name, why_no_element
from taper.inputs.numerals import shown
from taper.model.inputs import Molecule
from taper.notes import Notes

_FARTHEST = 1e6  # in the file's unit; beyond it the squares of distances lose the digits that matter
_HEAVIEST_PER_PROTON = 2.6  # the mass of an atom in dalton is at most this multiple of its atomic number
# Numbers with this many decimal places were all printed alike; with fewer, they may have been typed.
_PLACES_OF_A_PROGRAM = 6
_PLACES_OF_A_TABLE = 3
_EXPECTED = "Write the element, then x, y and z"


@dataclass(frozen=True)
class Row:
    line: int
    words: tuple[str, ...]

    @property
    def text(self) -> str:
        return shown(" ".join(self.words))


def split_words(line: str) -> tuple[str, ...]:
    """The fields of a line, between spaces, commas or semicolons, without its `#` or `!` comment."""
    words = re.split("[#!]", line, maxsplit=1)[0].replace('"', " ").replace(";", " ").split()
    with_commas = [word for word in words if "," in word]
    if len(words) >= 4 and all(re.fullmatch(r"[+-]?[0-9]+,[0-9]+([eE][+-]?[0-9]+)?", word) for word in with_commas):
        return tuple(word.replace(",", ".") for word in words)  # decimal commas
    return tuple(" ".join(words).replace(",", " ").split())


def resembles_atom(words: Sequence[str]) -> bool:
    """Whether a line is meant as an atom, though perhaps a faulty one, and is no title."""
    if len(words) > 4 and words[0].isdigit() and words[1][0].isalpha():
        words = words[1:]
    numeric = [numerals.real(word) is not None for word in words[:4]]
    if len(words) < 3:
        return numeric == [False, True] and "." in words[1] and find_element(words[0]) is not None
    if find_element(words[0]):
        return sum(numeric[1:]) >= 2 or all(re.match(r"[+-]?\.?[0-9]", word) for word in words[1:4])
    return numeric[1:] == [True] * 3 and (not numeric[0] or words[0].isdigit())


def element_of(label: str, name: str, line: int | None) -> str:
    if (symbol := find_element(label)) is None:
        raise bad_line(name, line, why_no_element(label))
    return symbol


def read_atoms(rows: Sequence[Row], name: str, notes: Notes, columns: tuple[int, int] | None = None) -> Molecule:
    """The molecule of these rows. `columns` are the places of the element and of x, where the file declares them."""
    require_atom_count(len(rows), name)
    if columns is None:
        numbered = all(len(row.words) > 4 and row.words[0].isdigit() and row.words[1][0].isalpha() for row in rows)
        label, first = int(numbered), int(numbered) + 1
    else:
        label, first = columns
    for row in rows:
        if len(row.words) <= label:
            raise _incomplete(row, name)
    symbols = [element_of(row.words[label], name, row.line) for row in rows]
    _warn_of_protein_names(rows, label, symbols, name, notes)
    if columns is None and _has_flags_between(rows, first):
        cause = f"the columns of {rows[0].text} are ambiguous: each coordinate seems to be followed by a flag"
        raise bad_line(name, rows[0].line, f"{cause}, as in MOPAC. Keep only the element, x, y and z")
    if columns is None and _has_nuclear_charges(rows, symbols, first, name):
        notes.remark(f"{name}: the number after each element is its nuclear charge; x, y and z follow it")
        first += 1
    for row in rows if columns is None else ():
        extra = row.words[first + 3 :]
        if len(extra) > 3 and extra[0][0].isalpha() and resembles_atom(extra):
            raise bad_line(name, row.line, f"{row.text} holds more than one atom. Write one atom a line")
    written = [_coordinates(row, first, name) for row in rows]
    decimals = max(
        (
            numerals.places(word)
            for symbol, words in zip(symbols, written, strict=True)
            if symbol != DUMMY
            for word in words
        ),
        default=0,
    )
    coordinates = np.array([[numerals.real(word) for word in words] for words in written], float)
    return without_dummies(symbols, coordinates, decimals, [row.line for row in rows], name, notes)


def require_atom_count(count: int, name: str) -> None:
    limits.require_at_most(count, limits.MAX_ATOMS, f"{name}: atoms", "Use a smaller molecule or a fragment")


def without_dummies(
    symbols: Sequence[str], coordinates: Array, decimals: int | None, lines: Sequence[int], name: str, notes: Notes
) -> Molecule:
    kept = [index for index, symbol in enumerate(symbols) if symbol != DUMMY]
    if not kept:
        raise bad_line(name, None, f"there are no {'real ' if symbols else ''}atoms. {_EXPECTED}, one atom a line")
    for line, position in zip(lines, coordinates, strict=True):
        if not np.abs(position).max() <= _FARTHEST:
            raise bad_line(name, line, f"a coordinate is beyond {_FARTHEST:g}. Check the numbers and their unit")
    if dummies := len(symbols) - len(kept):
        notes.remark(f"{name}: {dummies} dummy atom{'s' * (dummies > 1)} left out")
    return Molecule(tuple(symbols[k] for k in kept), coordinates[kept], decimals, tuple(lines[k] for k in kept))


def _warn_of_protein_names(rows: Sequence[Row], label: int, symbols: Sequence[str], name: str, notes: Notes) -> None:
    has_carbon = "C" in symbols
    for row, symbol in zip(rows, symbols, strict=True):
        if may_be_protein_name(row.words[label], has_carbon):
            notes.warn(
                f"{name}, line {row.line}: {shown(row.words[label])} is read as {symbol}, but in a protein it names "
                f"an atom of {symbol[0]}. Write {symbol} or {symbol[0]}, and check the other labels"
            )
            return


def _incomplete(row: Row, name: str) -> Exception:
    return bad_line(name, row.line, f"{row.text} has too few columns, or the file is cut off. {_EXPECTED}")


def _coordinates(row: Row, first: int, name: str) -> Sequence[str]:
    words = row.words[first : first + 3]
    for word in words:
        if numerals.real(word) is None:
            raise bad_line(name, row.line, f"the coordinate {shown(word)} is not a finite number. {_EXPECTED}")
    if len(words) < 3:
        raise _incomplete(row, name)
    return words


def _has_flags_between(rows: Sequence[Row], first: int) -> bool:
    """Whether the layout is "O x 1 y 1 z 1"."""
    flags = [row.words[first + 1 : first + 6 : 2] for row in rows]
    if not all(len(three) == 3 and set(three) <= {"0", "1", "+1", "-1"} for three in flags):
        return False
    return any("." in row.words[first + 4] or row.words[first + 1] == row.words[first + 5] != "0" for row in rows)


def _has_nuclear_charges(rows: Sequence[Row], symbols: Sequence[str], first: int, name: str) -> bool:
    """Whether the layout is "O 8.0 x y z" and not "O x y z extra". Any other leading column is refused."""
    atoms = [(row, ATOMIC_NUMBERS[symbol]) for row, symbol in zip(rows, symbols, strict=True) if symbol != DUMMY]
    numbers = [
        list(itertools.takewhile(lambda v: v is not None, map(numerals.real, row.words[first:]))) for row, _ in atoms
    ]
    wide = [
        (row, charge, values[0] or 0.0) for (row, charge), values in zip(atoms, numbers, strict=True) if len(values) > 3
    ]
    if not wide:
        return False
    if all(values[:1] == [charge] for (_, charge), values in zip(atoms, numbers, strict=True)):
        return True
    # Three clues that the first number is not x: it is a property of the element, such as a mass or a valence charge;
    # it is the nuclear charge for only some atoms; or it is a whole number before three decimal ones.
    pairs = {(charge, value) for _, charge, value in wide}
    one_for_each_element = len(pairs) == len(dict(pairs)) == len({value for _, value in pairs})
    charges_or_masses = one_for_each_element and all(
        (value.is_integer() and 1 <= value <= charge) or charge <= value <= _HEAVIEST_PER_PROTON * charge
        for charge, value in pairs
    )
    some_charges = 2 * sum(value == charge for _, charge, value in wide) > len(wide) or any(
        value == charge > 1 and abs(other) in (0, other_charge)
        for charge, value in pairs
        for other_charge, other in pairs - {(charge, value)}
    )
    flags = all("." not in row.words[first] and "." in "".join(row.words[first + 3 : first + 4]) for row, _, _ in wide)
    flags = flags and all("." in word for row, _, _ in wide for word in row.words[first + 2 : first + 4])
    if charges_or_masses or some_charges or flags:
        row = wide[0][0]
        raise bad_line(
            name,
            row.line,
            f"the columns of {row.text} are ambiguous: {row.words[first]} may be x, or a charge, mass or flag before "
            "x. Keep only the element, x, y and z",
        )
    return False


def check_last_number(rows: list[Row], name: str, notes: Notes) -> None:
    """A file that stops inside its last number still parses. Only the digits of the other numbers show it."""
    *others, last = [word for row in rows for word in row.words[-3:]]
    shapes = {re.sub("[0-9+-]", "0", word.partition(".")[2]) for word in others}
    if len(others) > 2 and len(shapes) == 1 and len(last.partition(".")[2]) < (digits := len(shapes.pop())):
        message = f"the file stops after {shown(last)}, which is shorter than every other number"
        if digits >= _PLACES_OF_A_PROGRAM:
            raise bad_line(name, rows[-1].line, f"{message}: it is cut off. If it is whole, end the line")
        if digits >= _PLACES_OF_A_TABLE:
            notes.warn(f"{name}: {message}. Check that it is not cut off")
