"""Plain `coefficient label` lines with dense labels, read without a Python object for each."""

from __future__ import annotations

import re
import warnings
from io import BytesIO

import numpy as np
import orjson
from numpy.lib.stride_tricks import sliding_window_view

from taper.algebra.bits import Array
from taper.algebra.pauli import PauliSum
from taper.inputs import tensors
from taper.inputs.operators.terms import require_qubits

_FIRST_TERM = re.compile(rb"(?:[ \t]*(?:#[^\n]*)?\n)*+(?=[ \t]*(?:[-+0-9.(]\S*[ \t]+([IXYZ]+)|([IXYZ]+)[ \t]+\S+)\s)")
_BLOCK_BYTES = 2**20
_LONGEST_NUMBER = 40


def read_table(data: bytes, name: str) -> PauliSum | None:
    """None where the text is anything else or has a fault, which the general reader then names."""
    if not (first := _FIRST_TERM.match(data)):
        return None
    width, label_first = len(first[1] or first[2]), first[1] is None
    require_qubits(width, name, data.count(b"\n"))
    parts, start = [], first.end()
    while start < len(data):
        stop = data.find(b"\n", start + _BLOCK_BYTES) + 1 or len(data)
        block, start = data[start:stop], stop
        try:
            letters, coefficients = (not label_first and _aligned(block, width)) or _loose(block, width, label_first)
            parts.append(PauliSum.from_letters(letters, coefficients))
        except ValueError:
            return None
        if not tensors.size_of(coefficients) < tensors.LARGEST:
            return None
    return PauliSum.concatenate(parts, width)


def _aligned(block: bytes, width: int) -> tuple[Array, Array] | None:
    """Lines that end in their label and begin with a JSON number, as results do. orjson parses those fastest."""
    text = np.frombuffer(block + b" " * _LONGEST_NUMBER, np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    if not block.endswith(b"\n"):
        return None
    starts = np.concatenate([[0], ends[:-1] + 1])
    lengths = ends - starts - width
    if (
        lengths.min() < 2
        or (longest := int(lengths.max())) > _LONGEST_NUMBER
        or (text[ends - width - 1] > ord(" ")).any()
    ):
        return None
    numbers = np.where(
        np.arange(longest) < lengths[:, None], sliding_window_view(text, longest)[starts], np.uint8(ord(" "))
    )
    numbers[:, -1] = ord(",")
    listed = numbers.tobytes()[:-1]
    if listed.translate(None, b"0123456789+-.eE, \t"):
        return None
    try:
        coefficients = np.array(orjson.loads(b"[" + listed + b"]"), float)
    except ValueError:
        return None
    return (sliding_window_view(text, width)[ends - width], coefficients) if len(coefficients) == len(ends) else None


def _loose(block: bytes, width: int, label_first: bool) -> tuple[Array, Array]:
    """Any spacing, comments and complex numbers. The label's field has a spare letter, to notice a longer one."""
    columns = [("coefficient", "c16" if b"j" in block else "f8"), ("label", f"S{width + 1}")]
    with warnings.catch_warnings(action="ignore"):  # of a block that holds only comments
        table = np.loadtxt(BytesIO(block), columns[::-1] if label_first else columns, ndmin=1)
    letters = np.ascontiguousarray(table["label"]).view(np.uint8).reshape(-1, width + 1)
    if letters[:, -1].any():
        raise ValueError("a label is longer than the first")
    coefficients = table["coefficient"]
    return letters[:, :-1], coefficients if coefficients.imag.any() else coefficients.real
