"""Lowest energies of small cases: PySCF's FCI Hamiltonian against the written operator.

The written operator's matrix is built column by column on the encoded determinants. Both sides then go to the same
eigensolver, which starts from a random vector and so favours no symmetry.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.pauli import TermSource
from taper.model.integrals import Integrals
from taper.verification.encoders import Encoder, every_state
from taper.verification.hamiltonians import Hamiltonian, Paulis
from taper.verification.spin import Spin
from taper.verification.target import Target

# These sizes keep each energy to a few seconds.
MAX_DETERMINANTS = 20_000
_MAX_FCI_ORBITALS = 32
_MAX_WORK = 2**29  # columns times terms
_MAX_COLUMNS = 4096  # of the input's own matrix
_MAX_LISTED_MODES = 16  # whose determinants are all listed, to pick those with the counts
_MAX_WHOLE_QUBITS = 14  # whose whole matrix is built
# Determinants whose matrix is stored. Heavy atoms need hundreds of products, and PySCF's cost orbitals^4 each.
MAX_STORED = 2500
_DENSE = 200  # rows, up to which LAPACK takes the place of ARPACK
# Relative, on an eigenvalue: far below what the checks allow.
_CONVERGENCE = 1e-12
# Of S- S+, relative to the spread of the energies. A small weight converges sooner, so it is tried first.
_SPIN_WEIGHTS = 8.0 ** np.arange(-2, 4)
# On the norm of S+ times a state: it is 1 or more for a higher spin.
_PURE_SPIN = 1e-3
# An eigenstate with less weight in the start has another symmetry, and has come in by round-off or noise.
_LEAST_WEIGHT = 1e-6
# In hartree, or relative for a smaller operator: the spread of one degenerate level, as `prepare` takes it.
_ONE_LEVEL = 1e-6
# In hartree. A loss is wanted to a millihartree, and an energy's error is about the square of this residual.
_KRYLOV_RESIDUAL, _KRYLOV_STEPS = 1e-3, 100


def lowest(
    multiply: Callable[[Array], Array], size: int, dtype: Any = float, raising: Any = None, seed: int = 0
) -> tuple[float, Array]:
    """The lowest energy and its state.

    With the matrix of S+, the lowest state that it annihilates. For that S- S+ is added, with a growing weight.
    """
    if raising is None:
        return _lowest_pair(multiply, size, dtype, seed)
    lowering, probe = raising.conj().T, np.random.default_rng(0).standard_normal(size)
    image = multiply(probe)
    spread = np.linalg.norm(image - probe * (probe @ image) / (probe @ probe)) / np.linalg.norm(probe)
    for weight in (spread or 1.0) * _SPIN_WEIGHTS:

        def lifted(vector: Array, weight: float = weight) -> Array:
            return np.asarray(multiply(vector) + weight * (lowering @ (raising @ vector)))

        energy, state = _lowest_pair(lifted, size, np.result_type(dtype, raising.dtype), seed)
        if np.linalg.norm(raising @ state) < _PURE_SPIN:
            return energy, state
    return math.inf, state


def _lowest_pair(multiply: Callable[[Array], Array], size: int, dtype: Any, seed: int) -> tuple[float, Array]:
    from scipy.sparse import linalg

    if size <= _DENSE:
        values, vectors = np.linalg.eigh(np.transpose([multiply(unit) for unit in np.eye(size)]))
        return float(values[0]), vectors[:, 0]
    start = np.random.default_rng(seed).standard_normal(size).astype(dtype)
    # The shift keeps the wanted eigenvalue off zero, which ARPACK cannot find.
    shift = 2 * float(np.linalg.norm(multiply(start)) / np.linalg.norm(start)) or 1.0
    operator = linalg.LinearOperator((size, size), lambda vector: multiply(vector) / shift - vector, dtype=dtype)
    values, vectors = linalg.eigsh(operator, 1, which="SA", v0=start, ncv=40, tol=_CONVERGENCE)
    return float(values[0] + 1) * shift, vectors[:, 0]


def few_determinants(target: Target, electrons: tuple[int, ...]) -> Array | None:
    """The determinants with the counts, or all without counts. None if they are too many for `input_energy`."""
    if target.num_modes > _MAX_LISTED_MODES:
        return None
    states = every_state(target.num_modes)
    for kind, count in enumerate(electrons):
        states = states[states[:, target.species == kind].sum(axis=1) == count]
    return states if len(states) <= _MAX_COLUMNS and len(states) * target.num_terms <= _MAX_WORK else None


def input_energy(target: Target, determinants: Array, spin: Spin | None = None) -> float:
    matrix = _matrix(target.hamiltonian(np.zeros(target.num_modes, int)), determinants)
    return lowest(lambda vector: matrix @ vector, len(determinants), matrix.dtype, spin and spin.raising(determinants))[
        0
    ]


class FullCI:
    """The determinants with the electron counts, and PySCF's action of the Hamiltonian on them."""

    def __init__(self, target: Target, integrals: Integrals, electrons: tuple[int, ...]) -> None:
        from pyscf.fci import cistring, direct_uhf

        size = integrals.num_orbitals
        alpha, beta = (
            np.asarray(cistring.make_strings(range(size), n))[:, None] >> np.arange(size) & 1 for n in electrons
        )
        self.determinants = np.zeros((len(alpha) * len(beta), 2 * size), np.uint8)
        self.determinants[:, target.species == 0] = alpha.repeat(len(beta), axis=0)
        self.determinants[:, target.species == 1] = np.tile(beta, (len(alpha), 1))
        # PySCF creates the alpha electrons first, and a determinant here creates them in the order of the modes.
        passed = np.cumsum(self.determinants * (target.species == 1), axis=1, dtype=int)
        self._signs = (-1.0) ** (self.determinants * passed)[:, target.species == 0].sum(axis=1)
        blocks = [integrals.dense(*spins) for spins in ((0, 0), (0, 1), (1, 1))]
        absorbed = direct_uhf.absorb_h1e(integrals.one_body, blocks, size, electrons, 0.5)
        self.constant = integrals.constant
        self._solved: dict[tuple[bytes, bool], tuple[float, Array]] = {}
        self._multiply = lambda vector: direct_uhf.contract_2e(absorbed, vector, size, electrons).ravel()
        if (count := len(self.determinants)) <= MAX_STORED and all(electrons):
            places, block = direct_uhf.pspace(integrals.one_body, blocks, size, electrons, np=count)
            self._multiply = block[np.ix_(*[np.argsort(places)] * 2)].dot

    @classmethod
    def if_small(cls, target: Target, electrons: tuple[int, ...]) -> FullCI | None:
        if (integrals := target.real_integrals()) is None or len(electrons) != 2 or not sum(electrons):
            return None
        count = math.prod(math.comb(integrals.num_orbitals, n) for n in electrons)
        is_small = count <= MAX_DETERMINANTS and integrals.num_orbitals <= _MAX_FCI_ORBITALS
        return cls(target, integrals, electrons) if is_small else None

    def _times(self, vector: Array) -> Array:
        return np.asarray(self._signs * self._multiply(self._signs * vector))

    def lowest(self, among: Array, spin: Spin | None = None) -> tuple[float, Array]:
        """The lowest energy within the determinants at these places, and its state over all determinants."""

        def widened(vector: Array) -> Array:
            whole = np.zeros(len(self.determinants))
            whole[among] = vector
            return whole

        if (key := (among.tobytes(), spin is None)) not in self._solved:
            raising = spin and spin.raising(self.determinants[among])
            energy, state = lowest(lambda vector: self._times(widened(vector))[among], len(among), float, raising)
            self._solved[key] = energy + self.constant, widened(state)
        return self._solved[key]

    def energy(self, among: Array, spin: Spin | None = None) -> float:
        return self.lowest(among, spin)[0]

    def energy_reached_from(self, state: Array) -> float:
        """The lowest energy among the eigenstates that `state` has a part in, by Lanczos's method."""
        basis, images = [state], [self._times(state)]
        while True:
            values, mixing = np.linalg.eigh(np.inner(basis, images))
            first = np.argmax(mixing[0] ** 2 > _LEAST_WEIGHT)
            residual = mixing[:, first] @ np.subtract(images, values[first] * np.array(basis))
            if np.linalg.norm(residual) < _KRYLOV_RESIDUAL or len(basis) == _KRYLOV_STEPS:
                return float(values[first]) + self.constant
            new = residual - np.dot(basis, residual) @ np.array(basis)
            new /= np.linalg.norm(new)
            basis, images = [*basis, new], [*images, self._times(new)]


