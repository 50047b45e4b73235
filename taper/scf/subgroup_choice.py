"""The choice between inequivalent largest abelian subgroups, by the energy.

Where a degenerate level is partly filled, the subgroup decides which combinations of its orbitals the SCF can fill,
and so the sector. In square H4 a closed shell along the diagonals lies 0.078 hartree above one along the edges, and
only the second has the symmetry of the ground state. So if a solution breaks the molecule's full symmetry, the other
subgroups are solved too. The standard axes are left only for a gain: by a valence CI where that is cheap, else by SCF.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from taper.errors import ComputationError
from taper.geometry.subgroups import other_subgroups
from taper.geometry.symmetrise import Geometry
from taper.model.tolerances import DEGENERATE_LEVELS
from taper.notes import Notes
from taper.scf.adapted import AdaptedBasis
from taper.scf.ground_irrep import CLOSE_BY_CI, TIE_BY_CI
from taper.scf.lowest_scf import lowest_solution
from taper.scf.pyscf_private import with_atoms
from taper.scf.solution import Orbitals
from taper.scf.solver import Solver
from taper.scf.valence import valence_energy


@dataclass(frozen=True, eq=False)
class _Candidate:
    solver: Solver
    orbitals: Orbitals
    notes: Notes

    @cached_property
    def correlated_energy(self) -> float | None:
        return valence_energy(self.solver.mf, self.orbitals)


def lowest_of_all_subgroups(
    name: str, solver: Solver, notes: Notes, *, sector_chosen: bool, all_active: bool, placed: bool
) -> tuple[Solver, Orbitals]:
    """The solution, and the solver whose basis has its axes.

    The axes stay if the user names a sector, which refers to them, or if they were `placed` like an earlier result's.
    """
    best = standard = _solved(name, solver, sector_chosen, all_active)
    geometry = solver.basis.geometry
    if not (sector_chosen or placed) and standard.orbitals.num_operations < len(geometry.matrices):
        for other in other_subgroups(geometry):
            try:
                candidate = _solved(name, _turned(solver, other), sector_chosen, all_active)
            except ComputationError:
                notes.warn(f"the SCF did not converge in another subgroup, {other.group.name}, where it may lie lower")
                continue
            best = candidate if _is_lower(candidate, best) else best
    if best is not standard:
        notes.remark(
            f"{geometry.full_group} has inequivalent subgroups, and the energy is lower in this "
            f"{best.solver.basis.geometry.group.name} than in the standard {geometry.group.name}. "
            "With --irrep, --occupation or --sector the standard axes are used, and irreps have other names"
        )
    notes.add(best.notes)
    return best.solver, best.orbitals


def _solved(name: str, solver: Solver, sector_chosen: bool, all_active: bool) -> _Candidate:
    notes = Notes()
    solution = lowest_solution(name, solver, notes, sector_chosen=sector_chosen, all_active=all_active)
    return _Candidate(solver, solution, notes)


def _turned(solver: Solver, geometry: Geometry) -> Solver:
    mol = with_atoms(solver.basis.mol, range(len(geometry.points)), geometry.points)
    kind = "uhf" if solver.unrestricted else "rohf" if mol.spin else "rhf"
    return Solver(AdaptedBasis(mol, geometry), kind, solver.approximations)


def _is_lower(candidate: _Candidate, best: _Candidate) -> bool:
    lower_by_scf = candidate.orbitals.energy < best.orbitals.energy - DEGENERATE_LEVELS
    if best.correlated_energy is None or candidate.correlated_energy is None:
        return lower_by_scf
    # A small gain may only come from other orbitals for the same state, so the SCF must then agree.
    return best.correlated_energy - candidate.correlated_energy > (TIE_BY_CI if lower_by_scf else CLOSE_BY_CI)
