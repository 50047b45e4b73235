"""The weight W of the penalty W sum (N - n)^2, which lifts the states with other electron counts.

Tapering fixes only the parities of the counts N, so a state with other counts may lie below the wanted one, whose
counts are n. With a multiplicity, the penalty also has W S- S+, which lifts the higher spins. W should be just large
enough to lift all those, since it adds to the operator's norm. A small operator is diagonalised for each value of
sum (N - n)^2. In a large one, the lowest determinant of each nearby count shows which counts may need lifting. Those
are solved if that is affordable, and otherwise the determinant stands in.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from taper import progress
from taper.algebra.bits import Array
from taper.algebra.matrix import all_states
from taper.algebra.pauli import PauliSum
from taper.errors import ComputationError, InputError
from taper.hamiltonian.determinants import EnergyForm, aufbau, descend
from taper.hamiltonian.fock import fock_matrices
from taper.model.counts import Counts
from taper.model.integrals import Integrals
from taper.model.tolerances import ENERGY_TIE
from taper.model.wording import significant
from taper.notes import Notes
from taper.symmetry.encoding import TaperedEncoding
from taper.symmetry.energies import USUAL_WORK, block_energies, can_solve, is_affordable, lowest_energy
from taper.symmetry.sector import Choice, sector_determinants, sector_of
from taper.symmetry.subspace import Subspace, subspace_of
from taper.symmetry.system import IntegralSystem, System

# A lifted state ends above the wanted one by a quarter of what it lay below it, plus _GAP, in hartree.
_OVERSHOOT = 1.25
_GAP = 0.05
# The estimate tries up to this many electrons more or fewer of each spin. The penalty grows with the square.
_MAX_COUNT_CHANGE = 4
# Rounding to three digits loses at most half a percent, which is added first.
_ROUNDING_MARGIN = 1.005


def _required_lift(deficits: Array, unit: float) -> Array:
    """How far to raise states that lie `deficits` below the wanted one. `unit` stands in for a hartree."""
    lift = np.maximum(deficits, _OVERSHOOT * deficits) + _GAP * unit
    return np.where(lift > ENERGY_TIE * unit, lift, 0.0)


@dataclass(frozen=True, eq=False)
class _Sector:
    """The reduced operator, to be solved with its own or with other counts."""

    system: System
    choice: Choice
    counts: Counts
    terms: PauliSum

    @property
    def encoding(self) -> TaperedEncoding:
        return TaperedEncoding(self.system.mapping, self.choice.tapering)

    def can_solve(self, counts: Counts) -> bool:
        further = max(0, len(self.choice.tapering.symmetries) - len(counts.electrons))
        return can_solve(self.encoding, counts, counts.num_determinants >> further, len(self.terms), USUAL_WORK)

    @cached_property
    def own(self) -> Subspace | None:
        return subspace_of(self.terms, self.encoding, self.counts)

    @cached_property
    def wanted(self) -> float:
        """The lowest energy with the counts and the spin."""
        if np.isinf(energy := lowest_energy(self.system, self.own)):
            raise InputError("--penalty does not apply: the sector has no state of this spin. Choose another sector")
        return energy

    def energy_with(self, counts: Counts) -> float:
        with progress.within(f"{' + '.join(map(str, counts.electrons))} electrons"):
            space = subspace_of(self.terms, self.encoding, counts)
            return lowest_energy(replace(self.system, multiplicity=None), space)

    def spin_weight(self) -> float:
        """The weight that lifts the higher spins. On the next one, S- S+ is 2 S + 2."""
        if self.system.multiplicity is None:
            return 0.0
        deficit = self.wanted - lowest_energy(self.system, self.own, other_spins=True)
        return float(_required_lift(np.array(deficit), self.system.unit)) / (self.system.multiplicity + 1)


def automatic_weight(system: System, choice: Choice, counts: Counts, terms: PauliSum, notes: Notes) -> float:
    sector = _Sector(system, choice, counts, terms)
    if is_affordable(1 << terms.num_qubits, len(terms), USUAL_WORK):
        states = all_states(terms.num_qubits)
        electrons = counts.measure(system.mapping.to_modes(choice.tapering.decode(states)))
        squares, blocks = np.unique(((electrons - counts.electrons) ** 2).sum(axis=1), return_inverse=True)
        energies = block_energies(terms, states, blocks)
        wanted = energies[0] if system.multiplicity is None else sector.wanted
        lifts = _required_lift(wanted - energies[1:], system.unit)
        return _rounded_weight(float((lifts / squares[1:]).max(initial=sector.spin_weight())))
    if not isinstance(system, IntegralSystem) or choice.determinant is None:
        raise ComputationError(f"{system.name} is too large for --penalty auto. Give a weight, such as --penalty 1")
    # In a site basis the closed-shell reference lies far above the sector's lowest determinant.
    lowest = sector_determinants(system, choice.tapering)[sector_of(system, choice.tapering, choice.determinant)]
    return _rounded_weight(_screened_weight(sector, system.problem.integrals, counts.to_occupation(lowest), notes))


def other_spin_is_lowest(system: System, choice: Choice, counts: Counts, terms: PauliSum) -> bool | None:
    """Whether a state of the reduced `terms` with a higher spin lies below all with the system's. None if unknown."""
    if not (sector := _Sector(system, choice, counts, terms)).can_solve(counts):
        return None
    return lowest_energy(system, sector.own, other_spins=True) < sector.wanted - ENERGY_TIE * system.unit


