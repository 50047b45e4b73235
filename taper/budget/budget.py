"""The stage's entry point: from an exact tapering to one that fits `--qubits` or `--max-loss`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TypeGuard

import numpy as np
from threadpoolctl import threadpool_limits

from taper.algebra import gf2
from taper.algebra.bits import Array
from taper.algebra.clifford import Tapering
from taper.budget.curve import best_along
from taper.budget.exact import NEW_ORBITALS, Exact, over_new_orbitals
from taper.budget.from_amplitudes import AmplitudeSearch
from taper.budget.from_terms import TermSearch
from taper.budget.mean_field import has_large_singles
from taper.budget.projection import RotatedSystem, has_real_integrals, imposed_tapering, project
from taper.budget.restriction import Restriction, Search
from taper.budget.trust import tell_of_differences, warn_of_estimate, warn_of_growth
from taper.errors import InputError
from taper.mapping.closed_form import ClosedForm
from taper.methods import DEFAULT_METHOD
from taper.model.approximation import QubitBudget
from taper.model.tolerances import REPRODUCIBLE
from taper.notes import Notes
from taper.options import BudgetOptions, CorrectionOptions, MethodOptions, SectorOptions, SymmetryOptions
from taper.symmetry.energies import sector_energy
from taper.symmetry.search import Symmetries
from taper.symmetry.sector import Choice
from taper.symmetry.system import IntegralSystem, System

# Up to so many qubits, --max-loss tries every count once the loss is within this factor of the limit. Elsewhere it
# takes the loss to fall with the count, as it all but always does.
_TRIED_IN_TURN, _NEAR_LIMIT = 8, 3.0
# Relative to that limit. A smaller loss counts as this one, so that round-off does not steer the search.
_NO_LOSS = 1e-3
_DIAGONALISED = "exact diagonalisation"


@dataclass(frozen=True)
class BudgetStageOptions(BudgetOptions, CorrectionOptions, MethodOptions, SectorOptions, SymmetryOptions):
    """The budget, and the groups that decide what it may do."""


@dataclass(frozen=True, eq=False)
class Budgeted:
    """What takes the place of the exact system, symmetries and sector."""

    system: System
    found: Symmetries
    choice: Choice
    num_unreduced: int  # terms of the whole Hamiltonian
    budget: QubitBudget | None  # None if new orbitals make the result exact


def _has_amplitudes(system: System) -> TypeGuard[IntegralSystem]:
    if not isinstance(system, IntegralSystem) or not has_real_integrals(system):
        return False
    return all(0 < count < system.num_modes // 2 for count in system.counts.electrons)


class Budget:
    """One input and sector, for any number of qubits. Its many small products run on one thread."""

    def __init__(
        self,
        system: System,
        found: Symmetries,
        choice: Choice,
        options: BudgetStageOptions,
        others: Callable[[], Iterable[Budget]] = tuple,
    ) -> None:
        """`others` gives the budgets of further geometries that the parities must suit, over followed orbitals."""
        self._others = others
        self._system, self._found, self._choice, self._options = system, found, choice, options
        self._best: dict[int, Restriction] = {}
        if options.method not in (None, DEFAULT_METHOD):
            raise InputError(
                f"a qubit budget tapers by further parities, and --method {options.method} does not. Give one"
            )

    @cached_property
    def _given(self) -> Exact:
        """The input's own tapering, once it is seen to suit a budget."""
        options, system = self._options, self._system
        if options.symmetries not in (None, "all", "z"):
            options.refuse(["symmetries"], "a qubit budget chooses its own generators")
        if options.sector not in (None, "ground"):
            raise InputError("a qubit budget has other generators than --sector counts. Give --irrep or --occupation")
        if system.multiplicity is not None and system.space and not system.space.restricted:
            raise InputError(
                "a qubit budget holds no state of pure spin over UHF orbitals. Give --scf rohf, or --spin in place of "
                "--multiplicity"
            )
        if self._choice.determinant is None:
            raise InputError(
                f"a qubit budget keeps the states near a reference, and {system.name} has none in this sector. Give "
                "--occupation BITS, or --electrons for a molecule's operator"
            )
        return Exact(replace(system, reference=self._choice.determinant), self._found, self._choice)

    @property
    def _may_rotate(self) -> bool:
        return self._options.rotate_orbitals != "none" and self._system.written_as is None

    @property
    def _may_break(self) -> bool:
        """Whether irreps may mix. That could let in a lower state of another sector than the one asked for."""
        return self._options.irrep is None and self._options.occupation is None

    @property
    def _may_relax(self) -> bool:
        """Whether filled orbitals may mix with empty ones."""
        return has_real_integrals(self._system) and self._may_rotate and self._may_break

    @cached_property
    def _start(self) -> Exact:
        """The exact tapering that the search starts from."""
        given, ground_is_asked = self._given, self._options.sector == "ground"
        with threadpool_limits(1):
            options = self._options.only(SymmetryOptions)
            if self._may_relax and (new := over_new_orbitals(given, options, ground_is_asked=ground_is_asked)):
                return new
        return given

    @cached_property
    def _exact_energy(self) -> float | None:
        """The energy from which true losses are counted, if they are needed and it is quick to find.

        An estimate sees only the state that the reference leads to. That need not be the lowest one of the sector if
        the reference is not the input's own Hartree-Fock determinant.
        """
        system = self._system
        is_own = self._start is self._given and self._options.sector != "ground"
        if is_own and (not isinstance(system, IntegralSystem) or system.problem.stationary):
            return None
        with threadpool_limits(1):
            return self._start.energy

    @property
    def exact_qubits(self) -> int:
        """The fewest qubits on which the result is exact."""
        own = self._choice.tapering.num_kept
        return own and min(own, self._start.num_qubits)

    @cached_property
    def search(self) -> Search:
        return self._search_from(self._start)

    @property
    def theory(self) -> str:
        """Where the losses come from."""
        return self.search.theory if self._exact_energy is None else _DIAGONALISED

    def _search_from(self, start: Exact) -> Search:
        with threadpool_limits(1):
            if not _has_amplitudes(system := start.system):
                return TermSearch(system, start.found.unreduced(), system.reference or 0)
            return AmplitudeSearch(system, start.conserved, may_rotate=self._may_rotate, may_break=self._may_break)

    @cached_property
    def _other_searches(self) -> list[AmplitudeSearch]:
        """The searches of the other geometries, over the orbitals that continue this one's start."""
        if not _has_amplitudes(own := self._start.system):
            return []
        searches = []
        for other in self._others():
            start, rotation = other._start_like(own.name, own.space.rotation, Notes())
            if rotation is not None and isinstance(start.system, IntegralSystem):
                start = Exact.over(start.system, rotation)
            searches.append(other._search_from(start))
        return [search for search in searches if isinstance(search, AmplitudeSearch)]

    def best(self, num_qubits: int) -> Restriction:
        """The restriction with the least loss on so many qubits, or on fewer if no more would lower it."""
        if num_qubits not in self._best:
            search, others = self.search, self._other_searches
            with threadpool_limits(1):
                if others and isinstance(search, AmplitudeSearch):
                    self._best[num_qubits] = self._with_true_loss(best_along([search, *others], num_qubits))
                else:
                    self._best[num_qubits] = self._with_true_loss(search.best(num_qubits))
        return self._best[num_qubits]

    def _with_true_loss(self, restriction: Restriction) -> Restriction:
        """The restriction with its true loss in place of the estimate, where the exact energy is at hand."""
        start, system = self._start, self._start.system
        if self._exact_energy is None:
            return restriction
        tapering = imposed_tapering(system, start.choice.tapering, restriction)
        energy = sector_energy(system, project(system, start.found, restriction, tapering), tapering)
        return replace(restriction, loss=max(energy - self._exact_energy, 0.0))

    def asked_for(self) -> Restriction | None:
        """The restriction that --qubits or --max-loss asks for. None for the input's own exact result."""
        qubits, limit = self._options.qubits, self._options.max_loss
        if qubits is None and not limit:
            return None
        if qubits is not None and qubits >= self._choice.tapering.num_kept:
            return None
        count = self._fewest_qubits(limit or 0.0) if qubits is None else qubits
        if count >= self.exact_qubits:
            return self.whole()
        if (needed := len(self.best(count).flips)) > count and qubits is not None:
            raise InputError(
                f"--qubits {qubits} holds no state of multiplicity {self._system.multiplicity} here. "
                f"Give {needed} or more"
            )
        return self.best(count)

    def _fewest_qubits(self, limit: float) -> int:
        """The count on which the loss falls to the limit. It falls about exponentially, which guides each guess."""
        low, high = -1, self.exact_qubits  # too few, and enough

        def excess(count: int) -> float:
            best = self.best(count)
            return math.log(max(best.loss / limit, (best.largest_loss or 0.0) / limit, _NO_LOSS))

        while high - low > 1:
            if low < 0 or (low < _TRIED_IN_TURN and excess(low) < math.log(_NEAR_LIMIT)):
                count = low + 1
            elif high < self.exact_qubits:
                count = low + math.ceil((high - low) * excess(low) / (excess(low) - excess(high)))
            else:
                count = min(max(2 * low, _TRIED_IN_TURN // 2), (low + high + 1) // 2)
            count = min(max(count, low + 1), high - 1)
            low, high = (low, count) if excess(count) <= 0 else (count, high)
        return high

    def whole(self) -> Restriction | None:
        """The exact sector over new orbitals, which restricts nothing. None unless it saves qubits."""
        if self.exact_qubits == self._choice.tapering.num_kept:
            return None
        return Restriction(tuple(gf2.null_space(self._start.conserved, self._system.num_modes)), 0.0, is_exact=True)

    def impose(self, restriction: Restriction, notes: Notes) -> Budgeted:
        """The Hamiltonian projected on one of this budget's restrictions."""
        start = self._start
        for remark in start.notes.remarks:
            notes.remark(remark)
        for warning in start.notes.warnings:
            notes.warn(warning)
        if restriction.is_exact:
            return Budgeted(start.system, start.found, start.choice, self._num_unreduced, None)
        if self._exact_energy is None:
            warn_of_estimate(self.search, restriction.loss, self._options.max_loss, notes)
        if self._options.correct is None:
            tell_of_differences(notes, is_followed=False, can_correct=has_real_integrals(start.system))
        tapering = imposed_tapering(start.system, start.choice.tapering, restriction)
        return self._projected(start, self.theory, restriction, tapering, notes, restriction.largest_loss)

    def reference_alone(self) -> Budgeted:
        """The Hamiltonian on no qubits, which needs no search. Its loss is not estimated."""
        given, nothing = self._given, Restriction((), 0.0)
        tapering = imposed_tapering(given.system, given.choice.tapering, nothing)
        return self._projected(given, "nothing", nothing, tapering, Notes())

    def _projected(
        self,
        start: Exact,
        theory: str,
        restriction: Restriction,
        tapering: Tapering,
        notes: Notes,
        first_loss: float | None = None,
    ) -> Budgeted:
        system = start.system
        with threadpool_limits(1):
            found = project(system, start.found, restriction, tapering)
        if restriction.rotation is not None:
            own = {field.name: getattr(system, field.name) for field in fields(system)}
            system = RotatedSystem(**own, rotation=restriction.rotation)
            notes.remark(
                "the orbitals were rotated to suit the parities"
                + ("" if restriction.keeps_symmetry else ", which mixed their irreps")
            )
        choice = replace(
            start.choice, tapering=tapering, irrep=start.choice.irrep if restriction.keeps_symmetry else None
        )
        loss_is = "known" if theory == _DIAGONALISED else "an estimate"
        notes.remark(f"not exact: the energy is an upper bound, and the loss is {loss_is} from {theory}")
        budget = QubitBudget(
            restriction.loss, theory, start.num_qubits, found.spent, restriction.keeps_symmetry, first_loss
        )
        return Budgeted(system, found, choice, self._num_unreduced, budget)

    @cached_property
    def _num_unreduced(self) -> int:
        source = self._found.source
        return len(replace(source, tapering=self._choice.tapering) if isinstance(source, ClosedForm) else source)

    def followed(
        self, name: str, before: QubitBudget, tapering: Tapering, rotation: Array | None, notes: Notes
    ) -> Budgeted:
        """The Hamiltonian projected on an earlier result's generators, after its `rotation` of the input's orbitals."""
        first_loss = before.estimated_loss if before.first_loss is None else before.first_loss
        start, rotation = self._start_like(name, rotation, notes)
        system, search = start.system, self._search_from(start)
        flips = tuple(gf2.null_space(map(system.mapping.parity_modes, tapering.strings), system.num_modes))
        with threadpool_limits(1):
            restriction = Restriction(flips, search.loss(flips, rotation), rotation, before.keeps_symmetry)
        warn_of_growth(restriction.loss, first_loss, system.unit, notes)
        warn_of_estimate(search, restriction.loss, self._options.max_loss, notes)
        if self._options.correct is None:
            tell_of_differences(notes, is_followed=True, can_correct=has_real_integrals(system))
        return self._projected(start, search.theory, restriction, tapering, notes, first_loss)

    def _start_like(self, name: str, rotation: Array | None, notes: Notes) -> tuple[Exact, Array | None]:
        """The start for an earlier result's `rotation` of the input's orbitals, and what is left to do of that."""
        given, system = self._given, self._given.system
        if not isinstance(system, IntegralSystem) or (rotation is None and system.space.rotation is None):
            return given, None
        identity = np.array([np.eye(system.counts.num_orbitals)] * system.num_species)
        own, wanted = (identity if each is None else each for each in (system.space.rotation, rotation))
        rotation, filled = own.mT @ wanted, system.counts.to_occupation(system.reference)
        keeps_reference = np.abs(rotation * (filled[:, :, None] != filled[:, None])).max() <= REPRODUCIBLE
        if keeps_reference and _has_amplitudes(system):
            return given, rotation
        if not (self._may_relax and has_large_singles(system)):
            raise InputError(f"--like: the rotated orbitals of {name} do not fit {system.name}. Reduce it on its own")
        notes.remark(NEW_ORBITALS)  # the earlier mean field stands for this input's own
        return Exact.over(system, rotation), None
