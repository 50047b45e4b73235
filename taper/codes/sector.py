"""The determinants that a code must hold."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array, Words
from taper.algebra.pauli import PauliSum
from taper.limits import require_at_most
from taper.model.counts import Counts, conserves

# Determinants in one list: 64 MiB for each 64 modes, and several times that while it is worked on.
MAX_LISTED = 2**23
SMALLER_CODE = "Choose an active space (--active), or --method z2"


@dataclass(frozen=True)
class CodeSector:
    """The determinants with the electron counts and, for each (modes, odd) of `parities`, that parity in the modes."""

    counts: Counts
    parities: tuple[tuple[int, int], ...] = ()

    @property
    def num_modes(self) -> int:
        return self.counts.num_modes

    @property
    def num_electrons(self) -> int:
        return sum(self.counts.electrons)

    def contains(self, determinants: Words) -> Array:
        inside = (self.counts.measure(determinants) == self.counts.electrons).all(axis=1)
        for modes, odd in self.parities:
            inside &= bits.parity(determinants, modes) == odd
        return inside

    def require_listable(self) -> None:
        require_at_most(self.counts.num_determinants, MAX_LISTED, "determinants to list", SMALLER_CODE)

    @cached_property
    def determinants(self) -> Words:
        self.require_listable()
        listed = self.counts.determinants()
        return listed.compress(self.contains(listed), axis=1)

    @cached_property
    def size(self) -> int:
        """The number of determinants, counted mode by mode for each number of electrons and set of parities."""
        labels = gf2.transpose([modes for modes, _ in self.parities], self.num_modes)
        ways = Counter({0: 1})
        for modes, count in zip(self.counts.modes.tolist(), self.counts.electrons, strict=True):
            by_filled = [ways] + [Counter() for _ in range(count)]
            for mode in modes:
                for filled in reversed(range(count)):
                    by_filled[filled + 1].update({label ^ labels[mode]: n for label, n in by_filled[filled].items()})
            ways = by_filled[count]
        return ways[bits.mask_of(index for index, (_, odd) in enumerate(self.parities) if odd)]

    @property
    def num_spin_states(self) -> int:
        """The number of states with S = S_z: all, less those of a higher spin, which S+ takes to the next S_z."""
        (alpha, beta), (up, down) = self.counts.electrons, self.counts.modes[:, 0].tolist()
        if not beta or alpha == self.counts.num_orbitals:
            return self.size
        parities = tuple((modes, odd ^ (modes >> up ^ modes >> down) & 1) for modes, odd in self.parities)
        return self.size - CodeSector(replace(self.counts, electrons=(alpha + 1, beta - 1)), parities).size

    def fixed_parities(self) -> list[int]:
        """An echelon basis of the sets of modes whose parity is the same in every determinant."""
        if self.counts.num_determinants <= MAX_LISTED:
            return gf2.echelon(gf2.kernel(self.determinants ^ self.determinants[:, :1], self.num_modes))
        pairs = zip(self.counts.modes.tolist(), self.counts.electrons, strict=True)
        idle = [1 << mode for modes, count in pairs if count in (0, len(modes)) for mode in modes]
        return gf2.echelon([*self.counts.masks, *idle, *(modes for modes, _ in self.parities)])

    def keeps_parities(self, operator: PauliSum) -> Array:
        return bits.is_zero(bits.parities(operator.x, [modes for modes, _ in self.parities]))

    def leaves(self, operator: PauliSum, tolerance: float) -> str | None:
        """Why a Jordan-Wigner operator takes determinants out of the sector, or None."""
        kept = self.keeps_parities(operator)
        if not all(conserves(operator[kept], modes, tolerance) for modes in self.counts.modes.tolist()):
            return "it changes the electron counts, and so leaves the sector"
        if np.abs(operator.coefficients[~kept]).sum() > tolerance:
            return f"{np.count_nonzero(~kept):,} of its terms change a conserved parity, and so leave the sector"
        return None
