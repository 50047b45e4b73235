"""The whole space: all the input's orbitals but those that `--frozen-core` keeps filled, with their Hamiltonian."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from taper import progress
from taper.algebra.bits import Array
from taper.algebra.degeneracy import eigenfunctions
from taper.hamiltonian.fock import fock_over_basis
from taper.limits import require_memory
from taper.meanfield.mean_field import MeanField
from taper.model.integrals import Integrals

# The integrals over so many basis functions take 1.6 GB. Fewer are computed once and held, as PySCF's SCF does.
_MAX_STORED_FUNCTIONS = 200


@dataclass(frozen=True, eq=False)
class WholeSpace:
    mean_field: MeanField
    frozen: Array  # the columns of the mean field that stay filled
    columns: Array  # the others, ascending. They are the orbitals of this space

    @staticmethod
    def of(mean_field: MeanField, *, frozen_core: bool) -> WholeSpace:
        core, mf = mean_field.core, mean_field.basis.mf
        num_frozen = min(len(core), mean_field.basis.num_core_orbitals(mean_field.name)) if frozen_core else 0
        if mf is not None and num_frozen + len(mean_field.active) < mean_field.num_orbitals:
            _store_integrals(mf)
        if mf is not None and 0 < num_frozen < len(core):
            # After --like or a CASSCF the chemical core may be any combination of the orbitals that stay filled.
            focks = fock_over_basis(mf, mean_field.densities())
            coefficients = mean_field.coefficients.copy()
            for own, fock in zip(coefficients, focks if len(coefficients) == 2 else [focks.mean(axis=0)], strict=True):
                own[:, core] = own[:, core] @ eigenfunctions(np.eye(len(core)), own[:, core].T @ fock @ own[:, core])
            mean_field = replace(mean_field, coefficients=coefficients)
        elif mean_field.energies is not None:
            core = core[np.argsort(mean_field.energies.mean(axis=0)[core], kind="stable")]
        frozen = core[:num_frozen]
        return WholeSpace(mean_field, frozen, np.setdiff1d(np.arange(mean_field.num_orbitals), frozen))

    @property
    def num_orbitals(self) -> int:
        return len(self.columns)

    @property
    def active(self) -> Array:
        """The places of the active orbitals."""
        return np.searchsorted(self.columns, self.mean_field.active)

    def occupation(self, reference: Array) -> Array:
        """The determinant, of shape (2, orbitals), that has this one in the active orbitals."""
        occupation = np.array([np.isin(self.columns, self.mean_field.core)] * 2)
        occupation[:, self.active] = reference
        return occupation

    def orbitals(self, rotation: Array | None) -> Array:
        """The orbitals over themselves, of shape (2, orbitals, orbitals), with this rotation of the active ones."""
        orbitals = np.array([np.eye(self.num_orbitals)] * 2)
        if rotation is not None:
            orbitals[:, self.active[:, None], self.active] = rotation
        return orbitals

    def integrals(self) -> Integrals:
        mean_field = self.mean_field
        mean_field.basis.require_memory(mean_field.name, self.num_orbitals, mean_field.num_sets)
        return mean_field.integrals(self.frozen, self.columns)

    def over_basis(self, orbitals: Array) -> tuple[Array, Array]:
        """For a molecule: these `orbitals` over its basis functions, and each spin's density of the frozen core."""
        coefficients = self.mean_field.coefficients[[0, -1]]
        frozen = coefficients[:, :, self.frozen]
        return coefficients[:, :, self.columns] @ orbitals, frozen @ frozen.mT


def _store_integrals(mf: Any) -> None:
    from taper.scf.pyscf_private import store_integrals, stored_integrals

    if stored_integrals(mf) is None and not getattr(mf, "with_df", None) and mf.mol.nao <= _MAX_STORED_FUNCTIONS:
        require_memory(mf.mol.nao**4, "the integrals for --correct", "Choose a smaller basis")
        progress.report("computing the integrals of the whole space")
        store_integrals(mf, mf.mol.intor("int2e", aosym="s8"))
