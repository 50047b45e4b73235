"""Warnings that the reduced operator's lowest eigenvalue may not be the wanted energy.

A determinant near or below the reference is a rival. In the same sector with other electron counts, it calls for a
penalty. In another sector with the same counts, it suggests that tapering has discarded the ground state.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.degeneracy import ascending_order, first_lowest
from taper.geometry.linear import is_linear, partner_irrep
from taper.hamiltonian.determinants import EnergyForm, low_flips
from taper.hamiltonian.fock import fock_matrices
from taper.hamiltonian.lattice import site_hopping
from taper.model.tolerances import ENERGY_TIE
from taper.model.wording import irrep_option, significant
from taper.notes import Notes
from taper.symmetry.energies import QUICK_WORK, sector_energies
from taper.symmetry.frontier import frontier_system
from taper.symmetry.search import Symmetries, mode_labels
from taper.symmetry.sector import Choice, diagonal_mask, sector_irrep, sector_of
from taper.symmetry.system import IntegralSystem, System

# In hartree. A state counts as lower only by more than this, which is the default --max-error.
_MARGIN = 1e-6
# Relaxation and correlation can take a determinant this far above the reference to below it, in hartree.
_CLOSE = 0.1
# In hartree. A smaller gap in the frontier orbitals is no evidence: BN, whose sectors nearly tie, gets up to 0.007.
_FRONTIER_ERROR = 0.015
# In hartree. The other orbitals can reverse a gap this large: in 6-31G they do so for BeO, whose gap is 0.043.
_FRONTIER_REACH = 0.05
_SPIN_STATES = dict(enumerate(("triplet", "quartet", "quintet", "sextet", "septet"), 3))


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
        depth = system.with_unit(significant(-shifts[best], 4))
        place = f"{depth} below" if lower[best] else "within the hopping's reach of"
        notes.warn(
            f"a determinant with {' + '.join(map(str, rival_counts[best]))} electrons lies {place} the reference, in "
            "the same sector, so the operator's lowest eigenvalue may not have "
            f"{' + '.join(map(str, counts.electrons))} electrons. Add --penalty auto"
        )
    elsewhere = (leaves & same_counts) | (has_twin & leaves_sector(counts.modes[[0] * len(counts.modes)]))
    if system.multiplicity is not None:  # a twin has a higher spin
        elsewhere &= same_counts
    if (group := system.point_group) and choice.irrep and (partner := _partner_irrep(system, choice.irrep)):
        changes = np.bitwise_xor.reduce(group.orbital_irreps.ravel() * flipped, axis=1)
        is_partner = changes == group.irreps.index(choice.irrep) ^ group.irreps.index(partner)
        elsewhere &= ~is_partner | (shifts < -_FRONTIER_ERROR)
    if other_sectors and (doubtful or elsewhere.any()):
        _compare_sectors(system, found, choice.determinant, notes, (elsewhere & lower).any(), doubtful)


def _hopping_gain(system: IntegralSystem, occupation: Array) -> float:
    """The most that an added electron or hole gains by moving between the sites of a lattice model. Otherwise 0."""
    integrals = system.problem.integrals
    hopping = None if system.problem.stationary else site_hopping(integrals, fock_matrices(integrals, occupation))
    return 0.0 if hopping is None else float(np.linalg.eigvalsh(hopping).max())


def _compare_sectors(
    system: IntegralSystem, found: Symmetries, determinant: int, notes: Notes, has_lower: bool, doubtful: bool
) -> None:
    """A lower determinant proves little where correlation is strong, so exact energies decide where they can."""
    if (rival := _lowest_other_sector(system, found, determinant)) is not None:
        if rival.depth > _MARGIN * system.unit:
            depth = system.with_unit(significant(rival.depth, 4))
            notes.warn(f"another sector has a state {depth} lower{_remedy(rival)}")
        return
    if doubtful:
        notes.remark("the reference is no SCF determinant, so the ground state may lie outside its sector")
    if has_lower or not doubtful:
        frontier = frontier_system(system, found.tapering, system.counts.to_occupation(determinant))
        rival = None if frontier is None else _lowest_other_sector(*frontier, frontier[0].reference)
    if rival is None and has_lower:
        notes.warn(
            "a determinant with as many electrons lies below the reference, in another sector. For the ground state, "
            "give --sector ground, or compare with another --multiplicity or --irrep"
        )
    elif rival is not None and rival.depth > _FRONTIER_ERROR * system.unit:
        depth = system.with_unit(significant(rival.depth, 2))
        notes.warn(f"another sector has a state {depth} lower within the frontier orbitals{_remedy(rival)}")
    elif rival is None or doubtful or rival.depth > -_FRONTIER_REACH * system.unit:
        notes.remark("another sector is close, but too large to check for a lower state; --sector ground does")


@dataclass(frozen=True)
class _Rival:
    """The lowest state outside the reference's sector, and what it was found in."""

    system: System
    found: Symmetries
    energy: float
    depth: float  # how far it lies below the lowest state of the reference's sector
    irrep: str | None  # None unless that tells the two sectors apart


