"""The table of input formats. A new format is one row here, with its recogniser and its reader.

Every recogniser sees every file and says how strongly it claims it (see `Claim`), so the order of the rows means
nothing. `taper --help` loads this module: recognisers must not import NumPy, and readers are named, not imported.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from taper.errors import bad_line, require_choice
from taper.inputs import clues, foreign
from taper.inputs.source import Claim, Source


@dataclass(frozen=True)
class Format:
    """An input format. `reader` is "module:function" within `taper.inputs`.

    It is called as `reader(source, options, notes)`, with `ReadOptions`, and returns an `Input`. The reader of a format
    that has frames, as every geometry has, is called as `reader(source)` and returns `Frames`.
    """

    name: str  # the value of --input-format
    description: str  # completes "this is ..."
    suffixes: tuple[str, ...]  # they decide only what the content leaves open
    recognise: Callable[[Source], Claim]
    reader: str
    has_frames: bool = False
    binary: bool = False  # recognised from `source.raw`, before the file is decoded as text

    def load_reader(self) -> Any:
        module, function = self.reader.split(":")
        return getattr(importlib.import_module(f"taper.inputs.{module}"), function)


FORMATS = (
    Format("xyz", "an XYZ file", (".xyz", ".extxyz"), clues.xyz, "xyz:open_xyz", has_frames=True),
    Format("spec", "a TOML spec", (".toml",), clues.spec, "spec:open_spec", has_frames=True),
    Format("sdf", "an SDF file", (".sdf", ".mol"), clues.sdf, "structures.sdf:open_sdf", has_frames=True),
    Format("pdb", "a PDB file", (".pdb", ".ent"), clues.pdb, "structures.pdb:open_pdb", has_frames=True),
    Format("gaussian", "a Gaussian deck", (".gjf",), clues.gaussian, "decks.gaussian:open_deck", has_frames=True),
    Format("orca", "an ORCA deck", (), clues.orca, "decks.orca:open_deck", has_frames=True),
    Format("cif", "a CIF file", (".cif",), clues.cif, "crystals.cif:open_cif", has_frames=True),
    Format("poscar", "a POSCAR", (".vasp",), clues.poscar, "crystals.ase_files:open_poscar", has_frames=True),
    Format("molden", "a Molden file", (".molden",), clues.molden, "orbital_files.molden:read_molden"),
    Format("fcidump", "an FCIDUMP", (".fcidump",), clues.fcidump, "fcidump.reader:read_fcidump"),
    Format("operator", "a list of Pauli or fermion terms", (), clues.operator_text, "operators.text:read_text"),
    Format("qiskit", "Pauli text with qubit 0 on the right", (), clues.qiskit_text, "operators.text:read_text"),
    Format("json", "an operator in JSON", (".json",), clues.json, "operators.json_files:read_json"),
    Format("hdf5", "an HDF5 file", (), clues.hdf5, "hdf5:read_hdf5", binary=True),
    Format("marshal", "OpenFermion's .data", (), clues.marshalled, "foreign:refuse_marshal", binary=True),
    # These are only named, with a way to convert them.
    Format("", "another program's file", (), foreign.recognise_text, "foreign:refuse"),
    Format("", "another program's file", (), foreign.recognise_binary, "foreign:refuse", binary=True),
)
NAMES = tuple(format.name for format in FORMATS if format.name)


def choose_format(source: Source, name: str | None = None) -> Format:
    """The format called `name`, or else the one with the strongest claim to the file."""
    if name is not None:
        require_choice("--input-format", name, NAMES)
        return next(format for format in FORMATS if format.name == name)
    claimants = _strongest(source, binary=True) or _strongest(source, binary=False)
    if len(claimants) > 1:
        readings = " or ".join(format.description for format in claimants)
        flags = " or ".join(format.name for format in claimants if format.name)
        raise bad_line(source.name, None, f"this may be {readings}. Say which with --input-format {flags}")
    if not claimants:
        raise bad_line(source.name, None, f"the format is not recognised. Give one of: {', '.join(NAMES)}")
    return claimants[0]


def _strongest(source: Source, *, binary: bool) -> list[Format]:
    """Between equal claims, the file's name decides."""
    evidence = {}
    for format in FORMATS:
        if format.binary == binary:
            # A binary format always has a mark.
            named = not binary and source.suffix in format.suffixes
            if claim := max(format.recognise(source), Claim.NAME if named else Claim.NONE):
                evidence[format] = (claim, named)
    return [format for format, found in evidence.items() if found == max(evidence.values())]
