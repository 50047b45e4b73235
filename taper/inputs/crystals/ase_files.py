"""POSCAR files and the cell of an extended XYZ file, and what every reader that uses ASE shares."""

from __future__ import annotations

import contextlib
import importlib.util
import io
import re
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from taper.algebra.bits import Array
from taper.errors import TaperError, bad_line, missing_extra
from taper.inputs.crystals.digits import atoms_last_place, lattice_last_place
from taper.inputs.frames import Frames
from taper.inputs.geometry.atoms import require_atom_count
from taper.inputs.geometry.elements import ATOMIC_NUMBERS
from taper.inputs.source import Source
from taper.model.inputs import Crystal, Input, Molecule
from taper.notes import Notes
from taper.options import ReadOptions

_SHOWN_LETTERS = 120
# In lines: a title, the scale, three vectors, the elements, their counts, and the kind of coordinates.
_POSCAR_HEADER = 8


@contextlib.contextmanager
def through_ase(name: str, description: str) -> Iterator[None]:
    """ASE meets a damaged file with any kind of exception, or with a warning that it has left something out."""
    if importlib.util.find_spec("ase") is None:
        raise missing_extra(f"{name}: reading {description}", "ase", "crystal")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "Wrong number|Badly formed")
        try:
            yield
        except TaperError:
            raise
        except Exception as error:
            cause = " ".join(f"{type(error).__name__} {error}".split())[:_SHOWN_LETTERS]
            message = f"ASE cannot read this as {description} ({cause}). The file may be cut off or damaged"
            raise bad_line(name, None, message) from None


def require_crystal_options(name: str, description: str, options: ReadOptions) -> None:
    if options.kmesh is None:
        raise bad_line(
            name, None, f"this is {description}, so a crystal. Give its mesh, such as --kmesh 2,2,2, or 1,1,1 for Gamma"
        )
    if options.unit == "bohr":
        raise bad_line(name, None, f"--unit bohr does not apply: {description} is in angstrom. Leave it out")


def crystal_of(name: str, symbols: Sequence[str], coordinates: Array, lattice: Array) -> Crystal:
    """The checked crystal, with the rounding that its numbers themselves show, since programs pad them with zeros."""
    if not symbols:
        raise bad_line(name, None, "there are no atoms. Correct the counts")
    if unknown := [symbol for symbol in symbols if not ATOMIC_NUMBERS.get(symbol)]:
        raise bad_line(name, None, f"{unknown[0]!r} is no element. Correct the symbol")
    if not (np.isfinite(lattice).all() and np.isfinite(coordinates).all()):
        raise bad_line(name, None, "a coordinate or a lattice vector is not a finite number. Correct it")
    places = atoms_last_place(lattice, coordinates), lattice_last_place(lattice)
    return Crystal(tuple(symbols), coordinates, lattice, *places)


def warn_if_unfinished(source: Source, notes: Notes) -> None:
    if re.search(r"[0-9.]\Z", source.text):
        notes.warn(f"{source.name} ends in a number, without a line end. Check that the file is not cut off")


def open_poscar(source: Source) -> Frames:
    name, description = source.name, "a POSCAR file"
    lines = (source.text + "\n" * _POSCAR_HEADER).split("\n")
    elements, counts, mode = (re.split("[#!]", line)[0].strip() for line in lines[5:_POSCAR_HEADER])
    if elements[:1].isdigit():
        raise bad_line(name, 6, "the elements are not named. Put a line such as 'Cs Cl' above these counts")
    require_atom_count(count := sum(map(int, re.findall("[0-9]{1,18}", counts))), name)
    end = _POSCAR_HEADER + mode.lower().startswith("s") + count  # "Selective dynamics" takes a line
    with through_ase(name, description):
        from ase.io.vasp import read_vasp

        atoms = read_vasp(io.StringIO("\n".join(lines[:end]) + "\n"))
    # Velocities may follow, but only after a blank line or a heading.
    if re.match(r"\s*[-+.0-9]\S*(?:\s+[-+.0-9]\S*){2}", "".join(lines[end : end + 1])):
        raise bad_line(name, end + 1, f"more positions follow the {count} that the counts state. Correct the counts")
    crystal = crystal_of(name, atoms.get_chemical_symbols(), atoms.positions, np.array(atoms.cell))

    def read_frame(number: int, options: ReadOptions, notes: Notes) -> Input:
        require_crystal_options(name, description, options)
        warn_if_unfinished(source, notes)
        return Input(name, crystal)

    return Frames(name, 1, read_frame)


def with_comment_cell(molecule: Molecule, comment: str, name: str, line: int, notes: Notes) -> Crystal:
    """The atoms of an extended XYZ frame, in the cell of its comment."""
    stated = re.search(r"""\blattice\s*=\s*("[^"]*"|'[^']*'|\{[^}]*\}|\[.*?\](?!\s*[,\]]))""", comment, re.I)
    if stated is None:
        raise bad_line(
            name, line, '--kmesh does not apply: the comment has no cell. Add Lattice="ax ay az bx by bz cx cy cz"'
        )
    with through_ase(name, "extended XYZ"):
        from ase.io.extxyz import key_val_str_to_dict

        numbers = " ".join(re.sub(r"""["'{}\[\],]""", " ", stated[1]).split())
        lattice: Array = np.array(key_val_str_to_dict(f'Lattice="{numbers}"')["Lattice"].T, float)
    if re.search(r"""\bpbc\s*=\s*["'\[{]?(?:(?:true|[t1])[\s,]+){0,2}(?:false|[f0])\b""", comment, re.I):
        notes.warn(f"{name}: pbc says that a direction is not periodic, but with --kmesh all three are")
    return crystal_of(name, molecule.symbols, molecule.coordinates, lattice)
