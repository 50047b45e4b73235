from __future__ import annotations

import os
from typing import TYPE_CHECKING

import click

from taper.cli import common
from taper.errors import InputError

if TYPE_CHECKING:
    from taper.algebra.bits import Array, Words


@common.subcommand(
    "decode",
    "taper decode h2o.json 1111101111",
    "taper decode h2o.json --reverse 11111001111100",
    "echo '{\"1111011111\": 25}' | taper decode h2o.json --bit-order qiskit --format json",
)
@click.argument("result", type=common.PATH)
@click.argument("items", metavar="[BITS]...", nargs=-1, type=common.PATH)
@click.option("--counts", "counts_file", type=common.PATH, metavar="FILE", help="A count file, like one among BITS.")
@click.option("--reverse", is_flag=True, help="From occupations to reduced bitstrings.")
@common.bit_order_option
@common.report_options("csv")
def command(
    result: str,
    items: tuple[str, ...],
    counts_file: str | None,
    reverse: bool,
    bit_order: str,
    output: str | None,
    format: str | None,
) -> None:
    """Turn reduced bitstrings into occupations of the modes, and mark those with the wrong electron counts.

    Each of BITS is a bitstring or a count file: JSON, or lines of `bits count`. With none, stdin is read.
    """
    import numpy as np

    from taper.outputs.decoded import write_decoded
    from taper.outputs.formats import suffix_of
    from taper.outputs.read import load_record
    from taper.result.states import decode_states, encode_determinants, rotation_warnings

    record, backwards = load_record(result), bit_order == "qiskit"
    width = record.num_modes if reverse else record.num_qubits
    with common.spinner("decoding the shots"):
        items = (*items, *filter(None, [counts_file])) or ("-",)
        parts = [_shots(item, width, reverse, backwards and not reverse) for item in items]
        given, counts = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        table = (encode_determinants if reverse else decode_states)(record, given)
    write_decoded(output, format or suffix_of(output)[1:], table, counts, backwards=backwards)
    total, invalid = int(counts.sum()), int(counts[~table.valid].sum())
    common.show_notes(
        [f"{invalid:,} of {total:,} shots are not among the wanted states"] if invalid else [],
        rotation_warnings(record),
    )


def _shots(item: str, width: int, are_occupations: bool, backwards: bool) -> tuple[Words, Array]:
    """The bitstrings of one argument, and their counts."""
    from taper.inputs.bitstrings import packed_bitstrings, whole_counts
    from taper.inputs.counts_file import read_counts
    from taper.inputs.files import display_name

    is_file = bool(item.strip("01 "))
    if is_file and item.isdigit() and not os.path.exists(item):
        raise InputError(f"{item!r} is no bitstring and no file. Give a string of 0 and 1")
    read = read_counts(item, column="occupation" if are_occupations else "bits") if is_file else [item]
    try:
        texts, counts = whole_counts(read, width)
        what = "mode" if are_occupations else "reduced qubit"
        return packed_bitstrings(texts, width, what, backwards=backwards), counts
    except InputError as error:
        raise InputError(f"{display_name(item)}: {error}" if is_file else str(error)) from None
