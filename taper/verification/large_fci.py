"""The lowest energy of a sector too large for a matrix, by PySCF's direct CI and PySCF's Davidson solver.

The sector is a set of parities of the modes. Up to three that treat both spins alike serve PySCF as a point group, and
a mask does the rest. The start vector is random, so that it favours no spin and no symmetry.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from taper import progress
from taper.algebra import bits
from taper.algebra.bits import Array
from taper.model.integrals import Integrals
from taper.verification.case import Case
from taper.verification.mappings import times

# These sizes keep an energy to about a minute, and the vectors over all determinants to 40 MB each.
MAX_SECTOR, _MAX_DETERMINANTS = 1_000_000, 5_000_000
# The same without symmetries, to an energy good enough to judge a loss by, in hartree.
_MAX_UNSYMMETRIC, _LOSS_TOLERANCE = 2_000_000, 1e-5
_MAX_ORBITALS, _MAX_PARITIES = 32, 62
_GROUP_PARITIES = 3  # of D2h, PySCF's largest group
# In hartree. PySCF's energy is an upper bound. It is too high by far less than this, unless two states nearly coincide.
RESIDUAL = 1e-6
_MAX_STEPS = 300
# In hartree: of S^2, tried in turn until the lowest state has the least spin.
_SPIN_WEIGHTS = (0.0, 0.2, 1.0, 5.0)
_PURE_SPIN = 1e-4
# In hartree. The start falls off with a determinant's energy on this scale, and the steps are damped by it.
_WIDTH = 0.3


class LargeFCI:
    def __init__(self, case: Case, integrals: Integrals) -> None:
        self.integrals, self.electrons, self.keeps_spin = integrals, case.electrons, case.spin is not None
        species = case.target.species
        sets = times(np.hsplit(case.encoder.generators, 2)[1], case.mapping.matrix(len(species)).T)
        # The counts fix the parity of all modes of a spin. So a set is as good as the one without that spin's first.
        alpha, beta = (sets[:, species == kind] ^ sets[:, species == kind][:, :1] for kind in (0, 1))
        self.orbital_irreps, self.num_irreps = np.zeros(integrals.num_orbitals, int), 1
        alike = alpha[(alpha == beta).all(axis=1) & integrals.restricted]
        for orbitals in _independent(alike)[:_GROUP_PARITIES]:
            self.orbital_irreps += self.num_irreps * orbitals
            self.num_irreps *= 2
        self.mode_labels = [(1 << np.arange(len(sets))) @ sets[:, species == kind] for kind in (0, 1)]
        member = case.encoder.draw(1, np.random.default_rng(0), case.target.reference)
        self.sector = int(times(member, sets)[0] @ (1 << np.arange(len(sets))))

    @classmethod
    def if_affordable(cls, case: Case) -> LargeFCI | None:
        integrals, encoder, electrons = case.target.real_integrals(), case.encoder, case.electrons
        if integrals is None or not encoder.is_diagonal or len(electrons) != 2 or not sum(electrons):
            return None
        count = math.prod(math.comb(integrals.num_orbitals, n) for n in electrons)
        is_large = count > _MAX_DETERMINANTS or integrals.num_orbitals > _MAX_ORBITALS
        if is_large or len(encoder.generators) > _MAX_PARITIES or (case.spin and not integrals.restricted):
            return None
        fci = cls(case, integrals)
        return fci if count <= MAX_SECTOR * fci.num_irreps else None

    def energy(self, *, every_sector: bool) -> float | None:
        """The lowest energy of the sector, or of every sector. None if the solver does not converge."""
        labels, irreps = self._of_determinants(self.mode_labels), self._of_determinants([self.orbital_irreps] * 2)
        parts = [irreps == irrep for irrep in np.unique(irreps)] if every_sector else [labels == self.sector]
        energies = [self._lowest(np.flatnonzero(part), int(irreps[part][0])) for part in parts]
        return None if None in energies else min(energy for energy in energies if energy is not None)

    def _of_determinants(self, of_orbitals: list[Array]) -> Array:
        """The XOR over each determinant's electrons, in PySCF's order."""
        from pyscf.fci import cistring

        alpha, beta = (
            np.bitwise_xor.reduce(labels[np.asarray(cistring.gen_occslst(range(len(labels)), count))], axis=1)
            for labels, count in zip(of_orbitals, self.electrons, strict=True)
        )
        return np.asarray(alpha[:, None] ^ beta).ravel()

    def _hamiltonian(self, irrep: int) -> tuple[Callable[[Array], Array], Array]:
        """Its action and its diagonal, over all determinants."""
        from pyscf.fci import direct_spin1, direct_spin1_symm, direct_uhf

        integrals, shape = self.integrals, (self.integrals.num_orbitals, self.electrons)
        blocks = [integrals.dense(*spins) for spins in ((0, 0), (0, 1), (1, 1))]
        diagonal = direct_uhf.make_hdiag(integrals.one_body, blocks, *shape)
        if not integrals.restricted:
            absorbed = direct_uhf.absorb_h1e(integrals.one_body, blocks, *shape, 0.5)
            return lambda vector: direct_uhf.contract_2e(absorbed, vector, *shape), diagonal
        absorbed = direct_spin1.absorb_h1e(integrals.one_body[0], blocks[0], *shape, 0.5)
        group = {"orbsym": self.orbital_irreps if self.num_irreps > 1 else None, "wfnsym": irrep}
        return lambda vector: direct_spin1_symm.contract_2e(absorbed, vector, *shape, **group), diagonal

    def _lowest(self, inside: Array, irrep: int) -> float | None:
        from pyscf import lib
        from pyscf.fci import spin_op

        hamiltonian, diagonal = self._hamiltonian(irrep)
        heights, least = diagonal[inside] - diagonal[inside].min(), abs(self.electrons[0] - self.electrons[1]) / 2

        def within(operator: Callable[[Array], Array], vector: Array) -> Array:
            whole = np.zeros(len(diagonal))
            whole[inside] = vector
            return np.asarray(operator(whole)).ravel()[inside]

        def excess_spin(vector: Array) -> Array:
            shape = self.integrals.num_orbitals, self.electrons
            return within(lambda whole: spin_op.contract_ss(whole, *shape), vector) - least * (least + 1) * vector

        progress.report(f"PySCF's FCI on {len(inside):,} determinants")
        for weight in _SPIN_WEIGHTS:

            def multiply(vectors: list[Array], weight: float = weight) -> list[Array]:
                return [within(hamiltonian, v) + (weight * excess_spin(v) if weight else 0) for v in vectors]

            start = np.random.default_rng(0).standard_normal(len(inside)) / (1 + heights / (3 * _WIDTH)) ** 4
            converged, energies, states = lib.davidson1(
                multiply,
                [start / np.linalg.norm(start)],
                lambda residual, *_: residual / (heights + _WIDTH),
                tol=RESIDUAL**2 * 100,
                tol_residual=RESIDUAL,
                lindep=RESIDUAL**2 / 100,
                max_cycle=_MAX_STEPS,
                max_space=20,
                verbose=0,
            )
            if not self.keeps_spin or states[0] @ excess_spin(states[0]) < _PURE_SPIN:
                return float(energies[0]) + self.integrals.constant if converged[0] else None
        return None


def energy_reached_from(case: Case) -> float | None:
    """The FCI energy that PySCF reaches from the result's determinant, without symmetries. None if it is too large."""
    from pyscf.fci import cistring, direct_spin1, direct_uhf

    integrals, electrons, stored = case.target.real_integrals(), case.electrons, case.header["determinant"]
    if integrals is None or stored is None or len(electrons) != 2:
        return None
    size, filled = integrals.num_orbitals, bits.from_text(stored["occupation"])
    if math.prod(shape := [math.comb(size, count) for count in electrons]) > _MAX_UNSYMMETRIC:
        return None
    alpha, beta = (bits.mask_of(np.flatnonzero(filled[case.target.species == kind])) for kind in (0, 1))
    if alpha & ~beta and beta & ~alpha:  # such a determinant leads to a higher spin as well
        return None
    start = np.zeros(shape)
    start[cistring.str2addr(size, electrons[0], alpha), cistring.str2addr(size, electrons[1], beta)] = 1
    blocks = [integrals.dense(*spins) for spins in ((0, 0), (0, 1), (1, 1))]
    solver = (direct_spin1 if integrals.restricted else direct_uhf).FCISolver()
    hamiltonian = (integrals.one_body[0], blocks[0]) if integrals.restricted else (integrals.one_body, blocks)
    progress.report(f"PySCF's FCI on {start.size:,} determinants")
    energy = solver.kernel(*hamiltonian, size, electrons, ci0=start, tol=_LOSS_TOLERANCE, verbose=0)[0]
    return float(energy) + integrals.constant if solver.converged else None


def _independent(rows: Array) -> list[Array]:
    """Rows of bits that span the same sums."""
    found: list[Array] = []
    for row in rows:
        for known in found:
            row = row ^ known * row[known.argmax()]
        if row.any():
            found.append(row)
    return found
