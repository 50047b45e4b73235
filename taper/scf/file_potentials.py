"""The core potentials of a Molden file, which holds none: `--basis` names the basis that they came with.

The file counts the electrons that a potential removes. Some remove none and only soften the nucleus, as those of ccECP
and BFD for hydrogen do. Only the atom's functions show that it had one of these.
"""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
from pyscf import gto

from taper.errors import InputError
from taper.notes import Notes
from taper.scf.basis import load_basis
from taper.scf.core_functions import elements_without_core

# Bases that give hydrogen and helium a potential. Their larger relatives have the same tightest function.
_SOFTENED = ("ccecp-cc-pvdz", "bfd-vdz", "gth-dzvp", "gth-tzvp", "gth-dzvp-molopt-sr")
# Relative. Programs print exponents to six digits or more.
_SAME_EXPONENT = 1e-5


def add_core_potentials(name: str, mol: Any, cores: tuple[int, ...], basis: str | None, notes: Notes) -> None:
    """Give `mol` the potentials of `basis`. `cores` are the electrons that the file says each atom lacks."""
    symbols = [mol.atom_pure_symbol(atom) for atom in range(mol.natm)]
    real = {symbols[atom] for atom in np.flatnonzero(mol.atom_charges())}
    needed = {symbol for symbol, core in zip(symbols, cores, strict=True) if core} | set(elements_without_core(mol))
    if basis is None and needed:
        raise InputError(
            f"{name}: {', '.join(sorted(needed))} had a core potential, which a Molden file does not hold. "
            "Name the basis that it came with, or a file with both, by --basis"
        )
    potentials: dict[str, Any] = {}
    if basis is not None:
        potentials = load_basis(basis, needed or real)[1]
        if not potentials and not needed:
            raise InputError(f"--basis does not apply: {name} has its own, and needs no core potential")
        for symbol, core in zip(symbols, cores, strict=True):
            if symbol in needed and (symbol not in potentials or core not in (0, potentials[symbol][0])):
                cause = f"{basis} lacks the core potential that {symbol} had"
                raise InputError(f"{name}: {cause}. Name another by --basis")
        for symbol in sorted(real - set(potentials)):
            potentials |= _softening(name, mol, symbol, basis, notes)
        mol.ecp, mol.charge, mol.spin = potentials, 0, None
        mol.build(dump_input=False, parse_arg=False)
        notes.remark(f"the potentials of {', '.join(potentials)} are those of {basis}, and the functions the file's")
    for symbol in sorted(real & {"H", "He"} - set(potentials)):
        if kin := next((each for each in _SOFTENED if _has_functions(mol, symbol, gto.basis.load(each, symbol))), None):
            notes.warn(
                f"{name}: the functions of {symbol} are those of a basis like {kin}, but it gets no potential here. "
                "If it had one, name that basis by --basis, or give a checkpoint file"
            )


def _softening(name: str, mol: Any, symbol: str, basis: str, notes: Notes) -> dict[str, Any]:
    """The element's potential in `basis`, if it removes no electrons and the file has the functions made for it."""
    with contextlib.suppress(InputError):  # a basis for heavy atoms need not have the light ones
        shells, potentials = load_basis(basis, [symbol])
        if symbol in potentials and potentials[symbol][0] == 0:
            if _has_functions(mol, symbol, shells[symbol]):
                return potentials
            notes.warn(
                f"{name}: {symbol} has other functions than {basis}, so its potential there is left out. If it had "
                "one, give --basis a file with its functions and potential"
            )
    return {}


def _has_functions(mol: Any, symbol: str, shells: list[Any]) -> bool:
    """Judged by the tightest s function, on every atom of the element."""
    tightest = max(row[0] for shell in shells if shell[0] == 0 for row in shell[1:] if not isinstance(row, int))
    found = [
        max((mol.bas_exp(k).max() for k in mol.atom_shell_ids(atom) if mol.bas_angular(k) == 0), default=0)
        for atom in range(mol.natm)
        if mol.atom_pure_symbol(atom) == symbol
    ]
    return bool(np.allclose(found, tightest, rtol=_SAME_EXPONENT, atol=0))
