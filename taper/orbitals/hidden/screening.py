"""A quick test of which parities trial orbitals nearly have, without transforming the integrals to them.

It only proposes. The error of a parity, and whether it is kept, is decided by `hamiltonian/parities.py` on the
transformed integrals, which take n times as long to make.
"""

from __future__ import annotations

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array
from taper.hamiltonian.coulomb import Coulomb
from taper.hamiltonian.parities import component_roots

# In hartree. Turning two orbitals by a small angle puts the angle times the distance of their levels into h. So the
# noise allowed in h grows with that distance, and has doubled at this one.
_LEVEL_DISTANCE = 10.0
MOST_POINT_GROUP_PARITIES = 3  # those of D2h


def one_body_blocks(one_body: Array, noise: float) -> Array:
    """For each orbital, the lowest one that elements of h above the noise connect it to. Of shape (channels, n)."""
    diagonal = one_body.diagonal(axis1=1, axis2=2)
    joined = abs(one_body) > noise * (1 + abs(diagonal[:, :, None] - diagonal[:, None]) / _LEVEL_DISTANCE)
    return np.array([component_roots(each) for each in joined])


def likely_parities(coulomb: Coulomb, noise: float) -> Array:
    """Independent parities that no integral above `noise` (in hartree) is seen to break, as bools (k, channels, n).

    Each block of h is a candidate. The largest leak of a broken candidate points to an integral that breaks it, and
    only the combinations of candidates that conserve these integrals go on to the next round.
    """
    roots = one_body_blocks(coulomb.one_body, noise) + coulomb.size * np.arange(coulomb.sets)[:, None]
    parities = roots == np.unique(roots)[:, None, None]
    while True:
        odd = parities.take(coulomb.high, axis=2) ^ parities.take(coulomb.low, axis=2)
        leaks = coulomb.leaks(odd).reshape(len(odd), -1)
        broken = leaks.max(axis=1) > noise
        if not broken.any():
            return parities
        odd = odd.reshape(leaks.shape)
        even_pairs = leaks[broken].argmax(axis=1)
        odd_pairs = (abs(coulomb.rows(even_pairs)).reshape(len(even_pairs), -1) * odd[broken]).argmax(axis=1)
        parities = even_combinations(parities, odd[:, even_pairs] ^ odd[:, odd_pairs])


def as_irreps(parities: Array) -> Array:
    """A number for each orbital that multiplies as an irrep of D2h does, by XOR, from parities of shape (k, n)."""
    # With the first orbital even under each, the parity of all electrons drops out.
    independent = gf2.echelon(bits.to_ints(bits.pack(parities ^ parities[:, :1])))[:MOST_POINT_GROUP_PARITIES]
    return np.array([sum((odd >> p & 1) << k for k, odd in enumerate(independent)) for p in range(parities.shape[1])])


def even_combinations(parities: Array, syndromes: Array) -> Array:
    """A basis of the sums of `parities` whose rows of `syndromes`, bools of shape (k, any), cancel over GF(2)."""
    count = len(parities)
    choices = gf2.null_space(bits.to_ints(bits.pack(syndromes.T)), count)
    chosen = bits.unpack(bits.from_ints(choices, count), count)
    return (chosen @ parities.reshape(count, -1) & 1).astype(bool).reshape(-1, *parities.shape[1:])
