"""The search for determinants of low energy in fixed orbitals.

By the Slater-Condon rules a determinant's energy is a quadratic form in its occupations x, each 0 or 1:

    E(x) = one_body . x + x . coupling . x / 2,

with one_body_p = h_pp and coupling_pq = (pp|qq), less (pq|qp) for equal spins.

A *move* flips a few modes. The change in energy is again such a form, in the flips (`EnergyForm.around`), so all
moves from a determinant are evaluated at once. The searches are local, and may miss the lowest determinant.

An occupation is a boolean array of shape (species, orbitals), and modes are numbered along its flattened form.
Equal energies go to the candidate that is listed first, so that round-off never chooses.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import ascending_order, first_lowest, levels
from taper.model.integrals import Integrals
from taper.model.tolerances import ENERGY_TIE

# Moves are the rows of an array of modes. This fills the row of a move that flips fewer modes than the others.
NO_MODE = -1
# Each label costs one evaluation of all moves, and k symmetries make 2^k labels.
_MAX_LABELS = 1024
# All 2^10 sets of this many modes around the Fermi level are evaluated in well under a millisecond.
_FRONTIER_MODES = 10


@dataclass(frozen=True, eq=False)
class EnergyForm:
    """E(x) = one_body . x + x . coupling . x / 2. The coupling is symmetric and has a zero diagonal."""

    one_body: Array
    coupling: Array

    @classmethod
    def from_integrals(cls, integrals: Integrals) -> EnergyForm:
        return cls(*integrals.diagonal)

    @classmethod
    def from_orbital_energies(cls, energies: Array, coupling: Array, occupation: Array) -> EnergyForm:
        """The form for a window of orbitals, from the diagonal of the Fock matrices at `occupation`."""
        return cls(energies.ravel() - coupling @ occupation.ravel(), coupling)

    def orbital_energies(self, occupation: Array) -> Array:
        return np.asarray(self.one_body + self.coupling @ occupation.ravel())

    def around(self, occupation: Array) -> EnergyForm:
        """The form in y that gives E(occupation XOR y) - E(occupation)."""
        signs = 1.0 - 2 * occupation.ravel()
        return EnergyForm(signs * self.orbital_energies(occupation), self.coupling * signs * signs[:, None])

    def of_vectors(self, vectors: Array) -> Array:
        """E of each row of zeros and ones."""
        return np.asarray(((vectors @ self.coupling / 2 + self.one_body) * vectors).sum(axis=-1))

    def of_moves(self, moves: Array) -> Array:
        """E of each row of modes, which lists the ones of a vector."""
        size = len(self.one_body)
        matrix = np.zeros((size + 1, size + 1))  # E = x . matrix . x, and NO_MODE reads the last row and column
        matrix[:size, :size] = self.coupling / 2
        matrix.flat[: -1 : size + 2] = self.one_body
        return np.asarray(matrix[moves.T[:, None], moves.T].sum(axis=(0, 1)))


def moved(occupation: Array, move: Array) -> Array:
    result = occupation.copy()
    result.flat[move[move != NO_MODE]] ^= True
    return result


def single_excitations(occupation: Array) -> Array:
    """Each move of one electron to an empty orbital of its species."""
    species, holes, particles = np.nonzero(occupation[:, :, None] & ~occupation[:, None])
    return np.asarray((np.array([holes, particles]) + species * occupation.shape[1]).T)


def swaps(occupation: Array) -> Array:
    """Each exchange of the occupations of two orbitals, in all species at once. Closed shells stay closed."""
    first, second, modes = _orbital_pairs(*occupation.shape)
    differs = occupation.take(first, axis=1) != occupation.take(second, axis=1)
    return np.asarray(np.where(differs, modes, NO_MODE).reshape(2 * len(occupation), -1).T[differs.any(axis=0)])


@cache
def _orbital_pairs(num_species: int, size: int) -> tuple[Array, Array, Array]:
    """The orbitals p < q, and their modes, of shape (2, species, pairs)."""
    first, second = np.triu_indices(size, 1)
    return first, second, np.array([first, second])[:, None] + size * np.arange(num_species)[:, None]


def single_excitations_of_both_spins(occupation: Array) -> Array:
    """Each move of at most one alpha and at most one beta electron."""
    single, none = single_excitations(occupation), np.full((1, 2), NO_MODE)
    is_alpha = single[:, 0] < occupation.shape[1]
    alpha, beta = np.vstack([none, single[is_alpha]]), np.vstack([none, single[~is_alpha]])
    return np.hstack([np.repeat(alpha, len(beta), axis=0), np.tile(beta, (len(alpha), 1))])[1:]


Moves = Callable[[Array], Array]


def neighbours(form: EnergyForm, occupation: Array, moves: Moves, ceiling: float, tie: float = ENERGY_TIE) -> Array:
    """The moves that raise the energy by less than `ceiling`, the lowest first. `moved` applies one."""
    rows = moves(occupation)
    changes = form.around(occupation).of_moves(rows)
    low = changes < ceiling - tie
    return rows[low][ascending_order(changes[low], tie)]


def descend(form: EnergyForm, occupation: Array, moves: Moves = single_excitations) -> Array:
    """Steepest descent: make the best move until none lowers the energy."""
    while len(rows := moves(occupation)):
        changes = form.around(occupation).of_moves(rows)
        if changes.min() > -2 * ENERGY_TIE:  # so that the first of the ties still goes down
            break
        occupation = moved(occupation, rows[first_lowest(changes, ENERGY_TIE)])
    return occupation


def aufbau(form: EnergyForm, counts: Sequence[int], *, paired: bool = False) -> Array:
    """Add electrons of each species in turn where they cost least. If `paired`, a turn's electrons share an orbital."""
    modes = np.arange(len(form.one_body)).reshape(len(counts), -1)
    filled = np.zeros(modes.size, bool)
    for turn in zip_longest(*([species] * count for species, count in enumerate(counts))):
        present = [species for species in turn if species is not None]
        for places in [modes[present]] if paired else modes[present, None]:
            repulsion = form.coupling[places[:, None], places].sum(axis=(0, 1)) / 2
            costs = form.orbital_energies(filled)[places].sum(axis=0) + repulsion
            costs[filled[places].any(axis=0)] = np.inf
            filled[places[:, first_lowest(costs, ENERGY_TIE)]] = True
    return filled.reshape(modes.shape)


