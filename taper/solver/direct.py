"""An operator times a vector without the operator's matrix, as in determinant-based direct CI.

The vector is a table C[I, J], over the strings I of one half of the qubits and J of the other, in one block for each
label of I. The terms fall into four kinds:

- the diagonal ones, which are summed once;
- those on the first half alone, whose small matrix multiplies C from the left;
- those on the second half alone, likewise from the right;
- the mixed ones, sum G[u, v] A_u (x) B_v. For each I, the few rows of C that an A_u links to it are gathered. A dense
  product with G turns them into one row for each B_v, and a sparse product applies all B_v and sums.

For a molecule, A_u and B_v move one electron each, and G holds the two-electron integrals.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.matrix import REMEDY, StateIndex, operator_matrix
from taper.algebra.pauli import PauliProducts
from taper.limits import require_memory
from taper.solver.action import Action
from taper.solver.halves import Half, SplitOperator

# The rows that are worked on at once hold about this many numbers, so that they stay in the CPU's cache.
_CACHED_NUMBERS = 2**17
# With a larger share of non-zero elements, a dense matrix multiplies faster than a sparse one.
_DENSE_SHARE = 0.05
# A sparse G is cut into parts with this many flips of the first half, each with only the B_v that it uses.
_FLIPS_PER_PART = 16


class _Strings:
    """The strings of a half, by label."""

    def __init__(self, half: Half) -> None:
        self.half, labels = half, half.labels(half.strings)
        self.by_label = {int(label): half.strings[labels == label] for label in np.unique(labels)}
        self._index = StateIndex(half.strings[None], half.num_qubits)
        self._places = np.full(len(labels) + 1, -1)
        for label, strings in self.by_label.items():
            self._places[:-1][labels == label] = np.arange(len(strings))

    def find(self, strings: Array) -> Array:
        """The place of each among those with its label, or -1."""
        return np.asarray(self._places[self._index.find(strings.reshape(1, -1))].reshape(strings.shape))

    def matrices(self, x: Array, z: Array, weights: Array) -> dict[int, Any]:
        """The terms' matrix among the strings of each label, which they must keep. Empty without terms."""
        if not len(weights):
            return {}
        terms = PauliProducts(self.half.num_qubits, x[None], z[None], np.zeros(len(x), np.uint8)).to_sum(weights)
        whole = operator_matrix(terms, np.concatenate(list(self.by_label.values()))[None])
        whole, found, start = whole if np.iscomplexobj(weights) else whole.real, {}, 0
        for label, strings in self.by_label.items():
            block = whole[start : start + len(strings), start : start + len(strings)]
            found[label] = block.toarray() if block.nnz > _DENSE_SHARE * len(strings) ** 2 else block
            start += len(strings)
        return found


@dataclass(frozen=True, eq=False)
class _Coupling:
    """Mixed terms, sum G[u, v] A_u (x) B_v, that change both labels by `change`. Each factor is a column (x, z)."""

    change: int
    first: Array
    second: Array
    weights: Any  # G, sparse


@dataclass(frozen=True, eq=False)
class _Links:
    """A coupling into one block: row I takes `weights[I, k, v]` of row `rows[I, k]` of the block `source`."""

    source: int
    rows: Array
    weights: Array
    counts: Array  # of the links of each row; the rest is padding
    columns: slice  # where its rows for all B_v go


