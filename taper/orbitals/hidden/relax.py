"""Mean-field orbitals within given symmetry blocks, for integrals whose orbitals have all been mixed.

It is a damped Roothaan iteration with fractional fillings. Electrons are spread evenly over a degenerate level, and
over both spins of restricted orbitals, so that the mean field keeps the whole symmetry.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import eigenfunctions, levels
from taper.hamiltonian.fock import fock_of_densities
from taper.model.integrals import Integrals

_MAX_CYCLES = 300
_MIXING = 0.4  # the share of each new density, low enough to damp oscillations
# The largest change of a density element. Below the first the iteration ends; above the second it has failed.
_CONVERGED, _UNCONVERGED = 1e-11, 1e-4
# In hartree. The Fock matrix is symmetric to round-off, so orbital energies this close belong to partners.
_SAME_LEVEL = 1e-6


def mean_field_orbitals(
    integrals: Integrals, blocks: Array, counts: Sequence[int], start: Array | None
) -> tuple[Array, bool]:
    """Orbitals by ascending energy, and whether they are in doubt: a level is partly filled, or none was reached.

    Only orbitals with equal numbers in `blocks`, of shape (channels, n), are mixed. The orbitals and the first density
    `start` have shape (channels, n, n). The default start is uniform.
    """
    channels, size = blocks.shape
    electrons = np.reshape(counts, (channels, -1))
    allowed = blocks[:, :, None] == blocks[:, None]
    density = np.eye(size) * electrons.mean(axis=1)[:, None, None] / size if start is None else start * allowed
    build_fock = fock_of_densities(integrals)
    for _ in range(_MAX_CYCLES):
        fock = build_fock(density)
        energies, vectors = np.linalg.eigh(fock * allowed)
        fillings = np.array([[_filling(row, n) for n in each] for row, each in zip(energies, electrons, strict=True)])
        change = (vectors * fillings.mean(axis=1)[:, None]) @ vectors.transpose(0, 2, 1) * allowed - density
        if abs(change).max() < _CONVERGED:
            break
        density = density + _MIXING * change
    orbitals = np.array([_by_energy(matrix, row) for matrix, row in zip(fock, blocks, strict=True)])
    return orbitals, bool(np.any(fillings % 1) or abs(change).max() > _UNCONVERGED)


def _filling(energies: Array, count: int) -> Array:
    """The lowest of the ascending `energies` filled, with the highest occupied level filled evenly."""
    highest = abs(energies - energies[max(count - 1, 0)]) < _SAME_LEVEL
    filling = (np.arange(len(energies)) < count).astype(float)
    filling[highest] = filling[highest].mean()
    return filling


def _by_energy(fock: Array, blocks: Array) -> Array:
    """The eigenvectors within each block, as columns. Degenerate ones stand in the order of their blocks."""
    unit = np.eye(len(fock))
    vectors = np.hstack([eigenfunctions(unit[:, blocks == block], fock) for block in dict.fromkeys(blocks.tolist())])
    return vectors[:, np.argsort(levels(np.sum(vectors * (fock @ vectors), axis=0), _SAME_LEVEL), kind="stable")]
