"""Warnings that the reduced operator's lowest eigenvalue may not be the wanted energy.

A determinant near or below the reference is a rival. In the same sector with other electron counts, it calls for a
penalty. In another sector with the same counts, it suggests that tapering has discarded the ground state.
"""

from __future__ import annotations

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.degeneracy import first_lowest
from taper.hamiltonian.determinants import EnergyForm, low_flips
from taper.hamiltonian.fock import fock_matrices
from taper.hamiltonian.lattice import site_hopping
from taper.model.tolerances import ENERGY_TIE
from taper.model.wording import significant
from taper.notes import Notes
from taper.symmetry.energies import QUICK_WORK, is_affordable, sector_energies
from taper.symmetry.frontier import frontier_system
from taper.symmetry.search import Symmetries, mode_labels
from taper.symmetry.sector import Choice, diagonal_mask, sector_of
from taper.symmetry.system import IntegralSystem, System

# In hartree. A state counts as lower only by more than this, which is the default --max-error.
_MARGIN = 1e-6
# Relaxation and correlation can take a determinant this far above the reference to below it, in hartree.
_CLOSE = 0.1
# In hartree. A smaller gap in the frontier orbitals is no evidence: BN, whose sectors nearly tie, gets up to 0.007.
_FRONTIER_ERROR = 0.015
# About so many Pauli terms come of each of the n^4 integrals, and each parity halves them.
_TERMS_PER_INTEGRAL = 2


def warn_of_rivals(
    system: System, found: Symmetries, choice: Choice, notes: Notes, *, other_counts: bool, other_sectors: bool
) -> None:
    """`other_counts` and `other_sectors` say which kinds of rival the user has not already dealt with."""
    if not isinstance(system, IntegralSystem) or choice.counts is None or choice.determinant is None:
        return
    integrals, counts = system.problem.integrals, choice.counts
    occupation, tie = counts.to_occupation(choice.determinant), ENERGY_TIE * system.unit
    hopping = _hopping_gain(system, occupation)
    ceiling = max(_CLOSE * system.unit, 2 * hopping)
    flipped, shifts = low_flips(EnergyForm.from_integrals(integrals), occupation, ceiling, tie)
    # A reference that is no SCF determinant says little about the ground state.
    doubtful = not system.problem.stationary and len(choice.tapering.symmetries) > len(counts.electrons)
    if not len(shifts) and not doubtful:
        if other_sectors:
            _remark_if_large(system, choice, notes)
        return
    labels = bits.from_ints(mode_labels(system, choice.tapering), len(choice.tapering.symmetries))

    def leaves_sector(modes: Array) -> Array:
        return np.asarray(np.bitwise_xor.reduce(labels[:, None, modes.ravel()] * flipped, axis=2).any(axis=0))

    leaves, lower = leaves_sector(counts.modes), shifts < -_MARGIN * system.unit
    rival_counts = (occupation.ravel() ^ flipped).reshape(len(flipped), *counts.modes.shape).sum(axis=2)
    same_counts = (rival_counts == counts.electrons).all(axis=1)
    has_twin = np.zeros_like(same_counts)
    if integrals.restricted:
        # Spin lowering turns a rival of higher S_z into a twin with the wanted counts, the same energy and the same
        # spatial symmetry. The twin's sector is found by giving every flipped mode the label of its alpha orbital.
        alpha, beta = counts.electrons
        higher_spin = np.abs(rival_counts[:, 0] - rival_counts[:, 1]) >= abs(alpha - beta)
        has_twin = (rival_counts.sum(axis=1) == alpha + beta) & higher_spin & ~same_counts
    may_end_lower = shifts - hopping * np.abs(rival_counts.sum(axis=1) - sum(counts.electrons)) < -_MARGIN * system.unit
    if other_counts and (among := np.flatnonzero(may_end_lower & ~leaves & ~same_counts & ~has_twin)).size:
        best = among[first_lowest(shifts[among], tie)]
        place = f"{significant(-shifts[best], 4)} below" if lower[best] else "within the hopping's reach of"
        notes.warn(
            f"a determinant with {' + '.join(map(str, rival_counts[best]))} electrons lies {place} the reference, in "
            "the same sector, so the operator's lowest eigenvalue may not have "
            f"{' + '.join(map(str, counts.electrons))} electrons. Add --penalty auto"
        )
    elsewhere = (leaves & same_counts) | (has_twin & leaves_sector(counts.modes[[0] * len(counts.modes)]))
    if system.multiplicity is not None:  # a twin has a higher spin
        elsewhere &= same_counts
    if other_sectors and (doubtful or elsewhere.any()):
        _compare_sectors(system, found, choice.determinant, notes, (elsewhere & lower).any(), doubtful)
    elif other_sectors:
        _remark_if_large(system, choice, notes)


