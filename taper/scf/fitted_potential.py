"""A quick estimate of a closed shell's two-electron potential, by density fitting in single precision.

With (pq|rt) = sum_Q B_pQq B_rQt, the filled orbitals C give the density 2 C C^T and the potential 2 J - K, where

    J_pq = sum_Q B_pQq tr(C^T B_Q C),    K = sum_Q (B_Q C) (B_Q C)^T.

When the orbitals move by U, C C^T changes by U M^T + M U^T with M = C + U / 2. The potential of that change is computed
directly, so that its error is a fraction of the change, however small: about 1e-3 from the fit, and 1e-7 from the
precision. No result is taken from these estimates. They only save exact builds (accelerated.py, frontier.py).
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from pyscf import df, gto, lib

from taper import progress
from taper.algebra.bits import Array
from taper.machine import free_memory

# It fits both Coulomb and exchange, for every element up to radon.
_AUXILIARY_BASIS = "def2-universal-jkfit"
_LAST_FITTED_ELEMENT = 86
# Bytes for each auxiliary function and pair of atomic orbitals: the tensor, its source and the products with it.
_BYTES_PER_ELEMENT = 12
# Auxiliary functions that are unpacked at once.
_CHUNK = 32
# In megabytes: work space for PySCF's three-centre integrals, besides their result.
_BUFFER_MEMORY = 200


class FittedPotential:
    def __init__(self, packed_blocks: Iterable[Array], num_auxiliary: int, size: int) -> None:
        self._tensor = np.empty((size, num_auxiliary, size), np.float32)
        start = 0
        for block in packed_blocks:
            self._tensor[:, start : start + len(block)] = lib.unpack_tril(block).transpose(1, 0, 2)
            start += len(block)
        self._orbitals = self._half = np.empty(0)

    @classmethod
    def for_mf(cls, mf: Any) -> FittedPotential | None:
        """The estimate, from the mean field's own fit if it has one. None without room or an auxiliary basis."""
        mol, own = mf.mol, vars(mf).get("with_df")
        if own is None and max(map(gto.charge, mol.elements)) > _LAST_FITTED_ELEMENT:
            return None
        auxiliary = df.make_auxmol(mol, _AUXILIARY_BASIS if own is None else own.auxbasis)
        if (num_bytes := _BYTES_PER_ELEMENT * auxiliary.nao * mol.nao**2) > free_memory() / 2:
            return None
        progress.report("SCF: fitting the integrals")
        if own is not None:
            return cls(own.loop(_CHUNK), own.get_naoaux(), mol.nao)
        packed = df.incore.cholesky_eri(mol, auxmol=auxiliary, max_memory=num_bytes / 2e6 + _BUFFER_MEMORY)
        return cls(np.split(packed, range(_CHUNK, len(packed), _CHUNK)), len(packed), mol.nao)

    def start(self, orbitals: Array) -> Array:
        """The potential of these orbitals, each filled twice. They need not be orthonormal."""
        self._orbitals, self._half = orbitals, self._transformed(orbitals)
        return self._potential(self._half, self._half, orbitals)

    def move(self, orbitals: Array, overlap: Array) -> Array:
        """The change in the potential since the last orbitals."""
        # Mixing filled orbitals changes no density. The mixture nearest to the last makes the step small.
        left, _, right = np.linalg.svd(orbitals.T @ overlap @ self._orbitals)
        step = orbitals @ (left @ right) - self._orbitals
        half_step = self._transformed(step / 2)
        self._half += half_step
        change = 4 * self._potential(half_step, self._half, self._orbitals + step / 2)
        self._half += half_step
        self._orbitals = self._orbitals + step
        return change

    def coulomb_and_exchange(self, orbitals: Array) -> tuple[Array, Array]:
        """The matrices (pp|qq) and (pq|qp) of a few orbitals."""
        pairs = np.tensordot(orbitals, self._transformed(orbitals), (0, 0))
        charges = np.einsum("pQp->pQ", pairs)
        return charges @ charges.T, np.sum(pairs**2, axis=1)

    def _transformed(self, orbitals: Array) -> Array:
        size = len(orbitals)
        return (self._tensor.reshape(-1, size) @ orbitals.astype(np.float32)).reshape(size, -1, orbitals.shape[1])

    def _potential(self, first_half: Array, second_half: Array, second: Array) -> Array:
        """2 J - K of the symmetric part of X Y^T, given B X, B Y and Y."""
        size = len(second)
        charges = (first_half @ second.astype(np.float32)[:, :, None]).sum(axis=0)[:, 0]
        exchange = first_half.reshape(size, -1) @ second_half.reshape(size, -1).T
        potential = (2 * (charges @ self._tensor) - exchange).astype(float)
        return (potential + potential.T) / 2
