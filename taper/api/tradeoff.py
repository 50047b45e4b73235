"""One input at every number of qubits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from taper.budget.budget import Budget
from taper.errors import ComputationError
from taper.notes import Notes
from taper.pipeline import qubits
from taper.pipeline.job import Analysis
from taper.result.record import Record
from taper.result.spectrum import lowest_levels
from taper.symmetry.sector import Choice


@dataclass(frozen=True)
class Point:
    """What `--qubits num_qubits` gives. The estimate is None for the exact result, and the rest where not computed."""

    num_qubits: int
    num_terms: int
    estimated_loss: float | None
    energy: float | None = None
    true_loss: float | None = None


def points(analysis: Analysis, choice: Choice, budget: Budget, most: int, *, solve: bool) -> Iterator[Point]:
    """Up to `most` qubits, ascending. A count is left out where the search has no use for its last qubit."""
    notes, exact, lowest = analysis.notes, None, None
    if solve or most >= budget.exact_qubits:
        whole = budget.whole()
        exact = qubits.encode(analysis, choice, None if whole is None else budget.impose(whole, notes))
        lowest = _energy(exact, notes) if solve else None
    for count in range(min(most + 1, budget.exact_qubits)):
        if len((restriction := budget.best(count)).flips) == count:
            own = replace(analysis, notes=Notes())
            record = qubits.encode(own, choice, budget.impose(restriction, own.notes))
            notes.warnings += [warning for warning in record.warnings if warning not in notes.warnings]
            energy = _energy(record, notes) if solve else None
            loss = None if energy is None or lowest is None else energy - lowest
            yield Point(count, len(record.terms), record.approximation.estimated_loss, energy, loss)
    if exact is not None and most >= budget.exact_qubits:
        yield Point(exact.num_qubits, len(exact.terms), None, lowest, None if lowest is None else 0.0)


def _energy(record: Record, notes: Notes) -> float | None:
    try:
        return lowest_levels(record, 1, Notes())[0].energy
    except ComputationError:
        notes.warn("some operators are too large to diagonalise, so a true loss is missing. Choose an active space")
        return None
