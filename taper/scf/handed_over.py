"""Orbitals that the user hands over, with their Hamiltonian: what a mean field, a CASSCF and a file all become."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import first_lowest
from taper.errors import InputError
from taper.hamiltonian.fock import fock_over_basis

# The largest error in the overlaps of orbitals. Round-off stays below it, also in a nearly dependent basis.
ORTHONORMAL = 1e-7
# Natural occupations, or the weights of determinants, that are this close are equal, and the first is taken.
SAME_WEIGHT = 1e-5
# In hartree. A converged calculation's energy is that of its determinant or CI vector, far more closely than this.
SAME_ENERGY = 1e-6
# A filled orbital's Kohn-Sham energy is within so many hartree, plus this share, of its Hartree-Fock one.
_FUNCTIONALS_SHIFT, _FUNCTIONALS_SHARE = 0.6, 0.2


@dataclass(frozen=True, eq=False)
class HandedOver:
    origin: str  # completes "the ...", in messages and in the provenance
    hamiltonian: Any  # a PySCF mean field of our own, for its integrals alone
    coefficients: Array  # of shape (1 or 2 sets, atomic orbitals, orbitals)
    occupation: Array  # the reference determinant: bool, of shape (2, orbitals)
    energies: Array | None  # as the source states them, of shape (sets, orbitals)
    kind: str  # as --scf names it, with "ks" for "hf" in a Kohn-Sham one
    energy: float | None  # as the source states it
    is_hartree_fock: bool = False  # then the reference determinant should have that energy
    cas: tuple[int, int] | None = None  # the source's own numbers of core and of active orbitals
    state: tuple[Array, tuple[int, int]] | None = None  # a CI vector with that energy, and its electrons
    facts: dict[str, Any] = field(default_factory=dict)  # for the provenance

    @cached_property
    def checked_energies(self) -> Array:
        """The stated orbital energies if they can be true, and else the diagonal of the reference's Fock matrix.

        Programs write occupations, zeros or a count in their place, and a new `mo_coeff` leaves `mo_energy` stale.
        """
        coefficients = self.coefficients
        focks = fock_over_basis(self.hamiltonian, (coefficients * self.occupation[:, None]) @ coefficients.mT)
        by_spin = np.sum(coefficients * (focks @ coefficients), axis=1)
        diagonal = np.asarray(by_spin if len(coefficients) == 2 else by_spin.mean(axis=0, keepdims=True))
        if self.energies is None:
            return diagonal
        is_near = abs(self.energies - diagonal) <= _FUNCTIONALS_SHIFT + _FUNCTIONALS_SHARE * abs(diagonal)
        return self.energies if is_near[:, self.occupation.all(axis=0)].all() else diagonal


def checked_coefficients(name: str, hamiltonian: Any, given: Any, sets: int) -> Array:
    """`mo_coeff` in the shape of `HandedOver.coefficients`."""
    if np.iscomplexobj(hamiltonian.get_hcore()) or any(np.iscomplexobj(part) for part in given):
        raise InputError(f"{name}: its orbitals are complex. Pass the integrals over them as arrays")
    metric, parts = np.asarray(hamiltonian.get_ovlp()), [given] if sets == 1 else list(given)
    shape = np.shape(parts[0])
    if len(parts) != sets or len(shape) != 2 or shape[0] != len(metric) or np.shape(parts[-1]) != shape:
        raise InputError(
            f"{name}: mo_coeff must be {'a matrix' if sets == 1 else 'two matrices of one shape'}, with a row for each "
            f"of the {len(metric)} basis functions"
        )
    coefficients = np.array(parts, float)
    if not overlap_error(coefficients, metric) <= ORTHONORMAL:
        raise InputError(f"{name}: mo_coeff must be orthonormal. Is it that of another geometry or basis?")
    return coefficients


def overlap_error(coefficients: Array, metric: Array) -> float:
    return float(abs(coefficients.mT @ metric @ coefficients - np.eye(coefficients.shape[2])).max(initial=0))


def fullest(fillings: Array, counts: tuple[int, int]) -> Array:
    """The determinant with each spin's electrons in its fullest orbitals. `fillings` has one row, or one per spin."""
    occupation = np.zeros((2, fillings.shape[1]), bool)
    for row, filling, count in zip(occupation, fillings[[0, -1]], counts, strict=True):
        for _ in range(count):
            row[first_lowest(np.where(row, np.inf, -filling), SAME_WEIGHT)] = True
    return occupation


def restricted_kind(occupation: Array) -> str:
    return "rhf" if np.array_equal(*occupation) else "rohf"
