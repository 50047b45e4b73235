"""What the steps of a reduction hand on: the input with its options, and later its symmetries."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from taper.model.inputs import Input
from taper.model.origin import Origin
from taper.notes import Notes
from taper.options import Options

if TYPE_CHECKING:
    from taper.follow.earlier import Earlier
    from taper.meanfield.mean_field import MeanField
    from taper.result.record import Record
    from taper.symmetry.search import Symmetries
    from taper.symmetry.system import System


@dataclass(frozen=True, eq=False)
class Job:
    """One input that has been read, with its options settled."""

    source: Input
    given: Options  # by the caller, and under --like by the earlier result
    options: Options  # with the file's settings filled in
    notes: Notes
    earlier: Earlier | None = None
    repeats: Origin | None = None  # of the stored result that `verify` makes again
    lists_orbitals: bool = False  # no integrals will be transformed, so the active space may have any size

    @property
    def earlier_record(self) -> Record | None:
        return None if self.earlier is None else self.earlier.record

    @staticmethod
    def of(source: Input, given: Options, notes: Notes, earlier: Earlier | None = None) -> Job:
        if earlier is None or earlier.record is None:
            given.over(source.settings).refuse(["project"], "it needs the sector of a --like RESULT")
        if earlier is not None:
            from taper.follow.earlier import fit_to_input

            earlier, given = fit_to_input(earlier, source, given, notes)
        return Job(source, given, given.over(source.settings), notes, earlier)


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis(Job):
    """A job with its symmetries found: what every sector and every method shares."""

    mean_field: MeanField | None  # all the orbitals, of which `system` has the active ones. None for a bare operator
    system: System
    found: Symmetries
