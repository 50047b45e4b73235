"""The adapter for a geometry or a PySCF `Mole`: symmetrise the atoms, and find the lowest SCF solution."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from taper.errors import InputError
from taper.meanfield.mean_field import Foresight, MeanField, ScfStart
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
from taper.scf.solver import Solver
from taper.scf.subgroup_choice import lowest_of_all_subgroups
from taper.scf.threads import use_all_if_large


def from_geometry(
    name: str, given: Any, options: ProblemOptions, notes: Notes, foresee: Foresight, start: ScfStart | None
) -> MeanField:
    """The mean field of a `Molecule` or a PySCF `Mole`, with canonical orbitals in order of occupation and energy."""
    electrons, scf_options, is_mole = (
        options.only(ElectronOptions),
        options.only(ScfOptions),
        not isinstance(given, Molecule),
    )
    build = mole.from_mole if is_mole else mole.from_atoms
    mol, geometry = build(name, given, electrons, scf_options, notes, None if start is None else start.placement)
    basis_name = given.basis if is_mole else options.basis or DEFAULT_BASIS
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
    solver = Solver(frame, kind, approximations)
    if start is not None and start.converge is not None:
        solution = start.converge(solver)
    else:
        solver, solution = lowest_of_all_subgroups(
            name, solver, notes, sector_chosen=options.chooses_sector, placed=start is not None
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
    return MeanField(
        name,
        MolecularBasis(solver.mf, solver.basis),
        solution.coefficients,
        solution.occupation,
        solution.energies,
        origin,
        geometry.group.point_group(solution.irreps[[0, -1]], geometry.axes + 0.0),
        solution.momenta,
    )
