"""A search for the CNOT and CZ gates that give a Pauli sum the least total weight, by simulated annealing.

The weight of a string is its number of letters other than I, and sets the gates that it costs. For each qubit, let the
bit vectors x and z run over the terms; the qubit then adds popcount(x | z) to the total. A gate changes the vectors of
its two qubits only:

    CNOT(c, t):  x[t] ^= x[c], z[c] ^= z[t]          CZ(c, t):  z[c] ^= x[t], z[t] ^= x[c]

So a move's change of weight takes two popcounts, and holds until one of its qubits changes. The moves are these two
gates and their product. A random move is taken if it adds less than -T ln(u), for a uniform u and a falling
temperature T. Each round reheats the best circuit so far. Weights are integers and only `random.random` is drawn on, so
the outcome depends on the seed alone.
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterable

import numpy as np

from taper import progress
from taper.algebra import bits, symplectic
from taper.algebra.bits import Array, Words
from taper.algebra.clifford import Tapering
from taper.algebra.pauli import PauliProducts, PauliSum, TermSource
from taper.circuits.basis import BasisCircuit

# Temperatures are shares of the number of terms. The rounds start from these in turn: a small operator needs the heat
# to leave a local minimum, and a wide one melts in it.
_HOTTEST = (0.02, 0.04, 0.03)
_COLDEST = 0.002
_TEMPERATURES = 25
# A round is given up once the weight has grown by this factor: the gates have then scrambled the operator for good.
_MELTED = 1.4
# How often each move is tried, on average, at each temperature.
_SWEEPS = 3
# The whole search tries about this many moves, which takes a few seconds.
_MOVES = 1_000_000
_MAX_ROUNDS = 12
# Beyond this many terms the search sees a sample, whose weights stand for the rest to a few parts in a thousand.
_MAX_TERMS = 40_000
# Up to so many qubits every pair is tried. On more, each qubit has only this many partners.
_ALL_PAIRS, _PARTNERS = 128, 16
_CNOT, _CZ = 1, 2


def total_weight(terms: TermSource) -> int:
    return sum(int(_lengths(part.x, part.z).sum()) for part in terms.chunks())


def trotter_gates(terms: PauliSum, tapering: Tapering) -> tuple[int, int]:
    """The CNOTs of a plain Trotter step, two for each letter after a term's first: before the tapering, and after.

    A term is taken back through the Clifford, and then multiplied by each generator that makes it shorter.
    """
    wide = np.zeros((2, len(terms), tapering.num_qubits), np.uint8)
    wide[:, :, tapering.kept] = [bits.unpack(part, terms.num_qubits) for part in (terms.x, terms.z)]
    back = tapering.rotate(
        PauliProducts(tapering.num_qubits, bits.pack(wide[0]), bits.pack(wide[1]), np.zeros(len(terms), np.uint8))
    )
    strings, generators = np.array([back.x, back.z]), symplectic.to_products(tapering.strings, tapering.num_qubits)
    for generator in np.array([generators.x, generators.z]).T:
        product = strings ^ generator.T[:, :, None]
        strings = np.where(_lengths(*product) < _lengths(*strings), product, strings)
    before, after = (2 * int((_lengths(x, z) - 1).clip(0).sum()) for x, z in (strings, (terms.x, terms.z)))
    return before, after


def _lengths(x: Words, z: Words) -> Array:
    return np.asarray(np.bitwise_count(x | z).sum(axis=0, dtype=np.int64))


def lightest_circuit(terms: PauliSum, seed: int) -> BasisCircuit:
    """The lightest change of basis that the search finds. It is never heavier than no gates at all."""
    size, draws = terms.num_qubits, random.Random(seed)
    sample = terms if len(terms) <= _MAX_TERMS else _sample(terms)
    x, z = (bits.to_ints(bits.pack(bits.unpack(part, size).T)) for part in (sample.x, sample.z))
    moves = [
        (c, t, kind)
        for c, t in _pairs(x, z, len(sample))
        for kind in (_CNOT, _CZ, _CNOT | _CZ)
        if c != t and (kind != _CZ or c < t)
    ]
    steps = min(_SWEEPS * len(moves), _MOVES // _TEMPERATURES)
    rounds = min(_MAX_ROUNDS, _MOVES // (steps * _TEMPERATURES)) if moves else 0
    best = start = Walk(x, z)
    for done, hottest in zip(range(rounds), itertools.cycle(_HOTTEST)):
        walk = best.copy()
        for stage, share in enumerate(np.geomspace(hottest, _COLDEST, _TEMPERATURES).tolist()):
            progress.report(f"lightening: {(done + stage / _TEMPERATURES) / rounds:.0%}")
            walk.anneal(moves, steps, share * len(sample), draws)
            if walk.weight > _MELTED * best.weight:
                break
        else:
            walk.descend(moves)
            best = walk if walk.weight < best.weight else best
    if best is start:
        (best := start.copy()).descend(moves)
    # A sample may mislead.
    helps = sample is terms or total_weight(best.circuit().conjugated(terms)) < total_weight(terms)
    return (best if helps else start).circuit()


def _pairs(x: list[int], z: list[int], num_terms: int) -> Iterable[tuple[int, ...]]:
    """The ordered pairs of qubits to try gates on. A gate can shorten only the terms that act on both its qubits."""
    if len(x) <= _ALL_PAIRS:
        return np.ndindex(len(x), len(x))
    acts, pairs = bits.from_ints([own_x | own_z for own_x, own_z in zip(x, z, strict=True)], num_terms), set()
    for qubit in range(len(x)):
        words = np.flatnonzero(acts[:, qubit])
        shared = np.bitwise_count(acts[words] & acts[words, qubit, None]).sum(axis=0, dtype=int)
        for other in np.argsort(-shared, kind="stable")[: _PARTNERS + 1].tolist():
            pairs |= {(qubit, other), (other, qubit)} if shared[other] and other != qubit else set()
    return sorted(pairs)


def _sample(terms: PauliSum) -> PauliSum:
    """A sample of the terms, chosen by a hash of each label, so that one term more or less changes no other."""
    share = 2.0 ** -math.ceil(math.log2(len(terms) / _MAX_TERMS))
    return terms[bits.fingerprints(terms.x, terms.z) < np.uint64(share * 2**64)]


class Walk:
    """A circuit under change, with the bit vectors x and z that it leaves on each qubit."""

    def __init__(self, x: list[int], z: list[int]) -> None:
        self.x, self.z = list(x), list(z)
        self.weights = [(own_x | own_z).bit_count() for own_x, own_z in zip(x, z, strict=True)]
        self.rows, self.partners = [1 << qubit for qubit in range(len(x))], [0] * len(x)
        # The number of moves taken: now, when each qubit last changed, and when each move was last weighed.
        self.clock, self.changed = 0, [0] * len(x)
        self.changes: dict[tuple[int, int, int], tuple[int, int]] = {}

    @property
    def weight(self) -> int:
        return sum(self.weights)

    def copy(self) -> Walk:
        twin = Walk(self.x, self.z)
        twin.rows, twin.partners = list(self.rows), list(self.partners)
        return twin

    def _after(self, c: int, t: int, kind: int) -> tuple[int, int, int]:
        """z[c], x[t] and z[t]. No move changes x[c]."""
        x_t, z_c, z_t = self.x[t], self.z[c], self.z[t]
        if kind & _CNOT:
            x_t, z_c = x_t ^ self.x[c], z_c ^ z_t
        if kind & _CZ:
            z_c, z_t = z_c ^ x_t, z_t ^ self.x[c]
        return z_c, x_t, z_t

    def change_by(self, move: tuple[int, int, int]) -> int:
        c, t, _ = move
        when, change = self.changes.get(move, (-1, 0))
        if when < self.changed[c] or when < self.changed[t]:
            z_c, x_t, z_t = self._after(*move)
            change = (self.x[c] | z_c).bit_count() + (x_t | z_t).bit_count() - self.weights[c] - self.weights[t]
            self.changes[move] = self.clock, change
        return change

    def take(self, c: int, t: int, kind: int) -> None:
        self.z[c], self.x[t], self.z[t] = self._after(c, t, kind)
        self.clock += 1
        for qubit in (c, t):
            self.weights[qubit], self.changed[qubit] = (self.x[qubit] | self.z[qubit]).bit_count(), self.clock
        if kind & _CNOT:  # which passes through the layer of CZ gates: c gains the partners of t
            self.rows[t] ^= self.rows[c]
            self._toggle_cz(c, self.partners[t] & ~(1 << c))
        if kind & _CZ:
            self._toggle_cz(c, 1 << t)

    def _toggle_cz(self, qubit: int, others: int) -> None:
        self.partners[qubit] ^= others
        for other in bits.positions_of(others):
            self.partners[other] ^= 1 << qubit

    def anneal(self, moves: list[tuple[int, int, int]], steps: int, temperature: float, draws: random.Random) -> None:
        for _ in range(steps):
            move = moves[int(draws.random() * len(moves))]
            if self.change_by(move) < -temperature * math.log(1 - draws.random()):
                self.take(*move)

    def descend(self, moves: list[tuple[int, int, int]]) -> None:
        """Take moves until none helps."""
        before = None
        while before != self.clock:
            before = self.clock
            for move in moves:
                if self.change_by(move) < 0:
                    self.take(*move)

    def circuit(self) -> BasisCircuit:
        pairs = ((low, high) for high, partners in enumerate(self.partners) for low in bits.positions_of(partners))
        return BasisCircuit(tuple(self.rows), tuple(sorted((low, high) for low, high in pairs if low < high)))
