"""The `lattice` of a spec, with `lattice_constant`, which multiplies it, and `fractional` coordinates."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from taper.errors import bad_line
from taper.inputs import numerals
from taper.inputs.crystals.digits import fraction_as_length, lattice_last_place
from taper.inputs.frames import Frames
from taper.inputs.geometry.atoms import Row, split_words
from taper.inputs.geometry.scan import read_variables, substituted, written
from taper.model.inputs import Crystal, Input, Molecule
from taper.notes import Notes
from taper.options import ReadOptions

KEYS = ("lattice", "lattice_constant", "fractional")


def lattice_row(spec: dict[str, Any], name: str, line: int | None) -> Row:
    """The lattice's nine numbers and its constant, any of which may be a variable."""
    if (vectors := spec.get("lattice")) is None:
        raise bad_line(name, None, "lattice_constant and fractional do not apply: the spec has no lattice")
    if isinstance(vectors, str):
        vectors = [words for text in vectors.replace(";", "\n").split("\n") if (words := split_words(text))]
    if not isinstance(vectors, list) or [isinstance(each, list | tuple) and len(each) for each in vectors] != [3] * 3:
        raise bad_line(name, line, "lattice must be three vectors, such as [[4, 0, 0], [0, 4, 0], [0, 0, 4]]")
    if not isinstance(spec.get("fractional", False), bool) or (spec.get("fractional") and "zmatrix" in spec):
        raise bad_line(name, None, "fractional must be true or false, and does not apply to a zmatrix")
    values = [*(value for vector in vectors for value in vector), spec.get("lattice_constant", 1)]
    return Row(line or 1, tuple(written(value).strip() for value in values))


def with_lattice(frames: Frames, spec: dict[str, Any], row: Row, name: str) -> Frames:
    """The molecules of `frames`, each as a crystal in the spec's lattice."""
    fixed = {key: written(value) for key, value in read_variables(spec, name).items()}

    def read_frame(number: int, options: ReadOptions, notes: Notes) -> Input:
        found = frames.read_frame(number, replace(options, kmesh=None), notes)
        # The cell of a file that the spec names gives way to the spec's, and its atoms are no molecule.
        notes.warnings[:] = [text for text in notes.warnings if "describes a periodic cell" not in text]
        atoms = found.content
        assert isinstance(atoms, Molecule)
        known = fixed | {key: repr(value) for key, value in frames.variables(number).items()}
        *entries, constant = (numerals.real(word) or 0.0 for word in substituted(row, slice(None), known, name).words)
        if constant <= 0:
            raise bad_line(name, None, "lattice_constant must be positive")
        vectors = np.reshape(entries, (3, 3))
        lattice, coordinates = constant * vectors, atoms.coordinates
        place = 0.0 if atoms.decimals is None else 10.0**-atoms.decimals
        if spec.get("fractional"):
            coordinates, place = coordinates @ lattice, fraction_as_length(place, lattice)
        crystal = Crystal(atoms.symbols, coordinates, lattice, place, constant * lattice_last_place(vectors))
        return replace(found, content=crystal)

    return replace(frames, read_frame=read_frame)
