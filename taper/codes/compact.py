"""The compact encoding: the sector's states are numbered, and each becomes the basis state of its number.

No encoding needs fewer qubits. The states are the sector's determinants or, for a total spin, its configuration state
functions (spin_functions.py). They are in the order of their (leading) determinants, read as binary numbers in which
mode m counts 2^m. Qubit 0 is the most significant bit of a number, so the written matrix starts with the CI matrix.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.matrix import StateIndex, all_states, operator_matrix
from taper.algebra.pauli import PauliSum
from taper.codes import spin_functions
from taper.codes.flip_plan import FlipSimulator
from taper.codes.sector import SMALLER_CODE, CodeSector
from taper.codes.simulator import MAX_APPLIED_TERMS, Code, is_real_symmetric, pauli_expansion
from taper.limits import require_at_most
from taper.model.encoding import Encoded

# The whole CI matrix is held, with some hundred entries for each determinant.
MAX_DETERMINANTS = 200_000
# Relative to the largest matrix element: what is left of elements that cancel.
_ROUND_OFF = 1e-14
# Beyond this many determinants the CI matrix takes seconds, so its size is first judged from these shares of the
# configurations, in turn. An element of such a sample counts if it is this large, relative to the largest coefficient.
_SAMPLED_BEYOND, _SAMPLED_SHARES, _SURELY_AN_ELEMENT = 4096, (1 / 16, 1 / 4), 1e-9


@dataclass(frozen=True, eq=False)
class CompactCode(Code):
    spin_adapted: bool = False  # to the total spin that equals S_z

    def __post_init__(self) -> None:
        self.require_room(self.sector)

    @staticmethod
    def require_room(sector: CodeSector) -> None:
        require_at_most(sector.size, MAX_DETERMINANTS, "determinants for --method compact", SMALLER_CODE)
        sector.require_listable()

    @cached_property
    def _leading(self) -> Words:
        determinants = self.sector.determinants
        if self.spin_adapted:
            determinants = determinants.compress(spin_functions.is_leading(determinants, self.sector.counts), axis=1)
        return determinants.take(np.lexsort(determinants), axis=1)

    @property
    def num_states(self) -> int:
        return int(self._leading.shape[1])

    @property
    def num_qubits(self) -> int:
        return (self.num_states - 1).bit_length()

    @cached_property
    def _determinant_index(self) -> StateIndex:
        return StateIndex(self.sector.determinants, self.num_modes)

    @cached_property
    def basis_states(self) -> Words:
        """The basis state of each number, the unused ones included."""
        return all_states(self.num_qubits)

    @cached_property
    def _state_index(self) -> StateIndex:
        return StateIndex(self.basis_states, self.num_qubits)

    @cached_property
    def _functions(self) -> Any:
        """Column k is state k over the sector's determinants."""
        from scipy import sparse

        if self.spin_adapted:
            return spin_functions.amplitudes(self.sector.determinants, self._leading, self.sector.counts)
        places = self._determinant_index.find(self._leading), np.arange(self.num_states)
        return sparse.csr_array((np.ones(self.num_states), places))

    def numbers(self, states: Words) -> Array:
        return self._state_index.find(states)

    def encode(self, determinants: Words) -> Encoded:
        places = self._determinant_index.find(determinants)
        inside = np.flatnonzero(places >= 0)
        entries = self._functions[places[inside]].tocoo()
        return Encoded(inside[entries.row], self.basis_states.take(entries.col, axis=1), entries.data)

    def decode(self, states: Words) -> tuple[Words, Array]:
        numbers = self.numbers(states)
        return self._leading.take(numbers, axis=1, mode="clip"), numbers < self.num_states

    def relatives(self, determinants: Words) -> Words:
        if not self.spin_adapted:
            return determinants
        numbers = np.unique(self.numbers(self.encode(determinants).states))
        return self.sector.determinants.take(np.unique(self._functions[:, numbers].tocoo().row), axis=1)

    def _action(self, operator: PauliSum) -> Any:
        """The operator on each state, over the determinants."""
        return (
            operator_matrix(operator[self.sector.keeps_parities(operator)], self.sector.determinants) @ self._functions
        )

    def matrix_of(self, operator: PauliSum) -> Any:
        """The sparse matrix among the numbered states, without the elements that cancel but for round-off."""
        matrix = (self._functions.T @ self._action(operator)).tocsr()
        matrix.data[np.abs(matrix.data) <= _ROUND_OFF * np.abs(matrix.data).max(initial=0)] = 0
        matrix.eliminate_zeros()
        return matrix

    def diagonal_of(self, operator: PauliSum) -> Array:
        """The diagonal of `matrix_of`. Only terms that keep a configuration count, and they flip both spins alike."""
        alpha, beta = bits.unpack(operator.x, self.num_modes).T[self.sector.counts.modes]
        return np.asarray(self.matrix_of(operator[(alpha == beta).all(axis=0)]).diagonal().real)

    def sampled_flips(self, operator: PauliSum, share: float) -> Array:
        """Some of the `flips` of the operator's matrix: those among the states of a share of the configurations."""
        determinants = self.sector.determinants
        keys = spin_functions.configurations(determinants, self.sector.counts) if self.spin_adapted else determinants
        chosen = np.flatnonzero(bits.fingerprints(keys) < np.uint64(share * 2**64))
        if not len(chosen):
            return np.zeros(0, np.uint64)
        functions = self._functions[chosen]
        matrix = operator_matrix(operator[self.sector.keeps_parities(operator)], determinants.take(chosen, axis=1))
        block = (functions.T @ (matrix @ functions)).tocoo()
        return np.unique(self.flips(block)[np.abs(block.data) > _SURELY_AN_ELEMENT * operator.scale])

    def leaves_sector(self, operator: PauliSum, tolerance: float) -> str | None:
        if (reason := super().leaves_sector(operator, tolerance)) or not self.spin_adapted:
            return reason
        images = self._action(operator)
        outside = images - self._functions @ (self._functions.T @ images)
        return (
            "it changes the total spin, and so leaves the code"
            if abs(outside.data).max(initial=0) > tolerance
            else None
        )

    def flips(self, matrix: Any) -> Array:
        """The qubits that each stored entry of a COO matrix flips, as an integer."""
        return np.asarray(self.basis_states[0, matrix.row] ^ self.basis_states[0, matrix.col])

    def term_bound(self, flips: Array, *, real_symmetric: bool) -> int:
        """The most Pauli terms that a matrix with these `flips` can have."""
        count = len(np.unique(flips))
        return (count + 1 << self.num_qubits) // 2 if real_symmetric else count << self.num_qubits

    def expand(self, operator: PauliSum, matrix: Any = None) -> PauliSum:
        matrix = self.matrix_of(operator) if matrix is None else matrix
        hermitian = not np.iscomplexobj(operator.coefficients)
        return pauli_expansion(matrix, self.basis_states[0], self.num_qubits, hermitian=hermitian)

    def transform(self, operator: PauliSum) -> PauliSum:
        matrix = self.matrix_of(operator)
        bound = self.term_bound(self.flips(matrix.tocoo()), real_symmetric=is_real_symmetric(operator))
        require_at_most(bound, MAX_APPLIED_TERMS, "terms of the operator", "Use --method z2")
        return self.expand(operator, matrix)


