"""The Hamiltonian of a supercell over a few of its orbitals, from the integrals of the cell at each k-point.

The Coulomb kernel has no G = 0 term. PySCF's exxdiv='ewald' makes up for that by adding M S D S to the exchange
matrix (`_ewald_exxdiv_for_G0` in pbc/df/df_jk.py), with M the supercell's Madelung constant. That lowers the energy by
M / 2 for each electron, whatever the orbitals. So the Hamiltonian here has the bare integrals and the term -M N / 2.

With density fitting, (pq|rt) = sum over Q and P of L[Q, P, pq] conj(L[Q, P, rt]) / Nk, where L[Q] sums the cell's
tensors between k and k + Q over the parts of p and q at those k-points. Nothing has four indices of the supercell.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import product

import numpy as np
from pyscf.pbc import df

from taper import progress
from taper.algebra.bits import Array
from taper.model.integrals import Integrals, row_chunks
from taper.scf.periodic.bands import Bands

# A coefficient this small is round-off: the orbitals have no part at that k-point.
_ABSENT = 1e-11


def supercell_integrals(bands: Bands, core: Array, active: Array) -> Integrals:
    """Both sets are from `Supercell.over_bloch_functions`. The core must have the translations of the lattice."""
    progress.report("transforming the integrals")
    count, shift = len(bands.kpts), bands.madelung / 2
    fock, constant = bands.hcore, count * float(bands.cell.energy_nuc())
    if core.shape[2]:
        density = 2 * core @ core.conj().mT
        coulomb, exchange = bands.fitting.get_jk(density, hermi=1, kpts=bands.kpts, exxdiv=None)
        fock = fock + np.reshape(coulomb - exchange / 2, fock.shape)
        constant += np.einsum("kij,kji->", density, bands.hcore + fock).real / 2 - 2 * core.shape[2] * shift
    one_body = (active.conj().mT @ fock @ active).sum(axis=0).real - shift * np.eye(active.shape[2])
    # Mixed density fitting is a kind of GDF whose tensors hold only a part of the integrals.
    has_tensors = isinstance(bands.fitting, df.GDF) and not isinstance(bands.fitting, df.MDF)
    two_body = (two_body_from_tensors if has_tensors else two_body_by_kpoints)(bands, active)
    return Integrals.from_restricted(float(constant), (one_body + one_body.T) / 2, two_body)


def _pairs_by_transfer(bands: Bands, orbitals: Array) -> dict[tuple[int, ...], list[tuple[int, int]]]:
    present, steps = np.flatnonzero(abs(orbitals).max(axis=(1, 2)) > _ABSENT).tolist(), bands.steps
    pairs = defaultdict(list)
    for left, right in product(present, repeat=2):
        pairs[tuple((steps[right] - steps[left]) % bands.kmesh)].append((left, right))
    return pairs


def two_body_from_tensors(bands: Bands, orbitals: Array) -> Array:
    _, num_functions, size = orbitals.shape
    high, low = np.tril_indices(size)
    block = np.zeros((len(high), len(high)))
    for pairs in _pairs_by_transfer(bands, orbitals).values():
        tensor = np.zeros(())
        for left, right in pairs:
            parts = [
                orbitals[left].conj().T @ (real + 1j * imaginary).reshape(-1, num_functions, num_functions)
                for real, imaginary, _ in bands.fitting.sr_loop(bands.kpts[[left, right]], compact=False)
            ]
            tensor = tensor + np.concatenate(parts) @ orbitals[right]
        packed = (tensor[:, high, low] + tensor[:, low, high]) / (2 * np.sqrt(len(bands.kpts)))
        stacked = np.concatenate([packed.real, packed.imag])
        for rows in row_chunks(block):
            block[rows] += stacked[:, rows].T @ stacked
    return block


def two_body_by_kpoints(bands: Bands, orbitals: Array) -> Array:
    """The packed (pq|rt) from any of PySCF's fittings, by one call for each four k-points that conserve momentum."""
    size = orbitals.shape[2]
    whole = np.zeros((size,) * 4)
    for pairs in _pairs_by_transfer(bands, orbitals).values():
        for (p, q), (t, r) in product(pairs, repeat=2):
            part = bands.fitting.ao2mo(list(orbitals[[p, q, r, t]]), bands.kpts[[p, q, r, t]], compact=False)
            whole += part.real.reshape(whole.shape) / len(bands.kpts)
    for axes in ((1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)):
        whole = (whole + whole.transpose(axes)) / 2
    high, low = np.tril_indices(size)
    return np.ascontiguousarray(whole[high, low][:, high, low])
