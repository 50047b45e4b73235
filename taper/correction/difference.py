"""The correction of `--correct cc`: coupled cluster in the whole space, less coupled cluster in the kept one.

Both start from the result's reference determinant, and the reduced problem is never solved. While that determinant
dominates, the correction is the difference of two CCSD(T) energies. As a bond breaks, (T) diverges, and CCSD in the
kept space collapses sooner than in the whole one. So with growing amplitudes the difference fades, without a step, into
an estimate that needs neither: the energy that the whole space's CCSD loses without the amplitudes that are not kept
(`budget/amplitudes.py`).
"""

from __future__ import annotations

import math

import numpy as np

from taper import progress
from taper.algebra import bits
from taper.algebra.bits import Array
from taper.budget.excitations import Excitations
from taper.budget.restriction import TRUSTED_AMPLITUDE
from taper.correction.coupled_cluster import CoupledCluster, NotConvergedError
from taper.correction.kept import kept_space, parities_of
from taper.correction.mp2 import mp2_of_integrals, mp2_of_whole_space
from taper.hamiltonian.determinants import lowest_determinants
from taper.hamiltonian.idle_orbitals import with_idle_orbitals
from taper.hamiltonian.rotation import rotate_integrals
from taper.limits import require_memory
from taper.meanfield.whole_space import WholeSpace
from taper.model.integrals import Integrals
from taper.model.problem import Problem
from taper.model.tolerances import REPRODUCIBLE
from taper.notes import Notes
from taper.result.record import CORRECTION_DOUBT, Correction, Record

# Up to here CCSD(T) takes minutes and a few gigabytes. A limit on the free memory would make energies depend on it.
MAX_CCSD_ORBITALS = 150
# The difference of CCSD(T) is used alone up to TRUSTED_AMPLITUDE, and the estimate alone from here on. In water and N2
# the first is the better one at 0.35, and the second at 0.5.
FADED_AMPLITUDE = 0.55
# Copies of the whole space's integrals, and of an array over (filled, filled, empty, empty), that CCSD(T) holds at
# its peak: for a closed shell, and for an open one. Most of the latter are for PySCF's extrapolation.
_COPIES = {True: (6.0, 20), False: (8.0, 60)}
# In hartree. A determinant that is lower than coupled cluster's state by less is that state, to within its convergence.
_LOWER_STATE = 1e-5
_TRY_NEVPT2 = "Give --correct nevpt2, with an active space that holds the orbitals concerned"


class CoupledClusterDifference:
    """The corrections of one input's results. The whole space is solved once for those that share a reference."""

    def __init__(self, problem: Problem, whole: WholeSpace) -> None:
        self._problem, self._whole = problem, whole
        self._last: dict[bytes, CoupledCluster | None] = {}  # the latest solution, by its reference

    def correction(self, record: Record, reference: Array, notes: Notes) -> Correction:
        """The result's correction. `reference` is the result's determinant, of shape (2, active orbitals)."""
        problem, whole, size = self._problem, self._whole, reference.shape[1]
        rotation = _or_identity(record.space.rotation if record.space else None, size)
        parities = parities_of(record, np.arange(2 * size).reshape(2, -1))
        kept, filled, labels = kept_space(
            problem.integrals, _or_identity(problem.space.rotation, size).mT @ rotation, reference, parities
        )
        occupation, orbitals = whole.occupation(reference), whole.orbitals(rotation)

        in_whole_space, remaining = self._in_whole_space(orbitals, occupation)
        in_kept_space, largest = None, _largest_amplitude(in_whole_space, occupation)
        if largest < FADED_AMPLITUDE:
            in_kept_space = _solved(kept, filled, "the kept space")
            largest = max(largest, _largest_amplitude(in_kept_space, filled))
        if in_kept_space is not None and record.sector.multiplicity is None:
            _warn_of_lower_state(kept, filled, labels, in_kept_space.energy, notes)
        if largest > TRUSTED_AMPLITUDE:
            cause = "does not converge" if largest == math.inf else f"has an amplitude of {largest:.2f}"
            notes.warn(f"{CORRECTION_DOUBT}: CCSD {cause}, so no one determinant dominates. {_TRY_NEVPT2}")
        if in_whole_space is None:
            cause = f"takes at most {MAX_CCSD_ORBITALS} orbitals" if _is_large(occupation) else "does not converge"
            notes.remark(f"MP2 stands in for CCSD in the correction, as that {cause}")
            progress.report("MP2 in the whole space")
            return Correction(mp2_of_whole_space(whole, orbitals, occupation) - mp2_of_integrals(kept, filled), "MP2")

        share, energy = _trusted_share(largest), 0.0
        if in_kept_space is not None and share > 0:
            whole_energy, kept_energy = (each.energy + each.triples for each in (in_whole_space, in_kept_space))
            energy += share * (whole_energy - kept_energy)
        if share < 1:
            amplitudes = in_whole_space.amplitudes
            energy -= (1 - share) * amplitudes.loss(remaining, _allowed(record, whole.active, amplitudes.excitations))
        return Correction(energy, "CCSD(T)" if share == 1 else "CCSD")

    def _in_whole_space(self, orbitals: Array, occupation: Array) -> tuple[CoupledCluster | None, Array]:
        """The solution, and the result's `orbitals` over those that it uses, which have the same reference."""
        if _is_large(occupation):
            return None, orbitals
        # Mixing the filled orbitals among themselves, or the empty ones, changes no energy and is not carried out.
        is_new_reference = abs(orbitals * (occupation[:, :, None] != occupation[:, None])).max() > REPRODUCIBLE
        if (key := occupation.tobytes() + (orbitals.tobytes() if is_new_reference else b"")) not in self._last:
            self._last.clear()
            _require_memory(occupation, self._problem.integrals.restricted and np.array_equal(*occupation))
            integrals = rotate_integrals(self._whole.integrals(), orbitals if is_new_reference else None)
            self._last[key] = _solved(integrals, occupation, "the whole space")
        if (solved := self._last[key]) is None:
            return None, orbitals
        remaining = _or_identity(None, solved.amplitudes.excitations.num_orbitals)  # with any idle orbitals
        if not is_new_reference:
            remaining[:, : len(orbitals[0]), : len(orbitals[0])] = orbitals
        return solved, remaining


