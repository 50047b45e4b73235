"""Circuits of CNOT and CZ gates, which send every basis state to a basis state, up to a sign.

Any such circuit is, but for Z gates, |s> -> (-1)^q(Bs) |Bs>: an invertible matrix B over GF(2) from its CNOTs, then one
layer of CZ gates, with q(y) the number of those whose two qubits are both 1 in y.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from taper.algebra import bits, gf2
from taper.algebra.bits import Array, Words
from taper.algebra.pauli import PauliProducts, PauliSum
from taper.circuits.gates import Gate


@dataclass(frozen=True)
class BasisCircuit:
    rows: tuple[int, ...]  # of B
    cz_pairs: tuple[tuple[int, int], ...] = ()  # each with its lower qubit first

    def __post_init__(self) -> None:
        if not all(0 <= low < high < len(self.rows) for low, high in self.cz_pairs):
            raise ValueError("a CZ gate needs two of the qubits, the lower one first")
        gf2.inverse(self.rows)

    @cached_property
    def _inverse_rows(self) -> list[int]:
        return gf2.inverse(self.rows)

    @cached_property
    def _higher_partners(self) -> list[int]:
        partners = [0] * len(self.rows)
        for low, high in self.cz_pairs:
            partners[low] ^= 1 << high
        return partners

    def _cz_parity(self, states: Words) -> Array:
        return bits.overlap(states, bits.parities(states, self._higher_partners)) & 1

    def forward(self, states: Words) -> tuple[Words, Array]:
        """The image of each basis state, and its sign."""
        images = bits.parities(states, self.rows)
        return images, 1.0 - 2 * self._cz_parity(images)

    def backward(self, states: Words) -> Words:
        return bits.parities(states, self._inverse_rows)

    def _through_cz(self, products: PauliProducts) -> PauliProducts:
        """The products after the CZ gates: X on a qubit gains Z on its partners."""
        size, higher = len(self.rows), self._higher_partners
        partners = [above | below for above, below in zip(higher, gf2.transpose(higher, size), strict=True)]
        z = products.z ^ bits.parities(products.x, partners)
        return PauliProducts(size, products.x, z, products.phase + 2 * self._cz_parity(products.x))

    def conjugated(self, terms: PauliSum) -> PauliSum:
        """C terms C+."""
        moved = _renamed(PauliProducts.from_sum(terms), list(self.rows), self._inverse_rows)
        return self._through_cz(moved).to_sum(terms.coefficients)

    def undone(self, terms: PauliSum) -> PauliSum:
        """C+ terms C."""
        plain = self._through_cz(PauliProducts.from_sum(terms))
        return _renamed(plain, self._inverse_rows, list(self.rows)).to_sum(terms.coefficients)

    def on_qubits(self, qubits: list[int], num_qubits: int) -> BasisCircuit:
        """The same gates on these ascending qubits of a wider register."""
        rows, units = [1 << qubit for qubit in range(num_qubits)], [1 << qubit for qubit in qubits]
        for qubit, row in zip(qubits, self.rows, strict=True):
            rows[qubit] = gf2.combine(units, row)
        return BasisCircuit(tuple(rows), tuple((qubits[low], qubits[high]) for low, high in self.cz_pairs))

    def gates(self) -> list[Gate]:
        return [*(Gate("cx", pair) for pair in self.cnots()), *(Gate("cz", pair) for pair in self.cz_pairs)]

    def cnots(self) -> list[tuple[int, int]]:
        """The CNOTs as (control, target), in the order of time: the row operations that reduce B to 1, reversed."""
        rows, steps = list(self.rows), []
        for column in range(len(rows)):
            if not rows[column] >> column & 1:
                source = next(row for row in range(column + 1, len(rows)) if rows[row] >> column & 1)
                rows[column] ^= rows[source]
                steps.append((source, column))
            for row in range(len(rows)):
                if row != column and rows[row] >> column & 1:
                    rows[row] ^= rows[column]
                    steps.append((column, row))
        return steps[::-1]


def _renamed(products: PauliProducts, rows: list[int], inverse_rows: list[int]) -> PauliProducts:
    """When each basis state s is called Ms, X^x Z^z becomes X^(Mx) Z^(z M^-1)."""
    z = bits.parities(products.z, gf2.transpose(inverse_rows, len(rows)))
    return PauliProducts(products.num_qubits, bits.parities(products.x, rows), z, products.phase)
