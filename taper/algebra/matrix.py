"""The matrix of a Pauli sum among chosen basis states.

X^x Z^z sends |s> to (-1)^(z.s) |s ^ x>. So the terms are grouped by x, and each group gives one element in each column:
the sum of its coefficients with those signs. Elements that lead out of the chosen states are left out.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

import numpy as np

from taper import progress
from taper.algebra import bits, gf2
from taper.algebra.bits import Array, Words
from taper.algebra.pauli import POWERS_OF_I, PauliSum, TermSource
from taper.limits import require_memory

REMEDY = "Choose a smaller active space (--active, --frozen-core), or use a dedicated solver"
# Up to this many qubits, an array with an entry for every basis state is affordable (64 to 256 MiB).
_TABLE_QUBITS = 24
# Pairs of a term and a state in one batch, which bounds the temporary arrays.
_SIGNS_AT_ONCE = 1 << 20
# A Walsh-Hadamard transform costs about (qubits + this) 2^qubits, in units of one term's sign on one state.
_TRANSFORM_OVERHEAD = 50
# A matrix with fewer entries fits anywhere, so the free memory is not looked up.
_UNCHECKED_ENTRIES = 2.0**22
# Pairs of a term and a state. A flip with less work than this does not pay for the calls to numpy that it takes.
WORK_PER_CALL = 1 << 13
# A matrix on fewer states is built too quickly to be worth naming as a stage.
_REPORTED_STATES = 2000

_Elements = tuple[float, Array, Array, Array]  # the share of the work that is done; rows, columns and values


@runtime_checkable
class HasMatrix(Protocol):
    """A term source that knows its matrix without its Pauli expansion."""

    def matrix(self, states: Words) -> Any: ...


def all_states(num_qubits: int) -> Words:
    """Every basis state in the order of a state vector, where qubit 0 is the most significant bit."""
    require_memory(32 << num_qubits, f"listing the states of {num_qubits} qubits", REMEDY)
    return gf2.packed_span((1 << qubit for qubit in reversed(range(num_qubits))), num_qubits)


class StateIndex:
    """Finds basis states in a list of distinct ones."""

    def __init__(self, states: Words, num_qubits: int) -> None:
        self.states = states
        self.table = None
        if num_qubits <= _TABLE_QUBITS:
            self.table = np.full(1 << num_qubits, -1, np.int32)
            self.table[states[0]] = np.arange(states.shape[1])
        else:
            keys = self._keys(states)
            self.order = np.argsort(keys)
            self.sorted_keys = keys[self.order]

    @staticmethod
    def _keys(states: Words) -> Array:
        return states[0] if len(states) == 1 else np.ascontiguousarray(states.T).view(f"S{8 * len(states)}").ravel()

    def find(self, wanted: Words) -> Array:
        """Each state's place, or -1."""
        if self.table is not None:
            return self.table.take(wanted[0].view(np.int64))
        keys = self._keys(wanted)
        places = np.searchsorted(self.sorted_keys, keys).clip(max=len(self.order) - 1)
        return np.where(self.sorted_keys[places] == keys, self.order[places], -1).astype(np.int32)


def walsh_hadamard(values: Array) -> Array:
    """sum_z values[..., z] (-1)^(z.s) for every s, along the last axis."""
    result = np.array(values)
    half = 1
    while half < result.shape[-1]:
        pairs = result.reshape(*values.shape[:-1], -1, 2, half)
        difference = pairs[..., 0, :] - pairs[..., 1, :]
        pairs[..., 0, :] += pairs[..., 1, :]
        pairs[..., 1, :] = difference
        half *= 2
    return result


