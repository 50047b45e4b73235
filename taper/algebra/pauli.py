"""Sums of Pauli strings, packed.

Qubit q of a term is I, X, Z or Y when bit q of (x, z) is (0, 0), (1, 0), (0, 1) or (1, 1). Qubit 0 is the leftmost
letter of a label.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.limits import require_memory

CHUNK_TERMS = 1 << 15
POWERS_OF_I = np.array([1, 1j, -1, -1j])


class TermSource(Protocol):
    """Terms with distinct labels that can be read again and again, without being in memory all at once."""

    @property
    def num_qubits(self) -> int: ...

    def __len__(self) -> int: ...

    def chunks(self) -> Iterator[PauliSum]: ...

    def collect(self) -> PauliSum: ...


@dataclass(frozen=True, eq=False)
class PauliSum:
    """A weighted sum of Pauli strings.

    `x` and `z` have shape (words, terms). The coefficients are real, or complex where the sum is not Hermitian.
    """

    num_qubits: int
    x: Words
    z: Words
    coefficients: Array

    def __post_init__(self) -> None:
        shape = (bits.num_words(self.num_qubits), len(self.coefficients))
        if self.x.shape != shape or self.z.shape != shape:
            raise ValueError(f"expected x and z of shape {shape}, got {self.x.shape} and {self.z.shape}")
        for array in (self.x, self.z, self.coefficients):
            array.flags.writeable = False

    @classmethod
    def from_letters(cls, letters: Array, coefficients: Array) -> PauliSum:
        """The sum whose labels are these ASCII codes, of shape (terms, qubits)."""
        is_y = letters == ord("Y")
        x, z = (letters == ord("X")) | is_y, (letters == ord("Z")) | is_y
        if not (x | z | (letters == ord("I"))).all():
            raise ValueError("a label has a letter other than I, X, Y and Z")
        return cls(letters.shape[1], bits.pack(x), bits.pack(z), np.array(coefficients))

    @classmethod
    def from_labels(cls, labels: Sequence[str], coefficients: Any, num_qubits: int | None = None) -> PauliSum:
        width = len(labels[0]) if num_qubits is None else num_qubits
        if set(map(len, labels)) - {width}:
            raise ValueError(f"every label must have {width} letters")
        letters = np.frombuffer("".join(labels).encode("ascii"), np.uint8).reshape(len(labels), width)
        return cls.from_letters(letters, np.asarray(coefficients) * 1.0)

    @classmethod
    def constant(cls, num_qubits: int, value: complex) -> PauliSum:
        return PauliProducts.identity(num_qubits).to_sum(np.array([value]))

    @classmethod
    def concatenate(cls, parts: Sequence[PauliSum], num_qubits: int) -> PauliSum:
        parts = parts or [cls.from_labels([], [], num_qubits)]
        x, z = (np.concatenate([getattr(part, name) for part in parts], axis=1) for name in "xz")
        return cls(num_qubits, x, z, np.concatenate([part.coefficients for part in parts]))

    def __len__(self) -> int:
        return len(self.coefficients)

    def __getitem__(self, index: slice | Array) -> PauliSum:
        if isinstance(index, slice):
            return PauliSum(self.num_qubits, self.x[:, index], self.z[:, index], self.coefficients[index])
        index = np.flatnonzero(index) if index.dtype == bool else index
        return PauliSum(self.num_qubits, self.x.take(index, 1), self.z.take(index, 1), self.coefficients[index])

    def chunks(self) -> Iterator[PauliSum]:
        return (self[start : start + CHUNK_TERMS] for start in range(0, len(self), CHUNK_TERMS))

    def collect(self) -> PauliSum:
        return self

    @property
    def scale(self) -> float:
        """The largest coefficient. The constant does not count: it says nothing of the unit."""
        return float(np.abs(self.coefficients).max(initial=0, where=(self.x | self.z).any(axis=0)))

    def with_coefficients(self, coefficients: Array) -> PauliSum:
        return PauliSum(self.num_qubits, self.x, self.z, coefficients)

    def letters(self) -> Array:
        """The labels as ASCII codes, of shape (terms, qubits)."""
        x, z = (np.unpackbits(bits.to_bytes(part, 64 * len(part)), bitorder="little") for part in (self.x, self.z))
        # I ^ X = 0x11, I ^ Z = 0x13, and Y is 0x12 away from both together.
        codes = (x & z) * 0x12 ^ x * 0x11 ^ z * 0x13 ^ ord("I")
        return np.asarray(codes).reshape(len(self), 64 * len(self.x))[:, : self.num_qubits]

    def labels(self) -> list[str]:
        text, width = self.letters().tobytes().decode("ascii"), self.num_qubits
        return [text[index * width : (index + 1) * width] for index in range(len(self))]

    def merged(self) -> PauliSum:
        """The sum with equal labels added up, each in the place where it first stood."""
        if not len(places := bits.suspects(self.x, self.z)):
            return self
        first, place = bits.group(np.concatenate([self.x.take(places, 1), self.z.take(places, 1)]))
        coefficients, kept = self.coefficients * 1.0, np.ones(len(self), bool)
        coefficients[places[first]] = sum_by(place, self.coefficients[places], len(first))
        kept[places] = False
        kept[places[first]] = True
        return self.with_coefficients(coefficients)[kept]

    def pruned(self, cutoff: float) -> tuple[PauliSum, float]:
        """The sum without zeros and coefficients smaller than `cutoff`, and the summed size of those."""
        sizes = np.abs(self.coefficients)
        kept = survives(sizes, cutoff)
        return (self, 0.0) if kept.all() else (self[kept], float(sizes[~kept].sum()))


def term_bytes(num_qubits: int) -> int:
    return 16 * bits.num_words(num_qubits) + 8


def require_memory_for_terms(num_terms: int, num_qubits: int, copies: int = 1) -> None:
    remedy = "Choose an active space (--active), or raise --cutoff"
    require_memory(copies * num_terms * term_bytes(num_qubits), f"holding {num_terms:,} terms", remedy)


def survives(sizes: Array, cutoff: float) -> Array:
    return sizes >= cutoff if cutoff else sizes > 0


def sum_by(place: Array, values: Array, count: int) -> Array:
    total = np.bincount(place, values.real, count).astype(float)
    return total + 1j * np.bincount(place, values.imag, count) if np.iscomplexobj(values) else total


@dataclass(frozen=True, eq=False)
class PauliProducts:
    """A batch of operators i^phase X^x Z^z, the form in which Pauli strings multiply cheaply."""

    num_qubits: int
    x: Words
    z: Words
    phase: Array  # uint8; only its value modulo 4 counts

    @classmethod
    def identity(cls, num_qubits: int, count: int = 1) -> PauliProducts:
        zero = np.zeros((bits.num_words(num_qubits), count), np.uint64)
        return cls(num_qubits, zero, zero, np.zeros(count, np.uint8))

    @classmethod
    def from_sum(cls, terms: PauliSum) -> PauliProducts:
        """The strings of `terms`, without their coefficients."""
        return cls(terms.num_qubits, terms.x, terms.z, bits.overlap(terms.x, terms.z))

    def __len__(self) -> int:
        return len(self.phase)

    def __getitem__(self, index: slice | Array) -> PauliProducts:
        if isinstance(index, slice):
            return PauliProducts(self.num_qubits, self.x[:, index], self.z[:, index], self.phase[index])
        return PauliProducts(self.num_qubits, self.x.take(index, 1), self.z.take(index, 1), self.phase[index])

    def __mul__(self, other: PauliProducts) -> PauliProducts:
        phase = self.phase + other.phase + 2 * bits.overlap(self.z, other.x)
        return PauliProducts(self.num_qubits, self.x ^ other.x, self.z ^ other.z, phase)

    def times_i(self, power: int | Array) -> PauliProducts:
        return PauliProducts(self.num_qubits, self.x, self.z, self.phase + power)

    def to_sum(self, coefficients: Array) -> PauliSum:
        """The weighted sum, unmerged. It stays real where the weights are real and every operator is Hermitian."""
        power = (self.phase - bits.overlap(self.x, self.z)) & 3
        factors = POWERS_OF_I if (power & 1).any() else POWERS_OF_I.real
        return PauliSum(self.num_qubits, self.x, self.z, coefficients * factors[power])
