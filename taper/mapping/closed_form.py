"""The reduced Hamiltonian straight from real integrals, without building the unreduced one.

With the Majoranas c = a + a+ and d = -i (a - a+) of orbital p and spin s, and B(p, q, s) = i c(p, s) d(q, s),

    H = E0 + 1/2 sum k_pq B(p, q, s) + 1/4 sum (pq|rt) B(p, q, alpha) B(r, t, beta)
           + 1/4 sum_{p < r, q < t} [(pq|rt) - (pt|rq)] c(p, s) c(r, s) d(q, s) d(t, s).

Each summand is a distinct Pauli string and a product of two entries of small tables of Majorana pairs. The mapping
and the Clifford act on the tables. Only entries with the same symmetry label meet, so the sum is a few dense blocks.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from taper import threads
from taper.algebra import bits, gf2
from taper.algebra.bits import Array
from taper.algebra.clifford import Tapering
from taper.algebra.pauli import CHUNK_TERMS, PauliProducts, PauliSum, require_memory_for_terms, survives, term_bytes
from taper.limits import KEPT_TABLES
from taper.mapping.linear import LinearMapping, symmetry_labels
from taper.model.integrals import Integrals, pair_index

# Up to here labels are single words. Beyond, they are Python's integers, which are slower to sort.
MAX_SYMMETRIES = 64
# A group with more generators is too large to go through, and is assumed to repeat labels.
_MAX_LISTED_SYMMETRIES = 12
# Larger results are made block by block each time they are read, and never held whole.
IN_MEMORY_BYTES = 400 * 2**20
# Fewer terms take a few milliseconds, too little to repay the start of a thread.
TERMS_WORTH_THREADS = 400_000


class _SortedPairs(NamedTuple):
    """Pairs (p, q) of orbitals of one spin, sorted by their label: the XOR of the two orbitals' symmetry labels."""

    spin: int
    p: Array
    q: Array
    spans: dict[int, tuple[int, int]]  # where the pairs with each label begin and end


class _Pairs(NamedTuple):
    """The pairs (p, q) with one label, and each one's Pauli string as the left and as the right factor of a term."""

    p: Array
    q: Array
    left: PauliProducts
    right: PauliProducts


class _Tables(NamedTuple):
    """The factors of all terms, by spin and then by label."""

    bilinears: list[dict[int, _Pairs]]  # for all p and q, both factors are B(p, q)
    same_spin: list[dict[int, _Pairs]]  # for p < q, the left factor is c(p) c(q) and the right one d(p) d(q)
    spins_alike: bool  # whether each pair has one label in both spins


@lru_cache(KEPT_TABLES)
def _pair_tables(mapping: LinearMapping, tapering: Tapering, by_spin: tuple[tuple[int, ...], ...]) -> _Tables:
    """The tables for the modes of each spin. They are only ever read, so reductions can share them."""
    modes, size = np.array(by_spin), len(by_spin[0])
    label_type = np.uint64 if len(tapering.symmetries) <= MAX_SYMMETRIES else object
    labels = np.array(symmetry_labels(mapping, tapering.strings), label_type)[modes]
    every, ordered = np.divmod(np.arange(size * size), size), np.triu_indices(size, 1)
    lists = [_sorted_pairs(labels, spin, *pairs) for pairs in (every, ordered) for spin in (0, 1)]
    # All four lists are reduced in one batch, since for a small molecule the calls take longer than their work.
    first = np.concatenate([modes[pairs.spin, pairs.p] for pairs in lists])
    second = np.concatenate([modes[pairs.spin, pairs.q] for pairs in lists])
    left, right = _reduced_factors(mapping, tapering, first, second, num_bilinears=2 * size * size)
    tables, start = [], 0
    for pairs in lists:
        table = {}
        for label, (low, high) in pairs.spans.items():
            in_batch = slice(start + low, start + high)
            table[label] = _Pairs(pairs.p[low:high], pairs.q[low:high], left[in_batch], right[in_batch])
        tables.append(table)
        start += len(pairs.p)
    return _Tables(tables[:2], tables[2:], spins_alike=len(set((labels[0] ^ labels[1]).tolist())) == 1)


def _sorted_pairs(mode_labels: Array, spin: int, p: Array, q: Array) -> _SortedPairs:
    labels = mode_labels[spin, p] ^ mode_labels[spin, q]
    order = np.argsort(labels, kind="stable")
    ascending = labels[order].tolist()
    distinct = sorted(set(ascending))
    spans = {label: (bisect_left(ascending, label), bisect_right(ascending, label)) for label in distinct}
    return _SortedPairs(spin, p[order], q[order], spans)


