"""Orbitals that are added only so that coupled cluster can run, and change no energy."""

from __future__ import annotations

import numpy as np

from taper.algebra.bits import Array
from taper.model.integrals import Integrals

# In hartree: far from every other orbital energy, so that no denominator vanishes.
_IDLE_ENERGY = 1000.0


def with_idle_orbitals(
    integrals: Integrals, occupation: Array, energy: float = _IDLE_ENERGY
) -> tuple[Integrals, Array]:
    """The same problem, with a filled and an empty orbital for each spin, which PySCF needs.

    If one is lacking, two orbitals are appended that interact with nothing, at minus and plus this `energy`.
    """
    if occupation.any(axis=1).all() and not occupation.all(axis=1).any():
        return integrals, occupation
    size = integrals.num_orbitals
    one_body = [np.pad(h, (0, 2)) + np.diag([0] * size + [-energy, energy]) for h in integrals.one_body]
    two_body = [np.pad(block, (0, 2 * size + 3)) for block in integrals.two_body]
    constant, occupation = integrals.constant + 2 * energy, np.hstack([occupation, [[True, False]] * 2])
    if integrals.restricted:
        return Integrals.from_restricted(constant, one_body[0], two_body[0]), occupation
    return Integrals(constant, tuple(one_body), tuple(two_body)), occupation
