"""Total spin among determinants with given counts, from the raising operator S+ = sum O[p, q] a+_p b_q.

O is the overlap of the alpha and the beta orbitals. Where it is unitary, S^2 = S- S+ + M (M + 1) with M = S_z. The
states of the least spin, S = M, are those that S+ annihilates. They are singled out by Löwdin's projector, a product
with one factor for each higher spin, which that factor removes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.matrix import REMEDY
from taper.limits import require_memory
from taper.model.counts import Counts
from taper.solver.action import Action

# Relative to the operator's action. A coupling of spins this weak moves an energy by 1e-10 of it.
_LEAK = 1e-5
# Bytes for each element of S+ while it is built.
_ELEMENT_BYTES = 64


@dataclass(frozen=True, eq=False)
class TotalSpin:
    raising: Any  # sparse; S- in its place where there are more beta electrons
    least: float  # |S_z|
    most: float

    @classmethod
    def among(cls, determinants: Words, counts: Counts, overlap: Array, to_determinants: Any = None) -> TotalSpin:
        """The spin among these determinants, or in another basis, which the matrix `to_determinants` takes to them."""
        (alpha, beta), modes, total = counts.electrons, counts.modes, sum(counts.electrons)
        if alpha < beta:
            modes, overlap = modes[::-1], overlap.conj().T
        raising = _raising(determinants, counts.num_modes, modes, overlap)
        raising = raising if to_determinants is None else raising @ to_determinants
        return cls(raising, abs(alpha - beta) / 2, min(total, counts.num_modes - total) / 2)

    def excess(self, vectors: Array) -> Array:
        """S^2 less its least value, times the vectors."""
        return np.asarray((self.raising.T @ (self.raising @ vectors).conj()).conj())

    def squared(self, vectors: Array) -> Array:
        return self.excess(vectors) + self.least * (self.least + 1) * vectors

    def lowest(self, vectors: Array) -> Array:
        """The part with the least spin."""
        for spin in np.arange(self.least + 1, self.most + 0.5):
            vectors = vectors - self.excess(vectors) / (spin * (spin + 1) - self.least * (self.least + 1))
        return vectors

    def higher(self, vectors: Array) -> Array:
        return vectors - self.lowest(vectors)

    def is_conserved(self, action: Action, noise: float) -> bool:
        """Whether the states of the least spin stay among themselves, but for terms of summed size `noise`.

        Tried on a random one. It also fails if the basis holds only a part of some spin states.
        """
        start = np.random.default_rng(0).standard_normal(action.size)
        vector = self.lowest(start / np.linalg.norm(start))
        if np.linalg.norm(self.raising @ vector) > _LEAK:
            return False
        image = action.multiply(vector) - action.diagonal.mean() * vector
        allowed = _LEAK * (np.linalg.norm(image) + _LEAK * np.abs(action.diagonal).max()) + noise
        return bool(np.linalg.norm(self.higher(image)) <= allowed)


def _raising(determinants: Words, num_modes: int, modes: Array, overlap: Array) -> Any:
    """The sparse matrix of S+. Its rows are the determinants that it reaches, in no particular order."""
    from scipy import sparse

    size, pairs = determinants.shape[1], np.argwhere(overlap)
    # On average a move finds its first mode filled and its second empty in a quarter of the determinants, at most.
    require_memory(_ELEMENT_BYTES * size * len(pairs) / 4, f"the spin of {size:,} states", REMEDY)
    reached, columns, values = [], [], []
    for p, q in pairs:
        target, source = int(modes[0, p]), int(modes[1, q])
        moved, filled = (bits.from_ints([mask], num_modes) for mask in (1 << target | 1 << source, 1 << source))
        able = np.flatnonzero((determinants & moved == filled).all(axis=0))
        chosen, passed = determinants.take(able, axis=1), range(min(source, target) + 1, max(source, target))
        reached.append(chosen ^ moved)
        columns.append(able.astype(np.int32))
        values.append(overlap[p, q] * (1.0 - 2 * bits.parity(chosen, bits.mask_of(passed))))
    first, rows = bits.group(np.concatenate(reached, axis=1))
    entries = np.concatenate(values), (rows.astype(np.int32), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(len(first), size))
