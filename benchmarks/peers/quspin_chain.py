"""The ground energy of the open Ising chain at its critical field, by QuSpin."""

import numpy as np
from quspin.basis import spin_basis_1d
from quspin.operators import hamiltonian


def main(sites: str) -> float:
    """QuSpin is told that the state is even under reflection and under flipping all spins, which quarters its work."""
    size = int(sites)
    basis = spin_basis_1d(size, pblock=1, zblock=1)
    terms = [["zz", [[-1.0, k, k + 1] for k in range(size - 1)]], ["x", [[-1.0, k] for k in range(size)]]]
    unchecked = {"check_herm": False, "check_symm": False, "check_pcon": False}
    operator = hamiltonian(terms, [], basis=basis, dtype=np.float64, **unchecked)
    return float(operator.eigsh(k=1, which="SA", v0=np.ones(basis.Ns), tol=1e-9, return_eigenvectors=False)[0])
