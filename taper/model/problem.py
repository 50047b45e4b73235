"""The Hamiltonian over the active orbitals, with what is known of those orbitals."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from taper.algebra.bits import Array
from taper.model.integrals import Integrals
from taper.model.origin import Origin


@dataclass(frozen=True, eq=False)
class PointGroup:
    """An abelian group whose irreps are numbered so that a product is the XOR of the numbers."""

    name: str  # "C2v"; "ORBSYM" where a file has labels but names no group
    irreps: tuple[str, ...]  # by number
    operations: dict[str, int]  # name -> m: its character in irrep g is -1 when g & m has an odd number of bits
    orbital_irreps: Array  # of the active orbitals, of shape (species, orbitals)
    axes: Array | None = None  # rows: the group's x, y and z in the frame of the user's geometry

    def described(self) -> dict[str, Any]:
        """Its name and axes, as plain data."""
        axes = None if self.axes is None else dict(zip("xyz", (self.axes.round(10) + 0.0).tolist(), strict=True))
        return {"name": self.name, "axes": axes}


@dataclass(frozen=True, eq=False)
class OrbitalSpace:
    """How the active orbitals relate to the input's: the SCF orbitals of a molecule, or the orbitals of a file.

    Of `num_input` orbitals, `core` stay filled, `active` are kept and the rest stay empty.
    """

    num_input: int
    core: tuple[int, ...]
    active: tuple[int, ...]
    # Shape (species, n, n). Column k is working orbital k over the active input orbitals. None is no rotation.
    rotation: Array | None = None
    # <alpha p|beta q> over core + working orbitals, for S^2. None where both spins share orbitals or it is unknown.
    overlap: Array | None = None
    restricted: bool = True
    # The dipole in atomic units, in the frame and about the origin of the user's geometry, is
    # dipole_constant[axis] + sum dipole[axis, species, p, q] a+_p a_q over the working orbitals.
    dipole: Array | None = None
    dipole_constant: Array | None = None
    # The input's orbitals over the atomic orbitals, of shape (1 or 2 sets, atomic orbitals, num_input), in the frame
    # and the order of the user's atoms; and PySCF's `Mole` of that frame, which alone is not stored with a result.
    mo_coeff: Array | None = None
    mol: Any = None


@dataclass(frozen=True, eq=False)
class Problem:
    """The Hamiltonian over the working orbitals, with its reference determinant."""

    integrals: Integrals
    occupation: Array  # bool, of shape (species, orbitals)
    space: OrbitalSpace
    point_group: PointGroup | None = None
    origin: Origin = field(default_factory=Origin)
    # False for a reference that is merely the lowest determinant found, as in a lattice model.
    stationary: bool = True
    missed_energy: str | None = None  # the warning, if the integrals do not give the energy that their source states

    @property
    def counts(self) -> tuple[int, ...]:
        """Active electrons of each species."""
        return tuple(self.occupation.sum(axis=1).tolist())
