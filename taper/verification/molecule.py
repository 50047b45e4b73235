"""The dipole and the alpha-beta overlap over a result's orbitals, computed a second time with PySCF.

`reduce` takes them in the frame that the SCF ran in, and then shifts, turns and rotates the finished matrices. Here
they are taken in the user's frame, over the orbitals that the result offers there, after those were rotated.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from taper.algebra.bits import Array


@dataclass(frozen=True, eq=False)
class MolecularOrbitals:
    mol: Any  # in the user's frame
    mo_coeff: Array  # of shape (1 or 2 spin channels, atomic orbitals, orbitals)
    core: tuple[int, ...]
    active: tuple[int, ...]

    def by_spin(self, rotation: Array | None) -> Array:
        """The core and then the working orbitals, of shape (2, atomic orbitals, orbitals)."""
        both = self.mo_coeff[[0, -1]]
        active = both[:, :, list(self.active)]
        return np.concatenate([both[:, :, list(self.core)], active if rotation is None else active @ rotation], axis=2)

    def overlap(self, rotation: Array | None, first: int = 0, second: int = 1) -> Array:
        """<p|q> over the core and the working orbitals, with p of the first spin and q of the second."""
        orbitals = self.by_spin(rotation)
        return np.asarray(orbitals[first].T @ self.mol.intor("int1e_ovlp") @ orbitals[second])

    def over_lowdin(self, rotation: Array | None) -> Array:
        """The working orbitals of each spin, over the symmetrically orthonormalised atomic orbitals."""
        values, vectors = np.linalg.eigh(self.mol.intor("int1e_ovlp"))
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        return np.asarray(root @ self.by_spin(rotation)[:, :, len(self.core) :])

    def dipole(self, rotation: Array | None) -> tuple[Array, Array]:
        """The electrons' matrices, of shape (3, 2, n, n), and the dipole of the nuclei and the core."""
        mol, orbitals, frozen = self.mol.copy(), self.by_spin(rotation), len(self.core)
        mol.set_common_origin((0, 0, 0))
        position = np.einsum("aij,sip,sjq->aspq", mol.intor("int1e_r"), orbitals, orbitals, optimize=True)
        constant = mol.atom_charges() @ mol.atom_coords() - np.einsum("aspp->a", position[:, :, :frozen, :frozen])
        return -position[:, :, frozen:, frozen:], constant
