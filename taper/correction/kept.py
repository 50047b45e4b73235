"""The Hamiltonian that a result keeps, as integrals that coupled cluster can take.

A result holds the determinants that have the reference's parities. Its Hamiltonian is the active space's, without the
integrals that would change a parity. Coupled cluster on those integrals has only the amplitudes that keep the parities.
"""

from __future__ import annotations

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array
from taper.hamiltonian.fock import frozen_integrals
from taper.hamiltonian.rotation import rotate_integrals
from taper.model.integrals import Integrals
from taper.result.record import Record
from taper.symmetry.encoding import TaperedEncoding


def parities_of(record: Record, modes: Array) -> list[int]:
    """The sets of modes whose parity the result fixes. `modes` gives each active (spin, orbital) its new number."""
    encoding, counts = record.plain_encoding, record.counts
    if not isinstance(encoding, TaperedEncoding) or counts is None:
        return []
    renumbered = modes.ravel()[np.argsort(counts.modes.ravel())]
    diagonal = (string for string in encoding.tapering.strings if not string >> record.num_modes)
    return [bits.mask_of(renumbered[bits.positions_of(encoding.mapping.parity_modes(s))].tolist()) for s in diagonal]


def kept_space(
    integrals: Integrals, rotation: Array, occupation: Array, parities: list[int]
) -> tuple[Integrals, Array, Array]:
    """The kept integrals, their reference, and for each (spin, orbital) a bit for each parity that counts it.

    The columns of `rotation` are the result's orbitals over those of `integrals`. The parities number the modes as
    spin * orbitals + orbital. An orbital that they keep always filled or always empty is frozen, to save time.
    """
    flipped = np.array(gf2.transpose(gf2.null_space(parities, occupation.size), occupation.size), object) != 0
    is_used = flipped.reshape(2, -1).any(axis=0) | (occupation[0] != occupation[1])
    is_used[0] |= not is_used.any()  # integrals need an orbital
    used, core = np.flatnonzero(is_used), np.flatnonzero(occupation[0] & ~is_used)
    integrals = rotate_integrals(integrals, rotation[:, :, np.concatenate([core, used])])
    integrals = frozen_integrals(integrals, np.arange(len(core)), len(core) + np.arange(len(used)))

    labels = np.array(gf2.transpose(parities, occupation.size), object).reshape(2, -1)[:, used]
    p, q = np.tril_indices(len(used))
    # Two pairs of orbitals have the same number here if moving an electron within each changes the same parities.
    changes = np.unique(labels[:, p] ^ labels[:, q], return_inverse=True)[1].reshape(2, -1)
    one_body = [h * (row[:, None] == row) for h, row in zip(integrals.one_body, labels, strict=True)]

    def two_body(s: int, u: int) -> Array:
        return np.asarray(integrals.two_body[s + u] * (changes[s, :, None] == changes[u]))

    if integrals.restricted and np.array_equal(*changes):
        integrals = Integrals.from_restricted(integrals.constant, one_body[0], two_body(0, 0))
    else:
        integrals = Integrals(integrals.constant, tuple(one_body), (two_body(0, 0), two_body(0, 1), two_body(1, 1)))
    return integrals, occupation[:, used], labels
