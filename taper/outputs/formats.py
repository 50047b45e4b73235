"""The names of the result formats. Imports nothing heavy, so that `--help` can list them."""

from __future__ import annotations

import os

from taper.errors import InputError

SUFFIXES = {"text": ".txt", "json": ".json", "npz": ".npz", "openfermion": ".data", "qiskit": ".json", "plan": ".json"}
_BY_SUFFIX = {".json": "json", ".npz": "npz", ".data": "openfermion", ".plan": "plan"}


def suffix_of(path: str | os.PathLike[str] | None) -> str:
    return "" if path is None else os.path.splitext(path)[1].lower()


def choose_format(path: str | os.PathLike[str] | None, format: str | None) -> str:
    """As given, else by the suffix of the path, else text."""
    if format is not None and format not in list(SUFFIXES):
        raise InputError(f"--format cannot be {format!r}: choose from {', '.join(SUFFIXES)}")
    if suffix_of(path) == ".gz":
        raise InputError(f"{path}: results are not written as gzip. Use .npz, or pipe the output through gzip")
    return format or _BY_SUFFIX.get(suffix_of(path), "text")
