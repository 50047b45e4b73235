"""The adapter for integrals over given orbitals, as an FCIDUMP, arrays or an operator have them.

In order: settle the electron counts, check the file's irreps, find the reference determinant, and hold it against what
the file states.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from taper.algebra.bits import Array
from taper.errors import InputError
from taper.hamiltonian.coulomb import num_sets
from taper.hamiltonian.fock import frozen_integrals
from taper.meanfield.mean_field import Basis, MeanField
from taper.meanfield.orbsym import check_state_label, checked_labels
from taper.model.electrons import require_fit, spin_counts
from taper.model.inputs import IntegralSet
from taper.model.integrals import Integrals
from taper.model.origin import Origin
from taper.model.problem import OrbitalSpace
from taper.model.wording import described
from taper.notes import Notes
from taper.options import ElectronOptions, ProblemOptions
from taper.orbitals.reference import ReferenceDeterminant, find_reference, misses_stated_energy

# In hartree. Orbitals whose one-electron energies agree this well are taken for partners under a symmetry.
_PARTNERS = 1e-7


def from_integral_set(name: str, content: IntegralSet, options: ProblemOptions, notes: Notes) -> MeanField:
    """The mean field of the reference determinant. Its orbitals are the basis functions themselves."""
    integrals, electrons = content.integrals, options.only(ElectronOptions)
    counts = electron_counts(name, content, electrons, notes)
    labels = checked_labels(name, content, notes)
    reference = find_reference(content, counts, None if labels is None else labels.irreps)
    occupation = reference.occupation
    if options.occupation is None:
        notes.remark(f"reference determinant ({reference.origin}): {described(occupation)}")
    if not options.chooses_sector:
        _warn_of_other_energy(name, content, occupation, notes)
        _warn_of_split_level(integrals, reference, notes)
        if labels is not None and not electrons.given():
            check_state_label(name, content.state_label, labels, occupation, notes)
    sets, size = num_sets(integrals), integrals.num_orbitals
    return MeanField(
        name,
        OrbitalBasis(integrals, content.overlap),
        np.eye(size)[None].repeat(sets, axis=0),
        occupation,
        reference.orbital_energies.reshape(sets, -1, size).mean(axis=1),
        Origin(electrons=sum(counts), spin=counts[0] - counts[1] if len(counts) == 2 else None),
        None if labels is None else labels.point_group(),
        fock=reference.fock,
        is_stationary=bool(reference.stationary),
    )


@dataclass(frozen=True, eq=False)
class OrbitalBasis(Basis):
    """The input's own orbitals, which are chosen among but never mixed."""

    given: Integrals
    overlap: Array | None = None  # of the alpha and beta orbitals

    def integrals(self, coefficients: Array, core: Array, active: Array) -> Integrals:
        return self.given if len(active) == self.given.num_orbitals else frozen_integrals(self.given, core, active)

    def space(self, mean_field: MeanField) -> OrbitalSpace:
        core, active = (tuple(part.tolist()) for part in (mean_field.core, mean_field.active))
        overlap = None if self.overlap is None else self.overlap[np.ix_(core + active, core + active)]
        return OrbitalSpace(mean_field.num_orbitals, core, active, overlap=overlap, restricted=self.given.restricted)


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
