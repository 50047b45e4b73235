"""Circuits as Qiskit runs them. Its state vectors have qubit q in bit q of an index."""

import numpy as np
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Statevector


def in_qiskit(gates, size, angles=()):
    circuit = QuantumCircuit(size)
    for name, qubits, angle, parameter in gates:
        arguments = [] if angle is None else [angle * (1 if parameter is None else angles[parameter])]
        getattr(circuit, name)(*arguments, *qubits)
    return circuit


def state_of(result):
    """From the text of a prepared result's circuit."""
    return Statevector(qasm2.loads(result.circuit("state")))


def energy_of(result):
    return state_of(result).expectation_value(result.to_qiskit()).real


def with_qubit_zero_first(state):
    """The vector in the order of `to_sparse` and `decode_state`."""
    return Statevector(state).reverse_qargs().data


def line(size):
    return abs(np.subtract.outer(range(size), range(size)))


def all_to_all(size):
    return np.minimum(line(size), 1)


def star(size):
    """The last qubit is the centre."""
    distances = 2 * all_to_all(size)
    distances[-1, :-1] = distances[:-1, -1] = 1
    return distances
