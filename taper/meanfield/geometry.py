"""The adapter for a geometry or a PySCF `Mole`: symmetrise the atoms, and find the lowest SCF solution."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import scf

from taper import progress
from taper.errors import ComputationError, InputError
from taper.meanfield.mean_field import Foresight, MeanField, ScfStart, StatedEnergy
from taper.meanfield.molecular_basis import MolecularBasis, origin_of, require_memory_to_transform
from taper.model.electrons import spin_counts
from taper.model.inputs import Molecule
from taper.model.origin import MoleElectrons
from taper.notes import Notes
from taper.options import ElectronOptions, ProblemOptions, ScfOptions
from taper.scf import mole
from taper.scf.adapted import AdaptedBasis
from taper.scf.approximations import Approximations
from taper.scf.basis import DEFAULT_BASIS
from taper.scf.chemical_core import num_core_orbitals
from taper.scf.pyscf_private import quiet_mole
from taper.scf.solver import Solver
from taper.scf.subgroup_choice import lowest_of_all_subgroups
from taper.scf.threads import use_all_if_large

_OUR_FAULT = "choosing the orbitals should not have changed it, so do not trust this result"
_BY_HAND = "something was set on it by hand, and is left out. Pass a mean field made from it"


def from_geometry(
    name: str, given: Any, options: ProblemOptions, notes: Notes, foresee: Foresight, start: ScfStart | None
) -> MeanField:
    """The mean field of a `Molecule` or a PySCF `Mole`, with canonical orbitals in order of occupation and energy."""
    electrons, scf_options, is_mole = (
        options.only(ElectronOptions),
        options.only(ScfOptions),
        not isinstance(given, Molecule),
    )
    progress.report("finding the point group")
    build = mole.from_mole if is_mole else mole.from_atoms
    mol, geometry = build(name, given, electrons, scf_options, notes, None if start is None else start.placement)
    basis_name: Any = options.basis or DEFAULT_BASIS
    if is_mole:
        basis_name = given.basis if mole.is_as_named(mol) else None
    progress.report(f"adapting {mol.nao:,} basis functions to the symmetry")
    frame, spin = AdaptedBasis(mol, geometry), mol.spin
    kind = options.scf or ("rohf" if spin else "rhf")
    if kind == "rhf" and spin:
        raise InputError(f"{name}: --scf rhf needs a closed shell, but the spin is {spin}. Give --scf rohf or uhf")
    approximations = Approximations.from_options(name, mol, basis_name, scf_options)
    if (size := frame.num_orbitals) < mol.nao:
        notes.remark(f"{mol.nao - size} of {mol.nao} basis functions are linearly dependent and were dropped")

    occupation = np.arange(size) < np.array(spin_counts(name, mol.nelectron, spin, size))[:, None]
    num_sets = 2 if kind == "uhf" else 1
    if (num_active := foresee(occupation, num_core_orbitals(mol), num_sets)) is not None:
        require_memory_to_transform(name, mol.nao, num_active, num_sets)

    # The SCF has its unpaired electrons in alpha orbitals. A negative spin is the mirror image.
    mol.spin = abs(spin)
    use_all_if_large(mol.nao)
    progress.report(f"SCF over {mol.nao:,} basis functions: the first guess")
    solver = Solver(frame, kind, approximations)
    if start is not None and start.converge is not None:
        solution = start.converge(solver)
    else:
        all_active = not (options.active or options.orbitals or options.avas or options.active_irreps)
        solver, solution = lowest_of_all_subgroups(
            name, solver, notes, sector_chosen=options.chooses_sector, all_active=all_active, placed=start is not None
        )
    if spin < 0:
        solution = solution.spin_flipped()

    geometry = solver.basis.geometry
    origin = replace(
        origin_of(mol, basis_name, kind, solution.energy, solver.basis),
        spin=int(spin),
        density_fit=approximations.density_fit,
        x2c=approximations.x2c,
        geometry_move=round(float(geometry.move), 10),
        full_point_group=geometry.full_group,
    )
    if is_mole and electrons.given():
        origin = replace(origin, mole=MoleElectrons(int(given.charge), None if given.spin is None else int(given.spin)))
    mean_field = MeanField(
        name,
        MolecularBasis(solver.mf, solver.basis),
        solution.coefficients,
        solution.occupation,
        solution.energies,
        origin,
        geometry.group.point_group(solution.irreps[[0, -1]], geometry.axes + 0.0),
        solution.momenta,
    )
    stated = StatedEnergy(solution.energy, "SCF", _OUR_FAULT)
    if is_mole and given.natm:
        stated = StatedEnergy(solution.energy + _shift_to_own_mole(mean_field, given, approximations), "Mole", _BY_HAND)
    return replace(mean_field, stated=stated)


def _shift_to_own_mole(mean_field: MeanField, given: Any, approximations: Approximations) -> float:
    """How much higher the SCF's determinant lies with the user's own `Mole` than with our copy of it.

    Only the nuclei and the one-electron terms are compared, which costs no two-electron integral. They differ if any
    function, nucleus or potential does.
    """
    mf, own = mean_field.basis.mf, quiet_mole(given)
    copy, coefficients = mean_field.basis.in_user_frame(mean_field.coefficients) or (own, mean_field.coefficients)
    if mean_field.origin.geometry_move:
        own.set_geom_(copy.atom_coords(), unit="bohr", symmetry=False)
    if own.nao != copy.nao:
        raise ComputationError(f"{mean_field.name}: its functions were lost in a copy. Pass a mean field made from it")
    density = ((coefficients * mean_field.occupation[:, None]) @ coefficients.mT).sum(axis=0)
    plain = scf.hf.RHF(own)
    theirs = plain.energy_nuc() + np.sum(density * approximations.core_hamiltonian(plain))
    return float(theirs - mf.energy_nuc() - np.sum(mean_field.densities() * mf.get_hcore()))
