"""Recover the symmetries that mixed or noisy orbitals hide, by rotating the orbitals.

A spatial symmetry removes a qubit only if every orbital is even or odd under it. It is then a *parity*: the number
of electrons in the odd orbitals stays even or stays odd. An SCF without symmetry hides parities in two ways. It
mixes degenerate orbitals at will, and its finite convergence leaves a little of every orbital in every other.

An orthogonal rotation of the orbitals undoes both, and changes no eigenvalue. `_best_rotation` finds it from the
integrals alone. For each of a few levels of noise, from clean to loose, it takes these steps:

1. Mix the orbitals that may be mixed (`cells.py`) until they nearly have as many parities as possible
   (`splitting.py`).
2. Make those parities as exact as possible, by a small rotation among all orbitals (`polish.py`).
3. Transform the integrals, and count the parities that --max-error affords (`scoring.py`). The rotation is kept only
   if it beats the best so far.

Real integrals with only 4-fold symmetry take the same steps, through the stand-ins of `fourfold.py`.

No integral is set to zero here. The search for qubit symmetries later drops the terms that still break a parity, and
adds their summed size to the error bound. That is the size which step 3 went by.

By default only degenerate, equally filled orbitals are mixed, so the reference determinant stays. With
`--rotate-orbitals all` a second search may mix any, and a new mean field (`relax.py`) then gives a new reference.

There is one spin channel of n orbitals, or two for unrestricted integrals. A `basis` has shape (channels, n, n), with
the new orbitals as columns. Parities are bools of shape (k, channels, n), true for odd orbitals. Their number k
includes the parity of all the electrons in each channel, which is always conserved. A *cell* is a group of orbitals
that may be mixed, and an array of cells, of shape (channels, n), gives each orbital the number of its cell.

A parity is *affordable* if the terms that break it sum to no more than --max-error. Orbitals *score* one point for
each affordable parity, and a second if it is nearly exact; "beats" in step 3 means a higher score.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import with_fixed_phases
from taper.hamiltonian.coulomb import Coulomb, identity_basis, num_sets
from taper.hamiltonian.rotation import rotate_integrals, rotate_space
from taper.limits import require_memory
from taper.model.inputs import IntegralSet
from taper.model.integrals import Integrals
from taper.model.problem import Problem
from taper.notes import Notes
from taper.options import DEFAULT_CUTOFF, DEFAULT_MAX_ERROR, SymmetryOptions
from taper.orbitals.hidden.cells import MIXED_BY_NOISE, degenerate_cells, split_cells, widest_cells
from taper.orbitals.hidden.fourfold import are_real, eightfold_part
from taper.orbitals.hidden.given import GivenOrbitals, is_adapted, nearest_to_given
from taper.orbitals.hidden.scoring import Allowance, ScoredOrbitals, allowance_advice
from taper.orbitals.hidden.screening import MOST_POINT_GROUP_PARITIES, likely_parities
from taper.orbitals.reference import find_reference

# In hartree: the size of forbidden integrals after a tight SCF, an ordinary one, and a loose one or a DFT grid.
_CLEAN, _ORDINARY, _LOOSE = 1e-7, 2e-5, 2e-3
# For each level of noise, how many attempts in a row may find nothing new before the search moves on. Clean comes
# first, so that a nearly exact symmetry never displaces an exact one.
_ATTEMPTS = {_CLEAN: 6, _ORDINARY: 3, _LOOSE: 4}
# The largest coefficient between orbitals that may not be mixed. More would change the reference, not remove noise.
_LARGEST_POLISH = 0.1
# Up to this many orbitals, a trial of `--rotate-orbitals all` is quick enough to make unasked.
_MAX_ORBITALS_FOR_TRIAL = 40
_COPIES_OF_INTEGRALS = 1.2  # that a transformation needs: the result, and some rows at a time


def expose_symmetries(
    problem: Problem, options: SymmetryOptions, notes: Notes, fock: Array | None = None, *, sector_chosen: bool = False
) -> Problem:
    """The problem over rotated orbitals if that gains a symmetry, and otherwise the problem itself.

    `fock` has the reference's Fock matrices, if they are known already. `sector_chosen` says that the user has
    chosen a sector, and needs no warning that the reference's may be the wrong one.
    """
    mode = options.rotate_orbitals or ("degenerate" if options.symmetries in (None, "all", "z") else "none")
    if mode == "none":
        return problem
    if not are_real(problem.integrals):
        options.refuse(("rotate_orbitals",), "only real orbitals and integrals can be rotated")
        return problem
    allowance = Allowance(
        DEFAULT_MAX_ERROR if options.max_error is None else options.max_error,
        DEFAULT_CUTOFF if options.cutoff is None else options.cutoff,
    )
    given = GivenOrbitals.from_problem(problem, fock)
    if not given.are_sites:  # a lattice's sites have equal energies without being a degenerate level
        problem = _mix_degenerate(problem, given, allowance, notes)
    if mode == "all":
        return _mix_all(problem, given, allowance, notes, sector_chosen=sector_chosen)
    # Canonical closed-shell orbitals have the whole symmetry already, up to the mixing of degenerate ones.
    if not (given.are_canonical and problem.integrals.restricted and np.array_equal(*problem.occupation)):
        _suggest_mixing_all(problem, notes)
    return problem


def _mix_degenerate(problem: Problem, given: GivenOrbitals, allowance: Allowance, notes: Notes) -> Problem:
    mixable = degenerate_cells(problem, given.fock)
    if is_adapted(eightfold_part(problem.integrals), mixable, allowance.max_error, _LOOSE):
        return problem
    if (found := _best_rotation(problem, mixable, given, allowance, notes)) is None:
        return problem
    best, gain = found
    notes.remark(f"orbitals rotated within degenerate sets to expose {_symmetries(gain)}")
    return _rotated(problem, best.basis, best.integrals, problem.occupation)


def _mix_all(
    problem: Problem, given: GivenOrbitals, allowance: Allowance, notes: Notes, *, sector_chosen: bool
) -> Problem:
    """The search of `--rotate-orbitals all`. It mixes filled with empty orbitals, so a new reference must be found."""
    from taper.orbitals.hidden.relax import mean_field_orbitals

    mixable = widest_cells(problem)
    if (found := _best_rotation(problem, mixable, None, allowance, notes)) is None:
        return problem
    best, gain = found
    density = None
    if given.are_stationary:  # the old reference solves Hartree-Fock: start from it, to reach the same mean field
        filling = problem.occupation.reshape(len(mixable), -1, mixable.shape[1]).mean(axis=1)
        density = (best.basis.transpose(0, 2, 1) * filling[:, None]) @ best.basis
    blocks = split_cells(mixable, best.parities)
    orbitals, in_doubt = mean_field_orbitals(eightfold_part(best.integrals), blocks, problem.counts, density)
    basis = np.array([with_fixed_phases(each) for each in best.basis @ orbitals])
    integrals = _transformed(problem.integrals, basis)
    more = _symmetries(gain)
    notes.remark(f"all orbitals rotated to expose {more}; the reference is chosen anew among the mean-field orbitals")
    if (in_doubt or len(set(problem.counts)) > 1) and not sector_chosen:
        notes.warn(
            "the rotated orbitals have an open or partly filled degenerate shell, so the ground state may lie "
            "outside the reference's sector. Give --sector ground"
        )
    return _rotated(problem, basis, integrals, find_reference(IntegralSet(integrals), problem.counts).occupation)


def _best_rotation(
    problem: Problem, mixable: Array, given: GivenOrbitals | None, allowance: Allowance, notes: Notes
) -> tuple[ScoredOrbitals, int] | None:
    """Steps 1 to 3: the best orbitals and how many parities they gain, or None if the problem's own are as good.

    `mixable` numbers the orbitals, equally for those that may be mixed. With `given`, the new orbitals stay as close
    to the old ones as their symmetry allows.
    """
    from taper.orbitals.hidden.polish import polished
    from taper.orbitals.hidden.splitting import grow_parities

    integrals = problem.integrals
    original = best = ScoredOrbitals(identity_basis(integrals), integrals, allowance)
    # Noise is polished out of canonical orbitals. Others, such as localised ones, may be asymmetric on purpose.
    polish_unmixed = given is None or given.are_canonical
    most_proposed = 0  # parities, by any level of noise so far
    too_broken = None  # the last trial that could not afford all its proposed parities, and their number

    def polish_and_score(basis: Array, parities: Array) -> ScoredOrbitals:
        basis = polished(eightfold_part(integrals), basis, parities)
        return ScoredOrbitals(basis, _transformed(integrals, basis), allowance)

    for noise, attempts in _ATTEMPTS.items():
        # A loose SCF also mixes levels that are merely close, so its cells are wider.
        cells = degenerate_cells(problem, given.fock, MIXED_BY_NOISE) if given and noise == _LOOSE else mixable
        # `mixing` is None if no mixing adds a parity. The orbitals may still gain by step 2 alone.
        mixing, proposed = grow_parities(eightfold_part(best.integrals), cells, noise, attempts)
        could_win = len(proposed) > most_proposed and ScoredOrbitals.highest_score(proposed) > best.score
        if not could_win or (mixing is None and not polish_unmixed):
            continue
        most_proposed = len(proposed)
        basis = best.basis if mixing is None else best.basis @ mixing
        if mixing is not None and given:
            basis, proposed = nearest_to_given(basis, proposed, cells, given.fock)
        trial = polish_and_score(basis, proposed)
        if abs(trial.basis * (mixable[:, :, None] != mixable[:, None])).max() > _LARGEST_POLISH:
            continue
        if len(trial.parities) < len(proposed):
            too_broken = trial, len(proposed)
            if trial.score > best.score:  # the parities that stay broken should not bend the others
                trial = polish_and_score(basis, trial.parities)
        if trial.score > best.score:
            best = trial
    if too_broken and (advice := allowance_advice(best, *too_broken)):
        notes.remark(advice)
    return None if best is original else (best, len(best.parities) - len(original.parities))


def _suggest_mixing_all(problem: Problem, notes: Notes) -> None:
    """Make one quick attempt with every orbital free, and say so if it finds more parities."""
    integrals = problem.integrals
    if integrals.num_orbitals > _MAX_ORBITALS_FOR_TRIAL or not integrals.packed:
        return
    present = len(likely_parities(Coulomb(integrals), _CLEAN))
    if present - num_sets(integrals) < MOST_POINT_GROUP_PARITIES:
        from taper.orbitals.hidden.splitting import grow_parities

        _, parities = grow_parities(integrals, widest_cells(problem), _CLEAN, attempts=1)
        if len(parities) > present:
            notes.remark(f"--rotate-orbitals all would expose at least {_symmetries(len(parities) - present)}")


def _for_each_species(basis: Array, integrals: Integrals) -> Array:
    """A matrix for alpha and one for beta, the same if there is one channel; spinors have only the first."""
    return basis[[0, -1][: integrals.num_species]]


def _transformed(integrals: Integrals, basis: Array) -> Integrals:
    size = sum({id(block): block.nbytes for block in integrals.two_body}.values())
    require_memory(_COPIES_OF_INTEGRALS * size, "rotating the orbitals", "Give --rotate-orbitals none")
    return rotate_integrals(integrals, _for_each_species(basis, integrals))


def _rotated(problem: Problem, basis: Array, integrals: Integrals, occupation: Array) -> Problem:
    """The problem with `integrals` over `basis`. A new orbital has the irrep of the old one that it overlaps most."""
    rotation, group = _for_each_species(basis, integrals), problem.point_group
    if group is not None:
        irreps = np.take_along_axis(group.orbital_irreps, abs(rotation).argmax(axis=1), axis=1)
        group = replace(group, orbital_irreps=irreps)
    space = rotate_space(problem.space, rotation)
    return replace(problem, integrals=integrals, occupation=occupation, space=space, point_group=group)


def _symmetries(count: int) -> str:
    return "more symmetry" if count < 1 else f"{count} more symmetr{'y' if count == 1 else 'ies'}"
