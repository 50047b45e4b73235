"""The adapter for a Molden file or a PySCF checkpoint: its orbitals, and the Hamiltonian and electrons they are for.

Neither kind of file records density fitting or X2C, so the options state them. A Molden file also lacks its charge and
spin, which follow from the occupations where those leave no doubt, and any core potential, which `--basis` supplies.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import scf

from taper.algebra.bits import Array
from taper.errors import InputError
from taper.hamiltonian.fock import determinant_energy_over_basis
from taper.meanfield.handed_over import (
    ORTHONORMAL,
    as_ci_vector,
    cas_reference,
    checked_coefficients,
    fullest,
    handed_over,
    overlap_error,
    with_core,
)
from taper.meanfield.mean_field import SAME_ENERGY, MeanField, StatedEnergy
from taper.model.electrons import spin_counts
from taper.model.orbital_file import OrbitalFile
from taper.model.origin import Cas, OrbitalSource, Origin
from taper.notes import Notes
from taper.options import ElectronOptions, ProblemOptions, ScfOptions
from taper.scf.approximations import Approximations
from taper.scf.file_potentials import add_core_potentials
from taper.scf.pyscf_private import quiet_mole

# In electrons. Occupations are printed to four or five decimals, and relaxed natural ones leave [0, 2] slightly.
_WHOLE_OCCUPATION, _WHOLE_COUNT, _OVERFULL = 1e-4, 0.05, 0.1
# In electrons. A natural orbital this close to 1 may hold an unpaired electron.
_NEARLY_UNPAIRED = 0.3
# A higher charge more likely means that orbitals or a core potential are missing.
_HIGHEST_CHARGE = 4
_OTHER_TERMS = (
    "its run may have had a functional, a solvent or other terms, which are left out. Give --density-fit or --x2c if "
    "it had those"
)


def from_orbital_file(name: str, file: OrbitalFile, options: ProblemOptions, notes: Notes) -> MeanField:
    electrons = options.only(ElectronOptions)
    mol, (sets, size) = quiet_mole(file.mol), file.fillings.shape
    if file.cores is None:
        options.refuse(("basis",), "a checkpoint has its own")
    else:
        add_core_potentials(name, mol, file.cores, options.basis, notes)
    approximations = Approximations.from_options(name, mol, mol.basis, options.only(ScfOptions))
    mf = scf.hf.RHF(mol).set(chkfile=None)
    one_body = approximations.core_hamiltonian(mf)
    mf = approximations.fitted(mf)
    mf.get_hcore = lambda *_: one_body
    coefficients = checked_coefficients(name, mf, file.coefficients[0] if sets == 1 else file.coefficients, sets)
    if file.start is not None:
        _check_start(name, file.start, mf, notes)
    state = None
    if file.cas is not None and (counts := file.cas_electrons) is not None:
        num_core, num_active = file.cas
        fits = min(num_core, *counts) >= 0 and max(*counts, 1) <= num_active <= size - num_core
        if not fits or 2 * num_core + sum(counts) != mol.nelectron:
            raise InputError(f"{name}: its active space does not fit its orbitals and electrons. Write the file again")
        vector = as_ci_vector(file.ci, num_active, counts)
        state = None if vector is None or sets == 2 else (vector, counts)
        fillings = file.fillings[:, num_core : num_core + num_active]
        inside = cas_reference(name, num_active, counts, electrons.spin, vector, fillings, notes)
        occupation = with_core(inside, num_core, size)
    else:
        occupation = _reference(name, file, mol, electrons, notes)
    mol.charge = int(mol.atom_charges().sum() - occupation.sum())
    mol.spin = int(occupation[0].sum() - occupation[1].sum())
    source, stated = OrbitalSource(file.origin), None
    known = Origin(density_fit=approximations.density_fit, x2c=approximations.x2c, orbitals_from=source)
    known = (
        replace(known, scf_energy=file.energy) if file.cas is None else replace(known, cas=Cas(*file.cas, file.energy))
    )
    if file.energy is not None and (state or (file.cas is None and electrons.spin in (None, file.mol.spin))):
        stated = StatedEnergy(file.energy, source, _OTHER_TERMS, state=state)
    return handed_over(name, mf, coefficients, occupation, file.energies, known, stated, options, notes)


def _check_start(name: str, start: OrbitalFile, mf: Any, notes: Notes) -> None:
    """A CASSCF's energy cannot be checked without its CI vector, but that of the SCF before it can."""
    coefficients, fillings = start.coefficients, start.fillings
    if start.energy is None or not overlap_error(coefficients, mf.get_ovlp()) <= ORTHONORMAL:
        return
    if len(fillings) == 1:
        fillings = np.concatenate([fillings.clip(0, 1), (fillings - 1).clip(0, 1)])
    energy = determinant_energy_over_basis(mf, coefficients, fillings)
    if abs(difference := energy - start.energy) > SAME_ENERGY:
        notes.warn(
            f"{name}: the energy of its SCF differs from the stored one by {difference:.2g} hartree ({energy:.6f} "
            f"against {start.energy:.6f}). Give --density-fit or --x2c if the CASSCF had those. A functional in the "
            "SCF alone does no harm"
        )


