"""The smallest linear code found that is injective on a listed sector: the matrix of --method linear.

If no two code words differ by the vector v, then s and s ^ v can share a code word, which saves a qubit. The search
divides by such vectors until none is left, and keeps the first of its shortest attempts. The set of differences is the
support of the code words' autocorrelation, which two Walsh-Hadamard transforms give. The encoding is that of section IV
of arXiv:1701.08213; this search is not in the paper.
"""

from __future__ import annotations

import numpy as np

from taper import progress
from taper.algebra import bits, gf2
from taper.algebra.bits import Array
from taper.algebra.matrix import walsh_hadamard
from taper.codes.draws import Draws
from taper.codes.sector import CodeSector

# Up to this many qubits, all 2^Q vectors are tabulated (32 MiB). The transforms' sums stay under 2^53, and so exact.
_TABLE_BITS = 22
# Up to this many qubits, a transform at each step is cheap enough to choose the best vector rather than any.
_GUIDED_BITS = 16
# The work allowed for all attempts. It is counted in table entries, so that a seed always gives the same code.
_WORK = 2**27
_MAX_TRIES = 200
# Without a table, this many collisions in a row suggest that hardly any vector is left to divide by.
_MAX_MISSES = 8


def smallest_code(sector: CodeSector, seed: int, table_bits: int = _TABLE_BITS, tries: int = _MAX_TRIES) -> list[int]:
    """The rows of A: the sector's affine span, divided by vectors that are no difference of two code words."""
    random = Draws(seed)
    dependent = {parity.bit_length() - 1 for parity in sector.fixed_parities()}
    rows = [1 << mode for mode in range(sector.num_modes) if mode not in dependent]
    floor = (sector.size - 1).bit_length()
    rows = _divide_by_trial(sector, rows, random, table_bits)
    if len(rows) > table_bits:
        return gf2.echelon(rows)
    present = np.zeros(1 << len(rows))
    present[bits.parities(sector.determinants, rows)[0]] = 1
    differences = _autocorrelation(present) > 0
    best, cost = rows, 8 * len(differences) + (64 << min(len(rows), _GUIDED_BITS))
    for attempt in range(min(tries, max(2, _WORK // cost))):
        if len(best) > floor:
            progress.report(f"seeking a code on fewer than {len(best)} qubits: try {attempt + 1}")
            best = min(best, _divide(rows, differences, random, guided=attempt % 2 == 0), key=len)
    return gf2.echelon(best)


def _autocorrelation(values: Array) -> Array:
    """For each v, the sum over s of values[s] values[s ^ v]."""
    return walsh_hadamard(walsh_hadamard(values) ** 2) / len(values)


def _quotient(rows: list[int], vector: int) -> list[int]:
    """The code that identifies s with s ^ vector, by clearing the vector's highest bit."""
    pivot = vector.bit_length() - 1
    return [row ^ rows[pivot] if vector >> index & 1 else row for index, row in enumerate(rows) if index != pivot]


def _divide(rows: list[int], differences: Array, random: Draws, guided: bool) -> list[int]:
    """Divide until every vector is a difference. `differences[v]` says whether two code words differ by v."""
    while len(free := np.flatnonzero(~differences)):
        if guided and len(rows) <= _GUIDED_BITS:
            # The more differences a vector folds onto each other, the more vectors stay free.
            folded = _autocorrelation(differences.astype(float))[free]
            free = free[folded == folded.max()]
        vector = int(free[random.below(len(free))])
        low = np.arange(len(differences)).reshape(-1, 2, 1 << vector.bit_length() - 1)[:, 0].ravel()
        rows, differences = _quotient(rows, vector), differences[low] | differences[low ^ vector]
    return rows


def _divide_by_trial(sector: CodeSector, rows: list[int], random: Draws, table_bits: int) -> list[int]:
    """The rows after dividing by random vectors, each tried on the code words, until a table of differences fits."""
    words, misses = bits.parities(sector.determinants, rows), 0
    while len(rows) > table_bits and misses < _MAX_MISSES:
        progress.report(f"seeking a code on fewer than {len(rows)} qubits")
        top = len(rows) - 1
        vector = 1 << top | random.bit_vector(top)
        folded = words ^ bits.from_ints([vector], len(rows)) * bits.bit(words, top)
        if bits.may_repeat(folded):
            misses += 1
        else:
            rows, words, misses = _quotient(rows, vector), folded[: bits.num_words(top)], 0
    return rows
