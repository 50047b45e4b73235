"""The table of output formats. It imports nothing heavy, so that `--help` can list them.

A new format is a function that takes a stream and a `Document`, and one more row here.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass

from taper.errors import InputError, require_choice


@dataclass(frozen=True)
class OutputFormat:
    writer: str  # "module:function" within taper.outputs, which is imported when the format is used
    suffix: str  # of the files that taper names itself
    chosen_by: str | None  # the suffix of -o that stands for this format
    # Roughly, on so many qubits, to refuse a file that the disk cannot hold. None where no term is written.
    bytes_per_term: Callable[[int], int] | None
    list_writer: str | None = None  # for several named operators in one file
    is_binary: bool = False
    is_export: bool = False  # another library's format, which holds the terms and nothing of the sector

    @property
    def has_terms(self) -> bool:
        return self.bytes_per_term is not None


FORMATS = {
    "text": OutputFormat("writers:text", ".txt", None, lambda qubits: qubits + 22, "writers:text_list"),
    "json": OutputFormat("writers:json_result", ".json", ".json", lambda qubits: qubits + 30, "writers:json_list"),
    "npz": OutputFormat("npz:write_npz", ".npz", ".npz", lambda qubits: 8 + 2 * -(-qubits // 8), is_binary=True),
    "openfermion": OutputFormat("writers:openfermion", ".data", ".data", lambda qubits: qubits + 25, is_export=True),
    "qiskit": OutputFormat(
        "writers:qiskit", ".json", None, lambda qubits: qubits + 30, "writers:qiskit_list", is_export=True
    ),
    "plan": OutputFormat("writers:plan", ".json", ".plan", None),
}
SUFFIXES = {name: format.suffix for name, format in FORMATS.items()}
OPERATOR_FORMATS = [name for name, format in FORMATS.items() if format.has_terms]


def suffix_of(path: str | os.PathLike[str] | None) -> str:
    return "" if path is None else os.path.splitext(path)[1].lower()


def choose_format(path: str | os.PathLike[str] | None, format: str | None) -> str:
    """The name of the format: as given, else by the suffix of the path, else text."""
    if format is not None:
        require_choice("--format", format, FORMATS)
    if (suffix := suffix_of(path)) == ".gz":
        raise InputError(f"{path}: results are not written as gzip. Use .npz, or pipe the output through gzip")
    return format or next((name for name, each in FORMATS.items() if each.chosen_by == suffix), "text")


def require_plan_for(grouping: str | None, format: str) -> None:
    if grouping is not None and FORMATS[format].has_terms:
        raise InputError(f"--grouping does not apply: --format {format} holds no groups. Add --format plan")
