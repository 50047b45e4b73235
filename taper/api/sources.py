"""Any input, taper's own operators and npz results included, which the readers of `inputs` cannot know."""

from __future__ import annotations

import os
from dataclasses import asdict
from typing import Any

from taper.api.operator import Operator
from taper.inputs.read import read_input
from taper.model.inputs import Input, PauliInput
from taper.notes import Notes
from taper.options import Options
from taper.outputs.read import is_npz, load_record
from taper.result.record import Record


def read_source(source: Any, options: Options, notes: Notes) -> Input:
    if isinstance(source, Operator):
        if isinstance(record := getattr(source, "_record", None), Record):
            _warn_of_lost_record("the result", record, notes)
        return Input(source.name, PauliInput(source._source.collect()))
    if isinstance(source, str | os.PathLike) and is_npz(source):
        name, record = os.fspath(source), load_record(source)
        _warn_of_lost_record(name, record, notes)
        return Input(name, PauliInput(record.terms.collect()))
    return read_input(source, options, notes)


def _warn_of_lost_record(name: str, record: Record, notes: Notes) -> None:
    """From these few keys, since the whole header would turn every orbital array into lists."""
    from taper.inputs.operators.doubts import warn_of_lost_header

    facts = {key: getattr(record, key) for key in ("method", "num_modes", "num_qubits", "penalty")}
    warn_of_lost_header(
        name, facts | {"sector": asdict(record.sector), "estimated_loss": record.approximation.estimated_loss}, notes
    )
