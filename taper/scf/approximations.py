"""Density fitting and scalar relativity, both as PySCF does them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import scf

from taper.errors import InputError
from taper.machine import free_memory
from taper.model.origin import Origin
from taper.options import ScfOptions
from taper.scf.fitting import auxiliary_basis, has_default_fit

# In megabytes. With less, PySCF would work through the fitted integrals in blocks too small to be quick.
_LEAST_FITTING_MEMORY = 1000
# In hartree. The same one-electron integrals, made twice, agree to round-off.
_SAME_TERMS = 1e-7


@dataclass(frozen=True)
class Approximations:
    """The default is the exact, non-relativistic Hamiltonian."""

    density_fit: bool = False
    x2c: bool = False
    basis_name: Any = None  # PySCF finds the auxiliary basis by this name

    @classmethod
    def from_options(cls, name: str, mol: Any, basis_name: Any, options: ScfOptions) -> Approximations:
        if options.x2c and mol.has_ecp():
            raise InputError(
                f"{name}: --x2c needs all electrons, but the basis has a core potential, which holds the effects of "
                "relativity already. Leave out --x2c, or choose an all-electron basis"
            )
        return cls(bool(options.density_fit), bool(options.x2c), basis_name)

    def core_hamiltonian(self, mf: Any) -> Any:
        """The one-electron Hamiltonian, with X2C in its spin-free form. The two-electron integrals stay as they are."""
        if not self.x2c:
            return mf.get_hcore()
        from pyscf.x2c.sfx2c1e import SpinFreeX2CHelper

        return SpinFreeX2CHelper(mf.mol).get_hcore()

    def fitted(self, mf: Any) -> Any:
        """The mean field, density-fitted if that was asked for."""
        if not self.density_fit:
            return mf
        basis = self.basis_name if isinstance(self.basis_name, str) else mf.mol.basis
        fitted = mf.density_fit(auxbasis=auxiliary_basis(mf.mol, basis))
        fitted.with_df.max_memory = max(_LEAST_FITTING_MEMORY, free_memory() / 2e6)
        return fitted


EXACT = Approximations()


def hamiltonian_origin(mf: Any) -> Origin:
    """The options that give the Hamiltonian of a user's mean field, and what it has that no option gives."""
    mol, one_body = mf.mol, np.asarray(mf.get_hcore())
    used = Approximations(bool(vars(mf).get("with_df")), vars(mf).get("with_x2c") is not None)
    is_plain = not mol.natm or (
        one_body.shape == (mol.nao, mol.nao)
        and abs(one_body - used.core_hamiltonian(scf.hf.RHF(mol))).max() < _SAME_TERMS
        and abs(mf.energy_nuc() - mol.energy_nuc()) < _SAME_TERMS
    )
    has_own_fit = bool(mol.natm) and used.density_fit and not has_default_fit(mf)
    return Origin(density_fit=used.density_fit, x2c=used.x2c, own_terms=not is_plain, own_auxiliary_basis=has_own_fit)
