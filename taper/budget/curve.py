"""One choice of parities and orbitals for a whole curve, from the amplitudes of a few of its geometries.

Parities that suit one end of a dissociation can lose ten times as much at the other. Here the best restriction of each
geometry is tried at all of them. The winner is then improved for a weighted mean of their amplitudes, and each round
multiplies a geometry's weight by its loss. So the largest losses tend to one level, and the curve to a parallel one.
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

# Most of the gain comes in the first two rounds.
_ROUNDS = 6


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
        shares *= np.maximum(losses, tie)
        shares /= shares.sum()
        blend = [(share, search.amplitudes) for share, search in zip(shares.tolist(), searches, strict=True)]
        losses = attempt(restriction := first.improved(restriction, num_qubits, blend))
    return best_so_far()[0]
