"""One- and two-electron integrals."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.ladder import LadderSum

# Elements in a working copy: 4 MiB of doubles.
_CHUNK = 2**19


@cache
def pair_index(num_orbitals: int) -> Array:
    """The place of (p, q) and (q, p) in a packed lower triangle, as in PySCF."""
    orbitals = np.arange(num_orbitals)
    high, low = np.maximum.outer(orbitals, orbitals), np.minimum.outer(orbitals, orbitals)
    index = high * (high + 1) // 2 + low
    index.flags.writeable = False
    return index


def row_chunks(block: Array) -> Iterator[slice]:
    """Slices of rows that are small enough to copy."""
    step = max(1, _CHUNK // block.shape[1])
    return (slice(start, start + step) for start in range(0, len(block), step))


def mode_numbers(num_species: int, num_orbitals: int, spin_order: str | None) -> Array:
    """The mode of each (species, orbital)."""
    modes = np.arange(num_species * num_orbitals)
    if spin_order == "interleaved":
        return modes.reshape(num_orbitals, num_species).T
    return modes.reshape(num_species, num_orbitals)


@dataclass(frozen=True, eq=False)
class Integrals:
    """H = constant + sum h_pq a+_p a_q + 1/2 sum (pq|rt) a+_p a+_r a_t a_q, summed over species.

    There are two species, alpha and beta, or one of spinors. `one_body` has an (n, n) matrix for each. `two_body`
    is (aa|aa), (aa|bb), (bb|bb), or the spinors' one block. Restricted integrals repeat the same array objects.
    Real orbitals are *packed*: a real block of shape (pairs, pairs), indexed by `pair_index`. Complex orbitals,
    whose integrals may yet be real numbers, have blocks of shape (n, n, n, n).
    """

    constant: float
    one_body: tuple[Array, ...]
    two_body: tuple[Array, ...]

    def __post_init__(self) -> None:
        size = self.num_orbitals
        shape = (size * (size + 1) // 2,) * 2 if self.packed else (size,) * 4
        if (len(self.one_body), len(self.two_body)) not in ((1, 1), (2, 3)):
            raise ValueError("expected integrals of one species or of two")
        if any(h.shape != (size, size) for h in self.one_body) or any(g.shape != shape for g in self.two_body):
            raise ValueError(f"expected blocks of shapes {(size, size)} and {shape}")

    @classmethod
    def from_restricted(cls, constant: float, one_body: Array, two_body: Array) -> Integrals:
        return cls(constant, (one_body,) * 2, (two_body,) * 3)

    def detached(self) -> Integrals:
        """The integrals with their own copies of the read-only blocks, which are borrowed from a caller."""
        borrowed = {id(block): block for block in self.two_body if not block.flags.writeable}
        if not borrowed:
            return self
        copies = {key: block.copy() for key, block in borrowed.items()}
        return Integrals(self.constant, self.one_body, tuple(copies.get(id(block), block) for block in self.two_body))

    @property
    def num_orbitals(self) -> int:
        return len(self.one_body[0])

    @property
    def num_species(self) -> int:
        return len(self.one_body)

    @property
    def num_modes(self) -> int:
        return self.num_species * self.num_orbitals

    @property
    def packed(self) -> bool:
        return self.two_body[0].ndim == 2

    @cached_property
    def restricted(self) -> bool:
        same = all(h is self.one_body[0] for h in self.one_body) and all(g is self.two_body[0] for g in self.two_body)
        return self.num_species == 2 and same

    def element(self, first: int, second: int, p: Array, q: Array, r: Array, t: Array) -> Array:
        """(pq|rt) with p, q of species `first` and r, t of species `second`. The indices broadcast."""
        if first > second:
            return self.element(second, first, r, t, p, q)
        block = self.two_body[first + second]
        if not self.packed:
            return block[p, q, r, t]
        pairs = pair_index(self.num_orbitals)
        return block[pairs[p, q], pairs[r, t]]

    def dense(self, first: int, second: int) -> Array:
        """One block as (n, n, n, n)."""
        return self.element(first, second, *np.ix_(*[np.arange(self.num_orbitals)] * 4))

    @cached_property
    def diagonal(self) -> tuple[Array, Array]:
        """(f, V) over blocked modes: determinant x has the energy constant + f.x + x.V.x / 2."""
        r = np.arange(self.num_orbitals)
        p, coupling = r[:, None], np.empty((self.num_species, len(r)) * 2)
        for s in range(self.num_species):
            if s and self.restricted:
                coupling[s] = coupling[0, :, ::-1]
                break
            for u in range(self.num_species):
                coupling[s, :, u] = self.element(s, u, p, p, r, r).real
            coupling[s, :, s] -= self.element(s, s, p, r, r, p).real
        return np.concatenate([h.diagonal().real for h in self.one_body]), coupling.reshape(self.num_modes, -1)

    def determinant_energy(self, occupation: Array) -> float:
        """The energy of a determinant. `occupation` has shape (species, orbitals)."""
        field, coupling = self.diagonal
        filled = np.ravel(occupation).astype(float)
        return float(self.constant + field @ filled + filled @ coupling @ filled / 2)

    def to_ladder(self, spin_order: str | None) -> LadderSum:
        """The Hamiltonian with each product once: a+_i a_j, and a+_i a+_j a_k a_l with i != j and k != l."""
        modes = mode_numbers(self.num_species, self.num_orbitals, spin_order)
        groups = [(np.zeros((1, 0), np.intp), np.array([self.constant]))]
        for s, h in enumerate(self.one_body):
            p, q = np.nonzero(h)
            groups.append((np.stack([2 * modes[s, p] + 1, 2 * modes[s, q]], axis=1), h[p, q]))
            for u in range(s, self.num_species):
                block = self.dense(s, u)
                if s == u:
                    ordered = np.triu(np.ones_like(h, bool), 1)
                    block = (block - block.transpose(0, 3, 2, 1)) * (ordered[:, None, :, None] & ordered[None, :, None])
                p, q, r, t = np.nonzero(block)
                factors = [2 * modes[s, p] + 1, 2 * modes[u, r] + 1, 2 * modes[u, t], 2 * modes[s, q]]
                groups.append((np.stack(factors, axis=1), block[p, q, r, t]))
        return LadderSum(self.num_modes, tuple(groups))
