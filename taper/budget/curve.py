"""One choice of parities and orbitals for a whole curve, from the amplitudes of a few of its geometries.

Parities that suit one end of a dissociation can lose ten times as much at the other. Here the best restriction of each
geometry is tried at all of them. The winner is then improved for a weighted mean of their amplitudes, and after each
round the geometries that lose most gain weight. So the losses tend to one level, and the curve to a parallel one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from taper import progress
from taper.algebra.bits import Array
from taper.algebra.degeneracy import first_lowest
from taper.budget.from_amplitudes import WORTHWHILE, AmplitudeSearch
from taper.budget.restriction import Restriction

_ROUNDS = 6
# Each round multiplies the weight of a geometry by its loss to this power. A higher one overshoots.
_STEP = 1.0


def best_along(searches: Sequence[AmplitudeSearch], num_qubits: int) -> Restriction:
    """The restriction with the least sum of its largest loss and the spread of its losses, over these geometries.

    Their orbitals must continue each other. The `loss` is that at the first.
    """
    first, tie = searches[0], WORTHWHILE * searches[0].amplitudes.unit
    tried: list[tuple[Restriction, Array]] = []

    def attempt(restriction: Restriction) -> Array:
        losses = np.array([search.loss(restriction.flips, restriction.rotation) for search in searches])
        tried.append((replace(restriction, loss=float(losses[0]), largest_loss=float(losses.max())), losses))
        return losses

    def best_so_far() -> tuple[Restriction, Array]:
        return tried[first_lowest(np.array([losses.max() + np.ptp(losses) for _, losses in tried]), tie)]

    for index, search in enumerate(searches):
        with progress.within(f"geometry {index + 1} of {len(searches)}"):
            attempt(search.best(num_qubits))
    (restriction, losses), shares = best_so_far(), np.ones(len(searches))
    progress.report(f"choosing the parities of the whole curve for {num_qubits} qubits")
    for _ in range(_ROUNDS):
        shares *= np.maximum(losses, tie) ** _STEP
        shares /= shares.sum()
        blend = [(share, search.amplitudes) for share, search in zip(shares.tolist(), searches, strict=True)]
        losses = attempt(restriction := first.improved(restriction, num_qubits, blend))
    import os

    if os.environ.get("DBG"):
        for _, l in tried:
            print((1e3 * l).round(1))
    return best_so_far()[0]
