"""A measurement plan: groups of terms that sum to a Hamiltonian, each with its circuit and its share of the shots."""

from __future__ import annotations

import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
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
# Relative to the largest coefficient. Groups that are this small in all are noise, and need no counts.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class TermGroup:
    basis: str  # its name among the counts: a letter for each qubit, or a `numbered_name`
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
        found = find_groups(terms, reference, commuting=commuting)
        return cls(grouping, terms, tuple(named_group(grouping, number, *each) for number, each in enumerate(found)))

    @classmethod
    def from_bases(cls, terms: PauliSum, shots: Mapping[str, int]) -> GroupPlan | None:
        """The plan for the `shots` that were taken in some qubit-wise bases; None if they miss a term.

        Each term is averaged over all the shots that measure it.
        """
        bases = PauliSum.from_labels(list(shots), np.ones(len(shots)))
        acting = terms.x | terms.z
        members = []
        for index in range(len(bases)):
            clashes = (terms.x ^ bases.x[:, index, None] | terms.z ^ bases.z[:, index, None]) & acting
            members.append(np.flatnonzero(bits.is_zero(clashes) & ~bits.is_zero(acting)))
        of_term = np.zeros(len(terms))
        for own, count in zip(members, shots.values(), strict=True):
            of_term[own] += count
        if np.abs(terms.coefficients[(of_term == 0) & ~bits.is_zero(acting)]).sum() > _NEGLIGIBLE * terms.scale:
            return None
        total = sum(shots.values())
        groups = (
            TermGroup(
                basis, terms[own].with_coefficients(terms.coefficients[own] * count / of_term[own]), count / total
            )
            for own, (basis, count) in zip(members, shots.items(), strict=True)
            if len(own)
        )
        return cls("qubitwise", terms, tuple(groups))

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
        readout = self.readout(basis)
        return signed_sums(readout, np.arange(len(readout)), readout.coefficients, outcomes)

    def readout(self, basis: str) -> PauliSum:
        """The group's terms after its circuit, as strings of Z."""
        readout = self._by_basis[basis].readout
        if readout.x.any():
            raise InputError(f"the plan is damaged: the circuit of {basis} does not measure its terms. Write it again")
        return readout

    def without_negligible(self, unmeasured: Collection[str]) -> GroupPlan:
        """The plan without these groups if they are only noise, as a neighbouring geometry may have. Else itself."""
        size = sum(np.abs(self._by_basis[basis].terms.coefficients).sum() for basis in unmeasured)
        if size > _NEGLIGIBLE * self.whole.scale:
            return self
        return replace(self, groups=tuple(group for group in self.groups if group.basis not in unmeasured))

    def require_whole(self) -> None:
        """Refuse a stored plan that was edited: its groups must sum to its terms, and have the circuits they name."""
        parts = [PauliSum.constant(self.num_qubits, self.constant), *(group.terms for group in self.groups)]
        rest = PauliSum.concatenate([self.whole.with_coefficients(-self.whole.coefficients), *parts], self.num_qubits)
        if np.abs(rest.merged().coefficients).max() > _ROUND_OFF * self.whole.scale:
            raise InputError("the plan is damaged: its groups do not sum to its terms. Write it again")
        for number, group in enumerate(self.groups):
            if self.grouping == "qubitwise":
                fits = group.basis == letters_of(group.gates, self.num_qubits)
            else:
                fits = group.basis in (f"{NUMBERED}{number}", numbered_name(number, group.gates))
            if not fits:
                raise InputError(f"the plan is damaged: {group.basis} is not the name of its circuit. Write it again")


def named_group(
    grouping: str, number: int, terms: PauliSum, share: float, gates: tuple[Gate, ...] | None = None
) -> TermGroup:
    """The group at this place in a plan, with a name that says which circuit measures it."""
    if grouping == "qubitwise":
        return TermGroup(_letters(terms) if gates is None else letters_of(gates, terms.num_qubits), terms, share, gates)
    gates = diagonalising_gates(terms) if gates is None else gates
    return TermGroup(numbered_name(number, gates), terms, share, gates)


def numbered_name(number: int, gates: tuple[Gate, ...]) -> str:
    """A commuting group's name, such as group-3-9f1c02ab. It ends in a checksum of the circuit."""
    text = ";".join(f"{gate.name} {' '.join(map(str, gate.qubits))}" for gate in gates)
    return f"{NUMBERED}{number}-{zlib.crc32(text.encode()):08x}"


def letters_of(gates: tuple[Gate, ...], num_qubits: int) -> str:
    """The basis that a circuit of one-qubit gates measures, with "?" for a qubit that has other gates."""
    turns = [""] * num_qubits
    for gate in gates:
        turns[gate.qubits[0]] += gate.name
    return "".join({"": "Z", "h": "X", "sdgh": "Y"}.get(turn, "?") for turn in turns)


def _letters(terms: PauliSum) -> str:
    """The basis of a qubit-wise group, with Z on the qubits that it leaves alone."""
    x, z = (np.bitwise_or.reduce(part, axis=1, keepdims=True) for part in (terms.x, terms.z))
    return PauliSum(terms.num_qubits, x, z, np.ones(1)).labels()[0].replace("I", "Z")
