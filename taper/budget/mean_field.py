"""Hartree-Fock orbitals for integrals over sites or localised orbitals, where every determinant is a poor reference.

Two orbitals mix only if every conserved parity counts both or neither, and each such block keeps its electrons. So
those parities and their eigenvalues stay.

Arrays have a leading axis of spin channels: one if the orbitals are restricted, and else alpha and beta.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array
from taper.budget.restriction import TRUSTED_AMPLITUDE
from taper.hamiltonian.fock import fock_matrices
from taper.hamiltonian.rotation import rotate_integrals, rotate_space
from taper.model.integrals import Integrals
from taper.orbitals.hidden.relax import mean_field_orbitals
from taper.symmetry.system import IntegralSystem

# If every single has a smaller first-order amplitude, as in Kohn-Sham or natural orbitals, no SCF is tried.
_SMALL_SINGLE = 0.1
# In units of energy: a smaller element of the Fock matrix, or gain in energy, is noise.
_NOISE = 1e-6


def over_mean_field(system: IntegralSystem, conserved: list[int]) -> IntegralSystem:
    """The system over Hartree-Fock orbitals, if those give a better reference, too far off for singles to reach.

    Otherwise it is `system` itself. `conserved` has the modes of each exact parity.
    """
    integrals, occupation = system.problem.integrals, system.counts.to_occupation(system.reference)
    blocks = _symmetry_blocks(system, conserved)
    paired = _paired(occupation, blocks[0]) if integrals.restricted else occupation
    start = replace(system, reference=system.counts.to_determinant(paired))
    if not has_large_singles(start):
        return system
    orbitals, _ = mean_field_orbitals(integrals, blocks, system.counts.electrons, None)
    filling = _by_channel(integrals, paired)
    by_channel = list(map(_in_places_of_old_orbitals, orbitals, blocks, filling))
    rotation = np.array([by_channel[0], by_channel[-1]])  # for alpha and for beta

    rotated = over_orbitals(start, rotation)
    gain = integrals.determinant_energy(paired) - rotated.problem.integrals.determinant_energy(paired)
    is_far = max(map(_sine_of_largest_angle, rotation, paired)) > TRUSTED_AMPLITUDE
    return rotated if is_far and gain > _NOISE * system.unit else system


def over_orbitals(system: IntegralSystem, rotation: Array) -> IntegralSystem:
    """The system over new orbitals, the columns of `rotation`."""
    problem = system.problem
    integrals, space = rotate_integrals(problem.integrals, rotation), rotate_space(problem.space, rotation)
    return replace(system, problem=replace(problem, integrals=integrals, space=space))


def _by_channel(integrals: Integrals, by_spin: Array) -> Array:
    """An array with an entry for each spin, averaged over the spins if they share their orbitals."""
    return by_spin.mean(axis=0, keepdims=True) if integrals.restricted else by_spin.astype(float)


def has_large_singles(system: IntegralSystem) -> bool:
    """Whether a single excitation from i to a has a large first-order amplitude, f_ia / (f_aa - f_ii)."""
    integrals, occupation = system.problem.integrals, system.counts.to_occupation(system.reference)
    fock = _by_channel(integrals, fock_matrices(integrals, occupation))
    filling, energies = _by_channel(integrals, occupation), fock.diagonal(axis1=1, axis2=2)
    is_excitation = filling[:, :, None] > filling[:, None, :]
    gaps = energies[:, None, :] - energies[:, :, None]
    return bool(np.any(is_excitation & (np.abs(fock) > np.maximum(_SMALL_SINGLE * gaps, _NOISE * system.unit))))


def _symmetry_blocks(system: IntegralSystem, conserved: list[int]) -> Array:
    """A number for each orbital of each channel, equal for the orbitals that every parity counts alike."""
    parities_of_mode = gf2.transpose(conserved, system.num_modes)
    alpha, beta = ([parities_of_mode[mode] for mode in modes] for modes in system.counts.modes.tolist())
    channels: list[list[object]] = [[*alpha], [*beta]]
    if system.problem.integrals.restricted:
        channels = [[*zip(alpha, beta, strict=True)]]
    return np.array([[labels.index(label) for label in labels] for labels in channels])


def _paired(occupation: Array, blocks: Array) -> Array:
    """The occupation with each block's electrons of both spins in its fullest orbitals, as in ROHF."""
    paired = np.zeros_like(occupation)
    for members in bits.members(np.unique(blocks, return_inverse=True)[1]):
        fullest_first = members[np.argsort(-occupation[:, members].sum(axis=0), kind="stable")]
        for new, old in zip(paired, occupation, strict=True):
            new[fullest_first[: old[members].sum()]] = True
    return paired


def _in_places_of_old_orbitals(orbitals: Array, blocks: Array, filling: Array) -> Array:
    """The columns, which come by ascending energy, reordered: in each block the lowest replace the fullest old ones."""
    blocks_of_new = blocks[np.abs(orbitals).argmax(axis=0)]
    lowest_first = np.argsort(blocks_of_new, kind="stable")  # both orders go block by block
    fullest_first = np.lexsort((-filling, blocks))
    placed = np.zeros_like(orbitals)
    placed[:, fullest_first] = orbitals[:, lowest_first]
    return placed


def _sine_of_largest_angle(rotation: Array, is_filled: Array) -> float:
    """Between the old and the new filled orbitals of one spin: 0 if they span the same space, and at most 1."""
    return float(np.linalg.norm(rotation * np.outer(~is_filled, is_filled), 2))
