"""Exact lowest energies of sectors, where they are affordable."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from taper import progress
from taper.algebra import bits, gf2, symplectic
from taper.algebra.bits import Array, Words
from taper.algebra.clifford import Tapering
from taper.algebra.pauli import PauliSum
from taper.model.counts import Counts
from taper.symmetry.encoding import TaperedEncoding
from taper.symmetry.search import Symmetries, mode_labels
from taper.symmetry.spin import exact_overlap
from taper.symmetry.system import System

if TYPE_CHECKING:
    from taper.symmetry.subspace import Subspace

# Work is states times terms. With a sparse matrix, a billion take some ten seconds.
QUICK_WORK, USUAL_WORK, LONG_WORK = 2**26, 2**30, 2**35
# Direct CI is so many times quicker for each term. Its steps on the vectors cost as much as so many terms.
_DIRECT_SPEED, _DIRECT_OVERHEAD = 16, 4000
# A sparse matrix on more states does not fit a workstation's memory.
MAX_STATES = 2**23
# Small sectors are gathered into one matrix of about this size, since building each alone is mostly overhead.
_BATCH_STATES = 2**14
# The work that it costs to set up a sector on its own, and that of a sector for which this is not worth while.
_SECTOR_WORK, _SMALL_SECTOR_WORK = 2**19, 2**22


def is_affordable(num_states: int, num_terms: int, work: int) -> bool:
    return num_states <= MAX_STATES and num_states * num_terms <= work


def can_solve(encoding: TaperedEncoding, counts: Counts, num_states: int, num_terms: int, work: int) -> bool:
    """Whether so many states with the counts are affordable, by a sparse matrix or by direct CI."""
    from taper.symmetry.subspace import suits_direct_ci

    return is_affordable(num_states, num_terms, work) or (
        num_states * (num_terms + _DIRECT_OVERHEAD) <= _DIRECT_SPEED * work and suits_direct_ci(encoding, counts)
    )


def lowest_energy(system: System, space: Subspace | None, *, other_spins: bool = False) -> float:
    """The lowest energy with the system's multiplicity, if any, or with `other_spins`. Infinite if there is none."""
    from taper.solver.davidson import lowest_states

    if space is None:
        return np.inf
    project = None
    if system.multiplicity and (spin := space.total_spin(exact_overlap(system.space, system.num_modes // 2))):
        project = spin.higher if other_spins else spin.lowest
    return float(lowest_states(space.action, 1, project)[0].min(initial=np.inf))


def sector_energy(system: System, found: Symmetries, tapering: Tapering) -> float:
    """The lowest energy in the sector of `tapering`, with the system's electron counts and multiplicity."""
    from taper.symmetry.subspace import subspace_of

    terms = found.reduce(tapering, system.cutoff).terms
    return lowest_energy(system, subspace_of(terms, TaperedEncoding(system.mapping, tapering), system.counts))


def block_energies(terms: PauliSum, states: Words, blocks: Array) -> Array:
    """The lowest eigenvalue among the states of each block, numbered from 0. Large blocks are built one by one."""
    from taper.algebra.eigen import lowest_by_block
    from taper.algebra.matrix import operator_matrix

    sizes = np.bincount(blocks)
    batches = ((np.cumsum(sizes) - sizes) // _BATCH_STATES)[blocks]
    energies = []
    for batch in np.unique(batches):
        chosen = np.flatnonzero(batches == batch)
        matrix = operator_matrix(terms, states.take(chosen, axis=1))
        energies.append(lowest_by_block(matrix, blocks[chosen] - blocks[chosen].min()))
    return np.concatenate(energies)


def sector_energies(system: System, found: Symmetries, work: int) -> tuple[Words, Array] | None:
    """Sectors, as vectors with bit k set for eigenvalue -1, and their lowest energies with the counts and the spin.

    Of sectors that an anticommuting symmetry makes alike, one stands for all. None where it is more than `work`.
    """
    from taper.symmetry.subspace import subspace_of

    tapering, counts = found.tapering, system.counts
    free = [] if counts else _free_qubits(found)
    num_states = counts.num_determinants if counts else 1 << len(free)

    def affordable(num_terms: int) -> bool:
        if counts is None:
            return is_affordable(num_states, num_terms, work)
        return can_solve(TaperedEncoding(system.mapping, tapering), counts, num_states, num_terms, work)

    if not affordable(1) or not affordable(len(found.source)):
        return None
    terms = found.unreduced()
    if not is_affordable(num_states, len(terms), work) and counts:
        sectors = _sectors_with_counts(system, tapering, counts)
    else:
        states, blocks, sectors = _states_by_sector(system, tapering, free)
        if system.multiplicity is None and num_states * len(terms) <= _SMALL_SECTOR_WORK * sectors.shape[1]:
            return sectors, block_energies(tapering.all_sectors(terms), states, blocks)
    if (count := sectors.shape[1]) * _SECTOR_WORK > work:
        return None
    energies = np.zeros(count)
    for index, sector in enumerate(bits.to_ints(sectors)):
        signed = tapering.in_sector(sector)
        with progress.within(f"sector {index + 1} of {count}"):
            space = subspace_of(signed.reduce(terms), TaperedEncoding(system.mapping, signed), counts)
            energies[index] = lowest_energy(system, space)
    return sectors.compress(np.isfinite(energies), axis=1), energies[np.isfinite(energies)]


def _states_by_sector(system: System, tapering: Tapering, free: list[int]) -> tuple[Words, Array, Words]:
    """The basis states of `Tapering.all_sectors`, the place of each one's sector, and those sectors."""
    if system.counts:
        states = tapering.with_sector_bits(system.mapping.to_qubits(system.counts.determinants()))
    else:
        states = gf2.packed_span((1 << qubit for qubit in free), system.num_modes)
    sectors = bits.parities(states, [1 << qubit for qubit in tapering.removed])
    first, blocks = bits.group(sectors)
    return states, blocks, sectors.take(first, axis=1)


def _sectors_with_counts(system: System, tapering: Tapering, counts: Counts) -> Words:
    """The sectors of Z-type generators that hold the counts. They are built mode by mode, for each number filled."""
    labels, reached = mode_labels(system, tapering), {0}
    for modes, count in zip(counts.modes.tolist(), counts.electrons, strict=True):
        by_filled: list[set[int]] = [reached, *(set() for _ in range(count))]
        for mode in modes:
            for filled in reversed(range(count)):
                by_filled[filled + 1] |= {sector ^ labels[mode] for sector in by_filled[filled]}
        reached = by_filled[count]
    return bits.from_ints(sorted(reached), len(tapering.symmetries))


def _free_qubits(found: Symmetries) -> list[int]:
    tapering, size = found.tapering, found.tapering.num_qubits
    changes = gf2.echelon(
        bits.to_ints(symplectic.syndromes(symplectic.to_products(found.left_out, size), tapering.strings))
    )
    fixed = {tapering.symmetries[change.bit_length() - 1].qubit for change in changes}
    return [qubit for qubit in range(size) if qubit not in fixed]


def unfrustrated_sector(found: Symmetries) -> int | None:
    """A sector in which every term is negative, if there is one and no qubit is left, as in a stabiliser code."""
    if found.tapering.num_kept:
        return None
    terms = found.tapering.all_sectors(found.unreduced())
    pairs = zip(bits.to_ints(terms.z), (terms.coefficients > 0).tolist(), strict=True)
    return gf2.solve((z, positive) for z, positive in pairs if z)
