"""The adapter for a crystal: its cell, an SCF on a mesh, and the real orbitals of the supercell that the mesh spans."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyscf.data.nist import BOHR
from pyscf.pbc.tools import super_cell

from taper.algebra.bits import Array
from taper.algebra.degeneracy import levels
from taper.errors import InputError
from taper.hamiltonian.fock import frozen_integrals
from taper.limits import MAX_ORBITALS, SMALLER_SPACE, require_at_most, require_memory
from taper.meanfield.crystal_symmetry import adapt, generator_names, kpoint_labels
from taper.meanfield.mean_field import SAME_ENERGY, Basis, Foresight, MeanField, StatedEnergy
from taper.meanfield.molecular_basis import origin_of
from taper.model.inputs import Crystal, PyscfCrystal
from taper.model.integrals import Integrals, row_chunks
from taper.model.origin import CUSTOM, Periodicity
from taper.model.problem import OrbitalSpace
from taper.model.tolerances import DEGENERATE_LEVELS
from taper.notes import Notes
from taper.options import ProblemOptions, ScfOptions
from taper.scf.chemical_core import num_core_orbitals
from taper.scf.fitting import auxiliary_basis
from taper.scf.periodic import bands as periodic_scf
from taper.scf.periodic import cell as cells
from taper.scf.periodic.supercell import Folded, fold
from taper.scf.periodic.transform import supercell_integrals
from taper.scf.threads import use_all_if_large

# In hartree. Fitting leaves a forbidden integral far below this. A coarse grid of plane waves may not.
_LARGEST_NOISE = 1e-5
# A periodic SCF costs as much as that of a molecule with several times its functions.
_PERIODIC_COST = 4


def from_crystal(
    name: str, given: Crystal | PyscfCrystal, options: ProblemOptions, notes: Notes, foresee: Foresight
) -> MeanField:
    """The mean field of the supercell. Its orbitals get their irreps once the active ones are chosen."""
    scf_options, move = options.only(ScfOptions), 0.0
    _refuse_options(name, given, options)
    if isinstance(given, PyscfCrystal) and given.is_mean_field:
        cells.require_supported(name, cell := given.value.cell)
        bands, symmetric = (
            periodic_scf.handed_over(name, given.value, notes),
            cells.symmetry_as_it_is(name, cell, notes),
        )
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
        count, move = math.prod(kmesh), round(float(symmetric.move), 10)
        auxiliary = auxiliary_basis(cell, cells.basis_name(scf_options) if isinstance(given, Crystal) else cell.basis)
        periodic_scf.check_before_scf(name, cell, kmesh, auxiliary)
        if (
            size := foresee(_occupation(cell, count, count * cell.nao), count * num_core_orbitals(cell), 1)
        ) is not None:
            _require_memory(name, size)
        use_all_if_large(_PERIODIC_COST * count * cell.nao)
        bands = periodic_scf.solve(name, cell, kmesh, auxiliary)
    folded, count = fold(name, bands, symmetric, notes), len(bands.kpts)

    basis, pseudo = (cells.basis_name(scf_options), options.pseudo)
    if isinstance(given, PyscfCrystal):
        basis, pseudo = cell.basis, cell.pseudo if isinstance(cell.pseudo, str) else CUSTOM if cell.pseudo else None
    a, b, c = map(tuple, ((cell.lattice_vectors() * BOHR).round(12) + 0.0).tolist())
    fitting = type(bands.fitting).__name__
    crystal = Periodicity((a, b, c), tuple(bands.kmesh.tolist()), pseudo, fitting, bands.exxdiv, bands.madelung)
    origin = replace(origin_of(cell, basis, bands.kind, count * bands.energy), geometry_move=move, crystal=crystal)
    stated = StatedEnergy(count * bands.energy, "mean field", "it had other integrals", count * SAME_ENERGY)
    return MeanField(
        name,
        SupercellBasis(folded),
        folded.orbitals[None],
        _occupation(cell, count, len(folded.energies)),
        folded.energies[None],
        origin,
        stated=stated if bands.kind == "rhf" else None,
    )


@dataclass(frozen=True, eq=False)
class SupercellBasis(Basis):
    """Lowdin's orthonormal functions of the supercell."""

    folded: Folded

    def integrals(self, coefficients: Array, core: Array, active: Array) -> Integrals:
        """The integrals. Core orbitals of a partly active level lack the translations, and are frozen afterwards."""
        supercell, ranks = self.folded.supercell, levels(self.folded.energies, DEGENERATE_LEVELS)
        is_cut = np.isin(ranks[core], ranks[active])
        frozen, kept = core[~is_cut], np.concatenate([core[is_cut], active])
        orbitals = supercell.over_bloch_functions(coefficients[0][:, np.concatenate([frozen, kept])])
        integrals = supercell_integrals(supercell.bands, *np.split(orbitals, [len(frozen)], axis=2))
        return (
            frozen_integrals(integrals, *np.split(np.arange(len(kept)), [is_cut.sum()])) if is_cut.any() else integrals
        )

    def space(self, mean_field: MeanField) -> OrbitalSpace:
        core, active = (tuple(part.tolist()) for part in (mean_field.core, mean_field.active))
        mo_coeff = self.folded.supercell.over_atomic_orbitals(mean_field.coefficients[0])[None]
        return OrbitalSpace(mean_field.num_orbitals, core, active, mo_coeff=mo_coeff)

    def num_core_orbitals(self, name: str) -> int:
        bands = self.folded.supercell.bands
        return len(bands.kpts) * num_core_orbitals(bands.cell)

    def in_user_frame(self, coefficients: Array) -> tuple[Any, Array]:
        supercell = self.folded.supercell
        return super_cell(supercell.bands.cell, supercell.bands.kmesh), supercell.over_atomic_orbitals(coefficients[0])[
            None
        ]

    def require_memory(self, name: str, num_active: int, num_sets: int) -> None:
        _require_memory(name, num_active)

    def labels(self, mean_field: MeanField) -> list[list[str]]:
        """The k-points, since only the active orbitals have irreps."""
        return [kpoint_labels(self.folded.supercell, mean_field.coefficients[0])]

    def adapted(self, mean_field: MeanField) -> MeanField:
        orbitals, group = adapt(self.folded, mean_field.active)
        return _with_crystal(
            replace(mean_field, coefficients=orbitals[None], group=group), irrep_signs=generator_names(group)
        )

    def impose_symmetry(self, mean_field: MeanField, integrals: Integrals, notes: Notes) -> MeanField:
        cleared = _clear_forbidden(mean_field.name, integrals, mean_field.irreps[0, mean_field.active], notes)
        return _with_crystal(mean_field, symmetry_noise=cleared)


def _with_crystal(mean_field: MeanField, **changes: Any) -> MeanField:
    origin = mean_field.origin
    return replace(mean_field, origin=replace(origin, crystal=origin.crystal and replace(origin.crystal, **changes)))


def _occupation(cell: Any, num_cells: int, num_orbitals: int) -> Array:
    return np.tile(np.arange(num_orbitals) < num_cells * cell.nelectron // 2, (2, 1))


def _require_memory(name: str, num_active: int) -> None:
    require_at_most(num_active, MAX_ORBITALS, f"{name}: active orbitals", SMALLER_SPACE)
    needed = 2 * num_active**2 * (num_active + 1) ** 2  # 8 bytes for each two pairs
    require_memory(needed, f"{name}: transforming the integrals to {num_active} orbitals", SMALLER_SPACE)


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
