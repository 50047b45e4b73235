"""Qubits that their source knows by name: PennyLane's wires and Cirq's qubits.

Names that are all integers from 0 up are qubit numbers. Any others are counted in the order that their library gives
them, and kept, so that a second operator can be laid on the same qubits.
"""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from taper.errors import bad_line
from taper.inputs.numerals import shown
from taper.inputs.operators.terms import PauliTerms, index, require_qubits
from taper.model.inputs import PauliInput, Wire, are_numbers
from taper.notes import Notes

_LISTED_WIRES = 12  # in a message


def as_wire(label: Any) -> Wire:
    """A label as it is stored. One that is neither an integer nor text, such as (0, 1), is known by how it prints."""
    return int(label) if isinstance(label, numbers.Integral) else str(label)


def in_cirq_order(wires: Iterable[Wire]) -> list[Wire]:
    """The wires as Cirq sorts qubits: a grid row by row, and names with their digits compared as numbers."""

    def key(wire: Wire) -> list[Any]:
        text = f"q({wire})" if isinstance(wire, int) else wire
        pieces = re.split(r"(-?[0-9]+)" if text.startswith("q(") else r"([0-9]+)", text)
        pieces[1::2] = [-index(digits[1:]) if digits[0] == "-" else index(digits) for digits in pieces[1::2]]
        return pieces

    return sorted(wires, key=key)


def from_wired_terms(
    terms: Iterable[tuple[Mapping[Wire, str], complex]], wires: Sequence[Wire], name: str, notes: Notes
) -> PauliInput:
    """The sum of terms given as ({wire: letter}, coefficient). `wires` are all of them, in their library's order."""
    if len(set(wires)) < len(wires):
        raise bad_line(name, None, f"two of the wires {listed(wires)} print alike. Give them different labels")
    if are_numbers(wires):
        require_qubits(width := max(map(int, wires), default=-1) + 1, name)
        wires = range(width)
    else:
        notes.remark(f"{name}: the qubits, from 0, are the wires {', '.join(map(str, wires))}")
    qubits = {wire: qubit for qubit, wire in enumerate(wires)}
    collected = PauliTerms(name)
    for word, coefficient in terms:
        collected.add_factors(((qubits[wire], letter) for wire, letter in word.items()), coefficient)
    return PauliInput(collected.to_sum(len(wires)), open_ended=True, wires=tuple(wires))


def listed(wires: Sequence[Wire]) -> str:
    """The first wires, as text for a message."""
    return ", ".join(map(shown, wires[:_LISTED_WIRES])) + ", ..." * (len(wires) > _LISTED_WIRES)
