"""Basis sets and core potentials, from a file or by name. What PySCF lacks comes from basis-set-exchange.

PySCF evaluates as Python any number that it cannot read in a basis text, and gives an element that a file lacks
the functions of all the others. So it sees only plain names, and lines that were checked here, an element at a time.
"""

from __future__ import annotations

import math
import os
import re
import warnings
from collections.abc import Iterable
from typing import Any

from pyscf import gto

from taper.errors import InputError, bad_line
from taper.inputs.files import decode, read_bytes
from taper.notes import Notes
from taper.scf import basis_exchange
from taper.scf.core_functions import lacks_core

DEFAULT_BASIS = "sto-3g"

_PLAIN_NAME = re.compile(r"[\w+*\- ]+(\((\d?[a-z])+(,(\d?[a-z])+)?\))?(@(\d+[a-z])+)?", re.ASCII | re.IGNORECASE)
# Families whose potentials PySCF keeps under another name.
_POTENTIALS = (
    (r"(ccecp(?:he|reg|28|36)?)(?:aug)?ccpv.z", r"\1"),
    (r"bfdv.z", "bfdpp"),
    (r"(?:aug)?ccp(?:wc)?v(.)zpp", r"ccpv\1zpp"),
    (r"def2mtzvpp?", "def2tzvp"),
    (r"qavgvszps", "ecpqvszp"),
)
_SHELL = re.compile(r"SP|[SPDFGHIK]")
_CHANNEL = re.compile(r"UL|[SPDFGH]|NELEC \d{1,3}")
_FORMAT = "A basis file is in NWChem's format: a line such as 'H S', then lines of an exponent and its coefficients"
# In bohr^-2, and per shell. No real basis comes near these, so a file beyond them is damaged.
_MIN_EXPONENT, _MAX_EXPONENT = 1e-8, 1e12
_MAX_PRIMITIVES = 64

ByElement = dict[str, Any]


