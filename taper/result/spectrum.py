"""The lowest states of a written operator, among those with the result's electron counts and total spin."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.matrix import REMEDY
from taper.errors import InputError
from taper.limits import require_memory
from taper.model.tolerances import REPRODUCIBLE
from taper.notes import Notes
from taper.options import ActiveOptions, ElectronOptions, SectorOptions
from taper.result.observables import has_spin_squared, spin_squared
from taper.result.record import Record
from taper.solver.action import Action
from taper.solver.davidson import is_dense, lowest_states, memory_needed
from taper.solver.lanczos import lowest_energies
from taper.symmetry.spin import exact_overlap
from taper.symmetry.subspace import Subspace, subspace_of

# States found beyond those asked for, so that a degenerate level at the end is whole when it is sorted by spin.
# Each number is tried in turn. A level with yet more states would take too long, and its spins are left unknown.
_EXTRA_STATES = (3, 15, 80)
# The spread of S^2 in a state of pure spin: far above the solver's error, and far below that of a mixture.
_PURE_SPIN = 1e-5
# In hartree. PySCF converges a CI energy far more closely than this.
_ANOTHER_STATE = 1e-5


@dataclass(frozen=True)
class Level:
    energy: float
    spin_squared: float | None  # <S^2>; None where the spin is unknown


def lowest_levels(record: Record, count: int, notes: Notes) -> list[Level]:
    """At most `count` levels: fewer where the sector has fewer states."""
    if not isinstance(count, numbers.Integral) or count < 1:
        raise InputError(f"--states cannot be {count!r}: expected a whole number, 1 or more")
    levels = _solve(record.unlightened(), count, notes)
    _warn_if_below_cas(record, levels[0].energy, notes)
    return levels


def _warn_if_below_cas(record: Record, energy: float, notes: Notes) -> None:
    """A user's CASSCF or CASCI may have been solved for another state than the lowest of its sector."""
    changing = {*ActiveOptions.names(), *ElectronOptions.names(), *SectorOptions.names()}
    if (cas := record.origin.cas) is None or changing & record.recipe.flags.given().keys():
        return
    if (own := cas.energy) is not None and own - energy > _ANOTHER_STATE + record.error_bound:
        notes.warn(
            f"the lowest state lies {own - energy:.3g} below the {record.origin.orbitals_from}'s energy, which may be "
            "that of a higher state or an average. --states shows the higher ones"
        )


def _solve(record: Record, count: int, notes: Notes) -> list[Level]:
    if (space := subspace_of(record.terms, record.encoding, record.counts, count)) is None:
        raise InputError("the result's sector has no state with its electron counts. Reduce the input again")
    if space.counts is None or not has_spin_squared(record):
        return [Level(energy, None) for energy in lowest_energies(space.action, count).tolist()]
    spin = space.total_spin(exact_overlap(record.space, space.counts.num_orbitals))
    if (multiplicity := record.sector.multiplicity) is not None:
        if spin is not None and spin.is_conserved(space.action, 2 * record.error_bound):
            if not len(energies := lowest_states(space.action, count, spin.lowest)[0]):
                raise InputError(f"the result's sector has no state of multiplicity {multiplicity}. Choose another")
            return [Level(energy, (multiplicity**2 - 1) / 4) for energy in energies.tolist()]
        notes.warn(f"the written terms do not conserve the total spin, so multiplicity {multiplicity} is not kept to")
    elif _is_of_operator(record) and spin is not None and not spin.is_conserved(space.action, 2 * record.error_bound):
        notes.warn(
            "the operator does not conserve S^2, which takes its alpha and beta modes for the same orbitals. If they "
            "differ, as after UHF, <S^2> means nothing here: reduce the molecule or its mean field instead"
        )
    levels = _levels_with_spin(space.action, count, _inexact_spin(record, space) if spin is None else spin.squared)
    _warn_of_other_spin(record, levels[0], notes, can_keep=spin is not None and multiplicity is None)
    return levels


def _is_of_operator(record: Record) -> bool:
    return record.space is None or record.recipe.written_as is not None


def _warn_of_other_spin(record: Record, lowest: Level, notes: Notes, *, can_keep: bool) -> None:
    """The reference's spin is its S_z. <S^2> must be nearer to that of the next spin, which is 2 S + 2 higher."""
    spin = abs((record.sector.num_alpha or 0) - (record.sector.num_beta or 0)) / 2
    if lowest.spin_squared is not None and round(lowest.spin_squared, 4) > (spin + 1) ** 2:
        multiplicity = round(2 * spin + 1)
        notes.warn(
            f"the lowest state has <S^2> = {lowest.spin_squared:.3g}, not the {spin * (spin + 1):g} of multiplicity "
            f"{multiplicity}" + f". To keep to that spin, reduce with --multiplicity {multiplicity}" * can_keep
        )


def _inexact_spin(record: Record, space: Subspace) -> Callable[[Array], Array]:
    """S^2 in an active space of UHF orbitals, where it has parts from the frozen orbitals."""
    action = space.action_of(spin_squared(record))
    return lambda vectors: np.column_stack([action.multiply(vector) for vector in vectors.T])


def _levels_with_spin(action: Action, count: int, spin_squared: Callable[[Array], Array]) -> list[Level]:
    """Part of a degenerate level is whatever mixture round-off picks. So states are added until the last is whole."""
    size = action.size
    for extra in _EXTRA_STATES if is_dense(size, count) else (0, *_EXTRA_STATES):
        require_memory(memory_needed(size, count + extra), f"finding {count + extra} of {size:,} states", REMEDY)
        energies, vectors = lowest_states(action, count + extra)
        images = spin_squared(vectors)
        spins = vectors.conj().T @ images
        # The states before the last gap are in whole levels.
        settled = int(np.flatnonzero(np.diff(energies) > REPRODUCIBLE).max(initial=-1)) + 1
        # Davidson's method returns a random mixture of a level. If that has a pure spin, the whole level has it.
        if len(energies) == size or (not extra and np.linalg.norm(images - vectors @ spins) < _PURE_SPIN):
            settled = len(energies)
        if settled >= count or len(energies) == size:
            break
    values = _spins(energies, spins)
    return [Level(energy, values[k] if k < settled else None) for k, energy in enumerate(energies[:count].tolist())]


def _spins(energies: Array, matrix: Array) -> list[float]:
    """Any mixture of degenerate states is an eigenstate, so S^2 is diagonalised among them."""
    levels = np.split(np.arange(len(energies)), np.flatnonzero(np.diff(energies) > REPRODUCIBLE) + 1)
    return [
        max(0.0, round(v, 8)) for level in levels for v in np.linalg.eigvalsh(matrix[np.ix_(level, level)]).tolist()
    ]
