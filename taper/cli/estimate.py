from __future__ import annotations

from dataclasses import asdict

import click

from taper.cli import common


@common.subcommand("estimate", "taper estimate plan.json counts.json --bit-order qiskit")
@click.argument("plan", type=common.PATH)
@click.argument("counts", type=common.PATH)
@common.bit_order_option
@common.report_options()
def command(plan: str, counts: str, bit_order: str, output: str | None, format: str | None) -> None:
    """Turn COUNTS measured in the bases of PLAN into an energy and its standard error.

    COUNTS is JSON, {basis: {bits: count}} or a list in the plan's order, or lines of `basis bits count`.
    """
    from taper.codes.estimate import estimate
    from taper.outputs.code_header import simulator_of
    from taper.outputs.read import load_record

    found = estimate(simulator_of(load_record(plan).terms), counts, bit_order, counts)
    text = f"{found.energy:.8f} +- {found.standard_error:.2g} ({found.shots:,} shots)\n"
    common.write_report(output, format, asdict(found), text)
