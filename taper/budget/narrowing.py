"""The stage's entry point: from an exact tapering to one that fits `--qubits` or `--max-loss`."""

from __future__ import annotations

import bisect
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeGuard

import numpy as np
from threadpoolctl import threadpool_limits

from taper.algebra import gf2
from taper.algebra.bits import Array
from taper.algebra.clifford import Tapering
from taper.budget.from_amplitudes import AmplitudeSearch
from taper.budget.from_terms import TermSearch
from taper.budget.mean_field import over_mean_field, over_orbitals
from taper.budget.projection import RotatedSystem, has_real_integrals, imposed_tapering, project
from taper.budget.restriction import Restriction, Search
from taper.budget.trust import warn_of_estimate, warn_of_growth
from taper.errors import InputError
from taper.mapping.closed_form import ClosedForm
from taper.methods import DEFAULT_METHOD
from taper.model.tolerances import REPRODUCIBLE
from taper.notes import Notes
from taper.options import BudgetOptions, MethodOptions, SectorOptions, SymmetryOptions
from taper.symmetry.like import Inherited
from taper.symmetry.search import Symmetries, find_symmetries
from taper.symmetry.sector import Choice
from taper.symmetry.system import IntegralSystem, System

# Up to so many qubits, --max-loss tries every count. Beyond, it bisects: estimates all but always fall with the count.
_TRIED_IN_TURN = 8


@dataclass(frozen=True)
class NarrowingOptions(BudgetOptions, MethodOptions, SectorOptions, SymmetryOptions):
    """The budget, and the groups that decide what it may do."""


@dataclass(frozen=True, eq=False)
class Narrowed:
    """What takes the place of the exact system, symmetries and sector."""

    system: System
    found: Symmetries
    choice: Choice
    loss: float
    num_unreduced: int  # terms of the whole Hamiltonian
    facts: dict[str, Any]  # for the provenance


