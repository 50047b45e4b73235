"""Any mapping |x> -> |Ax> of determinants to qubits, for the matrices A of `taper/mappings.py`.

Changing the occupation of mode m flips the qubits in column m of A, and its sign, the parity of the modes below m,
is a sum of rows of the inverse. So each Majorana operator is one Pauli string (section VII of the paper).
"""

from __future__ import annotations

import operator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array, Words
from taper.algebra.ladder import LadderSum
from taper.algebra.pauli import CHUNK_TERMS, PauliProducts, PauliSum, require_memory_for_terms
from taper.limits import KEPT_TABLES
from taper.mappings import MAPPINGS


@dataclass(frozen=True)
class LinearMapping:
    """A named mapping on so many modes.

    A determinant is a+_p a+_q ... |0> with p < q < ..., and bit m of its vector is the occupation of mode m.
    """

    name: str
    num_modes: int

    def __post_init__(self) -> None:
        if self.name not in MAPPINGS:
            raise ValueError(f"unknown mapping {self.name!r}")

    @cached_property
    def rows(self) -> tuple[int, ...]:
        return tuple(MAPPINGS[self.name].rows(self.num_modes))

    @cached_property
    def columns(self) -> tuple[int, ...]:
        """The qubits that flip with each mode."""
        return tuple(gf2.transpose(self.rows, self.num_modes))

    @cached_property
    def inverse_rows(self) -> tuple[int, ...]:
        """The qubits whose parity is each mode's occupation."""
        return tuple(gf2.inverse(self.rows))

    def to_qubits(self, determinants: Words) -> Words:
        return determinants if self.name == "jw" else bits.parities(determinants, self.rows)

    def to_modes(self, states: Words) -> Words:
        return states if self.name == "jw" else bits.parities(states, self.inverse_rows)

    def parity_string(self, modes: int) -> int:
        """The Z string that measures the parity of a set of modes."""
        return gf2.combine(self.inverse_rows, modes)

    def parity_modes(self, z_string: int) -> int:
        return gf2.combine(self.rows, z_string)

    @cached_property
    def majoranas(self) -> PauliProducts:
        """The Majoranas' Pauli strings. Entry 2m is c = a + a+ of mode m, and entry 2m + 1 is d = -i(a - a+)."""
        below = list(accumulate(self.inverse_rows, operator.xor, initial=0))
        x = bits.from_ints(self.columns, self.num_modes).repeat(2, axis=1)
        z = bits.from_ints(below, self.num_modes).repeat(2, axis=1)[:, 1:-1]
        phase = np.tile(np.array([0, 1], np.uint8), self.num_modes)
        x.flags.writeable = z.flags.writeable = phase.flags.writeable = False
        return PauliProducts(self.num_modes, x, z, phase)

    def from_jordan_wigner(self, terms: PauliSum) -> PauliSum:
        if self.name == "jw":
            return terms
        z = bits.parities(terms.z, gf2.transpose(self.inverse_rows, self.num_modes))
        mapped = PauliProducts(self.num_modes, self.to_qubits(terms.x), z, bits.overlap(terms.x, terms.z))
        return mapped.to_sum(terms.coefficients)

    def to_jordan_wigner(self, terms: PauliSum) -> PauliSum:
        z = bits.parities(terms.z, self.columns)
        mapped = PauliProducts(self.num_modes, self.to_modes(terms.x), z, bits.overlap(terms.x, terms.z))
        return mapped.to_sum(terms.coefficients)

    def from_ladder(self, ladder: LadderSum) -> PauliSum:
        """The Pauli sum of any fermionic operator, by a = (c + i d) / 2. It is merged, and has complex coefficients."""
        expanded = sum(len(weights) << factors.shape[1] for factors, weights in ladder.groups)
        require_memory_for_terms(expanded, self.num_modes, copies=4)
        parts = []
        for factors, weights in ladder.groups:
            step = max(1, 8 * CHUNK_TERMS >> factors.shape[1])
            for start in range(0, len(weights), step):
                rows, scaled = factors[start : start + step], weights[start : start + step] / 2 ** factors.shape[1]
                products = PauliProducts.identity(self.num_modes, len(rows))
                for position in range(factors.shape[1]):
                    parent = np.arange(len(products)).repeat(2)
                    factor = rows[parent >> position, position]
                    is_d = np.arange(len(parent)) & 1
                    power = (is_d * (1 + 2 * (factor & 1))).astype(np.uint8)
                    products = (products[parent] * self.majoranas[factor & ~1 | is_d]).times_i(power)
                parts.append(products.to_sum(scaled.repeat(1 << factors.shape[1]) + 0j).merged())
        return PauliSum.concatenate(parts, self.num_modes).merged()


@lru_cache(KEPT_TABLES)
def shared_mapping(name: str, num_modes: int) -> LinearMapping:
    """The mapping as recent reductions had it, with the tables that they made."""
    return LinearMapping(name, num_modes)


@lru_cache(KEPT_TABLES)
def symmetry_labels(mapping: LinearMapping, z_strings: tuple[int, ...]) -> tuple[int, ...]:
    """The label of each mode. Its bit k says whether Z string k counts that mode."""
    return tuple(bits.to_ints(bits.parities(bits.from_ints(mapping.columns, mapping.num_modes), z_strings)))


def majorana_factors(terms: PauliSum) -> Array:
    """Which Majoranas multiply to each Jordan-Wigner string, of shape (terms, 2 * modes)."""
    x, z = bits.unpack(terms.x, terms.num_qubits), bits.unpack(terms.z, terms.num_qubits)
    flips_above = np.bitwise_xor.accumulate(x[:, ::-1], axis=1)[:, ::-1] ^ x
    has_d = z ^ flips_above
    return np.stack([x ^ has_d, has_d], axis=2).reshape(len(terms), 2 * terms.num_qubits)
