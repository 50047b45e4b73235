"""The symmetries that only small terms break, and that the error allowance (--max-error) can pay for.

Dropping terms moves no eigenvalue by more than their summed size. So a group of symmetries is *affordable* if the
terms that break any of them sum to at most the allowance. The largest such group is sought greedily.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array, Words

# Relative. Sizes this close are a tie, which goes to the first, so that round-off never chooses.
_TIE = 1e-9


def affordable(
    candidates: list[int],
    syndromes: Words,
    sizes: Array,
    allowance: float,
    qubits_saved: Callable[[list[int]], int] = len,
) -> tuple[list[int], float]:
    """Generators of an affordable subgroup of the candidates, and the summed size of the terms that break it.

    Bit k of a term's syndrome says whether it breaks candidate k. Terms with one syndrome stand or fall together.
    They are kept from the heaviest down, until the rest fit the allowance and keeping more would cost a qubit.
    """
    while True:
        breaking = syndromes.any(axis=0) & (sizes > 0)
        if not breaking.any():
            return candidates, 0.0
        syndromes, sizes = syndromes.compress(breaking, axis=1), sizes[breaking]
        first, place = bits.group(syndromes)
        syndromes, sizes = syndromes.take(first, axis=1), np.bincount(place, sizes)
        kept = sizes > allowance
        kept[np.argmax(sizes >= sizes.max() * (1 - _TIE))] = True
        choices = gf2.kernel(syndromes.compress(kept, axis=1), len(candidates))
        smaller = [gf2.combine(candidates, choice) for choice in choices]
        if sizes.sum() <= allowance and qubits_saved(smaller) < qubits_saved(candidates):
            return candidates, float(sizes.sum())
        candidates, syndromes = smaller, bits.parities(syndromes, choices)
