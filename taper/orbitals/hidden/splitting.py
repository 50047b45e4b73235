"""Mix degenerate orbitals so that they are even or odd under as many symmetry operations as possible.

An SCF without symmetry returns each pair of pi orbitals of N2 at an angle of its own about the bond, so no mirror
plane merely changes the signs of the orbitals. The task is to line them all up, knowing neither atoms nor group.

A *cell* is a set of orbitals that may still be mixed, and P_c projects on cell c. Let G be the operations that leave
the Hamiltonian and every cell unchanged. Two moves make the cells smaller, until each holds one orbital.

1. *Split.* The one-electron matrix h commutes with G, and so does the Coulomb matrix J[D]_pq = sum (pq|rt) D_rt of
   any density D = sum w_c P_c. By Schur's lemma G keeps the eigenspaces of such a matrix within a cell, so they can
   be the new cells at no loss of symmetry. Random weights w_c tell apart whatever can be told apart.
2. *Single out.* If nothing splits, G truly mixes the orbitals of each cell. One orbital is then given a cell of its
   own. It is chosen to lie on a symmetry element (`axes.py`), so that G shrinks to a subgroup that is still large.

In N2, singling out any pi orbital as "x" leaves G = D2h. J[D] then differs between x and y, and splits all the other
pairs along the same axes. A poor choice in move 2 loses symmetry, so there are several attempts, with a fixed seed.
The method is a heuristic of this project's own. It can miss a symmetry, which costs a qubit but no accuracy.

A `basis` has shape (channels, n, n), with the trial orbitals as columns. There is one spin channel of n orbitals,
or two if they are unrestricted. An array of cells has shape (channels, n), and numbers each orbital's cell.
A *parity* marks the orbitals that are odd under one operation; each independent one removes a qubit.
"""

from __future__ import annotations

import numpy as np

from taper.algebra.bits import Array
from taper.hamiltonian.coulomb import Coulomb, identity_basis
from taper.model.integrals import Integrals
from taper.orbitals.hidden.axes import NUM_CRITERIA, complete_basis, symmetric_direction
from taper.orbitals.hidden.cells import shared_cells, split_cells
from taper.orbitals.hidden.screening import likely_parities

# Random densities in each split. One may make two eigenvalues nearly equal by chance; three hardly will.
_NUM_DENSITIES = 3
# A fraction of the widest gap in any cell. Narrower gaps wait for a later split, since they give less exact vectors.
_SMALLEST_RELATIVE_GAP = 0.05
# Relative. Of matrices whose widest gaps are this close the first is used, so that round-off never chooses.
_GAP_TIE = 1e-3
# The least random weight of a cell, where none may drop out. The largest is 1.
_LEAST_WEIGHT = 0.3
# Orbitals. Choosing among m of them takes m^2 Coulomb matrices, so in a larger cell the choice is left to chance.
_LARGEST_CELL = 12


def grow_parities(integrals: Integrals, mixable: Array, noise: float, attempts: int) -> tuple[Array | None, Array]:
    """A basis with more parities than the orbitals of `integrals` have, or None; and the parities, (k, channels, n).

    Only orbitals in one cell of `mixable` are mixed. Matrix elements below `noise`, in hartree, count as zero. The
    search ends after `attempts` failures in a row. Each attempt keeps the parities found so far. That loses nothing
    in a point group, where all groups of commuting twofold operations that cannot be enlarged have one size.
    """
    basis, parities = None, likely_parities(Coulomb(integrals), noise)
    random = np.random.default_rng(0)
    failures = 0
    while failures < attempts and (cells := split_cells(mixable, parities)).max() + 1 < cells.size:
        splitter = _Splitter(integrals, basis, cells, noise, random)
        made_a_choice = splitter.run(failures)
        found = likely_parities(Coulomb(integrals, splitter.basis), noise)
        if len(found) > len(parities):
            basis, parities, failures = splitter.basis, found, 0
        else:
            failures += 1
        if not made_a_choice:  # another attempt would end the same way
            break
    return basis, parities


