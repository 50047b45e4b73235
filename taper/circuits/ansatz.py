"""A circuit for a result's lowest state, with free angles, and its hand-over to Qiskit and PennyLane."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

from taper.algebra.bits import Array
from taper.circuits.gates import Gate
from taper.errors import InputError, missing_extra

KINDS = ("adaptive", "ucc")
_PENNYLANE_NAMES = {"x": "PauliX", "rx": "RX", "ry": "RY", "cx": "CNOT", "cz": "CZ"}


@dataclass(frozen=True, eq=False)
class Ansatz:
    """The circuit that `prepare` found. It starts from all zeros, and with zero angles it gives the reference.

    What describes the state is None where the state was not simulated, or where it does not apply.
    """

    kind: str
    num_qubits: int
    gates: tuple[Gate, ...] = field(repr=False)
    angles: Array = field(repr=False)
    within: float  # the error that was aimed for
    energy: float | None = None
    error: float | None = None  # the energy, less the result's lowest
    overlap: float | None = None  # the state's weight in the result's lowest level
    spin_squared: float | None = None
    other_counts: float | None = None  # its weight outside the result's electron counts
    coupling: tuple[tuple[int, int], ...] | None = field(default=None, repr=False)  # None where all pairs may interact
    # For ucc: the name of each angle's excitation, and the theory whose amplitudes the angles are.
    excitations: tuple[str, ...] | None = field(default=None, repr=False)
    theory: str | None = None
    # Pairs of a number of two-qubit gates and the error that was reached with it. For ucc the errors are estimates.
    curve: tuple[tuple[int, float], ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        self.angles.flags.writeable = False
        if self.kind not in KINDS or (self.kind == "ucc") != (self.excitations is not None):
            raise ValueError(f"the ansatz cannot be {self.kind!r}")
        for name, qubits, angle, _ in self.gates:
            is_placed = len(qubits) == len(set(qubits) & set(range(self.num_qubits))) == 1 + name.startswith("c")
            if name not in _PENNYLANE_NAMES or not is_placed or name.startswith("r") == (angle is None):
                raise ValueError(f"the circuit cannot have {name!r} on {list(qubits)}")
        used = [gate.parameter for gate in self.gates if gate.angle is not None]
        expected = len(used) if self.excitations is None else len(self.excitations)
        if set(used) != set(range(len(self.angles))) or len(self.angles) != expected:
            raise ValueError("the angles are not those of the gates")

    @property
    def num_two_qubit_gates(self) -> int:
        return sum(len(gate.qubits) == 2 for gate in self.gates)

    @property
    def depth(self) -> int:
        """The number of layers, with the one-qubit gates counted too."""
        layers = [0] * self.num_qubits
        for gate in self.gates:
            layers[gate.qubits[0]] = layers[gate.qubits[-1]] = 1 + max(layers[qubit] for qubit in gate.qubits)
        return max(layers)

    @property
    def start(self) -> int:
        """The basis state that zero angles give, with qubit q in bit q."""
        state = 0
        for gate in self.gates:
            if gate.name == "x" or (gate.name == "cx" and state >> gate.qubits[0] & 1):
                state ^= 1 << gate.qubits[-1]
        return state

    def bound(self, angles: Any) -> list[Gate]:
        """The gates with these values of the free angles, which may be symbols."""
        if len(angles) != len(self.angles):
            raise InputError(f"the ansatz has {len(self.angles)} angles, not {len(angles)}")
        return [
            gate if gate.angle is None else Gate(gate.name, gate.qubits, _times(gate.angle, angles[gate.parameter]))
            for gate in self.gates
        ]

    def to_qiskit(self) -> Any:
        """A `QuantumCircuit` whose parameters are the free angles, in the order of `angles`."""
        if find_spec("qiskit") is None:
            raise missing_extra("to_qiskit()", "qiskit", "qiskit")
        from qiskit.circuit import ParameterVector, QuantumCircuit

        circuit = QuantumCircuit(self.num_qubits)
        for gate in self.bound(ParameterVector("theta", len(self.angles))):
            getattr(circuit, gate.name)(*_arguments(gate), *gate.qubits)
        return circuit

    def to_pennylane(self) -> Callable[..., None]:
        """A quantum function of the angles, by default the stored ones, to be called within a QNode."""
        if find_spec("pennylane") is None:
            raise missing_extra("to_pennylane()", "pennylane", "pennylane")
        import pennylane

        def circuit(angles: Any = self.angles) -> None:
            for gate in self.bound(angles):
                getattr(pennylane, _PENNYLANE_NAMES[gate.name])(*_arguments(gate), wires=gate.qubits)

        return circuit


def _times(factor: float, angle: Any) -> Any:
    """A bare symbol stays one, since gradients and devices handle those best."""
    return angle if factor == 1 else factor * angle


def _arguments(gate: Gate) -> list[Any]:
    return [] if gate.angle is None else [gate.angle]
