"""The checks of a result that was made with `--like`, beyond those of every result."""

from __future__ import annotations

from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.verification.case import Case, Earlier
from taper.verification.mappings import times
from taper.verification.molecule import MolecularOrbitals
from taper.verification.report import Check

# Relative. The error bound is a long sum, which two routes give alike only up to round-off and the SCF's noise.
_BOUND_MARGIN = 1e-3
# Of an orbital with the one that it continues. Below this, another orbital may match it better.
_LEAST_OVERLAP = 0.7
# The largest error in the overlaps of stored orbitals. In any other basis it is of order one.
_ORTHONORMAL = 1e-5
# In angstrom. Atoms that are nearer to a line lie on it.
_OFF_A_LINE = 1e-5
_SECTOR_OPTIONS = ("irrep", "occupation", "sector")


def check_projection(case: Case) -> Check | None:
    """The error bound covers the terms that the projection dropped, as OpenFermion maps the input."""
    if not case.projected:
        return None
    if (terms := case.unreduced) is None:
        return Check("projection", None, case.why_not_unreduced)
    x, z = (bits.unpack(part, terms.num_qubits) for part in (terms.x, terms.z))
    breaking = times(np.hstack([z, x]), case.encoder.generators).any(axis=1)
    dropped, bound = float(np.abs(terms.coefficients[breaking]).sum()), case.error_bound + case.projected
    detail = f"terms of summed size {dropped:.3g} leave the sector, and the error bound is {bound:.3g}"
    return Check("projection", dropped <= bound * (1 + _BOUND_MARGIN) + case.target.tolerance, detail)


def check_neighbour(case: Case) -> Check | None:
    """A state of the qubits means in the result what it means in the earlier one."""
    if (earlier := case.earlier) is None:
        followed = case.header["provenance"].get("like", {}).get("name")
        return Check("neighbour", None, f"give --like to hold the result against {followed}") if followed else None
    if fault := _qubit_fault(case.header, earlier.header):
        return Check("neighbour", False, f"the result and {earlier.name} differ in their {fault}")
    detail, orbitals = f"the qubits are those of {earlier.name}", case.target.molecular_orbitals()
    atoms = [header["provenance"].get("geometry") for header in (case.header, earlier.header)]
    if orbitals is None or earlier.space is None or earlier.space.mo_coeff is None or not all(atoms):
        return Check("neighbour", True, f"{detail}; there are no orbitals over atoms to compare")
    if (overlaps := _overlaps(case, orbitals, earlier)) is None:
        return Check("neighbour", False, f"the result and {earlier.name} differ in their atoms or their basis")
    if not (least := overlaps.min()) >= _LEAST_OVERLAP:
        orbital = overlaps.min(axis=0).argmin()
        return Check(
            "neighbour", False, f"active orbital {orbital} overlaps by {least:.2f} with that of {earlier.name}"
        )
    return Check("neighbour", True, f"{detail}, and the orbitals overlap by {least:.3f} or more")


def _qubit_fault(own: dict[str, Any], earlier: dict[str, Any]) -> str | None:
    for key in ("method", "mapping", "spin_order", "num_modes", "lightening"):
        if own.get(key) != earlier.get(key):
            return key.replace("_", " ")
    keys = ["pauli", "qubit", "partner"]
    if not _asks_for_other_sector(own, earlier):
        keys.append("eigenvalue")
        if own.get("code") != earlier.get("code"):
            return "code"
    for key in keys:
        if [each[key] for each in own["symmetries"]] != [each[key] for each in earlier["symmetries"]]:
            return {"pauli": "generators", "eigenvalue": "sector"}.get(key, "removed qubits")
    return None


def _asks_for_other_sector(own: dict[str, Any], earlier: dict[str, Any]) -> bool:
    if any(own["sector"][key] != earlier["sector"][key] for key in ("num_alpha", "num_beta", "num_electrons")):
        return True
    asked, before = (
        facts.get("file_options", {}) | facts.get("options", {}) for facts in (own["provenance"], earlier["provenance"])
    )
    return any(asked.get(key) not in (None, before.get(key)) for key in _SECTOR_OPTIONS)


def _overlaps(case: Case, orbitals: MolecularOrbitals, earlier: Earlier) -> Array | None:
    """The overlap of each working orbital with its earlier self, by spin. None for other atoms or another basis.

    `reduce` moves the coefficients with the atoms. Here they are compared over Lowdin's orthonormal atomic orbitals.
    """
    from taper.geometry.neighbours import best_turn, centred
    from taper.scf.adapted import turned_functions

    space, mol, atoms = earlier.space, orbitals.mol, earlier.header["provenance"]["geometry"]
    assert space is not None and space.mo_coeff is not None
    if [atom[0] for atom in atoms] != list(map(mol.atom_pure_symbol, range(mol.natm))):
        return None
    if space.mo_coeff.shape[1] != mol.nao or orbitals.mo_coeff.shape[1] != mol.nao:
        return None
    weights = np.maximum(mol.atom_charges(), 1.0)
    places = centred(np.array([atom[1:] for atom in atoms], float), weights)
    turn = best_turn(places, centred(mol.atom_coords("angstrom"), weights), weights)
    groups = [header.get("point_group") or {} for header in (earlier.header, case.header)]
    if np.linalg.matrix_rank(places, _OFF_A_LINE) == 1 and all(group.get("axes") for group in groups):
        # A line's atoms leave the turn about it open, and the axes of the two results say which was taken.
        first, second = (np.array([group["axes"][axis] for axis in "xyz"]) for group in groups)
        turn = best_turn(first, second, np.ones(3))
    moved = mol.set_geom_(places @ turn, unit="angstrom", symmetry=False, inplace=False)
    before = MolecularOrbitals(moved, turned_functions(mol, turn.T) @ space.mo_coeff, space.core, space.active)
    old = before.over_lowdin(space.rotation)
    new = orbitals.over_lowdin(None if case.space is None else case.space.rotation)
    if abs(old.mT @ old - np.eye(old.shape[2])).max() > _ORTHONORMAL:
        return None
    return np.asarray(np.sum(old * new, axis=1))
