"""Small tables, for a terminal, Markdown, CSV and LaTeX. In each of them, users' text stays text."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

Rows = Sequence[Sequence[Any]]

_LATEX = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    **{letter: "{" + letter + "}" for letter in "[]`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
# What pdfLaTeX can set without a package: the letters with one of these accents, and lower-case Greek as formulas.
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0308\u030a\u030c\u0327]")
_SET_BY_LATEX = "ßæÆøØłŁ" + "".join(
    letter for letter in map(chr, range(0xC0, 0x17F)) if _ACCENTED.fullmatch(unicodedata.normalize("NFD", letter))
)
_GREEK = """
    alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu
    nu xi - pi rho varsigma sigma tau upsilon phi chi psi omega
"""
_LATEX |= {chr(0x3B1 + place): rf"$\{word}$" for place, word in enumerate(_GREEK.split()) if word != "-"}


def printable(text: str, can_show: Callable[[str], bool] = str.isprintable) -> str:
    """With control characters, which a terminal would obey, spelled out, and so any that the medium cannot show."""
    return "".join(letter if letter.isprintable() and can_show(letter) else ascii(letter)[1:-1] for letter in text)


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
    """Text that plain pdfLaTeX sets as it stands. Subscripts become digits, and other scripts are spelled out."""
    plain = printable(
        unicodedata.normalize("NFKC", text), lambda each: each.isascii() or each in _SET_BY_LATEX or each in _LATEX
    )
    # At the start of a row, a star or a bracket would be an option of the \\ before it.
    return "{}" * plain.startswith("*") + "".join(_LATEX.get(letter, letter) for letter in plain)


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