def load_basis(
    basis: str, elements: Iterable[str], notes: Notes | None = None, *, has_pseudo: bool = False
) -> tuple[ByElement, ByElement]:
    """Shells for every element, and core potentials for those that have one, in PySCF's internal forms.

    With `has_pseudo`, a crystal's pseudopotentials stand in for the cores.
    """
    wanted = sorted(set(elements))
    if "gth" in basis.lower() and not has_pseudo and not os.path.isfile(basis):
        raise InputError(
            f"the basis {basis} needs GTH pseudopotentials. For a crystal, give --pseudo gth-pade; for a molecule, "
            "pass a PySCF Mole that has them in Python"
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if is_file := os.path.isfile(basis):
            shells, potentials = _from_text(decode(read_bytes(basis), basis), basis, wanted)
        else:
            shells, potentials = _by_name(basis, wanted, notes or Notes())
    if missing := [element for element in wanted if not shells.get(element)]:
        raise InputError(f"the basis {basis} has no functions for {', '.join(missing)}. {_remedy(is_file=is_file)}")
    potentials = {element: potential for element, potential in potentials.items() if potential}
    if not has_pseudo:
        _require_cores(basis, shells, potentials)
    return shells, potentials


def _remedy(*, is_file: bool = False) -> str:
    if is_file or basis_exchange.is_installed():
        return "Choose another with --basis"
    return (
        "Choose another with --basis, or install the 'basis' extra for what PySCF lacks: pip install '.[basis]' in a "
        "checkout of qubit-taper, or pip install basis-set-exchange"
    )


def _require_cores(basis: str, shells: ByElement, potentials: ByElement) -> None:
    all_electron = [element for element, found in shells.items() if found and not potentials.get(element)]
    if bare := [element for element in all_electron if lacks_core(shells[element], gto.charge(element))]:
        raise InputError(
            f"the basis {basis} has no core functions for {', '.join(bare)}, and no core potential comes with it. "
            "Choose another basis, or give a file that holds both the basis and its ECP"
        )


def _by_name(name: str, elements: list[str], notes: Notes) -> tuple[ByElement, ByElement]:
    uncontracted = name.lower().startswith("unc")
    contracted = name[3:].lstrip("-_ ") if uncontracted else name
    stem = contracted.partition("@")[0]
    is_plain = bool(_PLAIN_NAME.fullmatch(contracted)) and not os.path.isfile(stem)
    key = re.sub(r"[-_ ]", "", stem.lower())
    is_known = is_plain and (
        key in gto.basis.ALIAS or any(_pyscf_shells(contracted, each) for each in [*elements, "C"])
    )
    shells = {element: found for element in elements if is_known and (found := _pyscf_shells(contracted, element))}
    potentials = {element: _pyscf_potential(stem, key, element) for element in shells}
    basis_exchange.warn_of_known_differences(stem, shells, notes)

    lacking = [element for element in elements if element not in shells]
    if (lacking or not is_known) and (listed := basis_exchange.exchange_name(contracted)):
        text = "\n".join(basis_exchange.nwchem_text(listed, element) for element in lacking)
        more_shells, more_potentials = _from_text(text, listed, lacking)
        shells, potentials = shells | more_shells, potentials | more_potentials
        notes.remark(f"the functions of {', '.join(lacking)} are those of {listed} in basis-set-exchange")
    elif not is_known:
        cause = "it is neither a file nor a known name, such as 6-31g or cc-pvdz"
        raise InputError(f"unknown basis {name!r}: {cause}. {_remedy()}")
    if uncontracted:
        # Set free, the primitives of a valence basis can mimic a 1s orbital, though no more of the core.
        _require_cores(name, shells, potentials)
        shells = {element: gto.uncontract(found) for element, found in shells.items()}
    return shells, potentials


def _pyscf_shells(name: str, element: str) -> list[Any]:
    try:
        with basis_exchange.hidden_from_pyscf():
            return gto.basis.load(name, element)
    except (RuntimeError, LookupError, OSError, AssertionError, ValueError):
        return []


def _pyscf_potential(name: str, key: str, element: str) -> list[Any]:
    for pattern, replacement in _POTENTIALS:
        if match := re.fullmatch(pattern, key):
            key = match.expand(replacement)
    if not isinstance(stored := gto.basis.ALIAS.get(key), str) or not stored.endswith(".dat"):
        return []
    try:
        return gto.basis.load_ecp(name if os.path.isfile(key) else key, element)
    except RuntimeError:
        return []


def _from_text(text: str, path: str, elements: list[str]) -> tuple[ByElement, ByElement]:
    shells: dict[str, list[str]] = {}
    potentials: dict[str, list[str]] = {}
    for number, element, kind, rows in _blocks(text, path):
        in_potential = kind.startswith("NELEC") or element in potentials
        if not (_CHANNEL if in_potential else _SHELL).fullmatch(kind):
            raise bad_line(path, number, f"{kind} is no kind of shell. {_FORMAT}")
        if not (_valid_channel(kind, rows) if in_potential else _valid_shell(kind, rows)):
            raise bad_line(path, number, f"the numbers under '{element} {kind}' are incomplete or out of range")
        lines = [" ".join(f"{value:.17g}" for value in row) for row in rows]
        (potentials if in_potential else shells).setdefault(element, []).extend([f"{element} {kind}", *lines])
    if bare := [element for element, lines in potentials.items() if len(lines) == 1]:
        raise bad_line(path, None, f"the core potential of {bare[0]} has no terms")
    return (
        {element: gto.basis.parse("\n".join(shells[element])) for element in elements if element in shells},
        {element: gto.basis.parse_ecp("\n".join(potentials[element])) for element in elements if element in potentials},
    )


def _blocks(text: str, path: str) -> list[tuple[int, str, str, list[list[float]]]]:
    """Each heading's line number, element and kind, and the rows of numbers under it."""
    blocks: list[tuple[int, str, str, list[list[float]]]] = []
    for number, line in enumerate(text.splitlines(), 1):
        words = line.partition("#")[0].upper().split()
        if not words or words[0] in ("BASIS", "ECP", "END"):
            continue
        if re.fullmatch("[A-Z]{1,2}", words[0]) and len(words) > 1:
            blocks.append((number, words[0].capitalize(), " ".join(words[1:]), []))
            continue
        try:
            row = [float(word.replace("D", "E")) for word in words]
        except ValueError:
            row = [math.nan]
        if not blocks or not all(map(math.isfinite, row)):
            raise bad_line(path, number, f"cannot read {line.strip()[:40]!r}. {_FORMAT}")
        blocks[-1][3].append(row)
    return blocks


def _valid_shell(kind: str, rows: list[list[float]]) -> bool:
    widths = {len(row) for row in rows}
    if len(widths) != 1 or widths == {1} or (kind == "SP" and widths != {3}):
        return False
    exponents, *contractions = zip(*rows, strict=True)
    in_range = all(_MIN_EXPONENT < exponent < _MAX_EXPONENT for exponent in exponents)
    return len(rows) <= _MAX_PRIMITIVES and in_range and all(map(any, contractions))


def _valid_channel(kind: str, rows: list[list[float]]) -> bool:
    """A row of a potential is a power of r, an exponent, a coefficient and perhaps a spin-orbit coefficient."""
    if kind.startswith("NELEC"):
        return not rows
    return bool(rows) and all(len(row) in (3, 4) and row[0] in range(7) and row[1] >= 0 for row in rows)
