"""The checks of `taper verify`, in order.

A check is a function of a `Case`. It returns a `Check`, or None where it has nothing to report, and may rely on the
checks above it, since the first failure ends the run.
"""

from __future__ import annotations

from collections.abc import Callable

from taper import progress
from taper.verification import (
    ansatz,
    budget,
    code_plan,
    correction,
    elements,
    energies,
    groups,
    like,
    origin,
    properties,
    request,
    source,
    stored,
    symmetries,
)
from taper.verification.case import Case
from taper.verification.report import Check, Verification

__all__ = ["CHECKS", "Verification", "run_checks"]

CHECKS: tuple[Callable[[Case], Check | None], ...] = (
    request.check_setup,
    origin.check_geometry,
    origin.check_columns,
    origin.check_crystal,
    request.check_sector,
    elements.check_matrix_elements,
    energies.check_reference,
    energies.check_code,
    energies.check_fci_energy,
    energies.check_lowest_sector,
    energies.check_penalty,
    budget.check_budget,
    correction.check_correction,
    elements.check_mapping,
    symmetries.check_symmetries,
    like.check_projection,
    properties.check_orbitals,
    like.check_neighbour,
    properties.check_dipole,
    properties.check_overlap,
    source.check_source,
    groups.check_groups,
    ansatz.check_circuit,
    code_plan.check_code_plan,
    stored.check_header,
    request.check_reading,
)


def run_checks(case: Case) -> Verification:
    done = []
    for check in CHECKS:
        stage = "verifying: " + check.__name__.removeprefix("check_").replace("_", " ")
        progress.report(stage)
        with progress.within(stage):
            outcome = check(case)
        if outcome is not None:
            done.append(outcome)
            if outcome.passed is False:
                break
    return Verification(tuple(done), case.coverage)
