"""The jobs as rows: for summary.csv, for JSON and for a terminal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from taper.batch.model import Facts, Job
from taper.inputs.files import display_name
from taper.outputs.tables import to_csv, to_terminal

_SHOWN_APART = ("warnings", "orbitals", "estimated_loss", "gives_upper_bounds", "correction")
_FACTS = [field.name for field in fields(Facts) if field.name not in _SHOWN_APART]
_SHOWN_ROWS = 30  # about one screen


def to_json(job: Job) -> dict[str, Any]:
    return {
        "input": display_name(job.source),
        "frame": job.frame,
        "variables": job.variables,
        "status": job.status,
        "result": job.file if job.facts else None,
        **{name: getattr(job.facts, name, None) for name in _FACTS},
        "warnings": job.warnings,
        "exact_energy": None if job.has_budget else job.energy,
        "upper_bound": None if job.is_exact else job.energy,
        "estimated_loss": job.facts and job.facts.estimated_loss,
        "correction": job.correction,
        "corrected_energy": job.spin.corrected_energy,
        "spin_squared": job.spin.squared,
        "error": job.failure.message if job.failure else None,
        "reused": job.reused,
    }


def _variables(jobs: Sequence[Job]) -> list[str]:
    return list(dict.fromkeys(variable for job in jobs for variable in job.variables))


def summary_csv(jobs: Sequence[Job], energy: bool) -> str:
    variables = _variables(jobs)
    columns = ["status", "result", *_FACTS, *["exact_energy"] * energy, "error", *["spin_squared"] * energy]
    if not all(job.is_exact for job in jobs):
        columns += [*["upper_bound"] * energy, "estimated_loss"]
    if any(job.correction is not None for job in jobs):
        columns += ["correction", *["corrected_energy"] * energy, "warnings"]
    titles = [f"scan:{name}" if name in ("input", "frame", *columns) else name for name in variables]
    rows: list[list[Any]] = [["input", "frame", *titles, *columns]]
    for job in jobs:
        row = to_json(job)
        # Bare signs would look like a formula to a spreadsheet.
        row["signs"] = row["signs"] and f"[{row['signs']}]"
        row["warnings"] = "; ".join(row["warnings"])
        rows.append([row["input"], job.frame, *map(job.variables.get, variables), *map(row.get, columns)])
    return to_csv(rows)


def summary_table(jobs: Sequence[Job]) -> str:
    """The rows for a terminal, without the columns that are empty and without the middle of a long run."""
    variables = _variables(jobs)
    titles = ["input", "frame", *variables, "status", "qubits", "terms", "group", "irrep", "reference", "exact"]
    titles += ["upper bound", "estimated loss", "correction", "corrected"]
    half = _SHOWN_ROWS // 2
    shown = [*jobs[:half], *jobs[-half:]] if len(jobs) > _SHOWN_ROWS + 1 else jobs
    rows = [
        [
            row["input"],
            row["frame"],
            *(_formatted(row["variables"].get(name), ".10g") for name in variables),
            *(row[key] for key in ("status", "qubits", "terms", "point_group", "irrep")),
            _formatted(row["reference_energy"], ".8f"),
            _formatted(row["exact_energy"] if row["upper_bound"] is None else None, ".8f"),
            _formatted(row["upper_bound"], ".8f"),
            _formatted(row["estimated_loss"], ".3g"),
            *(_formatted(row[key], ".8f") for key in ("correction", "corrected_energy")),
        ]
        for row in map(to_json, shown)
    ]
    columns = [column for column in zip(titles, *rows, strict=True) if any(cell is not None for cell in column[1:])]
    lines = to_terminal(list(zip(*columns, strict=True))).splitlines(keepends=True)
    if hidden := len(jobs) - len(shown):
        lines.insert(1 + half, f"... {hidden:,} more\n")
    return "".join(lines)


def _formatted(value: float | None, form: str) -> str | None:
    return None if value is None else format(value, form)
