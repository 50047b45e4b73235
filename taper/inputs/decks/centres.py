"""The atoms of a deck: Cartesian rows, Z-matrix rows or both, with their variables filled in."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from taper.errors import bad_line
from taper.inputs import numerals
from taper.inputs.geometry.atoms import Row, read_atoms, require_atom_count
from taper.inputs.geometry.zmatrix import read_zmatrix
from taper.inputs.numerals import shown
from taper.model.inputs import Molecule
from taper.notes import Notes


@dataclass(frozen=True)
class Centre:
    line: int
    label: str  # by which later rows may refer to it
    element: str  # a dummy's symbol for whatever is not an atom
    fields: tuple[str, ...]  # x, y and z; or up to three pairs of an earlier centre and a distance or an angle

    @property
    def is_cartesian(self) -> bool:
        return len(self.fields) == 3


def place_centres(
    centres: Sequence[Centre], variables: Mapping[str, str], name: str, notes: Notes, *, radians: bool = False
) -> Molecule:
    """The molecule that the centres make. `variables` have their names in lower case and their values as written."""
    require_atom_count(len(centres), name)
    rows: list[Row] = []
    numbers: dict[str, list[int]] = {}
    for centre in centres:
        words = list(centre.fields)
        for place, word in enumerate(words):
            if centre.is_cartesian or place % 2:
                words[place] = _value(word, variables, name, centre.line)
                if radians and not centre.is_cartesian and place > 1:
                    words[place] = repr(math.degrees(numerals.real(words[place]) or 0))
            elif numerals.integer(word) is None and len(found := numbers.get(word.lower(), [])) == 1:
                words[place] = str(found[0])
            elif numerals.integer(word) is None:
                raise bad_line(name, centre.line, f"{shown(word)} does not name one earlier atom. Give its row, from 1")
        rows.append(Row(centre.line, (centre.element, *words)))
        numbers.setdefault(centre.label.lower(), []).append(len(rows))
    if all(centre.is_cartesian for centre in centres):
        return read_atoms(rows, name, notes, columns=(0, 1))
    return read_zmatrix(rows, name, notes, allow_cartesian=True)


def _value(word: str, variables: Mapping[str, str], name: str, line: int) -> str:
    if numerals.real(word) is not None:
        return word
    negative = word.startswith("-")
    variable = word[1:] if word.startswith(("+", "-")) else word
    if (value := variables.get(variable.lower())) is None:
        cause = f"{shown(word)} is neither a number nor a variable with a value"
        raise bad_line(name, line, f"{cause}. Write a number; expressions are not evaluated")
    return numerals.negated(value) if negative else value
