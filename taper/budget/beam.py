"""The subspace of flip patterns, of a given dimension over GF(2), that holds the most weight.

The best one is hard to find, so it is grown by a beam search. Patterns that differ by a member of the subspace form a
coset, and adding one of them adds them all. Each step extends every subspace of the beam by its heaviest cosets,
and keeps the heaviest results. The work is the width of the beam times the dimension times a sort of the patterns.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array, Words
from taper.algebra.degeneracy import ascending_order
from taper.model.tolerances import ENERGY_TIE

# From vectors to those that must come with them.
Closure = Callable[[Sequence[int]], list[int]]

WIDE, NARROW = 60, 12
# Width times patterns, at most: a step then takes some ten milliseconds.
_STEP_WORK = 100_000
# The extensions of one subspace. With more, the beam fills with variants of its best member.
_BRANCHES = 12


@dataclass(frozen=True, eq=False)
class _Subspace:
    basis: tuple[int, ...]  # in echelon form, which is unique
    held: float
    cosets: Words  # each with the pivot bits of the basis cleared
    weights: Array

    def with_all(self, vectors: Iterable[int]) -> _Subspace:
        basis, cosets = list(self.basis), self.cosets
        for vector in vectors:
            if new := gf2.remainder(vector, basis):
                basis = gf2.echelon([*basis, new])
                cosets = cosets ^ bits.from_ints([new], 64 * len(cosets)) * bits.bit(cosets, new.bit_length() - 1)
        gained = float(self.weights[bits.is_zero(cosets)].sum())
        return _Subspace(tuple(basis), self.held + gained, *_merged(cosets, self.weights))

    def heaviest(self) -> Array:
        """The places of the best cosets. Of equally heavy ones, the first."""
        near = np.arange(len(self.weights))
        if len(near) > _BRANCHES:
            near = near[self.weights >= np.partition(self.weights, -_BRANCHES)[-_BRANCHES] - ENERGY_TIE]
        return near[ascending_order(-self.weights[near], ENERGY_TIE)[:_BRANCHES]]


def _merged(patterns: Words, weights: Array) -> tuple[Words, Array]:
    if not len(weights):
        return patterns, weights
    first, place = bits.group(patterns)
    distinct = patterns.take(first, axis=1)
    outside = distinct.any(axis=0)
    return distinct.compress(outside, axis=1), np.bincount(place, weights)[outside]


def heaviest_subspace(
    patterns: Words, weights: Array, dimension: int, width: int = WIDE, closure: Closure | None = None
) -> tuple[int, ...]:
    """A basis of the heaviest subspace found.

    It is shorter than `dimension` if no more would add weight, and longer only if `closure` insists.
    """
    start = _Subspace((), 0.0, *_merged(patterns, weights)).with_all(closure(()) if closure else ())
    width = max(1, min(NARROW if closure else width, _STEP_WORK // max(1, len(start.weights))))
    # A closure adds several dimensions at once, so the subspaces wait by dimension until their turn comes.
    waiting: defaultdict[int, dict[tuple[int, ...], _Subspace]] = defaultdict(dict)
    waiting[len(start.basis)][start.basis], best = start, start
    for size in range(dimension + 1):
        pool = list(waiting.pop(size, {}).values())
        beam = [pool[index] for index in _ranked([each.held for each in pool])[:width]]
        if beam and beam[0].held >= best.held - ENERGY_TIE:
            best = beam[0]
        moves = [(each, place) for each in beam for place in each.heaviest().tolist()] if size < dimension else []
        for each, place in (moves[index] for index in _ranked([each.held + each.weights[p] for each, p in moves])):
            added = bits.to_ints(each.cosets[:, place : place + 1])
            added += closure([*each.basis, *added]) if closure else []
            basis = tuple(gf2.echelon([*each.basis, *added]))
            if len(basis) <= dimension and basis not in waiting[len(basis)]:
                waiting[len(basis)][basis] = each.with_all(added)
            if closure is None and len(waiting[size + 1]) == width:
                break
    return best.basis


def _ranked(weights: list[float]) -> Array:
    return ascending_order(-np.array(weights), ENERGY_TIE)
