"""Tells the text formats apart by their content. The file's name decides only what the content leaves open."""

from __future__ import annotations

import os
import re

from taper.inputs.fcidump.header import find_start

_SAMPLE_BYTES = 2**13
_SAMPLE_LINES = 12
_SAMPLE_COLUMNS = 200
_BY_SUFFIX = {".xyz": "xyz", ".extxyz": "xyz", ".toml": "spec", ".fcidump": "fcidump", ".json": "json"}

_JSON = rb'\s*(?:\{|\[\s*(?:[\["{]|\]?\s*\Z))'
_LEADING_COMMENTS = rb"(?:[ \t]*(?:[#!][^\n]*)?\n)*+"
# The rest describe a line whose fields stand between single spaces.
_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:(?:[ed]|\*\^)[+-]?[0-9]+)?"
_GEOMETRY_KEY = r"""["']?(?:atoms|geometry|zmatrix|xyz)["']? ?= ?["'\[]|\[(?:variables|scan)\]"""
_ASSIGNMENT = r"""["']?(?![IXYZ]+\b)[a-z][\w-]*["']? ?="""
_VALUE = rf"\(? ?{_NUMBER}(?: {_NUMBER})? ?\)?"
_RECORD = rf"{_VALUE}(?: [0-9]+){{4}}|(?:[0-9]+ ){{4}}{_VALUE}"
_ATOM = rf"(?:[0-9]+ )?(?:[a-z@]\S*|[0-9]+(?:\.0*)?)(?: {_NUMBER}){{3}}(?: .*)?"
_TERM = r"[a-z]+Operator ?:.*|[-+.(0-9][-+.()0-9ej *]*(?:\[.*|[XYZI][IXYZ0-9 *@_+]*)|[IXYZ][IXYZ0-9]*:? [-+.(0-9]\S*"
_TERM_START = r"[+-]? ?\(?[-+.0-9\[]|[IXYZ][IXYZ0-9]*\b|nan|inf"


def detect_format(data: bytes, name: str) -> str | None:
    """One of "fcidump", "json", "operator", "spec" and "xyz", or None."""
    base = os.path.basename(name).lower().removesuffix(".gz")
    hint = _BY_SUFFIX.get(os.path.splitext(base)[1]) or ("fcidump" if base.startswith("fcidump") else None)
    header = find_start(data)
    if header and header[0].strip() and hint != "spec":
        return "fcidump"
    if re.match(_JSON, data):
        return "json"
    start = skipped.end() if (skipped := re.match(_LEADING_COMMENTS, data)) else 0
    sample = data[start : start + _SAMPLE_BYTES].decode(errors="replace").split("\n")
    lines = [text for line in sample if (text := " ".join(re.split("[#!]", line[:_SAMPLE_COLUMNS])[0].split()))]
    if not lines:
        return hint or "operator"
    counted = lines[0].isdigit()
    if not counted and any(re.match(_GEOMETRY_KEY, line) for line in lines):
        return "spec"
    if header and not counted and hint in (None, "fcidump"):
        return "fcidump"
    return _by_lines(lines[:_SAMPLE_LINES], hint)


def _by_lines(lines: list[str], hint: str | None) -> str | None:
    rows = [" ".join(re.sub('[,;"]', " ", line).split()) for line in lines]

    def matches(pattern: str) -> list[bool]:
        return [bool(re.fullmatch(pattern, row, re.I)) for row in rows]

    # The last line may be cut off.
    if hint != "xyz" and all(matches(_RECORD)[: max(1, len(rows) - 1)]):
        return "fcidump"
    if hint != "xyz" and re.match(_ASSIGNMENT, lines[0], re.I) and (hint or not any(matches(_ATOM))):
        return "spec"
    if hint != "spec" and any(matches(_ATOM)):
        return "xyz"
    if all(terms := matches(_TERM)) or (hint is None and any(terms)):
        return "operator"
    if hint is None and rows[0].isdigit():
        return "xyz"
    return hint or ("operator" if re.match(_TERM_START, rows[0], re.I) else None)
