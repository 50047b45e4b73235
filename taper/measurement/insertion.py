"""Groups of terms that can be measured together, by sorted insertion.

The terms come in *bundles* that stay together, in order of importance. A group starts with the first bundle that has no
group yet, and takes every later one that fits. Then it is filled up with terms that belong to other groups, since it
measures those for free. A set of terms is one Python integer with a bit for each, the first term in the highest bit,
so striking out all the terms that clash with a new member takes a few operations on whole sets.
"""

from __future__ import annotations

import functools
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from taper import progress
from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.pauli import PauliSum

# The most that the sets of the terms which fit four letters may take in all.
_TABLE_BYTES = 2**28


class Group(ABC):
    """A group that is being filled. `allowed` are the terms that fit all its members so far."""

    def __init__(self, terms: PauliSum) -> None:
        self.count, self.size = len(terms), terms.num_qubits
        self.x, self.z = (bits.to_ints(part)[::-1] for part in (terms.x, terms.z))  # of the term at each bit
        self.with_x, self.with_z = (  # the terms that have X or Y, and Z or Y, on each qubit
            bits.to_ints(bits.pack(bits.unpack(part, self.size)[::-1].T)) for part in (terms.x, terms.z)
        )
        self.allowed = 0

    def clear(self) -> None:
        self.allowed = (1 << self.count) - 1

    @abstractmethod
    def add(self, bit: int) -> None: ...

    @abstractmethod
    def fill(self) -> None:
        """Add the first allowed terms until all that are allowed fit each other."""


def _qubits(mask: int) -> Iterator[int]:
    while mask:
        yield (qubit := mask.bit_length() - 1)
        mask ^= 1 << qubit


class QubitwiseGroup(Group):
    """Its terms agree on every qubit on which they act, so a basis for each qubit measures them all."""

    def __init__(self, terms: PauliSum) -> None:
        super().__init__(terms)
        every = (1 << self.count) - 1
        self._acting = [x | z for x, z in zip(self.with_x, self.with_z, strict=True)]
        # For each qubit and letter, numbered x + 2 z: the terms that have that letter there, or none.
        self.fitting = [(0, every ^ z, every ^ x, every ^ x ^ z) for x, z in zip(self.with_x, self.with_z, strict=True)]

    def clear(self) -> None:
        super().clear()
        self._open = (1 << self.size) - 1

    def add(self, bit: int) -> None:
        x, z = self.x[bit], self.z[bit]
        for qubit in _qubits((x | z) & self._open):
            self.allowed &= self.fitting[qubit][(x >> qubit & 1) + 2 * (z >> qubit & 1)]
        self._open &= ~(x | z)

    def fill(self) -> None:
        while first := max(((self.allowed & self._acting[q]).bit_length() for q in _qubits(self._open)), default=0):
            self.add(first - 1)


class CommutingGroup(Group):
    """Its terms commute, so a Clifford circuit makes them all diagonal."""

    def clear(self) -> None:
        super().clear()
        self._generators: dict[int, int] = {}  # by highest bit

    def add(self, bit: int) -> None:
        x, z = self.x[bit], self.z[bit]
        string = x << self.size | z
        while known := self._generators.get(string.bit_length()):
            string ^= known
        if string:  # a product of earlier members rules out nothing new
            self._generators[string.bit_length()], clashing = string, 0
            for qubit in _qubits(x):
                clashing ^= self.with_z[qubit]
            for qubit in _qubits(z):
                clashing ^= self.with_x[qubit]
            self.allowed ^= self.allowed & clashing

    def fill(self) -> None:
        waiting = self.allowed
        while waiting and len(self._generators) < self.size:
            self.add(bit := waiting.bit_length() - 1)
            waiting = (waiting ^ 1 << bit) & self.allowed


