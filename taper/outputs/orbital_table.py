"""A mean field's orbitals as data, as a table, and as a Molden file."""

from __future__ import annotations

import io
from collections import defaultdict
from typing import Any

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import ascending_order
from taper.errors import InputError
from taper.meanfield.mean_field import MeanField
from taper.outputs.files import Path, write_text

_SPINS = ("alpha", "beta")
# Molden's format ends with g functions.
_HIGHEST_MOMENTUM = 4
# An orbital's character names at most so many kinds of atomic orbital, each with at least this share.
_MOST_PARTS = 3
_LEAST_SHARE = 0.1
# Shares this close are equal by symmetry, and are listed in the order of the basis.
_SAME_SHARE = 1e-6


def orbital_entries(mean_field: MeanField) -> list[dict[str, Any]]:
    """An entry for each orbital. What the input does not tell is None, as is the spin where both share the orbital."""
    spaces = dict.fromkeys(mean_field.core.tolist(), "core") | dict.fromkeys(mean_field.active.tolist(), "active")
    labels, frame = mean_field.basis.labels(mean_field), mean_field.basis.in_user_frame(mean_field.coefficients)
    entries = []
    for which, (energies, occupations) in enumerate(_energies_and_occupations(mean_field)):
        characters = None if frame is None else _characters(frame[0], frame[1][which])
        entries += [
            {
                "index": index,
                "spin": _SPINS[which] if mean_field.num_sets == 2 else None,
                "irrep": labels and labels[which][index],
                "energy": float(energies[index]),
                "occupation": float(occupations[index]),
                "active": spaces.get(index) == "active",
                "space": spaces.get(index, "virtual"),
                "character": characters and characters[index],
            }
            for index in range(len(energies))
        ]
    return entries


def _energies_and_occupations(mean_field: MeanField) -> list[tuple[Array, Array]]:
    assert mean_field.energies is not None
    natural = mean_field.natural_occupations
    return list(
        zip(mean_field.energies, mean_field.fillings.astype(float) if natural is None else natural, strict=True)
    )


def _characters(mol: Any, coefficients: Array) -> list[dict[str, float]]:
    """The largest shares of each orbital, summed over the atoms of an element.

    They are weights in PySCF's meta-Lowdin orbitals, which keep their atomic meaning in a large basis too. Those know
    no periodic images, so a crystal gets Lowdin's own.
    """
    from pyscf.lo.orth import lowdin, orth_ao

    is_periodic = hasattr(type(mol), "lattice_vectors")
    metric = (mol.pbc_intor if is_periodic else mol.intor_symmetric)("int1e_ovlp")
    atomic = lowdin(metric) if is_periodic else orth_ao(mol, "meta_lowdin", s=metric)
    weights = (atomic.T @ metric @ coefficients) ** 2
    by_kind: dict[str, Any] = defaultdict(float)
    for (atom, _, shell, direction), row in zip(mol.ao_labels(fmt=False), weights, strict=True):
        by_kind[f"{mol.atom_pure_symbol(atom)} {shell}{direction}"] += row
    kinds, characters = list(by_kind), []
    for shares in np.array(list(by_kind.values())).T:
        first, *others = ascending_order(-shares, _SAME_SHARE)[:_MOST_PARTS]
        shown = [first, *(kind for kind in others if shares[kind] >= _LEAST_SHARE)]
        characters.append({kinds[kind]: float(shares[kind]) for kind in shown})
    return characters


def orbital_rows(entries: list[dict[str, Any]]) -> list[list[Any]]:
    """The rows of the table, with a heading, and without the columns of which nothing is known."""
    whole = all(entry["occupation"].is_integer() for entry in entries)
    cells = [
        entry
        | {
            "energy": f"{round(entry['energy'], 5) + 0.0:10.5f}",
            "occupation": f"{round(entry['occupation'], 5) + 0.0:.{0 if whole else 5}f}",
            "character": ", ".join(f"{share:.0%} {kind}" for kind, share in (entry["character"] or {}).items()),
        }
        for entry in entries
    ]
    columns = [key for key, value in entries[0].items() if value is not None and key != "active"]
    return [columns, *([row[key] for key in columns] for row in cells)]


def write_molden(path: Path | None, mean_field: MeanField) -> None:
    name, labels = mean_field.name, mean_field.basis.labels(mean_field)
    if (frame := mean_field.basis.in_user_frame(mean_field.coefficients)) is None:
        raise InputError(f"{name} has no atoms and basis, which a Molden file needs. Write text or json")
    from pyscf.tools import molden

    (mol, sets), text = frame, io.StringIO()
    if np.max([mol.bas_angular(shell) for shell in range(mol.nbas)]) > _HIGHEST_MOMENTUM:
        raise InputError(f"{name}: Molden's format has no functions beyond g. Choose a smaller basis")
    molden.header(mol, text, ignore_h=False)
    for which, (energies, occupations) in enumerate(_energies_and_occupations(mean_field)):
        irreps = labels[which] if labels else ["A"] * len(energies)
        molden.orbital_coeff(mol, text, sets[which], _SPINS[which].title(), irreps, energies, occupations, False)
    write_text(path, text.getvalue())
