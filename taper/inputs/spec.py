"""TOML specs: a geometry together with its options, and perhaps a scan."""

from __future__ import annotations

import difflib
import os
import re
import tomllib
from dataclasses import replace
from typing import Any

from taper.errors import InputError, bad_line
from taper.inputs.crystals import spec as crystals
from taper.inputs.frames import Frames
from taper.inputs.geometry.atoms import Row, split_words
from taper.inputs.geometry.scan import WrittenFloat, scan_frames, written
from taper.inputs.linked import open_linked
from taper.inputs.numerals import shown
from taper.inputs.source import Source
from taper.inputs.xyz import stated_count, xyz_frames
from taper.model.inputs import Input
from taper.notes import Notes
from taper.options import Options, ReadOptions

_GEOMETRIES = ("atoms", "geometry", "zmatrix", "xyz")
_OPTIONS = (*Options.names(), "map", "multiplicity")
_KEYS = (*_GEOMETRIES, *_OPTIONS, *crystals.KEYS, "name", "title", "description", "variables", "scan")


def open_spec(source: Source) -> Frames:
    text, name = source.text, source.name
    spec = _load(text, name)
    if len(given := [key for key in _GEOMETRIES if key in spec]) != 1:
        found = f"it has {' and '.join(given)}" if given else "it has none"
        raise bad_line(name, None, f"a spec needs exactly one of atoms, zmatrix and xyz, and {found}")
    key, settings = given[0], _settings(spec, name, source.folder)
    is_crystal = any(each in spec for each in crystals.KEYS)
    lattice = crystals.lattice_row(spec, name, _line_of(text, "lattice")) if is_crystal else None
    if key == "xyz":
        _refuse_variables(spec, name, "a geometry file")
        if not isinstance(spec[key], str) or not spec[key].strip() or "\n" in spec[key]:
            raise bad_line(name, None, "xyz must be the path of an XYZ file. To list the atoms here, use atoms")
        frames = open_linked(spec[key], source, settings.input_format)
    elif (
        key != "zmatrix" and isinstance(spec[key], str) and stated_count(split_words(spec[key].strip().split("\n")[0]))
    ):
        _refuse_variables(spec, name, "a whole XYZ file in atoms")
        frames = xyz_frames(spec[key] + "\n", name, _first_line(text, key))
    else:
        frames = scan_frames(spec, key, _rows(spec[key], key, text, name), name, lattice.words if lattice else ())
    if lattice is not None:
        frames = crystals.with_lattice(frames, spec, lattice, name)

    def read_frame(number: int, options: ReadOptions, notes: Notes) -> Input:
        found = frames.read_frame(number, replace(settings.only(ReadOptions), **options.given()), notes)
        return replace(found, settings=settings.over(found.settings))

    return replace(frames, read_frame=read_frame, pinned=settings.frame)


def _load(text: str, name: str) -> dict[str, Any]:
    try:
        spec = tomllib.loads(text, parse_float=WrittenFloat)
    except (ValueError, RecursionError) as error:
        where = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), re.S)
        cause = f"this is not valid TOML: {where[1] if where else error}"
        remedy = 'Text needs "quotes", and several lines """triple quotes"""' if where else "The file may be cut off"
        raise bad_line(name, int(where[2]) if where else None, f"{cause}. {remedy}") from None
    for key in spec:
        if key.replace("-", "_") not in _KEYS:
            close = difflib.get_close_matches(key.lower(), _KEYS, n=1)
            remedy = f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(sorted(_KEYS))}"
            raise bad_line(name, _line_of(text, key), f"unknown key {shown(key)}. {remedy}")
    for table in ("variables", "scan"):
        for key in spec[table] if isinstance(spec.get(table), dict) else ():
            if key.replace("-", "_") in _KEYS:
                message = f"{key} is a key of the spec, but stands in [{table}]. Move it above the first [table]"
                raise bad_line(name, _line_of(text, key), message)
    return spec


def _key_at(text: str, key: str) -> re.Match[str] | None:
    return re.search(rf"""^[ \t\[]*["']?{re.escape(key)}["']?[ \t]*[=\].]([ \t]*(?:\"\"\"|''')\n)?""", text, re.M)


def _line_of(text: str, key: str) -> int | None:
    return text.count("\n", 0, match.start()) + 1 if (match := _key_at(text, key)) else None


def _first_line(text: str, key: str) -> int:
    """The line on which the text of a string begins."""
    return text.count("\n", 0, match.end()) + 1 if (match := _key_at(text, key)) else 1


def _settings(spec: dict[str, Any], name: str, folder: str) -> Options:
    values = {key: value for key, value in spec.items() if key.replace("-", "_") in _OPTIONS}
    for key in ("basis", "code", "like"):
        if isinstance(values.get(key), str) and os.path.isfile(path := os.path.join(folder, values[key])):
            values[key] = path
    try:
        return Options.from_values(values)
    except InputError as error:
        raise bad_line(
            name, None, re.sub(r"(?<!\S)--([a-z-]+)", lambda m: m[1].replace("-", "_"), str(error))
        ) from None


def _refuse_variables(spec: dict[str, Any], name: str, geometry: str) -> None:
    if spec.get("variables") or spec.get("scan"):
        raise bad_line(name, None, f"[variables] and [scan] do not apply to {geometry}. List the atoms, or use zmatrix")


def _rows(value: Any, key: str, text: str, name: str) -> list[Row]:
    first = _first_line(text, key)
    if isinstance(value, str):
        rows = []
        for index, line in enumerate(value.split("\n")):
            # "H 0 0 0; H 0 0 0.74" is two atoms, as in PySCF.
            parts = re.split(r";(?=\s*(?:[^\W\d]\w*(?:\s|;|$)|\d+\s))", re.split("[#!]", line)[0])
            rows += [Row(first + index, words) for part in parts if (words := split_words(part))]
        return rows
    if not isinstance(value, list) or not all(isinstance(atom, list | str) and atom for atom in value):
        raise bad_line(name, first, f'{key} must be text with one atom a line, or a list such as [["H", 0, 0, 0.37]]')
    return [Row(first, words) for atom in value if (words := _words(atom))]


def _words(atom: list[Any] | str) -> tuple[str, ...]:
    if isinstance(atom, str):
        return split_words(atom)
    flat = [item for part in atom for item in (part if isinstance(part, list) else [part])]
    return tuple(written(item).strip() or "''" for item in flat)
