"""The circuits of a result: as text, and its ansatz as plain JSON values, which `docs/formats.md` describes."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from taper.circuits.ansatz import Ansatz
from taper.circuits.clifford import exchange_gates
from taper.circuits.gates import LANGUAGES, Gate, gates_text
from taper.errors import InputError, require_choice
from taper.result.record import Record
from taper.symmetry.encoding import TaperedEncoding

_TITLES = {
    "clifford": "U, on the unreduced qubits. U H U acts on each removed qubit by its partner or not at all.",
    "reference": "The reference determinant, from all zeros, on the reduced qubits.",
    "state": "The prepared state, from all zeros, on the reduced qubits.",
}
_OF_STATE = ("energy", "error", "overlap", "spin_squared", "other_counts")
_EXCITATION = re.compile(r"[0-9]{1,4}->[0-9]{1,4}|[0-9]{1,4},[0-9]{1,4}->[0-9]{1,4},[0-9]{1,4}")


def circuit_text(record: Record, part: str, format: str) -> str:
    require_choice("--part", part, _TITLES)
    require_choice("--format", format, LANGUAGES)
    size, gates = {"clifford": _clifford, "reference": _reference, "state": _state}[part](record)
    if not size:
        raise InputError(f"the {part} circuit would have no qubits: the result is a constant")
    if part == "state" and format == "stim":
        raise InputError("--format stim holds only Clifford gates, and the state needs rotations. Use qasm2 or qasm3")
    title = _TITLES[part] if record.lightening is None else _TITLES[part].replace("U H U", "U H U+")
    return gates_text(gates, size, title, format)


def _clifford(record: Record) -> tuple[int, list[Gate]]:
    if not isinstance(record.plain_encoding, TaperedEncoding):
        raise InputError(f"--method {record.method} uses no Clifford rotation. Ask for --part reference")
    gates = [gate for symmetry in record.symmetries for gate in exchange_gates(symmetry)]
    if record.lightening is not None:
        gates += record.lightening.on_qubits(record.plain_encoding.tapering.kept, record.num_modes).gates()
    return record.num_modes, gates


def _reference(record: Record) -> tuple[int, list[Gate]]:
    if (reference := record.reference) is None:
        cause = "is no basis state; encode_state() gives its vector" if record.determinant else "is unknown"
        raise InputError(f"the result's reference determinant {cause}")
    return record.num_qubits, [Gate("x", (qubit,)) for qubit, bit in enumerate(reference.bits) if bit == "1"]


def _state(record: Record) -> tuple[int, list[Gate]]:
    if record.ansatz is None:
        raise InputError("the result holds no circuit for its state. `taper prepare` writes one that does")
    return record.num_qubits, record.ansatz.bound(record.ansatz.angles)


def ansatz_to_json(ansatz: Ansatz) -> dict[str, Any]:
    return {
        **{name: getattr(ansatz, name) for name in ("kind", "theory", "within", *_OF_STATE)},
        "coupling": None if ansatz.coupling is None else list(map(list, ansatz.coupling)),
        "excitations": None if ansatz.excitations is None else list(ansatz.excitations),
        "curve": list(map(list, ansatz.curve)),
        "angles": ansatz.angles.tolist(),
        "gates": [[name, list(qubits), *(rest if rest[0] is not None else ())] for name, qubits, *rest in ansatz.gates],
    }


def ansatz_from_json(stored: dict[str, Any], num_qubits: int) -> Ansatz:
    """Raises ValueError, TypeError or a LookupError if it is damaged."""
    gates = []
    for name, qubits, *rotation in stored["gates"]:
        angle, parameter = rotation or (None, None)
        rest = (_number(angle), _whole(parameter)) if rotation else (None, None)
        gates.append(Gate(name, tuple(map(_whole, qubits)), *rest))
    pairs, names = stored["coupling"], stored["excitations"]
    if not all(map(_EXCITATION.fullmatch, names or ())):
        raise ValueError("an excitation is not named as 0,1->2,3")
    described: dict[str, Any] = {name: None if stored[name] is None else _number(stored[name]) for name in _OF_STATE}
    return Ansatz(
        stored["kind"],
        num_qubits,
        tuple(gates),
        np.array([_number(angle) for angle in stored["angles"]]),
        _number(stored["within"]),
        coupling=None if pairs is None else tuple((_whole(first), _whole(second)) for first, second in pairs),
        excitations=None if names is None else tuple(names),
        theory=stored["theory"] and str(stored["theory"]),
        curve=tuple((_whole(count), _number(error)) for count, error in stored["curve"]),
        **described,
    )


def _whole(value: Any) -> int:
    if type(value) is not int:
        raise ValueError(f"the ansatz has {value!r} for a whole number")
    return value


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise ValueError(f"the ansatz has {value!r} for a finite number")
    return float(value)
