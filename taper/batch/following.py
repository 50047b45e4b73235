"""`--follow`: which job is made like which, and the symmetry with which the first one starts.

A job follows the one before it, across inputs too. In a scan over several variables, the start of a curve follows the
start of the curve before. A job's key includes that of the job it follows, so a change redoes all that comes after.
A qubit budget is chosen by the first job for all frames, so under one any change redoes them all.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence

import numpy as np

from taper.algebra.bits import Array
from taper.batch.changes import curves
from taper.batch.model import Job
from taper.errors import InputError
from taper.follow.earlier import SHARED_SLACK, Earlier
from taper.geometry.neighbours import Placement
from taper.model.inputs import Crystal, Input, Molecule
from taper.options import Options

# Decimals of the shared geometry and axes in a key: round-off must not make a finished scan stale.
_KEY_DECIMALS = 6


class Chain:
    """Hands out each job once the one that it follows has ended. A job that failed is stepped over."""

    def __init__(self, inputs: Sequence[Sequence[Job]], options: Options) -> None:
        usable = [[job for job in jobs if job.failure is None] for jobs in inputs]
        self._followers: dict[Job | None, list[Job]] = {}
        last: Job | None = None
        for jobs in filter(None, usable):
            for curve in curves(jobs):
                for before, job in zip([last, *curve], curve, strict=False):
                    self._followers.setdefault(before, []).append(job)
                last = curve[0]
            last = jobs[-1]
        # With --like the first frame is told its symmetries, and with --project it keeps its own.
        frames = [job for jobs in usable for job in jobs]
        if any(isinstance(getattr(job.content, "content", None), Crystal) for job in frames):
            raise InputError("--follow does not apply: the orbitals of a crystal cannot be followed. Leave it out")
        self.start = None if options.like or options.project else _shared_symmetry(frames)

    @property
    def num_held(self) -> int:
        return sum(map(len, self._followers.values()))

    def release(self, ended: Job | None) -> list[Job]:
        """The jobs that can start now, with their keys. `ended` has a result or has failed; None starts the chain."""
        ready = self._followers.pop(ended, [])
        earlier = ended if ended is None or ended.facts else ended.follows
        if earlier is None and len(ready) > 1:  # only one job may choose freely
            self._followers.setdefault(ready[0], []).extend(ready[1:])
            ready = ready[:1]
        for job in ready:
            job.follows, job.shared = earlier, self.start
            parts = ["follow", job.key, self._start_key() if earlier is None else earlier.key]
            if earlier is None and _chooses_budget(job):
                job.in_view = self._all_after(job)
                parts += [other.key for _, other in job.in_view]
            job.key = hashlib.sha256(json.dumps(parts).encode()).hexdigest()
        return ready

    def _all_after(self, first: Job) -> list[tuple[int, Job]]:
        """The geometries that follow `first` in the end, in their order, as `Reduction.in_view` numbers them."""
        found: list[tuple[int, Job]] = []
        pending = [(0, job) for job in reversed(self._followers.get(first, []))]
        while pending:
            before, job = pending.pop()
            if isinstance(job.content, Input):
                found.append((before, job))
                before = len(found)
            pending += [(before, follower) for follower in reversed(self._followers.get(job, []))]
        return found

    def _start_key(self) -> object:
        if self.start is None or (placement := self.start.placement) is None:
            return self.start is None
        arrays = (placement.coordinates, placement.axes)
        return [placement.group, *((array.round(_KEY_DECIMALS) + 0.0).tolist() for array in arrays)]


def _chooses_budget(first: Job) -> bool:
    if not isinstance(first.content, Input):
        return False
    options = first.options.over(first.content.settings)
    return options.like is None and (options.qubits, options.max_loss) != (None, None)


def _shared_symmetry(jobs: Sequence[Job]) -> Earlier | None:
    """For the first frame. None unless it is a geometry. Frames with other atoms will fail, and are left out."""
    if not jobs or not isinstance(first := jobs[0].content, Input) or not isinstance(first.content, Molecule):
        return None
    from pyscf import gto
    from pyscf.data.nist import BOHR

    from taper.geometry.neighbours import shared_group
    from taper.geometry.rounding import Rounding

    symbols, frames, tolerances = first.content.symbols, [], []
    weights = np.array([gto.charge(symbol) for symbol in symbols], float)
    for job in jobs:
        if isinstance(read := job.content, Input) and isinstance(read.content, Molecule):
            options = job.options.over(read.settings)
            unit = BOHR if options.unit == "bohr" else 1.0
            if read.content.symbols == symbols and _is_sound(coordinates := read.content.coordinates * unit):
                frames.append(Rounding(coordinates, weights, read.content.decimals, unit))
                tolerances.append(options.symmetry_tolerance)
    shared = shared_group(frames, tolerances) if frames else None
    name = "the other frames"
    return Earlier(name, shares_group=True, placement=shared and Placement(name, symbols, *shared, slack=SHARED_SLACK))


def _is_sound(coordinates: Array) -> bool:
    """A frame that the reduction will refuse must not cost the others their symmetry."""
    from taper.scf.mole import check_positions

    try:
        check_positions("", coordinates, None)
    except InputError:
        return False
    return True
