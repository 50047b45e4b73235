"""From a mean field's orbitals to the active space that the options ask for, for every kind of input.

1. `--avas` mixes the orbitals into an active space of its own.
2. `--orbital-type natural` mixes them too: within the spaces of `--avas`, or else freely.
3. Without `--avas`, the active orbitals are picked from these by rank, irrep or index (window.py).
4. `--orbital-type casscf` optimises the orbitals, starting from that choice and, if it was by size alone, from as
   many natural orbitals too. Canonical ones often lead to a local minimum, tens of millihartree too high.

A new kind of orbitals is one more function from a `MeanField` to a `MeanField` in this folder, which
`select_active_space` calls, and one more value of `orbital_type` in option_values.py.
"""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass, replace

import numpy as np

from taper.active.window import choose_orbitals, irrep_number, warn_of_cut_levels, warn_of_sorting
from taper.algebra.bits import Array
from taper.errors import ComputationError, InputError
from taper.geometry.linear import abelian_irrep
from taper.meanfield.mean_field import MeanField
from taper.model.wording import ranges
from taper.notes import Notes
from taper.options import ActiveOptions

_CANONICAL, _NATURAL = "canonical", "natural"


@dataclass(frozen=True)
class SelectionOptions(ActiveOptions):
    irrep: str | None = None  # of the state that a CASSCF optimises, if it is not the reference's
    tries_natural_start: bool = True  # False repeats a stored CASSCF that started from canonical orbitals

    @property
    def ignores_order(self) -> bool:
        """Whether the order in which a user gave the orbitals plays no part in the choice."""
        return self.avas is not None or self.orbital_type == "natural" or self.active_irreps is not None


def select_active_space(mean_field: MeanField, options: SelectionOptions, notes: Notes) -> MeanField:
    """The mean field with its `core` and `active` orbitals, which are new ones only if an option mixes them."""
    name, num_frozen, options = mean_field.name, 0, _with_abelian_irreps(mean_field, options)
    if options.frozen_core:
        num_frozen = _checked_core(name, mean_field.occupation, mean_field.basis.num_core_orbitals(name))
    if options.mixes_orbitals:
        _require_mixable(name, options, mean_field.num_sets, has_basis=mean_field.basis.mf is not None)
    names_orbitals = bool(options.orbitals or options.active_irreps or options.avas or mean_field.origin.cas)
    if mean_field.origin.is_handed_over:
        mean_field, options = _prepare_users_orbitals(mean_field, options, notes)
    if options.avas is not None:
        from taper.active.avas import avas_orbitals

        mean_field = avas_orbitals(mean_field, options.avas, num_frozen, notes)
    if options.orbital_type == "natural":
        from taper.active.natural import natural_orbitals

        mean_field = natural_orbitals(mean_field, num_frozen)
        notes.remark("the orbitals are MP2's natural ones, by falling occupation")
    if options.orbital_type == "casscf":
        mean_field = _optimised(mean_field, options, num_frozen, notes, named=names_orbitals)
    elif options.avas is None:
        mean_field = _pick(mean_field, options, num_frozen, notes)
    return mean_field.basis.adapted(mean_field)


def foresee_active_space(
    name: str, options: ActiveOptions, occupation: Array, num_core: int, num_sets: int
) -> int | None:
    """The number of active orbitals, or None under --avas. Before an SCF, this refuses what can be known to fail."""
    num_frozen = _checked_core(name, occupation, num_core) if options.frozen_core else 0
    by_rank = options if options.active is None else replace(options, active_irreps=None)
    _, active = choose_orbitals(name, occupation, np.arange(occupation.shape[1]), by_rank, num_frozen)
    _require_mixable(name, options, num_sets, has_basis=True)
    if options.avas is not None:
        return None
    if options.orbital_type == "casscf":
        from taper.active.casscf import require_room_for_casscf

        require_room_for_casscf(name, occupation[:, active])
    return len(active)


def _checked_core(name: str, occupation: Array, num_core: int) -> int:
    if num_core > (num_closed := occupation.all(axis=0).sum()):
        raise InputError(
            f"{name}: the chemical core has {num_core} orbitals, but only {num_closed} are doubly occupied. "
            "Leave out --frozen-core"
        )
    return num_core


def _require_mixable(name: str, options: ActiveOptions, num_sets: int, *, has_basis: bool) -> None:
    wanted = "--avas" if options.avas is not None else f"--orbital-type {options.orbital_type}"
    if not has_basis:
        raise InputError(
            f"{wanted} does not apply: the orbitals of {name} are used as they are. "
            "Give a geometry or a mean field, or choose among them with --active or --orbitals"
        )
    if num_sets == 2 and (options.avas is not None or options.orbital_type == "casscf"):
        raise InputError(f"{name}: {wanted} needs one set of orbitals for both spins, and UHF has two. Use RHF or ROHF")


def _with_abelian_irreps(mean_field: MeanField, options: SelectionOptions) -> SelectionOptions:
    """The options, with the irreps of a linear molecule named as in its D2h or C2v."""

    def own(irrep: str) -> str:
        return abelian_irrep(irrep, mean_field.group, mean_field.origin)

    counts = options.active_irreps and re.sub(r"[^=,]+(?==)", lambda irrep: own(irrep[0]), options.active_irreps)
    return replace(options, irrep=options.irrep and own(options.irrep), active_irreps=counts)


