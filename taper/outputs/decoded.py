"""The report of `taper decode`, as aligned text, CSV or JSON. It is written in pieces, since shots come in millions."""

from __future__ import annotations

import functools
import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from taper.algebra.bits import Array
from taper.outputs.files import Path, whole_file
from taper.result.states import StateTable

_HEADING = ("bits", "occupation", "alpha", "beta", "count", "status")
_KEYS = ("num_alpha", "num_beta", "num_electrons", "valid", "count")
_STATUSES = np.array(["outside-sector", "outside-code", "ok", "partly-outside-sector", "wrong-electrons"], object)
# Rows in one piece: a few megabytes of text.
_ROWS_AT_ONCE = 2**14


def write_decoded(path: Path | None, format: str, table: StateTable, counts: Array, *, backwards: bool) -> None:
    """A row for each state of the table and its count. Any other format than "json" and "csv" is text."""
    pieces = {"json": _json, "csv": _csv}.get(format, _text)(table, counts, backwards)
    with whole_file(path) as stream:
        stream.writelines(piece.encode() for piece in pieces)


def _pieces(
    table: StateTable, counts: Array, backwards: bool, rest_of_row: Callable[..., str]
) -> Iterator[Iterator[tuple[str | None, str | None, str]]]:
    """For some rows at a time: the reduced bits, the occupation, and the rest of the row as text.

    `rest_of_row` takes the other fields of `Decoded`, the count and the status. Few rows differ in those.
    """
    cached = functools.lru_cache(_ROWS_AT_ONCE)(rest_of_row)
    for start in range(0, len(counts), _ROWS_AT_ONCE):
        part, shots = table[start : start + _ROWS_AT_ONCE], counts[start : start + _ROWS_AT_ONCE].tolist()
        status = np.select([~part.has_state, ~part.has_determinant, part.valid, part.has_right_counts], range(4), 4)
        texts, occupations, *others = part.columns(backwards=backwards)
        yield zip(texts, occupations, map(cached, *others, shots, _STATUSES[status]), strict=True)


def _lines(
    table: StateTable, counts: Array, backwards: bool, widths: list[int], gap: str, unknown: str
) -> Iterator[str]:
    def padded(cells: Sequence[Any], first: int) -> str:
        texts = (unknown if cell is None else str(cell) for cell in cells)
        return gap.join(map(str.ljust, texts, widths[first:])) + "\n"

    def rest_of_row(alpha: int | None, beta: int | None, _: Any, __: Any, count: int, status: str) -> str:
        return padded([alpha, beta, count, status], 2)

    yield padded(_HEADING, 0)
    for rows in _pieces(table, counts, backwards, rest_of_row):
        yield "".join(
            f"{(unknown if text is None else text).ljust(widths[0])}{gap}"
            f"{(unknown if occupation is None else occupation).ljust(widths[1])}{gap}{rest}"
            for text, occupation, rest in rows
        )


def _csv(table: StateTable, counts: Array, backwards: bool) -> Iterator[str]:
    return _lines(table, counts, backwards, [0] * len(_HEADING), ",", "")


def _text(table: StateTable, counts: Array, backwards: bool) -> Iterator[str]:
    widths = [*map(len, _HEADING[:-1]), 0]
    if table.has_state.any():
        widths[0] = max(widths[0], table.record.num_qubits)
    if table.has_determinant.any():
        widths[1] = max(widths[1], table.record.num_modes)
    widths[4] = max(widths[4], len(str(counts.max(initial=0))))
    return _lines(table, counts, backwards, widths, "  ", "-")


def _json(table: StateTable, counts: Array, backwards: bool) -> Iterator[str]:
    def rest_of_row(*cells: Any) -> str:
        return json.dumps(dict(zip(_KEYS, cells, strict=False)))[1:]

    yield '{"states": ['
    for number, rows in enumerate(_pieces(table, counts, backwards, rest_of_row)):
        entries = [f'{{"bits": "{text}", "occupation": "{occupation}", {rest}' for text, occupation, rest in rows]
        yield ", " * bool(number) + ", ".join(entries).replace('"None"', "null")
    yield f'], "shots": {counts.sum()}, "invalid_shots": {counts[~table.valid].sum()}}}\n'
