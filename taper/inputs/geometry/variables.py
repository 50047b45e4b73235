"""The `[variables]` and `[scan]` tables of a spec."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping
from typing import Any

from taper import limits
from taper.errors import bad_line
from taper.inputs.numerals import shown

NAME = r"[^\W\d]\w*"


class WrittenFloat(float):
    """A TOML float that keeps its digits, since they tell how far it was rounded."""

    def __init__(self, text: str) -> None:
        self.text = text.replace("_", "")


def written(value: Any) -> str:
    return value.text if isinstance(value, WrittenFloat) else str(value)


def read_variables(spec: Mapping[str, Any], name: str) -> dict[str, float]:
    return {key: _number(value, f"variable {key}", name) for key, value in _table(spec, "variables", name).items()}


def read_scan(spec: Mapping[str, Any], name: str) -> dict[str, list[float]]:
    """The values of each scanned variable."""
    axes = {key: _axis(key, values, name) for key, values in _table(spec, "scan", name).items()}
    _require_points(math.prod(map(len, axes.values())), name)
    return axes


def all_points(axes: Mapping[str, list[float]]) -> list[dict[str, float]]:
    """Every combination. The last variable changes fastest."""
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())] if axes else []


def _table(spec: Mapping[str, Any], key: str, name: str) -> dict[str, Any]:
    if not isinstance(table := spec.get(key, {}), dict):
        raise bad_line(name, None, f"{key} must be a table. Write [{key}], then one name = value a line")
    for variable in table:
        if not re.fullmatch(NAME, variable):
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
