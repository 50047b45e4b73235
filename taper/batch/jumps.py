"""Whether the orbitals of neighbouring frames continue each other, in a batch without `--follow`.

A worker keeps each frame's active orbitals over Löwdin's orthonormal atomic orbitals, S^(1/2) C. Those move with
their atoms, so after the turn between two frames, a plain product gives the overlap of their orbitals.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array
from taper.pipeline.job import Analysis
from taper.symmetry.names import operation_masks

# In angstrom. Frames in which an atom moves further are no neighbours, and nobody expects their operators to be alike.
_NEIGHBOURING = 0.5
# An orbital that overlaps less with its successor has been replaced. Along a smooth scan it stays near one.
_SAME_ORBITAL = 0.5
_DECIMALS = 3  # of the coefficients, which are only held against that threshold


def fingerprint(analysis: Analysis) -> dict[str, Any] | None:
    """Plain JSON values, for `jump`. None for an input without atoms."""
    system = analysis.system
    if (space := system.space) is None or space.mol is None or space.mo_coeff is None or system.counts is None:
        return None
    from taper.scf.adapted import shell_momenta

    mol, active = space.mol, space.mo_coeff[:, :, list(space.active)]
    active = active if space.rotation is None else active @ space.rotation[: len(active)]
    values, vectors = np.linalg.eigh(mol.intor_symmetric("int1e_ovlp"))
    root = vectors * np.sqrt(abs(values)) @ vectors.T
    diagonal = [system.mapping.parity_modes(s) for s in analysis.found.tapering.strings if not s >> system.num_modes]
    parities = gf2.echelon([*system.species_masks, *operation_masks(system).values(), *diagonal])
    is_linear = system.origin.full_point_group in ("Coov", "Dooh")
    group = system.point_group
    return {
        "atoms": list(map(list, system.origin.geometry or ())),
        "across": group.axes[1].tolist() if is_linear and group is not None and group.axes is not None else None,
        "shells": shell_momenta(mol),
        "cartesian": bool(mol.cart),
        "orbitals": (root @ active).round(_DECIMALS).tolist(),
        "parities": [_mask(system.counts.to_occupation(modes)) for modes in parities],
    }


def _mask(by_spin: Array) -> int:
    return bits.mask_of(np.flatnonzero(by_spin).tolist())


def jump(before: dict[str, Any] | None, after: dict[str, Any] | None) -> str | None:
    """What jumps between two fingerprints, if they are of neighbours and anything does."""
    if before is None or after is None or (overlaps := _overlaps(before, after)) is None:
        return None
    if np.linalg.svd(overlaps, compute_uv=False).min() < _SAME_ORBITAL:
        return "the active space"
    diagonal = overlaps.diagonal(axis1=1, axis2=2)[[0, -1]]
    if abs(diagonal).min() < _SAME_ORBITAL:
        return "the order of the orbitals"
    # Changing the signs of all the orbitals that a conserved parity counts changes no term.
    return "the sign of an orbital" if gf2.remainder(_mask(diagonal < 0), gf2.echelon(after["parities"])) else None


def _overlaps(before: dict[str, Any], after: dict[str, Any]) -> Array | None:
    from taper.geometry.neighbours import best_turn, centred
    from taper.scf.adapted import turned_shells

    old, new = np.array(before["orbitals"]), np.array(after["orbitals"])
    symbols = [[atom[0] for atom in each["atoms"]] for each in (before, after)]
    if old.shape != new.shape or symbols[0] != symbols[1]:
        return None
    weights = np.ones(len(symbols[0]))
    start, end = (centred(np.array([atom[1:] for atom in each["atoms"]]), weights) for each in (before, after))
    turn = best_turn(start, end, weights)
    if np.linalg.norm(start @ turn - end, axis=1).max() > _NEIGHBOURING:
        return None
    if before["across"] and after["across"]:  # a line's pi orbitals lie along its axes, however those were chosen
        first, second = np.array(before["across"]), np.array(after["across"])
        second = np.copysign(1, first @ turn @ second) * second
        turn = best_turn(np.vstack([start, first]), np.vstack([end, second]), np.append(weights, 1))
    return np.asarray((turned_shells(after["shells"], turn.T, after["cartesian"]) @ old).mT @ new)