def written_energy(
    terms: TermSource, encoder: Encoder, determinants: Array | None, spin: Spin | None = None
) -> float | None:
    """The lowest energy among the encoded determinants, or among all states. None where that is too much work."""
    if (found := _written_block(terms, encoder, determinants, spin)) is None:
        return None
    block, raising = found[:2]
    return lowest(lambda vector: block @ vector, block.shape[0], block.dtype, raising)[0]


def lowest_level_weight(
    state: Array, terms: TermSource, encoder: Encoder, determinants: Array | None, spin: Spin | None
) -> float | None:
    """A state vector's weight in the level of `written_energy`, whose states are found and lifted one by one."""
    if (found := _written_block(terms, encoder, determinants, spin)) is None:
        return None
    block, raising, states, embedding = found
    size, dtype = block.shape[0], block.dtype if raising is None else np.result_type(block.dtype, raising.dtype)
    level, least = np.zeros((0, size), dtype), math.inf
    scale = min(1.0, float(abs(block.data).max(initial=0))) or 1.0

    def lifted(vector: Array) -> Array:
        return np.asarray(block @ vector + scale * (level.conj() @ vector) @ level)

    for seed in range(size):  # one start reaches only one state of a level
        energy, vector = lowest(lifted, size, dtype, raising, seed)
        if energy > (least := min(least, energy)) + _ONE_LEVEL * scale:
            break
        level = np.vstack([level, vector])
    return float(np.linalg.norm(level.conj() @ (embedding.conj().T @ state[bits.pack(states)[0]])) ** 2)


