"""First quantization: one register of qubits for each particle, holding the number of its mode.

A determinant is encoded as the antisymmetrised sum over the N! orders of its particles. The Hamiltonian becomes T + U,
where T acts on each register and U on each pair. Both are read off its matrices among zero, one and two particles.
H_perp is zero on the antisymmetric states alone. This is section III of arXiv:1701.08213, with three additions: holes
may stand in for electrons, modes that never change get no value, and the penalty also covers unused register values
and the spin count.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array, Words
from taper.algebra.matrix import REMEDY, operator_matrix
from taper.algebra.pauli import PauliSum
from taper.codes.registers import RegisterOperator, Registers
from taper.codes.sector import CodeSector
from taper.codes.simulator import MAX_APPLIED_TERMS, Code
from taper.errors import InputError
from taper.limits import require_at_most, require_memory
from taper.mapping.linear import majorana_factors
from taper.model.encoding import Encoded

# The matrix of a pair of registers has M^2 rows and up to M^4 entries.
MAX_MODES = 256
# Relative to the operator's largest coefficient. A matrix element this small is what is left of terms that cancel.
_CANCELLED = 1e-13


@dataclass(frozen=True, eq=False)
class FirstQuantizedCode(Code):
    """The code whose registers hold k for mode `modes[k]`, most significant bit first. Larger k are padding.

    Registers p < q < ... stand for f_p f_q ... |vacuum>, where f creates an electron or, with `holes`, removes one.
    """

    modes: tuple[int, ...]  # those whose occupation varies in the sector
    vacuum: int

    @classmethod
    def for_sector(cls, sector: CodeSector, member: int) -> FirstQuantizedCode:
        constant = sector.fixed_parities()
        modes = [mode for mode in range(sector.num_modes) if gf2.remainder(1 << mode, constant)]
        require_at_most(len(modes), MAX_MODES, "modes for first quantization", "Choose an active space (--active)")
        varying = bits.mask_of(modes)
        holes = 2 * (member & varying).bit_count() > len(modes)
        return cls(sector, holes, tuple(modes), member | varying if holes else member & ~varying)

    @cached_property
    def registers(self) -> Registers:
        count = abs(self.sector.num_electrons - self.vacuum.bit_count())
        return Registers(count, max(0, len(self.modes) - 1).bit_length())

    @property
    def num_qubits(self) -> int:
        return self.registers.num_qubits

    @cached_property
    def slots(self) -> Array:
        """The register value of each of `modes`."""
        places = np.arange(self.registers.width)
        return (np.arange(len(self.modes))[:, None] >> places & 1) @ (1 << places[::-1])

    def marks(self, modes: int) -> Array:
        """For each register value, 1 if it stands for one of these modes."""
        marked = np.zeros(self.registers.size)
        marked[self.slots] = [modes >> mode & 1 for mode in self.modes]
        return marked

    def _determinants(self, chosen: Array) -> Words:
        """The determinant for each row of places in `modes`."""
        units = bits.from_ints([1 << mode for mode in self.modes] or [0], self.num_modes)
        return np.bitwise_xor.reduce(units[:, chosen], axis=2) ^ bits.from_ints([self.vacuum], self.num_modes)

    def _signs(self, chosen: Array) -> Array:
        """The Jordan-Wigner sign of each row: -1 for each mode of the vacuum that an operator f moves past."""
        passed = np.array([(self.vacuum & (1 << mode) - 1).bit_count() for mode in self.modes], int)
        return 1.0 - 2 * (passed[chosen].sum(axis=1) & 1)

    def encode(self, determinants: Words) -> Encoded:
        inside, count = np.flatnonzero(self.sector.contains(determinants)), self.registers.count
        orders = math.factorial(count)
        require_memory(
            orders * (1 + len(inside)) * (64 + 10 * self.num_qubits), f"{count}! orders of particles", REMEDY
        )
        moved = determinants.take(inside, axis=1) ^ bits.from_ints([self.vacuum], self.num_modes)
        chosen = np.nonzero(bits.unpack(moved, self.num_modes)[:, list(self.modes)])[1].reshape(len(inside), count)
        permutations = np.array(list(itertools.permutations(range(count))), int).reshape(orders, count)
        inversions = np.triu(permutations[:, :, None] > permutations[:, None, :]).sum(axis=(1, 2))
        amplitudes = np.outer(self._signs(chosen), 1.0 - 2 * (inversions & 1)) / math.sqrt(orders)
        states = self.registers.write(self.slots[chosen][:, permutations].reshape(len(inside) * orders, count))
        return Encoded(inside.repeat(orders), states, amplitudes.ravel())

    def decode(self, states: Words) -> tuple[Words, Array]:
        places = np.full(self.registers.size, -1)
        places[self.slots] = np.arange(len(self.modes))
        chosen = np.sort(places[self.registers.read(states)], axis=1)
        return self._determinants(chosen), np.asarray((np.diff(chosen, axis=1, prepend=-1) > 0).all(axis=1))

    def _matrix_among(self, operator: PauliSum, num_particles: int) -> tuple[Any, Array]:
        """The operator's count-keeping matrix among all states of this many particles, and their places in `modes`."""
        listed = list(itertools.combinations(range(len(self.modes)), num_particles))
        chosen = np.array(listed, int).reshape(len(listed), num_particles)
        determinants, signs = self._determinants(chosen), self._signs(chosen)
        matrix, electrons = operator_matrix(operator, determinants).tocoo(), self.sector.counts.measure(determinants)
        matrix.data *= signs[matrix.row] * signs[matrix.col] * (electrons[matrix.row] == electrons[matrix.col]).all(1)
        return matrix.tocsr(), chosen

    def first_quantize(self, operator: PauliSum) -> RegisterOperator:
        """T + U, without the round-off that would make its count of entries depend on the machine."""
        parts = self._by_particle_number(operator)
        return RegisterOperator.from_parts(self.registers, *parts).without_entries_under(_CANCELLED * operator.scale)

    def _by_particle_number(self, operator: PauliSum) -> tuple[complex, Any, Any]:
        """The constant, T on a register and U on a pair: each is what the earlier ones leave unexplained."""
        from scipy import sparse

        size, constant = self.registers.size, self._matrix_among(operator, 0)[0].toarray()[0, 0]
        if not self.registers.count:
            return constant, None, None
        count, one = len(self.modes), sparse.eye_array(size)
        place = sparse.csr_array((np.ones(count), (self.slots, np.arange(count))), shape=(size, count))
        single = place @ (self._matrix_among(operator, 1)[0] - constant * sparse.eye_array(count)) @ place.T
        if self.registers.count == 1:
            return constant, single, None
        two, chosen = self._matrix_among(operator, 2)
        low, high = self.slots[chosen].T
        entries = np.concatenate([low + size * high, high + size * low]), np.tile(np.arange(len(low)), 2)
        # Column k is |low, high> - |high, low>, for the k-th pair of modes.
        wedge = sparse.csr_array((np.repeat([1.0, -1.0], len(low)), entries), shape=(size**2, len(low)))
        free = wedge.T @ (sparse.kron(single, one) + sparse.kron(one, single)) @ wedge / 2
        pair = wedge @ (two - free - constant * sparse.eye_array(len(low))) @ wedge.T / 2
        return constant, single, pair

    def transform(self, operator: PauliSum) -> PauliSum:
        operator = operator[self.sector.keeps_parities(operator)]
        require_two_body(operator, self.registers.count)
        quantized = self.first_quantize(operator)
        require_at_most(quantized.term_bound, MAX_APPLIED_TERMS, "terms of the operator", "Use --method z2")
        return quantized.spread(quantized.local_terms(hermitian=not np.iscomplexobj(operator.coefficients)))

    @property
    def gap(self) -> float:
        """The least non-zero eigenvalue of H_perp, N / 2 by section III, and so a bound on that of `constraints`."""
        return max(1.0, self.registers.count / 2)

    def antisymmetry(self) -> RegisterOperator:
        """H_perp: the sum over pairs of (1 + SWAP) / 2."""
        from scipy import sparse

        size = self.registers.size
        swap = sparse.eye_array(size**2, format="csr")[np.arange(size**2).reshape(size, size).T.ravel()]
        pair = (sparse.eye_array(size**2) + swap) / 2
        return RegisterOperator.from_parts(self.registers, 0.0, sparse.csr_array((size, size)), pair)

    def constraints(self) -> RegisterOperator:
        """H_perp, plus `gap` for each padding mode in use, plus `gap` (N_alpha - n_alpha)^2."""
        from scipy import sparse

        padding, alpha_modes = 1 - self.marks(bits.mask_of(self.modes)), self.sector.counts.masks[0]
        alpha = self.marks(alpha_modes)
        wanted = abs(self.sector.counts.electrons[0] - (self.vacuum & alpha_modes).bit_count())
        if wanted == self.registers.count and alpha.sum() == len(self.modes):  # every mode is alpha: no count is wrong
            alpha, wanted = 0 * alpha, 0
        single, pair = padding + (1 - 2 * wanted) * alpha, 2 * np.kron(alpha, alpha)
        rest = RegisterOperator.from_parts(self.registers, wanted**2, *map(sparse.diags_array, (single, pair)))
        return self.antisymmetry().plus(self.gap, rest)

    def parity_signs(self) -> list[tuple[Array, float]]:
        """For each conserved parity: a sign for each register value, and the product that the sector asks for."""
        return [
            (1 - 2 * self.marks(modes), 1.0 - 2 * ((odd + (self.vacuum & modes).bit_count()) & 1))
            for modes, odd in self.sector.parities
        ]


def require_two_body(operator: PauliSum, num_particles: int) -> None:
    if num_particles > 2 and any(majorana_factors(part).sum(axis=1).max() > 4 for part in operator.chunks()):
        raise InputError("first quantization takes one- and two-body operators only. Use another --method")
