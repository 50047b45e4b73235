"""Clifford frames: what the wires of a circuit stand for as its CNOT and CZ gates go by, and the way back.

A circuit of such gates and one-qubit rotations is a product of Pauli rotations in a fixed basis, followed by all its
CNOT and CZ gates. Those need never run, if the Hamiltonian is written in the basis of the last frame. The searches
handle each rotation as X^x Z^z on a reference of all zeros, without a sign. `signed_rotations` supplies the signs.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array
from taper.circuits.basis import BasisCircuit
from taper.circuits.gates import Gate

# A letter of a Pauli string is x + 2 z. These are the letters of the control and the target after a CNOT and a CZ.
_CONTROL, _TARGET = np.indices((4, 4))
_AFTER = np.array(
    [
        [_CONTROL ^ _TARGET & 2, _TARGET ^ _CONTROL & 1],
        [_CONTROL ^ (_TARGET & 1) << 1, _TARGET ^ (_CONTROL & 1) << 1],
    ]
)
TWO_QUBIT_GATES = ("cx", "cz")


@dataclass
class Frame:
    """For each wire, masks over the qubits of the fixed basis: its X is +-X^flips Z^phases, and its Z is Z^parities."""

    flips: list[int]
    phases: list[int]
    parities: list[int]

    @classmethod
    def from_basis(cls, basis: BasisCircuit) -> Frame:
        size, phases = len(basis.rows), [0] * len(basis.rows)
        for first, second in basis.cz_pairs:
            phases[first] ^= basis.rows[second]
            phases[second] ^= basis.rows[first]
        return cls(gf2.transpose(gf2.inverse(basis.rows), size), phases, list(basis.rows))

    @classmethod
    def from_patterns(cls, patterns: Iterable[int], size: int) -> Frame:
        """The frame whose wires flip the first independent ones of these patterns, and then single qubits."""
        flips: list[int] = []
        spanned: list[int] = []
        for pattern in (*patterns, *(1 << qubit for qubit in range(size))):
            if len(flips) < size and gf2.remainder(pattern, spanned):
                flips.append(pattern)
                spanned = gf2.echelon([*spanned, pattern])
        return cls(flips, [0] * size, gf2.inverse(gf2.transpose(flips, size)))

    def to_basis(self) -> BasisCircuit:
        wires = range(len(self.flips))
        pairs = ((a, b) for a in wires for b in wires[a + 1 :] if is_odd(self.phases[a] & self.flips[b]))
        return BasisCircuit(tuple(self.parities), tuple(pairs))

    def after(self, gates: Iterable[Gate]) -> Frame:
        """The frame after these gates, of which only CNOT and CZ change it."""
        frame = self.on_wires(range(len(self.flips)))
        for gate in gates:
            frame.pass_gate(gate)
        return frame

    def pass_gate(self, gate: Gate) -> None:
        control, target = gate.qubits[0], gate.qubits[-1]
        if gate.name == "cz":
            self.phases[control] ^= self.parities[target]
            self.phases[target] ^= self.parities[control]
        elif gate.name == "cx":
            self.flips[control] ^= self.flips[target]
            self.phases[control] ^= self.phases[target]
            self.parities[target] ^= self.parities[control]

    def on_wires(self, order: Sequence[int]) -> Frame:
        """A copy whose wire k is this one's `order[k]`."""
        return Frame(*([row[wire] for wire in order] for row in (self.flips, self.phases, self.parities)))

    def letters(self) -> Array:
        """The X and then the Z of each fixed qubit, as letters of shape (wires, strings)."""
        size = len(self.flips)
        flips, phases, parities = (
            bits.unpack(bits.from_ints(row, size), size) for row in (self.flips, self.phases, self.parities)
        )
        return np.hstack([parities + 2 * phases, 2 * flips])


def is_odd(mask: int) -> bool:
    return bool(mask.bit_count() & 1)


def signed_rotations(gates: Sequence[Gate], end: Frame, reference: int) -> list[tuple[int, int, int]]:
    """(x, z, sign) for each rotation: Ry(t) is exp(sign t X^x Z^z / 2), and Rx(t) is exp(sign i t X^x Z^z / 2).

    `end` is the frame after the gates. The strings are over its fixed qubits, less the flips that make `reference`.
    """
    frame, negative, rotations = end.after(()), [False] * len(end.flips), []
    for gate in reversed(gates):
        wire, other = gate.qubits[0], gate.qubits[-1]
        if gate.name == "cx":
            negative[wire] ^= negative[other] ^ is_odd(frame.phases[wire] & frame.flips[other])
        elif gate.angle is not None:
            z = frame.phases[wire] ^ (frame.parities[wire] if gate.name == "ry" else 0)
            rotations.append(
                (frame.flips[wire], z, 1 - 2 * (negative[wire] ^ is_odd(z & reference) ^ (gate.name == "rx")))
            )
        frame.pass_gate(gate)
    return rotations[::-1]


