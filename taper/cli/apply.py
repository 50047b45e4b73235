from __future__ import annotations

from typing import Any

import click

from taper.cli import common
from taper.notes import Notes
from taper.option_values import CHOICES
from taper.outputs.formats import OPERATOR_FORMATS


def _complete(ctx: click.Context, parameter: click.Parameter, start: str) -> list[Any]:
    from click.shell_completion import CompletionItem

    from taper.result.built_ins import NAMES

    return [name for name in NAMES if start and name.startswith(start)] or [CompletionItem(start, type="file")]


@common.subcommand(
    "apply",
    "taper apply h2o.json s2",
    "taper apply h2o.json excitations --format qiskit -o ansatz.json",
    "taper apply h2o.json dipole-y --project",
)
@click.argument("result", type=common.PATH)
@click.argument("operator", nargs=-1, required=True, type=common.PATH, shell_complete=_complete)
@click.option("--project", is_flag=True, help="Drop the terms that leave the sector instead of refusing them.")
@click.option(
    "--map", "--mapping", "mapping", type=click.Choice(CHOICES["mapping"]), help="Of a qubit OPERATOR, if not RESULT's."
)
@click.option("--spin-order", type=click.Choice(CHOICES["spin_order"]), help="Of OPERATOR's modes, if not RESULT's.")
@click.option("--over", type=click.Choice(["active", "input"]), help="Which orbitals OPERATOR's indices count.")
@click.option("--working-orbitals", is_flag=True, help="OPERATOR is over the active, rotated orbitals of RESULT.")
@click.option("--to", type=common.PATH, metavar="OTHER", help="Give the block from RESULT's sector to this result's.")
@click.option("--input-format", metavar="NAME", help="Of OPERATOR's file, such as qiskit; skips detection.")
@click.option("--key", metavar="NAME", help="OPERATOR's dataset, in an HDF5 file that has several.")
@click.option("--amplitudes", is_flag=True, help="Give each of the excitations its amplitude from CCSD or MP2.")
@common.output_option
@click.option(
    "--format",
    type=click.Choice(OPERATOR_FORMATS),
    help="Default: by the suffix of -o, else text.",
)
def command(
    result: str,
    operator: tuple[str, ...],
    project: bool,
    mapping: str | None,
    spin_order: str | None,
    over: str | None,
    working_orbitals: bool,
    to: str | None,
    input_format: str | None,
    key: str | None,
    amplitudes: bool,
    output: str | None,
    format: str | None,
) -> None:
    """Reduce each OPERATOR in the same way as the Hamiltonian in RESULT.

    OPERATOR is a file with a fermion or Pauli operator over the input's orbitals, or one of number, sz, s2, dipole
    (or dipole-x, -y, -z), excitations, rdm1 and rdm2.
    """
    from taper.api import applying
    from taper.outputs.read import load_record
    from taper.outputs.write import save_operator, save_operators

    record, notes = load_record(result), Notes()
    end = None if to is None else load_record(to)
    declared = applying.conventions(mapping, spin_order, over, working_orbitals, input_format=input_format, key=key)
    applying.refuse_for_built_ins(operator, declared)
    values = applying.amplitudes_of(record, operator, notes) if amplitudes else {}
    pairs = [
        pair
        for each in operator
        for pair in applying.reduced_operators(record, each, declared, notes, project=project, to=end)
    ]
    if len(operator) > 1 or applying.is_several(operator[0]):
        save_operators(pairs, record.num_qubits, output, format, values)
    else:
        save_operator(*pairs[0], output, format)
    common.show_notes(notes.remarks, notes.warnings)
