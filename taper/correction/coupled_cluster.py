"""CCSD(T) from any determinant of real orbitals.

The orbitals need not be Hartree-Fock's. They are first made semicanonical: the Fock matrix of each spin is diagonalised
among its filled orbitals, and among its empty ones. That changes no CCSD energy, and it is what (T) assumes. The
solver is PySCF's, restricted for a closed shell.
"""

from __future__ import annotations

import contextlib
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import cc, gto, scf

from taper import progress
from taper.algebra.bits import Array
from taper.budget.amplitudes import Amplitudes
from taper.budget.ccsd import ccsd_residual, unrestricted_solver
from taper.budget.excitations import STORED_SCALE, Excitations
from taper.hamiltonian.coulomb import Coulomb
from taper.hamiltonian.fock import fock_matrices, largest_gradient
from taper.hamiltonian.rotation import rotate_integrals
from taper.machine import free_memory
from taper.model.integrals import Integrals
from taper.orbitals.hidden.screening import as_irreps, likely_parities
from taper.scf.pyscf_private import store_integrals

# On the last change of the energy, in hartree, and of the amplitudes. The energy is then good to about 1e-7.
_ENERGY_CONVERGED, _AMPLITUDES_CONVERGED = 1e-8, 1e-5
# PySCF's extrapolation can stall or become singular, and is then begun again from the last amplitudes.
_CYCLES, _ATTEMPTS = 50, 3
# Amplitudes of this norm mean that the iteration has left the reference's state.
_RUNAWAY = 100.0
# In hartree. Leaving integrals of this size out of (T) changes it by about their square.
_FORBIDDEN = 1e-7
# PySCF's restricted (T) is several times faster with symmetry, but is then right only for Hartree-Fock orbitals. It
# errs by about a hundredth of the Fock elements between filled and empty ones. So those must be below this, in hartree.
_HARTREE_FOCK = 1e-5


class NotConvergedError(Exception):
    """CCSD has found no solution."""


def model_mean_field(one_body: Array, two_body: Array | None, mol: Any = None) -> Any:
    """A PySCF mean field, not solved, that only holds a Hamiltonian. Without `two_body`, that is the `mol`'s own."""
    mf = scf.hf.RHF(gto.M(verbose=0) if mol is None else mol.copy())
    mf.get_hcore, mf.mol.incore_anyway = lambda *_: one_body, two_body is not None
    if two_body is not None:
        store_integrals(mf, two_body)
    return mf


def semicanonical(fock: Array, occupation: Array, irreps: Array | int = 0) -> tuple[Array, Array]:
    """The orbital energies, (2, n), and the orbitals, (2, n, n). Each has the filling and irrep of its place."""
    energies, orbitals = np.zeros(fock.shape[:2]), np.zeros_like(fock)
    for spin, kinds in enumerate(2 * irreps + occupation):
        for members in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds)):
            block = np.ix_(members, members)
            energies[spin, members], orbitals[spin][block] = np.linalg.eigh(fock[spin][block])
    return energies, orbitals


class CoupledCluster:
    """A solved CCSD: its correlation `energy`, its `amplitudes` over the given orbitals, and (T) on demand.

    `name` says in the progress reports which space it is. Raises `NotConvergedError`.
    """

    def __init__(self, integrals: Integrals, occupation: Array, name: str) -> None:
        self._integrals, self._name, self._excitations = integrals, name, Excitations(occupation)
        self._fock = fock_matrices(integrals, occupation)
        self._is_closed = integrals.restricted and np.array_equal(*occupation)
        progress.report(f"preparing CCSD in {name}")
        irreps = np.zeros(integrals.num_orbitals, int)
        if self._is_closed and largest_gradient(self._fock, occupation, True) < _HARTREE_FOCK:
            irreps = as_irreps(likely_parities(Coulomb(integrals), _FORBIDDEN)[:, 0])
        self._orbitals = orbitals = semicanonical(self._fock, occupation, irreps)[1]
        if self._is_closed:
            mf, order = model_mean_field(integrals.one_body[0], integrals.two_body[0]), self._excitations.sides[:2]
            mf.mo_coeff, mf.mo_occ = orbitals[0][:, np.concatenate(order)], -2.0 * np.sort(-1 * occupation[0])
            identity, present = np.eye(len(irreps)), np.unique(irreps).tolist()
            mf.get_ovlp, mf.mol.symmetry = lambda *_: identity, len(present) > 1
            mf.mol.irrep_id, mf.mol.symm_orb = present, [identity[:, irreps == irrep] for irrep in present]
            self._solver = cc.ccsd.CCSD(mf)
            self._eris = self._solver.ao2mo()
        else:
            self._solver, self._eris = unrestricted_solver(
                rotate_integrals(integrals, orbitals), self._excitations, orbitals.mT @ self._fock @ orbitals
            )
        self._solver.incore_complete, self._solver.async_io = True, False
        self._solver.max_memory = max(self._solver.max_memory, min(free_memory() / 2e6, 8000))
        self.energy, self._singles, self._doubles = self._solve()

    def _solve(self) -> tuple[float, Any, Any]:
        latest: list[Any] = [None, None]

        def watch(step: dict[str, Any]) -> None:
            progress.report(f"CCSD in {self._name}, cycle {step['istep'] + 1}")
            latest[:] = step["t1new"], step["t2new"]
            if not np.linalg.norm(self._solver.amplitudes_to_vector(*latest)) < _RUNAWAY:
                raise NotConvergedError

        for _ in range(_ATTEMPTS):
            with contextlib.suppress(np.linalg.LinAlgError):
                is_converged, energy, singles, doubles = cc.ccsd.kernel(
                    self._solver, self._eris, *latest, _CYCLES, _ENERGY_CONVERGED, _AMPLITUDES_CONVERGED, 0, watch
                )
                if is_converged:
                    return float(energy), singles, doubles
        raise NotConvergedError

    @cached_property
    def triples(self) -> float:
        """The energy of (T)."""
        progress.report(f"(T) in {self._name}")
        return float(self._solver.ccsd_t(self._singles, self._doubles, self._eris))

    @cached_property
    def amplitudes(self) -> Amplitudes:
        excitations, integrals, fock = self._excitations, self._integrals, self._fock
        if self._is_closed:
            values = excitations.singlet(self._singles, self._doubles)
        else:
            blocks = zip((*self._singles, *self._doubles), STORED_SCALE, strict=True)
            values = excitations.join(block * scale for block, scale in blocks)

        def residual(values: Array) -> Array:
            return ccsd_residual(integrals, excitations, fock)(values)

        values = excitations.rotated(values, self._orbitals.mT, singlet=self._is_closed)
        couplings = excitations.couplings(integrals, fock)
        return Amplitudes("CCSD", False, excitations, fock, couplings, values, residual, self._is_closed, 1.0)
