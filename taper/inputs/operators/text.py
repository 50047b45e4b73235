"""Operators as text: finds which of the layouts a file has, and hands it to that layout's reader.

table.py         0.5 XZIY
lines.py         0.5 [X0 Z1] +
expression.py    0.5 * X(0) + 0.2 * Z(1)
literals.py      [('XZ', (0.5+0j))]
sparse_lists.py  <SparseObservable with ...>
"""

from __future__ import annotations

import contextlib
import json
import re

from taper import limits
from taper.errors import InputError, bad_line
from taper.inputs import clues
from taper.inputs.operators import doubts
from taper.inputs.operators.table import read_table
from taper.inputs.source import Source
from taper.model.inputs import FermionInput, Input, PauliInput
from taper.notes import Notes
from taper.options import ReadOptions

# Each term becomes several Python objects.
_MEMORY_PER_BYTE = 16
_MEMORY_PER_FORMULA_BYTE = 128
_HEAD_BYTES = 2**12

# X('a') or X(q(0)): only a formula has anything but a number in the brackets.
_NAMED_WIRE = re.compile(r"^[^#\n]*?(?:[IXYZ]|Identity)\((?![0-9]+\))", re.M)
_NUMBERED_WIRE = re.compile(r"^[^#\n]*?[IXYZ]\([0-9]", re.M)
_SURELY_FORMULA = re.compile(
    r"""^(?:\ *\(\ *$                                      # a bracket that opens on a line of its own
    | (?=[^#\[\n]*+(?:\#|$))[^#\n]*?                    # or, on a line without OpenFermion's square brackets,
      (?: [IXYZ][0-9_()]*+\ *+[-+][^#\nIXYZ]*+[IXYZ]     # two Pauli terms,
        | \*\ ?[IXYZ][IXYZ0-9_()]*+\ [-+]\ [0-9(] ))     # or one and a constant
    """,
    re.MULTILINE | re.VERBOSE,
)
# "Z0 + 0.5" alone is a sum, where in a table it would be a label and its coefficient.
_PAULI_AND_CONSTANT = re.compile(r"\s*[IXYZ][^\n]* [-+] [0-9.]+\s*")
# Qiskit's former PauliSumOp ("0.5 * XZ" and then "+ 0.2 * ZI") and WeightedPauliOperator ("XZ", a tab, "(0.5+0j)").
_AS_QISKIT_PRINTED = re.compile(rb" \* [IXYZ]+\n(?:\+|- )|^[IXYZ]+\t\(\S+j\)$", re.M)
# A loop over to_list() that prints each label with its coefficient, which is complex even where it is real.
_AS_LOOP_PRINTED = re.compile(rb"^[ \t]*(?:[IXYZ]+[ \t,:]+\(\S+[-+]0j\)|\(\S+[-+]0j\)[ \t,*]+[IXYZ]+)[ \t]*$", re.M)
_OWN_HEADER = b'# format: "taper"\n'
_HEADER_FACT = re.compile(rb"\n# (method|num_modes|num_qubits|sector|estimated_loss|penalty): (.{1,200})(?=\n)")


def read_text(source: Source, options: ReadOptions, notes: Notes) -> Input:
    """The terms of a file. The formats "operator" and "qiskit" differ only in the end at which a label begins."""
    return Input(source.name, read_operator_text(source.data, source.name, notes, options.input_format))


def read_operator_text(data: bytes, name: str, notes: Notes, order: str | None = None) -> PauliInput | FermionInput:
    """The operator in UTF-8 text. `order` is that of dense labels, as for `doubts.in_order`."""
    _check_own_header(data, name, notes)
    # Plain lines are our own layout, so their order is in no doubt.
    order_of_lines = order if _may_be_qiskits(data) else order or "operator"
    if (table := read_table(data, name)) is not None:
        return doubts.in_order(PauliInput(table), order_of_lines, name, notes)
    _require_memory_to_parse(_MEMORY_PER_BYTE * len(data), name)
    text = data.decode(errors="replace")
    if re.match(clues.SPARSE_OBSERVABLE, text):
        from taper.inputs.operators.sparse_lists import read_sparse_observable

        return read_sparse_observable(text, name)
    if re.match(clues.PYTHON_VALUE, text) or re.match(clues.JSON_TERMS, text):
        from taper.inputs.operators.literals import read_literal

        return read_literal(text, name, notes, order)
    if re.match(clues.PENNYLANE_SUMMARY, text):
        raise bad_line(name, None, "this is PennyLane's summary of a Hamiltonian, without its terms. Use print(H)")
    if _NAMED_WIRE.search(text) or _PAULI_AND_CONSTANT.fullmatch(text):
        return _read_formula(text, name, notes, order)
    return _read_lines_or_formula(data, text, name, notes, order, order_of_lines)


def _may_be_qiskits(data: bytes) -> bool:
    layouts = (_AS_QISKIT_PRINTED, _AS_LOOP_PRINTED)
    return not data.startswith(_OWN_HEADER) and any(layout.search(data, 0, _HEAD_BYTES) for layout in layouts)


def _read_lines_or_formula(
    data: bytes, text: str, name: str, notes: Notes, order: str | None, order_of_lines: str | None
) -> PauliInput | FermionInput:
    """Text with a term on each line need be no formula, since it may lack the signs between them."""
    from taper.inputs.operators.lines import read_lines

    has_wires = "(" in text and bool(_NUMBERED_WIRE.search(text))
    try:
        found, alternating = read_lines(data, name)
    except InputError as fault_in_lines:
        if _SURELY_FORMULA.search(text):
            return _read_formula(text, name, notes, order)
        if not has_wires:
            raise
        try:
            return _read_formula(text, name, notes, order)
        except InputError:
            raise fault_in_lines from None
    if isinstance(found, FermionInput):
        return found
    if has_wires:
        return PauliInput(found.operator, open_ended=True, wires=tuple(range(found.operator.num_qubits)))
    return doubts.in_order(found, order if alternating else order_of_lines, name, notes)


def _read_formula(text: str, name: str, notes: Notes, order: str | None) -> PauliInput:
    from taper.inputs.operators.expression import read_expression

    _require_memory_to_parse(_MEMORY_PER_FORMULA_BYTE * len(text), name)
    return read_expression(text, name, notes, order)


def _require_memory_to_parse(needed: int, name: str) -> None:
    limits.require_memory(needed, f"{name}: reading the terms", "Write dense labels, such as '0.5 XZIY'")


def _check_own_header(data: bytes, name: str, notes: Notes) -> None:
    """Unlike other Pauli text, ours says how many terms it has, and may hold several operators."""
    if not data.startswith(_OWN_HEADER):
        return
    if data.count(b"\n# name: ") > 1:
        raise bad_line(name, None, "this file holds several operators. Give one of them")
    header = {}
    for key, value in _HEADER_FACT.findall(data, 0, data.find(b"\n# num_terms: ") + 1):
        with contextlib.suppress(ValueError):
            header[key.decode()] = json.loads(value)
    doubts.warn_of_lost_header(name, header, notes)
    if stated := re.search(rb"\n# num_terms: ([0-9]{1,18})\n", data):
        found = data.count(b"\n", stated.end()) + (not data.endswith(b"\n"))
        if found < int(stated[1]):
            cause = f"it has {found:,} of its {int(stated[1]):,} terms, so the file is cut off"
            raise bad_line(name, None, f"{cause}. Copy or write it again")
