"""The integrals of an active space, for solvers that work on determinants: SQD, ffsim, selected CI and DMRG."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from taper.algebra.bits import Array
from taper.api.functions import read_job
from taper.errors import InputError
from taper.hamiltonian.coulomb import num_sets
from taper.hamiltonian.rotation import rotate_integrals, rotate_space
from taper.limits import SMALLER_SPACE, require_memory
from taper.model.problem import Problem
from taper.model.tolerances import REPRODUCIBLE
from taper.notes import announce
from taper.options import BudgetOptions, CorrectionOptions, MethodOptions, Options
from taper.pipeline.job import Analysis, Job
from taper.pipeline.qubits import choose_sector
from taper.pipeline.route import route, up_to
from taper.result.record import Record


@dataclass(frozen=True, eq=False)
class ActiveIntegrals:
    """H = constant + sum one_body[p, q] a+_p a_q + 1/2 sum two_body[p, q, r, s] a+_p a+_r a_s a_q, over both spins.

    Unrestricted orbitals have a leading axis: alpha and beta, and for `two_body` (aa|aa), (aa|bb) and (bb|bb).
    """

    one_body: Array
    two_body: Array
    constant: float
    electrons: tuple[int, ...]  # the active ones: alpha and beta, or one count for spinors
    mo_coeff: Array | None  # the active orbitals over the atomic ones, as columns. None without atoms


def integrals(source: Any, **options: Any) -> ActiveIntegrals:
    """The active space's `one_body`, `two_body` (in chemists' order), `constant`, `electrons` and `mo_coeff`.

    Args:
        source: As for `taper.reduce`.
        **options: The flags of `taper integrals`. With `like`, a `Result` or the path of one, the integrals are over
            the orbitals that its decoded bitstrings count.

    Example:
        >>> found = taper.integrals("h2.xyz")
        >>> found.two_body.shape, found.electrons
        ((2, 2, 2, 2), (1, 1))
    """
    job, problem = active_problem(source, options)
    found, space, channels = problem.integrals, problem.space, num_sets(problem.integrals)
    spins = [(0, 0), (0, 1), (1, 1)][: 2 * channels - 1]
    require_memory(16 * len(spins) * found.num_orbitals**4, "the unpacked integrals", SMALLER_SPACE)
    mo_coeff = None if space.mo_coeff is None else space.mo_coeff[:, :, list(space.active)]
    if mo_coeff is not None and space.rotation is not None:
        mo_coeff = mo_coeff @ space.rotation[:channels]
    announce(job.notes.warnings)
    return ActiveIntegrals(
        _by_spin(found.one_body[:channels]),
        _by_spin([found.dense(*pair) for pair in spins]),
        float(found.constant),
        problem.counts,
        None if mo_coeff is None else _by_spin(mo_coeff),
    )


def _by_spin(arrays: Any) -> Array:
    return np.array(arrays[0] if len(arrays) == 1 else arrays)


def active_problem(source: Any, values: Mapping[str, Any]) -> tuple[Job, Problem]:
    """The job, with its notes, and the Hamiltonian over the orbitals that a reduction with these options would use."""
    given = Options.from_values({key: value for key, value in values.items() if key != "like"})
    given.refuse(BudgetOptions.names(), "a budget's orbitals are those of its result, which --like names")
    later = (*MethodOptions.names(), *CorrectionOptions.names(), "sector", "occupation", "project")
    given.refuse(later, "it does not change the integrals")
    job = read_job(source, values)
    steps = route(job)
    problem = next(each for each in steps if isinstance(each, Problem | Analysis))
    if not isinstance(problem, Problem):
        raise InputError(f"{job.source.name} has no integrals. For a molecule's operator, give --electrons")
    if (earlier := job.earlier_record) is not None:
        problem = _over_orbitals_of(earlier, problem, is_followed=job.source.kind.is_molecule)
    if job.options.irrep is not None and (earlier is None or given.irrep is not None):
        choice = choose_sector(up_to(Analysis, steps))
        if choice.counts is not None and choice.determinant is not None:
            problem = replace(problem, occupation=choice.counts.to_occupation(choice.determinant))
    return job, problem


def _over_orbitals_of(earlier: Record, problem: Problem, *, is_followed: bool) -> Problem:
    """The problem with the earlier result's rotation of the orbitals, and its reference.

    Followed orbitals have that rotation already, unless it is a budget's. Those of another input without atoms need
    their own, to show the same symmetries.
    """
    if earlier.num_modes != (modes := problem.integrals.num_modes):
        raise InputError(f"--like: the result has {earlier.num_modes} modes, and the input {modes}. Give its own input")
    identity = np.array([np.eye(problem.integrals.num_orbitals)] * problem.integrals.num_species)
    own = identity if problem.space.rotation is None else problem.space.rotation
    wanted = identity if earlier.space is None or earlier.space.rotation is None else earlier.space.rotation
    reference, energy = earlier.reference_occupation, earlier.determinant and earlier.determinant.energy
    has_budget = earlier.approximation.budget is not None
    if (has_budget or not is_followed) and not np.array_equal(own, wanted):
        rotated = rotate_integrals(problem.integrals, own.mT @ wanted)
        # The reference's energy tells the result's own input from a neighbour.
        if has_budget or (
            reference is not None and np.isclose(rotated.determinant_energy(reference), energy or 0, 0, REPRODUCIBLE)
        ):
            problem = replace(problem, integrals=rotated, space=rotate_space(problem.space, own.mT @ wanted))
    is_same_state = reference is not None and tuple(reference.sum(axis=1)) == problem.counts
    return replace(problem, occupation=reference) if reference is not None and is_same_state else problem
