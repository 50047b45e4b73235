"""The chemical core, which `--frozen-core` keeps filled."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pyscf import gto

# Electrons of the noble-gas core, from each atomic number on. A filled f shell lies deep enough to join it.
_CORES = ((104, 100), (87, 86), (72, 68), (55, 54), (37, 36), (19, 18), (11, 10), (3, 2), (0, 0))


def chemical_core(atoms: Iterable[tuple[int, int]]) -> int:
    """The number of core orbitals, given each atom's atomic number and the electrons in its core potential."""
    return sum(
        max(0, next(core for first, core in _CORES if number >= first) - replaced) // 2 for number, replaced in atoms
    )


def num_core_orbitals(mol: Any) -> int:
    numbers = [gto.charge(mol.atom_pure_symbol(atom)) for atom in range(mol.natm)]
    return chemical_core((number, number - mol.atom_charge(atom)) for atom, number in enumerate(numbers))
