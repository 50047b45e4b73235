"""The measurement plans of a result or an operator, and the estimate from counts that were taken with one of them.

There is a qubit-wise plan and a commuting one, and a code has its own besides. Counts that are read with other circuits
than those that made them give a wrong energy with a small error bar. So a basis's name says which circuit measures it,
and counts that come without such names are read with a warning, unless this very object handed out the circuits.
"""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.pauli import TermSource
from taper.codes.simulator import Simulator
from taper.errors import InputError
from taper.inputs import files
from taper.inputs.bitstrings import Histogram, is_qiskits, to_histogram
from taper.inputs.counts_file import read_counts
from taper.measurement.estimate import Estimate, checked_readout_error, estimate
from taper.measurement.neighbour import plan_like
from taper.measurement.plan import NUMBERED, GroupPlan, numbered_name
from taper.model.tolerances import REPRODUCIBLE
from taper.notes import Notes
from taper.option_values import CHOICES
from taper.options import Options
from taper.result.post_selection import plain_bases, selections
from taper.result.record import Record

DEFAULT_GROUPING = "qubitwise"
# An energy so many standard errors above the reference's is suspect if another bit order leaves this share of that.
_SIGNIFICANT, _LEFT_OF_EXCESS = 4, 0.25

AnyPlan = Simulator | GroupPlan


