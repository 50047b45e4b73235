"""A measurement plan: groups of terms that sum to a Hamiltonian, each with its circuit and its share of the shots."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.matrix import signed_sums
from taper.algebra.pauli import PauliSum
from taper.circuits.clifford import conjugated, diagonalising_gates
from taper.circuits.gates import Gate
from taper.errors import InputError
from taper.measurement.grouping import find_groups
from taper.notes import Notes

NUMBERED = "group-"  # the start of a commuting group's name
# Relative to the largest coefficient. Adding up a term's pieces leaves far less.
_ROUND_OFF = 1e-12
# Relative to the largest coefficient. Groups that are this small in all are noise, and need no counts.
_NEGLIGIBLE = 1e-6
# Likewise. Leaving out so little is round-off, and gets no warning.
_UNREMARKED = 1e-10


@dataclass(frozen=True, eq=False)
class TermGroup:
    basis: str  # its name among the counts: a letter for each qubit, or a `numbered_name`
    terms: PauliSum
    share: float
    stored_gates: tuple[Gate, ...] | None = None  # None where the letters of `basis` say what they are

    @cached_property
    def gates(self) -> tuple[Gate, ...]:
        return _gates_of_basis(self.basis) if self.stored_gates is None else self.stored_gates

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
        """The plan that needs few shots in a state near the basis state `reference`."""
        found = find_groups(terms, reference, commuting=grouping == "commuting")
        return cls.from_groups(grouping, terms, [part for part, _ in found], [share for _, share in found])

    @classmethod
    def from_groups(
        cls, grouping: str, whole: PauliSum, parts: list[PauliSum], shares: list[float], kept: Sequence[TermGroup] = ()
    ) -> GroupPlan:
        """The plan of these parts, each named after its circuit. The first ones keep the circuits of `kept`."""
        new = parts[len(kept) :]
        circuits: Sequence[tuple[Gate, ...] | None]
        if grouping == "qubitwise":
            names, circuits = [group.basis for group in kept] + _qubitwise_bases(new), [None] * len(parts)
        else:
            circuits = gates = [group.gates for group in kept] + [diagonalising_gates(part) for part in new]
            names = [numbered_name(number, each) for number, each in enumerate(gates)]
        return cls(grouping, whole, tuple(map(TermGroup, names, parts, shares, circuits)))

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

    def without_negligible(self, unmeasured: Collection[str], notes: Notes) -> GroupPlan:
        """The plan without these groups if they are only noise, as a neighbouring geometry may have. Else itself."""
        size = sum(np.abs(self._by_basis[basis].terms.coefficients).sum() for basis in unmeasured)
        if size > _NEGLIGIBLE * self.whole.scale:
            return self
        if size > _UNREMARKED * self.whole.scale:
            notes.warn(
                f"{len(unmeasured):,} small groups have no counts. They are left out, at a cost of {size:.1g} at most"
            )
        return replace(self, groups=tuple(group for group in self.groups if group.basis not in unmeasured))

    def require_whole(self) -> None:
        """Refuse a stored plan that was edited: its groups must sum to its terms, and have the circuits they name."""
        parts = [PauliSum.constant(self.num_qubits, self.constant), *(group.terms for group in self.groups)]
        rest = PauliSum.concatenate([self.whole.with_coefficients(-self.whole.coefficients), *parts], self.num_qubits)
        if np.abs(rest.merged().coefficients).max() > _ROUND_OFF * self.whole.scale:
            raise InputError("the plan is damaged: its groups do not sum to its terms. Write it again")
        for number, group in enumerate(self.groups):
            if self.grouping == "qubitwise":
                is_basis = len(group.basis) == self.num_qubits and not group.basis.strip("XYZ")
                fits = is_basis and group.gates == _gates_of_basis(group.basis)
            else:
                fits = group.basis in (f"{NUMBERED}{number}", numbered_name(number, group.gates))
            if not fits:
                raise InputError(f"the plan is damaged: {group.basis} is not the name of its circuit. Write it again")


def numbered_name(number: int, gates: tuple[Gate, ...]) -> str:
    """A commuting group's name, such as group-3-9f1c02ab. It ends in a checksum of the circuit."""
    text = ";".join(f"{gate.name} {' '.join(map(str, gate.qubits))}" for gate in gates)
    return f"{NUMBERED}{number}-{zlib.crc32(text.encode()):08x}"


@cache
def turning_gates(qubit: int, letter: str) -> tuple[Gate, ...]:
    """The gates after which Z on this qubit measures the letter X, Y or Z."""
    return tuple(Gate(name, (qubit,)) for name in {"X": ["h"], "Y": ["sdg", "h"]}.get(letter, []))


def _gates_of_basis(basis: str) -> tuple[Gate, ...]:
    return tuple(itertools.chain.from_iterable(map(turning_gates, range(len(basis)), basis)))


def _qubitwise_bases(parts: list[PauliSum]) -> list[str]:
    """The basis of each qubit-wise group, with Z on the qubits that it leaves alone."""
    if not parts:
        return []
    pieces, starts = PauliSum.concatenate(parts, parts[0].num_qubits), np.cumsum([0, *map(len, parts[:-1])])
    x, z = (np.bitwise_or.reduceat(words, starts, axis=1) for words in (pieces.x, pieces.z))
    return [label.replace("I", "Z") for label in PauliSum(pieces.num_qubits, x, z, np.ones(len(parts))).labels()]
