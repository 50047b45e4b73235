"""Sums of products of fermionic creation and annihilation operators."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.pauli import sum_by
from taper.limits import require_memory

# An entry of a unitary matrix this small is round-off, and would only multiply the terms.
_ROUND_OFF = 1e-15


@dataclass(frozen=True, eq=False)
class LadderSum:
    """Products grouped by length, as (factors, coefficients) of shapes (terms, length) and (terms,).

    Factor 2 * mode annihilates and factor 2 * mode + 1 creates. A row reads from left to right, as it is written.
    """

    num_modes: int
    groups: tuple[tuple[Array, Array], ...]

    @classmethod
    def from_terms(
        cls, terms: Iterable[tuple[Sequence[tuple[int, int]], complex]], num_modes: int | None = None
    ) -> LadderSum:
        """The sum of OpenFermion's `terms.items()`: (((mode, 1 to create or 0 to annihilate), ...), coefficient)."""
        by_length: dict[int, list[tuple[list[int], complex]]] = defaultdict(list)
        for product, coefficient in terms:
            by_length[len(product)].append(([2 * mode + creates for mode, creates in product], coefficient))
        groups = tuple(
            (
                np.array([factors for factors, _ in rows], np.intp).reshape(len(rows), length),
                np.array([coefficient for _, coefficient in rows], complex),
            )
            for length, rows in sorted(by_length.items())
        )
        if num_modes is None:
            num_modes = max((int(factors.max(initial=-1)) // 2 + 1 for factors, _ in groups), default=0)
        return cls(num_modes, groups)

    def __len__(self) -> int:
        return sum(len(coefficients) for _, coefficients in self.groups)

    def relabelled(self, new_modes: Array, num_modes: int | None = None) -> LadderSum:
        """The operator with mode m renamed `new_modes[m]`."""
        groups = tuple((2 * new_modes[factors >> 1] + (factors & 1), weights) for factors, weights in self.groups)
        return LadderSum(self.num_modes if num_modes is None else num_modes, groups)

    def substituted(self, images: Array, num_modes: int) -> LadderSum:
        """The operator with each factor f replaced by sum_g images[f, g] g."""
        sources, targets = np.nonzero(np.abs(images) > _ROUND_OFF)
        fanout = np.bincount(sources, minlength=len(images))
        starts = np.cumsum(fanout) - fanout
        groups = []
        for factors, weights in self.groups:
            # One position at a time, merging in between, costs n^5 rather than n^8 for a dense two-body operator.
            for position in range(factors.shape[1]):
                copies = fanout[factors[:, position]]
                needed = int(copies.sum()) * (32 * factors.shape[1] + 100)
                require_memory(needed, "rotating this operator", "Write it over the result's working orbitals")
                parent = np.arange(len(factors)).repeat(copies)
                entry = np.arange(len(parent)) + (starts[factors[:, position]] + copies - np.cumsum(copies))[parent]
                factors, weights = factors[parent], weights[parent] * images[sources[entry], targets[entry]]
                factors[:, position] = targets[entry]
                factors, weights = _merged(factors, weights)
            groups.append((factors, weights))
        return LadderSum(num_modes, tuple(groups))

    def normal_ordered(self) -> LadderSum:
        """The same operator with every creation to the left of every annihilation."""
        pending, groups = list(self.groups), []
        while pending:
            factors, weights = pending.pop()
            factors, weights = factors.copy(), weights.copy()
            while (misplaced := (factors[:, :-1] & 1) < (factors[:, 1:] & 1)).any():
                position = int(np.argmax(misplaced.any(axis=0)))
                rows, pair = misplaced[:, position], np.array([position, position + 1])
                same = rows & (factors[:, position] >> 1 == factors[:, position + 1] >> 1)
                pending.append((np.delete(factors[same], pair, axis=1), weights[same]))
                factors[np.ix_(rows, pair)] = factors[np.ix_(rows, pair[::-1])]
                weights[rows] *= -1
            groups.append((factors, weights))
        return LadderSum(self.num_modes, tuple(groups))


def _merged(factors: Array, weights: Array) -> tuple[Array, Array]:
    first, place = bits.group(factors.T.astype(np.uint64))
    return factors[first], sum_by(place, weights, len(first))
