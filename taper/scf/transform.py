"""From a PySCF mean field and its orbitals to the integrals over an active space.

The filled core, with density D for each spin, adds its Coulomb and exchange potentials to the one-electron
Hamiltonian, F = h + J - K, and its own energy, the sum over spins of tr D (h + F) / 2, to the constant.
Two-electron integrals are (pq|rt) in chemists' notation, packed over the pairs p >= q and r >= t.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscf import ao2mo, lib

from taper import progress
from taper.algebra.bits import Array
from taper.model.integrals import Integrals
from taper.scf.pyscf_private import stored_integrals


def active_integrals(mf: Any, coefficients: Array, core: Array, active: Array) -> Integrals:
    """The integrals over `active`, with `core` filled. `coefficients` has shape (sets, atomic orbitals, orbitals)."""
    progress.report("transforming the integrals")
    hamiltonian = np.asarray(mf.get_hcore())
    focks = np.broadcast_to(hamiltonian, (len(coefficients), *hamiltonian.shape[-2:]))
    constant = float(mf.energy_nuc())
    if len(core):
        filled = coefficients[:, :, core]
        densities = filled @ filled.mT
        spins_per_set = 2 / len(coefficients)
        # Density fitting is several times faster when it is told the orbitals behind a density.
        tagged = lib.tag_array(densities, mo_coeff=filled, mo_occ=np.ones((len(filled), len(core))))
        coulomb, exchange = mf.get_jk(mf.mol, tagged if vars(mf).get("with_df") else densities)
        focks = focks + spins_per_set * coulomb.sum(axis=0) - exchange
        constant += spins_per_set * float(np.sum(densities * (hamiltonian + focks))) / 2
    kept = coefficients[:, :, active]
    one_body = kept.transpose(0, 2, 1) @ focks @ kept
    one_body = (one_body + one_body.transpose(0, 2, 1)) / 2
    same_spin = [lib.hermi_triu(_two_body(mf, each, each), inplace=True) for each in kept]
    if len(kept) == 1:
        return Integrals.from_restricted(constant, one_body[0], same_spin[0])
    return Integrals(constant, tuple(one_body), (same_spin[0], _two_body(mf, *kept), same_spin[1]))


def _two_body(mf: Any, first: Array, second: Array) -> Array:
    pairs = first.shape[1] * (first.shape[1] + 1) // 2
    return two_body_over(mf, (first, first, second, second), compact=True).reshape(pairs, pairs)


def two_body_over(mf: Any, orbitals: Sequence[Array], *, compact: bool) -> Array:
    """(pq|rt) with its own orbitals for each index. `compact` packs a pair of indices whose orbitals are the same."""
    if vars(mf).get("with_df"):  # getattr would make PySCF import all its modules
        block = mf.with_df.ao2mo(orbitals, compact=compact)
    elif (stored := stored_integrals(mf)) is None:
        block = ao2mo.general(mf.mol, orbitals, compact=compact)
    else:
        block = ao2mo.incore.general(stored, orbitals, compact=compact)
    return np.ascontiguousarray(block)


def dipole_integrals(
    mol: Any, coefficients: Array, core: Array, active: Array, origin: Array, axes: Array
) -> tuple[Array, Array]:
    """The dipole matrices over the active orbitals of each spin, and the dipole of the nuclei and the core.

    Both are in the user's frame, where a point r of `mol` lies at origin + r @ axes, in bohr.
    """
    with mol.with_common_origin((0, 0, 0)):
        position = np.tensordot(axes.T, mol.intor_symmetric("int1e_r"), 1)
    position += origin[:, None, None] * mol.intor_symmetric("int1e_ovlp")
    filled, kept = (coefficients[[0, -1]][:, :, part] for part in (core, active))
    nuclei = mol.atom_charges() @ (origin + mol.atom_coords() @ axes)
    return -kept.mT @ position[:, None] @ kept, nuclei - np.einsum("aij,sij->a", position, filled @ filled.mT)
