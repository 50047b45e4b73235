"""A correlated energy that is cheap enough to choose between SCF solutions of small molecules.

It is PySCF's full CI with the chemical core frozen, in as many orbitals as the atoms have in their valence shells.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import gto

from taper.algebra.degeneracy import SAME_LEVEL, ascending_order, eigenfunctions
from taper.scf.chemical_core import num_core_orbitals
from taper.scf.solution import Orbitals
from taper.scf.transform import active_integrals

# Keeps the CI about as cheap as the search for SCF solutions.
_MAX_DETERMINANTS = 50_000
# In hartree: well below the gaps that count as degenerate.
_CI_ACCURACY = 1e-7
# Valence orbitals by atomic number. Transition metals are left out: a valence CI misses what orders their states.
_VALENCE_ORBITALS = {
    0: 0,
    **dict.fromkeys((1, 2), 1),
    **dict.fromkeys((*range(3, 21), 37, 38), 4),
    **dict.fromkeys((*range(31, 37), *range(49, 55)), 9),
}


def _num_valence_orbitals(mol: Any) -> int | None:
    numbers = [gto.charge(mol.atom_pure_symbol(atom)) for atom in range(mol.natm)]
    return sum(_VALENCE_ORBITALS[number] for number in numbers) if _VALENCE_ORBITALS.keys() >= set(numbers) else None


def is_minimal_basis(mol: Any) -> bool:
    """Whether the valence CI leaves out no empty orbital."""
    return bool(mol.nao <= num_core_orbitals(mol) + (_num_valence_orbitals(mol) or 0))


def valence_energy(mf: Any, orbitals: Orbitals) -> float | None:
    """Full CI over the valence orbitals, in the solution's irrep. None if that is too large, or of no use."""
    mol = mf.mol
    if (wanted := _num_valence_orbitals(mol)) is None:
        return None
    num_core = num_core_orbitals(mol)
    size = min(wanted, orbitals.occupation.shape[1] - num_core)
    alpha, beta = (orbitals.occupation.sum(axis=1) - num_core).tolist()
    if beta < 0 or alpha > size or math.comb(size, alpha) * math.comb(size, beta) > _MAX_DETERMINANTS:
        return None

    from pyscf.fci import direct_spin1_symm

    chosen = _compact_virtuals(mf, orbitals, num_core)
    active = np.arange(num_core, num_core + size)
    integrals = active_integrals(mf, chosen.coefficients, np.arange(num_core), active)
    solver = direct_spin1_symm.FCI()
    solver.verbose, solver.conv_tol = 0, _CI_ACCURACY
    solver.orbsym, solver.wfnsym = chosen.irreps[0, active], orbitals.irrep
    energy, _ = solver.kernel(integrals.one_body[0], integrals.two_body[0], size, (alpha, beta))
    return float(energy) + integrals.constant


def _compact_virtuals(mf: Any, orbitals: Orbitals, num_core: int) -> Orbitals:
    """The alpha orbitals, with the virtual ones ranked by their exchange with the valence electrons, largest first.

    In a large basis the lowest virtual orbitals are diffuse, and correlate nothing.
    """
    vectors, irreps, filled = orbitals.coefficients[0].copy(), orbitals.irreps[0], orbitals.occupation[0]
    valence = vectors[:, num_core : filled.sum()]
    exchange = mf.get_k(mf.mol, valence @ valence.T)
    for irrep in np.unique(irreps[~filled]):
        members = ~filled & (irreps == irrep)
        vectors[:, members] = eigenfunctions(vectors[:, members], exchange)
    strengths = np.sum(vectors * (exchange @ vectors), axis=0)[~filled]
    order = np.concatenate([np.flatnonzero(filled), np.flatnonzero(~filled)[ascending_order(-strengths, SAME_LEVEL)]])
    return replace(orbitals, coefficients=vectors[None, :, order], irreps=irreps[None, order])
