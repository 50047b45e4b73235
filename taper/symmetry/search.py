"""The symmetries of a system, by the closed form where it applies and by the general kernel elsewhere."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from taper.algebra import symplectic
from taper.algebra.bits import Array
from taper.algebra.clifford import Tapering
from taper.algebra.near_symmetries import affordable
from taper.algebra.pauli import PauliSum, TermSource, require_memory_for_terms
from taper.errors import InputError
from taper.hamiltonian.parities import conserved_parities, quadratic_coefficients
from taper.limits import KEPT_TABLES, MAX_TERMS, require_at_most
from taper.mapping.closed_form import MAX_SYMMETRIES, ClosedForm
from taper.mapping.linear import LinearMapping, symmetry_labels
from taper.model.integrals import Integrals
from taper.options import own_generators
from taper.symmetry.generators import checked_generators
from taper.symmetry.system import IntegralSystem, OperatorSystem, System

# Up to here, building the unreduced operator takes about a second.
_SMALL_MODES = 64
_SMALL_TERMS = 2_000_000
# Up to here a search for symmetries is quick enough to be repeated with any error allowance.
_QUICK_MODES = 40
_QUICK_TERMS = 100_000
# In hartree: the largest allowances that `next_qubit_cost` tries, where the search is quick and elsewhere.
_ANY_ALLOWANCE = 1e4
_SMALL_ALLOWANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Reduced:
    terms: TermSource
    num_unreduced: int
    dropped: float


@dataclass(frozen=True, eq=False)
class Symmetries:
    """The generators, and the part of the operator that commutes with them."""

    tapering: Tapering  # every eigenvalue is 1
    source: ClosedForm | PauliSum  # unreduced
    left_out: list[int]  # symmetries that anticommute with a generator
    spent: float  # of max_error
    dropped: float  # all that `source` lacks
    given: tuple[str, ...] = ()  # the user's own generators of the group, if any

    def unreduced(self) -> PauliSum:
        terms = self.source.collect()
        return terms[self.tapering.keeps_sector(terms)]

    @property
    def unreduced_error(self) -> float:
        """A bound on all that `unreduced` lacks."""
        return self.dropped + (self.source.totals[1] if isinstance(self.source, ClosedForm) else 0.0)

    def reduce(self, tapering: Tapering, cutoff: float) -> Reduced:
        if isinstance(self.source, PauliSum):
            terms, small = tapering.reduce(self.source).pruned(cutoff)
            return Reduced(terms, len(self.source), self.dropped + small)
        form = replace(self.source, tapering=tapering)
        if form.may_repeat_labels:
            require_memory_for_terms(form.max_terms if form.fits_easily else len(form), form.num_qubits, copies=4)
            terms, small = form.collect().merged().pruned(cutoff)
            return Reduced(terms, len(form), self.dropped + form.totals[1] + small)
        if not form.fits_easily:  # the result will be the form itself, integrals and all
            form = replace(form, integrals=form.integrals.detached())
        source = form.collect() if form.fits_easily else form
        require_at_most(len(form), MAX_TERMS, "terms", "Choose an active space (--active), or raise --cutoff")
        return Reduced(source, len(form), self.dropped + form.totals[1])


def find_symmetries(system: System, which: str = "all") -> Symmetries:
    """The system's symmetries. `which` is a value of --symmetries: a choice, or generators with commas between them."""
    if which == "particle-hole":
        if (every := find_symmetries(system)).tapering.is_diagonal:
            raise InputError(
                f"--symmetries particle-hole: {system.name} has no such symmetry over its orbitals. It needs sites "
                "that are all alike, with hopping only between two sublattices. Give --symmetries all"
            )
        return every
    if which == "spin" and not system.num_species:
        raise InputError(f"--symmetries spin does not apply: {system.name} has no known spins. Use all or none")
    integrals = system.problem.integrals if isinstance(system, IntegralSystem) else None
    if integrals is None or system.counts is None or not integrals.packed or integrals.num_species == 1:
        return _general(system, system.unreduced(), which)

    quadratic, modes = quadratic_coefficients(integrals), system.counts.modes
    form = ClosedForm(integrals, quadratic, modes, system.mapping, Tapering(system.num_modes), system.cutoff)
    if own_generators(which):
        return _general(system, form.collect(), which, form.totals[1])
    parities, spent, dropped = system.species_masks if which == "spin" else [], 0.0, 0.0
    if which in ("all", "z"):
        found = conserved_parities(integrals, quadratic, modes, system.cutoff, system.max_error)
        doubtful = not found.is_complete or (which == "all" and _may_flip_a_spin(system, integrals, quadratic))
        if len(found.sets) > MAX_SYMMETRIES or (doubtful and is_small(form)):
            return _general(system, form.collect(), which, form.totals[1])
        parities, spent, dropped = found.sets, found.spent, found.dropped
    return Symmetries(_parity_tapering(system.mapping, tuple(parities)), form, [], spent, dropped)