class Plans:
    """The plans of one sum of terms. Each is made once, when it is first needed."""

    def __init__(self, record: Record | None, operator: TermSource | None = None) -> None:
        """The plans of the record's Hamiltonian, or else of `operator`, whose qubits are those of any record."""
        self._record = record
        self._terms: Any = operator
        self._stored: GroupPlan | None = None
        self._earlier: Record | None = None
        self._asked_grouping: str | None = None
        if record is not None and operator is None:
            self._terms, self._stored = record.terms, record.stored_plan
            self._asked_grouping = record.recipe.options.grouping
            if (earlier := record.groups_from) is not None and record.has_qubits_of(earlier):  # no new basis since
                self._earlier = earlier
                if self._asked_grouping is None and earlier.stored_plan is not None:
                    self._asked_grouping = earlier.stored_plan.grouping
        if self._stored is not None:
            self._asked_grouping = self._stored.grouping
        self._of_code = self._terms if isinstance(self._terms, Simulator) else None
        self._made: dict[str, GroupPlan] = {}
        self._handed_out: list[AnyPlan] = []

    def grouped(self, grouping: str | None = None) -> GroupPlan:
        """The groups of terms. The default grouping is that of the stored plan or of --grouping, else qubit-wise."""
        self._hand_out(plan := self._grouped(grouping))
        return plan

    def chosen(self, grouping: str | None = None) -> AnyPlan:
        """As `grouped`, but a code's own plan where no grouping was ever named."""
        self._hand_out(plan := self._chosen(grouping))
        return plan

    def warnings_for_file_without_plan(self) -> list[str]:
        """A warning if commuting groups were handed out that such a file cannot make again."""
        if self._earlier is None or self._made.get("commuting") not in self._handed_out:
            return []
        return [
            "this result keeps the commuting groups of the earlier one, and only a plan stores those. To read their "
            'counts later, also save it with format="plan" and grouping="commuting"'
        ]

    def _hand_out(self, plan: AnyPlan) -> None:
        if plan not in self._handed_out:
            self._handed_out.append(plan)

    def _chosen(self, grouping: str | None) -> AnyPlan:
        if grouping is None and self._asked_grouping is None and self._of_code is not None:
            return self._of_code
        return self._grouped(grouping)

    def _grouped(self, grouping: str | None) -> GroupPlan:
        grouping = Options.from_values({"grouping": grouping}).grouping or self._asked_grouping or DEFAULT_GROUPING
        if grouping not in self._made:
            self._made[grouping] = self._make(grouping)
        return self._made[grouping]

    def _make(self, grouping: str) -> GroupPlan:
        if self._stored is not None and self._stored.grouping == grouping:
            self._stored.require_whole()
            return self._stored
        terms = self._terms.collect()
        if np.iscomplexobj(terms.coefficients):
            raise InputError(
                "the operator is not Hermitian, so it cannot be measured. Give O + O+ and i (O - O+) apart"
            )
        if self._earlier is not None:
            return plan_like(Plans(self._earlier).grouped(grouping), terms, self._reference_state())
        return GroupPlan.from_terms(terms, self._reference_state(), grouping)

    def _reference_state(self) -> Words | None:
        reference = None if self._record is None else self._record.reference
        return None if reference is None else bits.pack(bits.from_text(reference.bits)[None])

    def estimate(
        self,
        counts: Any,
        notes: Notes,
        *,
        grouping: str | None = None,
        bit_order: str = "taper",
        shots: Any = None,
        readout_error: Any = None,
        post_select: bool = False,
    ) -> Estimate:
        """The estimate from {basis: counts}, a list in the plan's order, or a file. See `Operator.estimate`."""
        name = "counts"
        if isinstance(counts, str | os.PathLike):
            counts, name = read_counts(counts, with_basis=True, weights=shots is not None), files.display_name(counts)
        measured = _histograms(counts, self._terms.num_qubits, bit_order, shots, name)
        if isinstance(counts, Mapping):
            plan, by_basis = self._match_names(
                dict(zip(map(str, counts), measured, strict=True)), grouping, name, notes
            )
        else:
            plan, by_basis = self._match_order(measured, grouping, name, notes)
        if not plan.num_qubits and not by_basis:  # there is only one state, and nothing to measure
            value = sum(float(plan.measure(basis, bits.from_ints([0], 0))[0]) for basis in plan.bases())
            return self._corrected(Estimate(plan.constant + value, 0.0, 0), notes)
        if readout_error is not None:
            readout_error = checked_readout_error(readout_error, plan.num_qubits)
        _check_mitigation(measured, readout_error, name, notes)
        found = estimate(plan, by_basis, selections(self._record, plan, notes) if post_select else {}, readout_error)
        if clue := self._clue_to_other_order(plan, by_basis, found):
            given = counts.values() if isinstance(counts, Mapping) else counts
            remedy = f"give --bit-order {'taper' if bit_order == 'qiskit' else 'qiskit'}"
            if any(map(is_qiskits, given)):
                remedy = "measure qubit q into bit q: Qiskit's own objects are always read with bit 0 last"
            notes.warn(
                f"{name}: {clue}. Unless that state was meant, {remedy}. The name of a basis always has qubit 0 first"
            )
        return self._corrected(found, notes)

    def _corrected(self, found: Estimate, notes: Notes) -> Estimate:
        """With the corrected energy, if the terms are the Hamiltonian of a result with a correction for its state."""
        if (record := self._record) is None or record.correction is None or self._terms is not record.terms:
            return found
        from taper.result.corrected import correction_fits_circuit

        if not correction_fits_circuit(record, notes):
            return found
        notes.warnings += record.correction_warnings
        return replace(found, corrected_energy=found.energy + record.correction.energy)

    def _match_order(
        self, measured: list[Histogram], grouping: str | None, name: str, notes: Notes
    ) -> tuple[AnyPlan, dict[str, Histogram]]:
        """The one plan that a list of counts can be for, and the counts by its bases."""
        candidates: list[AnyPlan] = [self._chosen(grouping)]
        if grouping is None and self._asked_grouping is None and self._of_code is None:
            candidates = [self._grouped(each) for each in CHOICES["grouping"]]
        elif grouping is None:
            candidates += self._made.values()
        if not (fitting := [plan for plan in candidates if len(plan.bases()) == len(measured)]):
            raise InputError(
                f"{name}: expected counts for each of the plan's {len(candidates[0].bases()):,} bases, "
                "by name or in order"
            )
        if not all(_have_same_circuits(fitting[0], other) for other in fitting[1:]):
            raise InputError(
                f"{name}: several of this result's plans have {len(measured):,} bases. Give the counts by the names of "
                "their bases, or say which plan they are for with --grouping"
            )
        if measured and not any(plan in self._handed_out for plan in fitting):
            notes.warn(
                f"{name}: a list does not say which circuits were run, and those of another geometry or run would "
                "give a wrong energy. Give the counts by the names of their bases to have that checked"
            )
        return fitting[0], dict(zip(fitting[0].bases(), measured, strict=True))

    def _match_names(
        self, measured: dict[str, Histogram], grouping: str | None, name: str, notes: Notes
    ) -> tuple[AnyPlan, dict[str, Histogram]]:
        """The plan whose bases the counts name, and the counts by its bases."""
        plan = self._named_in(measured) if grouping is None else self._chosen(grouping)
        if isinstance(plan, GroupPlan) and plan.grouping == "commuting":
            measured = self._by_group_names(plan, measured, name, notes)
        bases = set(plan.bases())
        if isinstance(plan, GroupPlan) and plan is not self._stored and not measured.keys() <= bases:
            shots = {basis: histogram.shots for basis, histogram in measured.items()}
            are_bases = all(len(basis) == plan.num_qubits and not basis.strip("XYZ") for basis in measured)
            if are_bases and (covering := GroupPlan.from_bases(plan.whole, shots)):
                notes.warn(f"{name}: the bases are not those of this plan. They measure every term, so they were used")
                return covering, {basis: measured[basis] for basis in covering.bases()}
        if isinstance(plan, GroupPlan):
            plan = plan.without_negligible(bases - measured.keys(), notes)
        if (missing := [basis for basis in plan.bases() if basis not in measured]) and plan.num_qubits:
            raise InputError(
                f"{name}: {len(missing):,} of the plan's {len(bases):,} bases have no counts, {missing[0]} first"
            )
        if extra := measured.keys() - bases:
            raise InputError(
                f"{name}: {min(extra)!r} is no basis of this plan. Give the counts that were measured for it"
            )
        return plan, {basis: measured[basis] for basis in plan.bases() if basis in measured}

    def _named_in(self, measured: Mapping[str, Histogram]) -> AnyPlan:
        if any(basis.startswith(NUMBERED) for basis in measured):
            return self._grouped("commuting")
        if self._stored is not None:
            return self._grouped(None)
        made = self._made.get("qubitwise")
        if self._asked_grouping is None and self._of_code is not None:
            return made if made and measured.keys() == {*made.bases()} else self._of_code
        return self._grouped("qubitwise")

    def _by_group_names(
        self, plan: GroupPlan, measured: dict[str, Histogram], name: str, notes: Notes
    ) -> dict[str, Histogram]:
        """The counts under the plan's own names. Names of earlier releases, such as group-3, have no checksum."""
        renamed: dict[str, Histogram] = {}
        for key, histogram in measured.items():
            if (match := re.fullmatch(f"{NUMBERED}([0-9]{{1,9}})(-.*)?", key)) and int(match[1]) < len(plan.groups):
                group = plan.groups[int(match[1])]
                if match[2] and key != numbered_name(int(match[1]), group.gates):
                    raise InputError(
                        f"{name}: {key} was measured with another circuit than this plan's {group.basis}. Give the "
                        "plan that was measured. A result made with --like shares the groups of the earlier one, and "
                        "keeps them if it is written with --format plan"
                    )
                if not match[2] and (key != group.basis or plan not in self._handed_out):
                    notes.warn(
                        f"{name}: names such as {NUMBERED}0 do not say which circuits were run, so it is not checked "
                        "that they were this plan's. Those of another geometry would give a wrong energy"
                    )
                key = group.basis
            if renamed.setdefault(key, histogram) is not histogram:
                raise InputError(f"{name}: {key} has counts under two names. Add them up")
        return renamed

    def _clue_to_other_order(self, plan: AnyPlan, measured: Mapping[str, Histogram], found: Estimate) -> str | None:
        """What suggests that the bits or the names of the bases were read from the wrong end, if anything does."""
        if (record := self._record) is None or (reference := record.reference) is None:
            return None
        if reference.bits != reference.bits[::-1]:
            backwards = bits.pack(bits.from_text(reference.bits[::-1])[None])
            histograms = (measured[basis] for basis in plain_bases(plan))
            if any(each.weights @ bits.is_zero(each.outcomes ^ backwards) > 0.5 for each in histograms):
                return "most shots in the Z basis are the reference's bits read backwards"
        excess = found.energy - reference.energy
        if self._terms is not record.terms or excess <= _SIGNIFICANT * found.standard_error + REPRODUCIBLE:
            return None
        readings = {"bits": {basis: _backwards(each, plan.num_qubits) for basis, each in measured.items()}}
        if {basis[::-1] for basis in measured} == measured.keys():
            readings["names of the bases"] = {basis[::-1]: each for basis, each in measured.items()}
        for what, reading in readings.items():
            if (other := estimate(plan, reading, {}).energy) - reference.energy < _LEFT_OF_EXCESS * excess:
                lies = f"the energy lies {excess:.2g} above the reference's"
                return f"{lies}, and is {other:.6f} with the {what} read backwards"
        return None


