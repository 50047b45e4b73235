from __future__ import annotations

from dataclasses import asdict
from typing import Any

import click

from taper.cli import common
from taper.notes import Notes
from taper.outputs.tables import to_terminal

_VERDICTS = {True: "ok", False: "FAILED", None: "skipped"}


@common.subcommand("verify", "taper verify h2o.xyz h2o.json", "taper verify h2o.xyz h2o.json --irrep A1 --format json")
@click.argument("source", metavar="INPUT", type=common.PATH)
@click.argument("result", type=common.PATH)
@click.option("--seed", metavar="N", help="Of the determinants and terms that are drawn (default 0).")
@common.grouping_option("Check these measurement groups too. Those of a plan are always checked.")
@common.report_options()
@common.input_options
def command(source: str, result: str, output: str | None, format: str | None, **values: Any) -> None:
    """Check RESULT against INPUT by a route that shares no mapping or tapering code with `reduce`.

    The options come from RESULT unless flags give them. Exits with 1, and a counterexample, if a check fails.
    """
    from taper.api.verifying import verify
    from taper.outputs.read import load_record

    notes = Notes()
    with common.spinner("verifying"):
        contradictions: list[str] = []
        outcome = verify(load_record(result, contradictions=contradictions), source, values, notes, contradictions)
    data = {"passed": outcome.passed, "counterexample": outcome.counterexample, **asdict(outcome)}
    rows = [(_VERDICTS[check.passed], check.name, check.detail) for check in outcome.checks]
    common.write_report(output, format, data, to_terminal(rows))
    common.show_notes(notes.remarks, notes.warnings)
    click.get_current_context().exit(0 if outcome else 1)
