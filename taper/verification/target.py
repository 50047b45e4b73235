"""What the input asks for: one interface, for integrals and for operators. `building` makes them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.ladder import LadderSum
from taper.algebra.pauli import PauliSum
from taper.geometry.linear import abelian_irrep
from taper.model.integrals import Integrals
from taper.model.problem import Problem
from taper.verification import transforms
from taper.verification.hamiltonians import Hamiltonian, Ladders, Paulis, SlaterCondon
from taper.verification.mappings import MappingTwin, relabelled
from taper.verification.molecule import MolecularOrbitals

# A fraction of the largest coefficient. Rounded terms change the electron number by far less, and terms that are read
# under the wrong mapping by far more.
_NUMBER_LEAK = 1e-3


def species_of(num_modes: int, spin_order: str | None) -> Array:
    """0 for an alpha mode and 1 for a beta one. Without a spin order there is one species."""
    modes = np.arange(num_modes)
    return {"blocked": 2 * modes // max(1, num_modes), "interleaved": modes % 2, None: 0 * modes}[spin_order]


def orbitals_of(species: Array) -> Array:
    """The orbital of each mode."""
    return np.array([np.count_nonzero(species[:mode] == kind) for mode, kind in enumerate(species)], int)


@dataclass(frozen=True, eq=False)
class Target(ABC):
    mapping: str | None  # None for qubits that were not declared to be modes
    species: Array  # of each mode
    reference: Array | None  # a determinant
    tolerance: float  # on a matrix element, apart from the result's error bound
    scale: float  # at least the largest coefficient of an operator; 1 for hartree
    num_terms: int  # as Pauli strings, at most
    # The mapping and the spin order in which an operator was given, where they are certain.
    written_as: tuple[str, str | None] | None = field(default=None, kw_only=True)

    rule: ClassVar[str] = "the input's terms"  # where the matrix elements come from
    is_on_qubits: ClassVar[bool] = False  # then there is nothing for OpenFermion to map
    can_sample: ClassVar[bool] = False  # whether `hamiltonian` heeds its tags

    @property
    def num_modes(self) -> int:
        return len(self.species)

    def count(self, determinant: Array) -> tuple[int, ...]:
        return tuple(np.bincount(self.species, determinant).astype(int).tolist())

    @abstractmethod
    def hamiltonian(self, tags: Array) -> Hamiltonian:
        """The input's action on determinants. The tags select terms as in `SlaterCondon`, and zeros select all."""

    def energy_of(self, determinant: Array) -> float:
        flips, values = self.hamiltonian(0 * self.species).column(determinant)
        return float(values[bits.is_zero(flips)].sum().real)

    @property
    def has_one_reference(self) -> bool:
        """Whether `reference` is settled by the input, and is not merely the lowest determinant that a search found."""
        return True

    @property
    def energy_unit(self) -> float:
        """What stands in for a hartree."""
        return self.scale / max(1, self.num_terms)

    @abstractmethod
    def on_qubits(self, mapping: MappingTwin) -> PauliSum | None:
        """The unreduced operator, mapped by OpenFermion if need be. None where that cannot be afforded."""

    def unit(self, on_qubits: PauliSum) -> float:
        """What the default --cutoff and --max-error are multiples of."""
        return on_qubits.scale

    @property
    def electrons(self) -> tuple[int, ...] | None:
        """The electrons of each species, where the input fixes them."""
        return None

    def contradicts_mapping(self) -> bool:
        """Whether qubits, read as modes under `mapping`, fail to conserve the number of electrons."""
        return False

    def irrep_of(self, determinant: Array) -> str | None:
        return None

    def own_name(self, irrep: str) -> str:
        """The name that the point group has for an irrep, which may be written as that of a linear molecule."""
        return irrep

    def real_integrals(self) -> Integrals | None:
        """The integrals, if they are real, as PySCF's FCI needs them."""
        return None

    def molecular_orbitals(self) -> MolecularOrbitals | None:
        return None


