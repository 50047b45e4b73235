"""Sums of products of fermionic creation and annihilation operators."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from taper.algebra.bits import Array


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
        """From (((mode, 1 to create or 0 to annihilate), ...), coefficient), as in OpenFermion's `terms.items()`."""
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