class _Splitter:
    """One attempt. It changes its own copies of `basis` and `cells`."""

    def __init__(
        self, integrals: Integrals, basis: Array | None, cells: Array, noise: float, random: np.random.Generator
    ) -> None:
        self.integrals, self.noise, self.random = integrals, noise, random
        self.basis, self.cells = identity_basis(integrals) if basis is None else basis.copy(), cells.copy()

    def run(self, attempt: int) -> bool:
        """Go down to single orbitals, and say whether any had to be singled out.

        `attempt` counts the failures so far. `axes.py` has NUM_CRITERIA measures of how symmetric an orbital is, none
        of which suits every group, and the attempts take them in turn. The first round singles out in a smallest
        cell, where there are fewest ways to go wrong. Later ones take any cell.
        """
        made_a_choice = False
        while shared := shared_cells(self.cells):
            if not self._split(shared):
                if attempt < NUM_CRITERIA:
                    smallest = min(len(members) for _, members in shared)
                    shared = [(s, members) for s, members in shared if len(members) == smallest]
                s, members = shared[self.random.integers(len(shared)) if attempt else 0]
                self._single_out(s, members, criterion=attempt % NUM_CRITERIA)
                made_a_choice = True
        return made_a_choice

    def _split(self, shared: list[tuple[int, Array]]) -> bool:
        """Move 1, on all `shared` cells. Says whether any had a gap above the noise."""
        coulomb = Coulomb(self.integrals, self.basis)
        # Weights of either sign for the densities. Those for the coupling stay positive, so that no cell drops out.
        densities = np.array([self._weights(-1) for _ in range(_NUM_DENSITIES)])[..., None] * np.eye(coulomb.size)
        matrices = np.concatenate([coulomb.one_body[None], coulomb.of_matrices(densities)])
        weights = self._weights(_LEAST_WEIGHT)
        spectra = [_clearest_spectrum(matrices[:, s], members, weights[s]) for s, members in shared]
        smallest_gap, widest = self.noise / 2, max(gaps.max() for gaps, _ in spectra)
        for (s, members), (gaps, vectors) in zip(shared, spectra, strict=True):
            if (cuts := gaps > max(smallest_gap, _SMALLEST_RELATIVE_GAP * widest)).any():
                self._divide(s, members, _reproducible_bases(vectors, cuts), np.cumsum([0, *cuts]))
        return bool(widest > smallest_gap)

    def _single_out(self, s: int, members: Array, criterion: int) -> None:
        """Move 2, on the cell with these `members` in channel `s`."""
        vector = self.random.normal(size=len(members))
        vector /= np.linalg.norm(vector)
        if len(members) <= _LARGEST_CELL:
            coulomb, weights = Coulomb(self.integrals, self.basis), self._weights(_LEAST_WEIGHT)[s]
            vector = symmetric_direction(coulomb, s, members, weights, vector, criterion, self.noise)
        self._divide(s, members, complete_basis(vector), np.minimum(np.arange(len(members)), 1))

    def _weights(self, least: float) -> Array:
        """A random number between `least` and 1 for each orbital, equal within a cell."""
        return self.random.uniform(least, 1, self.cells.max() + 1)[self.cells]

    def _divide(self, s: int, members: Array, vectors: Array, parts: Array) -> None:
        """Replace a cell's orbitals by the combinations `vectors`, in new cells that `parts` numbers from 0."""
        self.basis[s][:, members] = self.basis[s][:, members] @ vectors
        self.cells[s, members] = self.cells.max() + 1 + parts


def _clearest_spectrum(matrices: Array, members: Array, weights: Array) -> tuple[Array, Array]:
    """For the matrix that splits a cell of m orbitals most widely: its m - 1 gaps, and its vectors as columns.

    The candidates are the cell's own block of each of `matrices`, of shape (k, n, n), and the singular values of
    its coupling to the other cells, each scaled by its entry of `weights`. G keeps the singular vectors' spaces too,
    and orbitals that are alike among themselves may still differ in that coupling.
    """
    columns = matrices[:, :, members]
    values, vectors = np.linalg.eigh(columns[:, members])
    coupling = columns * weights[:, None]
    coupling[:, members] = 0
    _, strengths, directions = np.linalg.svd(coupling.reshape(-1, len(members)), full_matrices=False)
    gaps = np.diff([*values, -strengths])  # eigenvalues come rising, singular values falling
    best = int(np.argmax(gaps.max(axis=1) >= (1 - _GAP_TIE) * gaps.max()))
    return gaps[best], [*vectors, directions.T][best]


def _reproducible_bases(vectors: Array, cuts: Array) -> Array:
    """The same subspaces between the `cuts`, each in the basis nearest to fixed generic vectors.

    An eigensolver leaves signs, and the basis of a degenerate level, to round-off.
    """
    generic = np.random.default_rng(1).normal(size=vectors.shape)
    bases = []
    for part in np.split(vectors, np.flatnonzero(cuts) + 1, axis=1):
        left, _, right = np.linalg.svd(part.T @ generic[:, : part.shape[1]])
        bases.append(part @ left @ right)
    return np.hstack(bases)
