"""The checks of what was done to the input before its integrals were taken: moved atoms, and the choice of columns."""

from __future__ import annotations

import math

import numpy as np

from taper.model.origin import Origin
from taper.model.problem import OrbitalSpace
from taper.model.tolerances import REPRODUCIBLE
from taper.model.wording import ranges
from taper.verification.case import Case
from taper.verification.report import Check
from taper.verification.target import IntegralTarget

# In angstrom. The move is stored to ten decimals.
_SAME_MOVE = 1e-9
# In hartree for each cell: a hundred times the precision of PySCF's periodic integrals.
_SAME_CELL_ENERGY = 1e-6
# Relative. Part of the noise is round-off, which a second run does not repeat.
_NOISE_SPREAD = 0.5
# A repeated SCF does far better, but a nearly dependent basis magnifies its round-off.
_SAME_COEFFICIENT = 1e-5


def check_geometry(case: Case) -> Check | None:
    """Every other check takes the symmetrised geometry for the input's, so the move is reported."""
    provenance, move = case.header["provenance"], _origin(case).geometry_move
    stored = provenance.get("geometry_move", move)  # older results have none
    if not isinstance(stored, int | float) or abs(stored - move) > _SAME_MOVE:
        return Check("geometry", False, f"the result's atoms were moved by {stored}, the input's by {move} angstrom")
    if not move:
        return None
    detail = f"atoms were moved by up to {move:.1e} angstrom to symmetrise them. All checks are of the moved geometry"
    return Check("geometry", None, detail)


def check_columns(case: Case) -> Check | None:
    """Orbitals that were handed over are counted here from the electrons alone, as PySCF's CASCI counts them."""
    origin, options = _origin(case), case.header["provenance"].get("options", {})
    if not isinstance(case.target, IntegralTarget) or not origin.is_handed_over or (space := case.space) is None:
        return None
    if options.keys() & {"orbitals", "avas", "active_irreps", "orbital_type", "like"}:
        return None
    if "active" in options:
        problem, (electrons, size) = case.target.problem, options["active"]
        num_core = (2 * len(problem.space.core) + sum(problem.counts) - electrons) // 2
    elif origin.cas is not None:
        num_core, size = origin.cas.ncore, origin.cas.ncas
    else:
        return None
    wanted, found = np.arange(num_core, num_core + size), np.array(space.active)
    if space.core != tuple(range(num_core)) or not np.array_equal(found, wanted):
        return Check("active space", False, f"the active orbitals are {ranges(found)}, not {ranges(wanted)}")
    return Check("active space", True, f"columns {ranges(wanted)} of the {origin.orbitals_from}'s orbitals")


def check_crystal(case: Case) -> Check | None:
    """PySCF's own energy on the mesh is a second route to the folded integrals, the core and the Madelung term."""
    origin, stated = _origin(case), case.header["provenance"]
    noise = origin.crystal.symmetry_noise if origin.crystal else 0.0
    if abs(case.symmetry_noise - noise) > REPRODUCIBLE + _NOISE_SPREAD * noise:
        return Check("crystal", False, f"the result has cleared {case.symmetry_noise:.2g}, the input {noise:.2g}")
    if not isinstance(case.target, IntegralTarget) or origin.crystal is None or origin.scf_energy is None:
        return None
    if stated.get("kmesh") != (kmesh := list(origin.crystal.kmesh)):
        return Check("crystal", False, f"the result's mesh is {stated.get('kmesh')}, not {kmesh}")
    problem, count = case.target.problem, math.prod(kmesh)
    if case.space is not None and not _same_active_orbitals(case.space, problem.space):
        return Check("crystal", False, "the active orbitals in the result's mo_coeff are not the input's")
    if origin.is_kohn_sham:
        return Check("crystal", None, "a Kohn-Sham energy is not that of the reference determinant")
    energy = problem.integrals.determinant_energy(problem.occupation)
    detail = f"the reference has {energy:.10f}; {count} x PySCF's energy of a cell is {origin.scf_energy:.10f}"
    return Check("crystal", abs(energy - origin.scf_energy) <= _SAME_CELL_ENERGY * count, detail)


def _same_active_orbitals(stored: OrbitalSpace, own: OrbitalSpace) -> bool:
    if stored.mo_coeff is None or own.mo_coeff is None:
        return True
    active = list(own.active)
    return stored.mo_coeff.shape == own.mo_coeff.shape and np.allclose(
        stored.mo_coeff[..., active], own.mo_coeff[..., active], _SAME_COEFFICIENT, _SAME_COEFFICIENT
    )


def _origin(case: Case) -> Origin:
    return case.target.problem.origin if isinstance(case.target, IntegralTarget) else Origin()
