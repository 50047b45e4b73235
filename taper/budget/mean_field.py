"""Mean-field orbitals for integrals over sites or localised orbitals, where every determinant is a poor reference.

The reference keeps its modes, and the orbitals behind them change. Orbitals mix only where every exact parity counts
them alike, so the sector stays.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from taper.algebra import gf2
from taper.algebra.bits import Array
from taper.budget.restriction import TRUSTED_AMPLITUDE
from taper.hamiltonian.fock import fock_matrices
from taper.hamiltonian.rotation import rotate_integrals, rotate_space
from taper.orbitals.hidden.relax import mean_field_orbitals
from taper.symmetry.system import IntegralSystem

# If every single has a smaller first-order amplitude, as in Kohn-Sham or natural orbitals, no SCF is tried.
_SMALL_SINGLE = 0.1
# In units of energy: a smaller element of the Fock matrix, or gain in energy, is noise.
_NOISE = 1e-6


def over_mean_field(system: IntegralSystem, conserved: list[int]) -> IntegralSystem:
    """`system` itself, unless new orbitals give a lower reference, too far away for single excitations to reach."""
    integrals, occupation = system.problem.integrals, system.counts.to_occupation(system.reference)
    sets = 1 if integrals.restricted else 2
    fock = fock_matrices(integrals, occupation)
    fock, filling = (each.reshape(sets, -1, *each.shape[1:]).mean(axis=1) for each in (fock, occupation))
    levels = fock.diagonal(axis1=1, axis2=2)
    is_large = np.abs(fock) > np.maximum(_SMALL_SINGLE * (levels[:, None] - levels[:, :, None]), _NOISE * system.unit)
    if not (is_large & (filling[:, :, None] > filling[:, None])).any():
        return system

    labels = np.array(gf2.transpose(conserved, system.num_modes), object)[system.counts.modes].tolist()
    keys = [list(zip(*labels, strict=True))] if integrals.restricted else labels
    blocks = np.array([[row.index(key) for key in row] for row in keys])
    found = mean_field_orbitals(integrals, blocks, system.counts.electrons, None)[0]
    rotation = np.zeros_like(found)
    for own, vectors, block, filled in zip(rotation, found, blocks, filling, strict=True):
        # Within each block, the lowest orbitals take the places of the fullest.
        own[:, np.lexsort((-filled, block))] = vectors[:, np.argsort(block[np.abs(vectors).argmax(0)], kind="stable")]
    rotation = rotation[[0, -1]]

    # The sine of the largest angle between the old and the new filled orbitals.
    sine = max(np.linalg.norm(each * np.outer(~row, row), 2) for each, row in zip(rotation, occupation, strict=True))
    rotated = over_orbitals(system, rotation)
    gain = integrals.determinant_energy(occupation) - rotated.problem.integrals.determinant_energy(occupation)
    return rotated if sine > TRUSTED_AMPLITUDE and gain > _NOISE * system.unit else system


def over_orbitals(system: IntegralSystem, rotation: Array) -> IntegralSystem:
    problem = system.problem
    integrals, space = rotate_integrals(problem.integrals, rotation), rotate_space(problem.space, rotation)
    return replace(system, problem=replace(problem, integrals=integrals, space=space))
