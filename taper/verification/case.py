"""A result beside its input: all that a check is given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from taper.algebra.bits import Array, Words
from taper.algebra.pauli import PauliSum, TermSource
from taper.meanfield.whole_space import WholeSpace
from taper.model.inputs import Input
from taper.model.problem import OrbitalSpace
from taper.options import (
    DEFAULT_CUTOFF,
    DEFAULT_MAX_ERROR,
    BudgetOptions,
    CorrectionOptions,
    ElectronOptions,
    LikeOptions,
    MethodOptions,
    SectorOptions,
    SymmetryOptions,
)
from taper.verification import transforms
from taper.verification.encoders import Encoder, Tapered
from taper.verification.lightening import with_lightening
from taper.verification.mappings import MappingTwin, mapping_twin
from taper.verification.methods import MethodTwin, method_twin
from taper.verification.spectra import FullCI
from taper.verification.spin import Spin
from taper.verification.target import Target

# A code's Pauli expansion has at most 4^qubits terms, and none that is held has more than 4^16.
_MAX_EXPANDED_QUBITS = 16


@dataclass(frozen=True)
class Request(
    LikeOptions, CorrectionOptions, BudgetOptions, MethodOptions, SectorOptions, SymmetryOptions, ElectronOptions
):
    """The options that a result is held to. The others have gone into the target."""

    @property
    def has_budget(self) -> bool:
        return (self.qubits, self.max_loss) != (None, None)


@dataclass(frozen=True, eq=False)
class ClaimedGroup:
    """A group of a measurement plan, as it is stored."""

    basis: str
    share: float
    qasm2: str
    terms: PauliSum
    readout: PauliSum  # what `taper estimate` takes the terms to be after the circuit


@dataclass(frozen=True, eq=False)
class ClaimedPlan:
    """A code's own measurement plan, as `taper estimate` uses it."""

    weights: dict[str, float]
    cutoff: float
    max_terms: int
    is_stored: bool  # whether it came from a file, whose list of bases users measure from
    has_more_bases_than: Callable[[int], bool]
    bases: Callable[[], list[str]]
    measure: Callable[[str, Words], Array]  # the value of each outcome in a basis


@dataclass(frozen=True, eq=False)
class Earlier:
    """The result that `verify --like` names."""

    name: str
    header: dict[str, Any]
    space: OrbitalSpace | None


