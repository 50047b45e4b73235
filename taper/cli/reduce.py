from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import click

from taper.cli import common
from taper.errors import InputError
from taper.outputs.files import is_stdout, make_folder, require_writable
from taper.outputs.formats import FORMATS, SUFFIXES, choose_format, require_plan_for
from taper.outputs.tables import to_terminal

if TYPE_CHECKING:
    from taper.pipeline.job import Analysis
    from taper.result.record import Record

_TERMS_WORTH_A_BAR = 1_000_000


@common.subcommand(
    "reduce",
    "taper reduce h2o.xyz --map parity",
    "taper reduce n2.xyz --active 6,6 -o n2.json",
    "taper reduce lih.toml --sector all -o sectors",
    "taper reduce lih.toml --format plan --grouping commuting -o plan.json",
)
@click.argument("source", metavar="INPUT", type=common.PATH)
@common.output_option
@common.result_format_option
@common.input_options
@common.method_options
def command(source: str, output: str | None, format: str | None, **values: Any) -> None:
    """Write the reduced Pauli Hamiltonian of INPUT, and a summary to stderr.

    INPUT is a geometry (XYZ, SDF, PDB, Gaussian, ORCA), a TOML spec, a crystal (CIF, POSCAR), orbitals (Molden, a PySCF
    checkpoint), an FCIDUMP, an operator, or - for stdin. What is written is the RESULT that other commands take.
    """
    from taper.api.functions import analyse
    from taper.outputs.summary import summarise
    from taper.pipeline import qubits, route

    format = choose_format(output, format)
    require_plan_for(values["grouping"], format)
    if output is not None and not os.path.isdir(output) and str(values["sector"]).lower() != "all":
        require_writable(output)
    with common.spinner("building the Hamiltonian and finding its symmetries"):
        analysis = analyse(source, values)
    if analysis.options.sector == "all":
        _write_sectors(analysis, output, format)
        return
    with common.spinner("reducing"):
        record = route.reduce_in(analysis, qubits.choose_sector(analysis))
    _write(record, output, format)
    common.tell(summarise(record))
    common.show_notes([], record.warnings)


def _write(record: Record, output: str | None, format: str) -> None:
    from taper.outputs.write import save_result

    if not FORMATS[format].has_terms:
        with common.spinner("making the measurement plan"):
            save_result(record, output, format)
        return
    total = len(record.terms)
    with common.progress_bar("writing terms", total, total > _TERMS_WORTH_A_BAR) as advance:
        save_result(record, output, format, advance)


def _write_sectors(analysis: Analysis, folder: str | None, format: str) -> None:
    from taper.pipeline import route

    if folder is None or is_stdout(folder):
        raise InputError("--sector all writes one file for each sector. Give -o FOLDER")
    rows: list[tuple[Any, ...]] = [("file", "electrons", "irrep")]
    for signs, record in route.reduce_sectors(analysis):
        make_folder(folder)  # not before there is something to write
        name = f"sector{'_' * bool(signs)}{signs.replace('+', 'p').replace('-', 'm')}{SUFFIXES[format]}"
        _write(record, os.path.join(folder, name), format)
        electrons = record.counts and " + ".join(map(str, record.counts.electrons))
        rows.append((name, electrons or (analysis.system.counts and "others"), record.sector.irrep))
    common.tell(to_terminal(rows))
    if others := sorted({name for name in os.listdir(folder) if name.startswith("sector")} - {row[0] for row in rows}):
        analysis.notes.warn(f"{folder} also holds {len(others)} files of another run, such as {others[0]}")
    common.show_notes(analysis.notes.remarks, analysis.notes.warnings)
