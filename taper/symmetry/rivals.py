"""Warnings about states that lie below the wanted one, from a cheap search among determinants."""

from __future__ import annotations

from functools import cache

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.mapping.system import System
from taper.notes import Notes
from taper.symmetry.energies import QUICK_WORK, sector_energies
from taper.symmetry.search import Symmetries, mode_labels
from taper.symmetry.sector import Choice, sector_of

_FRONTIER = 10
_MARGIN = 1e-6


def warn_of_rivals(
    system: System, found: Symmetries, choice: Choice, notes: Notes, *, other_counts: bool, other_sectors: bool
) -> None:
    if system.problem is None or choice.counts is None or choice.determinant is None:
        return
    integrals, counts = system.problem.integrals, choice.counts
    filled = counts.to_occupation(choice.determinant).ravel()
    flipped, shifts = _lower_determinants(*integrals.diagonal, filled, len(counts.electrons))
    if not len(shifts):
        return
    labels = bits.from_ints(mode_labels(system, choice.tapering), len(choice.tapering.symmetries))
    leaves = np.bitwise_xor.reduce(labels[:, None, counts.modes.ravel()] * flipped, axis=2).any(axis=0)
    rivals = (filled ^ flipped).reshape(len(flipped), len(counts.electrons), -1).sum(axis=2)
    same_counts = (rivals == counts.electrons).all(axis=1)
    harmless = same_counts.copy()
    if integrals.restricted:  # a state of higher spin projection has a twin with the wanted counts
        alpha, beta = counts.electrons
        harmless |= (rivals.sum(axis=1) == alpha + beta) & (np.abs(rivals[:, 0] - rivals[:, 1]) >= abs(alpha - beta))
    if other_counts and (among := np.flatnonzero(~leaves & ~harmless)).size:
        best = among[np.argmin(shifts[among])]
        notes.warn(
            f"a determinant with {' + '.join(map(str, rivals[best]))} electrons lies {-shifts[best]:.4g} below the "
            f"reference, in the same sector, so the operator's lowest eigenvalue may not have "
            f"{' + '.join(map(str, counts.electrons))} electrons. Add --penalty auto"
        )
    if other_sectors and (leaves & same_counts).any():
        _warn_of_other_sector(system, found, choice.determinant, notes)


def _warn_of_other_sector(system: System, found: Symmetries, determinant: int, notes: Notes) -> None:
    """A lower determinant proves little where bonds are stretched, so small cases are solved before warning."""
    if (solved := sector_energies(system, found, QUICK_WORK)) is None or not found.tapering.is_diagonal:
        notes.warn(
            "a determinant with the same electron counts lies below the reference, in another sector. If you want "
            "the ground state, check --spin, or try --irrep or --sector ground"
        )
        return
    sectors, energies = solved
    gap = energies[bits.to_ints(sectors).index(sector_of(system, found.tapering, determinant))] - energies.min()
    if gap > _MARGIN:
        notes.warn(
            f"another sector has a state {gap:.4g} lower with the same electron counts. If you want the ground "
            "state, check --spin or use --sector ground"
        )


@cache
def _subsets(count: int) -> Array:
    return (np.arange(1 << count)[:, None] >> np.arange(count) & 1).astype(float)


def _lower_determinants(field: Array, coupling: Array, filled: Array, num_species: int) -> tuple[Array, Array]:
    """Modes to flip, and the energy changes, for all pairs and all sets of frontier modes that lower the energy."""
    signs = 1.0 - 2 * filled
    costs, joint = signs * (field + coupling @ filled), coupling * np.outer(signs, signs)
    pair_shifts = costs[:, None] + costs + joint
    np.fill_diagonal(pair_shifts, costs)
    first, second = np.nonzero(np.triu(pair_shifts < -_MARGIN))
    pairs = np.zeros((len(first), len(filled)), bool)
    pairs[np.arange(len(first)), first] = pairs[np.arange(len(first)), second] = True

    # The cheapest modes to fill and to empty in each species, in turn.
    kinds = 2 * (np.arange(len(filled)) * num_species // len(filled)) + filled
    rounded = costs.round(8)
    ranks = ((kinds[:, None] == kinds) & (rounded[:, None] > rounded)).sum(axis=1)
    frontier = np.lexsort((rounded, ranks))[:_FRONTIER]
    choices = _subsets(len(frontier))
    set_shifts = ((choices @ joint[np.ix_(frontier, frontier)] / 2 + costs[frontier]) * choices).sum(axis=1)
    lower = set_shifts < -_MARGIN
    sets = np.zeros((np.count_nonzero(lower), len(filled)), bool)
    sets[:, frontier] = choices[lower]
    return np.concatenate([pairs, sets]), np.concatenate([pair_shifts[first, second], set_shifts[lower]])
