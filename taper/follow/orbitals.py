"""Orbitals that continue those of a neighbouring geometry.

The earlier orbitals are first carried over: they are turned with the molecule, keep their coefficients as the atoms
move, and are made orthonormal again. They start the SCF, and fix the electrons of each irrep.

Of the new canonical orbitals, those with most weight in the earlier active space become active. They are then mixed,
within each irrep and occupation, to overlap most with the earlier ones: for the overlap matrix U s V^T, by V U^T (the
orthogonal Procrustes problem). That changes neither the reference determinant nor any eigenvalue, and is smooth also
where canonical orbitals are degenerate or cross. The smallest s says how far the match can be trusted.

The user's own orbitals stay as they were given. The active ones are chosen among them in the same way, and their mixing
becomes the result's rotation.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from taper.active.avas import atomic_functions
from taper.active.select import SelectionOptions
from taper.active.window import warn_of_cut_levels
from taper.algebra.bits import Array
from taper.algebra.degeneracy import SAME_LEVEL, ascending_order, levels
from taper.errors import ComputationError, InputError
from taper.follow.earlier import Earlier, EarlierOrbitals, orthogonal
from taper.geometry.neighbours import Placement, best_turn, centred
from taper.geometry.operations import largest_move
from taper.meanfield.mean_field import MeanField, ScfStart, fillings
from taper.meanfield.molecular_basis import MolecularBasis
from taper.notes import Notes
from taper.options import ActiveOptions
from taper.scf.adapted import AdaptedBasis, turned_functions
from taper.scf.mole import require_same_atoms
from taper.scf.solution import Orbitals
from taper.scf.solver import Solver

# The least overlap of matched orbitals that is trusted. At 0.71, another orbital would match as well.
_TRUSTED_OVERLAP = 0.8
# In radians per angstrom, and radians. Orbitals usually turn by about one, and loosely converged ones differ by less.
_FASTEST_TURN = 20
_LEAST_JUMP = 0.01
# The largest error in the overlaps of stored orbitals. In any other basis it is of order one.
_ORTHONORMAL = 1e-5
# Weights in the earlier active space that differ by less are equal, and the first orbital is taken.
_SAME_WEIGHT = 1e-8
# The weight of an atom that --avas does not name. It settles what the named ones leave open, yet a substituent that
# swings out of a ring's plane hardly tilts the ring's axes.
_UNNAMED = 0.01


def scf_start(name: str, earlier: Earlier) -> ScfStart | None:
    """How the SCF of a geometry continues the earlier one: in its frame, and from its orbitals if it has any."""
    if (placement := earlier.placement) is None:
        return None

    def converge(solver: Solver) -> Orbitals:
        return _continued_solution(
            name, solver, _carried_over(name, earlier, solver.basis.mol, solver.basis.overlap, placement.axes)
        )

    return ScfStart(placement, None if earlier.orbitals is None else converge)


def guide_selection(
    mean_field: MeanField, options: SelectionOptions, earlier: Earlier, notes: Notes
) -> tuple[MeanField, SelectionOptions]:
    """The orbitals and the options from which the active space is chosen, so that it can continue the earlier one."""
    if earlier.orbitals is None or earlier.placement is None:
        return mean_field, options
    if options.avas is not None:
        mean_field = _with_avas_axes(mean_field, options.avas, earlier, earlier.placement)
    if mean_field.origin.is_handed_over:
        return mean_field, options
    if options.orbital_type != "casscf":
        return mean_field, options if options.mixes_orbitals else SelectionOptions()  # `align` picks by overlap
    # A CASSCF has many minima. Starting from the earlier one keeps to it.
    mean_field = _projected(mean_field, _carried_to(mean_field, earlier))
    if earlier.irrep is not None and mean_field.group is not None and len(mean_field.group.irreps) == 1:
        notes.warn(
            f"without symmetry no CASSCF can keep to the {earlier.irrep} state, so the orbitals of {earlier.name} are "
            "carried over as they are. That gives the right force, but too high an energy after a long step"
        )
        return mean_field, SelectionOptions()
    same_places = tuple(earlier.orbitals.active.tolist())
    return mean_field, SelectionOptions(orbitals=same_places, orbital_type="casscf", irrep=earlier.irrep)


def align(mean_field: MeanField, options: ActiveOptions, earlier: Earlier, notes: Notes) -> MeanField:
    """The mean field with the active orbitals, and the order and signs of those, that continue the earlier ones."""
    frame = _frame(mean_field)
    if earlier.orbitals is None or (frame is not None and earlier.placement is None):
        return mean_field
    before = _carried_to(mean_field, earlier)
    if frame is None:
        keeps_active = options.mixes_orbitals or mean_field.origin.cas is not None
        mean_field, overlap = _with_rotation(mean_field, before, earlier.name, keeps_active=keeps_active)
    else:
        mean_field, overlap = _in_earlier_places(mean_field, before)
    _report_overlap(earlier, overlap, frame, notes)
    if frame is not None and not options.mixes_orbitals and mean_field.energies is not None:
        warn_of_cut_levels(mean_field.active, mean_field.energies, notes)
    return mean_field


def _frame(mean_field: MeanField) -> AdaptedBasis | None:
    """The frame of taper's own SCF, or None for the user's orbitals."""
    return mean_field.basis.frame if isinstance(mean_field.basis, MolecularBasis) else None


def _carried_to(mean_field: MeanField, earlier: Earlier) -> EarlierOrbitals:
    """The earlier orbitals over the basis of a mean field."""
    mf, placement, turn = mean_field.basis.mf, earlier.placement, np.eye(3)
    if placement is not None and _frame(mean_field) is not None:
        turn = placement.axes
    elif placement is not None:
        require_same_atoms(mean_field.name, mf.mol, placement)
        turn = _turn(placement.coordinates, mf.mol, np.maximum(mf.mol.atom_charges(), 1.0)).T
    return _carried_over(mean_field.name, earlier, mf.mol, np.asarray(mf.get_ovlp()), turn)


def _turn(before: Array, mol: Any, weights: Array) -> Array:
    """The rotation that best lays the earlier atoms on those of `mol`."""
    return best_turn(centred(before, weights), centred(mol.atom_coords("angstrom"), weights), weights)


def _carried_over(name: str, source: Earlier, mol: Any, metric: Array, matrix: Array) -> EarlierOrbitals:
    """The earlier orbitals over the atomic orbitals of `mol`, whose frame `matrix` turns theirs into."""
    assert source.orbitals is not None
    earlier, coefficients = source.orbitals, source.orbitals.coefficients
    other_basis = InputError(f"{name} does not have the basis of {source.name}, so --like cannot follow its orbitals")
    if coefficients.shape[1] != len(metric):
        raise other_basis
    if source.placement is not None and mol.nao == len(metric):
        before = mol.set_geom_(source.placement.coordinates, unit="angstrom", symmetry=False, inplace=False)
        products = coefficients.mT @ before.intor_symmetric("int1e_ovlp") @ coefficients
        if abs(products - np.eye(products.shape[1])).max() > _ORTHONORMAL:
            raise other_basis
        coefficients = turned_functions(mol, matrix) @ coefficients
    coefficients, used = coefficients.copy(), np.concatenate([earlier.core, earlier.active])
    for each, filling in zip(coefficients, fillings(earlier.occupation, len(coefficients)), strict=True):
        done = each[:, :0]
        for electrons in (2, 1, 0):  # the filled orbitals first, so that they take nothing from the empty ones
            tier = used[filling[used] == electrons]
            rest = each[:, tier] - done @ (done.T @ metric @ each[:, tier])
            values, vectors = np.linalg.eigh(rest.T @ metric @ rest)
            each[:, tier] = rest @ (vectors / np.sqrt(values)) @ vectors.T
            done = np.hstack([done, each[:, tier]])
    return replace(earlier, coefficients=coefficients)


def _continued_solution(name: str, solver: Solver, earlier: EarlierOrbitals) -> Orbitals:
    """The SCF solution that continues the earlier one, with its unpaired electrons in alpha orbitals."""
    occupation = earlier.occupation
    if len(earlier.coefficients) == 1 and (occupation & ~occupation[::-1]).any(axis=1).all():
        raise InputError(
            f"{name}: the reference of --like has unpaired electrons of both spins, which no restricted SCF gives. "
            "Pass a CASCI or CASSCF for this geometry too"
        )
    densities = (earlier.coefficients * occupation[:, None]) @ earlier.coefficients.mT
    if occupation[0].sum() < occupation[1].sum():
        densities = densities[::-1]
    counts = solver.electrons_by_irrep(densities)
    if tuple(counts.sum(axis=1)) != tuple(solver.basis.mol.nelec):
        raise InputError(f"{name}: the orbitals of --like do not hold its electrons. Check its basis and its charge")
    if (orbitals := solver.converge(densities, counts)) is None:
        raise ComputationError(
            f"{name}: the SCF does not converge from the orbitals of --like. That solution may end here: take smaller "
            "steps, or start anew without --like"
        )
    return orbitals


def _with_avas_axes(
    mean_field: MeanField, labels: tuple[str, ...], earlier: Earlier, placement: Placement
) -> MeanField:
    """The mean field with the x, y and z of --avas: those of the first geometry, turned with the named atoms."""
    mol: Any = (mean_field.basis.in_user_frame(mean_field.coefficients) or [None])[0]
    minimal, named = atomic_functions(mean_field.name, mol, labels)
    require_same_atoms(mean_field.name, minimal, placement)
    weights, turn = np.maximum(mol.atom_charges(), 1.0), np.eye(3)
    is_named = np.array([((start <= named) & (named < stop)).any() for *_, start, stop in minimal.aoslice_by_atom()])
    # All atoms first, since named ones along a line do not fix the turn about it.
    for each in (weights, np.where(is_named, weights, _UNNAMED * weights)):
        turn = turn @ _turn(placement.coordinates @ turn, minimal, each)
    if earlier.record is not None and (axes := earlier.record.origin.avas_axes) is not None:
        turn = orthogonal(axes) @ turn
    x, y, z = map(tuple, (turn.round(10) + 0.0).tolist())  # adding 0.0 turns -0.0 into 0.0
    return replace(mean_field, origin=replace(mean_field.origin, avas_axes=(x, y, z)))


def _projected(mean_field: MeanField, earlier: EarlierOrbitals) -> MeanField:
    """Orbitals of pure irreps that are nearest to the earlier core and active ones, which come first, and the rest."""
    name, own, num_used = mean_field.name, mean_field.irreps[0], len(earlier.core) + len(earlier.active)
    overlaps = mean_field.coefficients[0].T @ mean_field.basis.mf.get_ovlp() @ earlier.coefficients[0][:, :num_used]
    used = ((np.arange(own.max() + 1)[:, None] == own) @ overlaps**2).argmax(axis=0)
    spare = np.bincount(own) - np.bincount(used, minlength=own.max() + 1)
    if spare.min() < 0:
        raise InputError(f"{name} has no orbitals that match those of --like. Take smaller steps")
    irreps = np.concatenate([used, np.repeat(np.arange(len(spare)), spare)])
    rotation = np.zeros((len(own), len(own)))
    for irrep in np.unique(own):
        left, _, right = np.linalg.svd(overlaps[np.ix_(own == irrep, used == irrep)])
        left[:, : len(right)] = left[:, : len(right)] @ right
        rotation[np.ix_(own == irrep, irreps == irrep)] = left
    return mean_field.with_orbitals(mean_field.coefficients @ rotation, irreps[None], stated=None)


def _in_earlier_places(mean_field: MeanField, earlier: EarlierOrbitals) -> tuple[MeanField, float]:
    """The orbitals mixed and sorted to match the earlier ones, and the least overlap of the core and active ones."""
    name, size, energies, irreps = mean_field.name, mean_field.num_orbitals, mean_field.energies, mean_field.irreps
    if mean_field.num_sets != len(earlier.coefficients) or max(*earlier.core, *earlier.active, 0) >= size:
        raise InputError(f"{name} has other orbitals than the result of --like. Check --basis and --scf")
    # Only orbitals of one kind are mixed: of one irrep, and with the same 0, 1 or 2 electrons.
    kinds, wanted = 3 * irreps + mean_field.fillings, fillings(earlier.occupation, mean_field.num_sets)
    coefficients, orders, least = mean_field.coefficients.copy(), [], 1.0
    for k, before in enumerate(earlier.coefficients):
        overlaps = before[:, :size].T @ mean_field.basis.mf.get_ovlp() @ coefficients[k]
        by_irrep = overlaps**2 @ (irreps[k][:, None] == np.arange(irreps[k].max() + 1))
        earlier_kinds = 3 * by_irrep.argmax(axis=1) + wanted[k, :size]
        mixing = np.eye(size) if energies is None else _split_levels(overlaps[earlier.active], kinds[k], energies[k])
        order, rotation, overlap = _matched(name, overlaps @ mixing, earlier_kinds, kinds[k], earlier)
        coefficients[k] = coefficients[k] @ mixing @ rotation
        orders.append(order)
        least = min(least, overlap)
    occupation = np.zeros((2, size), bool)
    occupation[:, : earlier.occupation.shape[1]] = earlier.occupation[:, :size]
    aligned = mean_field.with_orbitals(  # without angular momenta, since the neighbour may have been bent
        coefficients,
        np.take_along_axis(irreps, np.array(orders), 1),
        energies=None if energies is None else np.take_along_axis(energies, np.array(orders), 1),
        occupation=occupation,
    )
    return replace(aligned, core=earlier.core, active=earlier.active), least


def _with_rotation(
    mean_field: MeanField, earlier: EarlierOrbitals, earlier_name: str, *, keeps_active: bool
) -> tuple[MeanField, float]:
    """The user's orbitals, with the active ones and the rotation that match the earlier ones, and the least overlap.

    `keeps_active` says that the active orbitals are not ours to choose, as in a CASSCF.
    """
    name, coefficients, occupation = mean_field.name, mean_field.coefficients, mean_field.occupation
    if len(coefficients) != len(earlier.coefficients) or (occupation.sum(1) != earlier.occupation.sum(1)).any():
        raise InputError(
            f"{name} has other electrons or another kind of SCF than the orbitals of {earlier_name}. For other counts, "
            "pass the same kind of mean field as for that result, with charge= or spin="
        )
    overlaps = earlier.coefficients.mT @ mean_field.basis.mf.get_ovlp() @ coefficients
    filling, wanted = occupation.sum(axis=0), earlier.occupation.sum(axis=0)[earlier.active]
    rows = np.vstack(overlaps[:, earlier.active])
    chosen = [_heaviest(rows, np.flatnonzero(filling == k), np.sum(wanted == k)) for k in range(3)]
    active = mean_field.active if keeps_active else np.sort(np.concatenate(chosen))
    core = np.setdiff1d(np.flatnonzero(filling == 2), active)
    if sorted(filling[active]) != sorted(wanted) or len(core) != len(earlier.core):
        raise InputError(f"{name} has no orbitals that match the active ones of {earlier_name}")
    rotation, least = np.zeros((len(overlaps), len(active), len(active))), 1.0
    new, old = (
        fillings(each, len(overlaps)) for each in (occupation[:, active], earlier.occupation[:, earlier.active])
    )
    for k, each in enumerate(overlaps):
        for electrons in np.unique(old[k]):
            places, sources = np.flatnonzero(old[k] == electrons), np.flatnonzero(new[k] == electrons)
            block = each[np.ix_(earlier.active[places], active[sources])]
            rotation[k][np.ix_(sources, places)], overlap = _best_mixing(block)
            least = min(least, overlap)
    return replace(mean_field, core=core, active=active, rotation=rotation[[0, -1]]), least


def _split_levels(overlaps: Array, kinds: Array, energies: Array) -> Array:
    """The mixing of degenerate orbitals of one kind that puts each most inside, or most outside, the earlier rows."""
    mixing, labels = np.eye(len(kinds)), levels(energies, SAME_LEVEL) * (kinds.max() + 1) + kinds
    for label in np.flatnonzero(np.bincount(labels) > 1):
        level = np.flatnonzero(labels == label)
        mixing[np.ix_(level, level)] = np.linalg.svd(overlaps[:, level])[2].T
    return mixing


def _matched(
    name: str, overlaps: Array, earlier_kinds: Array, kinds: Array, earlier: EarlierOrbitals
) -> tuple[Array, Array, float]:
    """For each place a new orbital of its kind, the rotation to the mixed orbitals, and the least overlap."""
    size = len(kinds)
    order, rotation, least = np.full(size, -1), np.zeros((size, size)), 1.0
    empty = np.setdiff1d(np.arange(len(overlaps)), [*earlier.core, *earlier.active])
    for part in (earlier.active, earlier.core, empty):
        for kind in np.unique(earlier_kinds[part]):
            places = part[earlier_kinds[part] == kind]
            free = np.setdiff1d(np.flatnonzero(kinds == kind), order)
            if len(free) < len(places):
                if part is empty:  # the basis has become linearly dependent
                    continue
                raise InputError(f"{name} has no orbitals that match those of --like. Take smaller steps")
            order[places] = chosen = _heaviest(overlaps[places], free, len(places))
            rotation[np.ix_(chosen, places)], overlap = _best_mixing(overlaps[np.ix_(places, chosen)])
            least = least if part is empty else min(least, overlap)
    places = np.flatnonzero(order < 0)
    order[places] = np.setdiff1d(np.arange(size), order)
    rotation[order[places], places] = 1
    return order, rotation, least


def _heaviest(overlaps: Array, candidates: Array, count: int) -> Array:
    """So many of the candidate columns, with the most weight in the rows, ascending."""
    weights = np.sum(overlaps[:, candidates] ** 2, axis=0)
    return np.sort(candidates[ascending_order(-weights, _SAME_WEIGHT)[:count]])


def _best_mixing(overlaps: Array) -> tuple[Array, float]:
    """The rotation of the columns that brings them nearest to the rows, and the least overlap that is left."""
    left, values, right = np.linalg.svd(overlaps)
    return right.T @ left.T, float(values.min())


def _report_overlap(earlier: Earlier, overlap: float, frame: AdaptedBasis | None, notes: Notes) -> None:
    """Tell the least overlap, and warn if it is small. In our own frame it is also held against the step's length."""
    notes.remark(f"the orbitals follow those of {earlier.name}: the least overlap is {overlap:.4f}")
    if overlap < _TRUSTED_OVERLAP:
        notes.warn(
            f"an orbital overlaps only {overlap:.2f} with those that it follows, so the active space or the SCF "
            "solution may have changed, and the signs cannot be trusted. Take smaller steps, or a larger active space"
        )
    elif frame is not None and (placement := earlier.placement) is not None:
        geometry = frame.geometry
        step = largest_move(centred(placement.coordinates, geometry.weights) @ placement.axes.T, geometry.points)
        if np.arccos(min(overlap, 1.0)) > _LEAST_JUMP + _FASTEST_TURN * step:
            notes.warn(
                f"the atoms moved by only {step:.1g} angstrom, yet an orbital overlaps only {overlap:.4f} with those "
                "that it follows. The orbitals have jumped to another solution, so a finite difference would be wrong"
            )
