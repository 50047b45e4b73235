"""The symmetry table in each of its formats: one row for each generator."""

from __future__ import annotations

import json
import re
from typing import Any

from taper.outputs import tables

_HEAD = ("molecule", "modes", "qubits", "mapping", "partner", "generator", "name")
_MARKDOWN_TITLE = "# Symmetry table\n\nWritten by `taper table`. Qubits count from 0.\n\n"


def render(entries: list[dict[str, Any]], format: str) -> str:
    if format == "json":
        return json.dumps({"molecules": entries}, indent=1) + "\n"
    rows = [
        (entry["name"], entry["num_modes"], entry["num_qubits"], mapping, *cells)
        for entry in entries
        for mapping, generators in entry["generators"].items()
        for cells in list(map(_cells, generators)) or [(None, None, None)]
    ]
    if format == "latex":
        return tables.to_latex(
            [_HEAD, *([_latex(cell, column in (4, 5)) for column, cell in enumerate(row)] for row in rows)]
        )
    if format == "markdown":
        return _MARKDOWN_TITLE + tables.to_markdown([_HEAD, *rows])
    return (tables.to_csv if format == "csv" else tables.to_terminal)([_HEAD, *rows])


def _cells(generator: dict[str, Any]) -> tuple[Any, Any, Any]:
    factors = " ".join(f"{letter}{qubit}" for qubit, letter in enumerate(generator["pauli"]) if letter != "I")
    return f"{generator['partner']}{generator['qubit']}", factors, generator["name"]


def _latex(cell: Any, is_pauli: bool) -> str:
    if cell is None:
        return "--"
    return "$" + re.sub(r"([0-9]+)", r"_{\1}", cell) + "$" if is_pauli else tables.latex_text(str(cell))
