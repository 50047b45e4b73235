"""The circuits of a result, as text: its Clifford rotation, and the preparation of its reference."""

from __future__ import annotations

from taper.circuits.clifford import exchange_gates
from taper.circuits.gates import LANGUAGES, Gate, gates_text
from taper.errors import InputError, require_choice
from taper.result.record import Record
from taper.symmetry.encoding import TaperedEncoding

_TITLES = {
    "clifford": "U, on the unreduced qubits. U H U acts on each removed qubit by its partner or not at all.",
    "reference": "The reference determinant, from all zeros, on the reduced qubits.",
}


def circuit_text(record: Record, part: str, format: str) -> str:
    require_choice("--part", part, _TITLES)
    require_choice("--format", format, LANGUAGES)
    size, gates = _clifford(record) if part == "clifford" else _reference(record)
    if not size:
        raise InputError(f"the {part} circuit would have no qubits: the result is a constant")
    title = _TITLES[part] if record.lightening is None else _TITLES[part].replace("U H U", "U H U+")
    return gates_text(gates, size, title, format)


def _clifford(record: Record) -> tuple[int, list[Gate]]:
    if not isinstance(record.plain_encoding, TaperedEncoding):
        raise InputError(f"--method {record.method} uses no Clifford rotation. Ask for --part reference")
    gates = [gate for symmetry in record.symmetries for gate in exchange_gates(symmetry)]
    if record.lightening is not None:
        wide = record.lightening.on_qubits(record.plain_encoding.tapering.kept, record.num_modes)
        gates += wide.gates()
    return record.num_modes, gates


def _reference(record: Record) -> tuple[int, list[Gate]]:
    if (reference := record.reference) is None:
        cause = "is no basis state; encode_state() gives its vector" if record.determinant else "is unknown"
        raise InputError(f"the result's reference determinant {cause}")
    return record.num_qubits, [Gate("x", (qubit,)) for qubit, bit in enumerate(reference.bits) if bit == "1"]
