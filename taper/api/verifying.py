"""Hands a result's stored values, and its input, to the independent checks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from taper.api.functions import read_source
from taper.notes import Notes
from taper.options import Options
from taper.outputs.header import to_header
from taper.result.record import Record
from taper.verification.checks import Verification, run_checks
from taper.verification.target import build_target


def verify(record: Record, source: Any, values: Mapping[str, Any], notes: Notes) -> Verification:
    given = Options.from_values(values)
    options = given.over(Options.from_values(record.provenance.get("options", {})))
    read = read_source(source, options, Notes())
    stored = record.provenance.get("input", {})
    hashes = {"sha256": read.sha256, "geometry_sha256": read.linked_sha256}
    if any(found and stored.get(key) not in (None, found) for key, found in hashes.items()):
        notes.warn(f"{read.name} is not, byte for byte, the file that the result was made from")
    options = options.over(read.settings)
    header, terms = to_header(record), record.terms
    if record.method != "z2":
        from taper.codes.simulator import Simulator

        if isinstance(terms, Simulator) and terms.expansion is None:
            header, terms = header | {"kind": "plan"}, terms.operator
    target = build_target(read, options, record.spin_order, None if record.space is None else record.space.rotation)
    return run_checks(target, options, header, terms, given.seed or 0)
