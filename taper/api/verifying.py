"""Hands a result's stored values, and its input, to the independent checks."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from taper.api.like import load_earlier, options_with_like
from taper.api.sources import read_source
from taper.errors import InputError
from taper.follow.earlier import following_itself
from taper.meanfield.mean_field import MeanField
from taper.meanfield.whole_space import WholeSpace
from taper.methods import kind_of
from taper.model.approximation import Approximation
from taper.model.inputs import Input, InputKind
from taper.model.origin import Origin
from taper.model.problem import Problem
from taper.notes import Notes
from taper.options import Options
from taper.outputs.header import to_header
from taper.pipeline.job import Job
from taper.pipeline.route import route, up_to
from taper.result.provenance import Recipe, to_provenance
from taper.result.record import Record
from taper.result.spectrum import lowest_levels
from taper.result.wires import on_result_wires
from taper.verification.building import build_target
from taper.verification.case import Case, ClaimedGroup, ClaimedPlan, Earlier, Request
from taper.verification.checks import run_checks
from taper.verification.report import Check, Verification
from taper.verification.target import IntegralTarget


def verify(
    record: Record, source: Any, values: Mapping[str, Any], notes: Notes, contradictions: Sequence[str] = ()
) -> Verification:
    """The outcome of all checks. `contradictions` are those that loading found between the fields of the file."""
    given, earlier = options_with_like(values)
    like = load_earlier(given, earlier)
    options = given.over(record.recipe.flags)
    if not isinstance(source, str | os.PathLike):  # how the result's file was read says nothing of an object
        options = replace(options, input_format=given.input_format, key=given.key)
    reading = Notes()
    read = on_result_wires(read_source(source, options, reading), record, notes)
    hashes = (read.sha256, record.recipe.sha256), (read.linked_sha256, record.recipe.geometry_sha256)
    if any(found and stored not in (None, found) for found, stored in hashes):
        notes.warn(f"{read.name} is not, byte for byte, the file that the result was made from")
    itself, options = following_itself(record, read, options.over(read.settings))

    mean_fields: list[MeanField] = []

    def build_problem(source: Input, options: Options) -> Problem:
        mean_fields.append(
            up_to(MeanField, steps := route(Job(source, options, options, Notes(), itself, repeats=record.origin)))
        )
        return up_to(Problem, steps)

    terms, is_unexpanded, plan = record.terms, False, None
    if kind_of(record.method).has_own_plan:
        from taper.codes.simulator import Simulator

        if isinstance(terms, Simulator):
            is_stored = terms.stored_bases is not None
            plan = ClaimedPlan(
                terms.weights,
                terms.cutoff,
                terms.max_terms,
                is_stored,
                terms.has_more_bases_than,
                terms.bases,
                terms.measure,
            )
            if terms.expansion is None:
                terms, is_unexpanded = terms.operator, True
    try:
        rotation = None if record.space is None else record.space.rotation
        target = build_target(read, options, record.mapping, record.spin_order, rotation, build_problem)
    except InputError as error:
        if itself is None:
            raise
        return Verification((Check("orbitals", False, str(error)),), 0.0)  # the result's own do not fit the input
    request, doubts = options.only(Request), tuple(reading.warnings)
    case = Case(target, request, to_header(record), terms, record.space, is_unexpanded, given.seed or 0, doubts)
    case.plan, case.contradictions = plan, (*contradictions, *_faults_of_groups(record))
    if _is_same_input(read, record):
        problem = target.problem if isinstance(target, IntegralTarget) else None
        if problem is None and record.space is not None:  # an operator that was turned into integrals
            with contextlib.suppress(InputError):  # flags that do not fit the operator fail an earlier check
                steps = route(Job(read, options, options, Notes(), itself, repeats=record.origin))
                problem = next((step for step in steps if isinstance(step, Problem)), None)
        case.input_header = _header_of_input(read, problem)
    if mean_fields:
        case.whole_space = lambda: WholeSpace.of(mean_fields[0], frozen_core=bool(options.frozen_core))
    case.source = read
    case.solve = lambda: lowest_levels(record, 1, Notes())[0].energy
    if record.stored_plan is not None or options.grouping is not None:
        case.groups = _claimed_groups(record, given.grouping if record.stored_plan else options.grouping)
    if like is not None and like.record is not None:
        case.earlier = Earlier(like.name, to_header(like.record), like.record.space)
    return run_checks(case)


def _is_same_input(source: Input, record: Record) -> bool:
    """Whether it is the result's own file, byte for byte, or an object of the kind that the result was made from."""
    recipe = record.recipe
    same_bytes = (source.sha256, source.linked_sha256) == (recipe.sha256, recipe.geometry_sha256)
    return same_bytes and (source.sha256 is not None or source.name == recipe.name)


def _header_of_input(source: Input, problem: Problem | None) -> dict[str, Any]:
    """What a result says of this input. The provenance also has the keys that are left out for their defaults."""
    origin = Origin() if problem is None else problem.origin
    provenance = asdict(Origin()) | to_provenance(Recipe(file_options=source.settings), origin, Approximation())
    del provenance["input"], provenance["options"]
    if problem is None:
        return {"orbitals": None, "point_group": None, "provenance": provenance}
    orbitals = {key: getattr(problem.space, key) for key in ("num_input", "core", "active", "restricted")}
    orbitals["restricted"] |= source.kind is InputKind.OPERATOR  # its two spins are taken to share their orbitals
    group = problem.point_group and problem.point_group.described()
    return {"orbitals": orbitals, "point_group": group, "provenance": provenance}


def _faults_of_groups(record: Record) -> list[str]:
    """Why `taper estimate` would refuse the stored groups, if it would."""
    try:
        if record.stored_plan is not None:
            record.stored_plan.require_whole()
    except InputError as error:
        return [str(error)]
    return []


def _claimed_groups(record: Record, grouping: str | None) -> list[ClaimedGroup]:
    from taper.outputs.plans import group_to_json
    from taper.result.plans import Plans

    if (plan := record.stored_plan) is None or grouping not in (None, plan.grouping):
        plan = Plans(record).grouped(grouping)
    return [ClaimedGroup(**group_to_json(group), terms=group.terms, readout=group.readout) for group in plan.groups]