def _written_block(
    terms: TermSource, encoder: Encoder, determinants: Array | None, spin: Spin | None
) -> tuple[Any, Any, Array, Any] | None:
    """The matrices of the terms and of S+, the qubit states that they need, and their basis over those states."""
    from scipy import sparse

    if determinants is None:
        if len(terms) << terms.num_qubits > _MAX_WORK // 4 or terms.num_qubits > _MAX_WHOLE_QUBITS:
            return None
        states = every_state(terms.num_qubits)
        sources, amplitudes = np.arange(len(states)), np.ones(len(states))
    else:
        sources, states, amplitudes = encoder(determinants)
        if encoder.is_spin_adapted:  # its states are all of the wanted spin
            states, spin = np.unique(states, axis=0), None
            sources, amplitudes = np.arange(len(states)), np.ones(len(states))
    if len(states) * len(terms) > _MAX_WORK or terms.num_qubits > 64:  # `_matrix` keys states by one word
        return None
    raising = spin.raising(determinants[np.unique(sources)]) if spin and determinants is not None else None
    if len(sources) == len(np.unique(sources)):  # one state each, which several determinants may share
        states, places = np.unique(states, axis=0, return_inverse=True)
        if raising is not None:
            raising = raising @ sparse.csr_array((amplitudes.conj(), (np.argsort(np.argsort(sources)), places.ravel())))
        sources, amplitudes = np.arange(len(states)), np.ones(len(states))
    matrix = _matrix(Paulis(terms.collect()), states)
    embedding = sparse.csr_array((amplitudes, (np.arange(len(states)), np.unique(sources, return_inverse=True)[1])))
    return embedding.conj().T @ matrix @ embedding, raising, states, embedding


def _matrix(operator: Hamiltonian, states: Array) -> Any:
    from scipy import sparse

    keys = bits.pack(states)[0]
    order, columns = np.argsort(keys), []
    for state, key in zip(states, keys, strict=True):
        flips, values = operator.column(state)
        places = order[np.searchsorted(keys, flips[0] ^ key, sorter=order) % len(keys)]
        found = (keys[places] == flips[0] ^ key) & (values != 0)
        columns.append((places[found], values[found]))
    rows, data = map(np.concatenate, zip(*columns, strict=True))
    edges = np.cumsum([0, *(len(places) for places, _ in columns)])
    return sparse.csc_array((data if data.imag.any() else data.real, rows, edges), shape=(len(keys),) * 2)
