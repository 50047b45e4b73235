"""Lays an operator that knows its qubits by label, as PennyLane's and Cirq's do, on the qubits of a result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from taper.algebra.pauli import PauliSum
from taper.errors import InputError
from taper.inputs.operators.wires import listed
from taper.model.inputs import Input, PauliInput, Wire, are_numbers
from taper.notes import Notes
from taper.result.record import Record


def on_result_wires(source: Input, record: Record, notes: Notes) -> Input:
    """`source`, with each wire on the qubit that has its label. Anything without wires is returned as it is."""
    content = source.content
    if not isinstance(content, PauliInput) or content.wires is None:
        return source
    if record.wires is None:
        if not are_numbers(content.wires):
            _allow_counting(source.name, content.wires, record.num_modes, notes)
        return source
    letters = content.operator.letters()
    acted_on = np.flatnonzero((letters != ord("I")).any(axis=0))
    used = [content.wires[column] for column in acted_on]
    if used and are_numbers(content.wires) and not any(isinstance(wire, int) for wire in record.wires):
        notes.warn(f"{source.name}: its wires are read as qubit numbers, which count the wires {listed(record.wires)}")
        return source
    qubits = {wire: qubit for qubit, wire in enumerate(record.wires)}
    if unknown := [wire for wire in used if wire not in qubits]:
        raise InputError(
            f"{source.name} acts on the wire {listed(unknown[:1])}, which the Hamiltonian does not have. "
            f"Its wires are {listed(record.wires)}"
        )
    laid = np.full((len(letters), record.num_modes), ord("I"), np.uint8)
    laid[:, [qubits[wire] for wire in used]] = letters[:, acted_on]
    terms = PauliSum.from_letters(laid, content.operator.coefficients)
    return replace(source, content=replace(content, operator=terms, open_ended=False, wires=record.wires))


def _allow_counting(name: str, wires: tuple[Wire, ...], num_qubits: int, notes: Notes) -> None:
    """Where the result knows no labels, only an operator that names every qubit says which is which."""
    if len(wires) != num_qubits:
        raise InputError(
            f"{name} acts on the wires {listed(wires)}, but the result knows its qubits only by number. "
            f"Use the wires 0 to {num_qubits - 1}, or reduce a Hamiltonian that has these labels"
        )
    notes.warn(f"{name}: the result has no wire labels, so its qubits, from 0, are taken to be {listed(wires)}")
