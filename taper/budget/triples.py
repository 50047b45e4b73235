"""The energy of triple excitations that a restriction gives up: CCSD(T)'s correction, less that of the projection.

Near the full size a search can keep nearly every single and double, and then most of the loss is of this kind. The
projected Hamiltonian's correction is taken with the allowed part of the input's amplitudes, so nothing is solved.

Modes are numbered as in `Excitations`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from taper.algebra import gf2
from taper.algebra.bits import Array
from taper.budget.amplitudes import Amplitudes, positive_gaps
from taper.budget.excitations import Excitations
from taper.hamiltonian.rotation import rotate_integrals
from taper.model.integrals import Integrals

# Triples of filled modes times (empty modes^3 x all modes). This many take a few seconds: N2 in cc-pVDZ is below.
_MAX_WORK = 2 * 10**9
# With fewer empty modes a triple takes no less time, which is then that of numpy's calls.
_FEWEST_EMPTY = 10


def are_affordable(excitations: Excitations) -> bool:
    filled, size = int(excitations.occupation.sum()), excitations.occupation.size
    work = math.comb(filled, 3) * max(size - filled, _FEWEST_EMPTY) ** 3 * size
    return size - filled < 3 or work <= _MAX_WORK


@dataclass(frozen=True, eq=False)
class Triples:
    integrals: Integrals
    amplitudes: Amplitudes

    @cached_property
    def whole(self) -> float:
        """The amount by which the triples lower the input's energy."""
        size = self.amplitudes.excitations.occupation.size
        return self._lowering(tuple(1 << mode for mode in range(size)), None)

    def loss(self, flips: tuple[int, ...], rotation: Array | None) -> float:
        return max(0.0, self.whole - self._lowering(flips, rotation))

    def _lowering(self, flips: tuple[int, ...], rotation: Array | None) -> float:
        amplitudes, integrals = self.amplitudes, self.integrals
        excitations, values, fock = amplitudes.excitations, amplitudes.values, amplitudes.fock
        size = excitations.occupation.size
        is_filled, is_used = excitations.occupation.ravel(), np.array(gf2.transpose(flips, size), object) != 0
        o, v = np.flatnonzero(is_used & is_filled), np.flatnonzero(is_used & ~is_filled)
        if min(len(o), len(v)) < 3:
            return 0.0
        if rotation is not None:
            integrals, values = rotate_integrals(integrals, rotation), amplitudes.over(rotation)
            fock = rotation.mT @ fock @ rotation

        # Two pairs of modes have the same number here if they change the parities alike.
        labels = np.array(gf2.transpose(gf2.null_space(flips, size), size), object)
        changes = np.unique(labels[:, None] ^ labels, return_inverse=True)[1].reshape(size, size)
        fock = np.block([[fock[0], 0 * fock[0]], [0 * fock[1], fock[1]]]) * (changes == changes[0, 0])
        (low, filled), (high, empty) = (np.linalg.eigh(fock[np.ix_(side, side)]) for side in (o, v))

        def canonical(block: Array, *sides: Array) -> Array:
            """The part that keeps the parities, over the projected Fock operator's eigenvectors."""
            if len(sides) == 4:
                block = block * (changes[np.ix_(*sides[:2])][:, :, None, None] == changes[np.ix_(*sides[2:])])
            else:
                block = block * (changes[np.ix_(*sides)] == changes[0, 0])
            for side in sides:
                block = np.tensordot(block, filled if side is o else empty, (0, 0))
            return block

        singles, doubles = _over_modes(excitations, values, o, v)
        couplings = (
            canonical(_antisymmetrised(integrals, *sides), *sides)
            for sides in ((o, v, v, v), (o, o, o, v), (o, o, v, v))
        )
        return _correction(
            canonical(singles, o, v),
            canonical(doubles, o, o, v, v),
            *couplings,
            low=low,
            high=high,
            unit=amplitudes.unit,
        )


def _over_modes(excitations: Excitations, values: Array, o: Array, v: Array) -> tuple[Array, Array]:
    """t[i, a] and the antisymmetric t[i, j, a, b], for these filled and empty modes."""
    is_filled = excitations.occupation.ravel()
    filled, empty = np.flatnonzero(is_filled), np.flatnonzero(~is_filled)
    (i, j), (a, b) = ((slice(len(side)), slice(len(side), None)) for side in excitations.sides[:2])
    singles, doubles = np.zeros((len(filled), len(empty))), np.zeros((len(filled),) * 2 + (len(empty),) * 2)
    singles[i, a], singles[j, b], alpha, doubles[i, j, a, b], beta = excitations.split(values)
    doubles = doubles - doubles.swapaxes(0, 1)
    doubles = doubles - doubles.swapaxes(2, 3)
    doubles[i, i, a, a], doubles[j, j, b, b] = 2 * alpha, 2 * beta
    o, v = np.searchsorted(filled, o), np.searchsorted(empty, v)
    return singles[np.ix_(o, v)], doubles[np.ix_(o, o, v, v)]


def _antisymmetrised(integrals: Integrals, p: Array, q: Array, r: Array, t: Array) -> Array:
    """<pq||rt> for these modes."""
    n = integrals.num_orbitals

    def direct(*sides: Array) -> Array:
        block = np.zeros([len(side) for side in sides])
        for s, u in np.ndindex(2, 2):
            places = [np.flatnonzero(side // n == spin) for side, spin in zip(sides, (s, u, s, u), strict=True)]
            w, x, y, z = np.ix_(*(side[place] % n for side, place in zip(sides, places, strict=True)))
            block[np.ix_(*places)] = integrals.element(s, u, w, y, x, z)
        return block

    return np.asarray(direct(p, q, r, t) - direct(p, q, t, r).swapaxes(2, 3))


def _correction(
    t1: Array, t2: Array, ovvv: Array, ooov: Array, oovv: Array, *, low: Array, high: Array, unit: float
) -> float:
    """Minus the (T) energy over canonical modes, whose energies are `low` if filled and `high` if empty."""
    size = len(high)
    a, b, c = np.array(list(combinations(range(size), 3))).T
    orders = np.array([np.ravel_multi_index(order, (size,) * 3) for order in ((a, b, c), (b, c, a), (c, a, b))])
    tops, total = high[a] + high[b] + high[c], 0.0
    ovvv, pairs, oovv = (block.reshape(*block.shape[:2], -1) for block in (ovvv, t2, oovv))
    for trio in combinations(range(len(low)), 3):
        turns = [(trio[first], trio[first - 2], trio[first - 1]) for first in range(3)]
        linked = sum(-t2[j, k] @ ovvv[i] - ooov[j, k].T @ pairs[i] for i, j, k in turns)
        unlinked = sum(t1[i, :, None] * oovv[j, k] for i, j, k in turns)
        linked, unlinked = (np.take(part, orders).sum(axis=0) for part in (linked, unlinked))
        total += float((linked + unlinked) @ (linked / positive_gaps(tops - low[list(trio)].sum(), unit)))
    return total