def _has_amplitudes(system: System) -> TypeGuard[IntegralSystem]:
    if not isinstance(system, IntegralSystem) or not has_real_integrals(system):
        return False
    return all(0 < count < system.num_modes // 2 for count in system.counts.electrons)


def _conserved(system: System, tapering: Tapering) -> list[int]:
    """The modes of each exact parity."""
    return [system.mapping.parity_modes(string) for string in tapering.strings if not string >> system.num_modes]


class Budget:
    """One input and sector, for any number of qubits. Its many small products run on one thread."""

    def __init__(self, system: System, found: Symmetries, choice: Choice, options: NarrowingOptions) -> None:
        self._system, self._found, self._choice, self._options = system, found, choice, options
        self._best: dict[int, Restriction] = {}
        if options.method not in (None, DEFAULT_METHOD):
            raise InputError(
                f"a qubit budget tapers by further parities, and --method {options.method} does not. Give one"
            )

    @property
    def exact_qubits(self) -> int:
        return self._choice.tapering.num_kept

    @cached_property
    def _reference(self) -> int:
        options, name = self._options, self._system.name
        if options.symmetries not in (None, "all", "z"):
            options.refuse(["symmetries"], "a qubit budget chooses its own generators")
        if options.sector not in (None, "ground"):
            raise InputError("a qubit budget has other generators than --sector counts. Give --irrep or --occupation")
        if self._system.multiplicity is not None and self._system.space and not self._system.space.restricted:
            raise InputError(
                "a qubit budget holds no state of pure spin over UHF orbitals. Give --scf rohf, or --spin in place of "
                "--multiplicity"
            )
        if self._choice.determinant is None:
            raise InputError(
                f"a qubit budget keeps the states near a reference, and {name} has none in this sector. Give "
                "--occupation BITS, or --electrons for a molecule's operator"
            )
        return self._choice.determinant

    @cached_property
    def _given(self) -> System:
        return replace(self._system, reference=self._reference)

    @property
    def _may_rotate(self) -> bool:
        return self._options.rotate_orbitals != "none" and self._system.written_as is None

    @property
    def _may_break(self) -> bool:
        """Orbitals without symmetry could let in a lower state of another sector than the one asked for."""
        return self._options.irrep is None and self._options.occupation is None

    @cached_property
    def _referenced(self) -> System:
        """The system over mean-field orbitals, if the given ones are far from those."""
        system = self._given
        if isinstance(system, IntegralSystem) and has_real_integrals(system) and self._may_rotate and self._may_break:
            with threadpool_limits(1):
                return over_mean_field(system, _conserved(system, self._choice.tapering))
        return system

    @cached_property
    def search(self) -> Search:
        return self._search_over(self._referenced)

    def _search_over(self, system: System) -> Search:
        with threadpool_limits(1):
            # New orbitals may show more symmetries, and no qubit should go to breaking one.
            found = self._found if system is self._given else find_symmetries(system, "z")
            if not _has_amplitudes(system):
                return TermSearch(system, found.unreduced(), self._reference)
            exact = self._choice.tapering if system is self._given else found.tapering
            return AmplitudeSearch(
                system, _conserved(system, exact), may_rotate=self._may_rotate, may_break=self._may_break
            )

    def best(self, num_qubits: int) -> Restriction:
        if num_qubits not in self._best:
            with threadpool_limits(1):
                self._best[num_qubits] = self.search.best(num_qubits)
        return self._best[num_qubits]

    def asked_for(self) -> Restriction | None:
        """The restriction that --qubits or --max-loss asks for. None where the exact result is the answer."""
        qubits, limit = self._options.qubits, self._options.max_loss
        if qubits is not None:
            if qubits < self.exact_qubits and (needed := len(self.best(qubits).flips)) > qubits:
                raise InputError(
                    f"--qubits {qubits} holds no state of multiplicity {self._system.multiplicity} here. "
                    f"Give {needed} or more"
                )
            return self.best(qubits) if qubits < self.exact_qubits else None
        if not limit:
            return None

        def suffices(count: int) -> bool:
            return count >= self.exact_qubits or self.best(count).loss <= limit

        low, high = 0, 0
        while not suffices(high):
            low, high = high + 1, min(self.exact_qubits, high + 1 if high < _TRIED_IN_TURN else 2 * high)
        count = bisect.bisect_left(range(high), True, low, key=suffices)
        return self.best(count) if count < self.exact_qubits else None

    def narrowed(self, restriction: Restriction, notes: Notes) -> Narrowed:
        """The Hamiltonian projected on one of this budget's restrictions."""
        tapering = imposed_tapering(self._referenced, self._choice.tapering, restriction, self._reference)
        return self._projected(self._referenced, self.search, restriction, tapering, notes)

    def _projected(
        self, system: System, search: Search, restriction: Restriction, tapering: Tapering, notes: Notes
    ) -> Narrowed:
        with threadpool_limits(1):
            found = project(system, self._found, restriction, tapering)
        if system is not self._given:
            notes.remark("the input's orbitals are far from Hartree-Fock ones, so the reference is over new orbitals")
        if restriction.rotation is not None:
            own = {field.name: getattr(system, field.name) for field in fields(system)}
            system = RotatedSystem(**own, rotation=restriction.rotation)
            notes.remark(
                "the orbitals were rotated to suit the parities"
                + ("" if restriction.keeps_symmetry else ", which mixed their irreps")
            )
        warn_of_estimate(search, restriction.loss, self._options.max_loss, notes)
        choice = replace(
            self._choice, tapering=tapering, irrep=self._choice.irrep if restriction.keeps_symmetry else None
        )
        notes.remark(f"not exact: the energy is an upper bound, and the loss is an estimate from {search.theory}")
        facts = {"estimated_by": search.theory, "exact_qubits": self.exact_qubits, "projected": found.spent}
        facts["keeps_symmetry"] = restriction.keeps_symmetry
        return Narrowed(system, found, choice, restriction.loss, self._num_unreduced, facts)

    @cached_property
    def _num_unreduced(self) -> int:
        source = self._found.source
        return len(replace(source, tapering=self._choice.tapering) if isinstance(source, ClosedForm) else source)

    def followed(
        self, earlier: Inherited, first_loss: float, rotation: Array | None, keeps_symmetry: bool, notes: Notes
    ) -> Narrowed:
        """The Hamiltonian projected on an earlier result's generators, after its `rotation` of the input's orbitals.

        `first_loss` is the estimate where the generators were chosen, perhaps many small steps ago.
        """
        system, name, tapering = self._referenced, earlier.name, earlier.tapering
        if isinstance(system, IntegralSystem) and (rotation is not None or system.space.rotation is not None):
            identity = np.array([np.eye(system.counts.num_orbitals)] * system.num_species)
            own, wanted = (identity if each is None else each for each in (system.space.rotation, rotation))
            rotation, filled = own.mT @ wanted, system.counts.to_occupation(self._reference)
            if system is not self._given:  # the earlier mean field takes the place of this input's own
                system, rotation = over_orbitals(system, rotation), None
        search = self._search_over(system)
        if rotation is not None and (
            not isinstance(search, AmplitudeSearch)
            or np.abs(rotation * (filled[:, :, None] != filled[:, None])).max() > REPRODUCIBLE
        ):
            raise InputError(f"--like: the rotated orbitals of {name} do not fit {system.name}. Reduce it on its own")
        flips = tuple(gf2.null_space(map(system.mapping.parity_modes, tapering.strings), system.num_modes))
        with threadpool_limits(1):
            restriction = Restriction(flips, search.loss(flips, rotation), rotation, keeps_symmetry)
        warn_of_growth(restriction.loss, first_loss, system.unit, notes)
        narrowed = self._projected(system, search, restriction, tapering, notes)
        return replace(narrowed, facts=narrowed.facts | {"first_loss": first_loss})
