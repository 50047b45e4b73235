"""The checks of energies: the reference's, the lowest of the sector, and the lowest of all."""

from __future__ import annotations

import numpy as np

from taper.algebra import bits
from taper.errors import ComputationError
from taper.model.tolerances import REPRODUCIBLE
from taper.verification.case import Case
from taper.verification.encoders import LinearlyCoded
from taper.verification.hamiltonians import Paulis, round_off
from taper.verification.large_fci import MAX_SECTOR, RESIDUAL, LargeFCI
from taper.verification.report import Check
from taper.verification.spectra import MAX_DETERMINANTS, FullCI, few_determinants, input_energy, written_energy
from taper.verification.spin import Spin

# An eigenvalue gathers the errors of a row of matrix elements, which has about this many.
_ELEMENTS_PER_ROW = 1e3
# Relative. The eigensolver is asked for a thousand times better.
_SOLVER_ERROR = 1e-9


def check_reference(case: Case) -> Check | None:
    """The stated reference is the image of the stated determinant, and the written terms give its energy."""
    if (reference := case.header["reference"]) is None:
        return None
    states = case.term_encoder(bits.from_text(case.header["determinant"]["occupation"])[None])[1]
    if len(states) != 1 or (not case.is_unexpanded and bits.to_text(states[0]) != reference["bits"]):
        return Check("reference", False, f"the reference determinant is not the state |{reference['bits']}>")
    energy, tolerance = 0.0, case.target.tolerance + case.error_bound
    for part in case.terms.chunks():
        energy += float(Paulis(part[bits.is_zero(part.x)]).column(states[0])[1].real.sum())
        tolerance += round_off(part.coefficients)
    if case.spin is not None and case.count_weight:  # a determinant with open shells has a part in higher spins
        determinant = bits.from_text(case.header["determinant"]["occupation"])
        energy -= case.count_weight * float(np.linalg.norm(case.spin.raising(determinant[None]).data)) ** 2
    detail = f"the operator gives {energy:.10f}; the result states {reference['energy']:.10f}"
    return Check("reference", abs(energy - reference["energy"]) <= tolerance, detail)


def check_code(case: Case) -> Check | None:
    """Different determinants get different states, and fixed rows have their values. Reported only if it fails."""
    if isinstance(case.encoder, LinearlyCoded) and (row := case.encoder.wrong_fixed_row(case.target.reference)):
        return Check("code", False, f"the row {row} of the code's matrix does not have the value that it is fixed at")
    if case.fci is None or case.encoder.is_spin_adapted:  # whose states are sums of determinants
        return None
    states = case.encoder(case.fci.determinants)[1]
    if len(states) and len(np.unique(states, axis=0)) == len(states):
        return None
    return Check("code", False, "two determinants of the sector share a state of the qubits, or it has none")


def check_fci_energy(case: Case) -> Check:
    if (fci := case.fci) is None:
        return _check_large_fci_energy(case)
    inside = fci.determinants[case.sector_places]
    if (written := written_energy(case.terms, case.term_encoder, inside, case.spin)) is None:
        return _check_large_fci_energy(case)
    expected = _fci_energy(case, fci, case.spin)
    detail = f"written {written:.10f}, PySCF {expected:.10f}" + _with_spin(case)
    return Check("FCI energy", abs(written - expected) <= _fci_tolerance(case), detail)


def _check_large_fci_energy(case: Case) -> Check:
    """PySCF's direct CI against `taper energy`, the only solver that reaches the written terms at this size."""
    if case.solve is None or (fci := LargeFCI.if_affordable(case)) is None:
        needs = f"real integrals, Z-type symmetries and a sector of {MAX_SECTOR:,} determinants or fewer"
        return Check(
            "FCI energy", None, f"it needs {needs}" + "; with a multiplicity, restricted orbitals" * bool(case.spin)
        )
    try:
        written = case.solve()
    except ComputationError:
        return Check("FCI energy", None, "the written operator is too large to diagonalise here")
    if (solved := fci.energy(every_sector=case.claims_ground)) is None:
        return Check("FCI energy", None, "PySCF's solver did not converge")
    case.sector_energy, tolerance = solved, _fci_tolerance(case)
    detail = f"written {written:.10f} by `taper energy`, PySCF {solved:.10f}" + _with_spin(case)
    return Check("FCI energy", -tolerance - RESIDUAL <= written - solved <= tolerance, detail)


def _with_spin(case: Case) -> str:
    return "" if case.spin is None else f", with multiplicity {case.header['sector']['multiplicity']}"


def check_lowest_sector(case: Case) -> Check | None:
    """That no other sector lies lower, where the lowest is meant and PySCF cannot say."""
    unnamed = (case.request.sector, case.request.irrep, case.header["determinant"]) == (None, None, None)
    if case.fci is not None or not (case.claims_ground or unnamed):
        return None
    if (determinants := few_determinants(case.target, case.electrons)) is not None:
        inside = determinants[np.unique(case.encoder(determinants)[0])]
        if len(inside) and (written := written_energy(case.terms, case.term_encoder, inside, case.spin)) is not None:
            expected = input_energy(case.target, determinants, case.spin)
            tolerance = _ELEMENTS_PER_ROW * case.target.tolerance + case.error_bound + _SOLVER_ERROR * abs(expected)
            detail = f"written {written:.10g}, input {expected:.10g}"
            return Check("lowest sector", written <= expected + tolerance, detail)
    if case.claims_ground and case.solve is not None and LargeFCI.if_affordable(case) is not None:
        return None
    return Check("lowest sector", None, "the input is too large to diagonalise here")


def check_penalty(case: Case) -> Check | None:
    """An automatic penalty promises that no state of the qubits lies below the sector's lowest."""
    if not case.penalty_is_automatic:
        return None
    if case.fci is None:
        needs = f"PySCF's FCI: integrals, Z-type symmetries and {MAX_DETERMINANTS:,} determinants or fewer"
        return Check("penalty", None, f"it needs {needs}")
    if case.is_unexpanded or (overall := written_energy(case.terms, case.encoder, None)) is None:
        return Check("penalty", None, "the written operator is too large to diagonalise here")
    return Check("penalty", not is_below_sector(case, overall), f"the lowest eigenvalue of all is {overall:.10f}")


def is_below_sector(case: Case, energy: float) -> bool:
    """Whether PySCF's FCI shows that this energy lies below every state that a penalty is meant to leave lowest."""
    # A code lifts the states outside it unasked, but promises nothing of the spin without --penalty.
    spin = case.spin if case.request.penalty or case.encoder.is_spin_adapted else None
    return case.fci is not None and energy < _fci_energy(case, case.fci, spin) - _fci_tolerance(case)


def _fci_energy(case: Case, fci: FullCI, spin: Spin | None) -> float:
    return fci.energy(np.arange(len(fci.determinants)) if case.claims_ground else case.sector_places, spin)


def _fci_tolerance(case: Case) -> float:
    # A penalty's terms cancel within the sector, but only to round-off.
    penalty = round_off(np.full(case.target.num_modes, case.header["penalty"] or 0.0))
    return REPRODUCIBLE + case.target.tolerance + case.error_bound + penalty
