"""A product of excitations exp(t (T - T+)) on a reference, in few gates and without a state vector.

Each factor is exact: its Pauli strings commute, and each gets a rotation of its own. Three things save gates.

1. The wires start as the first independent flip patterns, so those excitations flip one wire each.
2. A wire that no factor has flipped yet is still 0, whatever the angles. Its Z is dropped, and strings then merge.
3. A string is folded onto one wire and never unfolded. Of the gates that shorten it, the one is taken that also does
   most for the strings to come, as in Rustiq (Goubault de Brugiere and Martiel, arXiv:2404.03280).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.pauli import POWERS_OF_I, PauliSum
from taper.circuits.frames import Frame, best_gate, cost_changes, from_all_zeros, is_odd, pass_letters, restored
from taper.circuits.gates import Gate

# The gates that an I, an X, a Z and a Y take to clear. No gate shortens YY, so two of those take a third.
_COSTS = np.array([0, 1, 1, 1.5])
# The strings of the factor k places ahead count _NEXT_WEIGHT * _DECAY^k times the present one's, up to a last k.
_NEXT_WEIGHT, _DECAY, _LOOK_AHEAD = 0.6, 0.8, 24
# On a device's graph, a gate is weighed as so much of one string's cost.
_PER_GATE = 4
# With the basis kept, it is restored in so many ways, and the shortest is taken.
_WAYS_BACK = 4


def ucc_circuit(
    generators: Sequence[PauliSum], reference: int, distances: Array, keep_basis: bool, max_gates: float
) -> tuple[list[Gate], Frame] | None:
    """The circuit from all zeros and the frame that it ends in, or None if it has more than `max_gates`.

    Factor k is exp(-i t G) for generator G and the free angle t of number k. All strings of a G flip the same qubits.
    """
    start, letters, factors, weights = _strings(generators, reference, len(distances))
    middle = int(distances.max(axis=1).argmin())
    order = np.argsort(np.argsort(distances[middle], kind="stable")).tolist()
    start, letters = start.on_wires(order), letters[order]  # the first wires in the middle of the device
    shortening = _shortening if distances.max() <= 1 else _Tree(distances, middle).shortening
    gates: list[Gate] = []
    count, waiting = 0, np.ones(len(factors), bool)
    while waiting.any():
        ahead = factors - factors[waiting][0]
        own = np.flatnonzero(waiting & (ahead == 0))
        shortest = own[np.argmin(_COSTS[letters[:, own]].sum(axis=0))]
        if len(wires := np.flatnonzero(letters[:, shortest])) == 1:
            gates.append(Gate("ry", (int(wires[0]),), 2 * float(weights[shortest]), int(factors[shortest])))
            waiting[shortest] = False
            continue
        seen = waiting & (ahead <= _LOOK_AHEAD)
        shares = np.where(ahead[seen], _NEXT_WEIGHT * _DECAY ** ahead[seen], 1.0)
        for gate in shortening(letters[:, seen], shares, letters[:, shortest]):
            gates.append(gate)
            pass_letters(letters, gate)
            count += 1
        if count > max_gates:
            return None
    if keep_basis:
        start, gates = restored(start, gates, distances, np.random.default_rng(0), _WAYS_BACK)
    if sum(gate.angle is None for gate in gates) > max_gates:
        return None
    return from_all_zeros(start, gates, reference), start.after(gates)


def _strings(generators: Sequence[PauliSum], reference: int, size: int) -> tuple[Frame, Array, Array, Array]:
    """The first frame; and for each string its letters in that frame, its factor's number and its weight."""
    patterns = [bits.to_ints(generator.x)[0] for generator in generators]
    frame, used, columns, factors, weights = Frame.from_patterns(patterns, size), 0, [], [], []
    for number, (x, generator) in enumerate(zip(patterns, generators, strict=True)):
        strings = bits.to_ints(generator.z)
        if used < size and x == frame.flips[used]:
            # CZ gates with a wire that is still 0 cost nothing. They make one of the strings a bare Y on that wire.
            for wire in range(used):
                if is_odd(frame.flips[wire] & strings[0]):
                    frame.pass_gate(Gate("cz", (wire, used)))
            used += 1
        merged: dict[tuple[int, ...], float] = defaultdict(float)
        wires = list(zip(frame.flips, frame.phases, frame.parities, strict=True))[:used]
        for z, coefficient in zip(strings, generator.coefficients.tolist(), strict=True):
            letters = tuple(is_odd(parity & x) + 2 * is_odd(flips & z ^ phases & x) for flips, phases, parity in wires)
            merged[letters] += (
                coefficient * POWERS_OF_I[((x & z).bit_count() - 1 + 2 * is_odd(z & reference)) & 3]
            ).real
        for letters, weight in merged.items():
            if weight:  # sums of powers of two cancel exactly
                columns.append(letters + (0,) * (size - used))
                factors.append(number)
                weights.append(weight)
    return frame, np.array(columns, np.uint8).reshape(-1, size).T.copy(), np.array(factors, int), np.array(weights)


