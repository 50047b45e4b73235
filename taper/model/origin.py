"""What a Hamiltonian was built from: its atoms, basis and SCF, or the electrons of its integrals."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

Vector = tuple[float, float, float]
Atom = tuple[str, float, float, float]  # the element, and its place in angstrom

# The name of a basis or pseudopotential that was given as functions.
CUSTOM = "custom"


class OrbitalSource(StrEnum):
    """What the user handed the orbitals over in. Each value completes "the ..." in a message."""

    MEAN_FIELD = "mean field"
    CASSCF = "CASSCF"
    CASCI = "CASCI"
    MOLDEN = "Molden file"
    CHECKPOINT = "checkpoint file"

    @property
    def is_file(self) -> bool:
        return self in (OrbitalSource.MOLDEN, OrbitalSource.CHECKPOINT)


@dataclass(frozen=True)
class Cas:
    """The active space of the user's own CASSCF or CASCI, in PySCF's words."""

    ncore: int
    ncas: int
    energy: float | None = None  # of its first state


@dataclass(frozen=True)
class MoleElectrons:
    charge: int
    spin: int | None


@dataclass(frozen=True)
class Periodicity:
    """A crystal's cell and mesh, and how its integrals were made."""

    lattice: tuple[Vector, Vector, Vector]  # in angstrom
    kmesh: tuple[int, int, int]
    pseudo: str | None
    periodic_integrals: str  # PySCF's class of fitting
    exxdiv: str | None
    madelung: float
    irrep_signs: tuple[str, ...] = ()  # the operation that each sign in an irrep's name belongs to
    symmetry_noise: float = 0.0  # a bound on the integrals that broke the symmetry and were cleared


@dataclass(frozen=True)
class Origin:
    """An operator has none of these fields, and a set of integrals only `electrons` and `spin`."""

    geometry: tuple[Atom, ...] | None = None  # as it was used, in the user's frame and order
    basis: str | dict[str, str] | None = None
    charge: int | None = None
    electrons: int | None = None
    spin: int | None = None
    scf: str | None = None  # as --scf names it, with "ks" for "hf" in a Kohn-Sham one
    scf_energy: float | None = None
    full_point_group: str | None = None
    geometry_move: float = 0.0  # the farthest that symmetrising moved an atom, in angstrom
    density_fit: bool = False
    x2c: bool = False
    finite_nuclei: bool = False
    own_terms: bool = False  # one-electron terms that no option gives, such as point charges
    own_auxiliary_basis: bool = False
    orbitals_from: OrbitalSource | None = None  # None for the orbitals of taper's own SCF
    cas: Cas | None = None
    casscf_from_natural: bool = False  # taper's own CASSCF ended lowest from MP2's natural orbitals
    mole: MoleElectrons | None = None  # the Mole's own, where options overruled them
    avas_axes: tuple[Vector, Vector, Vector] | None = None  # the x, y and z of --avas, where --like turned them
    crystal: Periodicity | None = None

    @property
    def is_handed_over(self) -> bool:
        """Whether the orbitals are the user's own, whose order and signs must stay."""
        return self.orbitals_from is not None

    @property
    def is_kohn_sham(self) -> bool:
        return self.scf is not None and self.scf.endswith("ks")
