from __future__ import annotations

import os
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from taper.cli import common
from taper.notes import Notes
from taper.options import Options
from taper.outputs.formats import SUFFIXES
from taper.outputs.tables import printable

if TYPE_CHECKING:
    from taper.batch.plan import Plan


@common.subcommand(
    "batch",
    "taper batch h2_scan.toml -o scan --energy --plot scan.png",
    "taper batch n2_scan.toml -o scan --follow",
    "taper batch *.xyz --basis 6-31g --format npz --jobs 4",
    "taper batch trajectory.xyz --active 6,6 --scheduler tcp://127.0.0.1:8786",
)
@click.argument("sources", metavar="INPUT...", nargs=-1, required=True, type=common.PATH)
@click.option(
    "-o", "--output", type=common.PATH, default="taper-results", metavar="FOLDER", help="Default: taper-results."
)
@click.option(
    "--format", type=click.Choice(list(SUFFIXES)), default="text", help="Of the results; json also makes stdout JSON."
)
@click.option("--energy", is_flag=True, help="Also find the lowest eigenvalue of each result.")
@click.option(
    "--follow", is_flag=True, help="Make each frame --like the one before, with the symmetries that all share."
)
@common.plot_option
@click.option("-j", "--jobs", type=click.IntRange(min=1), metavar="N", help="How many at a time (default: all CPUs).")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@common.input_options
@common.method_options
def command(
    sources: tuple[str, ...],
    output: str,
    format: str,
    energy: bool,
    follow: bool,
    plot: str | None,
    jobs: int | None,
    scheduler: str | None,
    **values: Any,
) -> None:
    """Reduce each INPUT, each frame of a trajectory and each point of a scan, in parallel.

    FOLDER gets one result for each, and summary.csv. A bad input does not stop the rest. A second run redoes only what
    is missing or has changed.
    """
    from taper.batch.connection import require_dask
    from taper.batch.plan import Plan
    from taper.batch.plot import plot_batch, require_plot
    from taper.batch.run import run_batch

    options, notes = Options.from_values(values), Notes()
    if scheduler is not None:
        require_dask(scheduler)
    plan = Plan(sources, options, format, notes, follow)
    require_plot(plot, plan, output)
    progress = partial(common.progress_bar, "reducing")
    run_batch(plan, output, notes, progress, _warn_now, energy=energy, jobs=jobs, scheduler=scheduler)
    try:
        if plot is not None:
            plot_batch(plot, plan, notes)
    finally:
        _report(plan, output, notes)
    click.get_current_context().exit(max((job.failure.exit_status for job in plan.jobs if job.failure), default=0))


def _warn_now(message: str) -> None:
    common.show_notes([], [message])


def _report(plan: Plan, folder: str, notes: Notes) -> None:
    from taper.batch import messages, summary
    from taper.batch.folder import SUMMARY

    warnings = notes.warnings + messages.warnings_of(plan)
    data = {"folder": folder, "results": list(map(summary.to_json, plan.jobs)), "warnings": warnings}
    # A reader that has left must not take the errors and the exit status with it.
    try:
        common.write_report(None, plan.format, data, summary.summary_table(plan.jobs))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    common.show_notes(notes.remarks, warnings)
    if click.get_current_context().meta.get("debug"):
        click.echo("".join(dict.fromkeys(job.failure.trace for job in plan.jobs if job.failure)), err=True, nl=False)
    for error in messages.errors_of(plan):
        click.echo(f"error: {printable(error)}", err=True)
    common.tell(f"{messages.tally(plan.jobs)}: see {printable(os.path.join(folder, SUMMARY))}\n")