def _hopping_gain(system: IntegralSystem, occupation: Array) -> float:
    """The most that an added electron or hole gains by moving between the sites of a lattice model. Otherwise 0."""
    integrals = system.problem.integrals
    hopping = None if system.problem.stationary else site_hopping(integrals, fock_matrices(integrals, occupation))
    return 0.0 if hopping is None else float(np.linalg.eigvalsh(hopping).max())


def _compare_sectors(
    system: IntegralSystem, found: Symmetries, determinant: int, notes: Notes, has_lower: bool, doubtful: bool
) -> None:
    """A lower determinant proves little where correlation is strong, so no warning rests on one alone."""
    remedy = f"If you want the ground state, check --{'multiplicity' if system.multiplicity else 'spin'}"
    if (gap := _height_above_ground(system, found, determinant)) is not None:
        if gap > _MARGIN * system.unit:
            notes.warn(
                f"another sector has a state {significant(gap, 4)} lower with the same electron counts. {remedy} or "
                "use --sector ground"
            )
        return
    if has_lower:
        frontier = frontier_system(system, found.tapering, system.counts.to_occupation(determinant))
        gap = None if frontier is None else _height_above_ground(*frontier, frontier[0].reference)
        if gap is None or gap > _FRONTIER_ERROR * system.unit:
            notes.warn(
                "a determinant with as many electrons lies below the reference, in another sector. "
                f"{remedy}, or try --irrep or --sector ground"
            )
    if doubtful:
        notes.remark("the reference is no SCF determinant, so the ground state may lie outside its sector")
    notes.remark("another sector is close, but too large to check for a lower state; --sector ground does")


def _remark_if_large(system: IntegralSystem, choice: Choice, notes: Notes) -> None:
    """No determinant of another sector is close. In a large space, correlation may yet bring a state of one lower."""
    counts, tapering = system.counts, choice.tapering
    # Counting the terms would take as long as the reduction.
    num_terms = _TERMS_PER_INTEGRAL * counts.num_orbitals**4 >> max(0, len(tapering.symmetries) - len(counts.electrons))
    if is_affordable(counts.num_determinants, max(1, num_terms), QUICK_WORK):
        return
    labels = mode_labels(system, tapering)
    for modes, count in zip(counts.modes.tolist(), counts.electrons, strict=True):
        if 0 < count < len(modes) and len({labels[mode] for mode in modes}) > 1:
            notes.remark("other sectors are too large to check for a lower state; --sector ground does")


def _height_above_ground(system: System, found: Symmetries, determinant: int) -> float | None:
    """Of the lowest state in the determinant's sector. None unless that is quick to find."""
    if (solved := sector_energies(system, found, QUICK_WORK)) is None:
        return None
    sectors, energies = solved
    own, fixed = sector_of(system, found.tapering, determinant), diagonal_mask(found.tapering)
    return float(energies[[sector & fixed == own for sector in bits.to_ints(sectors)]].min() - energies.min())
