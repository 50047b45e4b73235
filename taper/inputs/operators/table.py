"""The parser of Pauli tables: one `coefficient label` line for each term, with every label of one width.

Stored results and users' files both come through here. Millions of lines are read a block at a time, with no Python
object for a label, and every coefficient is the double nearest to its decimal.
"""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from io import BytesIO

import numpy as np
import orjson
from numpy.lib.stride_tricks import sliding_window_view

from taper.algebra.bits import Array
from taper.algebra.pauli import PauliSum
from taper.inputs import tensors
from taper.inputs.operators.terms import require_qubits

_FIRST_TERM = re.compile(rb"(?:[ \t]*(?:#[^\n]*)?\n)*+(?=[ \t]*(?:[-+0-9.(]\S*[ \t]+([IXYZ]+)|([IXYZ]+)[ \t]+\S+)\s)")
# A block and the arrays made from it stay in the CPU's cache.
_BLOCK_BYTES = 2**20
# In characters. A double needs 24, and the rest allows for padding.
_LONGEST_NUMBER = 40


class BadRowError(ValueError):
    """The first line, counted from 1, that is neither a term of the table, a comment nor blank."""

    def __init__(self, line: int) -> None:
        super().__init__(f"line {line} is not a term")
        self.line = line


@dataclass(frozen=True)
class Table:
    """The layout of a table's lines."""

    width: int
    label_first: bool = False
    real: bool = False  # complex coefficients are faults
    block_bytes: int = _BLOCK_BYTES

    def parse(self, data: bytes, start: int = 0) -> PauliSum:
        """The terms from byte `start` on. Raises `BadRowError`."""
        parts = []
        while start < len(data):
            stop = data.find(b"\n", start + self.block_bytes) + 1 or len(data)
            if (terms := self._parse_block(data[start:stop])) is None:
                raise BadRowError(data.count(b"\n", 0, start) + self._first_bad_line(data[start:stop]))
            parts.append(terms)
            start = stop
        return PauliSum.concatenate(parts, self.width)

    def _parse_block(self, block: bytes) -> PauliSum | None:
        try:
            letters, coefficients = self._aligned_columns(block) or self._loose_columns(block)
            sound = np.isfinite(coefficients).all() and not (self.real and np.iscomplexobj(coefficients))
            return PauliSum.from_letters(letters, coefficients) if sound else None
        except ValueError:
            return None

    def _first_bad_line(self, block: bytes) -> int:
        """By bisection, so that the parser itself says what a bad line is."""
        lines = block.split(b"\n")
        low, high = 0, len(lines)
        while high - low > 1:
            middle = (low + high) // 2
            if self._parse_block(b"\n".join(lines[low:middle]) + b"\n") is None:
                high = middle
            else:
                low = middle
        return low + 1

    def _aligned_columns(self, block: bytes) -> tuple[Array, Array] | None:
        """The fast route, for lines that begin with a JSON number and end in their label, as taper writes them.

        The labels are the bytes before each line end. The numbers are copied into one JSON list, for orjson to parse.
        """
        if self.label_first or not block.endswith(b"\n"):
            return None
        text = np.frombuffer(block + b" " * _LONGEST_NUMBER, np.uint8)
        ends = np.flatnonzero(text == ord("\n"))
        starts, label_starts = np.concatenate([[0], ends[:-1] + 1]), ends - self.width
        lengths = label_starts - starts  # of a number with the space after it
        longest = int(lengths.max())
        if lengths.min() < 2 or longest > _LONGEST_NUMBER or (text[label_starts - 1] > ord(" ")).any():
            return None
        in_number = np.arange(longest) < lengths[:, None]
        numbers = np.where(in_number, sliding_window_view(text, longest)[starts], np.uint8(ord(" ")))
        numbers[:, -1] = ord(",")
        listed = numbers.tobytes()[:-1]
        if listed.translate(None, b"0123456789+-.eE, \t"):
            return None
        try:
            coefficients = np.array(orjson.loads(b"[" + listed + b"]"), float)
        except ValueError:
            return None
        if len(coefficients) != len(ends):
            return None
        return sliding_window_view(text, self.width)[label_starts], coefficients

    def _loose_columns(self, block: bytes) -> tuple[Array, Array]:
        """Any spacing, comments and complex numbers. The label's field has a spare letter, to notice a longer one."""
        columns = [("coefficient", "c16" if b"j" in block else "f8")]
        if self.width:
            columns.insert(0 if self.label_first else 1, ("label", f"S{self.width + 1}"))
        with warnings.catch_warnings(action="ignore"):  # of a block that holds only comments
            rows = np.loadtxt(BytesIO(block), columns, ndmin=1)
        labels = np.ascontiguousarray(rows["label"]) if self.width else np.zeros(len(rows), "S1")
        letters = labels.view(np.uint8).reshape(-1, self.width + 1)
        if letters[:, -1].any():
            raise ValueError("a label is longer than the first")
        coefficients = rows["coefficient"]
        return letters[:, :-1], coefficients if coefficients.imag.any() else coefficients.real


def read_table(data: bytes, name: str) -> PauliSum | None:
    """A user's file, laid out as its first term is. None if it is no table: the general reader then names any fault."""
    if not (first := _FIRST_TERM.match(data)):
        return None
    table = Table(width=len(first[1] or first[2]), label_first=first[1] is None)
    require_qubits(table.width, name, data.count(b"\n"))
    try:
        terms = table.parse(data, first.end())
    except BadRowError:
        return None
    return terms if tensors.size_of(terms.coefficients) < tensors.LARGEST else None
