"""Orbitals in which few parities carry the correlation: natural, localised, and tuned to given parities.

Filled orbitals mix only with filled ones and empty with empty, so the reference stays the same state. A rotation has
the shape (2, n, n), with the new orbitals as columns. `groups`, of shape (2, n), are equal for orbitals that may mix.

The iterations take a fixed number of steps, with no line search, from a start that is turned off every saddle point.
So their end is a smooth function of the integrals, and round-off cannot send it elsewhere.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.degeneracy import levels, with_fixed_mixing, with_fixed_phases
from taper.budget.amplitudes import Amplitudes, Blend
from taper.hamiltonian.coulomb import Coulomb, num_sets
from taper.model.integrals import Integrals

# From orbitals to the derivative by each element of a further rotation, and a bound on the second derivative.
Slope = Callable[[Array], tuple[Array, Array]]

_STEPS, _MOMENTUM = 40, 0.6
# In radians, at most: the turns that take a start off a saddle point, towards localised orbitals, and far away.
_NUDGE, _PUSH, _SHAKE = 0.01, 0.3, 1.0
# Natural occupations this close are one level.
_SAME_OCCUPATION = 1e-7
# Relative to the largest: a smaller curvature is not trusted to set the length of a step.
_FLAT = 1e-5
# Times the self-repulsions of two orbitals: enough to keep a step in their angle from overshooting.
_REPULSION_CURVATURE = 0.5
# The elements of a final rotation are rounded to multiples of this, which costs about a microhartree.
_GRID = 2.0**-10


@dataclass(frozen=True, eq=False)
class Rotations:
    amplitudes: Amplitudes
    groups: Array
    is_restricted: bool  # then both spins turn alike

    @property
    def identity(self) -> Array:
        return np.array([np.eye(self.groups.shape[1])] * 2)

    def _allowed(self, matrices: Array) -> Array:
        matrices = matrices * (self.groups[:, :, None] == self.groups[:, None])
        return np.asarray(matrices + matrices[::-1] if self.is_restricted else matrices)

    def natural(self) -> Array:
        """Eigenvectors of the density of holes and of particles, the most used nearest to the Fermi level."""
        excitations, density, rotation = (
            self.amplitudes.excitations,
            self._allowed(self.amplitudes.density),
            self.identity,
        )
        for spin, groups in enumerate(self.groups):
            for members in bits.members(np.unique(groups, return_inverse=True)[1]):
                block = np.ix_(members, members)
                sign = 1 if excitations.occupation[:, members[0]].all() else -1
                numbers, vectors = np.linalg.eigh(sign * density[spin][block])
                rotation[spin][block] = with_fixed_phases(with_fixed_mixing(vectors, levels(numbers, _SAME_OCCUPATION)))
        return rotation

    def shaken(self, start: Array) -> Array:
        """The orbitals turned far in an arbitrary but fixed direction, to get beyond the symmetric minima."""
        return start @ self._random_turn(_SHAKE, 2)

    def localised(self, start: Array) -> Array:
        """The orbitals with the largest sum of the amplitudes' fourth powers: bonds and antibonds, without atoms."""
        excitations = self.amplitudes.excitations

        def slope(rotation: Array) -> tuple[Array, Array]:
            values = self.amplitudes.over(rotation)
            pull = excitations.contracted(values, values * values * values)
            own = pull.diagonal(axis1=1, axis2=2)
            return -pull, 2 * (own[:, :, None] + own[:, None])

        return self._descended(start @ self._random_turn(_PUSH, 1), slope)

    def self_repelling(self, start: Array, integrals: Integrals) -> Array:
        """The orbitals with the largest sum of (pp|pp): Edmiston and Ruedenberg's, which need no atoms either.

        Delocalised orbitals are often a local maximum for `localised`, but not for this sum.
        """
        channels, size = num_sets(integrals), integrals.num_orbitals
        own_densities = np.eye(channels * size).reshape(-1, channels, size, 1) * np.eye(size)

        def slope(rotation: Array) -> tuple[Array, Array]:
            coulomb = Coulomb(integrals, rotation[:channels]).of_matrices(own_densities)
            pull = np.einsum("spsqp->sqp", coulomb.reshape(channels, size, channels, size, size))[[0, -1]]  # (qp|pp)
            own = np.abs(pull.diagonal(axis1=1, axis2=2))
            return -pull, _REPULSION_CURVATURE * (own[:, :, None] + own[:, None])

        return self._descended(start, slope)

    def tuned(self, start: Array, allowed: Array, blend: Blend) -> Array:
        """The orbitals with the least mean Q t . F Q t, for the Fock operator F. Q keeps what is not `allowed`."""
        slopes = [(share, _slope_of_loss(amplitudes, ~allowed)) for share, amplitudes in blend]

        def slope(rotation: Array) -> tuple[Array, Array]:
            gradient, curvature = np.sum([share * np.array(each(rotation)) for share, each in slopes], axis=0)
            return gradient, curvature

        return self._descended(start @ self._random_turn(_NUDGE, 0), slope)

    def _random_turn(self, angle: float, seed: int) -> Array:
        steps = self._allowed(np.random.default_rng(seed).uniform(-angle, angle, self.identity.shape))
        return _turn((steps - steps.mT) / 2)

    def _descended(self, rotation: Array, slope: Slope) -> Array:
        """The orbitals after a fixed number of downhill steps with momentum."""
        velocity = np.zeros_like(rotation)
        for _ in range(_STEPS):
            gradient, curvature = map(self._allowed, slope(rotation))
            floor = _FLAT * curvature.max() or 1.0
            velocity = _MOMENTUM * velocity - (gradient - gradient.mT) / (curvature + floor)
            rotation = rotation @ _turn(velocity)
        return rotation

    def settled(self, rotation: Array, alike: Array) -> Array:
        """The rotation without its round-off, and without the arbitrary mixing of orbitals that are `alike`."""
        settled = np.zeros_like(rotation)
        for spin, groups in enumerate(self.groups):
            ranks = np.unique(np.stack([groups, alike[spin]]), axis=1, return_inverse=True)[1].ravel()
            rounded = np.round(with_fixed_phases(with_fixed_mixing(rotation[spin], ranks)) / _GRID)
            for members in bits.members(np.unique(groups, return_inverse=True)[1]):
                left, _, right = np.linalg.svd(rounded[np.ix_(members, members)])
                settled[spin][np.ix_(members, members)] = left @ right  # the nearest orthogonal matrix
        return settled


def _slope_of_loss(amplitudes: Amplitudes, forbidden: Array) -> Slope:
    excitations = amplitudes.excitations
    costs = excitations.contracted(amplitudes.values, excitations.fock_times(amplitudes.values, amplitudes.fock))
    matrices = np.array([amplitudes.fock, amplitudes.density, costs])

    def slope(rotation: Array) -> tuple[Array, Array]:
        values, turned = amplitudes.over(rotation), rotation.mT @ matrices @ rotation
        lost = values * forbidden
        pushed = excitations.fock_times(lost, turned[0])
        gradient = excitations.contracted(values, pushed * forbidden) - excitations.contracted(lost, pushed)
        # Turning p into q carries the amplitudes of each to the other's energy.
        energies, weight, cost = turned.diagonal(axis1=2, axis2=3)[..., None]
        curvature = np.abs(cost) + weight * np.abs(energies - energies.mT)
        return gradient, curvature + curvature.mT

    return slope


def _turn(angles: Array) -> Array:
    """Cayley's orthogonal matrix for antisymmetric angles: their exponential, to second order."""
    identity = np.eye(angles.shape[1])
    return np.linalg.solve(identity - angles / 2, identity + angles / 2)
