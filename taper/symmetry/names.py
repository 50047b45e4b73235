"""Physical names for generators."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from taper.algebra import bits, symplectic
from taper.algebra.clifford import Tapering
from taper.symmetry.system import System

# A name lists this many orbitals at most, to stay on one line.
_LISTED = 8


def operation_masks(system: System) -> dict[str, int]:
    """For each operation of the point group, the modes whose sign it changes."""
    if system.counts is None or (group := system.point_group) is None:
        return {}
    return {
        name: system.counts.to_determinant(np.bitwise_count(group.orbital_irreps & character) % 2 == 1)
        for name, character in group.operations.items()
    }


def named(system: System, tapering: Tapering) -> Tapering:
    known = _known_parities(system)
    pairs = zip(tapering.symmetries, tapering.strings, strict=True)
    return Tapering(tapering.num_qubits, tuple(replace(s, name=_name(system, string, known)) for s, string in pairs))


def _known_parities(system: System) -> dict[int, str]:
    masks = system.species_masks
    counted = dict(zip(masks, ("alpha parity", "beta parity"), strict=True)) if len(masks) == 2 else {}
    if system.is_fermionic:
        counted[(1 << system.num_modes) - 1] = "total parity"
    operations = operation_masks(system)
    known = dict(counted)
    for name, modes in operations.items():
        known.setdefault(modes, name)
    for parity, parity_name in counted.items():
        for name, modes in operations.items():
            known.setdefault(modes ^ parity, f"{name} * {parity_name}")
    return known


def _name(system: System, string: int, known: dict[int, str]) -> str:
    flips, z = symplectic.split(string, system.num_modes)
    if not system.is_fermionic:
        return "Pauli symmetry" if flips else "Z parity"
    if flips:
        return "particle-hole" if system.counts else "Pauli symmetry"
    modes = system.mapping.parity_modes(z)
    if modes in known:
        return known[modes]
    # A hidden symmetry: describe it by the fewest orbitals, up to the known parities.
    size, blocked = system.num_modes, system.spin_order == "blocked"
    alpha = system.species_masks[0] if system.num_species == 2 else 0

    def has_both_spins(modes: int) -> bool:
        return (modes & alpha) << (size // 2 if blocked else 1) == modes & ~alpha

    choices = ((modes ^ other, name) for other, name in {0: "", **known}.items())
    rest, factor = min(choices, key=lambda entry: (not has_both_spins(entry[0]), entry[0].bit_count()))
    noun, members = "mode", bits.positions_of(rest)
    if has_both_spins(rest):
        noun, members = "orbital", [mode if blocked else mode // 2 for mode in bits.positions_of(rest & alpha)]
    listed = ",".join(map(str, members[:_LISTED])) + (",..." if len(members) > _LISTED else "")
    return f"parity of {noun}{'s' * (len(members) > 1)} {listed}" + (f" * {factor}" if factor else "")
