"""Post-selection: the shots that have the result's electron counts, in the bases in which a count can be read.

Without gates, every outcome is a determinant. After other gates, the count of one spin can still be read if its
operator has become diagonal, and so can its parity where that was not tapered off. A state with the right counts is an
eigenstate of all these, so it never loses a shot.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.matrix import signed_sums
from taper.algebra.pauli import PauliSum
from taper.circuits.clifford import conjugated
from taper.errors import InputError
from taper.measurement.estimate import OfOutcomes, Plan
from taper.measurement.plan import GroupPlan
from taper.model.counts import Counts
from taper.notes import Notes
from taper.result.record import Record
from taper.result.states import decode_states
from taper.symmetry.encoding import TaperedEncoding

# The eigenvalues of the operators are half a unit apart at least.
_SAME_EIGENVALUE = 0.1

# An operator on the reduced qubits, and its eigenvalue in the states with the right counts.
_Condition = tuple[PauliSum, float]


def plain_bases(plan: Plan) -> list[str]:
    """The bases that are measured with no gates."""
    if isinstance(plan, GroupPlan):
        return [group.basis for group in plan.groups if not group.terms.x.any() and not group.gates]
    return [basis for basis in plan.bases() if not basis.strip("Z")]


def selections(record: Record | None, plan: Plan, notes: Notes) -> dict[str, OfOutcomes]:
    """For each basis in which a count can be read, a function that says which outcomes have the right one."""
    if record is None or (counts := record.counts) is None:
        raise InputError("--post-select needs a result's electron counts, and none are known. Reduce with --electrons")
    found: dict[str, OfOutcomes] = {}
    if isinstance(plan, GroupPlan) and isinstance(record.plain_encoding, TaperedEncoding):
        conditions = _conditions(record, counts)
        for group in plan.groups:
            turned = [(conjugated(operator, group.gates), value) for operator, value in conditions]
            if readable := [(operator, value) for operator, value in turned if not operator.x.any()]:
                found[group.basis] = partial(_meets, readable)
    found |= dict.fromkeys(plain_bases(plan), lambda outcomes: decode_states(record, outcomes).valid)
    if found:
        notes.remark(f"electron counts can be read in {len(found):,} of the {len(plan.bases()):,} bases")
    else:
        notes.warn("--post-select drops nothing: the electron counts cannot be read in any basis of this plan")
    return found


def _conditions(record: Record, counts: Counts) -> list[_Condition]:
    """The sum and the product of Z over the modes of each spin, unless tapering has made them constants."""
    conditions = []
    for modes, electrons in zip(counts.modes.tolist(), counts.electrons, strict=True):
        for strings, value in (
            ([1 << mode for mode in modes], len(modes) - 2.0 * electrons),
            ([bits.mask_of(modes)], (-1.0) ** electrons),
        ):
            z = bits.from_ints(strings, record.num_modes)
            reduced = record.encoding.transform(PauliSum(record.num_modes, 0 * z, z, np.ones(len(strings))))
            if reduced.scale:
                conditions.append((reduced, value))
    return conditions


def _meets(conditions: list[_Condition], outcomes: Words) -> Array:
    met = np.ones(outcomes.shape[1], bool)
    for diagonal, value in conditions:
        found = signed_sums(diagonal, np.arange(len(diagonal)), diagonal.coefficients, outcomes)
        met &= np.abs(found - value) < _SAME_EIGENVALUE
    return met
