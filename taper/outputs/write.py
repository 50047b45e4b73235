"""Saving results and operators, in whichever format is asked for."""

from __future__ import annotations

import pkgutil
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from taper.algebra.pauli import PauliSum, TermSource
from taper.errors import InputError
from taper.outputs.document import Document, Progress
from taper.outputs.files import Path, whole_file
from taper.outputs.formats import FORMATS, OPERATOR_FORMATS, choose_format
from taper.outputs.header import FORMAT_VERSION, to_header
from taper.result.record import Record

if TYPE_CHECKING:
    from taper.codes.simulator import Simulator
    from taper.measurement.plan import GroupPlan


def save_result(
    record: Record,
    path: Path | None,
    format: str | None,
    progress: Progress | None = None,
    plan: Simulator | GroupPlan | None = None,
) -> None:
    """Write a result. `plan` is the one for --format plan, if not the result's usual one."""
    if not FORMATS[(format := choose_format(path, format))].has_terms and plan is None:
        from taper.result.plans import Plans

        plan = Plans(record).chosen()
    _save(Document(to_header(record), record.terms, progress, plan), path, format)


def save_operator(name: str, terms: TermSource, path: Path | None, format: str | None) -> None:
    if (format := choose_format(path, format)) not in OPERATOR_FORMATS:
        raise InputError(f"--format {format} is for the Hamiltonian of a result. Choose another format")
    _save(Document(_operator_header(terms.num_qubits) | {"name": name}, terms), path, format)


def save_operators(
    operators: Sequence[tuple[str, PauliSum]],
    num_qubits: int,
    path: Path | None,
    format: str | None,
    amplitudes: Mapping[str, float] | None = None,
) -> None:
    """Write several named operators to one file, with their `amplitudes` by name if they have any."""
    if (writer := FORMATS[(format := choose_format(path, format))].list_writer) is None:
        *others, last = (name for name, each in FORMATS.items() if each.list_writer)
        raise InputError(
            f"--format {format} holds one operator, and these are several. Use {', '.join(others)} or {last}"
        )
    if amplitudes and FORMATS[format].is_export:
        raise InputError(f"--format {format} holds the terms alone, without --amplitudes. Use text or json")
    documents = [
        Document({"name": name} | ({"amplitude": amplitudes[name]} if amplitudes else {}), terms)
        for name, terms in operators
    ]
    with whole_file(path) as stream:
        _imported(writer)(stream, _operator_header(num_qubits), documents)


def _operator_header(num_qubits: int) -> dict[str, Any]:
    return {"format": "taper", "version": FORMAT_VERSION, "kind": "operator", "num_qubits": num_qubits}


def _imported(writer: str) -> Any:
    return pkgutil.resolve_name(f"taper.outputs.{writer}")


def _save(document: Document, path: Path | None, name: str) -> None:
    format, terms = FORMATS[name], document.terms
    size = 0 if format.bytes_per_term is None else len(terms) * format.bytes_per_term(terms.num_qubits)
    with whole_file(path, size) as stream:
        if format.is_binary and stream.isatty():
            raise InputError(f"{name} is binary and would garble the terminal. Give -o FILE")
        _imported(format.writer)(stream, document)
