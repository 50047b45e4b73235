"""A large closed shell's SCF, converged fully with only a few exact Fock matrices.

The cycles are those of Pulay's DIIS, but each only estimates how the Fock matrix has changed since the last.
When the gradient has fallen to the size of that estimate's error, an exact Fock matrix is built,
and its difference from the estimate corrects the whole DIIS history too. Each exact build gains about three digits.
The run ends only on an exact gradient, so the solution is that of the plain SCF.

This is for the easy case, a wide gap in every cycle. Otherwise it gives up, and solver.py starts again.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import df, gto, lib

from taper import progress
from taper.algebra.bits import Array
from taper.machine import free_memory
from taper.scf.adapted import AdaptedBasis
from taper.scf.adapted_scf import ScaledDiis

# In hartree. With a smaller gap above the filled orbitals, the estimate's error might decide which are filled.
_LEAST_GAP = 0.05
_MAX_CYCLES = 70
_HISTORY = 20
# The gradient, in hartree, at which the first exact matrix is built, and the factor by which it must fall before each
# next one. Both are about the error of the estimate: a fit of exact integrals, or fitted ones in single precision.
_ERROR_OF_FIT = 1e-3
_ERROR_OF_PRECISION = 1e-4, 1e-6
# Eigenvalues of a guessed density below this are round-off.
_EMPTY = 1e-8
# It fits both Coulomb and exchange, for every element up to radon.
_AUXILIARY_BASIS = "def2-universal-jkfit"
_LAST_FITTED_ELEMENT = 86
# Bytes for each auxiliary function and pair of atomic orbitals: the tensor, its source and the products with it.
_BYTES_PER_ELEMENT = 12
# Auxiliary functions that are unpacked at once.
_CHUNK = 32
# In megabytes: work space for PySCF's three-centre integrals, besides their result.
_BUFFER_MEMORY = 200


@dataclass(frozen=True, eq=False)
class ClosedShell:
    orbitals: Array  # the filled ones first
    filling: Array
    fock: Array
    energy: float


def accelerated_scf(
    mf: Any, basis: AdaptedBasis, estimate: FittedPotential, density: Array, pairs: Array | None, target: float
) -> ClosedShell | None:
    """The solution with a gradient under `target`, from a total density. `pairs` may fix the pairs in each irrep."""
    hamiltonian, overlap, count = mf.get_hcore(), basis.overlap, mf.mol.nelectron // 2
    functions = np.hstack([block.functions for block in basis.abelian_blocks])
    filling = 2.0 * (np.arange(functions.shape[1]) < count)
    diis = ScaledDiis(functions, _HISTORY)
    threshold, gain = _ERROR_OF_PRECISION if vars(mf).get("with_df") else (_ERROR_OF_FIT, _ERROR_OF_FIT)
    weights, vectors = np.linalg.eigh(density / 2)
    extrapolated = hamiltonian + estimate.start(vectors[:, weights > _EMPTY] * np.sqrt(weights[weights > _EMPTY]))
    exact: tuple[Any, ...] = ()  # the last exact build's density and potential, from which a direct SCF goes on
    for cycle in range(1, _MAX_CYCLES + 1):
        progress.report(f"SCF cycle {cycle}")
        if (orbitals := _aufbau(basis, extrapolated, count, pairs)) is None:
            return None
        filled = orbitals[:, :count]
        density = lib.tag_array(2 * filled @ filled.T, mo_coeff=orbitals, mo_occ=filling)
        if cycle == 1:
            fock = hamiltonian + _symmetric(basis, estimate.start(filled))
        else:
            fock = fock + _symmetric(basis, estimate.move(filled, overlap))
        if _gradient(fock, orbitals, count) < threshold:
            progress.report(f"SCF cycle {cycle}, with exact integrals")
            exact = density, mf.get_veff(mf.mol, density, *exact)
            correction = _symmetric(basis, hamiltonian + np.asarray(exact[1]) - fock)
            fock = fock + correction
            if (gradient := _gradient(fock, orbitals, count)) < target:
                energy = mf.energy_nuc() + np.sum(np.asarray(density) * (hamiltonian + fock)) / 2
                return ClosedShell(orbitals, filling, fock, float(energy))
            diis.correct(overlap, correction)
            threshold = max(gain * gradient, target / 2)
        extrapolated = diis.update(overlap, density, fock)
    return None


def _aufbau(basis: AdaptedBasis, fock: Array, count: int, pairs: Array | None) -> Array | None:
    """The orbitals by energy, each of one irrep. None if the gap is narrow, or the irreps are not filled as asked."""
    blocks = basis.abelian_blocks
    solved = [np.linalg.eigh(block.functions.T @ fock @ block.functions) for block in blocks]
    energies = np.concatenate([values for values, _ in solved])
    order = np.argsort(energies)
    if count == len(order) or energies[order[count]] - energies[order[count - 1]] < _LEAST_GAP:
        return None
    irreps = np.repeat([block.irrep for block in blocks], [len(values) for values, _ in solved])
    if pairs is not None and not np.array_equal(np.bincount(irreps[order[:count]], minlength=len(pairs)), pairs):
        return None
    return np.hstack([block.functions @ vectors for block, (_, vectors) in zip(blocks, solved, strict=True)])[:, order]


def _symmetric(basis: AdaptedBasis, matrix: Array) -> Array:
    """Without its elements between irreps: they are round-off, and no cycle could remove them from the gradient."""
    if len(basis.combinations) == 1:
        return matrix
    return np.sum([each @ (each.T @ matrix @ each) @ each.T for each in basis.combinations.values()], axis=0)


def _gradient(fock: Array, orbitals: Array, count: int) -> float:
    """Its norm, as PySCF defines it."""
    return 2 * float(np.linalg.norm(orbitals[:, count:].T @ fock @ orbitals[:, :count]))


class FittedPotential:
    """A quick estimate of a closed shell's two-electron potential, by density fitting in single precision.

    With (pq|rt) = sum_Q B_pQq B_rQt, the filled orbitals C give the density 2 C C^T and the potential 2 J - K, where

        J_pq = sum_Q B_pQq tr(C^T B_Q C),    K = sum_Q (B_Q C) (B_Q C)^T.

    When the orbitals move by U, C C^T changes by U M^T + M U^T with M = C + U / 2. The potential of that change is
    computed directly, so that its error is a fraction of the change, however small: about 1e-3 from the fit, and 1e-7
    from the precision. No result is taken from these estimates. They only save exact builds.
    """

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
