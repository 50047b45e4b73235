"""Spending an error budget on symmetries that only small terms break."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array, Words


def affordable(
    candidates: list[int],
    syndromes: Words,
    sizes: Array,
    budget: float,
    worth: Callable[[list[int]], int] = len,
) -> tuple[list[int], float]:
    """A subgroup of the candidates, and the summed size, at most `budget`, of the terms that break it.

    Bit k of a term's syndrome says whether it breaks candidate k. Terms with one syndrome stand or fall together.
    They are kept from the heaviest down, until the rest fit the budget and keeping more would lower `worth`.
    """
    while True:
        breaking = syndromes.any(axis=0) & (sizes > 0)
        if not breaking.any():
            return candidates, 0.0
        syndromes, sizes = syndromes.compress(breaking, axis=1), sizes[breaking]
        first, place = bits.group(syndromes)
        syndromes, sizes = syndromes.take(first, axis=1), np.bincount(place, sizes)
        kept = sizes > budget
        kept[np.argmax(sizes >= sizes.max() * (1 - 1e-9))] = True
        choices = gf2.kernel(syndromes.compress(kept, axis=1), len(candidates))
        smaller = [gf2.combine(candidates, choice) for choice in choices]
        if sizes.sum() <= budget and worth(smaller) < worth(candidates):
            return candidates, float(sizes.sum())
        candidates, syndromes = smaller, bits.parities(syndromes, choices)
