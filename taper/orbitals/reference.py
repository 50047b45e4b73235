"""The reference determinant of a set of integrals, whose orbitals may come in any order.

An FCIDUMP seldom says which orbitals are filled, and many programs sort them by irrep. The reference is the first of:

1. the determinant that the file's OCC and CLOSED name;
2. the one whose SCF made the orbitals. It is known by Brillouin's condition: its Fock matrices have no element between
   filled and empty orbitals. Tried are the lowest orbital energies, the first orbitals, and low determinants;
3. the lowest orbitals by the file's energies, if that determinant lies near the lowest (Kohn-Sham, CASSCF);
4. the lowest determinant found: of any kind for a lattice model, and else with as many closed shells as there can be
   (localised or mixed orbitals).

If the source states a Hartree-Fock energy that this one lacks, a nearby determinant that has it is taken instead.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import ascending_order
from taper.hamiltonian.determinants import EnergyForm, aufbau, descend, moved, neighbours, swaps
from taper.hamiltonian.fock import fock_matrices, largest_gradient
from taper.hamiltonian.lattice import low_site_determinant, site_hopping
from taper.model.inputs import IntegralSet
from taper.model.integrals import Integrals
from taper.model.tolerances import STATED_ENERGY

# In hartree: the orbital gradient of a loosely converged SCF. That of a wrong determinant is commonly above 1e-2.
BRILLOUIN = 5e-4
# An SCF cancels the gradient of h by at least this factor. Symmetry alone makes both vanish, which proves nothing.
_CANCELLATION = 100
# In hartree: how far a reference without firm clues may lie above the lowest determinant.
_PLAUSIBLE = 0.3
# In hartree: how far above that reference one with the stated energy is sought.
_FARTHEST = 1.0
# In hartree. Orbital energies and determinants this close are equal: files are written with limited digits.
_SAME_ORBITAL_ENERGY = 1e-6
_SAME_ENERGY = 1e-7
# Each neighbour of the lowest determinant costs a Fock build.
_MAX_NEIGHBOURS = 24


@dataclass(frozen=True, eq=False)
class ReferenceDeterminant:
    occupation: Array  # of shape (species, orbitals)
    origin: str  # how it was chosen, in words
    fock: Array
    gradient: float  # the largest element of `fock` between orbitals of different occupation

    @classmethod
    def from_occupation(cls, integrals: Integrals, occupation: Array, origin: str) -> ReferenceDeterminant:
        fock = fock_matrices(integrals, occupation)
        return cls(occupation, origin, fock, largest_gradient(fock, occupation, integrals.restricted))

    @property
    def stationary(self) -> bool:
        """Whether it meets Brillouin's condition."""
        return self.gradient < BRILLOUIN

    @property
    def orbital_energies(self) -> Array:
        return self.fock.diagonal(axis1=1, axis2=2).real


def find_reference(content: IntegralSet, counts: Sequence[int], irreps: Array | None = None) -> ReferenceDeterminant:
    """The reference determinant with `counts` electrons of each species.

    `irreps` count from 0, and are needed to read OCC and CLOSED.
    """
    integrals, reference = content.integrals, _from_orbitals(content, counts, irreps)
    if not misses_stated_energy(content, reference.occupation):
        return reference
    form, start = EnergyForm.from_integrals(integrals), reference.occupation
    first = np.arange(integrals.num_orbitals) < np.array(counts)[:, None]
    for occupation in [first, *(moved(start, move) for move in neighbours(form, start, swaps, _FARTHEST))]:
        if not misses_stated_energy(content, occupation):
            return ReferenceDeterminant.from_occupation(integrals, occupation, "by the stated HF energy")
    return reference


def misses_stated_energy(content: IntegralSet, occupation: Array) -> bool:
    """Whether the source states a Hartree-Fock energy for these electron counts that the determinant lacks."""
    counts = occupation.sum(axis=1)
    if content.hf_energy is None or counts.sum() != content.num_electrons:
        return False
    if content.spin is not None and abs(content.spin) != np.ptp(counts):
        return False
    return abs(content.integrals.determinant_energy(occupation) - content.hf_energy) > STATED_ENERGY


