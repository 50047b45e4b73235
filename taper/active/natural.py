"""Natural orbitals of second-order perturbation theory (MP2).

With the amplitudes t_ij^ab = <ij||ab> / (e_i + e_j - e_a - e_b) over spin orbitals, the unrelaxed density is

    D_ac = 1/2 sum t_ij^ab t_ij^cb,    D_ik = delta_ik - 1/2 sum t_ij^ab t_kj^ab.

It does not couple occupied and empty orbitals, so its eigenvectors leave the SCF's determinant as it is. For an open
shell each spin gets its own semicanonical orbitals, single excitations are left out, and the sum of the two densities
is diagonalised among the doubly occupied, the singly occupied and the empty orbitals. UHF keeps a set for each spin.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from taper.active.mixture import Mixture, in_order_of_occupation, mixed
from taper.algebra.bits import Array
from taper.errors import ComputationError
from taper.hamiltonian.fock import fock_over_basis
from taper.limits import require_memory
from taper.meanfield.mean_field import MeanField
from taper.model.tolerances import DEGENERATE_LEVELS
from taper.scf.transform import two_body_over

# In electrons. Occupations this close are those of degenerate partners: an SCF's error splits them by less.
_SAME_OCCUPATION = 1e-8
# How many arrays of the amplitudes' size are held at once.
_COPIES = 4


@dataclass(frozen=True, eq=False)
class _Shell:
    """The correlated occupied orbitals of one spin, or its empty ones, with the Fock matrix diagonal among them."""

    energies: Array
    vectors: Array  # over the given orbitals
    coefficients: Array  # over the basis


def natural_orbitals(start: MeanField, num_frozen: int) -> MeanField:
    """The natural orbitals, by falling occupation. The first `num_frozen` are not correlated, and stay as they are.

    If an active space is chosen already, as by AVAS, orbitals mix only within the core, the active and the empty ones.
    """
    spaces = np.zeros(start.num_orbitals, int)
    if len(start.active):
        spaces[start.active[0] :] += 1
        spaces[start.active[-1] + 1 :] += 1
    else:
        start = in_order_of_occupation(start)
    densities = mp2_densities(start, num_frozen)
    if start.num_sets == 1:
        densities = densities.sum(axis=0, keepdims=True)
    spaces += np.arange(len(spaces)) >= num_frozen
    mixtures = [
        Mixture.from_mean_field(start, which).diagonalising(-density, spaces - start.fillings[which], _SAME_OCCUPATION)
        for which, density in enumerate(densities)
    ]
    occupations = np.array([mixture.diagonal(density) for mixture, density in zip(mixtures, densities, strict=True)])
    return replace(mixed(start, mixtures), natural_occupations=occupations)


def mp2_densities(mean_field: MeanField, num_frozen: int = 0) -> Array:
    """The density of each spin over its orbitals, of shape (2, orbitals, orbitals)."""
    name, mf, occupation = mean_field.name, mean_field.basis.mf, mean_field.occupation
    correlated = np.arange(occupation.shape[1]) >= num_frozen
    focks = fock_over_basis(mf, mean_field.densities())
    shells = [
        (_shell(coefficients, fock, filled & correlated), _shell(coefficients, fock, ~filled))
        for coefficients, fock, filled in zip(mean_field.coefficients[[0, -1]], focks, occupation, strict=True)
    ]
    num_pairs = max(len(occupied.energies) * len(empty.energies) for occupied, empty in shells)
    require_memory(
        8 * _COPIES * num_pairs**2, f"{name}: the MP2 amplitudes", "Give --frozen-core, or choose a smaller basis"
    )
    densities = np.array([np.diag(filled) for filled in occupation], float)
    opposite = _amplitudes(name, mf, shells[0], shells[1])
    closed_shell = mean_field.num_sets == 1 and np.array_equal(*occupation)
    for spin in range(1 if closed_shell else 2):
        same = opposite if closed_shell else _amplitudes(name, mf, shells[spin], shells[spin])
        densities[spin] += _density(same - same.transpose(0, 3, 2, 1), *shells[spin]) / 2
        densities[spin] += _density(opposite.transpose(2, 3, 0, 1) if spin else opposite, *shells[spin])
    return densities[[0, 0]] if closed_shell else densities


def _shell(coefficients: Array, fock: Array, members: Array) -> _Shell:
    energies, mixing = np.linalg.eigh(coefficients[:, members].T @ fock @ coefficients[:, members])
    vectors = np.eye(len(members))[:, members] @ mixing
    return _Shell(energies, vectors, coefficients @ vectors)


def _amplitudes(name: str, mf: Any, first: tuple[_Shell, _Shell], second: tuple[_Shell, _Shell]) -> Array:
    """(ia|jb) / (e_i + e_j - e_a - e_b) at [i, a, j, b], with i and a from the first spin."""
    shape = [len(shell.energies) for shell in (*first, *second)]
    if 0 in shape:
        return np.zeros(shape)
    gaps = np.add.outer(*(occupied.energies[:, None] - empty.energies for occupied, empty in (first, second)))
    if gaps.max() > -DEGENERATE_LEVELS:
        raise ComputationError(
            f"{name}: MP2 fails, since an empty orbital lies no higher than an occupied one. "
            "Give --orbital-type canonical or casscf"
        )
    integrals = two_body_over(mf, [shell.coefficients for shell in (*first, *second)], compact=False)
    return np.asarray(integrals.reshape(shape) / gaps)


def _density(amplitudes: Array, occupied: _Shell, empty: _Shell) -> Array:
    holes = np.tensordot(amplitudes, amplitudes, ([1, 2, 3], [1, 2, 3]))
    particles = np.tensordot(amplitudes, amplitudes, ([0, 2, 3], [0, 2, 3]))
    return np.asarray(empty.vectors @ particles @ empty.vectors.T - occupied.vectors @ holes @ occupied.vectors.T)