def _reference(name: str, file: OrbitalFile, mol: Any, electrons: ElectronOptions, notes: Notes) -> Array:
    fillings, (sets, size) = file.fillings, file.fillings.shape
    if fillings.min() < -_OVERFULL or fillings.max() > 2 / sets + _OVERFULL:
        raise InputError(f"{name}: its occupations must lie between 0 and {2 // sets}. Write the file again")
    sums, neutral = fillings.sum(axis=1), int(mol.atom_charges().sum())
    total, doubt = round(sums.sum()), None
    # PySCF's molden.from_mo, for one, writes the alpha electrons alone unless it is given the occupations.
    if file.cores is not None and sets == 1 and fillings.max() < 1 + _OVERFULL and total != neutral:
        doubt = "no orbital holds two electrons, so the occupations may be those of one spin"
    elif not total or abs(sums - sums.round()).max() > _WHOLE_COUNT:
        doubt = f"its occupations add up to {' and '.join(f'{each:.3f}' for each in sums)}"
    if electrons.charge is None:
        if doubt:
            raise InputError(f"{name}: {doubt}. Give --charge, and --spin if there are unpaired electrons")
        if file.cores is not None and abs(neutral - total) > _HIGHEST_CHARGE:
            raise InputError(
                f"{name}: its {total} electrons make the charge {neutral - total:+}. Confirm that with --charge, write "
                "the file with all occupied orbitals, or name the basis of its core potential by --basis"
            )
    elif doubt and neutral - electrons.charge != total:
        total = neutral - electrons.charge
        return fullest(fillings, _counts(name, total, electrons.spin, size))
    if sets == 2 and not doubt:
        return fullest(fillings, _counts(name, total, round(sums[0]) - round(sums[1]), size))
    spin, unpaired = electrons.spin, int(np.sum(abs(fillings - 1) < _NEARLY_UNPAIRED))
    are_whole = abs(fillings - fillings.round()).max() < _WHOLE_OCCUPATION
    if spin is None and file.cores is None:
        spin = int(mol.spin)
        if are_whole and unpaired != abs(spin):  # a mean field's own `nelec` is not stored
            notes.warn(
                f"{name}: {unpaired} of its orbitals hold one electron, but its Mole has spin {spin}, which is used. "
                f"If the mean field had other electrons than the Mole, give --spin {unpaired}"
            )
    elif spin is None and are_whole:
        spin = unpaired
    elif spin is None and unpaired > 1:
        notes.warn(
            f"{name} states no spin, and {unpaired} of its orbitals hold about one electron. Spin {total % 2} is "
            "used: give --spin or --multiplicity"
        )
    occupation = fullest(fillings, _counts(name, total, spin, size))
    if file.cores is not None:
        notes.remark(f"by its occupations, {name} has {total} electrons and the charge {neutral - total}")
    return occupation


def _counts(name: str, total: int, spin: int | None, size: int) -> tuple[int, int]:
    if not 0 < total <= 2 * size:
        raise InputError(f"{name}: its {size} orbitals cannot hold {total} electrons. Check --charge")
    alpha, beta = spin_counts(name, total, spin, size)
    return alpha, beta
