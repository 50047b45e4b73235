"""Fermions to qubits: Jordan-Wigner, parity and Bravyi-Kitaev."""
