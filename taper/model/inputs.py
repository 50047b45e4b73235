"""What a reader returns. Each type holds what its file says, before any physics is done."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from taper.algebra.bits import Array
from taper.algebra.ladder import LadderSum
from taper.algebra.pauli import PauliSum
from taper.model.integrals import Integrals
from taper.model.orbital_file import OrbitalFile
from taper.options import Options

Wire = int | str  # a label of PennyLane's or Cirq's for a qubit


@dataclass(frozen=True, eq=False)
class Molecule:
    """Real atoms only: `symbols` such as "Cl", and `coordinates` of shape (atoms, 3) in the unit of the options."""

    symbols: tuple[str, ...]
    coordinates: Array
    decimals: int | None = None  # places to which the coordinates were rounded; None where they are exact
    lines: tuple[int, ...] | None = None  # of each atom in its file, for messages


@dataclass(frozen=True, eq=False)
class PyscfObject:
    """A PySCF `Mole`, or a mean field whose orbitals are used as they are."""

    value: Any


@dataclass(frozen=True, eq=False)
class Crystal:
    """The atoms of one cell, with Cartesian `coordinates` and the rows of `lattice` in the unit of the options."""

    symbols: tuple[str, ...]
    coordinates: Array
    lattice: Array
    # The lengths that the last digits of the coordinates and of the lattice stand for; 0 where they are exact.
    last_place: float = 0.0
    lattice_last_place: float = 0.0


@dataclass(frozen=True, eq=False)
class PyscfCrystal:
    """A PySCF `Cell`, or a periodic mean field."""

    value: Any
    is_mean_field: bool


@dataclass(frozen=True, eq=False)
class IntegralSet:
    """Integrals over given orbitals, with their source's unchecked clues to the reference determinant."""

    integrals: Integrals
    num_electrons: int | None = None
    spin: int | None = None  # MS2
    orbital_labels: Array | None = None  # ORBSYM as written, of shape (species, orbitals)
    state_label: int | None = None  # ISYM as written
    group_name: str | None = None  # PNTGRP
    orbital_energies: Array | None = None  # of shape (species, orbitals)
    occupied: tuple[int, ...] | None = None  # OCC as written: per irrep or per orbital
    closed: tuple[int, ...] | None = None  # CLOSED, likewise
    hf_energy: float | None = None  # of the reference with `num_electrons` and `spin`, constant included
    overlap: Array | None = None  # <alpha p|beta q>, where unrestricted integrals come with it


@dataclass(frozen=True, eq=False)
class FermionInput:
    operator: LadderSum


@dataclass(frozen=True, eq=False)
class PauliInput:
    """The terms as written: a label may repeat, and coefficients may be complex."""

    operator: PauliSum
    reference: str | None = None  # a basis state that the file names, qubit 0 first
    interleaved_jordan_wigner: bool = False  # the file says that qubit 2p is orbital p alpha, and 2p + 1 its beta
    open_ended: bool = False  # only the qubits that are acted on were named, so there may be more
    wires: tuple[Wire, ...] | None = None  # the label of each qubit, where the source knows qubits by label


Content = Molecule | PyscfObject | Crystal | PyscfCrystal | IntegralSet | FermionInput | PauliInput


class InputKind(Enum):
    GEOMETRY = auto()
    MOLE = auto()
    PYSCF_ORBITALS = auto()  # a mean field, CASSCF or CASCI
    ORBITAL_FILE = auto()
    CRYSTAL = auto()
    INTEGRALS = auto()
    OPERATOR = auto()

    @property
    def is_molecule(self) -> bool:
        return self not in (InputKind.CRYSTAL, InputKind.INTEGRALS, InputKind.OPERATOR)


_KINDS: dict[type, InputKind] = {
    Molecule: InputKind.GEOMETRY,
    Crystal: InputKind.CRYSTAL,
    PyscfCrystal: InputKind.CRYSTAL,
    IntegralSet: InputKind.INTEGRALS,
    FermionInput: InputKind.OPERATOR,
    PauliInput: InputKind.OPERATOR,
}


@dataclass(frozen=True, eq=False)
class Input:
    name: str  # for messages: the path as given, "stdin", or the kind of object
    content: Content
    settings: Options = field(default_factory=Options)  # stated in the file; the caller's options override them
    sha256: str | None = None
    linked_sha256: str | None = None  # of the XYZ file that a spec names

    @property
    def kind(self) -> InputKind:
        if not isinstance(self.content, PyscfObject):
            return _KINDS[type(self.content)]
        if isinstance(self.content.value, OrbitalFile):
            return InputKind.ORBITAL_FILE
        return InputKind.MOLE if hasattr(type(self.content.value), "atom_coords") else InputKind.PYSCF_ORBITALS


def are_numbers(wires: Iterable[Wire]) -> bool:
    return all(isinstance(wire, int) and wire >= 0 for wire in wires)


def wires_to_keep(source: Input) -> tuple[Wire, ...] | None:
    """The label of each qubit, unless they are plain qubit numbers."""
    wires = source.content.wires if isinstance(source.content, PauliInput) else None
    return None if wires is None or are_numbers(wires) else wires
