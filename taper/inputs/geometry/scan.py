"""The `[variables]` and `[scan]` tables of a spec, and its atoms or Z-matrix at each point of the scan."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from taper import limits
from taper.errors import InputError, bad_line
from taper.inputs import numerals
from taper.inputs.frames import Frames
from taper.inputs.geometry.atoms import Row, read_atoms
from taper.inputs.geometry.zmatrix import ANGLE_EXTRA_PLACES, places_to_resolve, read_zmatrix
from taper.inputs.numerals import shown
from taper.model.inputs import Input, Molecule
from taper.notes import Notes
from taper.options import ReadOptions

_NAME = r"[^\W\d]\w*"


def scan_frames(spec: dict[str, Any], key: str, rows: list[Row], name: str, elsewhere: tuple[str, ...] = ()) -> Frames:
    """One frame for each point of the scan.

    `rows` are those of `spec[key]`. The words of `elsewhere` may use variables too.
    """
    axes = _read_scan(spec, name)
    values = {variable: written(value) for variable, value in read_variables(spec, name).items()}
    columns = slice(2, 7, 2) if key == "zmatrix" else slice(1, None)
    used = {word.lstrip("+-") for row in rows for word in (*row.words[columns], *elsewhere)}
    if idle := [variable for variable in axes if variable not in used]:
        raise bad_line(name, None, f"[scan] varies {idle[0]}, which {key} does not use. Check the spelling")
    points = _all_points(axes)
    angles = {word.lstrip("+-") for row in rows for word in row.words[4:7:2]} if key == "zmatrix" else set()
    step_places = [places_to_resolve(axis) + ANGLE_EXTRA_PLACES * (each in angles) for each, axis in axes.items()]

    def build(point: dict[str, float], notes: Notes) -> Molecule:
        known = values | {variable: repr(value) for variable, value in point.items()}
        filled = [substituted(row, columns, known, name) for row in rows]
        return read_zmatrix(filled, name, notes) if key == "zmatrix" else read_atoms(filled, name, notes)

    def read_frame(number: int, options: ReadOptions, notes: Notes) -> Input:
        if unused := [variable for variable in values if variable not in used]:
            notes.warn(f"{name}: {key} does not use the variable {', '.join(unused)}")
        if not points:
            if options.frame is not None:
                raise bad_line(name, None, "--frame does not apply: the spec has no [scan]. Leave it out")
            return Input(name, build({}, notes))
        notes.remark(f"{name}: scan point {number}, {', '.join(f'{k} = {v:.10g}' for k, v in points[number].items())}")
        molecule = build(points[number], notes)
        # One tolerance for the whole scan, and below its step, so that no point is pulled onto a neighbour's symmetry.
        try:
            decimals = build(points[0], Notes()).decimals
        except InputError:
            decimals = molecule.decimals
        return Input(name, replace(molecule, decimals=None if decimals is None else max(decimals, *step_places)))

    return Frames(name, len(points) or 1, read_frame, "scan point" if points else "frame", points)


def substituted(row: Row, columns: slice, known: dict[str, str], name: str) -> Row:
    words = list(row.words)
    for place in range(len(words))[columns]:
        if match := re.fullmatch(rf"([+-]?)({_NAME})", words[place]):
            if match[2] not in known:
                raise bad_line(name, row.line, f"{shown(match[2])} has no value. Define it in [variables] or [scan]")
            value = known[match[2]]
            words[place] = numerals.negated(value) if match[1] == "-" else value
        elif numerals.real(words[place]) is None:
            message = f"{shown(words[place])} is neither a finite number nor a variable; expressions are not evaluated"
            raise bad_line(name, row.line, message)
    return Row(row.line, tuple(words))


class WrittenFloat(float):
    """A TOML float that keeps its digits, since they tell how far it was rounded."""

    def __init__(self, text: str) -> None:
        self.text = text.replace("_", "")


def written(value: Any) -> str:
    return value.text if isinstance(value, WrittenFloat) else str(value)


def read_variables(spec: Mapping[str, Any], name: str) -> dict[str, float]:
    return {key: _number(value, f"variable {key}", name) for key, value in _table(spec, "variables", name).items()}


def _read_scan(spec: Mapping[str, Any], name: str) -> dict[str, list[float]]:
    """The values of each scanned variable."""
    axes = {key: _axis(key, values, name) for key, values in _table(spec, "scan", name).items()}
    _require_points(math.prod(map(len, axes.values())), name)
    return axes


def _all_points(axes: Mapping[str, list[float]]) -> list[dict[str, float]]:
    """Every combination. The last variable changes fastest."""
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())] if axes else []


def _table(spec: Mapping[str, Any], key: str, name: str) -> dict[str, Any]:
    if not isinstance(table := spec.get(key, {}), dict):
        raise bad_line(name, None, f"{key} must be a table. Write [{key}], then one name = value a line")
    for variable in table:
        if not re.fullmatch(_NAME, variable):
            raise bad_line(name, None, f"{shown(variable)} in [{key}] is no name. Use letters, digits and underscores")
    return table


def _number(value: Any, what: str, name: str) -> float:
    if isinstance(value, str) and re.fullmatch(r"[+-]?[0-9]+(?:\.[0-9]+)?", value):
        value = WrittenFloat(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise bad_line(name, None, f"{what} is {shown(value)}. Write a finite number; expressions are not evaluated")
    return value


def _axis(key: str, values: Any, name: str) -> list[float]:
    if isinstance(values, list) and values:
        return [float(_number(value, f"a value of {key} in [scan]", name)) for value in values]
    if not isinstance(values, dict) or values.keys() != {"start", "stop", "points"}:
        raise bad_line(
            name, None, f"{key} in [scan] must be a list of numbers or {{start = 0.5, stop = 2.0, points = 16}}"
        )
    start, stop = (_number(values[end], f"{end} of {key} in [scan]", name) for end in ("start", "stop"))
    if type(points := values["points"]) is not int or points < 2:
        raise bad_line(name, None, f"points of {key} in [scan] is {shown(points)}. Write a whole number, 2 or more")
    _require_points(points, name)
    return [round(start + (stop - start) * step / (points - 1), 12) for step in range(points)]


def _require_points(count: int, name: str) -> None:
    limits.require_at_most(count, limits.MAX_SCAN_POINTS, f"{name}: scan points", "Use a coarser grid")
