"""What the adapters for the user's own orbitals share, whether those come in a PySCF object or in a file.

The orbitals keep their order and signs. What their source says of them, such as energies and irreps, is checked before
anything rests on it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import scf
from pyscf.fci import cistring

from taper.algebra.bits import Array
from taper.algebra.degeneracy import first_lowest
from taper.errors import InputError
from taper.geometry.groups import GROUPS
from taper.hamiltonian.fock import fock_over_basis
from taper.meanfield.mean_field import MeanField, StatedEnergy
from taper.meanfield.molecular_basis import MolecularBasis, origin_of
from taper.model.electrons import spin_counts
from taper.model.origin import OrbitalSource, Origin
from taper.model.problem import PointGroup
from taper.notes import Notes
from taper.options import ProblemOptions, flag
from taper.scf.core_functions import elements_without_core
from taper.scf.pyscf_private import symmetry_axes

# The largest error in the overlaps of orbitals. Round-off stays below it, also in a nearly dependent basis.
ORTHONORMAL = 1e-7
# Natural occupations, or the weights of determinants, that are this close are equal, and the first is taken.
_SAME_WEIGHT = 1e-5
# A filled orbital's Kohn-Sham energy is within so many hartree, plus this share, of its Hartree-Fock one.
_FUNCTIONALS_SHIFT, _FUNCTIONALS_SHARE = 0.6, 0.2
_ABELIAN_SUBGROUPS = {"Dooh": "D2h", "SO3": "D2h", "Coov": "C2v"}
# PySCF numbers the irreps of those groups so that the last decimal digit is the irrep in the subgroup.
_SUBGROUP_DIGIT = 10
# In hartree. A one-electron integral between two irreps above this shows that a field or the orbitals break the group.
_BROKEN = 1e-4


def handed_over(
    name: str,
    mf: Any,
    coefficients: Array,
    occupation: Array,
    energies: Array | None,
    known: Origin,
    stated: StatedEnergy | None,
    options: ProblemOptions,
    notes: Notes,
) -> MeanField:
    """The mean field of the user's orbitals. The options may only repeat what their source fixes.

    `mf` is our own copy, and `known` has the fields of the origin that do not follow from its molecule.
    """
    mol, source, (alpha, beta) = mf.mol, known.orbitals_from, occupation.sum(axis=1).tolist()
    kind = known.scf or ("uhf" if len(coefficients) == 2 else "rhf" if np.array_equal(*occupation) else "rohf")
    atoms = origin_of(mol, mol.basis if mol.natm else None, kind, known.scf_energy)
    origin = replace(
        known,
        geometry=atoms.geometry,
        basis=atoms.basis,
        charge=atoms.charge,
        spin=alpha - beta,
        scf=kind,
        finite_nuclei=atoms.finite_nuclei,
    )
    for option, value in (("charge", origin.charge), ("spin", origin.spin), ("scf", kind.replace("ks", "hf"))):
        if getattr(options, option) not in (None, value):
            cause = f"{flag(option)} contradicts the {source}, which has {value}"
            if option == "spin":
                cause = f"--spin or --multiplicity contradicts the {source}, which has spin {value}"
            other_electrons = option != "scf" and source is OrbitalSource.MEAN_FIELD
            raise InputError(f"{cause}. Leave it out{', or pass a CASCI with those electrons' * other_electrons}")
    if bare := elements_without_core(mol):
        notes.warn(
            f"{name}: its basis has no core functions for {', '.join(bare)}, and it has no core potential there. "
            "Its energies mean nothing unless its Hamiltonian was set by hand: give the Mole its ecp= or pseudo="
        )
    if origin.density_fit:
        notes.remark("the integrals are density-fitted" + f", as in the {source}" * (not options.density_fit))
    group = _stated_group(mol, coefficients)
    return MeanField(name, MolecularBasis(mf), coefficients, occupation, energies, origin, group, stated=stated)


def _stated_group(mol: Any, coefficients: Array) -> PointGroup | None:
    """The molecule's own group, if it has one, with the irrep that prevails in each orbital."""
    # Without atoms, as after `fcidump.to_scf`, PySCF's group is a guess, and its operations have no axes.
    if not mol.symmetry or not mol.natm or mol.symm_orb is None or mol.nao != coefficients.shape[1]:
        return None
    irreps = np.array([scf.hf_symm.get_orbsym(mol, each) for each in coefficients]) % _SUBGROUP_DIGIT
    return GROUPS[_ABELIAN_SUBGROUPS.get(mol.groupname, mol.groupname)].point_group(irreps[[0, -1]], symmetry_axes(mol))


