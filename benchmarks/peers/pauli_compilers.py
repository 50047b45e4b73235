"""Qiskit, Rustiq and pytket on a product of Pauli rotations."""

import json
from pathlib import Path

from pytket.circuit import Circuit, PauliExpBox
from pytket.passes import DecomposeBoxes, FullPeepholeOptimise, GreedyPauliSimp
from pytket.pauli import Pauli
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler.passes import HLSConfig


def _qiskit(terms, **rustiq):
    circuit = QuantumCircuit(len(terms[0][0]))
    circuit.append(PauliEvolutionGate(SparsePauliOp.from_list(terms), 1), circuit.qubits)
    settings = {"optimize_count": True, "preserve_order": True, "upto_phase": True, **rustiq}
    config = HLSConfig(PauliEvolution=[("rustiq", settings)]) if rustiq else None
    circuit = transpile(circuit, basis_gates=["cx", "u"], optimization_level=3, seed_transpiler=0, hls_config=config)
    return circuit.count_ops().get("cx", 0)


def _pytket(terms):
    circuit = Circuit(len(terms[0][0]))
    for label, angle in terms:
        circuit.add_pauliexpbox(PauliExpBox([getattr(Pauli, letter) for letter in label], angle), circuit.qubits)
    for step in (GreedyPauliSimp(), DecomposeBoxes(), FullPeepholeOptimise()):
        step.apply(circuit)
    return circuit.n_2qb_gates()


def main(path):
    """The two-qubit gates of each. The file lists each rotation's label and angle."""
    terms = list(map(tuple, json.loads(Path(path).read_text())))
    return {
        "Qiskit": _qiskit(terms),
        "Rustiq": _qiskit(terms, upto_clifford=False),
        "Rustiq, up to a Clifford": _qiskit(terms, upto_clifford=True),
        "pytket": _pytket(terms),
    }
