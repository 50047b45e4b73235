"""`--like` for orbitals that are not taper's to remake: those of a mean field, and of other electron counts.

A mean field's orbitals stay as the user gave them. The active ones are chosen among them as in `following`, and their
mixing becomes the result's rotation.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import first_lowest, levels
from taper.errors import InputError
from taper.hamiltonian.determinants import EnergyForm, aufbau, descend, swaps
from taper.hamiltonian.rotation import rotate_integrals, rotate_space
from taper.model.electrons import spin_counts
from taper.model.guide import Guide
from taper.model.problem import Problem
from taper.model.tolerances import DEGENERATE_LEVELS, ENERGY_TIE
from taper.notes import Notes

# An element of a rotation between irreps that is larger mixes them.
_MIXES_IRREPS = 1e-6
# A smaller change of a rotation removes the noise of an SCF, and leaves the orbitals matched.
_NOISE = 1e-3


def match_mean_field(
    name: str, field: Any, coefficients: Array, occupation: Array, fixed: Array | None, guide: Guide, notes: Notes
) -> tuple[Array, Array, Array]:
    """The core, the active orbitals, and the rotation of those that continues the guide's working orbitals.

    `fixed` are the active orbitals, where they are not ours to choose.
    """
    from pyscf.data.nist import BOHR

    from taper.geometry.neighbours import best_turn, centred
    from taper.orbitals import following
    from taper.scf.mole import require_same_atoms

    mol, metric, turn = field.mol, np.asarray(field.get_ovlp()), np.eye(3)
    if (placement := guide.placement) is not None:
        require_same_atoms(name, mol, guide)
        weights = np.maximum(mol.atom_charges(), 1.0)
        frames = (centred(each, weights) for each in (placement.coordinates, mol.atom_coords() * BOHR))
        turn = best_turn(next(frames), next(frames), weights)
    earlier = following.carried_over(name, guide, mol, metric, turn.T)
    if len(coefficients) != len(earlier.coefficients) or (occupation.sum(1) != earlier.occupation.sum(1)).any():
        raise InputError(
            f"{name} has other electrons or another kind of SCF than the orbitals of {guide.name}. For other counts, "
            "pass the same kind of mean field as for that result, with charge= or spin="
        )
    overlaps = earlier.coefficients.mT @ metric @ coefficients
    filling, wanted = occupation.sum(axis=0), earlier.occupation.sum(axis=0)[earlier.active]
    rows = np.vstack(overlaps[:, earlier.active])
    chosen = [following.heaviest(rows, np.flatnonzero(filling == k), np.sum(wanted == k)) for k in range(3)]
    active = np.sort(np.concatenate(chosen)) if fixed is None else fixed
    core = np.setdiff1d(np.flatnonzero(filling == 2), active)
    if sorted(filling[active]) != sorted(wanted) or len(core) != len(earlier.core):
        raise InputError(f"{name} has no orbitals that match the active ones of {guide.name}")
    rotation, least = np.zeros((len(overlaps), len(active), len(active))), 1.0
    new, old = (
        following.fillings(each, len(overlaps))
        for each in (occupation[:, active], earlier.occupation[:, earlier.active])
    )
    for k, each in enumerate(overlaps):
        for electrons in np.unique(old[k]):
            places, sources = np.flatnonzero(old[k] == electrons), np.flatnonzero(new[k] == electrons)
            block = each[np.ix_(earlier.active[places], active[sources])]
            rotation[k][np.ix_(sources, places)], overlap = following.best_mixing(block)
            least = min(least, overlap)
    following.report_overlap(guide, least, notes)
    return core, active, rotation[[0, -1]]


def rotated(problem: Problem, rotation: Array) -> Problem:
    """Over orbitals that are mixed within each occupation. The point group is lost if its irreps are mixed."""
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


def differs_by_noise(first: Problem, second: Problem) -> bool:
    before, after = first.space.rotation, second.space.rotation
    return before is not None and after is not None and bool(abs(after - before).max() < _NOISE)


def recounted(name: str, problem: Problem, added: int, spin: int | None, notes: Notes) -> Problem:
    """Over the same orbitals, with so many more electrons and this spin. The reference is the lowest one found."""
    integrals, total = problem.integrals, sum(problem.counts) + added
    counts = (
        spin_counts(f"{name} (active space)", total, spin, integrals.num_orbitals) if spin is not None else (total,)
    )
    if counts == problem.counts:
        return problem
    before = " + ".join(map(str, problem.counts))
    notes.remark(f"the orbitals are those made for {before} active electrons, as under --like: none were made anew")
    form = EnergyForm.from_integrals(integrals)
    # Electrons leave the highest filled orbitals, and enter the lowest empty ones.
    field, coupling = integrals.diagonal
    energies = (field + coupling @ problem.occupation.ravel()).reshape(problem.occupation.shape)
    by_level = np.array([levels(row, DEGENERATE_LEVELS) for row in energies])
    ranks = np.lexsort((by_level, ~problem.occupation)).argsort(axis=1)
    starts = [ranks < np.array(counts)[:, None], aufbau(form, counts, paired=True)]
    found = [descend(form, start, swaps) for start in starts]
    lowest = first_lowest(np.array([integrals.determinant_energy(each) for each in found]), ENERGY_TIE)
    changed = {"spin": spin, "electrons": problem.facts.get("electrons", 0) + added}
    changed["charge"] = problem.facts.get("charge", 0) - added
    facts = {key: changed.get(key, value) for key, value in problem.facts.items()}
    return replace(problem, occupation=found[lowest], facts=facts)
