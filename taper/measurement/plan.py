"""A measurement plan: groups of terms that sum to a Hamiltonian, each with its circuit and its share of the shots."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.matrix import signed_sums
from taper.algebra.pauli import PauliSum
from taper.circuits.clifford import conjugated, diagonalising_gates
from taper.circuits.gates import Gate
from taper.errors import InputError
from taper.measurement.grouping import find_groups

NUMBERED = "group-"  # the start of a commuting group's name
# Relative to the largest coefficient. Adding up a term's pieces leaves far less.
_ROUND_OFF = 1e-12


@dataclass(frozen=True, eq=False)
class TermGroup:
    basis: str  # its name among the counts: a letter for each qubit, or NUMBERED and a number
    terms: PauliSum
    share: float
    stored_gates: tuple[Gate, ...] | None = None  # counts belong to the circuit that was handed out

    @cached_property
    def gates(self) -> tuple[Gate, ...]:
        return diagonalising_gates(self.terms) if self.stored_gates is None else self.stored_gates

    @cached_property
    def readout(self) -> PauliSum:
        """The terms after the circuit."""
        return conjugated(self.terms, self.gates)


@dataclass(frozen=True, eq=False)
class GroupPlan:
    grouping: str
    whole: PauliSum
    groups: tuple[TermGroup, ...]

    @classmethod
    def from_terms(cls, terms: PauliSum, reference: Words | None, grouping: str) -> GroupPlan:
        """`reference` is a basis state near the state that will be measured."""
        commuting = grouping == "commuting"
        groups = [
            TermGroup(f"{NUMBERED}{number}" if commuting else _letters(part), part, share)
            for number, (part, share) in enumerate(find_groups(terms, reference, commuting=commuting))
        ]
        return cls(grouping, terms, tuple(groups))

    @property
    def num_qubits(self) -> int:
        return self.whole.num_qubits

    @property
    def constant(self) -> float:
        return float(self.whole.coefficients[bits.is_zero(self.whole.x | self.whole.z)].sum())

    @cached_property
    def _by_basis(self) -> dict[str, TermGroup]:
        return {group.basis: group for group in self.groups}

    def bases(self) -> list[str]:
        return [group.basis for group in self.groups]

    def measure(self, basis: str, outcomes: Words) -> Array:
        """The group's value for each outcome, where bit 1 is the eigenvalue -1."""
        readout = self._by_basis[basis].readout
        if readout.x.any():
            raise InputError(f"the plan is damaged: the circuit of {basis} does not measure its terms. Write it again")
        return signed_sums(readout, np.arange(len(readout)), readout.coefficients, outcomes)

    def require_whole(self) -> None:
        """A stored plan may have been edited."""
        parts = [PauliSum.constant(self.num_qubits, self.constant), *(group.terms for group in self.groups)]
        rest = PauliSum.concatenate([self.whole.with_coefficients(-self.whole.coefficients), *parts], self.num_qubits)
        if np.abs(rest.merged().coefficients).max() > _ROUND_OFF * self.whole.scale:
            raise InputError("the plan is damaged: its groups do not sum to its terms. Write it again")


def _letters(terms: PauliSum) -> str:
    """The basis of a qubit-wise group, with Z on the qubits that it leaves alone."""
    x, z = (np.bitwise_or.reduce(part, axis=1, keepdims=True) for part in (terms.x, terms.z))
    return PauliSum(terms.num_qubits, x, z, np.ones(1)).labels()[0].replace("I", "Z")
