"""That a code's own measurement plan measures the Hamiltonian, and keeps other states above its ground state.

The plan gives a value to each outcome in each basis. Those values are a function on the outcomes, and its Walsh
transform holds the Pauli terms that the basis measures. Their sum is what `taper estimate` averages, so it is held to
the input like any written operator.
"""

from __future__ import annotations

import numpy as np

from taper import progress
from taper.algebra import bits
from taper.algebra.pauli import PauliSum
from taper.errors import InputError
from taper.options import DEFAULT_MAX_TERMS
from taper.verification import elements, energies
from taper.verification.case import Case, ClaimedPlan
from taper.verification.encoders import every_state
from taper.verification.report import Check
from taper.verification.spectra import written_energy

# Bases times outcomes. Each outcome is decoded, so this many take a few seconds.
MAX_OUTCOMES = 2**20
# Relative to the largest value: what the transform leaves of terms that are zero.
_ROUND_OFF = 1e-15


def check_code_plan(case: Case) -> Check | None:
    if (plan := case.plan) is None:
        return None
    if fault := _settings_fault(case, plan):
        return Check("plan", False, fault)
    is_large = plan.has_more_bases_than(MAX_OUTCOMES >> case.header["num_qubits"])
    try:
        bases = plan.bases() if plan.is_stored or not is_large else []
    except InputError as error:
        return Check("plan", False, str(error))
    if is_large:
        return Check("plan", None, "it agrees with the header, but has too many outcomes to go through")
    terms = _measured_terms(plan, bases, case.header["num_qubits"])
    if fault := elements.first_mismatch(case, terms):
        return Check("plan", False, f"with the operator that its bases measure: {fault}")
    detail = f"its {len(bases):,} bases measure the input's Hamiltonian"
    if case.penalty_is_automatic and (lowest := written_energy(terms, case.encoder, None)) is not None:
        if energies.is_below_sector(case, lowest):
            return Check("plan", False, f"in the operator that it measures, a state outside the code has {lowest:.10f}")
        detail += ", and no state outside the code lies lowest" * (case.fci is not None)
    return Check("plan", True, detail)


def _settings_fault(case: Case, plan: ClaimedPlan) -> str | None:
    weights, penalty = dict(plan.weights), case.header["penalty"]
    if plan.max_terms != (asked := DEFAULT_MAX_TERMS if case.request.max_terms is None else case.request.max_terms):
        return f"its max_terms is {plan.max_terms:,}, not {asked:,}"
    if not 0 <= plan.cutoff <= case.limits(case.target.scale)[0]:
        return f"its cutoff is {plan.cutoff:.3g}, which the options do not allow"
    if weights.pop("g", penalty) != penalty:
        return f"its weight g is {plan.weights['g']:.6g}, but the result's penalty is {penalty}"
    if (outside := weights.pop("outside", None)) is not None:
        if penalty is None or case.header["determinant"] is None:
            return "the result lacks the reference or the penalty that set the energy outside the code"
        # A determinant may lie below every state of a spin-adapted code, and the others are then put higher.
        excess = outside - (expected := case.header["determinant"]["energy"] + penalty)
        if (-excess if case.encoder.is_spin_adapted else abs(excess)) > case.target.tolerance:
            return f"it puts the states outside the code at {outside:.10g}, not at {expected:.10g}"
    return next((f"its weight {name} is {weight:.6g}" for name, weight in weights.items() if not weight >= 0), None)


def _measured_terms(plan: ClaimedPlan, bases: list[str], width: int) -> PauliSum:
    outcomes, parts = every_state(width), []
    for done, basis in enumerate(bases):
        progress.report(f"basis {done + 1:,} of {len(bases):,}")
        values = np.asarray(plan.measure(basis, bits.pack(outcomes)), float)
        largest = np.abs(values).max()
        for qubit in range(width):
            zero, one = values.reshape(-1, 2, 1 << qubit).swapaxes(0, 1)
            values = np.stack([zero + one, zero - one], axis=1).ravel() / 2
        # Entry k now belongs to the string with the basis's letters on the qubits that outcome k marks.
        kept = np.abs(values) > _ROUND_OFF * largest
        letters = np.where(outcomes[kept], np.frombuffer(basis.encode(), np.uint8), ord("I"))
        parts.append(PauliSum.from_letters(letters, values[kept]))
    return PauliSum.concatenate(parts, width).merged()
