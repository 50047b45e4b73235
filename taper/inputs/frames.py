"""A geometry file, parsed once: its frames (a trajectory, a scan or one molecule), and the settings that it states."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from taper.errors import bad_line
from taper.model.inputs import Input
from taper.notes import Notes
from taper.options import Options, ReadOptions

Line = tuple[int, str]  # its number, from 1, and its text


@dataclass(frozen=True, eq=False)
class Frames:
    """Reading one frame costs only that frame, and what is wrong inside a frame fails only that frame."""

    name: str  # of the file that holds them, for messages
    count: int
    read_frame: Callable[[int, ReadOptions, Notes], Input]
    noun: str = "frame"
    points: Sequence[dict[str, float]] = ()  # the values of a scan's variables
    linked: str | None = None  # the path of the geometry file that this one names
    pinned: int | None = None  # the frame that the file itself chooses

    @property
    def numbers(self) -> list[int | None]:
        """The values of `--frame` that give every frame: [None] where none is needed."""
        several = self.pinned is None and (self.count > 1 or self.points)
        return [*range(self.count)] if several else [None]

    def variables(self, frame: int | None) -> dict[str, float]:
        return self.points[frame] if frame is not None and frame < len(self.points) else {}

    def read(self, options: ReadOptions, notes: Notes) -> Input:
        """The frame that `options` choose."""
        frame = self.pinned if options.frame is None else options.frame
        choices = f"--frame 0 to {self.count - 1}" if self.count > 1 else "--frame 0"
        if frame is None and self.count > 1:
            message = f"there are {self.count} {self.noun}s. Choose one with {choices}, or run all with `taper batch`"
            raise bad_line(self.name, None, message)
        if frame is not None and frame >= self.count:
            raise bad_line(self.name, None, f"there is no {self.noun} {frame}. They count from 0: give {choices}")
        return self.read_frame(frame or 0, options.only(ReadOptions), notes)


def take_settings(stated: Options, options: ReadOptions, name: str, origin: str, notes: Notes) -> Options:
    """The `stated` settings, less those that the caller's `options` override. `origin` completes "taken from ..."."""
    if options.charge not in (None, stated.charge or 0) and options.spin is None and stated.spin is not None:
        notes.remark(f"{name}: the multiplicity {stated.spin + 1} belongs to another charge, and is not taken")
        stated = replace(stated, spin=None)
    given = stated.given()
    multiplicity = given.pop("multiplicity", None)  # it stands or falls with the spin
    taken = {key: value for key, value in given.items() if getattr(options, key) is None}
    if taken:
        said = [f"multiplicity {value + 1}" if key == "spin" else f"{key} {value}" for key, value in taken.items()]
        notes.remark(f"{name}: {', '.join(said)} taken from {origin}")
    return Options(**taken, multiplicity=multiplicity if "spin" in taken else None)
