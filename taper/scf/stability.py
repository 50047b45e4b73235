"""Whether an SCF solution is a saddle point, and along which instability the energy falls.

At a minimum the Hessian of the energy with respect to orbital rotations has no negative eigenvalue. The lowest is
found by Davidson's method, among the rotations that keep the abelian symmetry or among those that break it. PySCF's
`stability` does the same, but starts from wherever the converged gradient is not exactly zero, so that round-off
decides what it finds.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf import lib, scf
from pyscf.soscf import newton_ah
from scipy.linalg import expm

from taper import progress
from taper.algebra.bits import Array
from taper.scf.solution import Orbitals

# In hartree per square radian. A curvature above this is flat or stable. The value is PySCF's.
_UNSTABLE = -1e-5
# In the same unit: the accuracy of the eigenvalue, of which only the sign and a rough direction are needed.
_ACCURACY = 1e-4
# In the same unit. Orbital gaps are raised to this before dividing by them, since degenerate ones are mere noise.
_SMALLEST_GAP = 1e-2


def downhill_densities(mf: Any, orbitals: Orbitals) -> list[Array]:
    """The alpha and beta densities one radian along the steepest instability, if any, in both directions.

    The two directions often end in different minima, such as the ionic and the covalent one of a stretched bond.
    """
    if (generator := _instability(mf, orbitals, symmetric=True)) is None:
        return []
    turned = [orbitals.coefficients @ expm(sign * generator) for sign in (1, -1)]
    return [(each * orbitals.occupation[:, None]) @ each.transpose(0, 2, 1) for each in turned]


def falls_without_symmetry(mf: Any, orbitals: Orbitals) -> bool:
    """Whether mixing orbitals of different irreps would lower the energy."""
    return _instability(mf, orbitals, symmetric=False) is not None


def _instability(mf: Any, orbitals: Orbitals, *, symmetric: bool) -> Array | None:
    """The antisymmetric generator of the rotation of most negative curvature, within the irreps or between them."""
    unrestricted = len(orbitals.coefficients) == 2
    filling = (orbitals.occupation if unrestricted else orbitals.occupation.sum(axis=0, keepdims=True)).astype(float)
    # PySCF lists the angles in this order: for each set, from each orbital into each that is more occupied.
    rotations = filling[:, :, None] < filling[:, None]
    allowed = (orbitals.irreps[:, :, None] == orbitals.irreps[:, None])[rotations] == symmetric
    if not allowed.any():
        return None
    progress.report("SCF: testing its stability")
    if unrestricted:
        _, half_hessian, half_diagonal = newton_ah.gen_g_hop_uhf(
            mf, orbitals.coefficients, filling, with_symmetry=False
        )
    elif isinstance(mf, scf.rohf.ROHF):
        half_diagonal = newton_ah.gen_g_hop_rohf(mf, orbitals.coefficients[0], filling[0], with_symmetry=False)[2]
        half_hessian = rohf_half_hessian(mf, orbitals.coefficients[0], filling[0])
    else:
        _, half_hessian, half_diagonal = newton_ah.gen_g_hop_rhf(
            mf, orbitals.coefficients[0], filling[0], with_symmetry=False
        )

    def angles(packed: Array) -> Array:
        full = np.zeros(len(allowed))
        full[allowed] = packed
        return full

    gaps = 2 * half_diagonal[allowed]
    # Uneven weights, so that the start shares no symmetry with the solution, not even that between the spins.
    start = (2 + np.sin(np.arange(len(gaps)))) / np.maximum(gaps, _SMALLEST_GAP)
    curvature, direction = lib.davidson(
        lambda packed: 2 * half_hessian(angles(packed))[allowed],
        start,
        lambda residual, value, _: residual / np.maximum(abs(gaps - value), _SMALLEST_GAP),
        tol=_ACCURACY,
        verbose=0,
    )
    if curvature > _UNSTABLE:
        return None
    generator = np.zeros(rotations.shape)
    generator[rotations] = angles(direction * np.copysign(1, direction @ start))
    return generator - generator.transpose(0, 2, 1)


def rohf_half_hessian(mf: Any, coefficients: Array, filling: Array) -> Callable[[Array], Array]:
    """Half the ROHF Hessian at a converged solution, as a function of the angles. PySCF's is exact only from 2.15.

    Over the orbitals, half the gradient is the sum over spins of [F, n], with F the Fock matrix and n the occupations.
    A small rotation K changes F by [F, K] plus the potential of the change in density, [K, n].
    """
    rotations = filling[:, None] < filling
    occupations = np.array([np.diag(filling > 0), np.diag(filling > 1)], float)

    def potential(densities: Array) -> Array:
        return coefficients.T @ mf.get_veff(mf.mol, coefficients @ densities @ coefficients.T) @ coefficients

    fock = coefficients.T @ mf.get_hcore() @ coefficients + potential(occupations)

    def product(angles: Array) -> Array:
        turn = np.zeros(rotations.shape)
        turn[rotations] = angles
        turn = turn - turn.T
        change = fock @ turn - turn @ fock + potential(turn @ occupations - occupations @ turn)
        return (change @ occupations - occupations @ change).sum(axis=0)[rotations]

    return product
