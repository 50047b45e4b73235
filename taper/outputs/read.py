"""Reading a stored result back."""

from __future__ import annotations

import io
import json
import os
import re
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import orjson

from taper.algebra.pauli import PauliSum
from taper.errors import InputError, TaperError, bad_line
from taper.inputs import files
from taper.limits import MAX_QUBITS, require_memory
from taper.outputs.header import PREPARED_VERSION, encoding_of, from_header
from taper.result.record import Record

_ZIP = b"PK\x03\x04"
# A larger npz file is left on disk, and its terms are read a chunk at a time.
STREAMED_BYTES = 2**27
_HEADER_LINE = re.compile(rb"(?:# (\w+): (.*)|#.*|[ \t]*)\n")
# Only a text result can be cut off between two terms and still be read, so only its count is held against them.
_COUNTED = "lines of terms"
_REMEDY = "Give a text, json, npz or plan file written by `taper reduce`"


def is_npz(path: files.Path) -> bool:
    """Whether the file is a zip archive. False for pipes, which cannot be peeked at."""
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as file:
            return file.read(4) == _ZIP
    except OSError:
        return False


def load_record(path: files.Path, *, contradictions: list[str] | None = None) -> Record:
    """The result in a file. Fields that contradict each other are refused, or else listed in `contradictions`."""
    header, record = _load(path)
    if (fault := _contradiction(header, record)) is not None:
        if contradictions is None:
            raise InputError(f"{files.display_name(path)}: the result was cut off or edited: {fault}. Write it again")
        contradictions.append(fault)
    return record


def _contradiction(header: dict[str, Any], record: Record) -> str | None:
    """A file repeats some facts for its other readers. taper works them out again, so the two must agree."""
    if (stated := header.get(_COUNTED)) is not None and stated != len(record.terms):
        return f"it has {len(record.terms):,} terms and its header says {stated}"
    if header["num_qubits"] != record.num_qubits:
        return f"it has {record.num_qubits} qubits and its header says {header['num_qubits']}"
    if (stated := header.get("reference")) is not None and stated != (record.reference and asdict(record.reference)):
        return "its reference is not the state of its determinant"
    return None


def _load(path: files.Path) -> tuple[dict[str, Any], Record]:
    name = files.display_name(path)
    try:
        if is_npz(path) and os.path.getsize(path) > STREAMED_BYTES:
            return _from_npz(os.fspath(path), name)
        data = files.read_bytes(path)
        if data.startswith(_ZIP):
            return _from_npz(io.BytesIO(data), name)
        data = files.to_utf8(data, name)
        return _from_json(data, name) if re.match(rb"\s*[{\[]", data) else _from_text(data, name)
    except KeyError as error:
        raise InputError(f"{name}: the result is damaged: it has no {error}. Write it again") from None
    except (ValueError, TypeError, IndexError, AttributeError, OverflowError, RecursionError) as error:
        if isinstance(error, TaperError) and str(error).startswith(name):
            raise
        raise InputError(f"{name}: the result is damaged ({error}). Write it again") from None


def _check_identity(header: Any, name: str) -> None:
    if isinstance(header, list):
        raise InputError(f"{name}: this looks like an export, which holds the terms alone. Write the result as json")
    if not isinstance(header, dict) or header.get("format") != "taper":
        raise InputError(f"{name}: this is not a taper result. {_REMEDY}")
    if header.get("kind") == "operator":
        raise InputError(f"{name}: this is an operator from `taper apply`, not a result. {_REMEDY}")
    if header.get("kind") not in (None, "plan"):
        raise ValueError(f"kind cannot be {header['kind']!r}")
    for key in ("version", "num_qubits"):
        if type(header[key]) is not int:
            raise ValueError(f"{key} cannot be {header[key]!r}")
    if not 1 <= header["version"] <= PREPARED_VERSION:
        raise InputError(f"{name}: format version {header['version']!r} is unknown to this release. Upgrade taper")
    if not 0 <= header["num_qubits"] <= MAX_QUBITS:
        raise ValueError(f"num_qubits cannot be {header['num_qubits']}")


