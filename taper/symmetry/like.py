"""The generators and the sector of an earlier result, carried over to a neighbouring Hamiltonian.

Nothing is searched for. The generators keep their order, their qubits and their names, and the terms that break them
are dropped and added to the error bound: within --max-error, or with `--project` whatever their size. What is then
left in the sector is P H P, with the sector's projector P. For a state of the sector, <H> is unchanged.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from taper.algebra import bits, gf2, symplectic
from taper.algebra.clifford import Tapering
from taper.algebra.pauli import PauliSum
from taper.errors import InputError
from taper.hamiltonian.parities import breaking_sizes, quadratic_coefficients
from taper.mapping.closed_form import MAX_SYMMETRIES, ClosedForm
from taper.notes import Notes
from taper.options import own_generators
from taper.symmetry.names import named, operation_masks
from taper.symmetry.search import Symmetries, is_small
from taper.symmetry.sector import Choice, describe, diagonal_mask, sector_of
from taper.symmetry.system import IntegralSystem, System

# In hartree. Terms that sum to less may come from a loosely converged SCF; a move of 0.0001 angstrom gives more.
_NOISE = 1e-4


@dataclass(frozen=True)
class Inherited:
    name: str  # of the earlier result
    tapering: Tapering  # with its eigenvalues
    determinant: int | None  # its reference


def kept_symmetries(system: System, earlier: Inherited, which: str | None, project: bool, notes: Notes) -> Symmetries:
    found, by_generator = _imposed(system, earlier.tapering.in_sector(0), exactly=not project)
    if found.spent > system.max_error:
        broken = earlier.tapering.symmetries[int(np.argmax(by_generator > by_generator.max() / 2))]
        broken = broken if broken.name else named(system, Tapering(system.num_modes, (broken,))).symmetries[0]
        if not project:
            raise InputError(_refusal(system, earlier.name, f"{broken.pauli} ({broken.name})", found.spent))
        notes.remark(
            f"this is a projection into the sector of {earlier.name} (--project): terms of summed size "
            f"{found.spent:.2g} that break {broken.name} were dropped. Expectation values in the sector's states are "
            "exact, as a force needs; eigenvalues are only upper bounds"
        )
    return replace(found, given=own_generators(which))


def _refusal(system: System, name: str, generator: str, size: float) -> str:
    cause = (
        "If only the rounding of the coordinates breaks it, give --symmetry-tolerance"
        if system.facts.get("geometry")
        else "If its orbitals or qubits are merely in another order, put them in the same one"
    )
    if size < _NOISE * system.unit:
        cause = "If only noise breaks it, raise --max-error"
    return (
        f"{system.name} breaks the symmetry {generator} of {name}, by terms of summed size {size:.2g}. Give --project "
        f"for its Hamiltonian projected into that sector, which is all that a force needs. {cause}"
    )


def group_symmetries(system: System, found: Symmetries) -> Symmetries:
    """Of those found, the spin parities and the point group's: any others may be an accident of this geometry."""
    masks = [*system.species_masks, *operation_masks(system).values()]
    held = gf2.echelon(found.tapering.strings)
    strings = [string for modes in masks if not gf2.remainder(string := system.mapping.parity_string(modes), held)]
    if len(basis := gf2.echelon(strings)) == len(held):
        return found
    return _imposed(system, Tapering.from_group(basis, system.num_modes), exactly=False)[0]


def _imposed(system: System, tapering: Tapering, *, exactly: bool) -> tuple[Symmetries, bits.Array]:
    """And the summed size of the terms that break each generator. Unless `exactly`, a bound on it will do."""
    integrals = system.problem.integrals if isinstance(system, IntegralSystem) else None
    if integrals is None or system.counts is None or not integrals.packed or integrals.num_species == 1:
        return _from_terms(system, system.unreduced(), tapering, 0.0)
    quadratic, modes = quadratic_coefficients(integrals), system.counts.modes
    form = ClosedForm(integrals, quadratic, modes, system.mapping, Tapering(system.num_modes), system.cutoff)
    if tapering.is_diagonal and len(tapering.symmetries) <= MAX_SYMMETRIES:
        sets = [system.mapping.parity_modes(string) for string in tapering.strings]
        spent, dropped, by_generator = breaking_sizes(integrals, quadratic, modes, sets, system.cutoff)
        if spent <= system.max_error or not (exactly and is_small(form)):
            return Symmetries(tapering, form, [], spent, dropped), by_generator
    return _from_terms(system, form.collect(), tapering, form.totals[1])


def _from_terms(
    system: System, operator: PauliSum, tapering: Tapering, dropped: float
) -> tuple[Symmetries, bits.Array]:
    terms, small = operator.pruned(system.cutoff)
    kept = tapering.keeps_sector(terms)
    sizes = np.abs(terms.coefficients[~kept])
    breaks = bits.unpack(symplectic.syndromes(terms[~kept], tapering.strings), len(tapering.symmetries))
    spent = float(sizes.sum())
    return Symmetries(tapering, terms[kept], [], spent, dropped + small + spent), sizes @ breaks


def same_sector(system: System, earlier: Inherited, notes: Notes, *, same_reference: bool) -> Choice:
    """With the earlier eigenvalues, and with `same_reference` its reference determinant."""
    tapering = earlier.tapering
    sector = bits.mask_of(k for k, symmetry in enumerate(tapering.symmetries) if symmetry.eigenvalue < 0)
    own = system.reference
    if earlier.determinant is not None and (same_reference or own is None):
        system = replace(system, reference=earlier.determinant)
    elif own is not None and sector_of(system, tapering, own) != sector & diagonal_mask(tapering):
        notes.remark(f"the sector is that of {earlier.name}, which does not hold this input's own reference")
    return with_names(describe(system, tapering, sector, notes), earlier)


def with_names(choice: Choice, earlier: Inherited) -> Choice:
    """A generator keeps its name also where the geometry no longer has the operation."""
    names = {symmetry.pauli: symmetry.name for symmetry in earlier.tapering.symmetries if symmetry.name}
    symmetries = tuple(replace(s, name=names.get(s.pauli, s.name)) for s in choice.tapering.symmetries)
    return replace(choice, tapering=replace(choice.tapering, symmetries=symmetries))
