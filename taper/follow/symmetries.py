"""The generators and the sector of an earlier result, carried over to a neighbouring Hamiltonian.

Nothing is searched for. The generators keep their order, their qubits and their names, and the terms that break them
are dropped and added to the error bound: within --max-error, or with `--project` whatever their size. What is then
left in the sector is P H P, with the sector's projector P. For a state of the sector, <H> is unchanged.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from taper.algebra import bits, gf2, symplectic
from taper.algebra.clifford import Tapering
from taper.algebra.pauli import PauliSum
from taper.errors import InputError
from taper.follow.earlier import Earlier
from taper.follow.options import warn_of_other_origin
from taper.hamiltonian.parities import breaking_sizes, quadratic_coefficients
from taper.mapping.closed_form import MAX_SYMMETRIES, ClosedForm
from taper.mapping.linear import LinearMapping
from taper.methods import kind_of
from taper.notes import Notes
from taper.options import Options, SectorOptions
from taper.result.record import Record
from taper.symmetry.method import method_named
from taper.symmetry.names import named, operation_masks
from taper.symmetry.search import Symmetries, find_symmetries, is_small
from taper.symmetry.sector import Choice, choose_sector, describe, diagonal_mask, sector_of
from taper.symmetry.system import IntegralSystem, System

# In hartree. Terms that sum to less may come from a loosely converged SCF; a move of 0.0001 angstrom gives more.
_NOISE = 1e-4


def followed_symmetries(system: System, earlier: Earlier, options: Options, notes: Notes) -> tuple[System, Symmetries]:
    """The generators that take the place of a search, and the system with the reference that they need."""
    if (record := earlier.record) is None:
        found = find_symmetries(system, options.symmetries or "all")
        return system, found if found.given else _group_symmetries(system, found)
    warn_of_other_origin(record, system.origin, earlier.name, notes)
    tapering, determinant = inherited(earlier.name, record, system)
    if record.approximation.budget is None:
        return system, _kept_symmetries(system, earlier.name, tapering, options, notes)
    # A qubit budget was chosen for one reference. Its parities are imposed later, on the exact symmetries.
    if not _keeps_sector(earlier, record, system) or determinant is None:
        raise InputError(
            f"--like: the qubit budget of {earlier.name} is for other electrons or another sector. Leave out --like"
        )
    system = replace(system, reference=determinant, counts=record.counts)
    return system, find_symmetries(system, "z")


def followed_sector(
    system: System, found: Symmetries, earlier: Earlier, options: SectorOptions, notes: Notes
) -> Choice:
    """The earlier sector, unless the options name another or the electrons differ."""
    if (record := earlier.record) is None:
        return choose_sector(system, found, options, notes)
    if record.approximation.budget is not None:
        return choose_sector(system, found, SectorOptions(), notes)
    tapering, determinant = inherited(earlier.name, record, system)
    if not _keeps_sector(earlier, record, system):
        return _with_names(choose_sector(system, found, options, notes), tapering)
    sector = bits.mask_of(k for k, symmetry in enumerate(tapering.symmetries) if symmetry.eigenvalue < 0)
    own, needs_same_reference = system.reference, kind_of(record.method).fixes_counts or earlier.orbitals is not None
    if determinant is not None and (needs_same_reference or own is None):
        system = replace(system, reference=determinant)
    elif own is not None and sector_of(system, tapering, own) != sector & diagonal_mask(tapering):
        notes.remark(f"the sector is that of {earlier.name}, which does not hold this input's own reference")
    return _with_names(describe(system, tapering, sector, notes), tapering)


def require_same_encoding(earlier: Earlier, system: System, record: Record) -> None:
    """Within one sector, a state of the qubits must mean the same in both records."""
    before, store = earlier.record, method_named(record.method).store
    if before is None or before.method != record.method or not _keeps_sector(earlier, before, system):
        return
    if store(record.plain_encoding) != store(before.plain_encoding):
        raise InputError(
            f"--like: the code is not that of {earlier.name}. Give the same --code, or make that result again"
        )


def inherited(name: str, record: Record, system: System) -> tuple[Tapering, int | None]:
    """The record's generators with their eigenvalues, and its reference, once the system is seen to have its modes."""
    mapping = system.mapping.name if system.is_fermionic else None
    for what, own, earlier in (
        ("modes", system.num_modes, record.num_modes),
        ("as its mapping", mapping, record.mapping),
        ("as its spin order", system.spin_order, record.spin_order),
    ):
        if own != earlier:
            raise InputError(f"--like does not fit: {system.name} has {own} {what}, and {name} has {earlier}")
    determinant = None if record.determinant is None else bits.int_from_text(record.determinant.occupation)
    tapering = Tapering(record.num_modes, record.symmetries)
    if kind_of(record.method).is_own_mapping:
        tapering = _parities_of_code(record, system.mapping)
        tapering = tapering.in_sector(sector_of(system, tapering, determinant or 0))
    return tapering, determinant


