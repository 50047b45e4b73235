"""The checks of stored fields that leave the terms alone, but steer `apply`, `decode`, `energy` and `--like`."""

from __future__ import annotations

from typing import Any

import numpy as np

from taper.algebra import bits
from taper.verification.case import Case
from taper.verification.report import Check
from taper.verification.target import IntegralTarget

# In angstrom or hartree. A repeated SCF, also by another release, agrees far more closely.
_SAME_NUMBER = 1e-6
# On an element of a rotation. A smaller one between orbitals of two irreps is round-off.
_NO_MIXING = 1e-6
# Relative. The error bound is the sum of its stated parts, to this.
_ROUND_OFF = 1e-9
# These have checks of their own, with other tolerances, or are paths that depend on the working folder.
_NOT_COMPARED = ("symmetry_noise", "geometry_move", "code", "like")


def check_header(case: Case) -> Check | None:
    """Reported only if it fails."""
    for find_fault in (_missing_fault, _input_fault, _determinant_fault, _projection_fault, _irreps_fault):
        if fault := find_fault(case):
            return Check("header", False, fault)
    return Check("header", False, case.contradictions[0]) if case.contradictions else None


def _missing_fault(case: Case) -> str | None:
    """A field that is null, although the input or the result's own options give it a value."""
    header, provenance = case.header, case.header["provenance"]
    asked = provenance.get("file_options", {}) | provenance.get("options", {})
    is_warned_of = any("sets only N_alpha" in warning for warning in header["warnings"])
    if "multiplicity" in asked and case.electrons and header["sector"]["multiplicity"] is None and not is_warned_of:
        return f"the result was made with --multiplicity {asked['multiplicity']}, but does not keep to it"
    if not case.input_header or not isinstance(case.target, IntegralTarget):
        return None
    if (space := case.space) is None:
        return "the result lacks its orbitals"
    problem = case.target.problem
    for name in ("dipole", "dipole_constant", "overlap"):
        if getattr(space, name) is None and getattr(problem.space, name) is not None:
            return f"the result lacks its {name}"
    # The first format has no mo_coeff, and found fewer point groups.
    if (
        header["point_group"] is None
        and problem.point_group
        and space.mo_coeff is not None
        and not case.is_under_budget
    ):
        return "the result lacks its point group"
    return None


def _input_fault(case: Case) -> str | None:
    """What the result says of its input. A key that it lacks is passed over, since older releases wrote fewer."""
    for name, expected in case.input_header.items():
        if (stored := case.header[name]) is None:
            continue
        if name == "point_group" and stored["axes"] and (case.space is None or case.space.mo_coeff is None):
            continue  # the first release stored no orbitals, and chose some axes otherwise
        if name == "provenance" and (written := case.target.written_as) is not None:
            expected = expected | {"written_as": {"mapping": written[0], "spin_order": written[1]}}
        if expected is not None:
            stored = {key: stored[key] for key in expected if key in stored}
        if fault := _difference(name, stored, expected):
            return fault
    return None


def _determinant_fault(case: Case) -> str | None:
    """The reference determinant lies in the sector, has its energy, and is the input's unless asked otherwise."""
    if (stored := case.header["determinant"]) is None:
        return None
    target, request, text = case.target, case.request, stored["occupation"]
    determinant = bits.from_text(text)
    counts = target.count(determinant) if len(case.electrons) == 2 else (int(determinant.sum()),)
    if (case.electrons and counts != case.electrons) or not case.encoder.holds(determinant):
        return f"the reference determinant {text} is not in the result's sector"
    energy = target.energy_of(determinant)
    is_inputs = (request.sector, request.irrep) == (None, None) and not request.has_budget and not case.is_followed
    own = target.reference if is_inputs and target.has_one_reference else None
    if own is not None and not np.array_equal(determinant, own):
        # Another that lies as low is as good, unless the user has named one.
        is_as_good = request.occupation is None and energy <= target.energy_of(own) + target.tolerance
        if not is_as_good:
            return f"the reference determinant is {text}, but the input's is {bits.to_text(own)}"
    if abs(energy - stored["energy"]) > target.tolerance + case.error_bound:
        return f"the reference determinant has the energy {energy:.10f}; the result states {stored['energy']:.10f}"
    return None


def _projection_fault(case: Case) -> str | None:
    """What --project or a qubit budget has dropped is a part of the error bound."""
    bound, provenance = case.header["error_bound"], case.header["provenance"]
    for part in ("like", "budget"):
        if not 0 <= (dropped := provenance.get(part, {}).get("projected", 0.0)) <= (1 + _ROUND_OFF) * bound:
            return f"the result's error bound is {bound:.6g}, but it has dropped terms of summed size {dropped:.6g}"
    return None


def _irreps_fault(case: Case) -> str | None:
    """Under a qubit budget, the result keeps its irrep just when it says that its orbitals have kept theirs."""
    claim = case.header["provenance"].get("budget", {}).get("keeps_symmetry")
    if claim is None or not isinstance(case.target, IntegralTarget) or case.target.problem.point_group is None:
        return None
    if not claim:
        return case.header["sector"]["irrep"] and "the result names an irrep, but says that its orbitals have none"
    if case.space is None or (rotation := case.space.rotation) is None:
        return None
    if (exposing := case.target.problem.space.rotation) is not None:
        rotation = exposing.conj().mT @ rotation
    irreps = case.target.problem.point_group.orbital_irreps
    if np.abs(rotation * (irreps[:, :, None] != irreps[:, None])).max() > _NO_MIXING:
        return "the result says that its orbitals have kept their irreps, but its rotation mixes them"
    return None


def _difference(name: str, stored: Any, expected: Any) -> str | None:
    """The first place at which a stored JSON value is not the expected one."""
    if isinstance(stored, dict) and isinstance(expected, dict):
        parts = [(f"{name}.{key}", stored[key], expected.get(key)) for key in stored if key not in _NOT_COMPARED]
    elif isinstance(stored, list) and isinstance(expected, list | tuple) and len(stored) == len(expected):
        parts = [(f"{name}[{index}]", *pair) for index, pair in enumerate(zip(stored, expected, strict=True))]
    elif _are_same(stored, expected):
        return None
    else:
        return f"the result's {name} is {stored}, but the input's is {expected}"
    return next(filter(None, (_difference(*part) for part in parts)), None)


def _are_same(stored: Any, expected: Any) -> bool:
    if isinstance(stored, str) and isinstance(expected, str):  # as PySCF reads the name of a basis
        return stored.lower().replace("-", "") == expected.lower().replace("-", "")
    if isinstance(stored, int | float) and isinstance(expected, int | float):
        return abs(stored - expected) <= _SAME_NUMBER
    return bool(stored == expected)
