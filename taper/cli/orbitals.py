from __future__ import annotations

from typing import Any

import click

from taper.cli import common
from taper.outputs.files import require_writable
from taper.outputs.formats import suffix_of
from taper.outputs.tables import to_terminal


@common.subcommand(
    "orbitals",
    "taper orbitals h2o.xyz --basis 6-31g --active 4,4",
    "taper orbitals n2.xyz --avas 'N 2p' -o valence.molden",
)
@click.argument("source", metavar="INPUT", type=common.PATH)
@common.report_options("molden")
@common.orbital_options
@common.under("Active space", click.option("--irrep", metavar="NAME", help="Of the state that a CASSCF optimises."))
def command(source: str, output: str | None, format: str | None, **values: Any) -> None:
    """List the orbitals of INPUT: index, irrep, energy, occupation, which are active, and atomic character.

    The indices are those of --orbitals. With -o FILE.molden, they are written for a viewer instead.
    """
    from taper.api.listing import list_orbitals
    from taper.model.origin import Origin
    from taper.notes import Notes
    from taper.outputs.orbital_table import orbital_entries, orbital_rows, write_molden
    from taper.outputs.summary import describe_sector
    from taper.result.record import Sector

    require_writable(output)
    with common.spinner("finding the orbitals"):
        mean_field = list_orbitals(source, values, notes := Notes())
    if (format or suffix_of(output)[1:]) == "molden":
        write_molden(output, mean_field)
    else:
        entries, core, active = orbital_entries(mean_field), mean_field.core.tolist(), mean_field.active.tolist()
        group = None if mean_field.group is None or mean_field.origin.crystal else mean_field.group.described()
        rows = [
            *describe_sector(Sector(), group, Origin()),
            ("orbitals", f"{len(active)} active, {len(core)} frozen core"),
        ]
        text = to_terminal(orbital_rows(entries)) + "\n" + to_terminal(rows)
        common.write_report(
            output, format, {"point_group": group, "core": core, "active": active, "orbitals": entries}, text
        )
    common.show_notes(notes.remarks, notes.warnings)
