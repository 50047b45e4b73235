"""The one way in: a path, stdin or an object becomes an `Input`."""

from __future__ import annotations

import hashlib
import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from taper import limits
from taper.errors import InputError
from taper.inputs import files
from taper.inputs.formats import Format, choose_format
from taper.inputs.source import Source
from taper.model.inputs import Input
from taper.notes import Notes
from taper.options import ReadOptions

if TYPE_CHECKING:
    from taper.inputs.frames import Frames

_NO_FRAMES = "only geometry files and scans have frames"
_MEMORY_PER_GEOMETRY_BYTE = 20  # each field of each line becomes a Python string


def read_input(source: Any, options: ReadOptions, notes: Notes) -> Input:
    """What a path, stdin ("-") or an object holds."""
    if not isinstance(source, str | os.PathLike):
        from taper.inputs.objects import read_object

        # An `Input` has been read already, frame and all.
        if not isinstance(source, Input):
            options.refuse(["frame"], _NO_FRAMES)
            options.refuse(["input_format", "key"], "the input is an object, not a file")
        return read_object(source, notes, options.spinors)
    name, stored = files.display_name(source), files.read_stored(source)
    return read_stored_input(stored, name, os.path.dirname(source), options, notes)


def read_stored_input(stored: bytes, name: str, folder: str, options: ReadOptions, notes: Notes) -> Input:
    """What the bytes of a file hold. `folder` is where the files that it names are looked for."""
    source = Source(name, files.unpack(stored, name), folder)
    format = choose_format(source, options.input_format)
    if format.name != "hdf5":
        options.refuse(["key"], "only HDF5 files hold several datasets")
    if format.has_frames:
        return _open(format, source, stored).read(options, notes)
    options.refuse(["frame"], _NO_FRAMES)
    found: Input = format.load_reader()(source, options.only(ReadOptions), notes)
    return replace(found, sha256=hashlib.sha256(stored).hexdigest())


def read_frames(stored: bytes, name: str, folder: str, input_format: str | None = None) -> Frames | None:
    """A geometry file, parsed once for all its frames. None for anything else, which `read_stored_input` judges."""
    try:
        source = Source(name, files.unpack(stored, name), folder)
        format = choose_format(source, input_format)
    except InputError:
        return None
    return _open(format, source, stored) if format.has_frames else None


def _open(format: Format, source: Source, stored: bytes) -> Frames:
    needed = _MEMORY_PER_GEOMETRY_BYTE * len(source.data)
    limits.require_memory(needed, f"{source.name}: reading the geometry", "Split the trajectory")
    frames: Frames = format.load_reader()(source)
    sha256 = hashlib.sha256(stored).hexdigest()

    def read_frame(frame: int, options: ReadOptions, notes: Notes) -> Input:
        return replace(frames.read_frame(frame, options, notes), sha256=sha256)

    return replace(frames, read_frame=read_frame)
