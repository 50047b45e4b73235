from __future__ import annotations

from dataclasses import asdict
from typing import Any

import click

from taper.cli import common


@common.subcommand(
    "estimate",
    "taper estimate plan.json counts.json --bit-order qiskit",
    "taper estimate plan.json weights.json --shots 4000 --readout-error 0.02 --post-select",
)
@click.argument("plan", type=common.PATH)
@click.argument("counts", type=common.PATH)
@common.bit_order_option
@common.grouping_option("The plan that was measured, if PLAN and COUNTS leave that open.")
@click.option("--post-select", is_flag=True, help="Drop the shots with wrong electron counts, where those can be read.")
@click.option("--shots", type=int, metavar="N", help="COUNTS holds weights, from N shots in each basis.")
@click.option(
    "--readout-error",
    metavar="P[,P...]",
    help="The chance to misread a bit for which the weights were corrected, or one for each qubit from 0.",
)
@common.report_options()
def command(
    plan: str, counts: str, readout_error: str | None, output: str | None, format: str | None, **how: Any
) -> None:
    """Turn COUNTS measured in the bases of PLAN into an energy and its standard error.

    COUNTS is JSON, {basis: {bits: count}} or a list in the plan's order, or lines of `basis bits count`. PLAN may
    be any result.
    """
    from taper.notes import Notes
    from taper.outputs.read import load_record
    from taper.result.plans import Plans

    with common.spinner("reading the counts"):
        chances = None if readout_error is None else readout_error.split(",")
        found = Plans(load_record(plan)).estimate(counts, notes := Notes(), readout_error=chances, **how)
    common.show_notes(notes.remarks, notes.warnings)
    dropped = f", and {found.dropped_shots:,} dropped" if how["post_select"] else ""
    text = f"{found.energy:.8f} +- {found.standard_error:.2g} ({found.shots:,} shots{dropped})\n"
    if found.corrected_energy is not None:
        text += f"{found.corrected_energy:.8f}  corrected for what is left out\n"
    common.write_report(output, format, {key: value for key, value in asdict(found).items() if value is not None}, text)
