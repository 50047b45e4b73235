"""The choice among orbitals that the user hands over. They are mixed only where an option asks for that."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import scf

from taper.algebra.bits import Array
from taper.errors import InputError
from taper.geometry.groups import GROUPS, AbelianGroup
from taper.notes import Notes
from taper.options import ActiveOptions
from taper.orbitals.active import mixes_orbitals
from taper.orbitals.avas_like import in_axes
from taper.orbitals.choosing import by_rank_alone, check_before_scf, select_orbitals
from taper.orbitals.columns import choose_columns
from taper.orbitals.selection import Selection
from taper.scf.chemical_core import num_core_orbitals
from taper.scf.handed_over import HandedOver
from taper.scf.pyscf_private import symmetry_axes
from taper.scf.solution import Orbitals

_ABELIAN_SUBGROUPS = {"Dooh": "D2h", "SO3": "D2h", "Coov": "C2v"}
# PySCF numbers the irreps of those groups so that the last decimal digit is the irrep in the subgroup.
_SUBGROUP_DIGIT = 10
# In hartree. A one-electron integral between two irreps above this shows that a field or the orbitals break the group.
_BROKEN = 1e-4


def select_among_given(
    name: str,
    given: HandedOver,
    options: ActiveOptions,
    notes: Notes,
    irrep: str | None = None,
    axes: Array | None = None,
) -> Selection:
    """`irrep` is that of the state which a CASSCF optimises, and `axes` are those of --avas if not the `Mole`'s."""
    field, everything = given.hamiltonian, np.arange(given.occupation.shape[1])
    anew = options.avas is not None or options.orbital_type == "natural" or options.active_irreps is not None
    if anew and given.cas is not None:
        raise InputError(
            f"{name} has its own active space, which --avas, --active-irreps and --orbital-type natural would replace. "
            "Leave them out, or pass its mean field"
        )
    if anew:  # the columns' order then plays no part
        choose_columns(name, given, replace(by_rank_alone(options), active=None), Notes())
        core, active, occupation = everything[:0], everything, given.occupation
    else:
        core, active, occupation = choose_columns(name, given, replace(options, orbital_type=None), notes)
        options = replace(options, active=None, orbitals=tuple(active.tolist()))
    group, irreps = _symmetry_of_all(field, given.coefficients)
    momenta = np.full((*irreps.shape, 2), -1)
    orbitals = Orbitals(given.coefficients, given.checked_energies, irreps, momenta, occupation, given.energy or 0)
    selection = Selection(field, orbitals, core, active, group, None if group is None else symmetry_axes(field.mol))
    if not (anew or mixes_orbitals(options)):
        return selection
    check_before_scf(name, "uhf" if len(irreps) == 2 else "rhf", options, occupation[:, :0])
    if mixes_orbitals(options):
        notes.remark(f"the orbitals are no longer those of the {given.origin}: the result's mo_coeff has them")
    num_frozen = num_core_orbitals(field.mol) if options.frozen_core else 0
    return select_orbitals(
        name,
        selection,
        options,
        notes,
        num_frozen=num_frozen,
        to_user_frame=lambda own: in_axes(field.mol, own, axes),
        irrep=irrep,
    )


def stated_irreps(mol: Any, coefficients: Array) -> tuple[AbelianGroup, Array] | None:
    """The molecule's own group, if it has one, and the irrep that prevails in each orbital of each set."""
    # Without atoms, as after `fcidump.to_scf`, PySCF's group is a guess, and its operations have no axes.
    if not mol.symmetry or not mol.natm or mol.symm_orb is None or mol.nao != coefficients.shape[1]:
        return None
    irreps = np.array([scf.hf_symm.get_orbsym(mol, each) for each in coefficients]) % _SUBGROUP_DIGIT
    return GROUPS[_ABELIAN_SUBGROUPS.get(mol.groupname, mol.groupname)], irreps


def _symmetry_of_all(field: Any, coefficients: Array) -> tuple[AbelianGroup | None, Array]:
    if (stated := stated_irreps(field.mol, coefficients)) is not None:
        one_body, irreps = coefficients.mT @ field.get_hcore() @ coefficients, stated[1]
        if abs(one_body[irreps[:, :, None] != irreps[:, None]]).max(initial=0) < _BROKEN:
            return stated
    return None, np.zeros(coefficients[:, 0].shape, int)
