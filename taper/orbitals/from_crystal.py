"""From a crystal to a `Problem`: cell, SCF on a mesh, real supercell orbitals, active space, integrals."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyscf.data.nist import BOHR

from taper.algebra.bits import Array
from taper.algebra.degeneracy import levels
from taper.errors import InputError
from taper.hamiltonian.fock import frozen_integrals
from taper.limits import MAX_ORBITALS, SMALLER_SPACE, require_at_most, require_memory
from taper.model.inputs import Crystal, PyscfCrystal
from taper.model.integrals import Integrals, row_chunks
from taper.model.problem import OrbitalSpace, PointGroup, Problem
from taper.model.tolerances import DEGENERATE_LEVELS
from taper.notes import Notes
from taper.options import ActiveOptions, ProblemOptions, ScfOptions, SymmetryOptions
from taper.orbitals.active import choose_orbitals, warn_of_cut_levels
from taper.orbitals.crystal_symmetry import adapt, generator_names
from taper.orbitals.from_molecule import molecule_facts, reproducibly
from taper.scf.approximations import auxiliary_basis
from taper.scf.chemical_core import num_core_orbitals
from taper.scf.periodic import cell as cells
from taper.scf.periodic import mean_field
from taper.scf.periodic.supercell import Folded, fold
from taper.scf.periodic.transform import supercell_integrals
from taper.scf.threads import use_all_if_large

# In hartree. Fitting leaves a forbidden integral far below this. A coarse grid of plane waves may not.
_LARGEST_NOISE = 1e-5
# In hartree for each cell. The reference and the SCF differ by less, unless they have different integrals.
_SAME_ENERGY = 1e-6
# A periodic SCF costs as much as that of a molecule with several times its functions.
_PERIODIC_COST = 4


@dataclass(frozen=True, eq=False)
class SolvedCrystal:
    folded: Folded  # with the orbitals in their final form
    occupation: Array  # of shape (2, orbitals)
    core: Array
    active: Array
    group: PointGroup
    facts: dict[str, Any]  # for the provenance


def from_crystal(name: str, given: Crystal | PyscfCrystal, options: ProblemOptions, notes: Notes) -> Problem:
    with reproducibly():
        solved = solve_crystal(name, given, options, notes)
        integrals = _active_integrals(solved)
    folded, occupation = solved.folded, solved.occupation[:, solved.active]
    bands = folded.supercell.bands
    cleared = _clear_forbidden(name, integrals, solved.group.orbital_irreps[0], notes)
    gap = integrals.determinant_energy(occupation) - solved.facts["scf_energy"]
    if bands.kind == "rhf" and abs(gap) > _SAME_ENERGY * len(bands.kpts):
        notes.warn(f"{name}: the reference is {gap:.1e} hartree from the mean field, which had other integrals")
    space = OrbitalSpace(
        len(folded.energies),
        tuple(solved.core.tolist()),
        tuple(solved.active.tolist()),
        mo_coeff=folded.supercell.over_atomic_orbitals(folded.orbitals)[None],
    )
    problem = Problem(integrals, occupation, space, solved.group, solved.facts | {"symmetry_noise": cleared})
    if options.rotate_orbitals is None:  # they are adapted to the symmetry already
        return problem
    from taper.orbitals.hidden.recovery import expose_symmetries

    return expose_symmetries(problem, options.only(SymmetryOptions), notes, sector_chosen=options.chooses_sector)


def solve_crystal(
    name: str, given: Crystal | PyscfCrystal, options: ProblemOptions, notes: Notes, *, check_size: bool = True
) -> SolvedCrystal:
    """`check_size` refuses an active space that is too large to transform."""
    scf_options, active_options = options.only(ScfOptions), options.only(ActiveOptions)
    _refuse_options(name, given, options)
    if isinstance(given, PyscfCrystal) and given.is_mean_field:
        cells.require_supported(name, cell := given.value.cell)
        bands, symmetric = mean_field.handed_over(name, given.value), cells.symmetry_as_it_is(name, cell, notes)
        if options.kmesh not in (None, tuple(bands.kmesh)) or options.scf not in (None, bands.kind):
            raise InputError(f"{name}: --kmesh and --scf do not apply: a mean field has its own. Leave them out")
    else:
        if isinstance(given, Crystal):
            cell, symmetric = cells.from_crystal(name, given, scf_options, notes)
        else:
            cell, symmetric = cells.from_cell(name, given.value, scf_options, notes)
        if (kmesh := options.kmesh) is None:
            kmesh = (1, 1, 1)
            notes.remark("there is no --kmesh, so only Gamma is sampled")
        auxiliary = auxiliary_basis(cell, cells.basis_name(scf_options) if isinstance(given, Crystal) else cell.basis)
        mean_field.check_before_scf(name, cell, kmesh, auxiliary)
        _choose(name, cell, math.prod(kmesh), np.arange(math.prod(kmesh) * cell.nao), active_options, check_size)
        use_all_if_large(_PERIODIC_COST * math.prod(kmesh) * cell.nao)
        bands = mean_field.solve(name, cell, kmesh, auxiliary)
    folded, count = fold(name, bands, symmetric, notes), len(bands.kpts)
    occupation, core, active = _choose(name, cell, count, folded.energies, active_options, check_size)
    warn_of_cut_levels(active, folded.energies[None], notes)
    orbitals, group = adapt(folded, active)

    symbols = [cell.atom_pure_symbol(atom) for atom in range(cell.natm)]
    basis, pseudo = (cells.basis_name(scf_options), options.pseudo)
    if isinstance(given, PyscfCrystal):
        basis, pseudo = cell.basis, cell.pseudo if isinstance(cell.pseudo, str) else "custom" if cell.pseudo else None
    facts = molecule_facts(symbols, cell.atom_coords() * BOHR, basis, 0, 0, bands.kind, count * bands.energy) | {
        "lattice": ((cell.lattice_vectors() * BOHR).round(12) + 0.0).tolist(),
        "kmesh": bands.kmesh.tolist(),
        "pseudo": pseudo,
        "periodic_integrals": type(bands.fitting).__name__,
        "exxdiv": bands.exxdiv,
        "madelung": bands.madelung,
        "irrep_signs": generator_names(group),
    }
    if isinstance(given, Crystal) or not given.is_mean_field:
        facts |= {"geometry_move": move} if (move := round(symmetric.move, 10)) else {}
    return SolvedCrystal(replace(folded, orbitals=orbitals), occupation, core, active, group, facts)


def _refuse_options(name: str, given: Crystal | PyscfCrystal, options: ProblemOptions) -> None:
    options.refuse(["electrons"], "a crystal's electrons follow from its atoms")
    options.refuse(["x2c", "avas", "active_irreps"], f"it is for molecules, and {name} is a crystal")
    is_handed_over = isinstance(given, PyscfCrystal) and given.is_mean_field
    faults = {
        "--charge": (options.charge, "a cell must be neutral"),
        "--spin or --multiplicity": (options.spin, "a crystal's reference is a closed shell, of multiplicity 1"),
        f"--scf {options.scf}": (options.scf not in (None, "rhf"), "a crystal's SCF is restricted and closed-shell"),
        f"--orbital-type {options.orbital_type}": (
            options.orbital_type not in (None, "canonical"),
            "a crystal's orbitals are the canonical ones",
        ),
        "--no-density-fit": (options.density_fit is False, "a crystal's integrals are always fitted"),
    }
    for flags, (is_given, reason) in faults.items():
        if is_given:
            raise InputError(f"{name}: {flags} does not apply: {reason}")
    if isinstance(given, PyscfCrystal):
        options.refuse(("basis", "unit", "pseudo"), "a PySCF Cell has its own")
    if is_handed_over:
        options.refuse(("symmetry_tolerance", "density_fit"), "a mean field's orbitals are used as they are")


def _choose(
    name: str, cell: Any, count: int, energies: Array, options: ActiveOptions, check_size: bool
) -> tuple[Array, Array, Array]:
    """The occupation, the core and the active orbitals of a supercell of `count` cells."""
    occupation = np.tile(np.arange(len(energies)) < count * cell.nelectron // 2, (2, 1))
    num_frozen = count * num_core_orbitals(cell) if options.frozen_core else 0
    core, active = choose_orbitals(name, occupation, energies, options, num_frozen)
    if check_size:
        require_at_most(len(active), MAX_ORBITALS, f"{name}: active orbitals", SMALLER_SPACE)
        needed = 2 * len(active) ** 2 * (len(active) + 1) ** 2  # 8 bytes for each two pairs
        require_memory(needed, f"{name}: transforming the integrals to {len(active)} orbitals", SMALLER_SPACE)
    return occupation, core, active


def _active_integrals(solved: SolvedCrystal) -> Integrals:
    """Part of a degenerate level may lack the lattice's translations. Such core orbitals are frozen afterwards."""
    folded, core, active = solved.folded, solved.core, solved.active
    ranks = levels(folded.energies, DEGENERATE_LEVELS)
    is_cut = np.isin(ranks[core], ranks[active])
    sets = core[~is_cut], np.concatenate([core[is_cut], active])
    orbitals = folded.supercell.over_bloch_functions(folded.orbitals[:, np.concatenate(sets)])
    integrals = supercell_integrals(folded.supercell.bands, *np.split(orbitals, [len(sets[0])], axis=2))
    return (
        frozen_integrals(integrals, *np.split(np.arange(len(sets[1])), [is_cut.sum()])) if is_cut.any() else integrals
    )