def with_checked_irreps(mean_field: MeanField) -> MeanField:
    """The mean field, without its point group unless the one-electron integrals bear out all its irreps."""
    coefficients, irreps = mean_field.coefficients, mean_field.irreps
    one_body = coefficients.mT @ mean_field.basis.mf.get_hcore() @ coefficients
    holds = abs(one_body[irreps[:, :, None] != irreps[:, None]]).max(initial=0) < _BROKEN
    return mean_field if holds else replace(mean_field, group=None)


def checked_energies(mean_field: MeanField) -> Array:
    """The stated orbital energies if they can be true, and else the diagonal of the reference's Fock matrix.

    Programs write occupations, zeros or a count in their place, and a new `mo_coeff` leaves `mo_energy` stale.
    """
    coefficients, stated = mean_field.coefficients, mean_field.energies
    by_spin = np.sum(
        coefficients * (fock_over_basis(mean_field.basis.mf, mean_field.densities()) @ coefficients), axis=1
    )
    diagonal = np.asarray(by_spin if len(coefficients) == 2 else by_spin.mean(axis=0, keepdims=True))
    if stated is None:
        return diagonal
    is_near = abs(stated - diagonal) <= _FUNCTIONALS_SHIFT + _FUNCTIONALS_SHARE * abs(diagonal)
    return stated if is_near[:, mean_field.occupation.all(axis=0)].all() else diagonal


def checked_coefficients(name: str, mf: Any, given: Any, sets: int) -> Array:
    """The user's `mo_coeff` in the shape of `MeanField.coefficients`, once it is seen to be real and orthonormal."""
    if np.iscomplexobj(mf.get_hcore()) or any(np.iscomplexobj(part) for part in given):
        raise InputError(f"{name}: its orbitals are complex. Pass the integrals over them as arrays")
    metric, parts = np.asarray(mf.get_ovlp()), [given] if sets == 1 else list(given)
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
            row[first_lowest(np.where(row, np.inf, -filling), _SAME_WEIGHT)] = True
    return occupation


def with_core(inside: Array, num_core: int, size: int) -> Array:
    occupation = np.tile(np.arange(size) < num_core, (2, 1))
    occupation[:, num_core : num_core + inside.shape[1]] = inside
    return occupation


def cas_reference(
    name: str,
    size: int,
    counts: tuple[int, int],
    spin: int | None,
    vector: Array | None,
    fillings: Array | None,
    notes: Notes,
) -> Array:
    """The reference determinant within a CAS: the leading one of its CI vector, which lies in that state's sector.

    Without a CI vector the fullest orbitals are filled, or else the first.
    """
    inside = fullest(np.zeros((1, size)) if fillings is None else fillings, counts)
    if vector is not None:
        leading = np.unravel_index(first_lowest(-abs(vector).ravel(), _SAME_WEIGHT), vector.shape)
        strings = [int(cistring.addr2str(size, count, int(at))) for count, at in zip(counts, leading, strict=True)]
        inside = np.array([[string >> orbital & 1 for orbital in range(size)] for string in strings], bool)
    if spin in (None, counts[0] - counts[1]):
        return inside
    alpha, beta = spin_counts(name, sum(counts), spin, size)
    notes.remark(f"the active space has {alpha} alpha and {beta} beta electrons, where its source has {counts}")
    # Turning over unpaired spins keeps the irrep.
    paired, unpaired = inside.all(axis=0), np.flatnonzero(inside.sum(axis=0) == 1)
    if min(alpha, beta) < paired.sum():
        return fullest(inside.sum(axis=0)[None], (alpha, beta))
    inside = np.tile(paired, (2, 1))
    inside[0, unpaired[: alpha - paired.sum()]] = inside[1, unpaired[alpha - paired.sum() :]] = True
    return inside


def as_ci_vector(found: Any, size: int, counts: tuple[int, int]) -> Array | None:
    """A full CI vector in PySCF's shape. None for what other solvers keep, such as a DMRG's handle."""
    shape = tuple(math.comb(size, count) for count in counts)
    is_full = type(found).__name__ in ("ndarray", "FCIvector") and found.size == math.prod(shape)
    return np.asarray(found).reshape(shape) if is_full and not np.iscomplexobj(found) else None