@dataclass(frozen=True, eq=False)
class CompactSimulator(FlipSimulator):
    """The CI matrix, and then weights["outside"] on the diagonal for each unused number."""

    code: CompactCode

    @cached_property
    def _block(self) -> Any:
        """The matrix of H_sim less the energy outside, among the numbered states."""
        block = self.code.matrix_of(self._shifted)
        block.resize((1 << self.num_qubits,) * 2)
        return block

    @property
    def term_bound(self) -> int:
        return self._terms_with(self.code.flips(self._block.tocoo()))

    def _terms_with(self, flips: Array) -> int:
        return self.code.term_bound(flips, real_symmetric=is_real_symmetric(self.operator))

    def _samples(self) -> Iterator[Array]:
        """Ever more of the matrix's flips, which show that it is too large long before it could be built."""
        if self.code.sector.size > _SAMPLED_BEYOND and "_block" not in vars(self):
            yield from (self.code.sampled_flips(self.operator, share) for share in _SAMPLED_SHARES)

    def has_more_terms_than(self, limit: int) -> bool:
        return any(self._terms_with(flips) > limit for flips in self._samples()) or self.term_bound > limit

    def has_more_bases_than(self, limit: int) -> bool:
        if 3**self.num_qubits <= limit:
            return False
        # A flip of k qubits needs at least 2^(k - 1) bases.
        fewest = (int((2 ** np.bitwise_count(flips).astype(int) // 2).sum()) for flips in self._samples())
        return any(count > limit for count in fewest) or self.num_bases() > limit

    def _expand_shifted(self) -> PauliSum:
        return self.code.expand(self._shifted, self._block)

    def matrix(self, states: Words) -> Any:
        from scipy import sparse

        numbers = self.code.numbers(states)
        return self._block[numbers][:, numbers] + self.weights["outside"] * sparse.eye_array(len(numbers), format="csr")

    @cached_property
    def _y_parities(self) -> dict[int, set[int]]:
        flips = np.unique(np.append(self.code.flips(self._block.tocoo()), np.uint64(0))).tolist()
        return {flip: {0, 1} if flip and np.iscomplexobj(self._block.data) else {0} for flip in flips}

    def _elements(self, flip: int, states: Words) -> Array:
        flipped = states ^ bits.from_ints([flip], self.num_qubits)
        return np.asarray(self._block[self.code.numbers(flipped), self.code.numbers(states)])
