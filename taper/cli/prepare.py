from __future__ import annotations

from typing import Any

import click

from taper.cli import common
from taper.errors import InputError
from taper.notes import Notes
from taper.outputs import plots
from taper.outputs.files import require_writable
from taper.outputs.formats import FORMATS, choose_format
from taper.outputs.tables import to_terminal

# Of the table of gates and errors, so that it fits on one screen with the summary.
_SHOWN_ROWS = 8


@common.subcommand(
    "prepare",
    "taper prepare h2o.json -o ready.json",
    "taper prepare h2o.json --ansatz ucc --coupling line --max-gates 100 -o ucc.json",
)
@click.argument("result", type=common.PATH)
@click.option(
    "--within", type=float, metavar="E", help="Stop within E hartree of RESULT's lowest energy (default 0.0016)."
)
@click.option("--max-gates", type=int, metavar="G", help="At most G two-qubit gates (default 1000).")
@click.option(
    "--ansatz",
    type=click.Choice(["adaptive", "ucc"]),
    help="Grown on a simulated state (default up to 16 qubits), or the heaviest excitations.",
)
@click.option("--coupling", type=common.PATH, metavar="line|FILE", help="The pairs of qubits that may interact.")
@click.option("--keep-basis", is_flag=True, help="Leave the terms as they are, for more gates.")
@click.option(
    "--like", type=common.PATH, metavar="READY", help="Keep this result's gates and basis, and find new angles."
)
@click.option("--seed", type=int, metavar="N", help="Of the adaptive search (default 0).")
@common.plot_option
@common.output_option
@click.option(
    "--format",
    type=click.Choice([name for name, format in FORMATS.items() if not format.is_export]),
    help="Default: by the suffix of -o, else text.",
)
def command(
    result: str, like: str | None, plot: str | None, output: str | None, format: str | None, **values: Any
) -> None:
    """Find a short circuit for the lowest state of RESULT, and write a result that holds it.

    The new result is in the basis that suits the circuit, so measure its terms and not those of RESULT.
    `taper circuit --part state` writes the circuit.
    """
    from taper.outputs.read import load_record
    from taper.outputs.write import save_result
    from taper.result.preparing import PrepareOptions, prepared

    options = PrepareOptions(**{name: value for name, value in values.items() if value is not None})
    if FORMATS[format := choose_format(output, format)].is_export:
        raise InputError(f"{output}: the format {format} holds the terms alone, and would lose the circuit. Use .json")
    if plot and like:
        raise InputError("--plot does not apply: --like keeps the gates, so there is no search to draw")
    plots.require_plotting(plot)
    if output is not None:
        require_writable(output)
    with common.spinner("preparing the state"):
        record = prepared(load_record(result), options, notes := Notes(), None if like is None else load_record(like))
        save_result(record, output, format)
    ansatz = record.ansatz
    assert ansatz is not None
    common.tell_summary(record)
    if len(curve := ansatz.curve) > 1:
        shown = curve[:: -(1 + (len(curve) - 1) // _SHOWN_ROWS)][::-1]
        head = ("two-qubit gates", "error" if ansatz.kind == "adaptive" else "estimated error")
        rows = [(gates, f"{error:.2g}{record.unit}") for gates, error in shown]
        common.tell("\n" * common.on_terminal() + to_terminal([head, *rows]))
    if plot:
        plots.plot_gates(plot, result, ansatz)
    common.show_notes(notes.remarks, notes.warnings)
