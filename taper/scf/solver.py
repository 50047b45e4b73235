"""One tightly converged SCF solution within the abelian symmetry.

PySCF does the cycles. Three solvers are tried in turn, each slower and safer than the last: Pulay's DIIS, DIIS with
a level shift, and second-order (Newton) steps. Convergence is judged by the orbital gradient alone, since the
integrals over the orbitals are wrong to first order in it, while the energy is wrong only to second order.

Where electrons swing between nearly degenerate orbitals, DIIS is chaotic: given enough cycles it magnifies round-off
until that decides which solution it stumbles on. So a run that has not settled early is ended, and the next solver
starts from the lowest of the first cycles, with the electrons of each irrep held fixed.

A large closed shell first tries the cheaper cycles of accelerated.py, which end at the same solution.

Densities have shape (2, atomic orbitals, atomic orbitals), and `counts`, the electrons of each irrep, (2, irreps).
The first axis is the spin.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from taper import progress
from taper.algebra.bits import Array
from taper.algebra.degeneracy import first_lowest
from taper.model.tolerances import DEGENERATE_LEVELS, REPRODUCIBLE
from taper.scf.accelerated import FittedPotential, accelerated_scf
from taper.scf.adapted import AdaptedBasis
from taper.scf.adapted_scf import ScaledDiis, adapted_mean_field
from taper.scf.approximations import EXACT, Approximations
from taper.scf.solution import Orbitals, canonical_orbitals

# Norms of the orbital gradient, in hartree. The target leaves the integrals good to 1e-8, but round-off can stall a
# large or nearly dependent basis above it. A trial's gradient gives its energy to about 1e-8, which ranks it.
_TARGET_GRADIENT = 1e-10
_ACCEPTABLE_GRADIENT = 1e-6
_TRIAL_GRADIENT = 1e-4
# A run has stalled when this many cycles have not halved the gradient.
_STALLED_CYCLES = 8
_MAX_CYCLES = 80
# A run is wandering if its gradient, in hartree, is above this after these cycles. They are too few for chaos to grow.
_WANDERING_GRADIENT = 1e-2
_SETTLING_CYCLES = 15
# In hartree. Raising the virtual orbitals by this stops electrons from swinging between them and the occupied ones.
_LEVEL_SHIFT = 0.5
# On an element of a density matrix. Another solution differs by far more, and a stalled run by less.
_SAME_DENSITY = 1e-3
# From this many basis functions on, estimating Fock matrices saves more than it costs to prepare.
ACCELERATED_FUNCTIONS = 100


@dataclass(frozen=True, eq=False)
class Trial:
    """Where a short SCF ended. Its energy is an upper bound to that of the solution which it approaches."""

    energy: float
    densities: Array
    counts: Array

    @property
    def irrep(self) -> int:
        """The product of the irreps that hold an odd number of electrons."""
        return int(np.bitwise_xor.reduce(np.flatnonzero(self.counts.sum(axis=0) % 2)))


class Solver:
    """An SCF of the `kind` "rhf", "rohf" or "uhf", for a molecule with no more beta than alpha electrons."""

    def __init__(self, basis: AdaptedBasis, kind: str, approximations: Approximations = EXACT) -> None:
        self.basis, self.approximations = basis, approximations
        self.unrestricted = kind == "uhf" and basis.mol.nelectron > 1
        self.mf = adapted_mean_field(basis, self.unrestricted, approximations)
        self._stage = "SCF"
        self._closed_shell = not (self.unrestricted or basis.mol.spin)

    @cached_property
    def estimate(self) -> FittedPotential | None:
        """A quick estimate of Fock matrices, for a large closed shell if memory allows. It changes the speed only."""
        large = self._closed_shell and self.basis.mol.nao >= ACCELERATED_FUNCTIONS
        return FittedPotential.for_mf(self.mf) if large else None

    def guess(self, method: str) -> Array:
        """The densities of one of PySCF's initial guesses."""
        density = np.asarray(self.mf.get_init_guess(key=method))
        return density if density.ndim == 3 else np.array([density / 2] * 2)

    def trial(self, densities: Array, counts: Array) -> Trial:
        self._stage = "looking for a lower SCF solution:"
        self._fix_counts(counts)
        cycles = _MAX_CYCLES // 2
        if not (
            self._iterate(densities, _TRIAL_GRADIENT, cycles=cycles)
            or self._iterate(self._densities(), _TRIAL_GRADIENT, shift=_LEVEL_SHIFT, cycles=cycles)
        ):
            self._newton()
        return Trial(self.mf.e_tot, self._densities(), counts)

    def converge(self, densities: Array, counts: Array | None) -> Orbitals | None:
        """The converged solution, or None if all solvers fail. Without `counts`, the lowest orbitals are filled."""
        mf, self._stage = self.mf, "SCF"
        self._fix_counts(counts)
        if mf.mol.nelectron == 1:
            mf.kernel()
            return canonical_orbitals(self.basis, [mf.get_hcore()], self._densities(), mf.e_tot)
        if (solution := self._accelerated(densities, counts)) is not None:
            return solution
        converged = self._iterate(densities, _TARGET_GRADIENT)
        if not converged and counts is None:
            return self.converge(self._densities(), self.electrons_by_irrep(self._densities()))
        if not converged:
            if not (self._iterate(self._densities(), _TARGET_GRADIENT, shift=_LEVEL_SHIFT) or self._newton()):
                return None
            self._finish_without_shift()
        fock = np.asarray(mf.get_fock(dm=mf.make_rdm1()))
        focks = list(fock) if self.unrestricted else [fock]
        return canonical_orbitals(self.basis, focks, self._densities(), float(mf.e_tot))

    def _accelerated(self, densities: Array, counts: Array | None) -> Orbitals | None:
        if self.estimate is None:
            return None
        mf, pairs = self.mf, None if counts is None else counts[0]
        found = accelerated_scf(mf, self.basis, self.estimate, densities.sum(axis=0), pairs, _TARGET_GRADIENT)
        if found is None:
            return None
        mf.mo_coeff, mf.mo_occ, mf.e_tot = found.orbitals, found.filling, found.energy
        return canonical_orbitals(self.basis, [found.fock], self._densities(), found.energy)

    def _fix_counts(self, counts: Array | None) -> None:
        mol = self.mf.mol
        self.mf.irrep_nelec = {
            name: int(counts[:, irrep].sum()) if self._closed_shell else tuple(counts[:, irrep].tolist())
            for irrep, name in zip(mol.irrep_id, mol.irrep_name, strict=True)
            if counts is not None
        }

    def _densities(self) -> Array:
        density = np.asarray(self.mf.make_rdm1())
        return np.array([density / 2] * 2) if self._closed_shell else density

    def electrons_by_irrep(self, densities: Array) -> Array:
        """The electrons of each spin in each irrep, of shape (2, irreps)."""
        basis = self.basis
        covariant = basis.overlap @ densities @ basis.overlap
        counts = np.zeros((2, basis.geometry.group.order), int)
        for block in basis.abelian_blocks:
            counts[:, block.irrep] = np.sum(block.functions * (covariant @ block.functions), axis=(1, 2)).round()
        return counts

    def _iterate(self, densities: Array, target: float, shift: float = 0, cycles: int = _MAX_CYCLES) -> bool:
        """DIIS until the gradient is under `target`, or has stalled at an acceptable size.

        A run that fails leaves the lowest of its first cycles in the mean field.
        """
        gradients = [math.inf]
        first_cycles: list[tuple[float, Array, Array]] = []

        def finished(state: dict[str, Any]) -> bool:
            progress.report(f"{self._stage} cycle {len(gradients)}, gradient {state['norm_gorb']:.0e} -> {target:.0e}")
            gradients.append(state["norm_gorb"])
            if len(first_cycles) < _SETTLING_CYCLES:
                first_cycles.append((state["e_tot"], state["mo_coeff"], state["mo_occ"]))
            elif gradients[-1] > _WANDERING_GRADIENT:
                return True
            stalled = min(gradients[-_STALLED_CYCLES:]) > min(gradients[:-_STALLED_CYCLES], default=math.inf) / 2
            return bool(gradients[-1] < (_ACCEPTABLE_GRADIENT if stalled else target))

        mf = self.mf
        progress.report(f"{self._stage} integrals over {mf.mol.nao:,} basis functions")
        mf.diis = ScaledDiis(np.hstack(mf.mol.symm_orb))
        mf.check_convergence, mf.level_shift, mf.max_cycle = finished, shift, cycles
        mf.kernel(densities.sum(axis=0) if self._closed_shell else densities)
        mf.check_convergence, mf.level_shift = None, 0
        converged = gradients[-1] < max(target, _ACCEPTABLE_GRADIENT)
        if not converged:
            lowest = first_lowest(np.array([cycle[0] for cycle in first_cycles]), DEGENERATE_LEVELS)
            mf.e_tot, mf.mo_coeff, mf.mo_occ = first_cycles[lowest]
        return converged

    def _newton(self) -> bool:
        """Second-order steps from the last orbitals, then DIIS for the digits that those do not reach."""
        mf = self.mf
        progress.report(f"{self._stage} second-order steps")
        second = mf.newton()
        second.conv_tol, second.conv_tol_grad, second.max_cycle = 1e-11, _ACCEPTABLE_GRADIENT / 10, _MAX_CYCLES
        # These bound squares of the gradient. PySCF's defaults would end the steps before it is acceptable.
        second.ah_lindep, second.ah_conv_tol = 1e-20, 1e-18
        second.kernel(mf.mo_coeff, mf.mo_occ)
        result = second.mo_coeff, second.mo_occ, second.e_tot
        mf.mo_coeff, mf.mo_occ, mf.e_tot = result
        polished = self._iterate(self._densities(), _TARGET_GRADIENT, shift=_LEVEL_SHIFT)
        if polished and mf.e_tot < second.e_tot + REPRODUCIBLE:
            return True
        mf.mo_coeff, mf.mo_occ, mf.e_tot = result
        return self._gradient() < _ACCEPTABLE_GRADIENT

    def _finish_without_shift(self) -> None:
        """A level shift stalls along soft rotations, which plain DIIS finishes. Its end is kept if it is the same."""
        mf = self.mf
        if (gradient := self._gradient()) < _TARGET_GRADIENT:
            return
        before, densities = (mf.mo_coeff, mf.mo_occ, mf.e_tot), self._densities()
        finished = self._iterate(densities, _TARGET_GRADIENT) and self._gradient() < gradient
        if not (finished and abs(self._densities() - densities).max() < _SAME_DENSITY):
            mf.mo_coeff, mf.mo_occ, mf.e_tot = before

    def _gradient(self) -> float:
        return float(np.linalg.norm(self.mf.get_grad(self.mf.mo_coeff, self.mf.mo_occ)))