def _keeps_sector(earlier: Earlier, record: Record, system: System) -> bool:
    return not earlier.names_sector and (record.counts is None or system.counts in (None, record.counts))


def _parities_of_code(record: Record, mapping: LinearMapping) -> Tapering:
    code = method_named(record.method).store(record.encoding)["code"]
    sets = [*(record.counts.masks if record.counts else []), *(bits.int_from_text(m) for m, _ in code["parities"])]
    return Tapering.from_group([mapping.parity_string(modes) for modes in sets], record.num_modes)


def _kept_symmetries(system: System, name: str, tapering: Tapering, options: Options, notes: Notes) -> Symmetries:
    found, by_generator = _imposed(system, tapering.in_sector(0), exactly=not options.project)
    if found.spent > system.max_error:
        broken = tapering.symmetries[int(np.argmax(by_generator > by_generator.max() / 2))]
        broken = broken if broken.name else named(system, Tapering(system.num_modes, (broken,))).symmetries[0]
        if not options.project:
            raise InputError(_refusal(system, name, f"{broken.pauli} ({broken.name})", found.spent))
        size = system.with_unit(f"{found.spent:.2g}")
        notes.remark(
            f"this is a projection into the sector of {name} (--project): terms of summed size "
            f"{size} that break {broken.name} were dropped. Expectation values in the sector's states are "
            "exact, as a force needs; eigenvalues are only upper bounds"
        )
    return replace(found, given=options.generators)


def _refusal(system: System, name: str, generator: str, size: float) -> str:
    cause = (
        "If only the rounding of the coordinates breaks it, give --symmetry-tolerance"
        if system.origin.geometry
        else "If its orbitals or qubits are merely in another order, put them in the same one"
    )
    if size < _NOISE * system.unit:
        cause = "If only noise breaks it, raise --max-error"
    return (
        f"{system.name} breaks the symmetry {generator} of {name}, by terms of summed size {size:.2g}. Give --project "
        f"for its Hamiltonian projected into that sector, which is all that a force needs. {cause}"
    )


def _group_symmetries(system: System, found: Symmetries) -> Symmetries:
    """For the first frame of a scan: the spin parities and the point group's. Others may be an accident."""
    masks = [*system.species_masks, *operation_masks(system).values()]
    held = gf2.echelon(found.tapering.strings)
    strings = [string for modes in masks if not gf2.remainder(string := system.mapping.parity_string(modes), held)]
    if len(basis := gf2.echelon(strings)) == len(held):
        return found
    return _imposed(system, Tapering.from_group(basis, system.num_modes), exactly=False)[0]


def _imposed(system: System, tapering: Tapering, *, exactly: bool) -> tuple[Symmetries, bits.Array]:
    """These generators as the system's symmetries, and the summed size of the terms that break each.

    Unless `exactly`, a bound on that size will do.
    """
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


def _with_names(choice: Choice, earlier: Tapering) -> Choice:
    """The choice with the earlier names of its generators, also where the geometry no longer has the operation."""
    names = {symmetry.pauli: symmetry.name for symmetry in earlier.symmetries if symmetry.name}
    symmetries = tuple(replace(s, name=names.get(s.pauli, s.name)) for s in choice.tapering.symmetries)
    return replace(choice, tapering=replace(choice.tapering, symmetries=symmetries))
