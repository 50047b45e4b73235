"""Warnings and errors, each told once for all the frames that share it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Sequence

from taper.batch.changes import SPIN, find_changes, find_jumps
from taper.batch.model import Job
from taper.batch.plan import Plan
from taper.budget.trust import DIFFERENCES, TRY_CORRECTION
from taper.inputs.files import display_name

_MOST_LISTED = 8  # places named in one message, so that it stays a line or two


def warnings_of(plan: Plan) -> list[str]:
    own = _grouped(_with_last_figures([(job, text) for job in plan.jobs for text in job.warnings]))
    # A followed frame has this warning itself.
    if not plan.follow and sum(job.has_budget and job.correction is None for job in plan.jobs) > 1:
        own.append(f"{DIFFERENCES}. {TRY_CORRECTION}")
    steps: dict[tuple[str, str], list[str]] = {}
    for source, jobs in plan.inputs.items():
        for change in find_changes(jobs):
            what = "; ".join(f"{name} {old} -> {new}" for name, (old, new) in change.differences.items())
            steps.setdefault((source, what), []).append(f"from {_point(change.before)} to {_point(change.after)}")
    return (
        own
        + [
            f"{display_name(source)}: the symmetry or the sector changes {_listed(places)}: {what}"
            for (source, what), places in steps.items()
        ]
        + _jump_warnings(plan)
    )


def _with_last_figures(messages: Sequence[tuple[Job, str]]) -> list[tuple[Job, str]]:
    """Of an input's messages that differ only in their figures, the last one stands for all."""
    keys = [(job.source, re.sub(r"\d+\.\d+(e-?\d+)?", "", text)) for job, text in messages]
    alike: dict[tuple[str, str], dict[str, int | None]] = {}
    for key, (job, text) in zip(keys, messages, strict=True):
        alike.setdefault(key, {})[text] = job.frame
    shown = {}
    for key, frames in alike.items():
        text, frame = next(reversed(frames.items()))
        shown[key] = text if len(frames) == 1 or frame is None else f"{text} (the figures are those of frame {frame})"
    return [(job, text if job.frame is None else shown[key]) for key, (job, text) in zip(keys, messages, strict=True)]


def _jump_warnings(plan: Plan) -> list[str]:
    steps: dict[tuple[str, str], list[str]] = {}
    for source, jobs in plan.inputs.items():
        for before, after, what in find_jumps(jobs):
            steps.setdefault((source, what), []).append(f"from {_point(before)} to {_point(after)}")
    to_follow = "Give --follow to carry each frame's orbitals over to the next"
    to_keep_spin = "Give --multiplicity to keep to one spin" + (
        "" if plan.follow else ", and --follow for the orbitals"
    )
    return [
        f"{display_name(source)}: {what} jumps {_listed(places)}. {to_keep_spin if what == SPIN else to_follow}"
        for (source, what), places in steps.items()
    ]


def errors_of(plan: Plan) -> list[str]:
    return _grouped((job, job.failure.message) for job in plan.jobs if job.failure)


def tally(jobs: Sequence[Job]) -> str:
    failed = sum(job.failure is not None for job in jobs)
    reused = sum(job.reused and job.failure is None for job in jobs)
    return f"{len(jobs) - failed - reused:,} reduced, {reused:,} up to date, {failed:,} failed"


def _point(job: Job) -> str:
    values = ", ".join(f"{name} = {value:.10g}" for name, value in job.variables.items())
    return f"frame {job.frame}" + (f" ({values})" if values else "")


def _grouped(messages: Iterable[tuple[Job, str]]) -> list[str]:
    """One line for each input and message, such as "path.xyz, frames 0-3, 7: ...", naming the input only once."""
    frames: dict[tuple[str, str], list[int]] = {}
    for job, text in messages:
        frames.setdefault((display_name(job.source), text), []).extend([] if job.frame is None else [job.frame])
    lines = []
    for (name, text), numbers in frames.items():
        place = name + (f", frame{'s' * (len(numbers) > 1)} {_ranges(numbers)}" if numbers else "")
        lines.append(place + (text.removeprefix(name) if text.startswith((f"{name}:", f"{name},")) else f": {text}"))
    return lines


def _ranges(numbers: Sequence[int]) -> str:
    """0, 1, 2, 7 becomes "0-2, 7". Consecutive numbers are all the same distance from their index."""
    runs = [[n for _, n in run] for _, run in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    return _listed([f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs])


def _listed(items: Sequence[str]) -> str:
    left_out = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {left_out} more" if left_out > 0 else "")
