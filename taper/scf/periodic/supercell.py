"""Bands folded to the real orbitals of the supercell that their mesh stands for.

A Bloch orbital with coefficients c has c exp(i k.R) / sqrt(Nk) in the cell at R. Cells are in the order of PySCF's
`super_cell`. Orbitals are held over Lowdin's orthonormal functions, on which a symmetry acts as an orthogonal matrix.
The Fock matrix is averaged over the symmetries before it is diagonalised: fitting and grids break them slightly, and
the average makes partners degenerate to round-off.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import gto
from scipy import linalg, sparse

from taper.algebra.bits import Array
from taper.errors import InputError
from taper.geometry.space_group import Operation, SymmetricCell, cartesian_rotation, fits_mesh
from taper.notes import Notes
from taper.scf.periodic.bands import Bands

# Of an element of the density matrix. A symmetry that is broken by less is restored, for about its square in energy.
_SAME_DENSITY = 1e-4


@dataclass(frozen=True, eq=False)
class Supercell:
    bands: Bands

    @cached_property
    def cells(self) -> Array:
        return np.array(list(np.ndindex(*self.bands.kmesh)))

    @cached_property
    def phases(self) -> Array:
        """Unitary, of shape (cells, k-points)."""
        return np.asarray(np.exp(2j * np.pi * self.cells @ (self.bands.steps / self.bands.kmesh).T) / self._root)

    @property
    def _root(self) -> float:
        return float(np.sqrt(len(self.cells)))

    @cached_property
    def _lowdin_bands(self) -> list[Array]:
        values, vectors = np.linalg.eigh(self.bands.overlap)
        roots = (vectors * np.sqrt(values.clip(0))[:, None]) @ vectors.conj().mT
        return [root @ each for root, each in zip(roots, self.bands.coefficients, strict=True)]

    def matrix(self, eigenvalues: list[Array]) -> Array:
        """The operator that has the bands as eigenvectors. It is real if they keep time reversal."""
        blocks = [(each * values) @ each.conj().T for each, values in zip(self._lowdin_bands, eigenvalues, strict=True)]
        by_offset = np.tensordot(self.phases / self._root, np.array(blocks), 1)
        whole = by_offset[self._index(self.cells[:, None] - self.cells)].transpose(0, 2, 1, 3)
        return np.asarray(whole.reshape(whole.shape[0] * whole.shape[1], -1))

    def by_kpoint(self, orbitals: Array) -> Array:
        """The part of each orbital at each k-point, of shape (k-points, functions of a cell, orbitals)."""
        return np.tensordot(self.phases.conj().T, orbitals.reshape(len(self.cells), self.bands.cell.nao, -1), 1)

    def over_bloch_functions(self, orbitals: Array) -> Array:
        """The part of each orbital at each k-point, over PySCF's own functions, which overlap."""
        parts = zip(self.bands.coefficients, self._lowdin_bands, self.by_kpoint(orbitals), strict=True)
        return np.array([own @ (lowdin.conj().T @ part) for own, lowdin, part in parts])

    def over_atomic_orbitals(self, orbitals: Array) -> Array:
        """PySCF's `mo_coeff` for `super_cell(cell, kmesh)`."""
        return np.tensordot(self.phases, self.over_bloch_functions(orbitals), 1).real.reshape(orbitals.shape)

    def translated(self, orbitals: Array, offset: Array) -> Array:
        by_cell = orbitals.reshape(len(self.cells), -1)
        return np.asarray(by_cell[self._index(self.cells - offset)].reshape(orbitals.shape))

    def _index(self, cells: Array) -> Array:
        return np.asarray(np.ravel_multi_index(tuple(np.moveaxis(cells, -1, 0)), tuple(self.bands.kmesh), mode="wrap"))

    def action(self, operation: Operation, lattice: Array) -> Any:
        """The sparse matrix that takes the coefficients of an orbital to those of its image."""
        cell, turn = self.bands.cell, cartesian_rotation(lattice, operation.rotation)
        by_momentum = {each: _harmonics_turned(each, turn) for each in set(map(cell.bas_angular, range(cell.nbas)))}
        starts, rows, columns, values = cell.aoslice_by_atom()[:, 2], [], [], []
        for atom, image in enumerate(operation.atoms):
            shells = [shell for shell in cell.atom_shell_ids(atom) for _ in range(cell.bas_nctr(shell))]
            block = linalg.block_diag(*(by_momentum[cell.bas_angular(shell)] for shell in shells))
            row, column = np.nonzero(block)
            targets = self._index(self.cells @ operation.rotation + operation.cells[atom])
            rows.append((cell.nao * targets[:, None] + starts[image] + row).ravel())
            columns.append((cell.nao * np.arange(len(targets))[:, None] + starts[atom] + column).ravel())
            values.append(np.tile(block[row, column], len(targets)))
        size = len(self.cells) * cell.nao
        return sparse.csr_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), (size, size))


def _harmonics_turned(momentum: int, turn: Array) -> Array:
    """D with Y_m(r @ turn^-1) = sum_n Y_n(r) D[n, m], fitted on more points than there are harmonics."""
    powers = [(x, y, momentum - x - y) for x in range(momentum, -1, -1) for y in range(momentum - x, -1, -1)]
    points = np.random.default_rng(0).normal(size=(8 * momentum + 4, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    before, after = (
        (each[:, None] ** powers).prod(axis=2) @ gto.cart2sph(momentum) for each in (points, points @ turn.T)
    )
    return np.asarray(np.linalg.lstsq(before, after)[0])


@dataclass(frozen=True, eq=False)
class Folded:
    supercell: Supercell
    energies: Array  # ascending
    orbitals: Array  # columns over the Lowdin functions; degenerate ones are mixed at random
    symmetries: list[tuple[Operation, Any]]  # of the mean field, each with its `action`


def fold(name: str, bands: Bands, symmetric: SymmetricCell, notes: Notes) -> Folded:
    supercell = Supercell(bands)
    density = supercell.matrix(bands.occupations)
    if abs(density.imag).max() > _SAME_DENSITY:
        raise InputError(f"{name}: the mean field differs between k and -k, so it has no real orbitals. Is it a metal?")
    density = density.real.copy()
    actions = [
        (each, supercell.action(each, symmetric.lattice))
        for each in symmetric.operations
        if fits_mesh(each, bands.kmesh)
    ]
    kept = [(each, move) for each, move in actions if abs(move @ (move @ density).T - density).max() < _SAME_DENSITY]
    if len(kept) < len(actions):
        notes.warn(
            f"{name}: the mean field keeps only {len(kept)} of the {len(actions)} operations of the cell and the mesh, "
            "as that of a metal may. The others remove no qubits"
        )
    # All bands go below zero, which leaves the directions of dropped dependent functions above them.
    top = max(each.max() for each in bands.energies) + 1
    fock = supercell.matrix([each - top for each in bands.energies]).real.copy()
    energies, orbitals = np.linalg.eigh(sum(move @ (move @ fock).T for _, move in kept) / len(kept))
    size = sum(map(len, bands.energies))
    if size < len(fock):
        notes.remark(f"{len(fock) - size} of {len(fock)} basis functions are linearly dependent and were dropped")
    return Folded(supercell, energies[:size] + top, orbitals[:, :size], kept)
