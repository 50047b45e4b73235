"""Lattice models, such as Hubbard's: how they are known, and their determinants of low energy.

A lattice model's electrons move only by the one-electron hopping t, so its sites are far from any mean field's
orbitals. Under repulsion a closed shell is then the highest determinant, and the lowest have one electron on each site.
Those are degenerate until second order in t, which favours opposite spins on neighbouring sites: the Neel state.
"""

from __future__ import annotations

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import first_lowest
from taper.hamiltonian.determinants import EnergyForm, descend, single_excitations, swaps
from taper.model.integrals import Integrals
from taper.model.tolerances import ENERGY_TIE

# In hartree. A smaller element of h between two orbitals is noise.
_NO_HOPPING = 1e-6
# Off the diagonal, the interaction adds less than this share to h. In a molecule it adds about as much as h has.
_ASSISTED_HOPPING = 0.01
# Times the largest hopping: the energy of a bond between parallel spins. It is only meant to break ties.
_BLOCKED_BOND = 1e-4


def site_hopping(integrals: Integrals, fock: Array) -> Array | None:
    """The sizes of the hoppings, of shape (species, sites, sites). None unless the integrals are a lattice model's.

    `fock` has the Fock matrices of any determinant.
    """
    one_body, between_sites = np.array(integrals.one_body), 1 - np.eye(integrals.num_orbitals)
    hopping, assisted = np.abs(one_body * between_sites), np.abs((fock - one_body) * between_sites)
    is_lattice = hopping.max() > _NO_HOPPING and assisted.max() < _ASSISTED_HOPPING * hopping.max()
    return hopping if is_lattice else None


def low_site_determinant(form: EnergyForm, hopping: Array, start: Array) -> Array:
    """The lowest determinant found with the electron counts of `start`; of equal ones, that with the most hopping."""
    # At second order, each electron gains t^2 from every neighbour that has no electron of its spin.
    gains = _BLOCKED_BOND * hopping**2 / hopping.max()
    blocked = np.einsum("su,spq->spuq", np.eye(len(gains)), 2 * gains).reshape(form.coupling.shape)
    form = EnergyForm(form.one_body - gains.sum(axis=2).ravel(), form.coupling + blocked)

    order = np.argsort(_sublattices(hopping.max(axis=0) > _NO_HOPPING), kind="stable")
    neel = np.zeros_like(start)
    for row, count, sites in zip(neel, start.sum(axis=1), (order, order[::-1]), strict=False):
        row[sites[:count]] = True
    found = [descend(form, descend(form, each, single_excitations), swaps) for each in (neel, start)]
    return found[first_lowest(form.of_vectors(np.reshape(found, (len(found), -1))), ENERGY_TIE)]


def _sublattices(bonds: Array) -> Array:
    """For each site, whether it is an odd number of bonds away from the first site that it is connected to."""
    distances = np.full(len(bonds), -1)
    while (unreached := np.flatnonzero(distances < 0)).size:
        shell, distance = unreached[:1], 0
        while shell.size:
            distances[shell], distance = distance, distance + 1
            shell = np.flatnonzero(bonds[shell].any(axis=0) & (distances < 0))
    return np.asarray(distances % 2 == 1)
