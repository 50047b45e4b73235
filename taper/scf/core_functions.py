"""Whether a basis can hold an atom's 1s electrons, or was made for use with a core potential.

The test is the lowest energy of one electron at the bare nucleus, in the atom's own s functions, as a fraction of the
exact -Z^2/2. All-electron bases reach 0.96 or more, and valence bases less, most of them far less. All-electron bases
that were contracted for a relativistic Hamiltonian fall short too (0.58 for uranium). They are known by their very
large exponents, which no valence basis has.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from taper.algebra.bits import Array
from taper.scf.pyscf_private import core_potentials

# As a fraction of Z^2/2. Over PySCF's library, valence bases have at most 0.93.
_LEAST_BINDING = 0.94
# In bohr^-2, over Z^2. In that library valence bases have at most 165, and the relativistic ones at least 458.
_RELATIVISTIC_EXPONENT = 300
# Combinations of normalised functions with a smaller squared norm are round-off.
_DEPENDENT = 1e-9

Contraction = tuple[Array, Array]  # exponents, and the coefficients of normalised primitives: one column a function


def lacks_core(shells: list[Any], nuclear_charge: int) -> bool:
    """Whether these shells, in PySCF's internal form, cannot hold the atom's 1s electrons."""
    tables = [np.array([row for row in shell[1:] if not isinstance(row, int)]) for shell in shells if shell[0] == 0]
    return _lacks_core([(table[:, 0], table[:, 1:]) for table in tables], nuclear_charge)


def elements_without_core(mol: Any) -> list[str]:
    """The elements of a `Mole` that have functions for their valence only, and no potential."""
    found = set()
    for atom in range(mol.natm):
        shells = mol.atom_shell_ids(atom)
        if len(shells) and not any(core_potentials(mol, atom)):
            functions = [(mol.bas_exp(k), mol.bas_ctr_coeff(k)) for k in shells if mol.bas_angular(k) == 0]
            if _lacks_core(functions, mol.atom_charge(atom)):
                found.add(mol.atom_pure_symbol(atom))
    return sorted(found)


def _lacks_core(functions: Iterable[Contraction], nuclear_charge: int) -> bool:
    if nuclear_charge <= 2:  # hydrogen, helium and ghost atoms have no core
        return False
    if not (functions := list(functions)):
        return True
    if max(exponents.max() for exponents, _ in functions) > _RELATIVISTIC_EXPONENT * nuclear_charge**2:
        return False
    return -bare_nucleus_energy(functions, nuclear_charge) < _LEAST_BINDING * nuclear_charge**2 / 2


def bare_nucleus_energy(functions: list[Contraction], nuclear_charge: int) -> float:
    """One electron's lowest energy at the bare nucleus, in hartree, from the closed forms for s Gaussians."""
    from scipy.linalg import block_diag

    exponents = np.concatenate([each for each, _ in functions])
    contraction = block_diag(*[each for _, each in functions])
    contraction = contraction[:, contraction.any(axis=0)]
    sums, products = np.add.outer(exponents, exponents), np.outer(exponents, exponents)
    overlap = (2 * np.sqrt(products) / sums) ** 1.5
    kinetic = overlap * 3 * products / sums
    attraction = overlap * 2 * nuclear_charge * np.sqrt(sums / np.pi)

    contraction = contraction / np.sqrt(np.maximum(np.diag(contraction.T @ overlap @ contraction), _DEPENDENT))
    norms, vectors = np.linalg.eigh(contraction.T @ overlap @ contraction)
    orthonormal = contraction @ vectors[:, norms > _DEPENDENT] / np.sqrt(norms[norms > _DEPENDENT])
    if not orthonormal.size:
        return 0.0
    return float(np.linalg.eigvalsh(orthonormal.T @ (kinetic - attraction) @ orthonormal)[0])
