"""One input at every number of qubits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from taper.budget.budget import Budget
from taper.errors import ComputationError
from taper.notes import Notes
from taper.pipeline import qubits
from taper.pipeline.job import Analysis
from taper.result.corrected import corrected_energy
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
    correction: float | None = None
    corrected_energy: float | None = None


def points(analysis: Analysis, choice: Choice, budget: Budget, most: int, *, solve: bool) -> Iterator[Point]:
    """The points up to `most` qubits, ascending. A count is left out where the search has no use for its last qubit."""
    notes, exact, lowest, correct = analysis.notes, None, None, qubits.corrector_for(analysis)

    def point(record: Record, energy: float | None) -> Point:
        record = correct(record)
        notes.warnings += [warning for warning in record.warnings if warning not in notes.warnings]
        return Point(
            record.num_qubits,
            len(record.terms),
            record.approximation.estimated_loss,
            energy,
            None if energy is None or lowest is None else energy - lowest,
            None if record.correction is None else record.correction.energy,
            None if energy is None else corrected_energy(record, energy, notes),
        )

    if solve or most >= budget.exact_qubits:
        whole = budget.whole()
        exact = qubits.encode(analysis, choice, None if whole is None else budget.impose(whole, notes))
        lowest = _energy(exact, notes) if solve else None
    for count in range(min(most + 1, budget.exact_qubits)):
        if len((restriction := budget.best(count)).flips) == count:
            own = replace(analysis, notes=Notes())
            record = qubits.encode(own, choice, budget.impose(restriction, own.notes))
            yield point(record, _energy(record, notes) if solve else None)
    if exact is not None and most >= budget.exact_qubits:
        yield point(exact, lowest)


def _energy(record: Record, notes: Notes) -> float | None:
    try:
        return lowest_levels(record, 1, Notes())[0].energy
    except ComputationError:
        notes.warn("some operators are too large to diagonalise, so a true loss is missing. Choose an active space")
        return None
