"""From integrals over given orbitals to a `Problem`.

In order: settle the electron counts, check the file's irreps, find the reference determinant and hold it against what
the file states, freeze what lies outside the active space, and rotate the rest where that exposes symmetries.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from taper.algebra.bits import Array
from taper.errors import InputError
from taper.hamiltonian.coulomb import num_sets
from taper.hamiltonian.fock import frozen_integrals
from taper.model.electrons import require_fit, spin_counts
from taper.model.inputs import IntegralSet
from taper.model.integrals import Integrals
from taper.model.problem import OrbitalSpace, Problem
from taper.model.wording import described, ranges
from taper.notes import Notes
from taper.options import ActiveOptions, ElectronOptions, ProblemOptions, SymmetryOptions
from taper.orbitals.active import choose_orbitals, warn_of_cut_levels, warn_of_sorting
from taper.orbitals.hidden.recovery import expose_symmetries
from taper.orbitals.labels import Labels, check_state_label, checked_labels
from taper.orbitals.reference import ReferenceDeterminant, find_reference, misses_stated_energy

# In hartree. Orbitals whose one-electron energies agree this well are taken for partners under a symmetry.
_PARTNERS = 1e-7


def from_integral_set(name: str, content: IntegralSet, options: ProblemOptions, notes: Notes) -> Problem:
    integrals = content.integrals
    electrons = options.only(ElectronOptions)
    counts = electron_counts(name, content, electrons, notes)
    labels = checked_labels(name, content, notes)
    reference = find_reference(content, counts, None if labels is None else labels.irreps)
    occupation, fock = reference.occupation, reference.fock
    if options.occupation is None:
        notes.remark(f"reference determinant ({reference.origin}): {described(occupation)}")
    if not options.chooses_sector:
        _warn_of_other_energy(name, content, occupation, notes)
        _warn_of_split_level(integrals, reference, notes)
        if labels is not None and not electrons.given():
            check_state_label(name, content.state_label, labels, occupation, notes)

    core, active = divide_orbitals(name, integrals, reference, labels, options.only(ActiveOptions), notes)
    if options.active is not None or options.orbitals is not None:
        occupation, fock = occupation[:, active], fock[:, active[:, None], active]
        integrals = frozen_integrals(integrals, core, active)
    space = OrbitalSpace(
        content.integrals.num_orbitals,
        tuple(core.tolist()),
        tuple(active.tolist()),
        restricted=integrals.restricted,
    )
    facts = {"electrons": sum(counts)} | ({"spin": counts[0] - counts[1]} if len(counts) == 2 else {})
    problem = Problem(integrals, occupation, space, None if labels is None else labels.point_group(active), facts)
    problem = expose_symmetries(
        problem, options.only(SymmetryOptions), notes, fock, sector_chosen=options.chooses_sector
    )
    return replace(problem, stationary=bool(reference.stationary))


def divide_orbitals(
    name: str,
    integrals: Integrals,
    reference: ReferenceDeterminant,
    labels: Labels | None,
    options: ActiveOptions,
    notes: Notes,
) -> tuple[Array, Array]:
    """The core and the active orbitals."""
    everything = np.arange(integrals.num_orbitals)
    if not options.given():
        return everything[:0], everything
    energies, group = reference.orbital_energies, None if labels is None else labels.point_group(everything)
    core, active = choose_orbitals(name, reference.occupation, energies.mean(axis=0), options, group=group)
    warn_of_cut_levels(active, energies.reshape(num_sets(integrals), -1, energies.shape[1]).mean(axis=1), notes)
    if options.active is not None:
        notes.remark(f"active orbitals: {ranges(active)}")
        if options.active_irreps is None:
            warn_of_sorting(name, reference.occupation, core, active, notes)
    return core, active


def electron_counts(name: str, content: IntegralSet, options: ElectronOptions, notes: Notes) -> tuple[int, ...]:
    integrals, total = content.integrals, options.electrons
    if total is not None and options.charge is not None:
        raise InputError("--electrons and --charge both set the number of electrons. Give one of them")
    if total is None:
        if content.num_electrons is None:
            raise InputError(f"{name} does not say how many electrons there are. Give --electrons")
        total = content.num_electrons - (options.charge or 0)
    require_fit(name, total, integrals.num_modes, "--electrons or --charge")
    if integrals.num_species == 1:
        options.refuse(("spin",), f"{name} is over spinors, which have no definite spin")
        return (total,)
    spin = options.spin
    # The file's spin belongs to the file's electrons.
    if spin is None and content.num_electrons in (None, total):
        spin = content.spin
        if spin == 0 and total % 2:
            notes.warn(f"{name}: MS2=0 is impossible with {total} electrons, so spin 1 is used. --spin chooses another")
            spin = 1
    return spin_counts(name, total, spin, integrals.num_orbitals)


def _warn_of_other_energy(name: str, content: IntegralSet, occupation: Array, notes: Notes) -> None:
    if misses_stated_energy(content, occupation):
        notes.warn(
            f"{name} states the HF energy {content.hf_energy:.6f}, but the reference determinant has "
            f"{content.integrals.determinant_energy(occupation):.6f} and no nearby one fits. Unless the orbitals are "
            "not Hartree-Fock's, check the integrals and the spin, or give --sector ground"
        )


def _warn_of_split_level(integrals: Integrals, reference: ReferenceDeterminant, notes: Notes) -> None:
    """A closed shell over part of a degenerate level is a mixture of states, of which the lowest may lie elsewhere."""
    filled = reference.occupation[0]
    if reference.stationary and np.array_equal(filled, reference.occupation[-1]):
        diagonal = integrals.one_body[0].diagonal().real
        if np.any(abs(diagonal[filled, None] - diagonal[~filled]) < _PARTNERS):
            notes.warn(
                "the reference fills only part of a degenerate level, so the ground state may lie outside its sector. "
                "Give --sector ground"
            )
