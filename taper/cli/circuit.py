from __future__ import annotations

import click

from taper.cli import common
from taper.outputs.files import write_text
from taper.outputs.formats import suffix_of


@common.subcommand(
    "circuit",
    "taper circuit h2o.json --format stim",
    "taper circuit h2o.json --part reference -o start.qasm",
    "taper circuit ready.json --part state -o state.qasm",
)
@click.argument("result", type=common.PATH)
@click.option(
    "--part", type=click.Choice(["clifford", "reference", "state"]), default="clifford", help="Default: clifford."
)
@common.output_option
@click.option(
    "--format", type=click.Choice(["qasm2", "qasm3", "stim"]), help="Default: by the suffix of -o, else qasm2."
)
def command(result: str, part: str, output: str | None, format: str | None) -> None:
    """Write a circuit of RESULT as OpenQASM or Stim text.

    The Clifford acts on the qubits before the reduction; the reference is prepared on those after it, and so is
    the state of a result from `taper prepare`.
    """
    from taper.outputs.circuits import circuit_text
    from taper.outputs.read import load_record

    format = format or {".stim": "stim", ".qasm3": "qasm3"}.get(suffix_of(output), "qasm2")
    write_text(output, circuit_text(load_record(result), part, format))