def _is_large(occupation: Array) -> bool:
    return bool(occupation.shape[1] > MAX_CCSD_ORBITALS)


def _solved(integrals: Integrals, occupation: Array, name: str) -> CoupledCluster | None:
    """The solution of CCSD, or None if the space is too large or it does not converge."""
    try:
        return None if _is_large(occupation) else CoupledCluster(*with_idle_orbitals(integrals, occupation), name)
    except NotConvergedError:
        return None


def _largest_amplitude(solved: CoupledCluster | None, occupation: Array) -> float:
    """The solution's largest amplitude: infinite if CCSD did not converge, and 0 if it was not tried."""
    if solved is None:
        return 0.0 if _is_large(occupation) else math.inf
    return solved.amplitudes.largest


def _or_identity(rotation: Array | None, size: int) -> Array:
    return np.array([np.eye(size)] * 2) if rotation is None else rotation


def _trusted_share(amplitude: float) -> float:
    """The weight of the difference of CCSD(T). It falls from 1 to 0, with no kink at either end."""
    left = float(np.clip((FADED_AMPLITUDE - amplitude) / (FADED_AMPLITUDE - TRUSTED_AMPLITUDE), 0, 1))
    return left**2 * (3 - 2 * left)


def _allowed(record: Record, active: Array, excitations: Excitations) -> Array:
    """Which of the whole space's excitations stay within the active orbitals and keep the result's parities."""
    modes = active + excitations.num_orbitals * np.arange(2)[:, None]
    inactive = np.setdiff1d(np.arange(excitations.occupation.size), modes).tolist()
    return excitations.keeping([*parities_of(record, modes), *(bits.mask_of([mode]) for mode in inactive)])


def _require_memory(occupation: Array, is_closed: bool) -> None:
    size, filled = occupation.shape[1], occupation.sum() / 2
    needed = 8 * np.dot(_COPIES[is_closed], [(size * (size + 1) / 2) ** 2, (filled * (size - filled)) ** 2])
    require_memory(needed, f"CCSD(T) in {size} orbitals", "Give --frozen-core, a smaller basis, or --correct nevpt2")


def _warn_of_lower_state(kept: Integrals, filled: Array, labels: Array, correlation: float, notes: Notes) -> None:
    """Warn if a determinant of the sector lies below coupled cluster's state, which is then not the lowest."""
    own = np.bitwise_xor.reduce(labels[filled], initial=0)
    lowest = lowest_determinants(kept, filled, labels.ravel().tolist())[own]
    if kept.determinant_energy(lowest) < kept.determinant_energy(filled) + correlation - _LOWER_STATE:
        notes.warn(
            f"{CORRECTION_DOUBT}: it is for the reference's state, and the result's sector holds a lower one. "
            "Choose the sector by that state's --occupation, or give --correct nevpt2"
        )