def _from_npz(file: io.BytesIO | str, name: str) -> tuple[dict[str, Any], Record]:
    from taper.outputs.npz import DAMAGE, StoredTerms

    try:
        stored = StoredTerms(file, name)
    except DAMAGE:
        raise InputError(f"{name}: this archive is cut off, or is not a taper result. {_REMEDY}") from None
    _check_identity(stored.header, name)
    return stored.header, from_header(stored.header, stored if isinstance(file, str) else stored.collect())


def _from_json(data: bytes, name: str) -> tuple[dict[str, Any], Record]:
    require_memory(6 * len(data), f"{name}: reading", "Use the npz format for large results")
    try:
        header = orjson.loads(data)
    except orjson.JSONDecodeError:
        try:
            header = json.loads(data)  # also reads the escapes of file names that are not valid Unicode
        except json.JSONDecodeError as error:
            raise bad_line(
                name, error.lineno, f"the JSON is cut off or damaged ({error.msg}). Write it again"
            ) from None
    _check_identity(header, name)
    if header.get("kind") != "plan":
        return header, from_header(header, _from_pairs(header["terms"], header["num_qubits"]))
    from taper.outputs.plans import groups_from_json, plan_from_json

    if "groups" not in header:
        target = _from_pairs(header["target"], header["num_modes"])
        return header, from_header(header, plan_from_json(header, encoding_of(header), target))
    whole, *parts = (_from_pairs(each["terms"], header["num_qubits"]) for each in [header, *header["groups"]])
    return header, replace(from_header(header, whole), stored_plan=groups_from_json(header, whole, parts))


def _from_pairs(pairs: list[Any], num_qubits: int) -> PauliSum:
    coefficients = np.array([coefficient for _, coefficient in pairs], float)
    if coefficients.ndim != 1 or not np.isfinite(coefficients).all():
        raise ValueError("a coefficient is no finite number")
    return PauliSum.from_labels([label for label, _ in pairs], coefficients, num_qubits)


def _from_text(data: bytes, name: str) -> tuple[dict[str, Any], Record]:
    header, position = _comment_keys(data, 0)
    if (footer := data.rfind(b"\n# orbitals: ", position - 1)) >= 0:
        if (orbitals := _comment_keys(data[footer + 1 :] + b"\n", 0)[0].get("orbitals")) is None:
            raise InputError(f"{name}: the result's last line, with its orbitals, is cut off. Write it again")
        header["orbitals"] = orbitals
    _check_identity(header, name)
    terms = _parse_terms(data, position, header["num_qubits"], name)
    if not (terms.num_qubits or data.endswith(b"\n")):
        raise InputError(f"{name}: the result's last line is cut off. Write it again")
    return header | {_COUNTED: header["num_terms"]}, from_header(header, terms)


def _comment_keys(data: bytes, position: int) -> tuple[dict[str, Any], int]:
    """The `# key: JSON` lines from this position on, and where they end."""
    keys: dict[str, Any] = {}
    while line := _HEADER_LINE.match(data, position):
        if line[1]:
            try:
                keys[line[1].decode()] = json.loads(line[2])
            except ValueError:
                keys.setdefault(line[1].decode(), None)  # a user's own comment
        position = line.end()
    return keys, position


def _parse_terms(data: bytes, start: int, width: int, name: str) -> PauliSum:
    from taper.inputs.operators.table import BadRowError, Table

    require_memory(5 * len(data), f"{name}: reading", "Use the npz format for large results")
    try:
        return Table(width, real=True).parse(data, start)
    except BadRowError as error:
        raise bad_line(name, error.line, f"expected a coefficient and {width} of I, X, Y, Z. Write it again") from None
