"""Molden files: a molecule, its Gaussian basis, and orbitals with their occupations, in the file's order.

PySCF's own loader is not used. It takes an unstated unit for bohr, treats [5D10F] as all spherical, drops the charge,
and does not test the normalisation.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from taper import limits
from taper.algebra.bits import Array
from taper.algebra.degeneracy import with_fixed_mixing, with_fixed_phases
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
# In electrons. Occupations are printed to four or five decimals.
_WHOLE_OCCUPATION = 1e-4
# In electrons. A stray occupation below this changes no count of electrons.
_HARMLESS_OCCUPATION = 0.05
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
    num_functions = sum(shell_size(shell.momentum, spherical) for shell in shells)
    written = [_coefficients(listed, num_functions, name) for listed in channels]
    title = " ".join(line.text for line in found.get("title", []))
    with np.errstate(all="ignore"):  # damaged numbers overflow, and then fit no convention
        mol, orbitals = over_pyscf_functions(name, atoms, unit, shells, spherical, written, title, notes)
    coefficients = _equally_many(orbitals, mol)
    # Molpro writes Cartesian functions for a spherical basis.
    if (count := coefficients.shape[2]) < (size := sum(2 * shell.momentum + 1 for shell in shells)):
        notes.warn(f"{name} holds only {count} orbitals for {size} functions. The others are left out")
    fillings, energies = _values(channels, "occ", count), _values(channels, "ene", count)
    for row, listed in zip(energies, channels, strict=True):
        row[len(listed) :] = energies.max()  # added orbitals are empty, and come last
    neutral = int(mol.atom_charges().sum()) - sum(cores)
    if len(channels[0]) != len(channels[-1]):
        notes.warn(
            f"{name} has {len(channels[0])} alpha and {len(channels[1])} beta orbitals, which hold "
            f"{fillings[0].sum():g} and {fillings[1].sum():g} electrons. Check that it is not cut off"
        )
    _empty_stray_occupations(fillings, channels, neutral - (options.charge or 0), notes)
    # Until the spin and any core potential are settled, this is the nearest that the file itself says.
    mol.charge = neutral - round(np.clip(fillings, 0, 2).sum())
    mol.spin = mol.nelectron % 2
    return Input(name, PyscfObject(OrbitalFile("Molden file", mol, coefficients, fillings, energies, cores=cores)))


def _by_spin(orbitals: list[Orbital], name: str) -> list[list[Orbital]]:
    """The orbitals of each spin channel: one for both spins, or alpha and beta."""
    channels: dict[str, list[Orbital]] = {"alpha": [], "beta": []}
    for orbital in orbitals:
        stated = orbital.keys.get("spi")
        if stated and stated.text.lower() not in channels:
            raise stated.error(f"the spin must be Alpha or Beta, not {shown(stated.text)}")
        channels[stated.text.lower() if stated else "alpha"].append(orbital)
    alpha, beta = channels.values()
    if not beta:
        return [alpha]
    # A program that leaves orbitals out writes the occupied ones, and equally many empty ones for each spin.
    num_empty = {sum(not _value(orbital, "occ") for orbital in each) for each in (alpha, beta)}
    if not alpha or (len(alpha) != len(beta) and len(num_empty) > 1):
        cause = f"it has {len(alpha)} alpha and {len(beta)} beta orbitals, and may be cut off"
        raise bad_line(name, None, f"{cause}. Write it with as many of each")
    return [alpha, beta]


def _equally_many(orbitals: list[Array], mol: Any) -> Array:
    """Both spins' orbitals. The one with fewer gains the combinations of the other's that are orthogonal to its own."""
    fewer, more = min(orbitals, key=np.size), max(orbitals, key=np.size)
    if missing := more.shape[1] - fewer.shape[1]:
        unmatched = np.linalg.svd(fewer.T @ mol.intor_symmetric("int1e_ovlp") @ more)[2][-missing:].T
        added = with_fixed_phases(with_fixed_mixing(more @ unmatched, np.zeros(missing, int)))
        orbitals = [np.hstack([each, added]) if each is fewer else each for each in orbitals]
    return np.array(orbitals)


def _empty_stray_occupations(fillings: Array, channels: list[list[Orbital]], electrons: int, notes: Notes) -> None:
    """Dalton writes a stray number for the occupation of an empty orbital. It shows among whole occupations.

    A positive number is taken for one only if the other orbitals hold all the `electrons`.
    """
    gaps = abs(fillings - fillings.round().clip(0, 2 / len(fillings)))
    is_stray = gaps > _WHOLE_OCCUPATION
    is_impossible = (fillings < -_WHOLE_OCCUPATION) | (fillings > 2 / len(fillings) + _WHOLE_OCCUPATION)
    # Natural orbitals have several fractional occupations, which add up to a whole number.
    if gaps.max() < _HARMLESS_OCCUPATION or is_stray.all() or (is_stray & ~is_impossible).sum() > 1:
        return
    if (fillings[is_stray] < 0).all() or round(fillings[~is_stray].sum()) == electrons:
        channel, orbital = np.argwhere(is_stray)[0]
        line = channels[channel][orbital].keys["occ"]
        notes.warn(f"{line.name}, line {line.number}: the occupation {line.text} fits no other, and is taken as 0")
        fillings[is_stray] = 0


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


def _coefficients(orbitals: list[Orbital], size: int, name: str) -> Array:
    limits.require_at_most(size, limits.MAX_BASIS_FUNCTIONS, f"{name}: basis functions", "Choose a smaller basis")
    if len(orbitals) > size:
        cause = f"the basis has {size} functions, so a second set of orbitals of one spin begins by this line"
        raise orbitals[size].line.error(f"{cause}. Keep one set, or check [GTO]")
    written = np.zeros((size, len(orbitals)))
    for column, orbital in enumerate(orbitals):
        if (last := max(orbital.coefficients)) >= size:
            cause = f"this orbital uses function {last + 1}, but the basis has {size}"
            raise orbital.line.error(f"{cause}. Check [GTO] and the flags such as [5D]")
        written[list(orbital.coefficients), column] = list(orbital.coefficients.values())
    return written


def _values(channels: list[list[Orbital]], key: str, count: int) -> Array:
    """`count` values for each spin channel, with zeros after those of the file."""
    return np.array([[_value(each, key) for each in listed] + [0.0] * (count - len(listed)) for listed in channels])


def _value(orbital: Orbital, key: str) -> float:
    """0 where the file does not say."""
    return line.real(line.text) if (line := orbital.keys.get(key)) else 0.0
