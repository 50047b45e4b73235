"""The raising operator S+ = sum <alpha p|beta q> a+_p b_q, written a second time. It annihilates the least spin."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.ladder import LadderSum

# A smaller overlap of two orbitals is round-off.
_NO_OVERLAP = 1e-12


class Spin:
    def __init__(self, species: Array, overlap: Array | None) -> None:
        """`overlap` ends with the active orbitals. None is the same orbitals for both spins."""
        alpha, beta = np.flatnonzero(species == 0), np.flatnonzero(species == 1)
        overlap = np.eye(len(alpha)) if overlap is None else overlap[-len(alpha) :, -len(alpha) :]
        self.num_modes = len(species)
        self.moves = [(int(alpha[p]), int(beta[q]), overlap[p, q]) for p, q in np.argwhere(abs(overlap) > _NO_OVERLAP)]

    def penalty(self, electrons: tuple[int, ...]) -> LadderSum:
        """S- S+, or for equal counts its mean with S+ S-."""
        terms = []
        for (p, q, left), (r, t, right) in itertools.product(self.moves, repeat=2):
            down, up = [(q, 1), (p, 0)], [(r, 1), (t, 0)]
            orders = [down + up, up + down] if electrons[0] == electrons[1] else [down + up]
            terms += [(order, np.conj(left) * right / len(orders)) for order in orders]
        return LadderSum.from_terms(terms, self.num_modes)

    def raising(self, determinants: Array) -> Any:
        """The sparse matrix of S+ from these rows of bits to those that it reaches."""
        from scipy import sparse

        below = np.cumsum(determinants, axis=1, dtype=int) - determinants
        reached, columns, values = [], [], []
        for p, q, weight in self.moves:
            able = np.flatnonzero((determinants[:, q] == 1) & (determinants[:, p] == 0))
            moved = determinants[able]
            moved[:, [p, q]] = 1, 0
            reached.append(bits.pack(moved))
            columns.append(able)
            values.append(weight * (-1.0) ** (below[able, q] + below[able, p] - (q < p)))
        first, rows = bits.group(np.hstack(reached))
        entries = np.concatenate(values), (rows, np.concatenate(columns))
        return sparse.csr_array(entries, shape=(len(first), len(determinants)))


def spin_squared(determinants: Array, amplitudes: Array, species: Array, overlap: Array | None) -> float:
    """<S^2> = |S+ state|^2 + <Sz (Sz + 1)>. `overlap` is over the core and the active orbitals."""
    amplitudes = amplitudes / np.linalg.norm(amplitudes)
    projections = determinants @ (0.5 - species)
    if overlap is not None:
        # S+ also leads out of these orbitals. Empty ones are added that hold the rest of each beta orbital.
        size, core = len(overlap), len(overlap) - len(species) // 2
        rest, turn = np.linalg.eigh(np.eye(size) - overlap.conj().T @ overlap)
        overlap = np.pad(np.vstack([overlap, np.sqrt(rest.clip(0))[:, None] * turn.conj().T]), [(0, 0), (0, size)])
        determinants = np.pad(determinants, [(0, 0), (2 * core, 2 * size)], constant_values=(1, 0))
        species = np.concatenate([np.tile([0, 1], core), species, np.tile([0, 1], size)]).astype(int)
    raised = Spin(species, overlap).raising(determinants) @ amplitudes
    return float(np.linalg.norm(raised) ** 2 + abs(amplitudes) ** 2 @ (projections * (projections + 1)))
