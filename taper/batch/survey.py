"""The first frame's view of the others, so that `--follow` can choose one qubit budget for them all.

Every frame's SCF is followed as it will be later, so that the orbitals are those that the chosen parities will meet. A
few frames, evenly spaced, are kept for the choice.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from taper import progress
from taper.batch.model import Reduction
from taper.errors import TaperError
from taper.follow.earlier import Earlier
from taper.notes import Notes
from taper.pipeline import qubits
from taper.pipeline.job import Analysis
from taper.result.record import Record

# Besides the first. Each costs a CCSD and a search of its own, and losses vary smoothly between them.
_SAMPLES = 4

Analyse = Callable[[Reduction, Earlier], Analysis]


def sample_frames(first: Analysis, others: Sequence[tuple[int, Reduction]], analyse: Analyse) -> list[Analysis]:
    """Some of the other frames. Each comes with the number of the one that it follows, and the first has number 0."""
    if not others:
        return []
    wanted = set(np.linspace(0, len(others), _SAMPLES + 1).round().astype(int).tolist())
    last_follower = {before: number for number, (before, _) in enumerate(others, 1)}
    guides, samples, is_due = {0: _guide(first)}, [], False
    for number, (before, task) in enumerate(others, 1):
        guides[number] = guides.pop(before) if last_follower[before] == number else guides[before]
        is_due |= number in wanted
        try:
            with progress.within(f"frame {number + 1} of {len(others) + 1}"):
                analysis = analyse(task, Earlier(first.source.name, guides[number]))
                guides[number] = _guide(analysis)
        except TaperError:  # the frame will fail again in its turn, and is stepped over then too
            continue
        if is_due:
            samples.append(analysis)
            is_due = False
    return samples


def _guide(analysis: Analysis) -> Record:
    """A record with the frame's orbitals and no qubits, which is the cheapest that the next frame can follow."""
    analysis = replace(analysis, notes=Notes(), options=replace(analysis.options, penalty=None, lighten=None))
    choice = qubits.choose_sector(analysis)
    return qubits.encode(analysis, choice, qubits.budget_of(analysis, choice).reference_alone())
