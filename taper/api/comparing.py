"""The cost of every method on one input, for `taper compare`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from taper import progress
from taper.algebra.pauli import TermSource
from taper.circuits.lightening import total_weight
from taper.codes.methods import code_sector
from taper.codes.simulator import Simulator
from taper.errors import TaperError
from taper.measurement.grouping import count_qubitwise_groups
from taper.methods import METHODS
from taper.notes import Notes
from taper.pipeline import route
from taper.pipeline.job import Analysis
from taper.symmetry.sector import Choice

# Grouping is quadratic, and takes some ten seconds for this many terms.
_GROUPED_TERMS = 200_000


@dataclass(frozen=True)
class Cost:
    """What one method needs. A figure that was not computed is None, and `note` says why."""

    method: str
    num_qubits: int | None = None
    num_terms: int | None = None
    num_bases: int | None = None
    one_norm: float | None = None  # without the constant, which needs no measurement
    note: str | None = None
    weight: int | None = None  # the letters other than I in all the terms


def sector_size(analysis: Analysis, choice: Choice) -> int:
    if choice.counts is None:
        return 1 << choice.tapering.num_kept
    flipping = sum(symmetry.partner == "Z" for symmetry in choice.tapering.symmetries)
    sector = code_sector(analysis.system, choice)
    return -(-(sector.size if analysis.system.multiplicity is None else sector.num_spin_states) >> flipping)


def costs(analysis: Analysis, choice: Choice) -> Iterator[Cost]:
    """The cost of each method's exact result, whatever qubit budget a spec has."""
    if (earlier := analysis.earlier_record) is not None and earlier.approximation.budget is not None:
        analysis.options.refuse(["like"], "the methods are exact, and a result with a qubit budget is not")
    analysis = replace(analysis, options=replace(analysis.options, qubits=None, max_loss=None, correct=None))
    for method, kind in METHODS.items():
        code = analysis.options.code if "code" in kind.options else None
        options = replace(
            analysis.options, method=method, code=code, lighten=None if kind.has_own_plan else analysis.options.lighten
        )
        try:
            with progress.within(method):
                progress.report("reducing")
                record = route.reduce_in(replace(analysis, options=options, notes=Notes()), choice)
                cost = _cost(method, record.terms)
        except TaperError as error:
            cost = Cost(method, note=str(error))
        yield cost


def _cost(method: str, terms: TermSource) -> Cost:
    if isinstance(terms, Simulator):
        cost = Cost(method, terms.num_qubits, num_bases=terms.num_bases())
        if terms.expansion is None:
            return replace(cost, note=f"up to {terms.term_bound:,} terms, over --max-terms")
    elif len(terms) <= _GROUPED_TERMS:
        cost = Cost(method, terms.num_qubits, num_bases=count_qubitwise_groups(terms.collect()))
    else:
        cost = Cost(method, terms.num_qubits, note=f"bases are not grouped beyond {_GROUPED_TERMS:,} terms")
    norm = sum(float(np.abs(part.coefficients[(part.x | part.z).any(axis=0)]).sum()) for part in terms.chunks())
    return replace(cost, num_terms=len(terms), one_norm=norm, weight=total_weight(terms))
