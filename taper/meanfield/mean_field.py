"""The one type that holds orbitals, from any input until the integrals over the active ones are made."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from taper.algebra.bits import Array
from taper.errors import InputError
from taper.model.integrals import Integrals
from taper.model.origin import Origin
from taper.model.problem import OrbitalSpace, PointGroup
from taper.notes import Notes

if TYPE_CHECKING:
    from taper.geometry.neighbours import Placement
    from taper.scf.solution import Orbitals
    from taper.scf.solver import Solver

# Called before an SCF with its occupation, the size of its chemical core and its number of sets of orbitals. It refuses
# an active space that cannot be, and returns the number of orbitals to be transformed, or None if that is not known.
Foresight = Callable[[Array, int, int], int | None]

# In hartree. A converged calculation's energy is that of its determinant or CI vector, far more closely than this.
SAME_ENERGY = 1e-6


@dataclass(frozen=True, eq=False)
class StatedEnergy:
    """An energy that the source gives, which our integrals must reproduce."""

    value: float
    source: str  # completes "the ...", in a message
    explanation: str  # of a difference, with its remedy
    tolerance: float = SAME_ENERGY
    state: tuple[Array, tuple[int, int]] | None = None  # a CI vector and its electrons; None is the reference


@dataclass(frozen=True, eq=False)
class ScfStart:
    """How an SCF continues that of a neighbouring geometry."""

    placement: Placement
    converge: Callable[[Solver], Orbitals] | None = None  # in place of the search for the lowest solution


@dataclass(frozen=True, eq=False)
class MeanField:
    """Orbitals with a reference determinant and a Hamiltonian. There is one set of orbitals, or one for each spin.

    The adapters of this folder make one, `taper.active` chooses its `core` and `active` orbitals, `taper.follow` may
    match those to an earlier result's, and `transform` turns it into a `Problem`.
    """

    name: str  # of the input, for messages
    basis: Basis
    coefficients: Array  # of shape (sets, basis functions, orbitals)
    occupation: Array  # the reference determinant: bool, of shape (2, orbitals), or (1, orbitals) for spinors
    energies: Array | None  # of shape (sets, orbitals). None is unknown
    origin: Origin
    group: PointGroup | None = None  # with the irreps of all orbitals, and its axes in the user's frame
    momenta: Array | None = None  # of shape (sets, orbitals, 2): l and |m|, or -1 for what is not conserved
    stated: StatedEnergy | None = None
    fock: Array | None = None  # the reference's Fock matrices over the orbitals, where they are at hand
    is_stationary: bool = True  # False for a reference that is merely the lowest determinant found
    natural_occupations: Array | None = None  # of shape (sets, orbitals), if a correlated state gave the orbitals
    core: Array = field(default_factory=lambda: np.zeros(0, int))  # the orbitals that stay filled
    active: Array = field(default_factory=lambda: np.zeros(0, int))
    rotation: Array | None = None  # to the working orbitals, where the active ones are the user's and must stay

    @property
    def num_sets(self) -> int:
        return len(self.coefficients)

    @property
    def num_orbitals(self) -> int:
        return int(self.occupation.shape[1])

    @property
    def irreps(self) -> Array:
        """The irrep of each orbital, of shape (sets, orbitals). Without a group they are all 0."""
        if self.group is None:
            return np.zeros((self.num_sets, self.num_orbitals), int)
        return self.group.orbital_irreps[: self.num_sets]

    @property
    def irrep(self) -> int:
        """The irrep of the reference determinant. The product of two irreps is the XOR of their numbers."""
        return int(np.bitwise_xor.reduce((self.irreps * self.occupation).ravel()))

    @property
    def fillings(self) -> Array:
        """The electrons in each orbital, of shape (sets, orbitals)."""
        return fillings(self.occupation, self.num_sets)

    def densities(self) -> Array:
        """The density matrices of the reference's alpha and beta electrons, over the basis."""
        return np.asarray((self.coefficients * self.occupation[:, None]) @ self.coefficients.mT)

    def integrals(self, core: Array, active: Array) -> Integrals:
        """Over any `active` orbitals, with those of `core` filled and the others empty."""
        return self.basis.integrals(self.coefficients, core, active)

    def with_orbitals(self, coefficients: Array, irreps: Array, **changes: Any) -> MeanField:
        """A copy with other orbitals over the same basis. What is known only of the old ones goes, unless given."""
        group = None if self.group is None else replace(self.group, orbital_irreps=irreps[[0, -1]])
        unknown: dict[str, Any] = {"energies": None, "momenta": None, "natural_occupations": None}
        return replace(self, coefficients=coefficients, group=group, **(unknown | changes))


class Basis(ABC):
    """The functions that orbitals are expanded in, and the Hamiltonian over them."""

    mf: Any = None  # a molecule's PySCF mean field, for its integrals alone. Without one, no orbitals can be mixed

    @abstractmethod
    def integrals(self, coefficients: Array, core: Array, active: Array) -> Integrals: ...

    @abstractmethod
    def space(self, mean_field: MeanField) -> OrbitalSpace:
        """What a result keeps of the orbitals."""

    def num_core_orbitals(self, name: str) -> int:
        """The size of the chemical core, which --frozen-core keeps filled."""
        raise InputError(f"--frozen-core needs atoms, and {name} has none. Give --active or --orbitals")

    def in_user_frame(self, coefficients: Array) -> tuple[Any, Array] | None:
        """PySCF's `Mole` or `Cell` of the user's atoms, and these orbitals over its functions. None without atoms."""
        return None

    def require_memory(self, name: str, num_active: int, num_sets: int) -> None:  # noqa: B027
        """Refuse an active space that is too large to transform."""

    def labels(self, mean_field: MeanField) -> list[list[str]] | None:
        """What a listing calls the symmetry of each orbital of each set."""
        group = mean_field.group
        return None if group is None else [[group.irreps[irrep] for irrep in row] for row in mean_field.irreps]

    def adapted(self, mean_field: MeanField) -> MeanField:
        """The mean field with the symmetry that depends on its active orbitals, as a crystal's does."""
        return mean_field

    def impose_symmetry(self, mean_field: MeanField, integrals: Integrals, notes: Notes) -> MeanField:
        """Make the active integrals and the irreps agree: clear the integrals' noise in place, or drop the irreps."""
        return mean_field


def fillings(occupation: Array, num_sets: int) -> Array:
    """The electrons in each orbital of each set, from a determinant of shape (spins, orbitals)."""
    return np.asarray(occupation.reshape(num_sets, -1, occupation.shape[1]).sum(axis=1))
