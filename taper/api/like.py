"""The earlier result that `like` names, as an object or by its path."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from taper.errors import InputError
from taper.inputs.files import display_name
from taper.options import Options
from taper.result.record import Record

if TYPE_CHECKING:
    from taper.follow.earlier import Earlier


def options_with_like(values: Mapping[str, Any]) -> tuple[Options, Record | None]:
    """The options, and the record of a `like` that is a `Result`."""
    if (like := values.get("like")) is None or isinstance(like, str | os.PathLike):
        return Options.from_values(values), None
    if not isinstance(record := getattr(like, "_record", None), Record):
        raise InputError(f"like must be a taper.Result or the path of one, not a {type(like).__name__}")
    return Options.from_values({**values, "like": "the earlier result"}), record


def load_earlier(options: Options, record: Record | None = None) -> Earlier | None:
    """What --like names, if it is given. `record` is that of a `Result`, and else the file is read."""
    if options.like is None:
        return None
    from taper.follow.earlier import Earlier
    from taper.outputs.read import load_record

    return Earlier(display_name(options.like), load_record(options.like) if record is None else record)
