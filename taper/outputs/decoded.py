"""The report of `taper decode`, as aligned text, CSV or JSON. It is written in pieces, since shots come in millions."""

from __future__ import annotations

import functools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from taper.algebra.bits import Array
from taper.outputs.files import Path, whole_file
from taper.result.states import StateTable

_HEADING = ("bits", "occupation", "alpha", "beta", "count", "status")
_KEYS = ("bits", "occupation", "num_alpha", "num_beta", "num_electrons", "valid", "count")
_STATUSES = ("outside-sector", "outside-code", "ok", "partly-outside-sector", "wrong-electrons")
# Rows in one piece: a few megabytes of text.
_ROWS_AT_ONCE = 2**14


def write_decoded(path: Path | None, format: str, table: StateTable, counts: Array, *, backwards: bool) -> None:
    """A row for each state of the table and its count. Any other format than "json" and "csv" is text."""
    pieces = {"json": _json, "csv": _csv}.get(format, _text)(table, counts, backwards)
    with whole_file(path) as stream:
        stream.writelines(piece.encode() for piece in pieces)


def _pieces(table: StateTable, counts: Array, backwards: bool) -> Iterator[list[list[Any]]]:
    """For some rows at a time, the columns of `_KEYS` and then the status."""
    for start in range(0, len(counts), _ROWS_AT_ONCE):
        part = table[start : start + _ROWS_AT_ONCE]
        status = np.select([~part.has_state, ~part.has_determinant, part.valid, part.has_right_counts], range(4), 4)
        statuses = [_STATUSES[index] for index in status.tolist()]
        yield [*part.columns(backwards=backwards), counts[start : start + _ROWS_AT_ONCE].tolist(), statuses]


def _lines(template: str, unknown: str, table: StateTable, counts: Array, backwards: bool) -> Iterator[str]:
    yield template % _HEADING
    for texts, occupations, alpha, beta, _, _, shots, statuses in _pieces(table, counts, backwards):
        columns = [[unknown if cell is None else cell for cell in each] for each in (texts, occupations, alpha, beta)]
        yield "".join([template % row for row in zip(*columns, shots, statuses, strict=True)])


def _csv(table: StateTable, counts: Array, backwards: bool) -> Iterator[str]:
    return _lines("%s,%s,%s,%s,%s,%s\n", "", table, counts, backwards)


def _text(table: StateTable, counts: Array, backwards: bool) -> Iterator[str]:
    record = table.record
    widths = [
        record.num_qubits * bool(table.has_state.any()),
        record.num_modes * bool(table.has_determinant.any()),
        0,
        0,
    ]
    widths.append(len(str(counts.max(initial=0))))
    template = "".join(f"%-{max(width, len(title))}s  " for width, title in zip(widths, _HEADING, strict=False))
    return _lines(template + "%s\n", "-", table, counts, backwards)


def _json(table: StateTable, counts: Array, backwards: bool) -> Iterator[str]:
    template = "{" + ", ".join(f'"{key}": %s' for key in _KEYS) + "}"
    spelt = functools.lru_cache(typed=True)(json.dumps)
    yield '{"states": ['
    for number, (*columns, shots, _) in enumerate(_pieces(table, counts, backwards)):
        texts = [["null" if cell is None else f'"{cell}"' for cell in each] for each in columns[:2]]
        rows = zip(*texts, *(map(spelt, each) for each in columns[2:]), shots, strict=True)
        yield ", " * bool(number) + ", ".join([template % row for row in rows])
    yield f'], "shots": {counts.sum()}, "invalid_shots": {counts[~table.valid].sum()}}}\n'
