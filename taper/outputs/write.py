"""Results and operators, written in each format."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np

from taper.algebra.pauli import PauliSum, TermSource
from taper.errors import InputError
from taper.outputs import lines
from taper.outputs.files import Path, whole_file
from taper.outputs.formats import choose_format
from taper.outputs.header import FORMAT_VERSION, to_header
from taper.result.record import Record

Progress = Callable[[int], None]  # is told how many more terms have been written


def save_result(record: Record, path: Path | None, format: str | None, progress: Progress | None = None) -> None:
    header = to_header(record)
    if (format := choose_format(path, format)) != "plan":
        _save(header, record.terms, path, format, progress)
        return
    from taper.outputs.code_header import plan_to_json, simulator_of

    simulator = simulator_of(record.terms)
    header |= plan_to_json(simulator)
    with whole_file(path) as stream:
        _write_json(stream, header, simulator.operator.chunks(), key="target")


def save_operator(name: str, terms: TermSource, path: Path | None, format: str | None) -> None:
    if (format := choose_format(path, format)) == "plan":
        raise InputError("--format plan is for the Hamiltonian of a code-based method. Choose another format")
    _save(_operator_header(terms.num_qubits) | {"name": name}, terms, path, format, None)


def save_operators(
    operators: Sequence[tuple[str, PauliSum]], num_qubits: int, path: Path | None, format: str | None
) -> None:
    """Several named operators in one file."""
    if (format := choose_format(path, format)) not in ("text", "json", "qiskit"):
        raise InputError(f"--format {format} holds one operator, and these are several. Use text, json or qiskit")
    header = _operator_header(num_qubits)
    with whole_file(path) as stream:
        if format == "text":
            _write_text(stream, header, [])
            for name, terms in operators:
                _write_text(stream, {"name": name}, terms.chunks())
            return
        stream.write(b"{" if format == "qiskit" else _opening(header, "operators") + b"[")
        for index, (name, terms) in enumerate(operators):
            stream.write(b",\n" if index else b"\n")
            if format == "qiskit":
                stream.write(json.dumps(name).encode() + b": ")
                _write_pairs(stream, _or_zero(terms).chunks(), reverse=True)
            else:
                _write_json(stream, {"name": name}, terms.chunks(), end=b"}")
        stream.write(b"}\n" if format == "qiskit" else b"]}\n")


def _operator_header(num_qubits: int) -> dict[str, Any]:
    return {"format": "taper", "version": FORMAT_VERSION, "kind": "operator", "num_qubits": num_qubits}


def _or_zero(terms: TermSource) -> TermSource:
    """Other libraries cannot read an empty sum."""
    return terms if len(terms) else PauliSum.constant(terms.num_qubits, 0.0)


def _save(header: dict[str, Any], terms: TermSource, path: Path | None, format: str, progress: Progress | None) -> None:
    header, width = header | {"num_terms": len(terms)}, terms.num_qubits
    is_complex = isinstance(terms, PauliSum) and np.iscomplexobj(terms.coefficients)
    if is_complex and format == "qiskit":
        raise InputError("--format qiskit is JSON, which has no complex numbers. Use text, or to_qiskit() in Python")
    if format == "npz" and (path is None or os.fspath(path) == "-") and os.isatty(1):
        raise InputError("npz is binary and would garble the terminal. Give -o FILE")
    line_bytes = {"npz": 8 + 2 * -(-width // 8), "text": width + 22, "openfermion": width + 25}.get(format, width + 30)
    chunks = _reported((_or_zero(terms) if format in ("qiskit", "openfermion") else terms).chunks(), progress)
    with whole_file(path, len(terms) * line_bytes) as stream:
        if format == "text":
            _write_text(stream, header, chunks)
        elif format == "json":
            _write_json(stream, header, chunks)
        elif format == "qiskit":
            _write_pairs(stream, chunks, reverse=True)
            stream.write(b"\n")
        elif format == "openfermion":
            _write_separated(stream, b"QubitOperator:", map(lines.openfermion_lines, _short(chunks)), b" +", b"\n")
        else:
            from taper.outputs.npz import write_npz

            write_npz(stream, header, chunks, is_complex)


def _reported(chunks: Iterable[PauliSum], progress: Progress | None) -> Iterator[PauliSum]:
    for chunk in chunks:
        yield chunk
        if progress is not None:
            progress(len(chunk))


def _short(chunks: Iterable[PauliSum]) -> Iterator[PauliSum]:
    """Pieces whose text stays in the cache."""
    for chunk in chunks:
        step = max(1, 2**17 // (chunk.num_qubits + lines.NUMBER_WIDTH))
        yield from (chunk[start : start + step] for start in range(0, len(chunk), step))


def _write_text(stream: BinaryIO, header: dict[str, Any], chunks: Iterable[PauliSum]) -> None:
    # JSON escapes line ends, so a user's text cannot leave its header line.
    stream.write("".join(f"# {key}: {json.dumps(value)}\n" for key, value in header.items()).encode())
    stream.writelines(map(lines.text_lines, _short(chunks)))


def _opening(header: dict[str, Any], key: str) -> bytes:
    entries = "".join(f'"{name}": {json.dumps(value)},\n ' for name, value in header.items())
    return f'{{{entries}"{key}": '.encode()


def _write_json(
    stream: BinaryIO, header: dict[str, Any], chunks: Iterable[PauliSum], key: str = "terms", end: bytes = b"}\n"
) -> None:
    stream.write(_opening(header, key))
    _write_pairs(stream, chunks, reverse=False)
    stream.write(end)


def _write_pairs(stream: BinaryIO, chunks: Iterable[PauliSum], *, reverse: bool) -> None:
    _write_separated(stream, b"[", (lines.json_pairs(chunk, reverse=reverse) for chunk in _short(chunks)), b",", b"]")


def _write_separated(stream: BinaryIO, start: bytes, parts: Iterable[bytes], separator: bytes, end: bytes) -> None:
    """Every term comes with the separator before it, which the very first must lose."""
    stream.write(start)
    for index, part in enumerate(parts):
        stream.write(part if index else part.removeprefix(separator))
    stream.write(end)
