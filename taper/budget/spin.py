"""What a space of flips must hold for its determinants to combine into states of pure spin.

Call an orbital open if some determinant of the space has one electron in it. S^2 exchanges the spins of two open
orbitals, and does nothing to the others. So the space is closed under S^2 if it holds that exchange for each two.
"""

from __future__ import annotations

from collections.abc import Sequence

from taper.algebra.bits import Array
from taper.budget.beam import Closure


def spin_closure(modes: Array, occupation: Array) -> Closure | None:
    """The function that gives the spin exchanges which some flips need. None if every state is pure already.

    `modes` numbers each (spin, orbital), and `occupation` is the reference's.
    """
    if any(row.all() or not row.any() for row in occupation):  # no spin can be turned to raise S_z further
        return None
    pairs = [1 << alpha | 1 << beta for alpha, beta in modes.T.tolist()]
    unpaired = (occupation[0] != occupation[1]).tolist()
    is_pure = not (occupation[1] & ~occupation[0]).any()

    def exchanges(flips: Sequence[int]) -> list[int]:
        opened = [any((flip & pair).bit_count() == 1 for flip in flips) for pair in pairs]
        if is_pure and not any(opened):  # only pairs move, and the unpaired electrons stay parallel
            return []
        chosen = [pair for pair, one, other in zip(pairs, opened, unpaired, strict=True) if one or other]
        return [chosen[0] ^ pair for pair in chosen[1:]]

    return exchanges
