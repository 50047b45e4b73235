"""The options of a reduction, checked in one place for flags, keywords and TOML specs alike."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from taper.errors import InputError
from taper.option_values import CHOICES, PARSERS

DEFAULT_CUTOFF = 1e-12
DEFAULT_MAX_ERROR = 1e-6
DEFAULT_MAX_TERMS = 2_000_000

_Group = TypeVar("_Group", bound="OptionGroup")


@dataclass(frozen=True, eq=False, repr=False)
class OptionGroup:
    """The options of one stage.

    None means "not given", so that a flag that cannot apply is refused and a file's setting can fill in.
    """

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self.given().items())})"

    @classmethod
    def names(cls) -> tuple[str, ...]:
        return tuple(cls.__dataclass_fields__)

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def only(self, group: type[_Group]) -> _Group:
        """The part of these options that a stage may see."""
        return group(**{name: getattr(self, name) for name in group.names()})

    def refuse(self, names: Iterable[str], reason: str) -> None:
        for name in names:
            if getattr(self, name) is not None and getattr(self, name) is not False:
                raise InputError(f"{flag(name)} does not apply: {reason}. Leave it out")


@dataclass(frozen=True, eq=False, repr=False)
class ReadOptions(OptionGroup):
    """What a reader must be told. A file's own charge, basis and so on matter less where the caller gave one."""

    input_format: str | None = None
    key: str | None = None
    frame: int | None = None
    spinors: bool | None = None
    charge: int | None = None
    spin: int | None = None
    unit: str | None = None
    basis: str | None = None
    scf: str | None = None
    kmesh: tuple[int, int, int] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class ElectronOptions(OptionGroup):
    charge: int | None = None
    spin: int | None = None
    multiplicity: int | None = None  # the total spin to keep to. Whoever sets it also sets `spin`, to one less
    electrons: int | None = None


@dataclass(frozen=True, eq=False, repr=False)
class ScfOptions(OptionGroup):
    """How a geometry becomes a mean field."""

    basis: str | None = None
    unit: str | None = None
    scf: str | None = None
    symmetry_tolerance: float | None = None
    density_fit: bool | None = None
    x2c: bool | None = None
    kmesh: tuple[int, int, int] | None = None
    pseudo: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class ActiveOptions(OptionGroup):
    frozen_core: bool | None = None
    active: tuple[int, int] | None = None
    orbitals: tuple[int, ...] | None = None
    avas: tuple[str, ...] | None = None
    active_irreps: str | None = None  # as "Au=2,Bg=2"
    orbital_type: str | None = None

    @property
    def mixes_orbitals(self) -> bool:
        """Whether the orbitals will be other than the input's."""
        return self.avas is not None or self.orbital_type not in (None, "canonical")


@dataclass(frozen=True, eq=False, repr=False)
class MappingOptions(OptionGroup):
    mapping: str | None = None
    spin_order: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class SymmetryOptions(OptionGroup):
    """Which symmetries to seek, and what may be dropped or rotated to find them."""

    symmetries: str | None = None
    cutoff: float | None = None
    max_error: float | None = None
    rotate_orbitals: str | None = None

    @property
    def generators(self) -> tuple[str, ...]:
        return own_generators(self.symmetries)


@dataclass(frozen=True, eq=False, repr=False)
class SectorOptions(OptionGroup):
    irrep: str | None = None
    occupation: str | None = None
    sector: str | None = None

    @property
    def chooses_sector(self) -> bool:
        """Whether the user's choice replaces the reference's sector."""
        return any(choice is not None for choice in (self.irrep, self.occupation, self.sector))


@dataclass(frozen=True, eq=False, repr=False)
class MethodOptions(OptionGroup):
    method: str | None = None
    penalty: float | str | None = None
    code: str | None = None
    max_terms: int | None = None
    seed: int | None = None
    lighten: bool | None = None
    grouping: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class BudgetOptions(OptionGroup):
    """How far to taper beyond the symmetries."""

    qubits: int | None = None
    max_loss: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class CorrectionOptions(OptionGroup):
    correct: str | None = None  # how to find the energy of what an active space and a budget leave out


@dataclass(frozen=True, eq=False, repr=False)
class LikeOptions(OptionGroup):
    like: str | None = None  # the path of an earlier result, or what messages call one that is an object
    project: bool | None = None


@dataclass(frozen=True, eq=False, repr=False)
class ProblemOptions(SectorOptions, SymmetryOptions, ActiveOptions, ScfOptions, ElectronOptions):
    """The groups that lead from a molecule or integrals to the working orbitals."""


@dataclass(frozen=True, eq=False, repr=False)
class SystemOptions(ProblemOptions, MappingOptions):
    """The groups that lead from any input to a Hamiltonian on modes."""


@dataclass(frozen=True, repr=False)
class Options(LikeOptions, CorrectionOptions, BudgetOptions, MethodOptions, SystemOptions, ReadOptions):
    """Every option. Only the entry points hold this; they hand each stage its own groups."""

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> Options:
        """Check and normalise. Values may be text, as on a command line; `map` is understood."""
        checked: dict[str, Any] = {}
        for key, value in values.items():
            if value is None:
                continue
            name = key.replace("-", "_")
            if name not in PARSERS:
                raise InputError(f"unknown option {key!r}. Choose from: {', '.join(sorted(PARSERS))}")
            try:
                parsed = PARSERS[name](value)
            except (ValueError, TypeError, OverflowError) as error:
                shown = " ".join(repr(value).split())[:80]
                raise InputError(f"{flag(name)} cannot be {shown}: {error}") from None
            if name == "multiplicity":
                checked[name], name, parsed = parsed, "spin", parsed - 1
            field = "mapping" if name == "map" else name
            if checked.setdefault(field, parsed) != parsed:
                hint = " (the multiplicity is spin + 1)" if field == "spin" else ""
                raise InputError(f"{flag(field)} is given twice with different values{hint}. Give one")
        for rivals in _RIVALS:
            if len(given := [flag(name) for name in rivals if name in checked]) > 1:
                raise InputError(f"{' and '.join(given)} choose the same thing. Give one of them")
        return cls(**checked)

    def over(self, weaker: Options) -> Options:
        """These options, with the gaps filled from `weaker`."""
        given = self.given()
        displaced = {name: None for rivals in _RIVALS if given.keys() & set(rivals) for name in rivals}
        if self.spin not in (None, weaker.spin):
            displaced["multiplicity"] = None
        return Options(**(weaker.given() | displaced | given))


_RIVALS = (
    ("irrep", "occupation", "sector"),
    ("active", "orbitals", "avas"),
    ("active_irreps", "orbitals", "avas"),
    ("qubits", "max_loss"),
)


def own_generators(symmetries: str | None) -> tuple[str, ...]:
    """The Pauli labels that a value of --symmetries lists; none if it is one of the choices."""
    return () if symmetries is None or symmetries in CHOICES["symmetries"] else tuple(symmetries.split(","))


def flag(name: str) -> str:
    return "--map" if name == "mapping" else "--" + name.replace("_", "-")
