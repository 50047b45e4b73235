"""The encoding E: |x> -> |Ax> of the methods linear, ldpc and graph (section IV of arXiv:1701.08213).

x is a determinant's occupations, or their complement for holes, and A is a matrix over GF(2) that gives no two
determinants of the sector the same code word. The methods differ in how A is found (smallest.py, ldpc.py, graphs.py)
and in how Ax is decoded (decoders.py).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array, Words
from taper.algebra.matrix import StateIndex, operator_matrix
from taper.algebra.pauli import PauliSum
from taper.codes.decoders import Decoder, MatchingDecoder, MeetInTheMiddle, TableDecoder
from taper.codes.ldpc import two_sides
from taper.codes.sector import CodeSector
from taper.codes.simulator import MAX_APPLIED_TERMS, Code, is_real_symmetric, pauli_expansion
from taper.limits import require_at_most
from taper.model.encoding import Encoded

# Up to this many determinants, listing the sector is quicker than decoding state by state.
_LISTED_QUICKLY = 2**18


@dataclass(frozen=True, eq=False)
class LinearCode(Code):
    method: str  # chooses the decoder
    rows: tuple[int, ...]  # of A, over the modes
    fixed: tuple[tuple[int, int], ...] = ()  # (row, value) of the rows that are constant, and so get no qubit

    @classmethod
    def without_fixed_qubits(
        cls, sector: CodeSector, holes: bool, method: str, rows: list[int], member: int
    ) -> LinearCode:
        constant, encoded = sector.fixed_parities(), member ^ holes * ((1 << sector.num_modes) - 1)
        fixed = [(i, (row & encoded).bit_count() & 1) for i, row in enumerate(rows) if not gf2.remainder(row, constant)]
        return cls(sector, holes, method, tuple(rows), tuple(fixed))

    @cached_property
    def kept(self) -> list[int]:
        return sorted(set(range(len(self.rows))) - {index for index, _ in self.fixed})

    @property
    def num_qubits(self) -> int:
        return len(self.kept)

    @property
    def weight(self) -> int:
        """The number of ones in x: of electrons, or of holes."""
        return self.num_modes - self.sector.num_electrons if self.holes else self.sector.num_electrons

    def _complement(self, vectors: Words) -> Words:
        return vectors ^ bits.from_ints([self.holes * ((1 << self.num_modes) - 1)], self.num_modes)

    def image(self, vectors: Words) -> Words:
        return bits.parities(vectors, [self.rows[index] for index in self.kept])

    def encode(self, determinants: Words) -> Encoded:
        inside = np.flatnonzero(self.sector.contains(determinants))
        return Encoded(inside, self.image(self._complement(determinants.take(inside, axis=1))), np.ones(len(inside)))

    @cached_property
    def _decoder(self) -> Decoder:
        if self.method == "linear":
            return TableDecoder(self._complement(self.sector.determinants), list(self.rows))
        kind = MatchingDecoder if self.method == "graph" else MeetInTheMiddle
        return kind(list(self.rows), self.num_modes, self.weight)

    def decode(self, states: Words) -> tuple[Words, Array]:
        first, place = bits.group(states)
        syndromes = np.zeros((len(first), len(self.rows)), np.uint8)
        syndromes[:, self.kept] = bits.unpack(states.take(first, axis=1), self.num_qubits)
        syndromes[:, [index for index, _ in self.fixed]] = [value for _, value in self.fixed]
        vectors, found = self._decoder(bits.pack(syndromes))
        return self._complement(vectors).take(place, axis=1), found[place]

    @cached_property
    def _listed(self) -> StateIndex:
        return StateIndex(self.encode(self.sector.determinants).states, self.num_qubits)

    def decode_in_sector(self, states: Words, *, by_list: bool = False) -> tuple[Words, Array]:
        """Each state's determinant, and whether it is in the sector. `by_list` is quicker for many states."""
        if by_list and self.sector.counts.num_determinants <= _LISTED_QUICKLY:
            places = self._listed.find(states)
            return self.sector.determinants[:, places], places >= 0
        determinants, found = self.decode(states)
        return determinants, found & self.sector.contains(determinants)

    @cached_property
    def checks(self) -> list[tuple[int, int]]:
        """For a bipartite matrix, the qubits of each side and the parity that they have in every code word."""
        found = []
        for side in two_sides(list(self.rows), self.num_modes) or ():
            odd = self.weight + sum(value for index, value in self.fixed if side >> index & 1)
            found.append((bits.mask_of(qubit for qubit, index in enumerate(self.kept) if side >> index & 1), odd & 1))
        return found

    def term_bound(self, operator: PauliSum) -> int:
        flips = len(bits.group(self.image(operator.x))[0])
        return (flips + 1 << self.num_qubits) // 2 if is_real_symmetric(operator) else flips << self.num_qubits

    def transform(self, operator: PauliSum) -> PauliSum:
        """E O E+, which is zero outside the code."""
        operator = operator[self.sector.keeps_parities(operator)]
        require_at_most(self.term_bound(operator), MAX_APPLIED_TERMS, "terms of the operator", "Use --method z2")
        return self.expand(operator)

    def expand(self, operator: PauliSum) -> PauliSum:
        matrix = operator_matrix(operator, self.sector.determinants)
        hermitian = not np.iscomplexobj(operator.coefficients)
        return pauli_expansion(matrix, self._listed.states[0], self.num_qubits, hermitian=hermitian)