def sorted_insertion(group: Group, bundle_sizes: Array, num_filled: int) -> Iterator[tuple[Array, Array]]:
    """For each group, the places of its own terms and of all that it can measure, ascending.

    The terms are in their order of importance, bundle after bundle. Only the first `num_filled` groups are filled up.
    """
    count, heads = group.count, group.count - 1 - (np.cumsum(bundle_sizes) - bundle_sizes)
    sizes, marks = dict(zip(heads.tolist(), bundle_sizes.tolist(), strict=True)), np.zeros((1, count), np.uint8)
    marks[0, heads] = 1
    (homeless,), placed = bits.to_ints(bits.pack(marks)), 0
    while homeless:
        progress.report(f"grouping: {placed:,} of {count:,} terms")
        group.clear()
        own: list[int] = []
        waiting = homeless
        while waiting:
            head = waiting.bit_length() - 1
            low, whole = head + 1 - sizes[head], (1 << sizes[head]) - 1
            waiting ^= 1 << head
            if whole == 1 or group.allowed >> low & whole == whole:
                homeless ^= 1 << head
                for bit in range(head, low - 1, -1):
                    group.add(bit)
                    own.append(count - 1 - bit)
                waiting &= group.allowed
        placed, num_filled = placed + len(own), num_filled - 1
        if num_filled < 0:
            yield np.array(own), np.array(own)
        else:
            group.fill()
            allowed = bits.unpack(bits.from_ints([group.allowed], count), count)[0]
            yield np.array(own), np.flatnonzero(allowed[::-1])


class _FittingTerms(dict[int, int]):
    """For a byte of letters on four neighbouring qubits, the set of the terms that fit them all. Made on demand."""

    def __init__(self, by_letter: list[tuple[int, int, int, int]], room: int) -> None:
        self._by_letter, self._room = by_letter, room

    def __missing__(self, byte: int) -> int:
        letters = ((sets, byte >> 2 * place & 3) for place, sets in enumerate(self._by_letter))
        fitting = functools.reduce(operator.and_, (sets[letter] for sets, letter in letters if letter))
        if len(self) < self._room:
            self[byte] = fitting
        return fitting


def qubitwise_homes(terms: PauliSum) -> Array:
    """The number of each term's qubit-wise group, as `sorted_insertion` gives it, several times faster.

    No group is filled up here, so the sets need only hold the terms that have no group yet. They are made again
    whenever half of those are gone.
    """
    homes = np.full(len(terms), -1)
    while len(rest := np.flatnonzero(homes < 0)):
        progress.report(f"grouping: {len(rest):,} terms are left")
        found = _place_half(terms[rest])
        homes[rest] = np.where(found < 0, -1, found + homes.max() + 1)
    return homes


def _place_half(terms: PauliSum) -> Array:
    """Each term's group, or -1: groups are made until at least half of the terms have one."""
    count, num_bytes = len(terms), -(-terms.num_qubits // 4)
    by_letter, room = QubitwiseGroup(terms).fitting, 8 * _TABLE_BYTES // (count * num_bytes)
    tables = [_FittingTerms(by_letter[4 * index : 4 * index + 4], room) for index in range(num_bytes)]
    # For the term at each bit of a set: its letters, in two bits each.
    x, z = (bits.unpack(part, terms.num_qubits)[::-1] for part in (terms.x, terms.z))
    letters = np.packbits(np.stack([x, z], axis=2).reshape(count, -1), axis=1, bitorder="little").tobytes()
    low_bits = int.from_bytes(b"\x55" * num_bytes, "little")
    homes, homeless, num_placed, number = [-1] * count, (1 << count) - 1, 0, 0
    while 2 * num_placed < count:
        waiting, fixed = homeless, 0  # `fixed` has both bits of each qubit on which the group has a letter
        while waiting:
            head = waiting.bit_length() - 1
            homes[head], num_placed, own = number, num_placed + 1, 1 << head
            homeless, waiting = homeless ^ own, waiting ^ own
            if new := int.from_bytes(letters[head * num_bytes : (head + 1) * num_bytes], "little") & ~fixed:
                fixed |= 3 * ((new | new >> 1) & low_bits)
                for table, byte in zip(tables, new.to_bytes(num_bytes, "little"), strict=True):
                    if byte:
                        waiting &= table[byte]
        number += 1
    return np.array(homes[::-1])
