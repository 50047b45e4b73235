"""From a mean field with its active space to the integrals, held to the energy that their source states."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from taper.algebra.bits import Array
from taper.hamiltonian.rotation import rotate_integrals, rotate_space
from taper.meanfield.mean_field import MeanField
from taper.model.integrals import Integrals
from taper.model.problem import Problem
from taper.notes import Notes

# An element of a rotation between irreps that is larger mixes them.
_MIXES_IRREPS = 1e-6


def transform(mean_field: MeanField, notes: Notes) -> Problem:
    """The integrals over the working orbitals, with the reference determinant and what a result keeps of both."""
    basis, active = mean_field.basis, mean_field.active
    basis.require_memory(mean_field.name, len(active), mean_field.num_sets)
    integrals = mean_field.integrals(mean_field.core, active)
    mean_field = basis.impose_symmetry(mean_field, integrals, notes)
    if (missed := _missed_energy(mean_field, integrals)) is not None:
        notes.warn(missed)
    if (group := mean_field.group) is not None:
        group = replace(group, orbital_irreps=group.orbital_irreps[:, active])
    occupation, space = mean_field.occupation[:, active], basis.space(mean_field)
    problem = Problem(integrals, occupation, space, group, mean_field.origin, mean_field.is_stationary, missed)
    return problem if mean_field.rotation is None else _rotated(problem, mean_field.rotation)


def _missed_energy(mean_field: MeanField, integrals: Integrals) -> str | None:
    """A warning if the source's own energy does not come out, so that it had another Hamiltonian or state than we."""
    stated, cas, active = mean_field.stated, mean_field.origin.cas, mean_field.active
    if stated is None:
        return None
    if stated.state is None:
        what, ours = "reference", integrals.determinant_energy(mean_field.occupation[:, active])
    elif cas is not None and np.array_equal(active, cas.ncore + np.arange(cas.ncas)):
        from pyscf.fci import direct_spin1

        vector, counts = stated.state
        energy = direct_spin1.energy(integrals.one_body[0], integrals.two_body[0], vector, len(active), counts)
        what, ours = "CI vector", integrals.constant + energy
    else:
        return None
    if abs(difference := ours - stated.value) <= stated.tolerance:
        return None
    return (
        f"the {what}'s energy differs from the {stated.source}'s by {difference:.2g} hartree ({ours:.6f} against "
        f"{stated.value:.6f}): {stated.explanation}"
    )


def _rotated(problem: Problem, rotation: Array) -> Problem:
    """The problem over orbitals that are mixed within each occupation. Its point group is lost if irreps are mixed."""
    sources = abs(rotation).argmax(axis=1)
    if (group := problem.point_group) is not None:
        irreps = np.take_along_axis(group.orbital_irreps, sources, 1)
        mixed = abs(rotation)[group.orbital_irreps[:, :, None] != irreps[:, None]].max(initial=0) > _MIXES_IRREPS
        group = None if mixed else replace(group, orbital_irreps=irreps)
    return replace(
        problem,
        integrals=rotate_integrals(problem.integrals, rotation),
        occupation=np.take_along_axis(problem.occupation, sources, 1),
        space=rotate_space(problem.space, rotation),
        point_group=group,
    )