@lru_cache(KEPT_TABLES)
def _parity_tapering(mapping: LinearMapping, parities: tuple[int, ...]) -> Tapering:
    return Tapering.from_group([mapping.parity_string(modes) for modes in parities], mapping.num_modes)


def is_small(form: ClosedForm) -> bool:
    return form.mapping.num_modes <= _SMALL_MODES or len(form) < _SMALL_TERMS


def _may_flip_a_spin(system: System, integrals: Integrals, quadratic: Array) -> bool:
    """Whether the particles and holes of a half-filled spin may be swapped. No other X or Y keeps the counts."""
    electrons = () if system.counts is None else system.counts.electrons
    return any(
        2 * count == integrals.num_orbitals and np.abs(matrix.diagonal()).max() <= max(system.max_error, system.cutoff)
        for count, matrix in zip(electrons, quadratic, strict=True)
    )


def _general(system: System, operator: PauliSum, which: str, dropped: float = 0.0) -> Symmetries:
    """Section VIII of the paper: a commuting subgroup of the strings that commute with every term."""
    terms, small = operator.pruned(system.cutoff)
    size = system.num_modes
    left_out: list[int] = []
    if given := own_generators(which):
        commuting = checked_generators(system, terms, given)
    elif which in ("all", "z"):
        commuting, left_out = symplectic.gram_schmidt(_near_commutant(system, terms, diagonal=which == "z"), size)
    else:
        commuting = [system.mapping.parity_string(modes) for modes in system.species_masks if which == "spin"]
    tapering = Tapering.from_group(commuting, size)
    kept = tapering.keeps_sector(terms)
    spent = float(np.abs(terms.coefficients[~kept]).sum())
    return Symmetries(tapering, terms if kept.all() else terms[kept], left_out, spent, dropped + small + spent, given)


def _near_commutant(system: System, terms: PauliSum, *, diagonal: bool) -> list[int]:
    sizes = np.abs(terms.coefficients)
    soft = sizes <= system.max_error
    firm = terms[~soft] if soft.any() else terms
    if diagonal:  # only the Z-type strings commute with Z on every qubit
        each_z = symplectic.to_products([1 << qubit for qubit in range(firm.num_qubits)], firm.num_qubits)
        firm = PauliSum.concatenate([firm, each_z.to_sum(np.ones(firm.num_qubits))], firm.num_qubits)
    elif system.counts is not None:
        # A symmetry that changes the electron counts would mix the wanted states with others.
        firm = PauliSum.concatenate([firm, system.mapping.from_jordan_wigner(system.counts.penalty())], firm.num_qubits)
    candidates = symplectic.commutant(firm)

    def qubits_saved(group: list[int]) -> int:
        return len(symplectic.gram_schmidt(group, terms.num_qubits)[0])

    syndromes = symplectic.syndromes(terms[soft], candidates)
    return affordable(candidates, syndromes, sizes[soft], system.max_error, qubits_saved)[0]


def next_qubit_cost(system: System, found: Symmetries) -> tuple[float | None, float]:
    """A --max-error, to two digits, that removes another qubit; or None. Also the largest one tried."""
    count = len(found.tapering.symmetries)
    small = (
        len(system.operator) < _QUICK_TERMS if isinstance(system, OperatorSystem) else system.num_modes <= _QUICK_MODES
    )
    ceiling = system.unit * (_ANY_ALLOWANCE if small else _SMALL_ALLOWANCE)

    def cost_within(allowance: float) -> float | None:
        trial = find_symmetries(replace(system, max_error=allowance))
        return trial.spent if len(trial.tapering.symmetries) > count else None

    allowance, cost = max(system.max_error, system.cutoff, ceiling * 1e-20), None
    while cost is None and allowance < ceiling and count < system.num_modes:
        allowance = min(10 * allowance, ceiling)
        cost = cost_within(allowance)
    if cost is None:
        return None, allowance
    while cost > 0 and (cheaper := cost_within(0.99 * cost)) is not None:
        cost = cheaper
    digit = 10.0 ** (math.floor(math.log10(cost or allowance)) - 1)
    rounded = float(f"{math.ceil(cost / digit * (1 + 1e-9)) * digit:.1e}")
    return (rounded if cost_within(rounded) is not None else allowance), allowance


def mode_labels(system: System, tapering: Tapering) -> list[int]:
    """For each mode, bit k says whether Z-type generator k counts it."""
    size = system.num_modes
    return list(symmetry_labels(system.mapping, tuple(0 if string >> size else string for string in tapering.strings)))
