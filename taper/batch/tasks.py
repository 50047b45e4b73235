"""What a worker does: reduce one input, or find the exact energy of one result.

A worker may be on another machine, so it copies the files that it is sent into a scratch folder and works on those. In
messages and provenance, the copies' paths are then replaced by the names that the user gave.
"""

from __future__ import annotations

import copy
import hashlib
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from taper.api.functions import read_source
from taper.api.like import load_earlier
from taper.batch.jumps import fingerprint
from taper.batch.model import Diagonalisation, Facts, Failure, Outcome, Reduction, Spin, Task
from taper.batch.survey import sample_frames
from taper.errors import ComputationError
from taper.follow.earlier import Earlier
from taper.inputs.read import read_stored_input
from taper.model.inputs import Input
from taper.notes import Notes
from taper.outputs.files import whole_file
from taper.outputs.formats import FORMATS
from taper.outputs.read import load_record
from taper.outputs.write import save_result
from taper.pipeline import route
from taper.pipeline.job import Analysis, Job
from taper.pipeline.qubits import choose_sector
from taper.result.record import Record

_ZIP_SIGNATURE = b"PK\x03\x04"


class Scratch:
    """An empty folder, and what the user calls each file in it."""

    def __init__(self, folder: str) -> None:
        self.folder = os.path.realpath(folder)
        self._names: dict[str, str] = {}

    def path(self, role: str, name: str) -> str:
        self._names[path := os.path.join(self.folder, role)] = name
        return path

    def store(self, role: str, name: str, data: bytes) -> str:
        with whole_file(path := self.path(role, name), len(data)) as stream:
            stream.write(data)
        return path

    def renamed(self, value: Any) -> Any:
        """`value` with the user's names in place of the scratch paths, at any depth."""
        if isinstance(value, str):
            for path, name in self._names.items():
                value = value.replace(path, name)
        elif isinstance(value, Mapping):
            return {key: self.renamed(item) for key, item in value.items()}
        elif isinstance(value, list | tuple):
            return type(value)(map(self.renamed, value))
        return value

    def failure(self, error: Exception) -> Failure:
        failure = Failure.from_error(error)
        # An error that names the result's file comes from writing it. The disk is full, and every job would fail.
        disk_is_full = failure.message.startswith(os.path.join(self.folder, "result"))
        return replace(failure, message=self.renamed(failure.message), stops_all=disk_is_full)


def perform(task: Task, folder: str, destination: str) -> Outcome:
    """`destination` is what messages call the result, which is left in `folder`."""
    scratch = Scratch(folder)
    try:
        if isinstance(task, Diagonalisation):
            path = task.name if task.stored is None else scratch.store("stored", task.name, task.stored)
            return _with_energy(Outcome(), load_record(path))
        record, orbitals = _reduce(task, scratch)
        save_result(record, path := scratch.path("result", destination), task.format)
        outcome = Outcome(replace(_facts(record, task.format), orbitals=orbitals), path, file_hash(path))
    except Exception as error:
        return Outcome(failure=scratch.failure(error))
    try:
        return _with_energy(outcome, record) if task.with_energy else outcome
    except Exception as error:
        return replace(outcome, failure=scratch.failure(error))


def _reduce(task: Reduction, scratch: Scratch) -> tuple[Record, dict[str, Any] | None]:
    """The task's record, and the fingerprint of its orbitals if that is wanted."""

    def analyse(other: Reduction, earlier: Earlier) -> Analysis:
        return _analyse(other, scratch, replace(earlier, shares_group=task.shared is not None))

    analysis = _analyse(task, scratch)
    other_frames = partial(sample_frames, analysis, task.in_view, analyse)
    record = route.reduce_in(analysis, choose_sector(analysis), other_frames)
    texts = {part: scratch.renamed(getattr(record, part)) for part in ("provenance", "remarks", "warnings")}
    return replace(record, **texts), fingerprint(analysis) if task.is_compared else None


def _analyse(task: Reduction, scratch: Scratch, earlier: Earlier | None = None) -> Analysis:
    """The task's input with its symmetries found. It follows `earlier`, or else what its options name."""
    notes = copy.deepcopy(task.notes)
    source = task.content if isinstance(task.content, Input) else _read(task, task.content, scratch, notes)
    options = task.options.over(source.settings)
    if options.basis and "basis" not in task.attachments and os.path.isfile(options.basis):
        raise ComputationError(f"the worker has a file {options.basis}, which hides the basis of that name. Move it")
    copies: dict[str, Any] = {
        option: scratch.store(option, getattr(options, option), data) for option, data in task.attachments.items()
    }
    # Provenance records whether an option came from a flag or from a spec, so each copy is named in the same place.
    flags = {option: path for option, path in copies.items() if getattr(task.options, option) is not None}
    keys = {option: path for option, path in copies.items() if option not in flags}
    source = replace(source, settings=replace(source.settings, **keys))
    given = replace(task.options, **flags)
    if earlier is None:
        earlier = load_earlier(given.over(source.settings))
        earlier = task.shared if earlier is None else replace(earlier, shares_group=task.shared is not None)
    return route.up_to(Analysis, route.route(Job.of(source, given, notes, earlier)))


def _read(task: Reduction, stored: bytes, scratch: Scratch, notes: Notes) -> Input:
    if stored.startswith(_ZIP_SIGNATURE):  # an npz result, which is read from a path
        return replace(read_source(scratch.store("input", task.name, stored), task.options, notes), name=task.name)
    return read_stored_input(stored, task.name, scratch.folder, task.options, notes)


def _with_energy(outcome: Outcome, record: Record) -> Outcome:
    from taper.result.corrected import corrected_energy
    from taper.result.spectrum import lowest_levels

    (level,) = lowest_levels(record, 1, notes := Notes())
    corrected = corrected_energy(record, level.energy, notes)
    return replace(outcome, energy=level.energy, spin=Spin(level.spin_squared, notes.warnings, corrected))


def _facts(record: Record, format: str) -> Facts:
    return Facts(
        qubits=int(record.num_qubits),
        terms=len(record.terms) if FORMATS[format].has_terms else None,
        point_group=record.point_group["name"] if record.point_group else None,
        full_point_group=record.origin.full_point_group,
        irrep=record.sector.irrep,
        signs="".join("-" if symmetry.eigenvalue < 0 else "+" for symmetry in record.symmetries),
        num_alpha=record.sector.num_alpha,
        num_beta=record.sector.num_beta,
        num_electrons=record.sector.num_electrons,
        reference_energy=None if record.determinant is None else float(record.determinant.energy),
        warnings=list(record.warnings),
        estimated_loss=record.approximation.estimated_loss,
        gives_upper_bounds=record.approximation.gives_upper_bounds,
        correction=None if record.correction is None else record.correction.energy,
    )


def file_hash(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