def _rounded_weight(weight: float) -> float:
    """The weight to three digits, so that round-off in the energies does not reach the coefficients."""
    return float(significant(weight * _ROUNDING_MARGIN, 3))


def _screened_weight(sector: _Sector, integrals: Integrals, occupation: Array, notes: Notes) -> float:
    system, electrons = sector.system, occupation.sum(axis=1)
    form, margin = EnergyForm.from_integrals(integrals), _correlation_margin(integrals, occupation)
    energy, is_solved, weight = integrals.determinant_energy(occupation), sector.can_solve(sector.counts), 0.0
    if system.multiplicity is not None:
        # A determinant with open shells of both spins may lie below every state of the least spin, by their exchange.
        energy += margin * np.count_nonzero(occupation[1] & ~occupation[0])

    def estimate(change: tuple[int, ...], penalty: float) -> float:
        others = electrons + change
        if others.min() < 0 or others.max() > integrals.num_orbitals:
            return 0.0
        rival = integrals.determinant_energy(descend(form, aufbau(form, others.tolist())))
        return float(_required_lift(energy - rival + margin * np.abs(change).sum(), system.unit)) / penalty

    if system.multiplicity is not None:
        weight = sector.spin_weight() if is_solved else estimate((1, -1), system.multiplicity + 1)
    step = 2 if sector.choice.tapering.symmetries else 1  # the sector fixes the parities of the counts
    changes = itertools.product(range(-_MAX_COUNT_CHANGE, _MAX_COUNT_CHANGE + 1, step), repeat=len(electrons))
    estimates = {change: estimate(change, np.square(change).sum()) for change in changes if any(change)}
    for change in sorted(estimates, key=lambda change: -round(estimates[change] / system.unit, 6)):
        if estimates[change] <= weight:
            continue
        counts = replace(sector.counts, electrons=tuple((electrons + change).tolist()))
        if is_solved := is_solved and sector.can_solve(counts):
            lift = _required_lift(np.array(sector.wanted - sector.energy_with(counts)), system.unit)
            estimates[change] = float(lift) / np.square(change).sum()
        weight = max(weight, estimates[change])
    notes.remark(
        "the penalty is from exact energies of the counts that an estimate from determinants puts near the lowest"
        if is_solved
        else "the penalty is estimated from determinants with a margin for correlation, not from exact energies"
    )
    return weight


def _correlation_margin(integrals: Integrals, occupation: Array) -> float:
    """What each added or removed electron may gain beyond a determinant.

    A state falls by no more than the norm of its couplings to higher ones. Counted are the largest row of off-diagonal
    Fock elements (single excitations) and the largest exchange integral between a filled and an empty orbital (a pair
    excitation).
    """
    p, q = np.ix_(*[np.arange(integrals.num_orbitals)] * 2)
    largest = 0.0
    for s, fock in enumerate(fock_matrices(integrals, occupation)):
        exchange = np.abs(integrals.element(s, s, p, q, q, p))
        across = np.not_equal.outer(occupation[s], occupation[s])
        singles = np.linalg.norm(fock - np.diag(fock.diagonal()), axis=1).max()
        largest = max(largest, float(singles + exchange[across].max(initial=0)))
    return largest