def from_all_zeros(start: Frame, gates: Sequence[Gate], reference: int) -> list[Gate]:
    """The circuit that a search means by these gates, whose angles are those of rotations without signs."""
    signs = iter(signed_rotations(gates, Frame.from_basis(start.after(gates).to_basis()), reference))
    flips = [Gate("x", (wire,)) for wire, parity in enumerate(start.parities) if is_odd(parity & reference)]
    return flips + [gate if gate.angle is None else gate._replace(angle=gate.angle * next(signs)[2]) for gate in gates]


def cost_changes(letters: Array, weights: Array, costs: Array) -> Array:
    """How each gate would change the weighted cost of some strings, as an array over (is_cz, control, target).

    `letters` has the shape (wires, strings), and `costs` is that of an I, an X, a Z and a Y.
    """
    marks = (letters == np.arange(4)[:, None, None]).reshape(-1, letters.shape[1]).astype(float)
    together = ((marks * weights) @ marks.T).reshape(4, len(letters), 4, len(letters))
    changes = costs[_AFTER].sum(axis=1) - costs[:, None] - costs
    return np.tensordot(changes, together, ((1, 2), (0, 2)))


def pass_letters(letters: Array, gate: Gate) -> None:
    """Changes the letters, whose first axis is the wires, to those after the gate."""
    wires = list(gate.qubits)
    letters[wires] = _AFTER[TWO_QUBIT_GATES.index(gate.name)][:, *letters[wires]]


def best_gate(changes: Array) -> Gate:
    """The gate with the least of `cost_changes`, and the first of those that differ only by round-off."""
    is_cz, control, target = np.unravel_index(np.argmin(changes.round(9)), changes.shape)
    return Gate(TWO_QUBIT_GATES[is_cz], (int(control), int(target)))


def restored(
    start: Frame, gates: Sequence[Gate], distances: Array, random: np.random.Generator, tries: int
) -> tuple[Frame, list[Gate]]:
    """The circuit with further gates, after which each wire is the fixed qubit of its own number.

    `distances` are those between the wires on the device. If all are neighbours, the wires are also renumbered.
    """
    end, size = start.after(gates), len(distances)
    if distances.max() > 1:
        ways = [_eliminated(end, distances)]
        if start == Frame.from_patterns((), size):
            ways.append([gate for gate in reversed(gates) if gate.angle is None])
        return start, [*gates, *min(ways, key=len)]
    order, further = min((_unscrambled(end, distances, random) for _ in range(tries)), key=lambda way: len(way[1]))
    return start.on_wires(order), _renumbered(gates, order) + further


def _renumbered(gates: Sequence[Gate], order: list[int]) -> list[Gate]:
    return [gate._replace(qubits=tuple(map(order.index, gate.qubits))) for gate in gates]


def _unscrambled(frame: Frame, distances: Array, random: np.random.Generator) -> tuple[list[int], list[Gate]]:
    """A new order of the wires, and gates in that order that restore the fixed basis.

    Gates are taken greedily while they shorten the fixed qubits' X and Z, short strings first. Elimination ends it.
    """
    from scipy.optimize import linear_sum_assignment

    letters, gates = frame.letters(), []
    while True:
        lengths = np.count_nonzero(letters, axis=0)
        changes = cost_changes(letters, np.ones(len(lengths)), np.array([0, 1, 1, 1]))
        if not (helps := (changes < 0) & (distances > 0)).any():
            break
        changes = cost_changes(letters, (1 + random.random(len(lengths))) / lengths, np.array([0, 1, 1, 1]))
        gates.append(best_gate(np.where(helps, changes, np.inf)))
        pass_letters(letters, gates[-1])
    x, z = np.hsplit(letters, 2)
    order = linear_sum_assignment(((x & 1) + (z >> 1)).T, maximize=True)[1].tolist()
    return order, _renumbered(gates, order) + _eliminated(frame.after(gates).on_wires(order), distances)


def _eliminated(frame: Frame, distances: Array) -> list[Gate]:
    """Gates between neighbours that restore the fixed basis, by Gaussian elimination along trees of the graph.

    One qubit after another, the outermost first, has its X and its Z gathered on its own wire, which is then left out.
    """
    frame, gates, left = frame.after(()), [], np.argsort(distances[0], kind="stable").tolist()

    def add(name: str, *qubits: int) -> None:
        gates.append(Gate(name, qubits))
        frame.pass_gate(gates[-1])

    def gather(row: list[int], branches: Iterable[tuple[int, int]], direction: int) -> None:
        for child, parent in branches:
            if row[child] >> root & 1:
                if not row[parent] >> root & 1:
                    add("cx", *(child, parent)[::direction])
                add("cx", *(parent, child)[::direction])

    while left:
        reached = [root := left.pop()]
        tree: list[tuple[int, int]] = []  # pairs of a child and its parent, the leaves first
        for parent in reached:
            children = [wire for wire in left if distances[parent, wire] == 1 and wire not in reached]
            reached += children
            tree = [(child, parent) for child in children] + tree
        gather(frame.parities, tree, 1)
        for row, name in ((frame.phases, "cz"), (frame.flips, "cx")):
            gather(row, (branch for branch in tree if branch[1] != root), -1)
            for child, parent in tree:
                if parent == root and row[child] >> root & 1:
                    add(name, child, root)
    return gates
