"""Matrices with few ones in a column (LDPC codes) that are N-injective: building one, and checking a user's.

A is N-injective if no two vectors of weight N have the same image, that is, if no even number of its columns, up to 2N,
sum to zero (section IV and appendix C of arXiv:1701.08213). The search starts from a graph's matrix. It then asks for
one row fewer at a time, taking light columns in a random order and skipping those that would complete such a sum.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from taper import progress
from taper.algebra import bits, gf2
from taper.codes.decoders import MAX_TABLE
from taper.codes.draws import Draws
from taper.codes.graphs import smallest_graph
from taper.errors import ComputationError
from taper.model.counts import Counts

# Heavier columns save more qubits, but an observable needs up to 2^(4 weight - 1) measurement bases.
COLUMN_WEIGHT = 3
# The work allowed, a few seconds. It is counted in table look-ups, so that a seed always gives the same code.
_SEARCH_LOOKUPS = 40_000_000
# Look-ups are made in batches, to stop early at a hit. A batch's overhead is worth this many more.
_BATCH, _BATCH_OVERHEAD = 2048, 200
# The search lists every sum of N columns. With more than this, the work allowed would run out before the first matrix.
_MAX_SUMS = 500_000
# Random orders of the columns to try for each number of rows.
_TRIES = 6
_MAX_ROWS = 64  # a column is one machine word


def graph_rows(num_modes: int, weight: int, seed: int) -> list[int]:
    """The incidence matrix of the smallest graph found: a row for each vertex, over the edges."""
    edges = smallest_graph(num_modes, weight, seed)
    return gf2.transpose([1 << u | 1 << v for u, v in edges], 1 + max(map(max, edges)))


def two_sides(rows: list[int], num_modes: int) -> tuple[int, int] | None:
    """Rows L and the other rows R that every column meets an odd number of times (section V), if there are such."""
    columns = gf2.transpose(rows, num_modes)
    if any(column.bit_count() % 2 for column in columns):
        return None
    left = gf2.solve((column, 1) for column in columns)
    return None if left is None else (left, left ^ (1 << len(rows)) - 1)


def build_matrix(num_modes: int, weight: int, seed: int) -> list[int]:
    """The rows of A: a graph's without its two redundant ones, or fewer if the search finds such a matrix."""
    rows = graph_rows(num_modes, weight, seed)
    redundant = {side.bit_length() - 1 for side in two_sides(rows, num_modes) or ()}
    rows = [row for index, row in enumerate(rows) if index not in redundant]
    search = _ColumnSearch(num_modes, weight, Draws(seed))
    while 1 < len(rows) <= _MAX_ROWS and math.comb(num_modes, weight) <= _MAX_SUMS:
        progress.report(f"seeking a code on fewer than {len(rows)} qubits")
        if not (columns := next(filter(None, (search.columns(len(rows) - 1) for _ in range(_TRIES))), None)):
            break
        rows = gf2.transpose(columns, len(rows) - 1)
    return rows


class _ColumnSearch:
    """Takes random light columns, each unless it is a sum of an odd number, under 2N, of those already taken."""

    def __init__(self, num_modes: int, weight: int, random: Draws) -> None:
        self.num_modes, self.weight, self.random, self.lookups = num_modes, weight, random, 0

    def columns(self, num_rows: int) -> list[int] | None:
        supports = (itertools.combinations(range(num_rows), size) for size in range(1, COLUMN_WEIGHT + 1))
        candidates = np.array([bits.mask_of(rows) for rows in itertools.chain(*supports)], np.uint64)
        candidates = candidates[self.random.permutation(len(candidates))]
        # sums[k], sorted, holds the sums of k, k - 2, ... columns.
        sums = [np.zeros(1 - k % 2, np.uint64) for k in range(self.weight + 1)]
        taken: list[int] = []
        for column in candidates:
            if self.lookups > _SEARCH_LOOKUPS:
                return None
            if not self._any_in_table(sums[-2] ^ column, sums[-1]):
                taken.append(int(column))
                if len(taken) == self.num_modes:
                    return taken
                for k in range(self.weight, 0, -1):
                    sums[k] = np.union1d(sums[k], sums[k - 1] ^ column)
                self.lookups += len(sums[-1])
        return None

    def _any_in_table(self, wanted: np.ndarray, table: np.ndarray) -> bool:
        for start in range(0, len(wanted) if len(table) else 0, _BATCH):
            part = wanted[start : start + _BATCH]
            self.lookups += len(part) + _BATCH_OVERHEAD
            if (table.take(np.searchsorted(table, part), mode="clip") == part).any():
                return True
        return False


def collision(rows: list[int], num_modes: int, weight: int) -> tuple[int, int] | None:
    """Two vectors of this weight, at most half the modes, with one syndrome. None if the matrix is injective."""
    kernel = gf2.null_space(rows, num_modes)
    if 1 << len(kernel) <= min(math.comb(num_modes, weight), MAX_TABLE):
        words = gf2.packed_span(kernel, num_modes)
        sizes = np.bitwise_count(words).sum(axis=0)
        if not (light := (sizes > 0) & (sizes % 2 == 0) & (sizes <= 2 * weight)).any():
            return None
        (difference,) = bits.to_ints(words[:, [np.argmax(light)]])
        differing = bits.positions_of(difference)
        shared = [mode for mode in range(num_modes) if mode not in differing][: weight - len(differing) // 2]
        first = bits.mask_of(differing[::2] + shared)
        return first, first ^ difference
    if math.comb(num_modes, weight) > MAX_TABLE:
        raise ComputationError(
            f"the code is too large to check: it has {math.comb(num_modes, weight):,} states and "
            f"2^{len(kernel)} kernel vectors. Leave out --code, or use --method graph"
        )
    vectors = Counts(num_modes, None, (weight,)).determinants()
    firsts, place = bits.group(bits.parities(vectors, rows))
    if len(firsts) == len(place):
        return None
    repeat = int(np.argmax(firsts[place] != np.arange(len(place))))
    first, second = bits.to_ints(vectors[:, [firsts[place[repeat]], repeat]])
    return first, second
