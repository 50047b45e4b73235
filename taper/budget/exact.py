"""The exact tapering that a budget starts from: the input's own, or one over mean-field orbitals.

New orbitals may show new symmetries. Those split the input's sector, and the part that holds the reference need not
hold that sector's lowest state. Where that can be afforded, the part is chosen that keeps the lowest energy what it
was. Otherwise the user is warned.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

from taper.algebra.bits import Array
from taper.budget.mean_field import over_mean_field, over_orbitals
from taper.model.tolerances import REPRODUCIBLE
from taper.notes import Notes
from taper.options import SectorOptions, SymmetryOptions
from taper.orbitals.hidden.recovery import expose_symmetries
from taper.symmetry.encoding import TaperedEncoding
from taper.symmetry.energies import QUICK_WORK, can_solve, is_affordable, sector_energy
from taper.symmetry.search import Symmetries, find_symmetries
from taper.symmetry.sector import Choice, choose_sector, describe, lowest_sector
from taper.symmetry.system import IntegralSystem, System

NEW_ORBITALS = "the input's orbitals are far from Hartree-Fock ones, so the reference is over new orbitals"


@dataclass(frozen=True, eq=False)
class Exact:
    system: System  # whose reference lies in the sector
    found: Symmetries
    choice: Choice
    notes: Notes = field(default_factory=Notes)  # for any result that comes of it

    @staticmethod
    def over(system: IntegralSystem, rotation: Array) -> Exact:
        """The tapering of the reference's sector over new orbitals, the columns of `rotation`."""
        found = find_symmetries(rotated := over_orbitals(system, rotation), "z")
        return Exact(rotated, found, choose_sector(rotated, found, SectorOptions(), Notes()))

    @property
    def num_qubits(self) -> int:
        return self.choice.tapering.num_kept

    @property
    def conserved(self) -> list[int]:
        """The modes of each exact parity."""
        mapping, size = self.system.mapping, self.system.num_modes
        return [mapping.parity_modes(string) for string in self.choice.tapering.strings if not string >> size]

    @cached_property
    def energy(self) -> float | None:
        """The sector's lowest, if that is quick to find."""
        system, tapering, num_terms = self.system, self.choice.tapering, len(self.found.source)
        if (counts := system.counts) is None:
            is_quick = is_affordable(1 << self.num_qubits, num_terms, QUICK_WORK)
        else:
            encoding = TaperedEncoding(system.mapping, tapering)
            is_quick = can_solve(encoding, counts, counts.num_determinants, num_terms, QUICK_WORK)
        return sector_energy(system, self.found, tapering) if is_quick else None


def over_new_orbitals(given: Exact, options: SymmetryOptions, *, ground_is_asked: bool) -> Exact | None:
    """The tapering over mean-field orbitals with all their symmetries. None if the input's orbitals are as good."""
    old = given.system
    if not isinstance(old, IntegralSystem) or (system := over_mean_field(old, given.conserved)) is old:
        return None
    mixing = replace(options, rotate_orbitals="all", max_error=old.max_error, cutoff=old.cutoff)
    if (problem := expose_symmetries(old.problem, mixing, Notes())) is not old.problem:
        system = replace(old, problem=problem, reference=old.counts.to_determinant(problem.occupation))

    found, notes = find_symmetries(system, "z"), Notes([NEW_ORBITALS])
    num_new, lowest = len(found.tapering.symmetries) - len(given.conserved), None
    if given.energy is not None:
        floor = given.energy - given.found.spent - found.spent - REPRODUCIBLE * old.unit
        lowest = lowest_sector(system, found, QUICK_WORK, floor=floor)
    if lowest is not None:
        choice = describe(system, found.tapering, lowest[0], notes)
    else:
        choice = choose_sector(system, found, SectorOptions(sector="ground" if ground_is_asked else None), notes)
        if num_new > 0 and not ground_is_asked:
            notes.warn(
                f"the new orbitals split the sector into {2**num_new}, which are too large to compare unasked, so the "
                "ground state may lie outside the reference's. Give --sector ground, or --rotate-orbitals none"
            )
    if choice.determinant is not None:
        system = replace(system, reference=choice.determinant)
    return Exact(system, found, choice, notes)
