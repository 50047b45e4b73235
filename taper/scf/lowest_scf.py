"""The search for the lowest SCF solution.

The SCF equations have many solutions. One that keeps symmetry cannot mix orbitals of different irreps, so it tends to
keep the electrons in the irreps where its first guess put them, which may be an excited state. The irrep of the
solution decides the sector that is tapered, so it is worth a local search:

1. Converge an SCF from a standard guess. This is the best solution so far.
2. List starting points near it: the low determinants with an electron moved, lowest first (frontier.py), and last
   the solution turned along its instability, if it is a saddle point (stability.py).
3. From each, run a short trial SCF with the number of electrons in each irrep held fixed. If the trial ends below the
   best solution, converge it fully, make it the best, and return to step 2.
4. A trial that ended above the best may be a saddle point with a still lower minimum beyond it, as along stretched
   bonds. Once step 3 has replaced the first solution, which shows that there are several, the instabilities of the low
   trials of the best one's irrep are followed too.
5. When no start improves on the best, let correlation choose between it and the lowest trial of each other irrep, by
   a small valence CI where that is affordable (ground_irrep.py).

A *saddle point* is a solution whose energy falls along some rotation of the orbitals, its *instability*, which is
followed both forwards and backwards. The irrep of a solution is that of its determinant.

This is taper's own heuristic, and does not prove that no lower solution exists.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from taper.algebra.bits import Array
from taper.errors import ComputationError
from taper.model.tolerances import DEGENERATE_LEVELS
from taper.notes import Notes
from taper.scf.frontier import has_small_gap, nearby_determinants
from taper.scf.ground_irrep import choose_irrep
from taper.scf.solution import Orbitals
from taper.scf.solver import Solver, Trial
from taper.scf.stability import downhill_densities, falls_without_symmetry

# PySCF's names: a sum of atomic densities and, should that not converge, the orbitals of the bare nuclei.
_GUESSES = ("minao", "1e")
# In hartree. Solutions this close are the same one, or partners in a degenerate state.
_SAME_ENERGY = 1e-7
# In hartree. A trial is not fully converged, so it may end this far above the solution that it approaches.
_TRIAL_ERROR = 1e-6
# Bounds on the cost: how often the best solution is replaced, and how many determinants are tried around each.
_MAX_ROUNDS = 12
_MAX_TRIALS = 10
# How many of those may keep the best solution's electrons per irrep. Most such trials only fall back to it.
_MAX_TRIALS_OF_SAME_COUNTS = 2
# How many solutions besides the best are left downhill, and how far above the best they may lie, in hartree.
_MAX_SADDLES = 6
_SADDLE_HEIGHT = 0.15


def lowest_solution(name: str, solver: Solver, notes: Notes, *, sector_chosen: bool, all_active: bool) -> Orbitals:
    """The solution that steps 1 to 5 end with. `name` is the input's, for messages.

    `sector_chosen` says that the user has named a sector, and needs no warning of a close call between irreps.
    `all_active` says that no valence orbital will be left out, so that other orbitals would give the same energies.
    """
    first = best = _first_solution(name, solver)
    if best.occupation.sum() == 1:  # for one electron the lowest orbital is exact
        return best
    search = _Search(solver)
    for _ in range(_MAX_ROUNDS):
        if (better := search.improve(best)) is None:
            break
        best = better
    chosen = choose_irrep(solver, best, first.irrep, search.lowest_by_irrep, notes, sector_chosen=sector_chosen)
    if search.is_delicate and not all_active:
        _remark_on_broken_symmetry(solver, chosen, search.lowest_by_irrep[chosen.irrep], notes)
    return chosen


def _remark_on_broken_symmetry(solver: Solver, chosen: Orbitals, lowest: Trial, notes: Notes) -> None:
    """Say so if a lower solution of less symmetry was passed over.

    With all orbitals active it would give the same exact energies, but split degenerate orbitals or cost qubits.
    """
    if (excess := chosen.energy - lowest.energy) > DEGENERATE_LEVELS:
        notes.remark(
            f"an SCF solution of less symmetry in the same sector lies {excess:.2g} hartree lower. It would split "
            "degenerate orbitals; to use it, pass it as a PySCF mean field"
        )
    elif falls_without_symmetry(solver.mf, chosen):
        notes.remark(
            f"the SCF keeps {solver.basis.geometry.group.name}, though a solution that breaks it lies lower. That one "
            "would cost qubits; to use it, pass it as a PySCF mean field"
        )


def _first_solution(name: str, solver: Solver) -> Orbitals:
    for method in _GUESSES:
        if (solution := solver.converge(solver.guess(method), None)) is not None:
            return solution
    raise ComputationError(
        f"{name}: the SCF did not converge with DIIS, level shifts or second-order steps. "
        "Check the geometry, its unit, --charge and --spin, or try another --scf"
    )


class _Search:
    """Steps 2 to 4. `counts` are the electrons of each spin in each irrep, of shape (2, irreps)."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.tried_counts: set[bytes] = set()
        self.lowest_by_irrep: dict[int, Trial] = {}
        self.is_delicate = False  # whether there is reason to test the stability
        self._has_moved = False  # whether the first solution has been replaced
        self._seen: list[Trial] = []  # the trials so far, one of each energy
        self._tested_energies: list[float] = []  # of the solutions whose stability has been tested
        self._downhill: list[tuple[Array, Array]] = []  # the densities and counts that are still to be tried

    def improve(self, best: Orbitals) -> Orbitals | None:
        """The first solution near `best` that should replace it, if there is one."""
        self._record(Trial(best.energy, best.densities(best.occupation), self._counts(best, best.occupation)))
        for densities, counts in self._starts(best):
            trial = self.solver.trial(densities, counts)
            self._record(trial)
            # The partners in a degenerate state have one energy. So that round-off does not choose among them, the
            # irrep with the lowest number is taken: it need only tie.
            wins_ties = trial.irrep < best.irrep
            to_beat = best.energy + (_SAME_ENERGY if wins_ties else -_SAME_ENERGY)
            if trial.energy >= to_beat + (_TRIAL_ERROR if wins_ties else 0):
                continue
            found = self.solver.converge(trial.densities, counts)
            if found is None or found.energy >= to_beat:
                continue
            # In the same sector, a solution that keeps fewer of the molecule's symmetry operations (as in C2) gives
            # the same exact energy, and only splits degenerate orbitals.
            if trial.irrep != best.irrep or found.num_operations >= best.num_operations:
                self._has_moved = True
                return found
        return None

    def _starts(self, best: Orbitals) -> Iterator[tuple[Array, Array]]:
        """The densities and counts from which to run trials. Counts other than the best's are tried only once."""
        best_counts = self._counts(best, best.occupation)
        self.tried_counts.add(best_counts.tobytes())
        num_trials = num_of_same_counts = 0
        for occupation in nearby_determinants(self.solver, best):
            counts = self._counts(best, occupation)
            # Unpaired electrons must all be alpha: a determinant with opposite ones is largely a state of higher spin.
            if np.any(counts[0] < counts[1]):
                continue
            if np.array_equal(counts, best_counts):
                num_of_same_counts += 1
                if num_of_same_counts > _MAX_TRIALS_OF_SAME_COUNTS:
                    continue
            elif counts.tobytes() in self.tried_counts:
                continue
            self.tried_counts.add(counts.tobytes())
            yield best.densities(occupation), counts
            if (num_trials := num_trials + 1) == _MAX_TRIALS:
                break
        # The test of stability costs as much as an SCF. A closed shell with a wide gap and no low determinant nearby
        # is spared it.
        self.is_delicate |= bool(num_trials or self.solver.mf.mol.spin) or has_small_gap(best)
        if self.is_delicate:
            yield from self._downhill_starts(best)

    def _downhill_starts(self, best: Orbitals) -> Iterator[tuple[Array, Array]]:
        """The starts along the instability of the best solution, and then of the other low ones (step 4)."""
        if self._is_untested(best.energy):
            self._test_stability(best)
        while True:
            while self._downhill:
                yield self._downhill.pop(0)
            if (trial := self._next_saddle(best)) is None:
                return
            if (solution := self.solver.converge(trial.densities, trial.counts)) is None:
                self._tested_energies.append(trial.energy)
            else:
                self._test_stability(solution, trial.energy)

    def _next_saddle(self, best: Orbitals) -> Trial | None:
        """The lowest solution in the best one's sector that may yet prove a saddle point."""
        if not self._has_moved or len(self._tested_energies) > _MAX_SADDLES:
            return None
        low = [each for each in self._seen if each.irrep == best.irrep and each.energy < best.energy + _SADDLE_HEIGHT]
        return min((each for each in low if self._is_untested(each.energy)), key=lambda each: each.energy, default=None)

    def _is_untested(self, energy: float) -> bool:
        return all(abs(energy - tested) > DEGENERATE_LEVELS for tested in self._tested_energies)

    def _test_stability(self, solution: Orbitals, known_by: float | None = None) -> None:
        """Queue the starts along the solution's instability, if it has one.

        `known_by` is the energy of the trial that it was converged from, which marks that trial as tested.
        """
        self._tested_energies.append(solution.energy if known_by is None else known_by)
        counts = self._counts(solution, solution.occupation)
        self._downhill += [(densities, counts) for densities in downhill_densities(self.solver.mf, solution)]

    def _counts(self, orbitals: Orbitals, occupation: Array) -> Array:
        return self.solver.electrons_by_irrep(orbitals.densities(occupation))

    def _record(self, trial: Trial) -> None:
        if all(abs(trial.energy - each.energy) > DEGENERATE_LEVELS for each in self._seen):
            self._seen.append(trial)
        known = self.lowest_by_irrep.get(trial.irrep)
        if known is None or trial.energy < known.energy - _SAME_ENERGY:
            self.lowest_by_irrep[trial.irrep] = trial
