"""A Hamiltonian on modes, with what is known of its electrons: from integrals, or as a sum of Pauli terms."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

from taper.algebra import bits, gf2
from taper.algebra.pauli import PauliSum
from taper.mapping.linear import LinearMapping
from taper.mapping.recognise import Reading
from taper.model.counts import Counts
from taper.model.origin import Origin
from taper.model.problem import OrbitalSpace, PointGroup, Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class System(ABC):
    """Where the qubits are not known to be fermionic modes, each counts as a mode under Jordan-Wigner."""

    name: str
    mapping: LinearMapping
    cutoff: float
    max_error: float
    is_fermionic: bool = True
    spin_order: str | None = None
    num_species: int = 0  # whose electron counts are conserved
    counts: Counts | None = None
    multiplicity: int | None = None  # the total spin to keep to, where that can be done
    reference: int | None = None  # a determinant
    unit: float = 1.0  # what stands in for a hartree: an operator's largest coefficient
    written_as: Reading | None = None  # the conventions of an input that was an operator

    @property
    def num_modes(self) -> int:
        return self.mapping.num_modes

    @property
    def species_masks(self) -> list[int]:
        return Counts(self.num_modes, self.spin_order, (0,) * self.num_species).masks if self.num_species else []

    @property
    def space(self) -> OrbitalSpace | None:
        return None

    @property
    def point_group(self) -> PointGroup | None:
        return None

    @property
    def origin(self) -> Origin:
        return Origin()

    def with_unit(self, energy: str) -> str:
        """An energy as a message gives it: in hartree, unless the input was an operator, which states no unit."""
        return energy if self.space is None or self.written_as is not None else f"{energy} hartree"

    def described_group(self) -> dict[str, Any] | None:
        """The name and the axes of the point group, as plain data."""
        return None if self.point_group is None else self.point_group.described()

    @abstractmethod
    def determinant_energy(self, determinant: int) -> float: ...

    @abstractmethod
    def unreduced(self) -> PauliSum:
        """The whole operator by the general route, before any cutoff."""

    @abstractmethod
    def remapped(self, mapping: LinearMapping) -> System: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class IntegralSystem(System):
    problem: Problem
    counts: Counts
    reference: int

    @property
    def space(self) -> OrbitalSpace:
        return self.problem.space

    @property
    def point_group(self) -> PointGroup | None:
        return self.problem.point_group

    @property
    def origin(self) -> Origin:
        return self.problem.origin

    def determinant_energy(self, determinant: int) -> float:
        return self.problem.integrals.determinant_energy(self.counts.to_occupation(determinant))

    def unreduced(self) -> PauliSum:
        terms = self.mapping.from_ladder(self.problem.integrals.to_ladder(self.spin_order))
        return terms.with_coefficients(terms.coefficients.real.copy())

    def remapped(self, mapping: LinearMapping) -> System:
        return replace(self, mapping=mapping)


@dataclass(frozen=True, eq=False, kw_only=True)
class OperatorSystem(System):
    operator: PauliSum  # mapped, merged and real

    def determinant_energy(self, determinant: int) -> float:
        diagonal = self.operator[bits.is_zero(self.operator.x)]
        odd = bits.parity(diagonal.z, gf2.combine(self.mapping.columns, determinant))
        return float(diagonal.coefficients @ (1.0 - 2 * odd))

    def unreduced(self) -> PauliSum:
        return self.operator

    def remapped(self, mapping: LinearMapping) -> System:
        operator = mapping.from_jordan_wigner(self.mapping.to_jordan_wigner(self.operator))
        return replace(self, mapping=mapping, operator=operator)
