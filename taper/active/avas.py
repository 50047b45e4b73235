"""Active orbitals from atomic ones: AVAS (arXiv:1701.07862), as PySCF's `mcscf.avas` with `openshell_option=3`.

The named orbitals of a minimal basis span a space. Its projector is diagonalised among the doubly occupied and among
the empty orbitals, and the eigenvectors of large weight become active. The singly occupied orbitals are all active, as
they are, so the reference stays the SCF's. PySCF's routine is not called, because it mixes irreps among equal weights.
"""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.lib.exceptions import BasisNotFoundError

from taper.active.mixture import Mixture, in_order_of_occupation, mixed
from taper.algebra.bits import Array
from taper.errors import InputError
from taper.geometry.groups import GROUPS, character
from taper.meanfield.mean_field import MeanField
from taper.notes import Notes
from taper.scf.adapted import turned_functions

# The share of an orbital that must lie in the atomic orbitals' space, and the basis that defines them: PySCF's.
_LEAST_WEIGHT = 0.2
_MINIMAL_BASIS = "minao"
# The projectors below have eigenvalues of 0 or of more than a half, which this tells apart.
_DISTINCT_WEIGHTS = 0.25
# An element of a projector, or radians. Rounded coordinates tilt a molecule's axes by less than this, and restoring
# the symmetry then changes the energy only by about its square.
_BROKEN = 1e-3


def atomic_functions(name: str, mol: Any, labels: tuple[str, ...]) -> tuple[Any, Array]:
    """The molecule in the minimal basis, and which of its functions the labels name."""
    if mol is None or not mol.natm:
        raise InputError(f"--avas needs atoms, and {name} has none. Give --active or --orbitals")
    minimal = mol.copy()
    minimal.atom = [(mol.atom_symbol(atom), mol.atom_coord(atom)) for atom in range(mol.natm)]
    minimal.unit, minimal.symmetry, minimal.basis = "bohr", False, _MINIMAL_BASIS
    try:
        minimal.build(dump_input=False, parse_arg=False)
    except BasisNotFoundError:
        raise InputError(
            f"{name}: --avas needs PySCF's basis {_MINIMAL_BASIS}, which lacks one of its elements. Give --orbitals"
        ) from None
    # For PySCF, "N 2p" misses atoms that are labelled N1 and N2, as those of a Molden file are.
    functions = [(atom, mol.atom_pure_symbol(atom), shell, axis) for atom, _, shell, axis in minimal.ao_labels(False)]
    by_element = [f"{atom} {element} {shell}{axis}" for atom, element, shell, axis in functions]
    named: set[int] = set()
    for label in labels:
        try:
            found = minimal.search_ao_label(label).tolist()
            found = found or [k for k, each in enumerate(by_element) if re.search(" ".join(label.split()), each)]
        except re.error:
            found = []
        if not found:
            shells = dict.fromkeys(f"{element} {shell}" for _, element, shell, _ in functions)
            raise InputError(
                f"{name}: --avas {label!r} names no atomic orbital. It has {', '.join(shells)}. "
                "A direction may follow, as in 'C 2pz', and an atom's number from 0 may lead, as in '0 C 2p'"
            )
        named.update(found)
    return minimal, np.array(sorted(named))


def avas_orbitals(start: MeanField, labels: tuple[str, ...], num_frozen: int, notes: Notes) -> MeanField:
    """The mean field with the active space that these atomic orbitals span. `start` has one set of orbitals."""
    start = in_order_of_occupation(start)
    name, occupation = start.name, start.occupation
    filling = occupation.sum(axis=0)
    spaces = np.where(np.arange(len(filling)) < num_frozen, 0, 3 - filling)  # frozen, closed, open and empty
    weights = _weights(start, labels)
    closed, empty = _large_weights(weights, spaces == 1), _large_weights(weights, spaces == 3)
    num_core = np.count_nonzero(filling == 2) - round(closed.trace())
    active = np.arange(num_core, np.count_nonzero(filling) + round(empty.trace()))
    if not len(active):
        raise InputError(
            f"{name}: no orbital has a weight of {_LEAST_WEIGHT} in those of --avas. Name valence orbitals"
        )
    kept = _in_kept_subgroup(start, closed + empty)
    if start.group is not None and kept.group is not None and kept.group.name != start.group.name:
        notes.warn(
            f"the orbitals of --avas keep only {kept.group.name} of the point group {start.group.name}. Name "
            "equivalent atoms alike, and mind that x, y and z are those of the geometry as it was given"
        )
    # With these signs the active orbitals come last among the closed ones, and first among the empty ones.
    mixture = Mixture.from_mean_field(kept).diagonalising(closed - empty, spaces, _DISTINCT_WEIGHTS)
    notes.remark(f"AVAS chose {filling[active].sum()} electrons in {len(active)} orbitals")
    return replace(mixed(kept, [mixture]), core=np.arange(num_core), active=active)


def _weights(mean_field: MeanField, labels: tuple[str, ...]) -> Array:
    """The projector onto the named atomic orbitals, over the molecular ones."""
    mol, coefficients = mean_field.basis.in_user_frame(mean_field.coefficients) or (None, mean_field.coefficients)
    if mol is not None and mean_field.origin.avas_axes is not None:
        axes = np.array(mean_field.origin.avas_axes)
        coefficients = turned_functions(mol, axes) @ coefficients
        mol = mol.set_geom_(mol.atom_coords() @ axes.T, unit="bohr", symmetry=False, inplace=False)
    minimal, named = atomic_functions(mean_field.name, mol, labels)
    overlaps = gto.intor_cross("int1e_ovlp", minimal, mol)[named] @ coefficients[0]
    metric = minimal.intor_symmetric("int1e_ovlp")[np.ix_(named, named)]
    return np.asarray(overlaps.T @ np.linalg.solve(metric, overlaps))


def _large_weights(weights: Array, among: Array) -> Array:
    """The projector onto those combinations of some orbitals that become active."""
    values, vectors = np.linalg.eigh(weights[np.ix_(among, among)])
    chosen = np.eye(len(among))[:, among] @ vectors[:, values >= _LEAST_WEIGHT]
    return np.asarray(chosen @ chosen.T)


def _in_kept_subgroup(mean_field: MeanField, projector: Array) -> MeanField:
    """The same orbitals, labelled in the group of the operations that commute with a projector over them."""
    if mean_field.group is None or (old_axes := mean_field.group.axes) is None:
        return mean_field
    group, irreps = GROUPS[mean_field.group.name], mean_field.irreps
    coupled = np.unique((irreps[0, :, None] ^ irreps[0])[abs(projector) > _BROKEN]).tolist()
    kept = [each for each in range(group.order) if all(character(product, each) == 1 for product in coupled)]
    if len(kept) == group.order:
        return mean_field
    subgroup, axes, new_irreps = group.subgroup(kept)
    return replace(mean_field, group=subgroup.point_group(new_irreps[irreps[[0, -1]]], old_axes[axes]))
