"""From a molecule to a `Problem`: geometry, SCF, active space, integrals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from pyscf.data.nist import BOHR

from taper.algebra.bits import Array
from taper.errors import InputError
from taper.model.electrons import spin_counts
from taper.model.guide import Guide
from taper.model.inputs import Molecule
from taper.model.problem import Problem
from taper.notes import Notes
from taper.options import ActiveOptions, ElectronOptions, ScfOptions
from taper.orbitals import following
from taper.orbitals.active import choose_orbitals, mixes_orbitals, warn_of_cut_levels
from taper.orbitals.avas_like import axes_facts, carried_axes, in_axes
from taper.orbitals.choosing import by_rank_alone, check_before_scf, select_orbitals
from taper.orbitals.choosing_like import followed_selection
from taper.orbitals.selection import Selection
from taper.scf import mole
from taper.scf.adapted import AdaptedBasis
from taper.scf.approximations import Approximations, facts_of_nuclei
from taper.scf.basis import DEFAULT_BASIS
from taper.scf.chemical_core import num_core_orbitals
from taper.scf.solver import Solver
from taper.scf.subgroup_choice import lowest_of_all_subgroups
from taper.scf.threads import reproducibly, use_all_if_large
from taper.scf.transform import active_integrals, clear_forbidden, orbital_space, require_memory_to_transform


@dataclass(frozen=True, eq=False)
class SolvedMolecule:
    basis: AdaptedBasis
    selection: Selection
    facts: dict[str, Any]  # for the provenance


def from_molecule(
    name: str,
    given: Any,
    electrons: ElectronOptions,
    scf_options: ScfOptions,
    active_options: ActiveOptions,
    notes: Notes,
    *,
    sector_chosen: bool,
    guide: Guide | None = None,
    irrep: str | None = None,
) -> Problem:
    """`given` is a `Molecule` or a PySCF `Mole`. `irrep` is that of the state which a CASSCF optimises."""
    with reproducibly():
        solved = solve_molecule(
            name,
            given,
            electrons,
            scf_options,
            active_options,
            notes,
            sector_chosen=sector_chosen,
            guide=guide,
            irrep=irrep,
        )
        return _transformed(solved)


def solve_molecule(
    name: str,
    given: Any,
    electrons: ElectronOptions,
    scf_options: ScfOptions,
    options: ActiveOptions,
    notes: Notes,
    *,
    sector_chosen: bool = False,
    check_size: bool = True,
    guide: Guide | None = None,
    irrep: str | None = None,
) -> SolvedMolecule:
    """The SCF and the choice of orbitals. `check_size` refuses an active space that is too large to transform."""
    if isinstance(given, Molecule):
        mol, geometry = mole.from_atoms(name, given, electrons, scf_options, notes, guide)
        basis_name = scf_options.basis or DEFAULT_BASIS
    else:
        mol, geometry = mole.from_mole(name, given, electrons, scf_options, notes, guide)
        basis_name = given.basis
    basis, spin = AdaptedBasis(mol, geometry), mol.spin
    kind = scf_options.scf or ("rohf" if spin else "rhf")
    if kind == "rhf" and spin:
        raise InputError(f"{name}: --scf rhf needs a closed shell, but the spin is {spin}. Give --scf rohf or uhf")
    approximations = Approximations.from_options(name, mol, basis_name, scf_options)
    size = basis.num_orbitals
    if size < mol.nao:
        notes.remark(f"{mol.nao - size} of {mol.nao} basis functions are linearly dependent and were dropped")

    # The orbitals will come in order of occupation, so the active space has a size to check before the SCF.
    occupation = np.arange(size) < np.array(spin_counts(name, mol.nelectron, spin, size))[:, None]
    num_frozen = num_core_orbitals(mol) if options.frozen_core else 0
    core, active = choose_orbitals(name, occupation, np.arange(size), by_rank_alone(options), num_frozen)
    check_before_scf(name, kind, options, occupation[:, active])
    if check_size and options.avas is None:
        require_memory_to_transform(name, mol.nao, len(active), 2 if kind == "uhf" else 1)

    # The SCF has its unpaired electrons in alpha orbitals. A negative spin is the mirror image.
    mol.spin = abs(spin)
    use_all_if_large(mol.nao)
    solver = Solver(basis, kind, approximations)
    earlier = following.in_scf_frame(name, guide, basis)
    if earlier is None:
        placed = guide is not None and guide.placement is not None
        solver, orbitals = lowest_of_all_subgroups(name, solver, notes, sector_chosen=sector_chosen, placed=placed)
        basis, geometry = solver.basis, solver.basis.geometry
    else:
        orbitals = following.followed_solution(name, solver, earlier)
    if spin < 0:
        orbitals = orbitals.spin_flipped()
    selection = Selection(solver.field, orbitals, core, active, geometry.group, geometry.axes + 0.0)
    axes = None
    if guide is not None and options.avas is not None:
        axes = carried_axes(name, basis.in_user_frame(orbitals.coefficients)[0], options.avas, guide)

    def to_user_frame(coefficients: Array) -> tuple[Any, Array]:
        return in_axes(*basis.in_user_frame(coefficients), axes)

    select = partial(
        select_orbitals, name, notes=notes, num_frozen=num_frozen, to_user_frame=to_user_frame, irrep=irrep
    )
    if guide is None or earlier is None:
        selection = select(selection, options)
    else:
        loses_state = options.orbital_type == "casscf" and irrep is not None and geometry.group.order == 1
        if loses_state:
            notes.warn(
                f"without symmetry no CASSCF can keep to the {irrep} state, so the orbitals of {guide.name} are "
                "carried over as they are. That gives the right force, but too high an energy after a long step"
            )
        selection, overlap = followed_selection(name, selection, options, None if loses_state else select, earlier)
        following.report_overlap(guide, overlap, notes, geometry)
        if not mixes_orbitals(options):
            warn_of_cut_levels(selection.active, selection.orbitals.energies, notes)
    if check_size and options.avas is not None:
        require_memory_to_transform(name, mol.nao, len(selection.active), 1)

    symbols = [mol.atom_pure_symbol(atom) for atom in np.argsort(geometry.atoms)]
    facts = molecule_facts(symbols, geometry.user_coordinates, basis_name, mol.charge, spin, kind, orbitals.energy)
    facts |= facts_of_nuclei(mol)
    if not isinstance(given, Molecule) and electrons.given():  # so that --like can tell whether the next Mole differs
        facts["mole"] = {"charge": int(given.charge), "spin": None if given.spin is None else int(given.spin)}
    facts |= {"geometry_move": round(geometry.move, 10)} if geometry.move else {}
    return SolvedMolecule(
        basis, selection, facts | approximations.facts | axes_facts(axes) | {"full_point_group": geometry.full_group}
    )


def _transformed(solved: SolvedMolecule) -> Problem:
    selection, geometry = solved.selection, solved.basis.geometry
    field, orbitals, core, active = selection.field, selection.orbitals, selection.core, selection.active
    integrals = active_integrals(field, orbitals.coefficients, core, active)
    field.reset()  # frees the integrals over the basis
    clear_forbidden(integrals, orbitals.irreps[:, active], orbitals.momenta[:, active])
    space = orbital_space(field, orbitals.coefficients, core, active, geometry.origin / BOHR, geometry.axes)
    user_mol, mo_coeff = solved.basis.in_user_frame(orbitals.coefficients)
    space = replace(space, mol=user_mol, mo_coeff=mo_coeff)
    return Problem(integrals, orbitals.occupation[:, active], space, selection.point_group, solved.facts)


def molecule_facts(
    symbols: list[str], coordinates: Any, basis: Any, charge: int, spin: int, kind: str, energy: float
) -> dict[str, Any]:
    """What a result records of its molecule, as plain data. Adding 0.0 turns -0.0 into 0.0."""
    places = (np.round(coordinates, 12) + 0.0).tolist()
    by_name = isinstance(basis, dict) and all(isinstance(each, str) for each in (*basis, *basis.values()))
    return {
        "geometry": [[symbol, *place] for symbol, place in zip(symbols, places, strict=True)],
        "basis": dict(basis) if by_name else basis if isinstance(basis, str) else "custom",
        "charge": int(charge),
        "spin": int(spin),
        "scf": kind,
        "scf_energy": float(energy),
    }
