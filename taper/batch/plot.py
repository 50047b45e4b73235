"""The energy curves of a batch: a panel for each scan or trajectory, and one for all the other inputs."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import Any

from taper.batch.changes import curves, find_changes
from taper.batch.model import Job
from taper.batch.plan import Plan
from taper.errors import InputError
from taper.inputs.files import display_name
from taper.notes import Notes
from taper.outputs.files import make_folder
from taper.outputs.plots import drawable, figure, require_plotting

_PANEL_WIDTH, _PANEL_HEIGHT = 6.5, 4.2  # inches
# What a panel of that size has room for.
_MOST_LABELS = 6  # curves in the legend, and changes with a caption
_MOST_NAMES = 30  # inputs named along the axis
_MOST_NAME_LETTERS = 24
_MOST_MARKERS = 60  # of full size on one curve


def require_plot(path: str | None, plan: Plan, folder: str) -> None:
    """Fail before the work. The picture may go into the results' folder, which need not exist yet."""
    if path is None:
        return
    if os.path.realpath(path) in plan.files_read:
        raise InputError(f"--plot {path}: this is an input, which would be lost. Draw to another file")
    if os.path.dirname(os.path.realpath(path)) == os.path.realpath(folder):
        make_folder(folder)
    require_plotting(path)


def plot_batch(path: str, plan: Plan, notes: Notes) -> None:
    if all(job.energy is None and (job.facts is None or job.facts.reference_energy is None) for job in plan.jobs):
        notes.warn(f"{path} is empty: no result has an energy. An operator has one only with --energy")
    series = [jobs for jobs in plan.inputs.values() if len(jobs) > 1]
    singles = [jobs[0] for jobs in plan.inputs.values() if len(jobs) == 1]
    count = len(series) + bool(singles)
    columns = math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    with figure(path, _PANEL_WIDTH * columns, _PANEL_HEIGHT * rows) as canvas:
        panels = [canvas.add_subplot(rows, columns, index + 1) for index in range(count)]
        for axes, jobs in zip(panels, series, strict=False):
            _draw_series(axes, jobs)
        if singles:
            _draw_singles(panels[-1], singles)
        for axes in panels:
            axes.set_ylabel("energy (hartree)")
            axes.ticklabel_format(axis="y", useOffset=False)
            if axes.get_legend_handles_labels()[0]:
                axes.legend(fontsize="small")


def _position(job: Job) -> float:
    """The job's place on the horizontal axis: the scan's fastest variable, or else the frame number."""
    return list(job.variables.values())[-1] if job.variables else job.frame or 0


def _draw_series(axes: Any, jobs: Sequence[Job]) -> None:
    axes.set(title=drawable(display_name(jobs[0].source)), xlabel=drawable(["frame", *jobs[0].variables][-1]))
    axes.locator_params(axis="x", integer=not jobs[0].variables)
    lines = curves(jobs)
    for index, line in enumerate(lines):
        curve = sorted(line, key=_position)
        setting = ", ".join(f"{drawable(name)} = {value:g}" for name, value in list(curve[0].variables.items())[:-1])
        labelled = index % math.ceil(len(lines) / _MOST_LABELS) == 0
        colour = f"C{index}" if len(lines) > 1 else None
        _draw_energies(axes, list(map(_position, curve)), curve, setting if labelled else None, color=colour)
    marks: dict[float, str] = {}
    for change in (change for line in lines for change in find_changes(line)):
        text = ", ".join(f"{old} → {new}" + " qubits" * (k == "qubits") for k, (old, new) in change.differences.items())
        marks.setdefault((_position(change.before) + _position(change.after)) / 2, text)
    for index, (place, text) in enumerate(marks.items()):
        label = None if index else "symmetry or sector changes"
        axes.axvline(place, color="gray", linestyle=":", linewidth=1, label=label)
        if len(lines) == 1 and len(marks) <= _MOST_LABELS:
            style = {"rotation": 90, "ha": "right", "va": "top", "fontsize": "x-small", "color": "dimgray"}
            axes.text(place, 0.99, text, transform=axes.get_xaxis_transform(), in_layout=False, **style)


def _draw_singles(axes: Any, jobs: Sequence[Job]) -> None:
    _draw_energies(axes, range(len(jobs)), jobs, "", linestyle="none")
    ticks = range(0, len(jobs), math.ceil(len(jobs) / _MOST_NAMES))
    names = [drawable(jobs[index].stem)[-_MOST_NAME_LETTERS:] for index in ticks]
    axes.set_xticks(ticks, names, rotation=45, ha="right")


def _draw_energies(axes: Any, places: Sequence[float], jobs: Sequence[Job], setting: str | None, **style: Any) -> None:
    """Draw each kind of energy, with a gap at a failed job. With `setting` None, they stay out of the legend."""
    references = [job.facts.reference_energy if job.facts else None for job in jobs]
    solved = "exact" if all(job.is_exact for job in jobs) else "upper bound"
    kinds = [("reference", references, "--", "none"), (solved, [job.energy for job in jobs], "-", "full")]
    kinds.append(("corrected", [job.spin.corrected_energy for job in jobs], "-.", "left"))
    for kind, energies, dashes, fill in kinds:
        if any(energy is not None for energy in energies):
            label = None if setting is None else ", ".join(filter(None, (kind, setting)))
            own = {"linestyle": dashes, "fillstyle": fill, "markersize": 4 if len(jobs) <= _MOST_MARKERS else 1.5}
            values = [math.nan if energy is None else energy for energy in energies]
            axes.plot(places, values, marker="o", label=label, **own | style)
