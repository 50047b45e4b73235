from __future__ import annotations

import os
import shlex
import sys
from itertools import chain, count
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
_RULE_WIDTH = 72
# On more qubits than this, `taper energy` may take minutes or be refused, so it is not suggested.
_QUICKLY_SOLVED_QUBITS = 20


@common.subcommand(
    "reduce",
    "taper reduce h2o.xyz --map parity -o h2o.txt",
    "taper reduce h2o.xyz --qubits 6 --correct cc -o small.json",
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

    format = choose_format(output, format)
    require_plan_for(values["grouping"], format)
    if output is not None and not os.path.isdir(output) and str(values["sector"]).lower() != "all":
        require_writable(output)
    analysis = analysed(source, values)
    if analysis.options.sector == "all":
        _write_sectors(analysis, output, format)
        return
    _write(record := reduced(analysis), output, format)
    is_on_screen = is_stdout(output) and sys.stdout.isatty()
    if common.on_terminal() and is_on_screen:
        common.tell("\n" + click.style("-- summary ".ljust(_RULE_WIDTH, "-"), bold=True) + "\n")
    common.tell_summary(record)
    common.show_notes([], record.warnings)
    if common.on_terminal() and source != "-":
        if is_on_screen:
            _suggest(record, source, _unused_name(source, SUFFIXES[format]), format, is_saved=False)
        elif output is not None and os.path.isfile(output) and not is_stdout(output):
            _suggest(record, source, output, format, is_saved=True)


def analysed(source: Any, values: dict[str, Any]) -> Analysis:
    from taper.api.functions import analyse

    with common.spinner("building the Hamiltonian and finding its symmetries"):
        return analyse(source, values)


def reduced(analysis: Analysis) -> Record:
    from taper.pipeline import qubits, route

    with common.spinner("reducing"):
        return route.reduce_in(analysis, qubits.choose_sector(analysis))


def _unused_name(source: str, suffix: str) -> str:
    """A file name like the input's, such that a pasted command writes over nothing."""
    stem = os.path.basename(source).partition(".")[0].lstrip("-") or "result"
    names = chain([stem], (f"{stem}-{number}" for number in count(2)))
    return next(name + suffix for name in names if not os.path.lexists(name + suffix))


def _suggest(record: Record, source: str, result: str, format: str, *, is_saved: bool) -> None:
    """Print the commands to try next, each whole and ready to be pasted."""
    typed = ["taper", "reduce", *click.get_current_context().meta["arguments"]]
    steps = [] if is_saved else [([*typed, "-o", result], "save it")]
    if not FORMATS[format].is_export:
        if record.num_qubits <= _QUICKLY_SOLVED_QUBITS:
            steps.append((["taper", "energy", result], "solve it"))
        steps.append((["taper", "verify", source, result], "check it"))
    if record.num_qubits > _QUICKLY_SOLVED_QUBITS and record.origin.geometry and record.origin.crystal is None:
        steps.append((["taper", "reduce", "-h"], "use fewer qubits"))
    if steps:
        import shutil

        text = to_terminal([(shlex.join(words), f"# {purpose}") for words, purpose in steps], "  ")
        if max(map(len, text.splitlines())) > shutil.get_terminal_size().columns:  # the commands can stand alone
            text = to_terminal([(shlex.join(words),) for words, _ in steps], "  ")
        common.tell("\n" + click.style("Try next:", bold=True) + "\n" + text)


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
