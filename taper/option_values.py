"""The values that each option may have, as text on a command line or as Python's and TOML's own types.

A parser returns the normal form, or raises ValueError with what it expected.
"""

from __future__ import annotations

import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from taper.mappings import MAPPINGS
from taper.methods import METHODS

CHOICES = {
    "mapping": tuple(MAPPINGS),
    "unit": ("angstrom", "bohr"),
    "scf": ("rhf", "rohf", "uhf"),
    "orbital_type": ("canonical", "natural", "casscf"),
    "spin_order": ("blocked", "interleaved"),
    "symmetries": ("all", "z", "spin", "none", "particle-hole"),
    "rotate_orbitals": ("none", "degenerate", "all"),
    "method": tuple(METHODS),
    "grouping": ("qubitwise", "commuting"),
    "correct": ("cc", "nevpt2"),
}
_OTHER_NAMES = {kind.title.lower(): name for name, kind in MAPPINGS.items()} | {"qubit-wise": "qubitwise"}
_LARGEST_INDEX = 100_000


def _choice(name: str) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        word = str(value).lower().replace("_", "-")
        if (word := _OTHER_NAMES.get(word, word)) not in CHOICES[name]:
            raise ValueError(f"choose from {', '.join(CHOICES[name])}")
        return word

    return parse


def _integer(value: Any, least: int | None = None) -> int:
    written = isinstance(value, str) and re.fullmatch(r"\s*[+-]?[0-9]{1,18}\s*", value)
    if not written and (isinstance(value, bool) or not isinstance(value, numbers.Integral)):
        raise ValueError("expected a whole number")
    if least is not None and int(value) < least:
        raise ValueError(f"expected {least} or more")
    return int(value)


def _size(value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (ValueError, TypeError):
        number = math.nan
    if not 0 <= number < math.inf:
        raise ValueError("expected a finite number, 0 or more")
    return number


def _switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("expected true or false")
    return value


def _text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError("expected a name or a path")
    return str(value)


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return value.replace(",", " ").split()
    return list(value) if isinstance(value, Iterable) else [value]


def _active(value: Any) -> tuple[int, int]:
    if len(items := _items(value)) != 2:
        raise ValueError("expected electrons and orbitals, such as 6,6")
    return _integer(items[0], 0), _integer(items[1], 1)


def _kmesh(value: Any) -> tuple[int, int, int]:
    if len(items := _items(value.lower().replace("x", ",") if isinstance(value, str) else value)) != 3:
        raise ValueError("expected the number of k-points along each of the three vectors, such as 2,2,2")
    return _integer(items[0], 1), _integer(items[1], 1), _integer(items[2], 1)


def _orbitals(value: Any) -> tuple[int, ...]:
    chosen: list[int] = []
    for item in _items(value):
        span = re.fullmatch(r"([0-9]+)-([0-9]+)", item) if isinstance(item, str) else None
        first, last = (int(span[1]), int(span[2])) if span else (_integer(item, 0),) * 2
        if not first <= last < _LARGEST_INDEX:
            raise ValueError(f"{item} is no range of orbitals")
        chosen += range(first, last + 1)
    if not chosen or len(set(chosen)) != len(chosen):
        raise ValueError("expected distinct orbitals counted from 0, such as 1,2,5-7")
    return tuple(sorted(chosen))


def _atomic_labels(value: Any) -> tuple[str, ...]:
    given = [value] if isinstance(value, str) else _items(value)
    labels = [" ".join(label.split()) for text in given if isinstance(text, str) for label in text.split(",")]
    if len(labels) < max(1, len(given)) or not all(labels):
        raise ValueError("expected atomic orbitals such as 'C 2pz', or several with commas between")
    return tuple(labels)


def _irrep_counts(value: Any) -> str:
    if isinstance(value, Mapping):
        value = [f"{irrep}={count}" for irrep, count in value.items()]
    items = _items(re.sub(r"\s*=\s*", "=", value) if isinstance(value, str) else value)
    if not items or not all(isinstance(item, str) and re.fullmatch(r"[^=,\s]+=[0-9]{1,6}", item) for item in items):
        raise ValueError("expected the number of orbitals of each irrep, such as Au=2,Bg=2")
    return ",".join(items)


def _bits(value: Any) -> str:
    bits = re.sub(r"[\s,|]", "", value) if isinstance(value, str) else "".join(str(int(bit)) for bit in value)
    if not re.fullmatch("[01]+", bits):
        raise ValueError("expected one 0 or 1 for each mode, such as 1010")
    return bits


def _symmetries(value: Any) -> str:
    if isinstance(value, str) and value.lower() in CHOICES["symmetries"]:
        return value.lower()
    labels = _items(value)
    if not labels or not all(isinstance(label, str) and re.fullmatch("[IXYZ]+", label) for label in labels):
        raise ValueError(f"choose from {', '.join(CHOICES['symmetries'])}, or give generators such as XXXX,ZZII")
    return ",".join(labels)


def _sector(value: Any) -> str:
    if isinstance(value, str) and value.lower() in ("ground", "all"):
        return value.lower()
    text = ",".join(f"{item:+g}" if isinstance(item, numbers.Real) else item for item in _items(value))
    if not re.fullmatch(r"(?:[+-]1?|(?<![^,])1(?![^,])|,)*", text):
        raise ValueError("expected 'ground', 'all', or one sign for each generator, such as +-+ or 1,-1,1")
    return "".join(sign[0] if sign != "1" else "+" for sign in re.findall(r"[+-]1?|1", text))


def _penalty(value: Any) -> float | str:
    if isinstance(value, str) and value.lower() == "auto":
        return "auto"
    try:
        return _size(value)
    except ValueError:
        raise ValueError("expected 'auto' or a weight in hartree, 0 or more") from None


PARSERS: dict[str, Callable[[Any], Any]] = {
    **{name: _choice(name) for name in CHOICES},
    **dict.fromkeys(("electrons", "frame", "max_terms", "seed", "qubits"), lambda value: _integer(value, 0)),
    **dict.fromkeys(("cutoff", "max_error", "max_loss", "symmetry_tolerance"), _size),
    "map": _choice("mapping"),
    "input_format": lambda value: _text(value).lower(),  # checked against the table of formats, when it is used
    "key": lambda value: str(value) if type(value) is int else _text(value),
    "basis": _text,
    "kmesh": _kmesh,
    "pseudo": _text,
    "code": _text,
    "like": _text,
    "project": _switch,
    "irrep": lambda value: str(value) if isinstance(value, int) else _text(value),
    "charge": _integer,
    "spin": _integer,
    "multiplicity": lambda value: _integer(value, 1),
    "frozen_core": _switch,
    "spinors": _switch,
    "lighten": _switch,
    "density_fit": _switch,
    "x2c": _switch,
    "avas": _atomic_labels,
    "active_irreps": _irrep_counts,
    "active": _active,
    "orbitals": _orbitals,
    "occupation": _bits,
    "sector": _sector,
    "symmetries": _symmetries,
    "penalty": _penalty,
}
