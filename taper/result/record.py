"""Everything that a reduction produces, as plain frozen data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.clifford import Symmetry
from taper.algebra.pauli import TermSource
from taper.model.approximation import Approximation
from taper.model.counts import Counts
from taper.model.encoding import Encoding
from taper.model.inputs import Wire
from taper.model.origin import Origin
from taper.model.problem import OrbitalSpace
from taper.result.lightening import LightenedEncoding
from taper.result.provenance import Recipe
from taper.symmetry.encoding import TaperedEncoding

if TYPE_CHECKING:
    from taper.circuits.ansatz import Ansatz
    from taper.circuits.basis import BasisCircuit
    from taper.measurement.plan import GroupPlan

CORRECTION_DOUBT = "the correction cannot be trusted"


@dataclass(frozen=True)
class Sector:
    """Active electrons, irrep and total spin. None is unknown, or not fixed by the result."""

    num_alpha: int | None = None
    num_beta: int | None = None
    num_electrons: int | None = None
    irrep: str | None = None
    multiplicity: int | None = None

    @classmethod
    def from_counts(cls, counts: Counts | None, irrep: str | None, multiplicity: int | None = None) -> Sector:
        if counts is None:
            return cls(irrep=irrep)
        alpha, beta = counts.electrons if len(counts.electrons) == 2 else (None, None)
        return cls(alpha, beta, sum(counts.electrons), irrep, multiplicity)

    def to_counts(self, num_modes: int, spin_order: str | None) -> Counts | None:
        if self.num_alpha is not None and self.num_beta is not None:
            return Counts(num_modes, spin_order, (self.num_alpha, self.num_beta))
        return None if self.num_electrons is None else Counts(num_modes, None, (self.num_electrons,))


@dataclass(frozen=True)
class Determinant:
    occupation: str  # mode 0 first
    energy: float


@dataclass(frozen=True)
class Reference:
    """The reference determinant as a basis state of the reduced qubits, qubit 0 first."""

    bits: str
    energy: float


@dataclass(frozen=True)
class Correction:
    """The energy of the correlation that a result leaves out. The terms do not include it."""

    energy: float
    theory: str | None  # CCSD(T), CCSD, MP2 or NEVPT2. None where nothing is left out


@dataclass(frozen=True, eq=False)
class Record:
    method: str
    mapping: str | None  # None for qubits that are not known to be modes
    spin_order: str | None
    encoding: Encoding
    terms: TermSource
    sector: Sector
    determinant: Determinant | None
    error_bound: float
    penalty: float | None
    num_unreduced_terms: int
    space: OrbitalSpace | None
    point_group: dict[str, Any] | None  # name and axes
    recipe: Recipe
    origin: Origin
    approximation: Approximation
    provenance: dict[str, Any]  # those three and the versions, as they are stored and shown. No code reads it
    ansatz: Ansatz | None = None  # the circuit of `taper prepare`, in the basis of the terms
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    wires: tuple[Wire, ...] | None = None  # the input's label for each unreduced qubit, where it had labels
    correction: Correction | None = None
    stored_plan: GroupPlan | None = None  # the groups of the file that it was loaded from
    groups_from: Record | None = None  # under --like, the earlier result whose groups it keeps. It is not stored

    def __post_init__(self) -> None:
        if self.terms.num_qubits != self.num_qubits:
            raise ValueError(f"the terms act on {self.terms.num_qubits} qubits, not on {self.num_qubits}")
        if self.determinant and (len(text := self.determinant.occupation) != self.num_modes or text.strip("01")):
            raise ValueError(f"the determinant is not {self.num_modes} bits")
        if (counts := self.counts) and not all(0 <= count <= counts.num_orbitals for count in counts.electrons):
            raise ValueError("the electron counts do not fit the modes")
        if counts and sum(counts.electrons) != self.sector.num_electrons:
            raise ValueError("num_electrons is not the sum of num_alpha and num_beta")
        if (spin := self.sector.multiplicity) is not None and (
            not counts or len(counts.electrons) != 2 or spin != counts.electrons[0] - counts.electrons[1] + 1
        ):
            raise ValueError("the multiplicity is not num_alpha - num_beta + 1")
        if self.wires is not None and not len(self.wires) == len(set(self.wires)) == self.num_modes:
            raise ValueError(f"the wires are not {self.num_modes} different labels")
        if self.space is not None:
            self._check_space(self.space, 1 if self.spin_order is None else 2)

    def _check_space(self, space: OrbitalSpace, species: int) -> None:
        size, used = len(space.active), {*space.core, *space.active}
        if species * size != self.num_modes or not all(0 <= orbital < space.num_input for orbital in used):
            raise ValueError("the orbitals do not fit the modes and the spin order")
        shapes = {
            "rotation": (species, size, size),
            "overlap": (len(used), len(used)),
            "dipole": (3, species, size, size),
            "dipole_constant": (3,),
        }
        for name, shape in shapes.items():
            if (array := getattr(space, name)) is not None and array.shape != shape:
                raise ValueError(f"the orbitals' {name} has the shape {array.shape}, not {shape}")
        if (mo_coeff := space.mo_coeff) is not None and (
            mo_coeff.ndim != 3 or len(mo_coeff) > species or mo_coeff.shape[2] != space.num_input
        ):
            raise ValueError(f"mo_coeff has the shape {mo_coeff.shape}, not that of {space.num_input} orbitals")

    @property
    def num_modes(self) -> int:
        return self.encoding.num_modes

    @property
    def num_qubits(self) -> int:
        return self.encoding.num_qubits

    @property
    def counts(self) -> Counts | None:
        return self.sector.to_counts(self.num_modes, self.spin_order)

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        return self.plain_encoding.tapering.symmetries if isinstance(self.plain_encoding, TaperedEncoding) else ()

    @property
    def error_within_sector(self) -> float:
        """`error_bound` without the terms that a qubit budget dropped, which have no element within the sector."""
        budget = self.approximation.budget
        return max(0.0, self.error_bound - (budget.projected if budget else 0.0))

    @property
    def correction_warnings(self) -> list[str]:
        """Those that are repeated wherever the corrected energy is shown."""
        return [warning for warning in self.warnings if warning.startswith(CORRECTION_DOUBT)]

    @property
    def unit(self) -> str:
        """What follows an energy. An operator states no unit, so its energies are in that of its coefficients."""
        return " (in the input's unit)" if self.space is None or self.recipe.written_as is not None else " hartree"

    @property
    def plain_encoding(self) -> Encoding:
        """The method's own encoding, without the change of basis of --lighten or `taper prepare`."""
        return self.encoding.plain if isinstance(self.encoding, LightenedEncoding) else self.encoding

    @property
    def lightening(self) -> BasisCircuit | None:
        return self.encoding.gates if isinstance(self.encoding, LightenedEncoding) else None

    def has_qubits_of(self, other: Record) -> bool:
        """Whether both have the same qubits in the same sector, so that one prepared state serves both."""
        own, others = (
            (
                each.method,
                each.num_qubits,
                each.counts,
                each.lightening,
                [(s.pauli, s.eigenvalue) for s in each.symmetries],
            )
            for each in (self, other)
        )
        return own == others

    def with_groups_of(self, earlier: Record | None) -> Record:
        """The record that keeps the groups of `earlier` if it has the same qubits. One set of counts serves both."""
        if earlier is None or not self.has_qubits_of(earlier):
            return self
        first = earlier.groups_from  # so that a long scan holds only its first frame
        return replace(self, groups_from=first if first is not None and earlier.has_qubits_of(first) else earlier)

    def lightened(self, gates: BasisCircuit) -> Record:
        encoding = LightenedEncoding(self.encoding, gates)
        return replace(
            self, encoding=encoding, terms=gates.conjugated(self.terms.collect()), stored_plan=None, ansatz=None
        )

    def unlightened(self) -> Record:
        """The same result in the method's own basis."""
        if (gates := self.lightening) is None:
            return self
        return replace(
            self, encoding=self.plain_encoding, terms=gates.undone(self.terms.collect()), stored_plan=None, ansatz=None
        )

    @property
    def reference_occupation(self) -> Array | None:
        """The reference determinant, as bools of shape (spins, orbitals)."""
        if self.determinant is None or self.counts is None:
            return None
        return self.counts.to_occupation(bits.int_from_text(self.determinant.occupation))

    @property
    def reference(self) -> Reference | None:
        if self.determinant is None:
            return None
        encoded = self.encoding.encode(bits.pack(bits.from_text(self.determinant.occupation)[None]))
        if len(encoded.sources) != 1 or not np.isclose(abs(encoded.amplitudes[0]), 1):
            return None
        return Reference(bits.to_text(bits.unpack(encoded.states, self.num_qubits)[0]), self.determinant.energy)
