from __future__ import annotations

from dataclasses import asdict
from typing import Any

import click

from taper.cli import common
from taper.outputs import plots
from taper.outputs.tables import to_terminal


@common.subcommand("tradeoff", "taper tradeoff lih.toml --energy", "taper tradeoff h2o.xyz --qubits 3 --plot loss.png")
@click.argument("source", metavar="INPUT", type=common.PATH)
@click.option("--qubits", metavar="N", help="Stop at N qubits (default: at the exact result).")
@click.option("--energy", is_flag=True, help="Also diagonalise, for the true loss.")
@common.plot_option
@common.report_options("csv")
@common.hamiltonian_options
@common.sector_options
@common.correction_option
def command(source: str, energy: bool, plot: str | None, output: str | None, format: str | None, **values: Any) -> None:
    """Show, for each number of qubits, the terms and the energy that `taper reduce --qubits` would give up.

    Losses are in hartree, or in the unit of an operator. The estimate needs no diagonalisation, and neither does
    the correction of --correct cc.
    """
    from taper.api.functions import analyse
    from taper.api.tradeoff import points
    from taper.pipeline.qubits import budget_of, choose_sector

    plots.require_plotting(plot)
    with common.spinner("building the Hamiltonian and finding its symmetries"):
        analysis = analyse(source, values)
        analysis.options.refuse(["like"], "every number of qubits has generators of its own")
        budget = budget_of(analysis, choice := choose_sector(analysis))
    most = budget.exact_qubits if analysis.given.qubits is None else min(analysis.given.qubits, budget.exact_qubits)
    found = []
    with common.progress_bar("choosing parities", most + 1) as advance:
        for point in points(analysis, choice, budget, most, solve=energy):
            found.append(point)
            advance(1)
    theory = budget.theory if budget.exact_qubits else None
    keys = ["num_qubits", "num_terms", "estimated_loss", *["energy", "true_loss"] * energy]
    if analysis.options.correct is not None:
        keys += ["correction", *["corrected_energy"] * energy]
    head = [key.removeprefix("num_").replace("_", " ") for key in keys]
    table = [[getattr(point, key) for key in keys] for point in found]
    rows = [
        (count, f"{terms:,}", "exact" if loss is None else f"{loss:.6f}", *map(_six_decimals, energies))
        for count, terms, loss, *energies in table
    ]
    data = {"points": list(map(asdict, found)), "exact_qubits": budget.exact_qubits, "estimated_by": theory}
    if plot:
        plots.plot_tradeoff(plot, analysis.system.name, data)
    common.write_report(output, format, data, to_terminal([head, *rows]), [head, *table])
    if theory:
        analysis.notes.remark(f"the estimates are from {theory}. An energy with a loss is an upper bound")
    if energy and analysis.options.correct is not None:
        analysis.notes.remark("a corrected energy is an estimate, which may lie on either side of the true one")
    common.show_notes(analysis.notes.remarks, analysis.notes.warnings)


def _six_decimals(value: float | None) -> str | None:
    return None if value is None else f"{round(value, 6) + 0.0:.6f}"
