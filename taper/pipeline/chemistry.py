"""The steps of `route` that lead to the integrals. Each hands one folder its options and what `--like` adds."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from taper.active import select
from taper.algebra.bits import Array
from taper.meanfield import load
from taper.meanfield.mean_field import MeanField
from taper.model.inputs import Input, InputKind, IntegralSet
from taper.model.problem import Problem
from taper.notes import Notes
from taper.options import ActiveOptions, ElectronOptions, ProblemOptions, SymmetryOptions, SystemOptions
from taper.pipeline.job import Job
from taper.symmetry.build import OperatorIntegrals

if TYPE_CHECKING:
    from taper.follow.earlier import Earlier

# On an element of a rotation. A smaller change removes the noise of an SCF, and leaves followed orbitals matched.
_NOISE = 1e-3


@dataclass(frozen=True, eq=False)
class Work:
    """A job as these steps see it: an operator has become its integrals."""

    job: Job
    source: Input
    asked: SystemOptions
    options: ProblemOptions  # for the orbitals, which under --like are made for the earlier electrons
    earlier: Earlier | None  # only if the input has atoms, and so orbitals that can follow

    @staticmethod
    def of(job: Job, operator: OperatorIntegrals | None) -> Work:
        source, asked = (job.source, job.options) if operator is None else (operator.source, operator.options)
        content = source.content
        if (
            isinstance(content, IntegralSet)
            and (content.num_electrons, asked.electrons) == (None, None)
            and asked.occupation
        ):
            asked = replace(asked, electrons=asked.occupation.count("1"))
        options = asked.only(ProblemOptions)
        if job.earlier is not None and job.earlier.electrons is not None:
            options = replace(options, **vars(job.earlier.electrons))
        return Work(job, source, asked, options, job.earlier if source.kind.is_molecule else None)


def threads_for(work: Work) -> contextlib.AbstractContextManager[None]:
    """The context in which PySCF runs. Integrals need no PySCF, and do not import it."""
    if work.source.kind is InputKind.INTEGRALS:
        return contextlib.nullcontext()
    from taper.scf.threads import reproducibly

    return reproducibly()


def load_mean_field(work: Work) -> MeanField:
    name, start = work.source.name, None
    if work.earlier is not None:
        from taper.follow.orbitals import scf_start

        start = scf_start(name, work.earlier)

    def foresee(occupation: Array, num_core: int, num_sets: int) -> int | None:
        size = select.foresee_active_space(name, work.options, occupation, num_core, num_sets)
        return None if work.job.lists_orbitals else size

    return load.load_mean_field(work.source, work.options, work.job.notes, foresee, start)


def select_active_space(work: Work, mean_field: MeanField) -> MeanField:
    stored = work.job.repeats
    tries_natural = stored is None or stored.casscf_from_natural
    options = select.SelectionOptions(
        **vars(work.options.only(ActiveOptions)), irrep=work.options.irrep, tries_natural_start=tries_natural
    )
    if work.earlier is not None:
        from taper.follow.orbitals import guide_selection

        mean_field, options = guide_selection(mean_field, options, work.earlier, work.job.notes)
    return select.select_active_space(mean_field, options, work.job.notes)


def align_to_earlier(work: Work, mean_field: MeanField) -> MeanField:
    if work.earlier is None:
        return mean_field
    from taper.follow.orbitals import align

    return align(mean_field, work.options, work.earlier, work.job.notes)


def expose_symmetries(work: Work, mean_field: MeanField, problem: Problem) -> Problem:
    """The problem over orbitals that show more symmetries, if a rotation finds any."""
    options, origin = work.options.only(SymmetryOptions), mean_field.origin
    is_followed = work.earlier is not None and work.earlier.orbitals is not None
    # The orbitals of our own SCF are adapted to the symmetry already, so they are searched only on request.
    if origin.scf is not None and not origin.is_handed_over and (is_followed or options.rotate_orbitals is None):
        return problem
    from taper.orbitals.hidden import recovery

    if is_followed:  # they have the earlier symmetries, but for the noise of the user's loose convergence
        polished = recovery.expose_symmetries(problem, options, Notes())
        before, after = problem.space.rotation, polished.space.rotation
        return polished if before is not None and after is not None and abs(after - before).max() < _NOISE else problem
    active = mean_field.active
    fock = None if mean_field.fock is None else mean_field.fock[:, active[:, None], active]
    return recovery.expose_symmetries(problem, options, work.job.notes, fock, sector_chosen=work.options.chooses_sector)


def recount_electrons(work: Work, problem: Problem) -> Problem:
    if (earlier := work.job.earlier) is None or earlier.electrons is None:
        return problem
    from taper.follow.electrons import recounted

    return recounted(problem, work.source, work.asked.only(ElectronOptions), earlier.electrons, work.job.notes)
