"""qclib's loaders on the lowest state of a matrix."""

import numpy as np
from qclib.state_preparation import BaaLowRankInitialize, LowRankInitialize
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector

_FIDELITY_LOSSES = (1e-4, 3e-4, 1e-3, 3e-3)


def main(path):
    """The fewest CNOTs of a circuit whose energy is within the limit."""
    stored, counts = np.load(path), []
    matrix = stored["matrix"]
    state = np.linalg.eigh(matrix)[1][:, 0]
    state[abs(state) < 1e-12] = 0
    for loss in (0, *_FIDELITY_LOSSES):
        circuit = QuantumCircuit(len(state).bit_length() - 1)
        settings = {"max_fidelity_loss": loss, "strategy": "greedy", "use_low_rank": True}
        circuit.append(
            BaaLowRankInitialize(state, opt_params=settings) if loss else LowRankInitialize(state), circuit.qubits
        )
        circuit = transpile(circuit, basis_gates=["cx", "u"], optimization_level=3, seed_transpiler=0)
        found = Statevector(circuit).data
        if np.vdot(found, matrix @ found).real <= stored["limit"]:
            counts.append(circuit.count_ops().get("cx", 0))
    return min(counts)
