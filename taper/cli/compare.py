from __future__ import annotations

from dataclasses import asdict, astuple
from typing import Any

import click

from taper.cli import common
from taper.outputs import plots
from taper.outputs.tables import to_terminal


@common.subcommand("compare", "taper compare lih.toml", "taper compare h2.xyz --basis 6-31g --plot methods.png")
@click.argument("source", metavar="INPUT", type=common.PATH)
@common.plot_option
@common.report_options("csv")
@common.input_options
@common.code_options
def command(source: str, plot: str | None, output: str | None, format: str | None, **values: Any) -> None:
    """Show each method's qubits, terms, measurement bases, coefficient 1-norm and Pauli weight for INPUT.

    The floor is log2 of the number of states in the sector, rounded up: no encoding needs fewer qubits.
    """
    from taper.api import comparing
    from taper.api.functions import analyse
    from taper.pipeline.qubits import choose_sector

    plots.require_plotting(plot)
    with common.spinner("building the Hamiltonian and finding its symmetries"):
        analysis = analyse(source, values)
    with common.spinner("comparing the methods"):
        choice = choose_sector(analysis)
        size = comparing.sector_size(analysis, choice)
        costs = list(comparing.costs(analysis, choice))
    floor = (size - 1).bit_length()
    head = ("method", "qubits", "terms", "bases", "1-norm", "weight", "note")
    rows = [
        (
            c.method,
            c.num_qubits,
            _shown(c.num_terms, ","),
            _shown(c.num_bases, ","),
            _shown(c.one_norm, ".2f"),
            _shown(c.weight, ","),
            c.note or "",
        )
        for c in costs
    ]
    text = to_terminal(
        [head, *rows, ("floor", floor, "", "", "", "", f"{size:,} states on {analysis.system.num_modes} modes")]
    )
    data = {"methods": list(map(asdict, costs)), "floor": floor, "sector_size": size}
    if plot:
        plots.plot_comparison(plot, analysis.system.name, data["methods"], floor)
    # Scripts count on the places of the CSV's columns, so the weight is its last.
    table = [(*head[:5], "note", "weight"), *map(astuple, costs), ("floor", floor, *[None] * 5)]
    common.write_report(output, format, data, text, table)
    common.show_notes(analysis.notes.remarks, analysis.notes.warnings)


def _shown(number: float | None, style: str) -> str | None:
    return None if number is None else format(number, style)
