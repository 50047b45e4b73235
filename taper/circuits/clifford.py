"""Clifford circuits: those that turn commuting Pauli strings into strings of Z, and the rotation of a tapering.

To diagonalise, a qubit on which the strings have only one letter is simply turned: H for X, and S+ then H for Y. That
is all that a qubit-wise group needs. Otherwise take the string with the fewest X and Y. CNOTs from one of those qubits
clear them from the others, and that qubit is turned. Strings that were diagonal commute with this one, so they stay so.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.clifford import Symmetry
from taper.algebra.pauli import PauliProducts, PauliSum
from taper.circuits.gates import Gate


class _Tableau:
    """Strings as i^phase X^x Z^z, with a row of `x` and `z` for each qubit, and the gates that they have passed."""

    def __init__(self, terms: PauliSum) -> None:
        self.x, self.z = (bits.unpack(part, terms.num_qubits).T.copy() for part in (terms.x, terms.z))
        self.phase = bits.overlap(terms.x, terms.z)
        self.gates: list[Gate] = []

    def apply(self, name: str, *qubits: int) -> None:
        x, z, first, last = self.x, self.z, qubits[0], qubits[-1]
        if name == "cx":
            x[last] ^= x[first]
            z[first] ^= z[last]
        elif name == "sdg":  # X becomes -Y, which is i^3 XZ
            self.phase += 3 * x[first]
            z[first] ^= x[first]
        else:  # H: XZ becomes ZX, which is -XZ
            self.phase += 2 * (x[first] & z[first])
            x[first], z[first] = z[first].copy(), x[first].copy()
        self.gates.append(Gate(name, qubits))

    def turn(self, qubit: int, is_y: bool) -> None:
        if is_y:
            self.apply("sdg", qubit)
        self.apply("h", qubit)

    def with_one_letter(self) -> Array:
        """The qubits that have only X, or only Y."""
        return np.flatnonzero(self.x.any(axis=1) & (~self.z.any(axis=1) | (self.x == self.z).all(axis=1)))


def diagonalising_gates(terms: PauliSum) -> tuple[Gate, ...]:
    """A circuit C, in the order of time, for which C P C+ is diagonal for each of the commuting strings P."""
    tableau = _Tableau(terms)
    for _ in range(terms.num_qubits + 1):  # each round makes one more generator diagonal
        for qubit in tableau.with_one_letter().tolist():
            tableau.turn(qubit, bool(tableau.z[qubit].any()))
        if not (flips := tableau.x.sum(axis=0, dtype=int)).any():
            return tuple(tableau.gates)
        term = int(np.argmin(np.where(flips > 0, flips, terms.num_qubits + 1)))
        pivot, *others = np.flatnonzero(tableau.x[:, term]).tolist()
        for other in others:
            tableau.apply("cx", pivot, other)
        tableau.turn(pivot, bool(tableau.z[pivot, term]))
    raise ValueError("the terms of a group do not commute")


def conjugated(terms: PauliSum, gates: Iterable[Gate]) -> PauliSum:
    """C terms C+, for a circuit of "cx", "sdg" and "h"."""
    tableau = _Tableau(terms)
    for gate in gates:
        tableau.apply(gate.name, *gate.qubits)
    x, z = (bits.pack(np.ascontiguousarray(part.T)) for part in (tableau.x, tableau.z))
    return PauliProducts(terms.num_qubits, x, z, tableau.phase).to_sum(terms.coefficients)


def exchange_gates(symmetry: Symmetry) -> list[Gate]:
    """The gates of (partner + generator) / sqrt 2: fold the generator onto its qubit, swap the two Paulis, unfold."""
    pivot = symmetry.qubit
    others = [(qubit, letter) for qubit, letter in enumerate(symmetry.pauli) if letter != "I" and qubit != pivot]
    fold = [
        Gate("cx", (qubit, pivot)) if symmetry.partner == "X" else Gate(f"c{letter.lower()}", (pivot, qubit))
        for qubit, letter in others
    ]
    swap = ("sdg", "h", "s") if symmetry.pauli[pivot] == "Y" else ("h",)
    return [*fold, *(Gate(name, (pivot,)) for name in swap), *reversed(fold)]
