from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import click

from taper.cli import common
from taper.errors import InputError
from taper.notes import Notes
from taper.outputs.tables import to_terminal

if TYPE_CHECKING:
    from taper.result.record import Record

# Keys that only a result's header has, in text and in JSON. One is enough: a damaged result must not pass for an input.
_TEXT_KEY = re.compile(rb'(?:#.*\n|[ \t]*\n)*?# (?:format: "taper"|num_unreduced_terms: )')
_JSON_KEY = re.compile(rb'"format"\s*:\s*"taper"|"num_unreduced_terms"\s*:')


@common.subcommand(
    "energy",
    "taper energy h2o.xyz --frozen-core",
    "taper energy h2o.json --states 3",
    "taper reduce lih.toml -q | taper energy -",
)
@click.argument("result", metavar="RESULT|INPUT", type=common.PATH)
@click.option("--states", type=click.IntRange(min=1), default=1, metavar="K", help="How many levels (default 1).")
@common.report_options()
@common.input_options
@common.reduction_options
def command(result: str, states: int, output: str | None, format: str | None, **values: Any) -> None:
    """Find the lowest eigenvalues of the operator in RESULT, among the states with its electron counts.

    An INPUT is reduced first, as by `taper reduce` with the same options, and its summary goes to stderr.

    A result made with --multiplicity keeps to that spin. Each line has an energy and, where the spin is known, <S^2>.
    After --correct, a last line has the lowest energy plus the correction.
    """
    from taper.result.corrected import corrected_energy
    from taper.result.spectrum import lowest_levels

    record = _load_or_reduce(result, values, notes := Notes())
    with common.spinner("diagonalising"):
        levels = lowest_levels(record, states, notes)
        corrected = corrected_energy(record, levels[0].energy, notes)
    if len(levels) < states:
        notes.warn(f"the sector has only {len(levels)} states")
    data: dict[str, object] = {
        "energies": [level.energy for level in levels],
        "spin_squared": [level.spin_squared for level in levels],
    }
    mark = ""
    if record.approximation.gives_upper_bounds:
        data["upper_bounds"], mark = True, "upper bound"
    if (loss := record.approximation.estimated_loss) is not None:
        from taper.budget.trust import DISTRUST

        for warning in record.warnings:
            if warning.startswith(DISTRUST):
                notes.warn(warning)
        data["estimated_loss"] = loss
        if corrected is None:
            notes.remark(f"this result is not exact: the input's lowest energy is an estimated {loss:.3g} lower")
    rows = [
        (_digits(level.energy), "" if level.spin_squared is None else f"<S^2> = {level.spin_squared:.4f}", mark)
        for level in levels
    ]
    text = to_terminal(rows)
    if record.correction is not None:
        data |= {"correction": record.correction.energy, "corrected_energy": corrected}
    if corrected is not None:
        text += f"{_digits(corrected)}  the lowest, corrected for what is left out\n"
    common.write_report(output, format, data, text)
    common.show_notes(notes.remarks, notes.warnings)


def _load_or_reduce(path: str, values: dict[str, Any], notes: Notes) -> Record:
    """The result that is stored at this path, or else that of reducing the input there."""
    from taper.inputs import files
    from taper.options import flag
    from taper.outputs.read import is_npz, load_record

    with common.spinner("reading"):
        source = path if is_npz(path) else files.ReadAhead(path, files.read_stored(path))
        name = files.display_name(path)
        if isinstance(source, str) or _is_result(files.read_bytes(source), name):
            if given := next((key for key, value in values.items() if value is not None), None):
                raise InputError(
                    f"{flag(given)} does not apply: {name} is a result, which is reduced already. Give its input"
                )
            return load_record(source)
    return _reduced(source, values, notes)


def _is_result(data: bytes, name: str) -> bool:
    from taper.inputs.files import to_utf8

    if data.startswith(b"PK"):  # npz, through a pipe
        return data.startswith(b"PK\x03\x04")
    try:
        text = to_utf8(data, name)
    except InputError:  # binary, as HDF5 is
        return False
    return bool(_JSON_KEY.search(text) if re.match(rb"\s*{", text) else _TEXT_KEY.match(text))


def _reduced(source: Any, values: dict[str, Any], notes: Notes) -> Record:
    from taper.cli.reduce import analysed, reduced

    record = reduced(analysed(source, values))
    common.tell_summary(record, generators=False)
    common.tell("\n" * common.on_terminal())
    notes.warnings += record.warnings
    if record.counts is None and record.sector.num_electrons is None:
        notes.remark("the input has no electron counts, so these are the lowest states with any number of electrons")
    return record


def _digits(energy: float) -> str:
    return f"{energy:.10f}" if abs(energy) > 1e-3 else f"{energy:.8g}"
