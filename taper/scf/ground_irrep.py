"""Which irrep holds the ground state, when SCF solutions of several irreps lie close.

Correlation can reverse their order, as in N2+ or stretched O2. So the rivals of the lowest solution are converged
and compared by a full CI over the valence orbitals. Where that is too large, the SCF energy decides. Either way, a
close call is a warning.
"""

from __future__ import annotations

import numpy as np

from taper.algebra.degeneracy import ascending_order, first_lowest
from taper.geometry.linear import partner_irrep
from taper.model.tolerances import DEGENERATE_LEVELS
from taper.model.wording import irrep_option
from taper.notes import Notes
from taper.scf.solution import Orbitals
from taper.scf.solver import Solver, Trial
from taper.scf.valence import is_minimal_basis, valence_energy

# All in hartree. An irrep is a rival if its SCF energy is within this, which correlation is not expected to make up.
_RIVAL_GAP = 0.25
# Gaps that are too small for an SCF, and for a valence CI, to be sure of their sign.
_CLOSE_BY_SCF = 0.04
CLOSE_BY_CI = 0.01
# The same in a minimal basis, where the valence CI lacks only the correlation of the core.
_CLOSE_BY_COMPLETE_CI = 1e-3
# Valence CI energies this close are a tie, which goes to the lower SCF energy.
TIE_BY_CI = 1e-4
# Each rival costs an SCF and a CI.
_MAX_RIVALS = 4


def choose_irrep(
    solver: Solver, best: Orbitals, guessed: int, trials: dict[int, Trial], notes: Notes, *, sector_chosen: bool
) -> Orbitals:
    """`best` or a rival. `trials` has the lowest trial of each irrep, and `guessed` is the first guess's irrep."""
    names = solver.basis.geometry.group.irreps
    rivals = _rivals(best, guessed, trials)
    if not rivals:
        return best
    if (own_energy := valence_energy(solver.mf, best)) is None:
        method, chosen = "SCF", best
        energies = {best.irrep: best.energy} | {trial.irrep: trial.energy for trial in rivals}
        close = [irrep for irrep in energies if energies[irrep] < best.energy + _CLOSE_BY_SCF or irrep == guessed]
    else:
        solutions, energies = [best], {best.irrep: own_energy}
        for trial in rivals:
            found = solver.converge(trial.densities, trial.counts)
            if found is not None and (energy := valence_energy(solver.mf, found)) is not None:
                solutions.append(found)
                energies[trial.irrep] = energy
        method, chosen = "valence CI", solutions[first_lowest(np.array([*energies.values()]), TIE_BY_CI)]
        gaps = {irrep: abs(energy - energies[chosen.irrep]) for irrep, energy in energies.items()}
        doubt = _CLOSE_BY_COMPLETE_CI if is_minimal_basis(solver.mf.mol) else CLOSE_BY_CI
        close = [irrep for irrep, gap in gaps.items() if DEGENERATE_LEVELS < gap < doubt]
    if chosen is not best:
        notes.remark(
            f"the reference is {names[chosen.irrep]}, lowest by valence CI; the lowest SCF is {names[best.irrep]}"
        )
    if solver.basis.geometry.full_group in ("Coov", "Dooh"):  # whatever its SCF found, a partner has the same levels
        close = [irrep for irrep in close if names[irrep] != partner_irrep(names[chosen.irrep])]
    if (others := sorted(set(close) - {chosen.irrep})) and not sector_chosen:
        rival = others[first_lowest(np.array([energies[irrep] for irrep in others]), DEGENERATE_LEVELS)]
        notes.warn(
            f"the reference is {names[chosen.irrep]}, but a state of irrep {names[rival]} lies within "
            f"{abs(energies[rival] - energies[chosen.irrep]):.2g} hartree of it by {method} and may be the ground "
            f"state. Compare with {irrep_option(names[rival])}, or give --sector ground"
        )
    return chosen


def _rivals(best: Orbitals, guessed: int, trials: dict[int, Trial]) -> list[Trial]:
    """The low trials of other irreps, lowest first, with only the first partner of a degenerate state.

    The first guess's irrep is a rival whatever its energy: it is the one that a plain SCF would have given.
    """
    others = [trials[irrep] for irrep in sorted(trials) if irrep != best.irrep]
    rivals: list[Trial] = []
    for index in ascending_order(np.array([trial.energy for trial in others]), DEGENERATE_LEVELS):
        trial = others[index]
        near = trial.energy < best.energy + _RIVAL_GAP and len(rivals) < _MAX_RIVALS
        known = [best.energy, *(rival.energy for rival in rivals)]
        if (near or trial.irrep == guessed) and all(abs(trial.energy - each) > DEGENERATE_LEVELS for each in known):
            rivals.append(trial)
    return rivals
