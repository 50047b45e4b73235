"""How an operator's qubits stand for fermionic modes, from the electron counts that it conserves.

Under the right mapping and spin order, a Hamiltonian of electrons commutes with N_alpha and N_beta. Under a wrong
one it seldom does, and then mostly has products of more than four Majoranas, which tells the two apart.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from taper.algebra import bits
from taper.algebra.pauli import PauliSum
from taper.mapping.linear import LinearMapping
from taper.mapping.majoranas import is_two_body
from taper.mappings import MAPPINGS
from taper.model.counts import conserves
from taper.model.integrals import mode_numbers

# Relative to the largest coefficient: less is round-off, not a broken law.
TOLERANCE = 1e-8
# OpenFermion's and PennyLane's order comes first.
SPIN_ORDERS = ("interleaved", "blocked")
# A count is conserved flip pattern by flip pattern, so a few patterns are enough to rule a reading out.
_SAMPLED_PATTERNS = 16


@dataclass(frozen=True)
class Reading:
    mapping: str
    spin_order: str | None  # None where only the total count is conserved

    def __str__(self) -> str:
        return MAPPINGS[self.mapping].title + (f" with {self.spin_order} spins" if self.spin_order else "")

    @property
    def flags(self) -> str:
        return f"--map {self.mapping}" + (f" --spin-order {self.spin_order}" if self.spin_order else "")


def conserved_orders(operator: PauliSum, scale: float) -> list[str | None]:
    """The spin orders in which a Jordan-Wigner operator conserves both spins; else [None] if it conserves the total."""
    size, tolerance = operator.num_qubits, TOLERANCE * scale
    if not size or not conserves(operator, list(range(size)), tolerance):
        return []
    orders = () if size % 2 else SPIN_ORDERS
    alphas = ((order, mode_numbers(2, size // 2, order)[0].tolist()) for order in orders)
    return [order for order, alpha in alphas if conserves(operator, alpha, tolerance)] or [None]


def best_readings(operator: PauliSum, mapping: str | None, spin_order: str | None) -> list[Reading]:
    """The readings that fit a merged operator best, among those that the arguments allow. No two mean the same."""
    size, scale, sample = operator.num_qubits, operator.scale, _sample(operator)
    ranked: dict[tuple[bool, bool], dict[object, Reading]] = {}
    for each in (LinearMapping(name, size) for name in ([mapping] if mapping else MAPPINGS)):
        if not conserved_orders(each.to_jordan_wigner(sample), scale):
            continue
        terms = each.to_jordan_wigner(operator)
        for order in conserved_orders(terms, scale):
            if spin_order in (None, order):
                meaning = tuple(each.rows), order and mode_numbers(2, size // 2, order).tobytes()
                rank = is_two_body(terms), order is not None
                ranked.setdefault(rank, {}).setdefault(meaning, Reading(each.name, order))
    return list(ranked[max(ranked)].values()) if ranked else []


def electronic_reading(operator: PauliSum) -> Reading | None:
    """A reading in which a sample of the terms looks like a molecule's: two-body, and conserving both spins."""
    sample = _sample(operator)
    for name in MAPPINGS if len(sample) and not operator.num_qubits % 2 else ():
        terms = LinearMapping(name, operator.num_qubits).to_jordan_wigner(sample)
        if is_two_body(terms) and any(orders := conserved_orders(terms, sample.scale)):
            return Reading(name, orders[0])
    return None


def _sample(operator: PauliSum) -> PauliSum:
    """All the terms of a few flip patterns. Diagonal terms conserve every count, so they are not drawn."""
    flipping = np.flatnonzero(~bits.is_zero(operator.x))
    drawn = flipping[:: max(1, len(flipping) // _SAMPLED_PATTERNS)]
    folded = np.bitwise_xor.reduce(operator.x, axis=0)
    return operator[np.isin(folded, folded[drawn]) & ~bits.is_zero(operator.x)]