def _reduced_factors(
    mapping: LinearMapping, tapering: Tapering, first: Array, second: Array, num_bilinears: int
) -> tuple[PauliProducts, PauliProducts]:
    """The left and the right factor of each pair of modes (m, n), mapped, rotated and on the kept qubits.

    For the first `num_bilinears` pairs both are i c(m) d(n). For the others they are c(m) c(n) and d(m) d(n).
    """
    majoranas = tapering.rotate(mapping.majoranas)  # c(m) is entry 2m, and d(m) is entry 2m + 1
    is_bilinear = (np.arange(len(first)) < num_bilinears).astype(np.uint8)
    left = (majoranas[2 * first] * majoranas[2 * second + is_bilinear]).times_i(is_bilinear)
    right = (majoranas[2 * first + 1 - is_bilinear] * majoranas[2 * second + 1]).times_i(is_bilinear)
    # Two factors with one label have the same Z on the removed qubits. Those cancel in the product, once the left
    # factor's Z has passed the right factor's X there. The sign of that is put into the right factor.
    removed = bits.from_ints([bits.mask_of(tapering.removed)], mapping.num_modes)
    right = right.times_i(2 * bits.overlap(right.x & removed, right.z))
    return tapering.remove(left), tapering.remove(right)


@dataclass(frozen=True)
class _Block:
    """The terms coefficients[i, j] left[i] right[j]."""

    left: PauliProducts
    right: PauliProducts
    coefficients: Array
    kept: Array | None  # flat places of the coefficients that pass the cutoff; None for all
    dropped: float

    def __len__(self) -> int:
        return self.coefficients.size if self.kept is None else len(self.kept)

    def write(self, x: Array, z: Array, coefficients: Array) -> None:
        left, right, shape = self.left, self.right, self.coefficients.shape
        phase = bits.overlap(left.z[:, :, None], right.x[:, None, :])
        phase += phase + left.phase[:, None]
        phase += right.phase
        for out, first, second in ((x, left.x, right.x), (z, left.z, right.z)):
            for word in range(len(out)):
                if self.kept is None:
                    np.bitwise_xor(first[word, :, None], second[word], out=out[word].reshape(shape))
                else:
                    (first[word, :, None] ^ second[word]).take(self.kept, out=out[word], mode="clip")
        values = self.coefficients.ravel() if self.kept is None else self.coefficients.take(self.kept)
        phase = phase.ravel() if self.kept is None else phase.take(self.kept)
        phase -= bits.overlap(x, z)
        np.multiply(values, 1 - (phase & 2).view(np.int8), out=coefficients)


