"""A user's binary matrix for `--code`: one row of 0 and 1 for each qubit, one column for each mode."""

from __future__ import annotations

import re

from taper.algebra import bits
from taper.errors import bad_line
from taper.inputs import files


def read_code_matrix(path: str, num_modes: int) -> list[int]:
    """Rows as integers, with mode 0 in the lowest bit. Text, CSV, `numpy.savetxt` output and JSON lists all read."""
    name = files.display_name(path)
    text = files.decode(files.read_bytes(path), name)
    lines = [(number, line.partition("#")[0]) for number, line in enumerate(text.split("\n"), 1)]
    if text.lstrip().startswith("["):
        lines = [(text.count("\n", 0, row.start()) + 1, row[0]) for row in re.finditer(r'\[[^][]*\]|"[^"]*"', text)]
    rows = []
    for number, line in lines:
        cells = re.sub(r'[][",;]', " ", line).split()
        digits = "".join(re.sub(r"^([01])\.0*(?:[eE][+-]?0+)?$", r"\1", cell) for cell in cells)
        if digits.strip("01"):
            raise bad_line(name, number, f"expected a row of 0 and 1, got {line.strip()[:40]!r}")
        if digits and len(digits) != num_modes:
            raise bad_line(name, number, f"the row has {len(digits)} entries. Give {num_modes}, one for each mode")
        if digits:
            rows.append(bits.int_from_text(digits))
    if not rows:
        raise bad_line(name, None, "there is no matrix. Give one row of 0 and 1 for each qubit")
    return rows