def _clear_forbidden(name: str, integrals: Integrals, irreps: Array, notes: Notes) -> float:
    """Set to zero what only the fitting or a grid has left, and return a bound on the norm of what is gone.

    Those integrals couple different sectors, so the matrix within a sector does not change. A product of ladder
    operators plus its adjoint has the norm 1, which makes the bound the sum of |h_pq| and |(pq|rt)| over all indices.
    """
    one_body, block = integrals.one_body[0], integrals.two_body[0]
    high, low = np.tril_indices(len(irreps))
    products, orderings = irreps[high] ^ irreps[low], np.where(high == low, 1.0, 2.0)
    sizes = abs(one_body) * (irreps[:, None] != irreps)
    total, largest = sizes.sum(), sizes.max()
    one_body[irreps[:, None] != irreps] = 0
    for rows in row_chunks(block):
        forbidden = products[rows, None] != products
        sizes = abs(block[rows]) * forbidden
        total, largest = total + orderings[rows] @ sizes @ orderings, max(largest, sizes.max())
        block[rows][forbidden] = 0
    if largest > _LARGEST_NOISE:
        notes.warn(
            f"{name}: integrals of up to {largest:.1e} hartree broke the crystal's symmetry and were cleared, so the "
            "others may be as far off. Use a finer grid or a better fitting"
        )
    return float(total)