@dataclass(eq=False)
class Case:
    target: Target
    request: Request
    header: dict[str, Any]  # of the result, as in docs/formats.md
    terms: TermSource
    space: OrbitalSpace | None  # as the result stores it
    is_unexpanded: bool = False  # a code too large to expand: `terms` is then its Jordan-Wigner operator
    seed: int = 0
    doubts: tuple[str, ...] = ()  # the warnings of the input's reader
    solve: Callable[[], float] | None = None  # what `taper energy` gives: a claim to check, never an expected value
    groups: list[ClaimedGroup] | None = None  # of the stored plan, or of --grouping
    source: Input | None = None  # as the user gave it
    earlier: Earlier | None = None
    whole_space: Callable[[], WholeSpace] | None = None  # of the input, for --correct
    plan: ClaimedPlan | None = None
    contradictions: tuple[str, ...] = ()  # between fields of the result's file
    # What a result would say today of the input that this one names: some of the keys `orbitals`, `point_group` and
    # `provenance`. Empty if the input is another file or object, whose orbitals may be counted otherwise.
    input_header: dict[str, Any] = field(default_factory=dict)
    coverage: float = 0.0  # set by the check of the matrix elements
    sector_energy: float | None = None  # set by the check of a large sector's FCI energy

    @property
    def method(self) -> MethodTwin:
        return method_twin(self.header["method"])

    @property
    def mapping(self) -> MappingTwin:
        """The mapping that the generators are written in. A code's are parities of modes."""
        name = self.header["mapping"]
        return mapping_twin("jw" if name is None or self.method.is_own_mapping else name)

    @property
    def error_bound(self) -> float:
        """The error bound within the sector, where projected terms and a crystal's noise have no element."""
        return max(float(self.header["error_bound"]) - self.projected - self.symmetry_noise, 0.0)

    @property
    def symmetry_noise(self) -> float:
        """The bound on a crystal's cleared integrals, as stated. `check_crystal` holds it against the input's."""
        return float(self.header["provenance"].get("symmetry_noise", 0.0))

    @property
    def projected(self) -> float:
        """The summed size of the terms that --project or a qubit budget dropped."""
        facts = self.header["provenance"]
        stated = facts.get("like", {}).get("projected", 0.0) if self.request.project else 0.0
        if self.is_under_budget:
            stated = facts.get("budget", {}).get("projected", 0.0)
        return min(float(stated), float(self.header["error_bound"]))

    @property
    def is_under_budget(self) -> bool:
        """Whether the result says that a qubit budget has made it inexact."""
        return self.header["estimated_loss"] is not None

    @property
    def is_followed(self) -> bool:
        """Whether the result was made like another, whose sector and reference it has taken over."""
        return "like" in self.header["provenance"]

    @property
    def chooses_sector(self) -> bool:
        """Whether the options ask for a sector that need not hold the ground state."""
        request = self.request
        return request.sector not in (None, "ground") or (request.irrep, request.occupation) != (None, None)

    @property
    def claims_ground(self) -> bool:
        """Whether no state of any sector may lie below the result's lowest."""
        return self.request.sector == "ground" and not self.is_under_budget

    @property
    def electrons(self) -> tuple[int, ...]:
        """The result's electrons of each species. Empty where it has no electron counts."""
        sector = self.header["sector"]
        if sector["num_alpha"] is not None:
            return sector["num_alpha"], sector["num_beta"]
        return () if sector["num_electrons"] is None else (sector["num_electrons"],)

    @property
    def count_weight(self) -> float:
        """The weight of the penalty in the terms: on the electron counts, and on the spin if there is one."""
        return 0.0 if self.method.fixes_counts else self.header["penalty"] or 0.0

    @cached_property
    def spin(self) -> Spin | None:
        """The raising operator, if the result keeps to a total spin."""
        if self.header["sector"].get("multiplicity") is None:
            return None
        return Spin(self.target.species, None if self.space is None else self.space.overlap)

    @property
    def penalty_is_automatic(self) -> bool:
        return self.request.penalty == "auto" or (self.request.penalty is None and self.method.fixes_counts)

    @cached_property
    def encoder(self) -> Encoder:
        """The map from determinants to the result's qubits."""
        return with_lightening(self.method.encoder(self.header, self.target.species, self.electrons), self.header)

    @property
    def term_encoder(self) -> Encoder:
        """The map from determinants to the qubits of `terms`."""
        return Tapered(self.target.num_modes) if self.is_unexpanded else self.encoder

    @cached_property
    def unreduced(self) -> PauliSum | None:
        """The input on qubits, or None: `why_not_unreduced`."""
        return self.target.on_qubits(self.mapping)

    @property
    def why_not_unreduced(self) -> str:
        return "OpenFermion lacks this mapping" if self.mapping.openfermion is None else transforms.TOO_LARGE

    @cached_property
    def fci(self) -> FullCI | None:
        """PySCF's FCI, if the sector is a set of determinants and they are few enough."""
        return FullCI.if_small(self.target, self.electrons) if self.encoder.is_diagonal else None

    @cached_property
    def sector_places(self) -> Array:
        """The places of the sector's determinants among those of `fci`."""
        return np.zeros(0, int) if self.fci is None else np.unique(self.encoder(self.fci.determinants)[0])

    def limits(self, unit: float) -> tuple[float, float]:
        """The cutoff and the error allowance that were asked for, or else the defaults in this unit."""
        cutoff, allowance = self.request.cutoff, self.request.max_error
        cutoff = DEFAULT_CUTOFF * unit if cutoff is None else cutoff
        return cutoff, DEFAULT_MAX_ERROR * unit if allowance is None else allowance

    @property
    def droppable(self) -> tuple[float, float]:
        """The most that the options let the cutoff drop, and that they let be spent on symmetries."""
        cutoff, allowance = self.limits(self.target.scale)
        expanded = 4 ** min(self.header["num_qubits"], _MAX_EXPANDED_QUBITS) if self.method.has_own_plan else 0
        # The cutoff acts twice: before the reduction, and after terms have merged.
        return cutoff * (2 * self.target.num_terms + expanded), allowance
