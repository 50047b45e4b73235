"""The writers of the formats that are text. `docs/formats.md` describes each."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, BinaryIO

from taper.algebra.pauli import PauliSum
from taper.errors import InputError
from taper.outputs import lines
from taper.outputs.document import Document

# Text is made in pieces of about this many bytes, which stay in the processor's cache.
_PIECE_BYTES = 2**17


def text(stream: BinaryIO, document: Document) -> None:
    """Write the text format. The orbitals' long arrays come after the terms, so that the first lines can be read."""
    header = document.counted_header
    footer = {"orbitals": header.pop("orbitals")} if header.get("orbitals") else {}
    _write_text(stream, header, document.chunks())
    _write_text(stream, footer, [])


def text_list(stream: BinaryIO, header: dict[str, Any], operators: Sequence[Document]) -> None:
    _write_text(stream, header, [])
    for operator in operators:
        _write_text(stream, operator.header, operator.chunks())


def json_result(stream: BinaryIO, document: Document) -> None:
    _write_json(stream, document.counted_header, document.chunks())


def json_list(stream: BinaryIO, header: dict[str, Any], operators: Sequence[Document]) -> None:
    stream.write(_opening(header, "operators") + b"[")
    for index, operator in enumerate(operators):
        stream.write(b",\n" if index else b"\n")
        _write_json(stream, operator.header, operator.chunks(), end=b"}")
    stream.write(b"]}\n")


def openfermion(stream: BinaryIO, document: Document) -> None:
    parts = map(lines.openfermion_lines, _short(document.chunks_or_zero()))
    _write_separated(stream, b"QubitOperator:", parts, b" +", b"\n")


def qiskit(stream: BinaryIO, document: Document) -> None:
    _require_real([document])
    _write_pairs(stream, document.chunks_or_zero(), reverse=True)
    stream.write(b"\n")


def qiskit_list(stream: BinaryIO, header: dict[str, Any], operators: Sequence[Document]) -> None:
    _require_real(operators)
    stream.write(b"{")
    for index, operator in enumerate(operators):
        stream.write((b",\n" if index else b"\n") + json.dumps(operator.header["name"]).encode() + b": ")
        _write_pairs(stream, operator.chunks_or_zero(), reverse=True)
    stream.write(b"}\n")


def plan(stream: BinaryIO, document: Document) -> None:
    from taper.measurement.plan import GroupPlan
    from taper.outputs.plans import groups_as_json, plan_to_json

    if (chosen := document.plan) is None:
        raise ValueError("only a result has a plan")
    if not isinstance(chosen, GroupPlan):
        _write_json(stream, document.header | plan_to_json(chosen), chosen.operator.chunks(), key="target")
        return
    keys = {"kind": "plan", "grouping": chosen.grouping, "constant": chosen.constant, "bases": chosen.bases()}
    stream.write(_opening(document.counted_header | keys, "groups") + b"[")
    stream.writelines(groups_as_json(chosen))
    stream.write(b'],\n "terms": ')
    _write_pairs(stream, chosen.whole.chunks(), reverse=False)
    stream.write(b"}\n")


def _require_real(documents: Sequence[Document]) -> None:
    if any(document.is_complex for document in documents):
        raise InputError("--format qiskit is JSON, which has no complex numbers. Use text, or to_qiskit() in Python")


def _short(chunks: Iterable[PauliSum]) -> Iterator[PauliSum]:
    for chunk in chunks:
        step = max(1, _PIECE_BYTES // (chunk.num_qubits + lines.NUMBER_WIDTH))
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
    """Write pieces that each begin with a separator, but for that of the very first."""
    stream.write(start)
    for index, part in enumerate(parts):
        stream.write(part if index else part.removeprefix(separator))
    stream.write(end)
