"""The low determinants near an SCF solution, from which other solutions may be reached.

With the orbitals held fixed, changing the occupations of the spin orbitals by d changes the energy by
sum_p F_pp d_p + 1/2 sum_pq (J_pq - K_pq) d_p d_q, where the exchange K acts only between equal spins. Only the
frontier orbitals take part, so that one Coulomb and exchange build gives all of it. determinants.py does the search.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from taper.algebra.bits import Array
from taper.hamiltonian.determinants import EnergyForm, moved, neighbours, single_excitations_of_both_spins
from taper.scf.solution import Orbitals
from taper.scf.solver import Solver

# Doubly occupied orbitals, and as many virtual ones, that take part beside the open shells.
_FRONTIER_ORBITALS = 6
# In hartree: how much relaxing the orbitals may lower a determinant. It is more where d electrons move.
_RELAXATION = 0.35
_D_SHELL_RELAXATION = 0.7
_LAST_ELEMENT_WITHOUT_D = 20
# It is less in a wide-gap closed shell with this many electrons and no transition metal, where the frontier orbitals
# are spread out. Most conjugated molecules have determinants under the usual bound, which only fall back.
_LARGE_MOLECULE_RELAXATION = 0.15
_MANY_ELECTRONS = 40
_TRANSITION_METALS = {*range(21, 31), *range(39, 49), *range(57, 81), *range(89, 113)}
# In hartree. A smaller gap between the filled and the empty orbitals marks a stretched bond, or an ionic solution
# near a covalent one. Ordinary closed shells have 0.3 or more.
_SMALL_GAP = 0.25
# In hartree: far more than density fitting changes the height of a determinant.
_FITTING_ERROR = 0.02
# In hartree. Determinants this close are equivalent by symmetry, up to the SCF's convergence.
_SAME_ENERGY = 1e-6


def nearby_determinants(solver: Solver, orbitals: Orbitals) -> Iterator[Array]:
    """Occupations with at most one electron of each spin moved that may relax below this one, the lowest first."""
    alpha, beta = orbitals.occupation.sum(axis=1)
    window = slice(max(0, beta - _FRONTIER_ORBITALS), alpha + _FRONTIER_ORBITALS)
    filled = orbitals.occupation[:, window]
    ceiling = _relaxation(solver, orbitals)
    if _estimated_lowest_height(solver, orbitals, window) > ceiling + _FITTING_ERROR:
        return
    form = _energy_form(solver.mf, orbitals, window)
    for move in neighbours(form, filled, single_excitations_of_both_spins, ceiling, tie=_SAME_ENERGY):
        occupation = orbitals.occupation.copy()
        occupation[:, window] = moved(filled, move)
        # With restricted orbitals, every beta electron is paired.
        if solver.unrestricted or not np.any(occupation[1] & ~occupation[0]):
            yield occupation


def has_small_gap(orbitals: Orbitals) -> bool:
    """Between the highest filled alpha orbital and the lowest empty one."""
    energies, filled = orbitals.energies[0], orbitals.occupation[0]
    return bool(energies[~filled].min(initial=np.inf) - energies[filled].max() < _SMALL_GAP)


def _relaxation(solver: Solver, orbitals: Orbitals) -> float:
    mol, numbers = solver.basis.mol, np.ceil(solver.basis.geometry.weights)
    easy = not (solver.unrestricted or mol.spin or has_small_gap(orbitals))
    if easy and mol.nelectron >= _MANY_ELECTRONS and _TRANSITION_METALS.isdisjoint(numbers.tolist()):
        return _LARGE_MOLECULE_RELAXATION
    return _D_SHELL_RELAXATION if numbers.max() > _LAST_ELEMENT_WITHOUT_D else _RELAXATION


def _estimated_lowest_height(solver: Solver, orbitals: Orbitals, window: slice) -> float:
    """How high the lowest closed shell with one pair moved lies, by a fit. Exactly, that costs a dozen SCF cycles."""
    if solver.estimate is None:
        return -np.inf
    coulomb, exchange = solver.estimate.coulomb_and_exchange(orbitals.coefficients[0][:, window])
    energies, own, filled = orbitals.energies[0, window], coulomb.diagonal(), orbitals.occupation[0, window]
    heights = 2 * (energies - energies[:, None]) + own + own[:, None] - 4 * coulomb + 2 * exchange
    return float(heights[filled][:, ~filled].min(initial=np.inf))


def _energy_form(mf: Any, orbitals: Orbitals, window: slice) -> EnergyForm:
    vectors = orbitals.coefficients[:, :, window].transpose(0, 2, 1)
    densities = vectors[..., None] * vectors[..., None, :]  # of each orbital alone
    flat = densities.reshape(-1, *densities.shape[2:])
    coulomb, exchange = mf.get_jk(mf.mol, np.concatenate([orbitals.densities(orbitals.occupation), flat]))
    focks = mf.get_hcore() + coulomb[0] + coulomb[1] - exchange[:2]
    by_spin = [0, -1]  # restricted orbitals serve both
    densities, coulomb, exchange = (
        each.reshape(*vectors.shape[:2], -1)[by_spin] for each in (densities, coulomb[2:], exchange[2:])
    )
    coupling = densities[:, None] @ coulomb.transpose(0, 2, 1)
    coupling[by_spin, by_spin] -= densities @ exchange.transpose(0, 2, 1)
    energies = np.einsum("spi,si->sp", densities, focks.reshape(2, -1))
    by_mode = coupling.transpose(0, 2, 1, 3).reshape(energies.size, energies.size)
    return EnergyForm.from_orbital_energies(energies, by_mode, orbitals.occupation[:, window])