@dataclass(frozen=True, eq=False)
class IntegralTarget(Target):
    """A molecule or its integrals, over the result's working orbitals."""

    problem: Problem
    spin_order: str | None

    rule = "the Slater-Condon rules"
    can_sample = True

    def hamiltonian(self, tags: Array) -> SlaterCondon:
        return SlaterCondon(self.problem.integrals, self.species, orbitals_of(self.species), tags)

    def energy_of(self, determinant: Array) -> float:
        return float(self.hamiltonian(0 * self.species).diagonal(determinant).real)

    @property
    def has_one_reference(self) -> bool:
        return self.problem.stationary

    @property
    def energy_unit(self) -> float:
        return 1.0

    def on_qubits(self, mapping: MappingTwin) -> PauliSum | None:
        if self.num_modes > transforms.MAX_MODES:
            return None
        return _mapped(self.problem.integrals.to_ladder(self.spin_order), mapping)

    def unit(self, on_qubits: PauliSum) -> float:
        return 1.0

    @property
    def electrons(self) -> tuple[int, ...] | None:
        return None if self.reference is None else self.count(self.reference)

    def irrep_of(self, determinant: Array) -> str | None:
        if (group := self.problem.point_group) is None:
            return None
        irreps = group.orbital_irreps[self.species, orbitals_of(self.species)]
        return str(group.irreps[np.bitwise_xor.reduce(irreps[determinant == 1])])

    def own_name(self, irrep: str) -> str:
        return abelian_irrep(irrep, self.problem.point_group, self.problem.origin)

    def real_integrals(self) -> Integrals | None:
        return self.problem.integrals if self.problem.integrals.packed else None

    def molecular_orbitals(self) -> MolecularOrbitals | None:
        space = self.problem.space
        if space.mol is None or space.mo_coeff is None:
            return None
        return MolecularOrbitals(space.mol, space.mo_coeff, space.core, space.active)


@dataclass(frozen=True, eq=False)
class FermionTarget(Target):
    operator: LadderSum

    def hamiltonian(self, tags: Array) -> Hamiltonian:
        return Ladders(self.operator)

    def on_qubits(self, mapping: MappingTwin) -> PauliSum | None:
        return _mapped(self.operator, mapping)


@dataclass(frozen=True, eq=False)
class QubitTarget(Target):
    operator: PauliSum  # if it was declared to have a mapping: carried over to Jordan-Wigner, where qubits are modes

    is_on_qubits = True

    def hamiltonian(self, tags: Array) -> Hamiltonian:
        return Paulis(self.operator)

    def contradicts_mapping(self) -> bool:
        """The number is a constant less half the sum of all Z, and [Z, X] = 2i Y, [Z, Y] = -2i X."""
        letters, parts = self.operator.letters(), []
        for qubit in range(self.num_modes):
            for old, new, sign in (("X", "Y", 1), ("Y", "X", -1)):
                changed = letters[rows := letters[:, qubit] == ord(old)]
                changed[:, qubit] = ord(new)
                parts.append(PauliSum.from_letters(changed, sign * self.operator.coefficients[rows]))
        commutator = PauliSum.concatenate(parts, self.num_modes).merged()
        return commutator.scale > _NUMBER_LEAK * self.operator.scale

    def on_qubits(self, mapping: MappingTwin) -> PauliSum | None:
        merged = self.operator.merged()
        if self.mapping is not None:
            merged = relabelled(merged, mapping.matrix(self.num_modes))
        return merged.with_coefficients(merged.coefficients.real.copy())


def _mapped(operator: LadderSum, mapping: MappingTwin) -> PauliSum | None:
    is_small = operator.num_modes <= transforms.MAX_MODES and transforms.num_strings(operator) <= transforms.MAX_STRINGS
    if not is_small or mapping.openfermion is None:
        return None
    return transforms.to_qubits(operator, mapping.openfermion(operator.num_modes))
