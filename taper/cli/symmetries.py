from __future__ import annotations

from dataclasses import asdict
from typing import Any

import click

from taper.cli import common
from taper.outputs.tables import to_terminal


@common.subcommand("symmetries", "taper symmetries h2o.xyz", "taper symmetries n2.xyz --map bk --format json")
@click.argument("source", metavar="INPUT", type=common.PATH)
@common.report_options()
@common.input_options
def command(source: str, output: str | None, format: str | None, **values: Any) -> None:
    """List the generators of INPUT: Pauli string, paired qubit, eigenvalue and physical name.

    Also shows the --max-error that one more qubit would cost.
    """
    from taper.api.functions import analyse
    from taper.outputs.summary import describe_sector, generator_table
    from taper.pipeline import qubits
    from taper.result.record import Sector
    from taper.symmetry.search import next_qubit_cost

    with common.spinner("building the Hamiltonian and finding its symmetries"):
        analysis = analyse(source, values)
    system, (choice, has_signs) = analysis.system, qubits.choose_if_possible(analysis)
    symmetries, group = choice.tapering.symmetries, system.described_group()
    sector = Sector.from_counts(choice.counts, choice.irrep, analysis.system.multiplicity)
    rows = [("qubits", f"{system.num_modes} -> {choice.tapering.num_kept}")]
    rows += describe_sector(sector, group, system.origin)
    cost = None
    if analysis.options.symmetries in (None, "all") and choice.tapering.num_kept:
        cost, tried = next_qubit_cost(system, analysis.found)
        rows.append(("next qubit", f"costs more than {tried:g}" if cost is None else f"costs --max-error {cost:g}"))
    data = {
        "num_modes": system.num_modes,
        "num_qubits": choice.tapering.num_kept,
        "symmetries": [asdict(symmetry) | ({} if has_signs else {"eigenvalue": None}) for symmetry in symmetries],
        "sector": asdict(sector),
        "point_group": group,
        "error_spent": analysis.found.spent,
        "next_qubit_cost": cost,
    }
    table = generator_table(symmetries, signed=has_signs) if symmetries else "no symmetries\n"
    common.write_report(output, format, data, table + "\n" + to_terminal(rows))
    common.show_notes(analysis.notes.remarks, analysis.notes.warnings)