class _Block:
    """The pairs of strings whose first has one label, and the mixed terms that lead to them."""

    def __init__(self, first: Array, second: Array, start: int) -> None:
        self.first, self.second = first, second
        self.place = slice(start, start + len(first) * len(second))
        self.links: list[_Links] = []
        self.summing: Any = None

    def table(self, vector: Array) -> Array:
        return vector[self.place].reshape(len(self.first), len(self.second))

    def link(
        self, couplings: list[_Coupling], label: int, blocks: dict[int, _Block], halves: tuple[_Strings, _Strings]
    ) -> None:
        from scipy import sparse

        parts, width = [], 0
        for coupling in couplings:
            if (source := blocks.get(label ^ coupling.change)) is None:
                continue
            origins = self.second[:, None] ^ coupling.second[0]
            places = halves[1].find(origins)
            row, v = np.nonzero(places >= 0)
            signs = _signs(origins[row, v], coupling.second[1, v])
            shape = len(self.second), origins.shape[1] * len(source.second)
            columns = (v * len(source.second) + places[row, v]).astype(np.int32)
            parts.append(sparse.csr_array((signs, (row.astype(np.int32), columns)), shape=shape))
            gathering = _gathering(self.first, coupling, halves[0])
            self.links.append(_Links(label ^ coupling.change, *gathering, slice(width, width + shape[1])))
            width += shape[1]
        self.summing = sparse.hstack(parts, format="csr") if parts else None

    def add_mixed(self, tables: dict[int, Array], image: Array) -> None:
        if self.summing is None:
            return
        step = max(1, _CACHED_NUMBERS // self.summing.shape[1])
        work = np.empty((step, self.summing.shape[1]), image.dtype)
        for start in range(0, len(image), step):
            rows, size = slice(start, start + step), min(step, len(image) - start)
            for links in self.links:
                source, used = tables[links.source], links.counts[rows].max()
                gathered = source.take(links.rows[rows, :used], axis=0)
                out = work[:size, links.columns].reshape(size, -1, source.shape[1])
                np.matmul(links.weights[rows, :used].mT, gathered, out=out)
            for row in range(size):
                image[start + row] += self.summing @ work[row]


def direct_action(operator: SplitOperator) -> tuple[Action, list[tuple[Array, Array]]]:
    """The operator's action, and the two halves' strings in each block.

    The vector runs over the blocks, and in each over the table of its first and its second strings, row by row.
    """
    halves, blocks, size = (_Strings(operator.halves[0]), _Strings(operator.halves[1])), {}, 0
    for label, first in halves[0].by_label.items():
        if (second := halves[1].by_label.get(label ^ operator.label)) is not None:
            blocks[label] = _Block(first, second, size)
            size = blocks[label].place.stop
    x, z, weights = operator.x, operator.z, operator.weights
    is_diagonal, is_idle = ~x.any(axis=0), (x | z) == 0
    mixed = ~is_diagonal & ~is_idle.any(axis=0)
    couplings = _couplings(operator.halves[0], x[:, mixed], z[:, mixed], weights[mixed])
    require_memory(_table_bytes(operator, couplings), f"the operator's tables for {size:,} states", REMEDY)
    left, right = (
        halves[side].matrices(x[side, alone], z[side, alone], weights[alone])
        for side, alone in enumerate(~is_diagonal & is_idle[::-1])
    )
    diagonal = np.zeros(size)
    for label, block in blocks.items():
        block.table(diagonal)[:] = _diagonal(block, z[:, is_diagonal], weights[is_diagonal].real)
        block.link(couplings, label, blocks, halves)

    def multiply(vector: Array) -> Array:
        vector = vector.astype(np.result_type(vector, weights), copy=False)
        image, tables = diagonal * vector, {label: block.table(vector) for label, block in blocks.items()}
        for label, block in blocks.items():
            part = block.table(image)
            if left:
                part += left[label] @ tables[label]
            if right:
                _add_from_right(tables[label], right[label ^ operator.label], part)
            block.add_mixed(tables, part)
        return np.asarray(image)

    return Action(multiply, diagonal, weights.dtype), [(block.first, block.second) for block in blocks.values()]


def _add_from_right(table: Array, matrix: Any, image: Array) -> None:
    """Add table @ matrix.T to `image`. For a sparse matrix SciPy transposes the table, so that goes in small parts."""
    step = len(table) if isinstance(matrix, np.ndarray) else max(1, _CACHED_NUMBERS // 2 // table.shape[1])
    for start in range(0, len(table), step):
        rows = table[start : start + step]
        image[start : start + step] += rows @ matrix.T if isinstance(matrix, np.ndarray) else (matrix @ rows.T).T


def _signs(strings: Array, z: Array) -> Array:
    return np.asarray(1.0 - 2 * (np.bitwise_count(strings & z) & 1))


def _diagonal(block: _Block, z: Array, weights: Array) -> Array:
    from scipy import sparse

    (first, u), (second, v) = (np.unique(part, return_inverse=True) for part in z)
    coupling = sparse.csr_array((weights, (u, v)), shape=(len(first), len(second)))
    return np.asarray(_signs(block.first[:, None], first) @ (coupling @ _signs(second[:, None], block.second)))


def _couplings(half: Half, x: Array, z: Array, weights: Array) -> list[_Coupling]:
    from scipy import sparse

    def coupling(change: int, chosen: Array) -> _Coupling:
        factors = [np.stack([x[side, chosen], z[side, chosen]]) for side in (0, 1)]
        (first, u), (second, v) = map(bits.group, factors)
        matrix = sparse.csr_array((weights[chosen], (u, v)))
        return _Coupling(change, factors[0][:, first], factors[1][:, second], matrix)

    found, changes = [], half.labels(x[0])
    for change in np.unique(changes).tolist():
        whole = coupling(change, chosen := np.flatnonzero(changes == change))
        flips, place = np.unique(x[0, chosen], return_inverse=True)
        if len(chosen) > _DENSE_SHARE * len(flips) * whole.second.shape[1]:
            found.append(whole)
        else:  # flips of as many qubits tend to have the same partners
            parts = np.argsort(np.argsort(np.bitwise_count(flips), kind="stable"))[place] // _FLIPS_PER_PART
            found += [coupling(change, chosen[members]) for members in bits.members(parts)]
    return found


def _table_bytes(operator: SplitOperator, couplings: list[_Coupling]) -> int:
    """An upper bound on the bytes of the links' weights and of the sparse matrices that apply the B_v."""
    first, second = (len(half.strings) for half in operator.halves)
    per_factor = (first * len(np.unique(each.first[0])) * operator.weights.itemsize + 24 * second for each in couplings)
    return sum(size * each.second.shape[1] for size, each in zip(per_factor, couplings, strict=True))


def _gathering(strings: Array, coupling: _Coupling, half: _Strings) -> tuple[Array, Array, Array]:
    """The `rows`, `weights` and `counts` of `_Links`. All A_u with one flip lead to one row, so they are summed."""
    from scipy import sparse

    flips, flip_of = np.unique(coupling.first[0], return_inverse=True)
    places = half.find(strings[:, None] ^ flips)
    linked = places >= 0
    slots, counts = np.cumsum(linked, axis=1) - 1, linked.sum(axis=1)
    rows = np.zeros((len(strings), counts.max()), np.intp)
    rows[np.nonzero(linked)[0], slots[linked]] = places[linked]
    row, u = np.nonzero(linked[:, flip_of])
    signs = _signs(strings[row] ^ coupling.first[0, u], coupling.first[1, u])
    entries = signs, (row * rows.shape[1] + slots[row, flip_of[u]], u)
    weights = sparse.csr_array(entries, shape=(rows.size, len(flip_of))) @ coupling.weights.toarray()
    return rows, weights.reshape(*rows.shape, coupling.second.shape[1]), counts
