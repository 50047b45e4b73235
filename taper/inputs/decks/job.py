"""What one job of a deck states, and what becomes of it: each part is used, warned of or refused."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field

from taper.errors import bad_line
from taper.inputs.frames import take_settings
from taper.inputs.geometry.elements import ATOMIC_NUMBERS
from taper.inputs.numerals import shown
from taper.model.inputs import Molecule
from taper.notes import Notes
from taper.options import Options, ReadOptions

# What a deck may ask for that changes the answer and is not done, with what is done instead.
SOLVENT = "a solvent, which is left out: the molecule is in vacuum"
FIELD = "an external field, which is left out"
POINT_CHARGES = "point charges, which are left out"
EMBEDDING = "an embedding potential, which is left out"
RELATIVITY = "a relativistic Hamiltonian, which is not taken from a deck"
FINITE_NUCLEI = "finite nuclei, which are taken as points"
GHOSTS = "ghost atoms, which are left out with their basis functions"
LAYERS = "layers at different levels of theory. All atoms are treated alike"
PERIODIC = "a periodic cell, which is ignored: its atoms are one isolated molecule"
ACTIVE_SPACE = "an active space, which is not taken from a deck: only --active or --orbitals chooses one"
CHOSEN_STATE = "a particular SCF solution, which is not sought"
SCAN = "a scan, of which only the first point is taken. A TOML spec can hold the whole scan"
POTENTIAL = "its own core potential, which is left out: only one that comes with the basis is used"
_FIRST_WITH_DEF2_POTENTIAL = ATOMIC_NUMBERS["Rb"]

_LOOKS_LIKE_BASIS = re.compile(
    r"sto-?\d|m?c?-?\d-\d+\+*g|.*cc-?p|.*def2?-?m?[stq]z?v|(?:aug-)?pc[a-z]*-?\d|lanl|cep-|d95|dg[dt]zvp|epr-?i|iglo"
    r"|(?:old-|dkh-|zora-|ma-)*(?:sv|[dtq]zv?)(?:p+|\(.*\))?$|(?:s?aug-)?ano-|sarc|sapporo|partridge|x2c-.*all|crenb"
    r"|mi[dn]i[sx!]?$|ugbs|cbsb\d|mtsmall|sdd(?:all)?$|shc$|vdzp$"
)
# Only in these families does a name mean the same functions everywhere. PySCF's TZP, for one, is not ORCA's.
_SAME_EVERYWHERE = re.compile(
    r"sto\dg|\d{3,4}\+*g\**|(?:(?:aug)?ccp|(?:ma)?def2|lanl)[\w()+]*|(?:aug)?pc(?:seg)?\d|crenb[ls]"
)
_RENAMED = {"dgdzvp": "dzvp", "dgdzvp2": "dzvp2", "def2svpp": "def2-sv(p)"}
_POLARISED_POPLE = re.compile(r"(6-?311?\+{0,2}g)\(((?:[23]?d)f?(?:,(?:[23]?p)d?)?)\)")
_STARS = {"d": "*", "d,p": "**"}


@dataclass
class Job:
    program: str
    charge: int = 0
    multiplicity: int = 1
    unit: str | None = None
    scf: str | None = None  # "rhf", "uhf" or "rohf", where the deck says which
    basis: str | None = None  # as the deck spells it
    basis_line: int | None = None
    custom_basis: str | None = None  # the keyword by which the deck builds a basis that has no single name
    def2_potential_line: int | None = None  # where it asks for the core potentials that come with the def2 bases
    defaults_to_sto3g: bool = False  # the program itself takes STO-3G for this job if no basis is named
    cartesian_from: int | None = None  # the angular momentum from which the program takes Cartesian functions
    left_out: dict[str, tuple[int, str]] = field(default_factory=dict)  # each with its line and its keyword

    def leave_out(self, what: str, line: int, keyword: str) -> None:
        self.left_out.setdefault(what, (line, keyword))

    def set_state(self, charge: int, multiplicity: int, name: str, line: int) -> None:
        if multiplicity < 1:
            raise bad_line(name, line, f"the multiplicity is {multiplicity}, and a singlet has 1. Correct it")
        self.charge, self.multiplicity = charge, multiplicity

    def settings(self, molecule: Molecule, name: str, options: ReadOptions, notes: Notes) -> Options:
        """The settings that `options` leave open. Everything else that bears on the answer goes to `notes`."""
        basis = None if options.basis else self._pyscf_basis(molecule, name, notes)
        is_heavy = max(ATOMIC_NUMBERS[symbol] for symbol in molecule.symbols) >= _FIRST_WITH_DEF2_POTENTIAL
        if self.def2_potential_line and is_heavy and "def2" not in (options.basis or basis or "").lower():
            self.leave_out(POTENTIAL, self.def2_potential_line, "def2-ecp")
        for what, (line, keyword) in self.left_out.items():
            notes.warn(f"{name}, line {line}: {shown(keyword)} asks for {what}")
        # Restricted orbitals are the default: RHF or ROHF, as the spin requires.
        scf = "uhf" if self.scf == "uhf" else "rohf" if self.scf == "rohf" and self.multiplicity > 1 else None
        stated = Options(
            charge=self.charge,
            spin=self.multiplicity - 1,
            multiplicity=self.multiplicity,
            unit=self.unit,
            basis=basis,
            scf=scf,
        )
        settings = take_settings(stated, options, name, f"the {self.program} deck", notes)
        notes.remark(f"{name}: the deck's method and job type are not run: Hartree-Fock at the geometry as written")
        if settings.spin and self.scf is None and options.scf is None:
            notes.remark(f"{name}: the orbitals are ROHF. {self.program} would take UHF, as --scf uhf does")
        return settings

    def _pyscf_basis(self, molecule: Molecule, name: str, notes: Notes) -> str | None:
        remedy = "Give --basis, with a name that PySCF or basis-set-exchange knows, or a file in NWChem's format"
        if self.custom_basis:
            cause = f"{shown(self.custom_basis)} builds a basis or a core potential that is not read from a deck"
            raise bad_line(name, self.basis_line, f"{cause}. {remedy}")
        if self.basis is None:
            if not self.defaults_to_sto3g:
                notes.warn(f"{name}: no basis was found in the deck, so STO-3G is used. Give --basis for another")
            return None
        if (basis := pyscf_basis_name(self.basis)) is None:
            raise bad_line(name, self.basis_line, f"no basis is known to equal {shown(self.basis)}. {remedy}")
        if self.cartesian_from and _highest_momentum(basis, molecule.symbols) >= self.cartesian_from:
            notes.warn(
                f"{name}: {self.program} takes Cartesian functions (6D or 10F) for this job, and spherical ones are "
                "used here, so the energies differ. For Cartesian ones pass a PySCF Mole with cart=True"
            )
        return basis


def looks_like_basis(word: str) -> bool:
    return bool(_LOOKS_LIKE_BASIS.match(word.lower()))


def pyscf_basis_name(name: str) -> str | None:
    """The value of --basis for a deck's name. None where the name may mean other functions in PySCF."""
    name = name.lower()
    if pople := _POLARISED_POPLE.fullmatch(name):
        return pople[1] + _STARS[pople[2]] if pople[2] in _STARS else name
    key = re.sub("[-_]", "", name)
    return _RENAMED.get(key, name if _SAME_EVERYWHERE.fullmatch(key) else None)


def _highest_momentum(basis: str, elements: Iterable[str]) -> int:
    """Of the functions that a basis from `pyscf_basis_name` gives these elements."""
    from pyscf.gto.basis import load

    momenta = [0]
    for element in set(elements):
        # An element that the basis lacks is reported when the molecule is built.
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(RuntimeError, LookupError, OSError):
            momenta += [shell[0] for shell in load(basis, element)]
    return max(momenta)
