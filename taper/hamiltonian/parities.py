"""The parities that real integrals conserve within an error budget, found without building a Pauli term.

The parity of a set of modes is conserved when every term flips an even number of them. These are the Z-type
symmetries of Bravyi et al., arXiv:1701.08213, Section VIII. The search for qubit symmetries pays the price that is
computed here, and the recovery of hidden symmetries judges its rotations by the same price.

1. One-body terms too large to drop join the modes into a few *components*. A parity is a union of components.
2. One pass over the integrals sums the sizes of the Pauli coefficients by the components that they flip. The
   coefficients are those of `mapping/closed_form.py`: k_pq / 2, (pq|rt) / 4 between the spins, and
   [(pq|rt) - (pt|rq)] / 4 within a spin. The last kind is bounded rather than summed.
3. Only those sums enter the elimination over GF(2), in `algebra/budget.py`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array, Words
from taper.algebra.near_symmetries import affordable
from taper.algebra.pauli import survives
from taper.hamiltonian.coulomb import num_sets, pair_members
from taper.hamiltonian.fock import fock_matrices
from taper.limits import KEPT_TABLES
from taper.model.integrals import Integrals, pair_index

_ELEMENTS_AT_ONCE = 1 << 16  # fits the cache


@dataclass(frozen=True)
class ConservedParities:
    sets: list[int]  # independent ones, each with a bit for every mode in it
    spent: float  # the summed size of the terms above the cutoff that break them
    dropped: float  # that of all terms that break them
    # False when the bound on the same-spin terms decided the answer. Their exact sum might afford more.
    is_complete: bool


@dataclass(frozen=True)
class _Sums:
    """Sizes of terms, summed over those with one syndrome: a bit for each component whose parity they flip."""

    syndromes: Words
    above_cutoff: Array
    total: Array

    @staticmethod
    def join(parts: list[_Sums]) -> _Sums:
        return _Sums(
            np.concatenate([part.syndromes for part in parts], axis=1),
            np.concatenate([part.above_cutoff for part in parts]),
            np.concatenate([part.total for part in parts]),
        )

    def breaking(self, unions: list[int]) -> Array:
        """Which of the sums break the parity of any of these unions of components."""
        return np.asarray(bits.parities(self.syndromes, unions).any(axis=0))


def quadratic_coefficients(integrals: Integrals) -> Array:
    """k_pq / 2, of shape (species, n, n), where k is the Fock matrix with every mode half filled."""
    filled = np.ones((integrals.num_species, integrals.num_orbitals), bool)
    return np.asarray((fock_matrices(integrals, filled) + integrals.one_body) / 4)


def conserved_parities(
    integrals: Integrals, quadratic: Array, modes: Array, cutoff: float, budget: float
) -> ConservedParities:
    """The sets of modes whose parity is conserved, with their cost. `modes` numbers each (species, orbital)."""
    sizes = np.abs(quadratic)
    joined = (survives(sizes, cutoff) & (sizes > budget))[: num_sets(integrals)]
    roots = np.array([component_roots(each) for each in joined] * (len(sizes) // len(joined)))
    _, component = np.unique(roots + roots.shape[1] * np.arange(len(roots))[:, None], return_inverse=True)
    singles = [1 << index for index in range(component.max() + 1)]
    flips = bits.from_ints(singles, len(singles))[:, component.reshape(modes.shape)]
    exact, with_bounds = _summed_terms(integrals, sizes, roots, flips, cutoff)

    unions, _ = affordable(singles, exact.syndromes, exact.above_cutoff, budget)
    broken = with_bounds.breaking(unions)
    if not (is_complete := bool(with_bounds.above_cutoff[broken].sum() <= budget)):
        unions, _ = affordable(singles, with_bounds.syndromes, with_bounds.above_cutoff, budget)
        broken = with_bounds.breaking(unions)
    masks = [0] * len(singles)
    for index, mode in zip(component.ravel().tolist(), modes.ravel().tolist(), strict=True):
        masks[index] |= 1 << mode
    spent, dropped = with_bounds.above_cutoff[broken].sum(), with_bounds.total[broken].sum()
    return ConservedParities([gf2.combine(masks, union) for union in unions], float(spent), float(dropped), is_complete)


def breaking_sizes(
    integrals: Integrals, quadratic: Array, modes: Array, sets: list[int], cutoff: float
) -> tuple[float, float, Array]:
    """Bounds on the terms that break these parities: those above the cutoff, all, and the former for each parity."""
    if not sets:
        return 0.0, 0.0, np.zeros(0)
    flips = bits.from_ints(gf2.transpose(sets, modes.size), len(sets))[:, modes]
    # Orbitals that the same parities count, in both spins, take the place of a component.
    roots = component_roots((flips[..., None] == flips[..., None, :]).all(axis=(0, 1)))
    sums = _summed_terms(integrals, np.abs(quadratic), np.array([roots] * len(modes)), flips, cutoff)[1]
    breaks = bits.unpack(sums.syndromes, len(sets))
    broken = breaks.any(axis=1)
    return float(sums.above_cutoff[broken].sum()), float(sums.total[broken].sum()), sums.above_cutoff @ breaks


def component_roots(joined: Array) -> Array:
    """For each vertex of a graph with this bool adjacency matrix, the lowest vertex that it is connected to.

    SciPy has this, but importing it would take longer than most reductions.
    """
    joined = joined | joined.T | np.eye(len(joined), dtype=bool)
    roots = np.arange(len(joined))
    while not np.array_equal(roots, lowered := np.where(joined, roots, len(roots)).min(axis=1)):
        roots = lowered[lowered]
    return roots


def _summed_terms(integrals: Integrals, sizes: Array, roots: Array, flips: Words, cutoff: float) -> tuple[_Sums, _Sums]:
    """The one-body and opposite-spin terms; and those together with bounds on the same-spin terms.

    `flips` has shape (words, species, n), and the bit of each mode's component set.
    """
    classes = [_pair_classes(tuple(each)) for each in roots.tolist()]
    pair_flips = [flips[:, s, pairs.first] ^ flips[:, s, pairs.second] for s, pairs in enumerate(classes)]
    exact, bounds = [], []
    for s, pairs in enumerate(classes):
        place, values = pairs.of_pair[pair_index(len(sizes[s]))].ravel(), sizes[s].ravel()
        above_cutoff = values * survives(values, cutoff)
        exact.append(_Sums(pair_flips[s], np.bincount(place, above_cutoff), np.bincount(place, values)))
    for s, u in ((0, 0), (0, 1), (1, 1))[: len(integrals.two_body)]:
        if s + u == 0 or not integrals.restricted:
            sums = _class_sums(integrals.two_body[s + u], classes[s], classes[u], 4 * cutoff)
            rows, columns = np.nonzero(sums[1])
            values = sums[:, rows, columns]
        syndromes = pair_flips[s][:, rows] ^ pair_flips[u][:, columns]
        if s == u:
            # |(pq|rt) - (pt|rq)| / 4 over p < r, q < t sums to at most an eighth of all |(pq|rt)|.
            bounds.append(_Sums(syndromes, *(values / 8)))
        else:
            exact.append(_Sums(syndromes, *(values / 4)))
    return _Sums.join(exact), _Sums.join(exact + bounds)


class _PairClasses:
    """Packed orbital pairs, sorted into classes that flip the same components."""

    def __init__(self, roots: Array) -> None:
        p, q = pair_members(len(roots))
        # Pairs within a component flip none. They make two classes, since (p, p) has one ordering and (p, q) two.
        keys = np.where(roots[p] == roots[q], p != q, 2 + pair_index(len(roots))[roots[p], roots[q]])
        _, example, self.of_pair, counts = np.unique(keys, True, True, True)
        self.first, self.second = p[example], q[example]  # one pair of each class
        self.orderings = np.where(self.first == self.second, 1.0, 2.0)
        self.order = np.argsort(self.of_pair, kind="stable")
        self.starts = np.cumsum(counts) - counts  # of each class in `order`


@lru_cache(KEPT_TABLES)
def _pair_classes(roots: tuple[int, ...]) -> _PairClasses:
    return _PairClasses(np.array(roots))


def _class_sums(block: Array, rows: _PairClasses, columns: _PairClasses, floor: float) -> Array:
    """Sums of |(pq|rt)| over ordered pairs, of shape (2, row classes, column classes): from `floor` up, and all."""
    by_row = np.zeros((2, len(rows.first), block.shape[1]))
    step = max(1, _ELEMENTS_AT_ONCE // block.shape[1])
    for start in range(0, len(block), step):
        chosen = rows.order[start : start + step]
        sizes = block.take(chosen, axis=0)
        np.abs(sizes, out=sizes)
        place = rows.of_pair[chosen]
        touched = slice(place[0], place[-1] + 1)
        selector = (np.arange(touched.start, touched.stop)[:, None] == place).astype(float)
        by_row[1, touched] += selector @ sizes
        sizes *= sizes >= floor
        by_row[0, touched] += selector @ sizes
    sums = np.add.reduceat(by_row.take(columns.order, axis=2), columns.starts, axis=2)
    return sums * np.outer(rows.orderings, columns.orderings)
