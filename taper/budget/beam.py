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

    def with_all(self, vectors: Iterable[int], basis: tuple[int, ...]) -> _Subspace:
        """The subspace with these vectors added, which then has this `basis`. See `_extended` for both."""
        cosets = self.cosets
        for new in vectors:
            cosets = cosets ^ bits.from_ints([new], 64 * len(cosets)) * bits.bit(cosets, new.bit_length() - 1)
        gained = float(self.weights[bits.is_zero(cosets)].sum())
        return _Subspace(basis, self.held + gained, *_merged(cosets, self.weights))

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


def _extended(basis: tuple[int, ...], vectors: Iterable[int]) -> tuple[list[int], tuple[int, ...]]:
    """What each of the vectors adds to the span of an echelon basis, and the echelon basis with them all."""
    added = []
    for vector in vectors:
        if new := gf2.remainder(vector, basis):
            added.append(new)
            basis = _with_coset(basis, new)
    return added, basis


def _with_coset(basis: tuple[int, ...], coset: int) -> tuple[int, ...]:
    pivot = 1 << (coset.bit_length() - 1)
    return tuple(sorted([coset, *[known ^ coset if known & pivot else known for known in basis]]))


class Beam:
    """The search among some patterns. It is grown only as far as is asked, and each dimension only once."""

    def __init__(self, patterns: Words, weights: Array, width: int = WIDE, closure: Closure | None = None) -> None:
        start = _Subspace((), 0.0, *_merged(patterns, weights)).with_all(*_extended((), closure(()) if closure else ()))
        self._width = max(1, min(NARROW if closure else width, _STEP_WORK // max(1, len(start.weights))))
        # A closure adds several dimensions at once, so the subspaces wait by dimension until their turn comes.
        self._waiting: defaultdict[int, dict[tuple[int, ...], _Subspace]] = defaultdict(dict)
        self._waiting[len(start.basis)][start.basis] = start
        self._closure, self._best = closure, start
        self._beam: list[_Subspace] = []
        self._found: list[tuple[int, ...]] = []

    def heaviest(self, dimension: int) -> tuple[int, ...]:
        """A basis of the heaviest subspace found.

        It is shorter than `dimension` if no more would add weight, and longer only if the closure insists.
        """
        for size in range(len(self._found), dimension + 1):
            self._extend(size)
            pool = list(self._waiting.pop(size, {}).values())
            self._beam = [pool[index] for index in _ranked([each.held for each in pool])[: self._width]]
            if self._beam and self._beam[0].held >= self._best.held - ENERGY_TIE:
                self._best = self._beam[0]
            self._found.append(self._best.basis)
        return self._found[dimension]

    def _extend(self, size: int) -> None:
        """Add their heaviest cosets to the subspaces of the beam, which have one dimension less than `size`."""
        moves, gains = [], []
        for each in self._beam:
            places = each.heaviest()
            moves += [(each, coset) for coset in bits.to_ints(each.cosets[:, places])]
            gains += (each.held + each.weights[places]).tolist()
        for each, coset in (moves[index] for index in _ranked(gains).tolist()):
            added, basis = [coset], _with_coset(each.basis, coset)
            if self._closure is not None:
                required, basis = _extended(basis, self._closure([*each.basis, coset]))
                added += required
            if basis not in self._waiting[len(basis)]:
                self._waiting[len(basis)][basis] = each.with_all(added, basis)
            if self._closure is None and len(self._waiting[size]) == self._width:
                break


def _ranked(weights: list[float]) -> Array:
    return ascending_order(-np.array(weights), ENERGY_TIE)
