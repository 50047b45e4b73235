"""MP2 from any determinant of real orbitals, which stands in where CCSD is too large or does not converge.

PySCF's MP2 assumes Hartree-Fock orbitals. Here they are made semicanonical, and the singles add their energy too.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from taper.algebra.bits import Array
from taper.budget.amplitudes import positive_gaps
from taper.budget.excitations import Excitations
from taper.correction.coupled_cluster import semicanonical
from taper.hamiltonian.fock import fock_matrices, fock_over_basis
from taper.hamiltonian.rotation import rotate_integrals
from taper.limits import require_memory
from taper.meanfield.whole_space import WholeSpace
from taper.model.integrals import Integrals
from taper.scf.transform import two_body_over

# Arrays of the size of (ia|jb) that are held at once.
_COPIES = 3


def mp2_of_integrals(integrals: Integrals, occupation: Array) -> float:
    """The second-order energy."""
    sides = Excitations(occupation).sides

    def couplings(s: int, u: int) -> Array:
        return integrals.element(s, u, *np.ix_(*sides[2 * s : 2 * s + 2], *sides[2 * u : 2 * u + 2]))

    return _energy(fock_matrices(integrals, occupation), occupation, couplings, restricted=integrals.restricted)


def mp2_of_whole_space(whole: WholeSpace, orbitals: Array, occupation: Array) -> float:
    """The same over these `orbitals`. Of a molecule only the integrals (ia|jb) are transformed."""
    if (mf := whole.mean_field.basis.mf) is None:
        return mp2_of_integrals(rotate_integrals(whole.integrals(), orbitals), occupation)
    coefficients, frozen = whole.over_basis(orbitals)
    fock = fock_over_basis(mf, frozen + (coefficients * occupation[:, None]) @ coefficients.mT)
    sides = [coefficients[side // 2][:, members] for side, members in enumerate(Excitations(occupation).sides)]

    def couplings(s: int, u: int) -> Array:
        four = (*sides[2 * s : 2 * s + 2], *sides[2 * u : 2 * u + 2])
        return two_body_over(mf, four, compact=False).reshape([each.shape[1] for each in four])

    restricted = whole.mean_field.num_sets == 1
    return _energy(coefficients.mT @ fock @ coefficients, occupation, couplings, restricted=restricted)


def _energy(fock: Array, occupation: Array, couplings: Callable[[int, int], Array], *, restricted: bool) -> float:
    """`couplings` gives (ia|jb) for the spins of i and j."""
    excitations, is_closed = Excitations(occupation), restricted and np.array_equal(*occupation)
    energies, orbitals = semicanonical(fock, occupation)
    rotations, fock = excitations.by_side(orbitals), orbitals.mT @ fock @ orbitals
    singles = [np.ix_(*excitations.sides[2 * spin : 2 * spin + 2]) for spin in (0, 1)]
    gaps = [energies[spin][a] - energies[spin][i] for spin, (i, a) in enumerate(singles)]
    require_memory(8 * _COPIES * max(each.size for each in gaps) ** 2, "MP2", "Give --frozen-core, or a smaller basis")
    lowering = sum(np.sum(fock[spin][singles[spin]] ** 2 / positive_gaps(gaps[spin], 1.0)) for spin in (0, 1))
    for s, u in ((0, 0),) if is_closed else ((0, 0), (0, 1), (1, 1)):
        if not gaps[s].size or not gaps[u].size:
            continue
        block = couplings(s, u)
        for side in (2 * s, 2 * s + 1, 2 * u, 2 * u + 1):  # each product moves its axis to the end
            block = np.tensordot(block, rotations[side], (0, 0))
        for direct, gap in zip(block, gaps[s], strict=True):
            if is_closed:
                squares = direct * (2 * direct - direct.T)
            else:
                squares = direct * (direct - direct.T) / 2 if s == u else direct**2
            lowering += np.sum(squares / positive_gaps(gap[:, None, None] + gaps[u], 1.0))
    return -float(lowering)
