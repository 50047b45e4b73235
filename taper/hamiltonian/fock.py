"""Fock matrices, and what follows from them. For species s, with the density D of each species u,

    F_pq = h_pq + sum_u sum_rt (pq|rt) D^u_rt - sum_rt (pr|tq) D^s_rt.

A determinant in the given orbitals has a diagonal density, which needs only n^3 of the n^4 integrals.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from taper.algebra.bits import Array
from taper.model.integrals import Integrals, pair_index, row_chunks


def fock_matrices(integrals: Integrals, occupation: Array) -> Array:
    """The Fock matrices of a determinant, of shape (species, n, n). `occupation` has shape (species, n)."""
    pairs = pair_index(integrals.num_orbitals)
    filled = [np.flatnonzero(row) for row in occupation]
    focks: list[Array] = []
    for s, h in enumerate(integrals.one_body):
        if s and integrals.restricted and np.array_equal(*occupation):
            return np.array(focks * 2)
        own = integrals.two_body[2 * s]
        if integrals.packed:
            with_filled = pairs[filled[s]]
            fock = h - own.take(with_filled[:, :, None] * len(own) + with_filled[:, None]).sum(axis=0)
        else:
            fock = h - own[:, filled[s], filled[s]].sum(axis=1)
        for u, others in enumerate(filled):
            block = integrals.two_body[s + u]
            # A block's rows belong to the lower species. Rows are gathered faster, so a symmetric block uses them too.
            by_rows = u <= s or integrals.restricted
            if integrals.packed:
                fock = fock + (block if by_rows else block.T)[pairs[others, others]].sum(axis=0)[pairs]
            else:
                fock = fock + (block if by_rows else block.transpose(2, 3, 0, 1))[others, others].sum(axis=0)
        focks.append(fock)
    return np.array(focks)


def fock_over_basis(mf: Any, densities: Array) -> Array:
    """The Fock matrices of a PySCF mean field. Like `densities`, they have shape (2, functions, functions)."""
    coulomb, exchange = mf.get_jk(mf.mol, densities)
    return np.asarray(mf.get_hcore() + coulomb.sum(axis=0) - exchange)


def determinant_energy_over_basis(mf: Any, coefficients: Array, occupation: Array) -> float:
    """The energy of a determinant by a PySCF mean field's own `get_hcore` and `get_jk`."""
    densities = (coefficients * occupation[:, None]) @ coefficients.mT
    return float(mf.energy_nuc() + np.sum(densities * (mf.get_hcore() + fock_over_basis(mf, densities))) / 2)


def fock_of_densities(integrals: Integrals) -> Callable[[Array], Array]:
    """The map from real symmetric densities to Fock matrices, prepared once for an iteration over real orbitals.

    Both have shape (species, orbitals, orbitals). Restricted integrals take one density, that of either spin.
    """
    high, low = np.tril_indices(integrals.num_orbitals)
    one_body = np.array(integrals.one_body[: 1 if integrals.restricted else None])
    own = [_own_field(integrals, s) for s in range(len(one_body))]

    def build(densities: Array) -> Array:
        packed = densities[:, high, low] * (2 - (high == low))
        fields = np.array([block @ vector for block, vector in zip(own, packed, strict=True)])
        if len(own) == 2:
            fields += [integrals.two_body[1] @ packed[1], packed[0] @ integrals.two_body[1]]
        return np.asarray(one_body + fields[:, pair_index(integrals.num_orbitals)])

    return build


def _own_field(integrals: Integrals, s: int) -> Array:
    """Coulomb minus exchange, as a matrix on packed densities. Restricted orbitals feel the Coulomb part twice."""
    high, low = np.tril_indices(integrals.num_orbitals)
    block = integrals.two_body[2 * s] * (2.0 if integrals.restricted else 1.0)
    for rows in row_chunks(block):
        p, q = high[rows, None], low[rows, None]
        block[rows] -= (integrals.element(s, s, p, high, q, low) + integrals.element(s, s, p, low, q, high)) / 2
    return block


def largest_gradient(matrices: Array, occupation: Array, restricted: bool) -> float:
    """The largest element between orbitals of different occupation. An SCF makes that of its Fock matrices vanish."""
    filled = occupation.astype(float)
    gradient = matrices * (filled[:, :, None] - filled[:, None])
    if restricted:  # between orbitals with opposite unpaired spins, as in a Neel state, the mean is zero whatever h is
        spins = filled[0] - filled[-1]
        gradient = np.where(spins[:, None] * spins < 0, gradient, gradient.mean(axis=0))
    return float(abs(gradient).max())


def frozen_integrals(integrals: Integrals, core: Array, active: Array) -> Integrals:
    """The Hamiltonian of the active orbitals, with those of the core filled and the others empty.

    The core's energy joins the constant, and the core's Fock matrix becomes the one-electron part.
    """
    filled = np.zeros((integrals.num_species, integrals.num_orbitals), bool)
    filled[:, core] = True
    constant = integrals.determinant_energy(filled)
    one_body = fock_matrices(integrals, filled)[:, active[:, None], active]
    kept = pair_index(integrals.num_orbitals)[np.ix_(active, active)][np.tril_indices(len(active))]
    index = np.ix_(kept, kept) if integrals.packed else np.ix_(*[active] * 4)
    if integrals.restricted:
        return Integrals.from_restricted(constant, one_body[0], integrals.two_body[0][index])
    return Integrals(constant, tuple(one_body), tuple(block[index] for block in integrals.two_body))