def _lowest_other_sector(system: System, found: Symmetries, determinant: int) -> _Rival | None:
    """None unless the sectors are quick to solve. A degenerate partner of the determinant's sector is no rival."""
    if (solved := sector_energies(system, found, QUICK_WORK)) is None:
        return None
    tapering, sectors, energies = found.tapering, bits.to_ints(solved[0]), solved[1]
    own = sector_of(system, tapering, determinant)
    is_own = np.array([sector & diagonal_mask(tapering) == own for sector in sectors])
    own_energy, own_irrep = energies[is_own].min(initial=np.inf), sector_irrep(system, tapering.in_sector(own))
    partner = _partner_irrep(system, own_irrep)
    for index in ascending_order(energies, ENERGY_TIE * system.unit):
        irrep, depth = sector_irrep(system, tapering.in_sector(sectors[index])), float(own_energy - energies[index])
        # An active space of open-shell orbitals splits the partners slightly.
        if not is_own[index] and not (partner and irrep == partner and depth < _FRONTIER_ERROR):
            return _Rival(system, found, float(energies[index]), depth, None if irrep == own_irrep else irrep)
    return _Rival(system, found, np.inf, -np.inf, None)


def _partner_irrep(system: System, irrep: str | None) -> str | None:
    return partner_irrep(irrep) if is_linear(system.point_group, system.origin) else None


def _remedy(rival: _Rival) -> str:
    """The end of a warning: what the lower state is, and the flag that gives it."""
    if multiplicity := _higher_multiplicity(rival):
        state = _SPIN_STATES.get(multiplicity, "state of higher spin")
        return f", a {state}. For the ground state, give --multiplicity {multiplicity} or --sector ground"
    if rival.irrep is not None and rival.irrep.isalnum():  # others, such as A", would need quotes
        return f", of irrep {rival.irrep}. For the ground state, give {irrep_option(rival.irrep)} or --sector ground"
    return ". For the ground state, give --sector ground"


def _higher_multiplicity(rival: _Rival) -> int | None:
    """2S + 1 of the rival, if S exceeds S_z. A multiplet is found again, at the same energy, for each S_z up to S."""
    system, counts, multiplicity = rival.system, rival.system.counts, None
    if counts is None or len(counts.electrons) != 2 or system.multiplicity or not rival.found.tapering.is_diagonal:
        return None
    fewer, more = sorted(counts.electrons)
    for flips in range(1, min(fewer, counts.num_orbitals - more) + 1):
        raised = replace(system, counts=replace(counts, electrons=(more + flips, fewer - flips)))
        solved = sector_energies(raised, rival.found, QUICK_WORK)
        if solved is None or abs(solved[1].min() - rival.energy) > _MARGIN * system.unit:
            break
        multiplicity = more - fewer + 2 * flips + 1
    return multiplicity