def lowest_determinants(integrals: Integrals, start: Array, labels: Sequence[int]) -> dict[int, Array]:
    """For each label reached, the lowest determinant found with the electron counts of `start`. The lowest is first.

    `labels` has a bit vector for each mode, and a determinant's label is the XOR over its filled modes.
    The best determinant of every label is improved by single excitations until nothing changes.
    """
    form, first = EnergyForm.from_integrals(integrals), 0
    for mode in np.flatnonzero(start).tolist():
        first ^= labels[mode]
    best, pending = {first: start}, {first: 0.0}
    energies = dict(pending)
    while pending:
        label = list(pending)[first_lowest(np.fromiter(pending.values(), float), ENERGY_TIE)]
        occupation, rows = best[label], single_excitations(best[label])
        reachable = pending.pop(label) + form.around(occupation).of_moves(rows)
        order = ascending_order(reachable, ENERGY_TIE)
        for move, energy in zip(rows[order].tolist(), reachable[order].tolist(), strict=True):
            reached = label ^ labels[move[0]] ^ labels[move[1]]
            if energy < energies[reached] - ENERGY_TIE if reached in best else len(best) < _MAX_LABELS:
                best[reached] = moved(occupation, np.array(move))
                energies[reached] = pending[reached] = energy
    found = list(best.items())
    return dict(found[index] for index in ascending_order(np.fromiter(energies.values(), float), ENERGY_TIE))


def low_flips(form: EnergyForm, occupation: Array, ceiling: float, tie: float = ENERGY_TIE) -> tuple[Array, Array]:
    """Determinants of any electron counts less than `ceiling` above this one: their flips, as rows, and their heights.

    Tried are all flips of one or two modes, and all sets of the modes that are cheapest to fill or to empty.
    """
    change, filled = form.around(occupation), occupation.ravel()
    pair_heights = change.one_body[:, None] + change.one_body + change.coupling
    np.fill_diagonal(pair_heights, change.one_body)
    first, second = np.nonzero(np.triu(pair_heights < ceiling - tie))
    pairs = np.zeros((len(first), len(filled)), bool)
    pairs[np.arange(len(first)), first] = pairs[np.arange(len(first)), second] = True

    # The filled and the empty modes of each species take turns, so that no kind crowds out the others.
    kinds = 2 * (np.arange(len(filled)) // occupation.shape[1]) + filled
    ranks = levels(change.one_body, tie)
    turns = ((kinds[:, None] == kinds) & (ranks[:, None] > ranks)).sum(axis=1)
    frontier = np.lexsort((ranks, turns))[:_FRONTIER_MODES]
    subsets = _nonempty_subsets(len(frontier))
    set_heights = EnergyForm(change.one_body[frontier], change.coupling[frontier[:, None], frontier]).of_vectors(
        subsets
    )
    low = set_heights < ceiling - tie
    sets = np.zeros((np.count_nonzero(low), len(filled)), bool)
    sets[:, frontier] = subsets[low]
    return np.concatenate([pairs, sets]), np.concatenate([pair_heights[first, second], set_heights[low]])


@cache
def _nonempty_subsets(count: int) -> Array:
    return (np.arange(1, 1 << count)[:, None] >> np.arange(count) & 1).astype(float)
