from __future__ import annotations

import click

from taper.cli import common
from taper.notes import Notes
from taper.outputs.tables import to_terminal


@common.subcommand("energy", "taper energy h2o.json --states 3", "taper reduce lih.toml -q | taper energy -")
@click.argument("result", type=common.PATH)
@click.option("--states", type=click.IntRange(min=1), default=1, metavar="K", help="How many levels (default 1).")
@common.report_options()
def command(result: str, states: int, output: str | None, format: str | None) -> None:
    """Find the lowest eigenvalues of the operator in RESULT, among the states with its electron counts.

    A result made with --multiplicity keeps to that spin. Each line has an energy and, where the spin is known, <S^2>.
    After --correct, a last line has the lowest energy plus the correction.
    """
    from taper.correction.state import corrected_energy
    from taper.outputs.read import load_record
    from taper.result.spectrum import lowest_levels

    with common.spinner("diagonalising"):
        levels = lowest_levels(record := load_record(result), states, notes := Notes())
        corrected = corrected_energy(record, levels[0].energy, notes)
    if len(levels) < states:
        notes.warn(f"the sector has only {len(levels)} states")
    data: dict[str, object] = {
        "energies": [level.energy for level in levels],
        "spin_squared": [level.spin_squared for level in levels],
    }
    remarks, mark = [], ""
    if record.approximation.gives_upper_bounds:
        data["upper_bounds"], mark = True, "upper bound"
    if (loss := record.approximation.estimated_loss) is not None:
        from taper.budget.trust import DISTRUST

        notes.warnings += [warning for warning in record.warnings if warning.startswith(DISTRUST)]
        data["estimated_loss"] = loss
        if corrected is None:
            remarks.append(f"this result is not exact: the input's lowest energy is an estimated {loss:.3g} lower")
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
    common.show_notes(remarks, notes.warnings)


def _digits(energy: float) -> str:
    return f"{energy:.10f}" if abs(energy) > 1e-3 else f"{energy:.8g}"
