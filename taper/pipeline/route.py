"""The one route from an input that has been read to its record. `route` has all the steps, in order."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import TypeVar

from taper.meanfield.transform import transform
from taper.methods import kind_of
from taper.model.inputs import InputKind
from taper.notes import Notes
from taper.pipeline import chemistry, qubits
from taper.pipeline.job import Analysis, Job
from taper.result.record import Record
from taper.symmetry.build import map_to_qubits, read_operator
from taper.symmetry.generators import signs_of
from taper.symmetry.sector import Choice, every_sector
from taper.symmetry.system import OperatorSystem, System

_Stage = TypeVar("_Stage")


def route(job: Job) -> Generator[object]:
    """Every step of a reduction. It yields a `MeanField`, a `Problem`, an `Analysis` and a `Record`, as it goes.

    A command takes what it needs with `up_to`, and the later steps are then never run. `verify` stops at the `Problem`.
    Steps that no option asks for hand on what they were given.
    """
    system: System
    # An operator has no orbitals, unless it can be turned back into integrals.
    operator = read_operator(job.source, job.options, job.notes) if job.source.kind is InputKind.OPERATOR else None
    if isinstance(operator, OperatorSystem):
        mean_field, system = None, operator
    else:
        work = chemistry.Work.of(job, operator)  # the job, with an operator's integrals in place of the operator
        with chemistry.threads_for(work):
            # Run the SCF, or take the orbitals that the input brings: one adapter of taper/meanfield.
            mean_field = chemistry.load_mean_field(work)
            # Make new orbitals of the kind asked for, and pick the active ones among them: taper/active/select.py.
            mean_field = chemistry.select_active_space(work, mean_field)
            # Under --like, give them the order and the signs of the earlier result's: taper/follow.
            mean_field = chemistry.align_to_earlier(work, mean_field)
            yield mean_field
            problem = transform(mean_field, job.notes)  # the integrals over the active orbitals
        # Where the orbitals are not our own SCF's, mix degenerate ones if that shows a symmetry: taper/orbitals/hidden.
        problem = chemistry.expose_symmetries(work, mean_field, problem)
        problem = chemistry.recount_electrons(work, problem)  # --like with another charge or spin
        yield problem
        system = map_to_qubits(job.source.name, problem, work.asked, operator)
    analysis = qubits.find_generators(job, mean_field, system)
    yield analysis
    choice = qubits.choose_sector(analysis)  # the reference's, or that of --irrep, --occupation or --sector
    correct = qubits.corrector_for(analysis)  # refuses a --correct that cannot apply, before the long work
    restricted = qubits.fit_qubit_budget(analysis, choice)  # --qubits, --max-loss: taper/budget
    record = qubits.encode(analysis, choice, restricted)  # tapers or applies a code, then --penalty and --lighten
    yield correct(record)  # --correct adds the energy of what was left out: taper/correction


def up_to(stage: type[_Stage], steps: Iterator[object]) -> _Stage:
    """Go on along a `route` until it yields this type."""
    return next(each for each in steps if isinstance(each, stage))


def reduce_in(analysis: Analysis, choice: Choice, other_frames: qubits.OtherFrames = tuple) -> Record:
    """The last steps of `route`, for a sector that is chosen already."""
    correct = qubits.corrector_for(analysis)
    return correct(qubits.encode(analysis, choice, qubits.fit_qubit_budget(analysis, choice, other_frames)))


def reduce_sectors(analysis: Analysis) -> Iterator[tuple[str, Record]]:
    """The signs and the record of each sector. With a penalty or a code, only of those with the electron counts."""
    needs_counts = analysis.options.penalty is not None or kind_of(analysis.options.method).fixes_counts
    for choice, own in every_sector(analysis.system, analysis.found):
        if choice.counts is not None or analysis.system.counts is None or not needs_counts:
            notes = Notes(analysis.notes.remarks + own.remarks, analysis.notes.warnings + own.warnings)
            yield signs_of(choice.tapering, analysis.found.given), reduce_in(replace(analysis, notes=notes), choice)
