"""Molden files: a molecule, its Gaussian basis, and orbitals with their occupations, in the file's order.

PySCF's own loader is not used. It takes an unstated unit for bohr, treats [5D10F] as all spherical, drops the charge,
and does not test the normalisation.
"""

from __future__ import annotations

import numpy as np

from taper import limits
from taper.algebra.bits import Array
from taper.errors import bad_line
from taper.inputs.numerals import shown
from taper.inputs.orbital_files import molden_text
from taper.inputs.orbital_files.molden_basis import over_pyscf_functions, shell_size
from taper.inputs.orbital_files.molden_text import Line, Orbital, Shell
from taper.inputs.source import Source
from taper.model.inputs import Input, PyscfObject
from taper.model.orbital_file import OrbitalFile
from taper.notes import Notes
from taper.options import ReadOptions

_MEMORY_PER_BYTE = 20  # each line becomes a Python object
# Angular momenta that a flag makes spherical. Without a flag, functions are Cartesian.
_SPHERICAL = {"5d": {2, 3}, "5d7f": {2, 3}, "5d10f": {2}, "7f": {3}, "9g": {4}}
_CARTESIAN = {"6d": {2}, "10f": {3}, "5d10f": {3}, "15g": {4}}
_H_SHELL = 5  # the format has no Cartesian order for it


def read_molden(source: Source, options: ReadOptions, notes: Notes) -> Input:
    name = source.name
    limits.require_memory(_MEMORY_PER_BYTE * len(source.data), f"{name}: reading the orbitals", "Write fewer of them")
    found = molden_text.sections(source.text, name)
    if "sto" in found:
        raise bad_line(name, found["sto"][0].number, "Slater functions are not supported. Write an FCIDUMP instead")
    for section in ("Atoms", "GTO", "MO"):
        if section.lower() not in found:
            remedy = "Write it with its orbitals, or take its geometry: `obabel -imolden FILE -O molecule.xyz`"
            raise bad_line(name, None, f"this Molden file has no [{section}] section. {remedy}")
    if "cell" in found:
        raise bad_line(name, found["cell"][0].number, "periodic systems are not read from Molden files")
    atoms, unit = molden_text.read_atoms(found["atoms"])
    cores = molden_text.read_cores(found, atoms)
    shells = molden_text.read_shells(found["gto"], len(atoms))
    channels = _by_spin(molden_text.read_orbitals(found["mo"]), name)
    spherical = _spherical(found, shells, channels)
    written = _coefficients(channels, sum(shell_size(shell.momentum, spherical) for shell in shells), name)
    title = " ".join(line.text for line in found.get("title", []))
    with np.errstate(all="ignore"):  # damaged numbers overflow, and then fit no convention
        mol, coefficients = over_pyscf_functions(name, atoms, unit, shells, spherical, written, title, notes)
    # Molpro writes Cartesian functions for a spherical basis.
    if coefficients.shape[2] < (size := sum(2 * shell.momentum + 1 for shell in shells)):
        notes.warn(f"{name} holds only {written.shape[2]} orbitals for {size} functions. The others are left out")
    fillings, energies = _values(channels, "occ"), _values(channels, "ene")
    # Until the spin and any core potential are settled, this is the nearest that the file itself says.
    mol.charge = int(mol.atom_charges().sum()) - sum(cores) - round(np.clip(fillings, 0, 2).sum())
    mol.spin = mol.nelectron % 2
    return Input(name, PyscfObject(OrbitalFile("Molden file", mol, coefficients, fillings, energies, cores=cores)))


def _by_spin(orbitals: list[Orbital], name: str) -> list[list[Orbital]]:
    channels: dict[str, list[Orbital]] = {"alpha": [], "beta": []}
    for orbital in orbitals:
        stated = orbital.keys.get("spi")
        if stated and stated.text.lower() not in channels:
            raise stated.error(f"the spin must be Alpha or Beta, not {shown(stated.text)}")
        channels[stated.text.lower() if stated else "alpha"].append(orbital)
    alpha, beta = channels.values()
    if beta and len(alpha) != len(beta):
        cause = f"it has {len(alpha)} alpha and {len(beta)} beta orbitals, and may be cut off"
        raise bad_line(name, None, f"{cause}. Write it with as many of each")
    return [alpha, beta] if beta else [alpha]


def _spherical(found: dict[str, list[Line]], shells: list[Shell], channels: list[list[Orbital]]) -> set[int]:
    """Some programs leave out a flag. Where every orbital lists every function, their number shows it."""
    spherical, cartesian = (
        {momentum for flag, momenta in table.items() if flag in found for momentum in momenta}
        for table in (_SPHERICAL, _CARTESIAN)
    )
    every = set(range(2, _H_SHELL + 1))
    size = sum(shell_size(shell.momentum, every) for shell in shells)
    if all(len(each.coefficients) == size == max(each.coefficients) + 1 for group in channels for each in group):
        return every
    return spherical - cartesian | {_H_SHELL}


def _coefficients(channels: list[list[Orbital]], size: int, name: str) -> Array:
    limits.require_at_most(size, limits.MAX_BASIS_FUNCTIONS, f"{name}: basis functions", "Choose a smaller basis")
    written = np.zeros((len(channels), size, len(channels[0])))
    for matrix, orbitals in zip(written, channels, strict=True):
        for column, orbital in enumerate(orbitals):
            if (last := max(orbital.coefficients)) >= size:
                cause = f"this orbital uses function {last + 1}, but the basis has {size}"
                raise orbital.line.error(f"{cause}. Check [GTO] and the flags such as [5D]")
            matrix[list(orbital.coefficients), column] = list(orbital.coefficients.values())
    return written


def _values(channels: list[list[Orbital]], key: str) -> Array:
    """0 where the file does not say."""
    lines = [[orbital.keys.get(key) for orbital in orbitals] for orbitals in channels]
    return np.array([[line.real(line.text) if line else 0.0 for line in row] for row in lines])