def operator_matrix(source: TermSource, states: Words) -> Any:
    """<states[i]|source|states[j]> as a SciPy CSR array."""
    from scipy import sparse

    if isinstance(source, HasMatrix):
        return source.matrix(states)
    terms, size = source.collect(), states.shape[1]
    power = bits.overlap(terms.x, terms.z) & 3
    weights = terms.coefficients * (POWERS_OF_I if (power & 1).any() else POWERS_OF_I.real)[power]
    first, place = bits.group(terms.x)
    few_states = size < len(first) and size * len(terms) < WORK_PER_CALL * len(first)
    parts = [(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))]
    stored, next_check = 0, _UNCHECKED_ENTRIES
    for done, rows, columns, values in (_by_pairs if few_states else _by_flips)(terms, weights, first, place, states):
        if size > _REPORTED_STATES:
            progress.report(f"building the matrix on {size:,} states: {done:.0%}")
        nonzero = values != 0
        parts.append((rows[nonzero], columns[nonzero].astype(np.int32), values[nonzero]))
        if (stored := stored + len(parts[-1][0])) > next_check:
            require_memory(stored * (28 + 2 * weights.itemsize), f"the matrix on {size:,} states", REMEDY)
            next_check = stored * min(2, 1 / done)
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(size, size))


def _by_flips(terms: PauliSum, weights: Array, first: Array, place: Array, states: Words) -> Iterator[_Elements]:
    """The matrix elements, found flip by flip. `first` and `place` group the terms by their flips."""
    index = StateIndex(states, terms.num_qubits)
    for done, (term, members) in enumerate(zip(first, bits.members(place), strict=True), 1):
        targets = index.find(states ^ terms.x[:, term, None])
        sources = np.flatnonzero(targets >= 0)
        elements = signed_sums(terms, members, weights[members], states.take(sources, axis=1))
        yield done / len(first), targets[sources], sources, elements


def _by_pairs(terms: PauliSum, weights: Array, first: Array, place: Array, states: Words) -> Iterator[_Elements]:
    """The matrix elements, found for each pair of states. That is quicker where there are fewer states than flips."""
    index, count = StateIndex(terms.x.take(first, axis=1), terms.num_qubits), states.shape[1]
    order, sizes = np.argsort(place, kind="stable"), np.bincount(place)
    starts, step = np.cumsum(sizes) - sizes, max(1, _SIGNS_AT_ONCE // len(terms))
    for start in range(0, count, step):
        between = states[:, start : start + step, None] ^ states[:, None, :]
        flips = index.find(between.reshape(len(states), -1)).reshape(-1, count)
        sources, targets = np.nonzero(flips >= 0)
        flips, sources = flips[sources, targets], sources + start
        lengths = sizes[flips]  # the terms of each element
        offsets = np.cumsum(lengths) - lengths
        members = order[np.arange(lengths.sum()) + (starts[flips] - offsets).repeat(lengths)]
        odd = bits.overlap(terms.z.take(members, axis=1), states.take(sources.repeat(lengths), axis=1)) & 1
        elements = np.add.reduceat(weights[members] * (1.0 - 2.0 * odd), offsets)
        yield min(1, (start + step) / count), targets.astype(np.int32), sources, elements


def signed_sums(terms: PauliSum, members: Array, weights: Array, states: Words) -> Array:
    """sum_t weights[t] (-1)^(z_t.s) for each state s."""
    z, count = terms.z.take(members, axis=1), states.shape[1]
    transform_cost = (terms.num_qubits + _TRANSFORM_OVERHEAD) << terms.num_qubits
    if terms.num_qubits <= _TABLE_QUBITS and len(members) * count > transform_cost:
        spectrum = np.zeros(1 << terms.num_qubits, weights.dtype)
        np.add.at(spectrum, z[0], weights)
        return walsh_hadamard(spectrum)[states[0]]
    sums = np.zeros(count, weights.dtype)
    step = max(1, _SIGNS_AT_ONCE // len(members))
    for start in range(0, count, step):
        odd = bits.overlap(z[:, :, None], states[:, None, start : start + step]) & 1
        sums[start : start + step] = weights @ (1.0 - 2.0 * odd)
    return sums
