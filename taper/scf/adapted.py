"""Combinations of atomic orbitals that are adapted to the symmetry of a geometry in its standard frame.

The projector sum_g chi(g) g of each irrep of the abelian group gives one block of functions. Where the density has
more symmetry, the blocks are split further: by l and |m| in atoms and linear molecules, and otherwise by the rows of
the full group's irreps. Degenerate partners then lie in different blocks, and no eigensolver can mix them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import gto

from taper.algebra.bits import Array
from taper.geometry.groups import character
from taper.geometry.operations import MATRIX_ROUND_OFF
from taper.geometry.symmetrise import Geometry
from taper.scf.pyscf_private import with_atoms

# Eigenvalues of the overlap below this are dropped, as PySCF does.
_LINEAR_DEPENDENCE = 1e-6
# In electrons. An operation that changes an element of the density by more is broken. An SCF's error is smaller.
_BROKEN = 1e-6
# Eigenvalues of a generic sum of operations that differ by more belong to different rows. They are of order one.
_DISTINCT_ROWS = 1e-3


@dataclass(frozen=True, eq=False)
class Block:
    """Orthonormal functions that no symmetric operator couples to those of another block."""

    functions: Array  # of shape (atomic orbitals, functions)
    irrep: int
    momentum: tuple[int, int] = (-1, -1)  # l and |m|, or -1 for what is not conserved


class AdaptedBasis:
    def __init__(self, mol: Any, geometry: Geometry) -> None:
        self.mol, self.geometry = mol, geometry
        self.overlap = mol.intor_symmetric("int1e_ovlp")
        self._starts = mol.aoslice_by_atom()[:, 2:]
        # Each contracted shell: its atom, its angular momentum and its first function.
        self._shells = [
            (mol.bas_atom(shell), momentum, start)
            for shell, (first, stop) in enumerate(zip(mol.ao_loc[:-1], mol.ao_loc[1:], strict=True))
            for momentum in [mol.bas_angular(shell)]
            for start in range(first, stop, (stop - first) // mol.bas_nctr(shell))
        ]

    def representation(self, matrix: Array) -> Array:
        """Column i is the image of atomic orbital i under the operation."""
        return self._images(matrix, self._starts[self.geometry.operation(matrix).permutation, 0])

    def in_user_frame(self, coefficients: Array) -> tuple[Any, Array]:
        """The `Mole` with the atoms in the user's order and frame, and these orbitals over its atomic orbitals."""
        geometry, order = self.geometry, np.argsort(self.geometry.atoms)
        mol = with_atoms(self.mol, order, geometry.user_coordinates)
        return mol, self._images(geometry.axes.T, mol.aoslice_by_atom()[geometry.atoms, 2]) @ coefficients

    def _images(self, matrix: Array, new_starts: Array) -> Array:
        """Column i is atomic orbital i, turned by the matrix and moved to where its atom's functions now start."""
        shifts = new_starts - self._starts[:, 0]
        blocks = {
            momentum: _shell_representation(momentum, matrix, self.mol.cart)
            for momentum in {s[1] for s in self._shells}
        }
        image = np.zeros_like(self.overlap)
        for atom, momentum, start in self._shells:
            stop = start + len(blocks[momentum])
            image[start + shifts[atom] : stop + shifts[atom], start:stop] = blocks[momentum]
        return image

    @cached_property
    def combinations(self) -> dict[int, Array]:
        """For each irrep that occurs, sums of equivalent atomic orbitals as orthonormal columns of coefficients."""
        group = self.geometry.group
        images = [self.representation(np.diag(group.signs(each))).round() for each in range(group.order)]
        columns = {}
        for irrep in range(group.order):
            projector = np.sum([character(irrep, each) * image for each, image in enumerate(images)], axis=0)
            # Equivalent atomic orbitals project to the same sum, so only the first of each set is kept.
            leading = (projector.diagonal() != 0) & ~np.triu(projector, 1).any(axis=0)
            if leading.any():
                columns[irrep] = projector[:, leading] / np.linalg.norm(projector[:, leading], axis=0)
        return columns

    @cached_property
    def abelian_blocks(self) -> list[Block]:
        return self._orthonormal([Block(columns, irrep) for irrep, columns in self.combinations.items()])

    @property
    def num_orbitals(self) -> int:
        return sum(block.functions.shape[1] for block in self.abelian_blocks)

    def kept_operations(self, densities: Array) -> Array:
        """Which of the geometry's operations leave the densities unchanged."""
        if len(self.geometry.matrices) == self.geometry.group.order and not self.geometry.continuous:
            return np.ones(self.geometry.group.order, bool)
        # Covariant elements stay of order one when the basis is nearly dependent.
        covariant = self.overlap @ densities @ self.overlap
        images = map(self.representation, self.geometry.matrices)
        return np.array([abs(image.T @ covariant @ image - covariant).max() < _BROKEN for image in images])

    def blocks(self, kept: Array) -> list[Block]:
        """The finest blocks under the kept operations. Degenerate partners then never mix by round-off."""
        if self.mol.cart or not kept.any():
            return self.abelian_blocks
        if self.geometry.continuous:  # `kept` is then for a turn about z and, in an atom, one about x
            return self._momentum_blocks(spherical=len(kept) == 2 and kept[1]) if kept[0] else self.abelian_blocks
        return self.abelian_blocks if kept.sum() == self.geometry.group.order else self._row_blocks(kept)

    def _momentum_blocks(self, spherical: bool) -> list[Block]:
        # PySCF orders p functions as x, y, z, and all others by m.
        labels = [
            (momentum if spherical else -1, abs(m))
            for _, momentum, _ in self._shells
            for m in ((1, -1, 0) if momentum == 1 else range(-momentum, momentum + 1))
        ]
        blocks = []
        for irrep, columns in self.combinations.items():
            found = [labels[function] for function in abs(columns).argmax(axis=0)]
            blocks += [Block(columns[:, [each == one for each in found]], irrep, one) for one in sorted(set(found))]
        return self._orthonormal(blocks)

    def _row_blocks(self, kept: Array) -> list[Block]:
        """Eigenspaces of a generic sum of the operations, which are the rows of the full group's irreps.

        The sum is made to commute with every operation that keeps the z axis. That includes the abelian group, and
        aligns the rest: the E orbitals of a cubic molecule become z^2 and x^2 - y^2.
        """
        matrices = self.geometry.matrices[kept]
        axial = matrices[abs(matrices[:, 2, 2]) > 1 - MATRIX_ROUND_OFF]
        conjugates = axial[:, None] @ matrices @ axial[:, None].transpose(0, 1, 3, 2)
        # Any irregular function of a matrix would do. Its mean over the conjugates makes the sum commute.
        weights = np.sin(conjugates.reshape(len(axial), -1, 9) @ np.sqrt(np.arange(2, 11)) + 1).mean(axis=0)
        total = np.zeros_like(self.overlap)
        for weight, matrix in zip(weights, matrices, strict=True):
            total += weight * self.representation(matrix)
        blocks = []
        for irrep, columns in self.combinations.items():
            values, vectors = np.linalg.eigh(columns.T @ (total + total.T) @ columns)
            parts = np.split(columns @ vectors, np.flatnonzero(np.diff(values) > _DISTINCT_ROWS) + 1, axis=1)
            blocks += [Block(part, irrep) for part in parts]
        return self._orthonormal(blocks)

    def _orthonormal(self, blocks: list[Block]) -> list[Block]:
        result = []
        for block in blocks:
            values, vectors = np.linalg.eigh(block.functions.T @ self.overlap @ block.functions)
            if (independent := values > _LINEAR_DEPENDENCE).any():
                functions = block.functions @ (vectors[:, independent] / np.sqrt(values[independent]))
                result.append(Block(functions, block.irrep, block.momentum))
        return result