def _pick(mean_field: MeanField, options: SelectionOptions, num_frozen: int, notes: Notes) -> MeanField:
    """Step 3. Natural orbitals are ranked as they come, and others by their energies."""
    name, energies, columns = mean_field.name, mean_field.energies, np.arange(mean_field.num_orbitals)
    if not (num_frozen or options.active or options.orbitals or options.active_irreps):
        return replace(mean_field, core=columns[:0], active=columns)
    ranks = columns if energies is None or options.orbital_type == "natural" else energies.mean(axis=0)
    core, active = choose_orbitals(name, mean_field.occupation, ranks, options, num_frozen, mean_field.group)
    if energies is not None:
        if mean_field.origin.is_handed_over:  # programs write the energy 0 for orbitals that have none
            energies = np.where(energies == 0, abs(energies).max() + 1 + columns, energies)
        warn_of_cut_levels(active, energies, notes)
    if mean_field.origin.scf is None and options.active is not None:  # integrals may be sorted by irrep
        notes.remark(f"active orbitals: {ranges(active)}")
        if options.active_irreps is None:
            warn_of_sorting(name, mean_field.occupation, core, active, notes)
    elif options.active_irreps is not None:
        notes.remark(f"orbitals chosen by irrep: {ranges(active)}")
    return replace(mean_field, core=core, active=active)


def _optimised(
    mean_field: MeanField, options: SelectionOptions, num_frozen: int, notes: Notes, *, named: bool
) -> MeanField:
    """Step 4. Unless the user has `named` the orbitals, the CASSCF also starts from as many natural ones."""
    from taper.active.casscf import casscf_orbitals
    from taper.active.natural import natural_orbitals

    told = {_CANONICAL: Notes(), _NATURAL: Notes()}  # of each start; those of the one that wins are passed on
    picked = mean_field if options.avas else _pick(mean_field, options, num_frozen, told[_CANONICAL])
    starts = {_CANONICAL: picked}
    if not named and len(picked.active) < picked.num_orbitals and options.tries_natural_start:
        size = int(picked.occupation[:, picked.active].sum()), len(picked.active)
        with contextlib.suppress(ComputationError):  # where MP2 fails, there are no such orbitals
            natural = natural_orbitals(mean_field, num_frozen)
            starts[_NATURAL] = _pick(natural, SelectionOptions(active=size, orbital_type=_NATURAL), 0, told[_NATURAL])
    group, irrep = mean_field.group, mean_field.irrep
    if options.irrep is not None and group is not None:
        irrep = irrep_number(mean_field.name, options.irrep, group.name, group.irreps)
    start, optimised = casscf_orbitals(starts, irrep, outcome := Notes())
    for each in (told[start], outcome):
        notes.add(each)
    if start == _CANONICAL:
        return optimised
    notes.remark("the CASSCF ends lower from MP2's natural orbitals than from the canonical ones")
    return replace(optimised, origin=replace(optimised.origin, casscf_from_natural=True))


def _prepare_users_orbitals(
    mean_field: MeanField, options: SelectionOptions, notes: Notes
) -> tuple[MeanField, SelectionOptions]:
    """Check what the choice will rest on, and turn a choice by the user's order of columns into a list of them."""
    from taper.meanfield.handed_over import checked_energies, with_checked_irreps

    cas = mean_field.origin.cas
    if options.ignores_order and cas is not None:
        raise InputError(
            f"{mean_field.name} has its own active space, which --avas, --active-irreps and --orbital-type natural "
            "would replace. Leave them out, or pass its mean field"
        )
    if options.mixes_orbitals or options.active_irreps is not None:
        mean_field = with_checked_irreps(mean_field)
    # The chemical core is found by energy: a file that is sorted by irrep does not begin with it.
    if options.mixes_orbitals or options.active_irreps is not None or options.frozen_core:
        mean_field = replace(mean_field, energies=checked_energies(mean_field))
    if options.active is not None and not options.ignores_order:
        mean_field, active = _count_columns(mean_field, options, notes)
        options = replace(options, active=None, orbitals=tuple(active.tolist()))
    elif options.orbitals is None and cas is not None:
        options = replace(options, orbitals=tuple(range(cas.ncore, cas.ncore + cas.ncas)))
    if options.mixes_orbitals:
        source = mean_field.origin.orbitals_from
        notes.remark(f"the orbitals are no longer those of the {source}: the result's mo_coeff has them")
    return mean_field, options


def _count_columns(mean_field: MeanField, options: SelectionOptions, notes: Notes) -> tuple[MeanField, Array]:
    """The columns of `--active N,M` as PySCF's CASCI counts them: all but N electrons fill the first, and M follow.

    If the occupied orbitals do not come first, a file is refused, since it is sorted by irrep. An object gets the
    reference that PySCF would give it.
    """
    from taper.meanfield.handed_over import checked_energies

    name, occupation, source = mean_field.name, mean_field.occupation, mean_field.origin.orbitals_from
    columns = np.arange(mean_field.num_orbitals)
    in_order = columns < occupation.sum(axis=1)[:, None]
    core, active = choose_orbitals(name, in_order, columns, options)
    if occupation[:, core].all() and not occupation[:, active[-1] + 1 :].any():
        return mean_field, active
    frontier = choose_orbitals(name, occupation, checked_energies(mean_field).mean(axis=0), options)[1]
    cause = f"--active counts columns, and takes {ranges(active)}, but the occupied orbitals do not come first"
    remedy = f"For those around the Fermi level give --orbitals {ranges(frontier)}"
    if source is not None and source.is_file:
        raise InputError(f"{name}: {cause}. {remedy}")
    notes.warn(f"{cause}. The first columns were filled instead, as in PySCF's CASCI. {remedy}")
    return replace(mean_field, occupation=in_order, stated=None), active
