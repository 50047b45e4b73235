"""Hands a result's stored values, and its input, to the independent checks."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from taper.api.like import load_earlier, options_with_like
from taper.api.sources import read_source
from taper.errors import InputError
from taper.follow.earlier import following_itself
from taper.methods import kind_of
from taper.model.inputs import Input
from taper.model.problem import Problem
from taper.notes import Notes
from taper.options import Options
from taper.outputs.header import to_header
from taper.pipeline.job import Job
from taper.pipeline.route import route, up_to
from taper.result.record import Record
from taper.result.spectrum import lowest_levels
from taper.result.wires import on_result_wires
from taper.verification.building import build_target
from taper.verification.case import Case, ClaimedGroup, Earlier, Request
from taper.verification.checks import run_checks
from taper.verification.report import Check, Verification


def verify(record: Record, source: Any, values: Mapping[str, Any], notes: Notes) -> Verification:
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

    def build_problem(source: Input, options: Options) -> Problem:
        return up_to(Problem, route(Job(source, options, options, Notes(), itself)))

    terms, is_plan = record.terms, False
    if kind_of(record.method).has_own_plan:
        from taper.codes.simulator import Simulator

        if isinstance(terms, Simulator) and terms.expansion is None:
            terms, is_plan = terms.operator, True
    try:
        rotation = None if record.space is None else record.space.rotation
        target = build_target(read, options, record.mapping, record.spin_order, rotation, build_problem)
    except InputError as error:
        if itself is None:
            raise
        return Verification((Check("orbitals", False, str(error)),), 0.0)  # the result's own do not fit the input
    request, doubts = options.only(Request), tuple(reading.warnings)
    case = Case(target, request, to_header(record), terms, record.space, is_plan, given.seed or 0, doubts)
    case.solve = lambda: lowest_levels(record, 1, Notes())[0].energy
    if record.stored_plan is not None or options.grouping is not None:
        case.groups = _claimed_groups(record, given.grouping if record.stored_plan else options.grouping)
    if like is not None and like.record is not None:
        case.earlier = Earlier(like.name, to_header(like.record), like.record.space)
    return run_checks(case)


def _claimed_groups(record: Record, grouping: str | None) -> list[ClaimedGroup]:
    from taper.outputs.plans import group_to_json
    from taper.result.plans import Plans

    if (plan := record.stored_plan) is None or grouping not in (None, plan.grouping):
        plan = Plans(record).grouped(grouping)
    return [ClaimedGroup(**group_to_json(group), terms=group.terms, readout=group.readout) for group in plan.groups]