def _from_orbitals(content: IntegralSet, counts: Sequence[int], irreps: Array | None) -> ReferenceDeterminant:
    integrals, judged = content.integrals, ReferenceDeterminant.from_occupation
    if (stated := _from_occ_and_closed(content, counts, irreps)) is not None:
        return judged(integrals, stated, "from OCC and CLOSED")
    first = np.arange(integrals.num_orbitals) < np.array(counts)[:, None]
    by_levels = _from_orbital_energies(content, counts)
    if by_levels is None:
        likely = judged(integrals, first, "the SCF determinant")
    else:
        likely = judged(integrals, by_levels, "by orbital energies")
    if _is_self_consistent(integrals, likely) and _fills_lowest_levels(likely):
        return likely

    form = EnergyForm.from_integrals(integrals)
    starts = _distinct([likely.occupation, first, aufbau(form, counts, paired=True)])
    found = _by_energy(form, [descend(form, start, swaps) for start in starts])
    for occupation in _scf_candidates(integrals, [likely.occupation, first, *found], found[0]):
        if _is_self_consistent(integrals, reference := judged(integrals, occupation, "the SCF determinant")):
            return reference
    if (hopping := site_hopping(integrals, likely.fock)) is not None:
        return judged(integrals, low_site_determinant(form, hopping, found[0]), "the lowest found")
    excess = integrals.determinant_energy(likely.occupation) - integrals.determinant_energy(found[0])
    if by_levels is not None and excess < _PLAUSIBLE - _SAME_ENERGY:
        return likely
    return judged(integrals, found[0], "the lowest found")


def _is_self_consistent(integrals: Integrals, reference: ReferenceDeterminant) -> bool:
    bare = largest_gradient(np.array(integrals.one_body), reference.occupation, integrals.restricted)
    return reference.stationary and bare > max(_CANCELLATION * reference.gradient, BRILLOUIN)


def _fills_lowest_levels(reference: ReferenceDeterminant) -> bool:
    highest_filled = np.where(reference.occupation, reference.orbital_energies, -np.inf).max(axis=1)
    lowest_empty = np.where(reference.occupation, np.inf, reference.orbital_energies).min(axis=1)
    return bool(np.all(highest_filled < lowest_empty - _SAME_ENERGY))


def _from_orbital_energies(content: IntegralSet, counts: Sequence[int]) -> Array | None:
    """The lowest orbitals by the file's energies, where those leave no choice."""
    if content.orbital_energies is None:
        return None
    energies = content.orbital_energies[[0, 0]] if content.integrals.restricted else content.orbital_energies
    highest = [np.sort(row)[count - 1] if count else -np.inf for row, count in zip(energies, counts, strict=True)]
    occupation = energies < np.array(highest)[:, None] + _SAME_ORBITAL_ENERGY
    return occupation if occupation.sum(axis=1).tolist() == list(counts) else None


def _from_occ_and_closed(content: IntegralSet, counts: Sequence[int], irreps: Array | None) -> Array | None:
    """OCC and CLOSED, where they describe one determinant with these counts and not an active space.

    Molpro lists the occupied and the doubly occupied orbitals of each irrep. Others write a 0 or 1 for each orbital.
    """
    if content.occupied is None or len(counts) != 2:
        return None
    size = content.integrals.num_orbitals
    lists = [content.occupied, content.occupied if content.closed is None else content.closed]
    if [sum(each) for each in lists] != sorted(counts, reverse=True):
        return None
    if len(content.occupied) == size and max(content.occupied) <= 1 and len(lists[1]) == size:
        labels = np.arange(size)
    else:
        labels = np.zeros(size, int) if irreps is None else irreps[0]
    places = np.tril(labels[:, None] == labels, -1).sum(axis=1)  # of each orbital within its irrep
    occupation = np.array([places < np.array([*each, *[0] * (labels.max() + 1)])[labels] for each in lists])
    if np.any(occupation[1] & ~occupation[0]):
        return None
    occupation = occupation if counts[0] >= counts[1] else occupation[::-1]
    return occupation if occupation.sum(axis=1).tolist() == list(counts) else None


def _distinct(occupations: list[Array]) -> list[Array]:
    return list({occupation.tobytes(): occupation for occupation in occupations}.values())


def _by_energy(form: EnergyForm, occupations: list[Array]) -> list[Array]:
    distinct = _distinct(occupations)
    energies = form.of_vectors(np.reshape(distinct, (len(distinct), -1)))
    return [distinct[index] for index in ascending_order(energies, _SAME_ENERGY)]


def _scf_candidates(integrals: Integrals, likely: list[Array], lowest: Array) -> Iterator[Array]:
    """Where the SCF determinant may be. It need not be the lowest one in its own orbitals."""
    form = EnergyForm.from_integrals(integrals)
    yield from _by_energy(form, likely)
    if not integrals.restricted:
        # The alpha and beta orbitals of one number need not resemble each other, so the spins move separately.
        yield descend(form, aufbau(form, lowest.sum(axis=1).tolist()))
    for move in neighbours(form, lowest, swaps, _PLAUSIBLE, _SAME_ENERGY)[:_MAX_NEIGHBOURS]:
        yield moved(lowest, move)
