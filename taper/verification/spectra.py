"""Lowest energies of small cases: PySCF's FCI Hamiltonian against the written operator."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.pauli import PauliSum, TermSource
from taper.verification.encoders import Encoder
from taper.verification.hamiltonians import Paulis
from taper.verification.target import Target

MAX_DETERMINANTS = 20_000
_MAX_WORK = 2**29
_DENSE = 200


def lowest(multiply: Callable[[Array], Array], size: int) -> float:
    from scipy.sparse import linalg

    if size <= _DENSE:
        return float(np.linalg.eigvalsh([multiply(unit) for unit in np.eye(size)])[0])
    start = np.random.default_rng(0).standard_normal(size)
    # The shift keeps the wanted eigenvalue off zero, which ARPACK cannot find.
    shift = abs(start @ multiply(start)) / (start @ start) + 1
    operator = linalg.LinearOperator((size, size), lambda vector: multiply(vector) - shift * vector, dtype=float)
    return float(linalg.eigsh(operator, 1, which="SA", v0=start, ncv=40, tol=1e-12)[0][0] + shift)


class FullCI:
    """The determinants with the electron counts, and PySCF's action of the Hamiltonian on them."""

    def __init__(self, target: Target, integrals: Any, electrons: tuple[int, ...]) -> None:
        from pyscf.fci import cistring, direct_uhf

        size = integrals.num_orbitals
        alpha, beta = (
            np.asarray(cistring.make_strings(range(size), n))[:, None] >> np.arange(size) & 1 for n in electrons
        )
        self.determinants = np.zeros((len(alpha) * len(beta), 2 * size), np.uint8)
        self.determinants[:, target.species == 0] = alpha.repeat(len(beta), axis=0)
        self.determinants[:, target.species == 1] = np.tile(beta, (len(alpha), 1))
        blocks = [integrals.dense(*spins) for spins in ((0, 0), (0, 1), (1, 1))]
        absorbed = direct_uhf.absorb_h1e(integrals.one_body, blocks, size, electrons, 0.5)
        self.constant = integrals.constant
        self._multiply = lambda vector: direct_uhf.contract_2e(absorbed, vector, size, electrons).ravel()

    @classmethod
    def if_small(cls, target: Target, electrons: tuple[int, ...]) -> FullCI | None:
        if target.problem is None or len(electrons) != 2 or not sum(electrons):
            return None
        integrals = target.problem.integrals
        count = math.prod(math.comb(integrals.num_orbitals, n) for n in electrons)
        is_small = count <= MAX_DETERMINANTS and integrals.num_orbitals <= 32
        return cls(target, integrals, electrons) if is_small and integrals.packed else None

    def energy(self, among: Array) -> float:
        def multiply(vector: Array) -> Array:
            whole = np.zeros(len(self.determinants))
            whole[among] = vector
            return np.asarray(self._multiply(whole)[among])

        return lowest(multiply, len(among)) + self.constant


def written_energy(terms: TermSource, encoder: Encoder, determinants: Array | None) -> float | None:
    """The lowest energy among the encoded determinants, or among all states. None where that is too much work."""
    from scipy import sparse

    if determinants is None:
        if len(terms) << terms.num_qubits > _MAX_WORK // 4 or terms.num_qubits > 14:
            return None
        states = (np.arange(1 << terms.num_qubits)[:, None] >> np.arange(terms.num_qubits) & 1).astype(np.uint8)
        sources, amplitudes = np.arange(len(states)), np.ones(len(states))
    else:
        sources, states, amplitudes = encoder(determinants)
    if len(states) * len(terms) > _MAX_WORK or terms.num_qubits > 64:
        return None
    matrix = _matrix(terms.collect(), states)
    embedding = sparse.csr_array(
        (amplitudes.real, (np.arange(len(states)), np.unique(sources, return_inverse=True)[1]))
    )
    block = embedding.T @ matrix @ embedding
    return lowest(lambda vector: block @ vector, block.shape[0])


def _matrix(terms: PauliSum, states: Array) -> Any:
    """The real part, which is all there is for real integrals."""
    from scipy import sparse

    written, keys = Paulis(terms), bits.pack(states)[0]
    order, rows = np.argsort(keys), []
    for state, key in zip(states, keys, strict=True):
        flips, values = written.column(state)
        places = order[np.searchsorted(keys, flips[0] ^ key, sorter=order) % len(keys)]
        found = (keys[places] == flips[0] ^ key) & (values != 0)
        rows.append((places[found], values[found].real))
    columns, data = map(np.concatenate, zip(*rows, strict=True))
    return sparse.csr_array((data, columns, np.cumsum([0, *(len(row) for row, _ in rows)])), shape=(len(keys),) * 2)
