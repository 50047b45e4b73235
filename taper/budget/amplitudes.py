"""The amplitudes t of the reference's excitations, and the energy that is lost when some are forbidden.

They solve R(t) = 0. For CCSD, R is PySCF's residual. For MP2 it is g + F t, for couplings g and Fock operator F.

Let P keep the allowed excitations, and Q the others. The state with the amplitudes P t lies above the solution by about
-Q t . R(P t), which is second order in Q t. Readjusting the allowed amplitudes wins back about sum R(P t)^2 / gap over
them. The difference is the estimated loss. It takes one evaluation of R, and nothing is solved in the smaller space.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.diis import extrapolated
from taper.budget.excitations import Excitations
from taper.hamiltonian.fock import fock_matrices
from taper.model.integrals import Integrals

# Up to here CCSD takes seconds, and at most about a gigabyte.
MAX_CCSD_ORBITALS = 60
_MAX_ITERATIONS, _HISTORY = 80, 12
# On the length of a step in the amplitudes. The estimate is then good to 1e-9 hartree.
_CONVERGED = 1e-9
# A longer step, or a larger amplitude, means that the iteration has left the reference's state.
_RUNAWAY = 3.0
# In units of energy. A step is divided by no smaller gap than this, as with a level shift.
_SMALLEST_GAP = 0.1
# The share of a loss that one step is trusted to win back. A search would seek out any space where it won back all.
_LARGEST_GAIN = 0.75


@dataclass(frozen=True, eq=False)
class Amplitudes:
    theory: str
    has_failed: bool  # CCSD was tried, and did not converge
    excitations: Excitations
    fock: Array  # (2, orbitals, orbitals)
    couplings: Array
    values: Array
    residual: Callable[[Array], Array] | None  # CCSD's
    is_closed: bool  # restricted orbitals, each filled twice or empty
    unit: float

    @cached_property
    def density(self) -> Array:
        """The density of the holes in filled orbitals and of the electrons in empty ones, to second order in t."""
        return self.excitations.contracted(self.values, self.values)

    @property
    def largest(self) -> float:
        """The amplitude with which the most used natural orbital is emptied or filled. No rotation changes it."""
        return float(np.sqrt(np.linalg.eigvalsh(self.density).max()))

    @cached_property
    def energy_weights(self) -> Array:
        """The vector w such that t * w is each excitation's share of the correlation energy.

        For a double, w is <ij||ab>. For a single, it is the CCSD residual of the singles alone, less the Fock element.
        """
        if self.residual is None:
            return self.couplings
        is_single = np.arange(len(self.values)) < self.excitations.num_singles
        return np.where(is_single, self.residual(self.values * is_single) - self.couplings, self.couplings)

    def over(self, rotation: Array) -> Array:
        """The amplitudes over rotated orbitals."""
        return self.excitations.rotated(self.values, rotation, singlet=self.is_closed)

    def energy_shares(self, rotation: Array) -> Array:
        """The size of each excitation's share of the correlation energy, over rotated orbitals."""
        weights = self.excitations.rotated(self.energy_weights, rotation, singlet=self.is_closed)
        return np.asarray(np.abs(self.over(rotation) * weights))

    def second_order_loss(self, rotation: Array, allowed: Array) -> float:
        """Q t . F Q t, a rough loss that needs no residual."""
        lost = self.over(rotation) * ~allowed
        return float(lost @ self.excitations.fock_times(lost, rotation.mT @ self.fock @ rotation))

    def loss(self, rotation: Array, allowed: Array) -> float:
        """The estimated loss if only the `allowed` excitations over the rotated orbitals are kept."""
        excitations, fock = self.excitations, rotation.mT @ self.fock @ rotation
        values = self.over(rotation)
        lost = values * ~allowed
        if self.residual is None:
            residual = excitations.fock_times(lost, -fock)
        else:
            residual = excitations.rotated(self.residual(excitations.rotated(values - lost, rotation.mT)), rotation)
        height = abs(float(lost @ residual))
        step, gaps = np.zeros(len(values)), excitations.gaps(fock.diagonal(axis1=1, axis2=2))[allowed]
        step[allowed] = residual[allowed] / positive_gaps(gaps, self.unit)
        slope = float(step @ residual)
        if not slope:
            return height
        # Far from canonical orbitals the whole step overshoots, so it is cut to its best length.
        gain = slope**2 / max(slope, float(step @ excitations.fock_times(step, fock)))
        return height - min(gain, _LARGEST_GAIN * height)


# The amplitudes of several geometries, over orbitals that continue each other, each with its share in a mean.
Blend = Sequence[tuple[float, Amplitudes]]


def positive_gaps(gaps: Array, unit: float) -> Array:
    """The sizes of these energy denominators, kept away from zero."""
    sizes = np.abs(gaps)
    return np.asarray(np.maximum(sizes, _SMALLEST_GAP * unit, out=sizes))


def find_amplitudes(integrals: Integrals, occupation: Array, unit: float) -> Amplitudes:
    """The amplitudes of CCSD, or of MP2 where that is too large or does not converge.

    The orbitals must be real, with filled and empty ones of each spin. `unit` stands in for a hartree.
    """
    excitations, fock = Excitations(occupation), fock_matrices(integrals, occupation)
    couplings = excitations.couplings(integrals, fock)
    canonical, energies = np.zeros_like(fock), np.zeros(occupation.shape)
    for side, (members, matrix) in enumerate(zip(excitations.sides, excitations.by_side(fock), strict=True)):
        energies[side // 2, members], canonical[side // 2][members[:, None], members] = np.linalg.eigh(matrix)
    gaps = positive_gaps(excitations.gaps(energies), unit)
    is_closed = integrals.restricted and np.array_equal(*occupation)

    def divided(vector: Array) -> Array:
        turned = excitations.rotated(vector, canonical, singlet=is_closed)
        return excitations.rotated(turned / gaps, canonical.mT, singlet=is_closed)

    first_order, is_affordable = -divided(couplings), integrals.num_orbitals <= MAX_CCSD_ORBITALS
    if is_affordable:
        from taper.budget.ccsd import ccsd_residual

        residual = ccsd_residual(integrals, excitations, fock)

        def step(values: Array) -> Array:
            change = -divided(residual(values))
            return _spin_averaged(excitations, change) if is_closed else change

        if (values := _fixed_point(step, first_order)) is not None:
            return Amplitudes("CCSD", False, excitations, fock, couplings, values, residual, is_closed, unit)
    return Amplitudes("MP2", is_affordable, excitations, fock, couplings, first_order, None, is_closed, unit)


def _spin_averaged(excitations: Excitations, vector: Array) -> Array:
    """A singlet's amplitudes. Where bonds are stretched, round-off would otherwise grow into another solution."""
    alpha, beta, _, mixed, _ = excitations.split(vector)
    return excitations.singlet((alpha + beta) / 2, (mixed + mixed.transpose(1, 0, 3, 2)) / 2)


def _fixed_point(step: Callable[[Array], Array], values: Array) -> Array | None:
    """The amplitudes at which `step` vanishes, by Pulay's DIIS. None if they are not found."""
    history: deque[tuple[Array, Array]] = deque(maxlen=_HISTORY)
    for _ in range(_MAX_ITERATIONS):
        change = step(values)
        if not np.abs(change).max() + np.abs(values).max() < _RUNAWAY:
            return None
        if np.linalg.norm(change) < _CONVERGED:
            return np.asarray(values + change)
        history.append((values + change, change))
        values = extrapolated(*(np.array(part) for part in zip(*history, strict=True)))
    return None