@dataclass(frozen=True, eq=False)
class ClosedForm:
    """The terms that commute with Z-type symmetries, reduced, as a `TermSource`.

    Labels are distinct unless the group holds the parity of four modes or fewer; see `may_repeat_labels`.
    """

    integrals: Integrals
    quadratic: Array  # k_pq / 2, from `hamiltonian.parities.quadratic_coefficients`
    modes: Array  # the mode of each (spin, orbital). The Hamiltonian does not act on any other mode
    mapping: LinearMapping
    tapering: Tapering
    cutoff: float

    @property
    def num_qubits(self) -> int:
        return self.tapering.num_kept

    @property
    def may_repeat_labels(self) -> bool:
        """Whether two terms may become one string. With the same flips, they differ by Z on four modes at most."""
        parities = [self.mapping.parity_modes(string) for string in self.tapering.strings]
        return len(parities) > _MAX_LISTED_SYMMETRIES or any(modes.bit_count() <= 4 for modes in gf2.span(parities)[1:])

    @cached_property
    def _tables(self) -> _Tables:
        return _pair_tables(self.mapping, self.tapering, tuple(map(tuple, self.modes.tolist())))

    @cached_property
    def max_terms(self) -> int:
        """The number of terms before the cutoff."""
        alpha, beta = ({label: len(pairs.p) for label, pairs in table.items()} for table in self._tables.bilinears)
        mixed = sum(count * beta.get(label, 0) for label, count in alpha.items())
        same_spin = sum(len(pairs.p) ** 2 for table in self._tables.same_spin for pairs in table.values())
        return 1 + alpha[0] + beta[0] + mixed + same_spin

    def _screen(self, coefficients: Array) -> tuple[Array, Array | None, float]:
        """The `coefficients`, `kept` and `dropped` of a block, under the cutoff."""
        sizes = np.abs(coefficients)
        kept = survives(sizes, self.cutoff)
        if kept.all():
            return coefficients, None, 0.0
        places = np.flatnonzero(kept)
        sizes.put(places, 0.0)
        return coefficients, places, float(sizes.sum())

    def _blocks(self) -> Iterator[_Block]:
        one_body, coupling = self.integrals.diagonal
        constant = self.integrals.constant + one_body.sum() / 2 + coupling.sum() / 8
        identity = PauliProducts.identity(self.num_qubits)
        yield _Block(identity, identity, *self._screen(np.array([[constant]])))
        for spin in (0, 1):
            p, q, factors, _ = self._tables.bilinears[spin][0]
            yield _Block(identity, factors, *self._screen(self.quadratic[spin, p, q][None]))
        yield from self._mixed_blocks()
        shared = self.integrals.restricted and self._tables.spins_alike
        for spins in [(0, 1)] if shared else [(0,), (1,)]:
            yield from self._same_spin_blocks(spins)

    def _mixed_blocks(self) -> Iterator[_Block]:
        pairs = pair_index(self.integrals.num_orbitals)
        alpha, beta = self._tables.bilinears
        for label, (p, q, left, _) in alpha.items():
            if label in beta:
                r, t, _, right = beta[label]
                rows, columns = pairs[p, q], pairs[r, t]
                for part in _row_ranges(len(rows), len(columns)):
                    coefficients = self.integrals.two_body[1].take(rows[part], axis=0).take(columns, axis=1)
                    coefficients *= 0.25
                    yield _Block(left[part], right, *self._screen(coefficients))

    def _same_spin_blocks(self, spins: tuple[int, ...]) -> Iterator[_Block]:
        pairs, block = pair_index(self.integrals.num_orbitals), self.integrals.two_body[2 * spins[0]]
        flat = block.ravel()
        for label, (p, r, _, _) in self._tables.same_spin[spins[0]].items():
            with_q, with_t = pairs.take(p, axis=1), pairs.take(r, axis=1)
            row_of_q, row_of_t = with_q * len(block), with_t * len(block)
            for part in _row_ranges(len(p), len(p)):
                coefficients = flat.take(row_of_q[p[part]] + with_t[r[part]])
                coefficients -= flat.take(row_of_t[p[part]] + with_q[r[part]])
                coefficients *= 0.25
                screened = self._screen(coefficients)
                for spin in spins:
                    _, _, left, right = self._tables.same_spin[spin][label]
                    yield _Block(left[part], right, *screened)

    @cached_property
    def totals(self) -> tuple[int, float]:
        """The number of terms, and the summed size of those under the cutoff."""
        counts, dropped = zip(*((len(block), block.dropped) for block in self._blocks()), strict=True)
        return sum(counts), sum(dropped)

    def __len__(self) -> int:
        return self.totals[0]

    def _gather(self, blocks: Iterator[_Block] | list[_Block], capacity: int) -> tuple[PauliSum, float]:
        words = bits.num_words(self.num_qubits)
        # One allocation: large ones get huge pages, which fill several times faster.
        store = np.empty((2 * words + 1, capacity), np.uint64)
        x, z, coefficients = store[:words], store[words:-1], store[-1].view(float)
        end, dropped = 0, 0.0

        def writes() -> Iterator[Callable[[], None]]:
            nonlocal end, dropped
            for block in blocks:
                start, end, dropped = end, end + len(block), dropped + block.dropped
                if end > start:
                    yield partial(block.write, x[:, start:end], z[:, start:end], coefficients[start:end])

        threads.run_all(writes(), threaded=capacity >= TERMS_WORTH_THREADS)
        return PauliSum(self.num_qubits, x[:, :end], z[:, :end], coefficients[:end]), dropped

    def chunks(self) -> Iterator[PauliSum]:
        return (self._gather([block], len(block))[0] for block in self._blocks() if len(block))

    def collect(self) -> PauliSum:
        capacity = self.max_terms if self.fits_easily else len(self)
        require_memory_for_terms(capacity, self.num_qubits)
        terms, dropped = self._gather(self._blocks(), capacity)
        self.__dict__["totals"] = len(terms), dropped
        return terms

    @property
    def fits_easily(self) -> bool:
        return self.max_terms * term_bytes(self.num_qubits) < IN_MEMORY_BYTES


def _row_ranges(rows: int, columns: int) -> Iterator[slice]:
    step = max(1, CHUNK_TERMS // columns)
    return (slice(start, start + step) for start in range(0, rows, step))
