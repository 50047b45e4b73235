"""The residual of the CCSD equations for given integrals, by PySCF's unrestricted CCSD."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pyscf import gto, lib, scf
from pyscf.cc import uccsd

from taper.algebra.bits import Array
from taper.budget.excitations import STORED_SCALE, Excitations
from taper.model.integrals import Integrals
from taper.scf.pyscf_private import uccsd_integrals


def unrestricted_solver(integrals: Integrals, excitations: Excitations, fock: Array) -> tuple[Any, Any]:
    """PySCF's UCCSD object, and the `eris` that its methods take, with the filled orbitals of each spin first."""
    mol = gto.M(verbose=0)
    mol.incore_anyway = True
    filled = -np.sort(-excitations.occupation.astype(float))
    solver = uccsd.UCCSD(scf.uhf.UHF(mol), mo_coeff=np.array([np.eye(filled.shape[1])] * 2), mo_occ=filled)
    orders = [np.concatenate(excitations.sides[2 * spin : 2 * spin + 2]) for spin in (0, 1)]
    ordered_fock = [fock[spin][np.ix_(order, order)] for spin, order in enumerate(orders)]
    return solver, uccsd_integrals(solver, partial(_block, integrals, excitations), ordered_fock)


def ccsd_residual(integrals: Integrals, excitations: Excitations, fock: Array) -> Callable[[Array], Array]:
    """The function from amplitudes to <excited| exp(-T) H exp(T) |reference>. The orbitals need not be canonical."""
    solver, blocks = unrestricted_solver(integrals, excitations, fock)
    # PySCF returns t - R / gap, for whatever orbital energies it is given.
    blocks.mo_energy = -solver.mo_occ
    gaps = excitations.gaps(-excitations.occupation.astype(float))

    def residual(values: Array) -> Array:
        given = [block / scale for block, scale in zip(excitations.split(values), STORED_SCALE, strict=True)]
        with lib.with_omp_threads(1 if lib.num_threads() > 1 else None):  # waking them costs more than they save
            singles, doubles = solver.update_amps(given[:2], given[2:], blocks)
        stepped = (block * scale for block, scale in zip((*singles, *doubles), STORED_SCALE, strict=True))
        return np.asarray((values - excitations.join(stepped)) * gaps)

    return residual


def _block(integrals: Integrals, excitations: Excitations, name: str) -> Array:
    """The integrals that PySCF calls `name`: o is filled and v is empty, and a capital is beta."""
    sides = ["ovOV".index(letter) for letter in name]
    p, q, r, t = (excitations.sides[side] for side in sides)
    spins = sides[0] // 2, sides[2] // 2
    if name.lower() != "vvvv":
        return np.ascontiguousarray(integrals.element(*spins, *np.ix_(p, q, r, t)))
    rows, columns = (members[np.array(np.tril_indices(len(members)))] for members in (p, r))  # this one is packed
    return np.ascontiguousarray(integrals.element(*spins, rows[0, :, None], rows[1, :, None], columns[0], columns[1]))
