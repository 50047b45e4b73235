"""What passes between the planner, the workers and the report."""

from __future__ import annotations

import traceback
from dataclasses import dataclass, field
from typing import Any

from taper.errors import TaperError
from taper.follow.earlier import Earlier
from taper.model.inputs import Input
from taper.notes import Notes
from taper.options import Options


@dataclass(frozen=True)
class Failure:
    message: str
    exit_status: int = 3
    trace: str = ""  # for --debug
    stops_all: bool = False  # no other job would fare better

    @classmethod
    def from_error(cls, error: Exception) -> Failure:
        trace = "".join(traceback.format_exception(error))
        if isinstance(error, TaperError):
            return cls(str(error), error.exit_status, trace)
        if isinstance(error, MemoryError):
            return cls("ran out of memory. Use fewer --jobs, or an active space (--active)", trace=trace)
        return cls(f"unexpected {type(error).__name__}: {error}. --debug shows where", trace=trace)


@dataclass(frozen=True)
class Facts:
    """What the summary tells of a result. None is unknown."""

    qubits: int
    terms: int | None
    point_group: str | None
    full_point_group: str | None
    irrep: str | None
    signs: str
    num_alpha: int | None
    num_beta: int | None
    num_electrons: int | None
    reference_energy: float | None
    warnings: list[str]
    orbitals: dict[str, Any] | None = None  # of a frame, for `jumps`. They are not shown
    estimated_loss: float | None = None  # under a qubit budget
    gives_upper_bounds: bool = False  # under a qubit budget or --project
    correction: float | None = None


@dataclass(frozen=True)
class Spin:
    """What was learnt along with the exact energy."""

    squared: float | None = None  # <S^2> of the lowest state
    warnings: list[str] = field(default_factory=list)
    corrected_energy: float | None = None


@dataclass(frozen=True, eq=False)
class Reduction:
    """All that a worker needs for one result. It opens none of the user's files."""

    name: str
    content: Input | bytes  # a geometry that has been read, or the bytes of any other file
    notes: Notes  # from reading it
    options: Options
    attachments: dict[str, bytes]  # the files that options name, by option
    format: str
    with_energy: bool = False
    shared: Earlier | None = None  # under --follow: the symmetry that all frames share
    is_compared: bool = False  # with its neighbours, for jumps
    # The frames that its qubit budget must suit too, each with the number of the one it follows. This one is number 0.
    in_view: tuple[tuple[int, Reduction], ...] = ()


@dataclass(frozen=True, eq=False)
class Diagonalisation:
    """The exact energy of a stored result."""

    name: str
    stored: bytes | None = None  # for a worker that cannot open `name`


Task = Reduction | Diagonalisation


@dataclass(frozen=True)
class Outcome:
    """A reduction whose energy could not be found has both a result and a failure."""

    facts: Facts | None = None
    result: str | bytes = b""  # a scratch file, or from another machine its bytes
    sha256: str = ""
    energy: float | None = None
    failure: Failure | None = None
    spin: Spin = field(default_factory=Spin)


@dataclass(frozen=True)
class Lost:
    """The worker died, which may be no fault of its task."""

    cause: str


@dataclass(eq=False)
class Job:
    """One row of the summary: an input, or one frame of it. The run fills in the fields after `key`."""

    source: str  # the path as given
    frame: int | None = None
    variables: dict[str, float] = field(default_factory=dict)
    content: Input | bytes | None = None  # None for a file that is read when its turn comes
    sha256: str | None = None
    notes: Notes = field(default_factory=Notes)
    options: Options = field(default_factory=Options)
    attachments: dict[str, bytes] = field(default_factory=dict)
    key: str = ""  # a hash of all that the result depends on, but for the format
    follows: Job | None = None
    shared: Earlier | None = None  # as in `Reduction`
    in_view: list[tuple[int, Job]] = field(default_factory=list)  # likewise
    stem: str = ""
    file: str = ""
    facts: Facts | None = None
    energy: float | None = None
    spin: Spin = field(default_factory=Spin)
    failure: Failure | None = None
    reused: bool = False

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys((self.facts or self.notes).warnings + self.spin.warnings))

    @property
    def has_budget(self) -> bool:
        return self.facts is not None and self.facts.estimated_loss is not None

    @property
    def is_exact(self) -> bool:
        return self.facts is None or not self.facts.gives_upper_bounds

    @property
    def correction(self) -> float | None:
        return None if self.facts is None else self.facts.correction

    @property
    def status(self) -> str:
        return "failed" if self.failure else "ok" if self.facts else "pending"
