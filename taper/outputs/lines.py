"""Terms as lines of text, made a chunk at a time with no Python object for a term.

A chunk is laid out as a matrix of bytes with one row for each line. Zero bytes pad the cells and are then deleted.
"""

from __future__ import annotations

import numpy as np
import orjson
from numpy.lib.stride_tricks import sliding_window_view

from taper.algebra.bits import Array
from taper.algebra.pauli import PauliSum

NUMBER_WIDTH = 24
_KEEP_FIRST = np.tri(NUMBER_WIDTH + 1, NUMBER_WIDTH, -1, np.uint8)

Cells = Array | bytes


def text_lines(terms: PauliSum) -> bytes | bytearray:
    width = terms.num_qubits
    if np.iscomplexobj(terms.coefficients) or not width or not len(terms):
        return _joined(len(terms), *_python_number(terms), b" " * bool(width), terms.letters(), b"\n")
    # The usual case takes half the time without a matrix: each comma of the list widens into the room for a label.
    listed = bytearray(_listed(terms.coefficients))
    commas = np.flatnonzero(np.frombuffer(listed, np.uint8) == ord(","))
    text = listed.replace(b",", b" " + bytes(width) + b"\n")
    label_at = np.ndarray(len(text) - width, f"V{width}", text, strides=(1,))
    label_at[commas + 1 + (width + 1) * np.arange(len(terms))] = terms.letters().view(label_at.dtype)[:, 0]
    return text


def json_pairs(terms: PauliSum, *, reverse: bool = False) -> bytes:
    """[label, coefficient] pairs, each after a comma and a line end. A complex coefficient is [real, imaginary]."""
    values, letters = terms.coefficients, terms.letters()
    number: list[Cells] = [_numbers(values.real)]
    if np.iscomplexobj(values):
        number = [b"[", *number, b", ", _numbers(values.imag), b"]"]
    return _joined(len(terms), b',\n  ["', letters[:, ::-1] if reverse else letters, b'", ', *number, b"]")


def openfermion_lines(terms: PauliSum) -> bytes:
    """The terms as OpenFermion prints them, each after " +" and a line end."""
    letters, width = terms.letters(), 2 + len(str(terms.num_qubits))
    cells = np.array([f" _{qubit}" for qubit in range(terms.num_qubits)], f"S{width}").view(np.uint8).reshape(-1, width)
    acting = letters != ord("I")
    factors = cells * acting[:, :, None]
    factors[:, :, 1] = letters * acting
    factors[:, :, 0] *= acting.cumsum(axis=1) > 1
    return _joined(len(terms), b" +\n", *_python_number(terms), b" [", factors.reshape(len(terms), -1), b"]")


def _python_number(terms: PauliSum) -> list[Cells]:
    values = terms.coefficients
    if not np.iscomplexobj(values):
        return [_numbers(values)]
    signs = np.where(values.imag < 0, ord("-"), ord("+"))[:, None]
    return [b"(", _numbers(values.real), signs, _numbers(np.abs(values.imag)), b"j)"]


def _listed(values: Array) -> bytes:
    """The shortest decimals that read back exactly, each followed by a comma."""
    return orjson.dumps(np.ascontiguousarray(values, float), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1] + b","


def _numbers(values: Array) -> Array:
    characters = np.frombuffer(_listed(values) + bytes(NUMBER_WIDTH), np.uint8)
    ends = np.flatnonzero(characters == ord(","))
    starts = np.concatenate([[0], ends[:-1] + 1])
    return np.asarray(sliding_window_view(characters, NUMBER_WIDTH)[starts] * _KEEP_FIRST.take(ends - starts, axis=0))


def _joined(count: int, *columns: Cells) -> bytes:
    arrays = [np.frombuffer(column, np.uint8) if isinstance(column, bytes) else column for column in columns]
    rows, end = np.empty((count, sum(array.shape[-1] for array in arrays)), np.uint8), 0
    for array in arrays:
        start, end = end, end + array.shape[-1]
        rows[:, start:end] = array
    return rows.tobytes().replace(b"\0", b"")
