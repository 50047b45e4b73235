"""Gates, and circuits of them as OpenQASM or Stim text. Qubit q is q[q] in every language."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from taper.errors import require_choice

_PREAMBLES = {
    "qasm2": 'OPENQASM 2.0;\ninclude "qelib1.inc";\n// {title}\nqreg q[{size}];\n',
    "qasm3": 'OPENQASM 3.0;\ninclude "stdgates.inc";\n// {title}\nqubit[{size}] q;\n',
    "stim": "# {title}\nI {qubits}\n",
}
LANGUAGES = tuple(_PREAMBLES)


class Gate(NamedTuple):
    """A gate by its name in OpenQASM. A control comes before its target, and only a rotation has an angle.

    In an ansatz the angle is a factor, by which the free angle with the number `parameter` is multiplied.
    """

    name: str
    qubits: tuple[int, ...]
    angle: float | None = None
    parameter: int | None = None


def gates_text(gates: Sequence[Gate], size: int, title: str, format: str) -> str:
    """The circuit on `size` qubits in one of `LANGUAGES`, with `title` as a comment."""
    require_choice("--format", format, LANGUAGES)
    preamble = _PREAMBLES[format].format(title=title, size=size, qubits=" ".join(map(str, range(size))))
    return preamble + "".join(map(_stim_line if format == "stim" else _qasm_line, gates))


def _qasm_line(gate: Gate) -> str:
    angle = "" if gate.angle is None else f"({gate.angle:.16e})"
    return f"{gate.name}{angle} {', '.join(f'q[{qubit}]' for qubit in gate.qubits)};\n"


def _stim_line(gate: Gate) -> str:
    return f"{gate.name.upper().replace('DG', '_DAG')} {' '.join(map(str, gate.qubits))}\n"
