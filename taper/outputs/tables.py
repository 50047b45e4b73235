"""Small tables, for a terminal, Markdown, CSV and LaTeX. In each of them, users' text stays text."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from typing import Any

Rows = Sequence[Sequence[Any]]

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


def printable(text: str) -> str:
    """With control characters, which a terminal would obey, spelled out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _cells(rows: Rows) -> list[list[str]]:
    return [["-" if cell is None else printable(str(cell)) for cell in row] for row in rows]


def to_terminal(rows: Rows, indent: str = "") -> str:
    """Aligned columns. The width never depends on the terminal, so the bytes are the same everywhere."""
    cells = _cells(rows)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "".join((indent + "  ".join(map(str.ljust, row, widths))).rstrip() + "\n" for row in cells)


def to_markdown(rows: Rows) -> str:
    head, *body = ([re.sub(r"([\\`*_|<>\[\]&~$])", r"\\\1", cell) for cell in row] for row in _cells(rows))
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *body))


def to_csv(rows: Rows) -> str:
    def inert(cell: Any) -> Any:  # a spreadsheet would run text that starts like a formula
        return "'" * cell.startswith(tuple("=+-@")) + printable(cell) if isinstance(cell, str) else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(inert, row) for row in rows])
    return text.getvalue()


def latex_text(text: str) -> str:
    return re.sub(r"[\\~^&%$#_{}]", lambda found: _LATEX.get(found[0], "\\" + found[0]), printable(text))


def to_latex(rows: Sequence[Sequence[str]]) -> str:
    """The cells are LaTeX already."""
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    lines = [
        rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}",
        r"\hline",
        head,
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
