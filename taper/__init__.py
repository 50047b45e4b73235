"""Remove qubits from fermionic Hamiltonians without changing their physics."""
