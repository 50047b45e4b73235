"""Linear algebra over GF(2). Short lists of vectors are Python integers; tall batches are packed words.

Everything rests on Gaussian elimination to the reduced row echelon form. That form is unique, so a result depends on
the span of the vectors given, and not on their order.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Words

# Rows that are quick to eliminate as Python integers. `kernel` samples taller batches; any sample gives one result.
_SAMPLE = 1024


def echelon(vectors: Iterable[int]) -> list[int]:
    """The one basis of the span in which each vector's highest bit is set in no other, ascending."""
    by_pivot: dict[int, int] = {}
    for vector in vectors:
        while vector and (known := by_pivot.get(vector.bit_length())):
            vector ^= known
        if vector:
            by_pivot[vector.bit_length()] = vector
    lower_pivots = 0
    for length in sorted(by_pivot):
        while clash := by_pivot[length] & lower_pivots:
            by_pivot[length] ^= by_pivot[clash.bit_length()]
        lower_pivots |= 1 << (length - 1)
    return sorted(by_pivot.values())


def remainder(vector: int, basis: Sequence[int]) -> int:
    """What is left of `vector` modulo the span of an echelon basis."""
    for known in basis:
        vector = min(vector, vector ^ known)
    return vector


def span(basis: Sequence[int]) -> list[int]:
    """Every combination; entry m combines the vectors at the set bits of m."""
    elements = [0]
    for vector in basis:
        elements += [element ^ vector for element in elements]
    return elements


def packed_span(basis: Iterable[int], num_bits: int) -> Words:
    """Every combination, as in `span`, but packed."""
    elements = bits.from_ints([0], num_bits)
    for vector in basis:
        elements = np.concatenate([elements, elements ^ bits.from_ints([vector], num_bits)], axis=1)
    return elements


def combine(vectors: Sequence[int], choice: int) -> int:
    """The sum of the vectors at the set bits of `choice`."""
    total = 0
    while choice:
        index = choice.bit_length() - 1
        total ^= vectors[index]
        choice ^= 1 << index
    return total


def transpose(rows: Sequence[int], num_columns: int) -> list[int]:
    return bits.to_ints(bits.pack(bits.unpack(bits.from_ints(rows, num_columns), num_columns).T))


def inverse(rows: Sequence[int]) -> list[int]:
    size = len(rows)
    reduced = echelon(row << size | 1 << index for index, row in enumerate(rows))
    if any(row >> size != 1 << index for index, row in enumerate(reduced)):
        raise ValueError("the matrix is singular")
    return [row & (1 << size) - 1 for row in reduced]


def null_space(rows: Iterable[int], num_bits: int) -> list[int]:
    """A basis of the vectors orthogonal to every row."""
    by_pivot = {row.bit_length() - 1: row for row in echelon(rows)}
    solutions = {free: 1 << free for free in range(num_bits) if free not in by_pivot}
    for pivot, row in by_pivot.items():
        rest = row ^ 1 << pivot
        while rest:
            free = rest.bit_length() - 1
            solutions[free] |= 1 << pivot
            rest ^= 1 << free
    return list(solutions.values())


def solve(equations: Iterable[tuple[int, int]]) -> int | None:
    """A vector with the given inner product with each row, for (row, product) pairs; None if there is none."""
    reduced = echelon(row << 1 | product for row, product in equations)
    return None if 1 in reduced else sum(1 << row.bit_length() - 2 for row in reduced if row & 1)


def kernel(rows: Words, num_bits: int) -> list[int]:
    """A basis of the vectors orthogonal to every row of a tall packed batch.

    A spread sample fixes most of the rank. The rows that it leaves unexplained are sampled in turn.
    """
    spanned: list[int] = []
    while True:
        count = rows.shape[1]
        if count <= _SAMPLE + 2 * num_bits:
            return null_space([*spanned, *bits.to_ints(rows)], num_bits)
        sample = np.random.default_rng(0).integers(count, size=_SAMPLE // 4 + 2 * num_bits)
        spanned = echelon([*spanned, *bits.to_ints(rows[:, sample])])
        unexplained = np.zeros(count, np.uint8)
        (used,) = bits.to_ints(np.bitwise_or.reduce(rows, axis=1, keepdims=True))
        for solution in null_space(spanned, num_bits):
            if solution & used:
                unexplained |= bits.parity(rows, solution)
        rows = rows.compress(unexplained, axis=1)
