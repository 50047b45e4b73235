"""Auxiliary bases for density fitting, and whether one can stand for all two-electron integrals.

A Hamiltonian needs a fit of exchange, and so of products of different orbitals. A set that was made for the Coulomb
matrix alone, or for the valence alone, misses that by up to many hartree, nearly all of it within single atoms. So each
kind of atom is tried on its own: the exchange energy of its free density, exact and fitted.
"""

from __future__ import annotations

import re
import warnings
from string import digits
from typing import Any

import numpy as np
from pyscf import df, gto, lib, scf

from taper.scf.basis_exchange import hidden_from_pyscf
from taper.scf.pyscf_private import with_atoms

# In hartree. Sets for exchange miss by 1e-4, or by half this for a metal in a minimal basis. Others miss by up to 100.
_LARGEST_MISS = 0.005
# PySCF's names of Coulomb-only sets. Light atoms pass the trial with those, though their bonds are fitted badly.
_COULOMB_ONLY = re.compile(r"jfit|[-_]j$|weigend$|ahlrichs|demon|dgauss", re.IGNORECASE)


def auxiliary_basis(mol: Any, basis: Any) -> dict[str, Any]:
    """PySCF's default, which goes by the name of the basis.

    An element gets an even-tempered set if it has no default, or one that fails it, as for all-electron iodine.
    """
    named = mol.copy()
    named.basis = basis
    if isinstance(basis, dict) and (borrowed := _borrowed_by_ghosts(mol, basis)):
        named.build(False, False, basis=borrowed | basis)
    with warnings.catch_warnings(), hidden_from_pyscf():
        warnings.simplefilter("ignore")  # its advice on where to find a missing set
        auxiliary = dict(df.make_auxbasis(named))
        for atom in _failed_atoms(mol, df.make_auxmol(mol, auxiliary)):
            auxiliary |= df.aug_etb(_alone(mol, atom))
    return auxiliary


def _borrowed_by_ghosts(mol: Any, basis: dict[str, Any]) -> dict[str, Any]:
    """PySCF lends a ghost atom its element's functions, but fails when it seeks the ghost's own to fit them."""
    borrowed = {}
    for label in map(mol.atom_symbol, range(mol.natm)):
        if lender := label.partition("-")[2]:  # as in GHOST-H1 or X-H
            keys = (label, label.rstrip(digits), "default", lender, lender.rstrip(digits))  # in PySCF's order
            if found := [basis[key] for key in keys if key in basis]:
                borrowed[label] = found[0]
    return borrowed


def has_default_fit(mf: Any) -> bool:
    mol, fitting = mf.mol, mf.with_df
    try:
        default = df.make_auxmol(mol, auxiliary_basis(mol, mol.basis))
    except (LookupError, RuntimeError):  # PySCF has no default for some molecules
        return False
    return bool(gto.same_basis_set(fitting.auxmol or df.make_auxmol(mol, fitting.auxbasis), default))


def fault_of_fit(mol: Any, fitting: Any) -> str | None:
    """Why the user's density fitting `fitting` cannot stand for a Hamiltonian's integrals, or None if it can."""
    if not mol.natm:
        return None
    named = fitting.auxbasis.values() if isinstance(fitting.auxbasis, dict) else [fitting.auxbasis]
    if coulomb_only := [each for each in named if isinstance(each, str) and _COULOMB_ONLY.search(each)]:
        return f"the auxiliary basis {coulomb_only[0]} is made for the Coulomb matrix alone"
    if failed := _failed_atoms(mol, vars(fitting).get("auxmol") or df.make_auxmol(mol, fitting.auxbasis)):
        atom = max(failed, key=failed.__getitem__)
        return (
            f"the auxiliary basis misses the exchange energy of {mol.atom_symbol(atom)} by {failed[atom]:.2g} hartree"
        )
    return None


def _failed_atoms(mol: Any, auxiliary: Any) -> dict[int, float]:
    """One atom of each label whose exchange energy the auxiliary functions miss, and by how much."""
    kinds = {mol.atom_symbol(atom): atom for atom in range(mol.natm) if mol.atom_charge(atom) > 0}
    misses = {atom: _exchange_miss(_alone(mol, atom), _alone(auxiliary, atom)) for atom in kinds.values()}
    return {atom: miss for atom, miss in misses.items() if miss > _LARGEST_MISS}


def _alone(mol: Any, atom: int) -> Any:
    molecule = mol.to_mol() if hasattr(type(mol), "to_mol") else mol
    alone = with_atoms(molecule, [atom], np.zeros((1, 3)))
    alone.charge, alone.spin, alone.nelectron, alone.verbose = 0, int(alone.atom_charge(0)) % 2, None, 0
    return alone


def _exchange_miss(atom: Any, auxiliary: Any) -> float:
    if not atom.nbas:
        return 0.0
    density = np.asarray(scf.hf.init_guess_by_minao(atom))
    exact = np.sum(density * scf.hf.get_jk(atom, density, with_j=False)[1])
    if not auxiliary.nbas:
        return float(exact) / 4
    halves = lib.unpack_tril(df.incore.cholesky_eri(atom, auxmol=auxiliary)) @ density
    return float(abs(exact - np.sum(halves * halves.mT))) / 4