def turned_functions(mol: Any, matrix: Array) -> Array:
    """Column i is atomic orbital i after the whole molecule was turned by the matrix, over the turned molecule's."""
    return turned_shells(shell_momenta(mol), matrix, mol.cart)


def shell_momenta(mol: Any) -> list[int]:
    """The angular momentum of each contracted shell."""
    return [int(mol.bas_angular(shell)) for shell in range(mol.nbas) for _ in range(mol.bas_nctr(shell))]


def turned_shells(momenta: list[int], matrix: Array, cartesian: bool) -> Array:
    from scipy.linalg import block_diag

    blocks = {momentum: _shell_representation(momentum, matrix, cartesian) for momentum in set(momenta)}
    return np.asarray(block_diag(*(blocks[momentum] for momentum in momenta)))


def _shell_representation(momentum: int, matrix: Array, cartesian: bool) -> Array:
    """How the functions of one shell transform, fitted to their values at sample points."""
    powers = [(x, y, momentum - x - y) for x in range(momentum, -1, -1) for y in range(momentum - x, -1, -1)]
    # A golden-angle spiral spreads the points evenly over the sphere.
    steps = np.arange(3 * len(powers))
    heights, angles = (2 * steps + 1) / len(steps) - 1, steps * np.pi * (3 - np.sqrt(5))
    radii = np.sqrt(1 - heights**2)
    points = np.stack([radii * np.cos(angles), radii * np.sin(angles), heights], axis=1)
    functions = np.eye(len(powers)) if cartesian else gto.cart2sph(momentum)
    before, after = (
        np.prod(each[:, None] ** np.array(powers), axis=2) @ functions for each in (points, points @ matrix)
    )
    return np.linalg.lstsq(before, after)[0]