def _backwards(histogram: Histogram, num_qubits: int) -> Histogram:
    return replace(histogram, outcomes=bits.pack(bits.unpack(histogram.outcomes, num_qubits)[:, ::-1]))


def _histograms(counts: Any, num_qubits: int, bit_order: str, shots: Any, name: str) -> list[Histogram]:
    """One for each entry of the dict or list. `shots` is one number, or has an entry for each as `counts` has."""
    if not isinstance(counts, Mapping | Sequence) and not (isinstance(counts, np.ndarray) and counts.ndim > 1):
        raise InputError(f"{name}: expected the counts of each basis in a dict or a list, got {type(counts).__name__}")
    histograms = []
    for key, measured in counts.items() if isinstance(counts, Mapping) else enumerate(counts):
        try:
            own_shots = shots[key] if isinstance(shots, Mapping) or np.ndim(shots) else shots
        except (LookupError, TypeError):
            raise InputError(f"shots= has no entry for basis {key}. Give it the same keys as the counts") from None
        try:
            histograms.append(to_histogram(measured, num_qubits, bit_order, own_shots))
        except InputError as error:
            raise InputError(f"{name}, basis {key}: {error}") from None
    return histograms


def _check_mitigation(measured: list[Histogram], readout_error: Array | None, name: str, notes: Notes) -> None:
    is_mitigated = any(each.is_mitigated for each in measured)
    if readout_error is not None and readout_error.any() and measured and not is_mitigated:
        raise InputError(
            f"{name}: these are plain counts. --readout-error corrects nothing: it gives the error bar of weights "
            "that were mitigated already"
        )
    if is_mitigated and readout_error is None:
        notes.warn(
            f"{name}: mitigation adds noise that the weights do not show, so the standard error may be far too small. "
            "Give the --readout-error that was corrected, or 0 if none was"
        )


def _have_same_circuits(first: AnyPlan, second: AnyPlan) -> bool:
    """Whether either plan reads the other's counts rightly."""
    if isinstance(first, GroupPlan) and isinstance(second, GroupPlan):
        return all(one.gates == other.gates for one, other in zip(first.groups, second.groups, strict=True))
    return first.bases() == second.bases()