def _shortening(letters: Array, shares: Array, own: Array) -> list[Gate]:
    """The best gate that shortens the string `own`, where any two wires may interact."""
    wires = np.flatnonzero(own)
    helps = (cost_changes(own[wires, None], np.ones(1), _COSTS) < 0) & ~np.eye(len(wires), dtype=bool)
    gate = best_gate(np.where(helps, cost_changes(letters[wires], shares, _COSTS), np.inf))
    return [Gate(gate.name, tuple(wires[list(gate.qubits)].tolist()))]


class _Tree:
    """A spanning tree of a device. A string costs a gate for each edge that it spans, and one for each gap in it."""

    def __init__(self, distances: Array, root: int) -> None:
        depths, self.below = distances[root], np.eye(len(distances), dtype=int)
        children = np.argsort(-depths, kind="stable")[:-1].tolist()
        self.edges = [(child, int(np.argmin(np.where(distances[child] == 1, depths, np.inf)))) for child in children]
        for child, parent in self.edges:
            self.below[parent] += self.below[child]
        # All that CNOT and CZ gates can do to the letters of two wires, each in the fewest gates.
        self.sequences: list[list[Gate]] = [[]]
        tables = [np.indices((4, 4))]
        for sequence, table in zip(self.sequences, tables, strict=True):
            for gate in (Gate("cx", (0, 1)), Gate("cx", (1, 0)), Gate("cz", (0, 1))):
                pass_letters(after := table.copy(), gate)
                if not any(np.array_equal(after, known) for known in tables):
                    self.sequences.append([*sequence, gate])
                    tables.append(after)
        self.tables = np.array(tables)

    def shortening(self, letters: Array, shares: Array, own: Array) -> list[Gate]:
        """The best gates on one edge after which the string `own` no longer spans it."""
        letters = np.column_stack([letters, own])
        counts, options = self.below @ (letters > 0), []
        for edge in self.edges:
            pair, within = letters[list(edge)], counts[edge[0]]
            # Whether each string goes on beyond the two wires, on either side.
            beyond = np.array([within, counts.max(axis=0) - within]) > (pair > 0)
            if 0 < within[-1] < counts[:, -1].max() and not beyond[:, -1].all():
                after = self.tables[:, :, *pair]
                spans = np.asarray(((after > 0) | beyond).all(axis=1))
                costs = (2 * spans + (_COSTS - 2 * (_COSTS > 0))[after].sum(axis=1))[:, :-1] @ shares
                for number in np.flatnonzero(~spans[:, -1]).tolist():
                    gates = [Gate(name, (edge[on[0]], edge[on[1]])) for name, on, *_ in self.sequences[number]]
                    options.append((round(costs[number] - costs[0] + _PER_GATE * len(gates), 9), gates))
        return min(options)[1]
