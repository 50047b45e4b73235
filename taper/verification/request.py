"""That the result is the one asked for: its header against the input and the options. No term is read."""

from __future__ import annotations

import numpy as np

from taper.algebra import bits
from taper.model.tolerances import REPRODUCIBLE
from taper.verification.case import Case
from taper.verification.encoders import Tapered, eigenvalue
from taper.verification.report import Check
from taper.verification.target import species_of

# A factor. The error bound is a long sum, which may pass its limit by round-off.
_BOUND_MARGIN = 1.001
# An element of a rotation. A larger one between a filled and an empty orbital is no polishing of noise.
_MIXED = 0.1
_MOST_SYMMETRIES = {"none": 0, "spin": 2}


def check_setup(case: Case) -> Check | None:
    """Reported only if it fails."""
    fault = _setup_fault(case)
    return None if fault is None else Check("setup", False, fault)


def check_sector(case: Case) -> Check:
    fault = _count_fault(case) or _sign_fault(case) or _irrep_fault(case)
    return Check("sector", not fault, fault or "the electron counts and the symmetry sector are the ones asked for")


def check_reading(case: Case) -> Check | None:
    """Both routes share the reader, so no check can settle what it was unsure of."""
    return Check("reading", None, "; ".join(case.doubts)) if case.doubts else None


def _setup_fault(case: Case) -> str | None:
    target, request, header = case.target, case.request, case.header
    if header["num_modes"] != target.num_modes:
        return f"the result has {header['num_modes']} modes, but the input has {target.num_modes}"
    if target.mapping not in (None, header["mapping"]):
        return f"the result's mapping is {header['mapping']}, not {target.mapping}"
    if request.electrons is not None and target.contradicts_mapping():
        return f"the input does not conserve its electrons under the result's mapping, {header['mapping']}"
    if not np.array_equal(species_of(target.num_modes, header["spin_order"]), target.species):
        return f"the result's spin order is {header['spin_order']}, which was not asked for"
    if header["method"] != (request.method or "z2"):
        return f"the result's method is {header['method']}, not {request.method or 'z2'}"
    if ("lightening" in header) != bool(request.lighten) and "ansatz" not in header:
        return f"the result was made {'with' if 'lightening' in header else 'without'} --lighten"
    if len(header["symmetries"]) > _MOST_SYMMETRIES.get(request.symmetries or "all", target.num_modes):
        return f"the result uses {len(header['symmetries'])} symmetries, not --symmetries {request.symmetries}"
    if request.symmetries == "z" and not case.encoder.is_diagonal:
        return "the result uses a symmetry that flips qubits, not --symmetries z"
    if any(len(label) != target.num_modes for label in request.generators):
        return f"--symmetries {request.symmetries} does not have {target.num_modes} letters in each generator"
    if not case.penalty_is_automatic and (request.penalty or 0) != (header["penalty"] or 0):
        return f"the result's penalty is {header['penalty']}, not {request.penalty}"
    if case.error_bound > _BOUND_MARGIN * (allowed := sum(case.droppable)):
        return f"the result's error bound is {case.error_bound:.3g}, but its options allow {allowed:.3g}"
    rotation = None if case.space is None else case.space.rotation
    if rotation is not None and not np.allclose(
        rotation.conj().mT @ rotation, np.eye(rotation.shape[1]), 0, REPRODUCIBLE
    ):
        return "the result's rotation of the orbitals is not unitary"
    return None


def _asked_by_signs(case: Case) -> bool:
    return case.request.sector not in (None, "ground")


def _count_fault(case: Case) -> str | None:
    """A sector that is named by its signs may hold no state with the input's counts."""
    found, expected = case.electrons, case.target.electrons
    if expected not in (None, found) and (found or not _asked_by_signs(case)):
        return f"the result has {found or 'no'} electrons, but the input has {expected}"
    if (multiplicity := case.header["sector"].get("multiplicity")) not in (None, case.request.multiplicity):
        return f"the result keeps to multiplicity {multiplicity}, which was not asked for"
    if expected is None and case.request.electrons not in (None, sum(found)) and (found or not _asked_by_signs(case)):
        return f"the result has {sum(found)} electrons, not {case.request.electrons}"
    if expected is None and len(found) == 2 and case.request.spin not in (None, found[0] - found[1]):
        return f"the result's spin is {found[0] - found[1]}, not {case.request.spin}"
    return None


def _sign_fault(case: Case) -> str | None:
    request, reference = case.request, case.target.reference
    if (
        _asked_by_signs(case)
        and not case.method.is_own_mapping
        and request.sector not in ("all", signs := _signs(case))
    ):
        return f"the result's sector is {signs}, not {request.sector}"
    by_reference = request.sector is None and request.irrep is None and not _has_new_reference(case)
    if by_reference and reference is not None and not case.encoder.holds(reference):
        return f"the reference determinant {bits.to_text(reference)} is not in the result's sector"
    return None


def _has_new_reference(case: Case) -> bool:
    """Whether a qubit budget may have another reference than the input, as for a lattice model's sites.

    It may have mixed filled orbitals with empty ones. And before version 0.3 it took a closed shell for a Neel state.
    """
    target, rotation = case.target, None if case.space is None else case.space.rotation
    if target.reference is None or not case.request.has_budget:
        return False
    filled = np.array([target.reference[target.species == kind] for kind in np.unique(target.species)])
    has_both_spins = (filled[0] > filled[-1]).any() and (filled[0] < filled[-1]).any()
    if has_both_spins and not target.has_one_reference and case.request.occupation is None:
        return True
    return rotation is not None and bool(np.abs(rotation * (filled[:, :, None] != filled[:, None])).max() > _MIXED)


def _signs(case: Case) -> str:
    """The signs of the user's own generators, or else of the result's. "?" is for no product of the result's."""
    symmetries, own = case.header["symmetries"], case.request.generators
    values = [symmetry["eigenvalue"] for symmetry in symmetries]
    if own:
        values = [round(eigenvalue(Tapered(case.target.num_modes, symmetries), label).real) for label in own]
    return "".join({1: "+", -1: "-"}.get(value, "?") for value in values)


def _irrep_fault(case: Case) -> str | None:
    """The irrep that was asked for, and the one that the result states, against that of its own determinant."""
    target, determinant = case.target, case.header["determinant"]
    asked = case.request.irrep and target.own_name(case.request.irrep)
    names = [name for name in (asked, determinant and case.header["sector"]["irrep"]) if name]
    member = bits.from_text(determinant["occupation"]) if determinant else np.zeros(target.num_modes, np.uint8)
    if not names or (irrep := target.irrep_of(member)) is None:
        return None
    if not determinant or not case.encoder.holds(member):
        return "the result names no determinant of its own sector"
    for name in names:
        if irrep.lower().replace("''", '"') != name.lower().replace("''", '"'):
            return f"the result's sector has the irrep {irrep}, not {name}"
    return None
