"""A large closed shell's SCF, converged fully with only a few exact Fock matrices.

The cycles are those of Pulay's DIIS, but each only estimates how the Fock matrix has changed since the last
(fitted_potential.py). When the gradient has fallen to the size of that estimate's error, an exact Fock matrix is built,
and its difference from the estimate corrects the whole DIIS history too. Each exact build gains about three digits.
The run ends only on an exact gradient, so the solution is that of the plain SCF.

This is for the easy case, a wide gap in every cycle. Otherwise it gives up, and solver.py starts again.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import lib

from taper import progress
from taper.algebra.bits import Array
from taper.scf.adapted import AdaptedBasis
from taper.scf.diis import ScaledDiis
from taper.scf.fitted_potential import FittedPotential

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
