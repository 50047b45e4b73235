"""The checks of what a result stores for `taper apply`: its orbitals, dipole integrals, and the overlap behind S^2."""

from __future__ import annotations

import numpy as np

from taper.algebra.bits import Array
from taper.verification.case import Case
from taper.verification.molecule import MolecularOrbitals
from taper.verification.report import Check

# In atomic units. A repeated SCF gives the same orbitals to about 1e-8, and a diffuse one reaches tens of bohr.
_TOLERANCE = 1e-6
# Relative to the largest element, for a molecule far from the origin.
_ROUND_OFF = 1e-12
_NO_ORBITALS = "the input has no orbitals over atoms to compute it from"


def check_orbitals(case: Case) -> Check | None:
    """The stored orbitals are the input's. Frozen ones may mix by round-off, so only their span is checked."""
    if (space := case.space) is None or space.mo_coeff is None or (orbitals := _orbitals(case)) is None:
        return None
    stored, core, active = space.mo_coeff, list(space.core), list(space.active)
    if stored.shape != orbitals.mo_coeff.shape:
        return Check("orbitals", False, f"mo_coeff has the shape {stored.shape}, not {orbitals.mo_coeff.shape}")
    lowered, identity = stored.mT @ orbitals.mol.intor("int1e_ovlp"), np.array([np.eye(space.num_input)] * len(stored))
    fault = _difference("overlap of mo_coeff with itself", lowered @ stored, identity)
    among = lowered @ orbitals.mo_coeff
    fault = fault or _difference("overlap with the active orbitals", among[:, :, active], identity[:, :, active])
    in_core = np.linalg.norm(among[:, core][:, :, core], axis=1)
    fault = fault or _difference("share of the core orbitals", in_core, np.ones_like(in_core))
    return Check("orbitals", not fault, fault or "mo_coeff holds the input's orbitals, in the input's frame")


def check_dipole(case: Case) -> Check | None:
    if (space := case.space) is None or space.dipole is None or space.dipole_constant is None:
        return None
    if (orbitals := _orbitals(case)) is None:
        return Check("dipole", None, _NO_ORBITALS)
    matrices, constant = orbitals.dipole(space.rotation)
    fault = _difference("dipole", space.dipole, matrices)
    wrong_constant = _difference("dipole_constant", space.dipole_constant, constant)
    # The Hamiltonian does not show the sign of every orbital, and the first release chose some otherwise.
    if fault and space.mo_coeff is None and not (wrong_constant or _difference("", abs(space.dipole), abs(matrices))):
        return Check("dipole", None, "it agrees with PySCF's but for signs of the orbitals, which the result lacks")
    fault = fault or wrong_constant
    return Check("dipole", not fault, fault or "the stored integrals agree with PySCF's, in the input's frame")


def check_overlap(case: Case) -> Check | None:
    """The overlap of the alpha and beta orbitals. A result without one claims the identity if it is restricted."""
    if (space := case.space) is None or (space.overlap is None and not space.restricted):
        return None
    if (orbitals := _orbitals(case)) is None:
        return None if space.overlap is None else Check("overlap", None, _NO_ORBITALS)
    stored = np.eye(len(space.core) + len(space.active)) if space.overlap is None else space.overlap
    fault = _difference("overlap", stored, orbitals.overlap(space.rotation))
    if space.overlap is None and not fault:
        return None
    return Check("overlap", not fault, fault or "the stored overlap of alpha and beta orbitals agrees with PySCF's")


def _orbitals(case: Case) -> MolecularOrbitals | None:
    """The input's orbitals over atoms, if any. A model that replaces its `Mole`'s overlap has none."""
    if (orbitals := case.target.molecular_orbitals()) is None:
        return None
    metric = orbitals.overlap(None, 0, 0)
    return orbitals if np.allclose(metric, np.eye(len(metric)), 0, _TOLERANCE) else None


def _difference(name: str, stored: Array, expected: Array) -> str | None:
    if stored.shape != expected.shape:
        return f"the stored {name} has the shape {stored.shape}, not {expected.shape}"
    errors = np.abs(stored - expected)
    if errors.max(initial=0) <= _TOLERANCE + _ROUND_OFF * np.abs(expected).max(initial=0):
        return None
    worst = np.unravel_index(np.argmax(errors), errors.shape)
    return f"the stored {name}{list(map(int, worst))} is {stored[worst]:.8f}, but PySCF gives {expected[worst]:.8f}"
