"""CASSCF orbitals for the lowest state of one irrep and total spin.

PySCF's solver finds the minimum, among the rotations that keep the point group. It stops far short of what the
integrals need, since they are wrong to first order in the gradient, so Newton steps on the orbitals and the CI vector
together finish the work. PySCF supplies their gradient and Hessian (`mcscf.newton_casscf`), and MINRES solves for each
step, since it bears the flat directions that nearly full or nearly empty active orbitals bring.

The energy does not depend on rotations among the core, the active or the empty orbitals. The active ones are made the
state's natural orbitals, by falling occupation, and the others diagonalise its Fock matrix.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyscf import fci, gto
from pyscf.mcscf import mc1step, newton_casscf
from scipy.sparse.linalg import LinearOperator, minres

from taper import progress
from taper.active.mixture import Mixture, mixed
from taper.algebra.bits import Array
from taper.errors import ComputationError
from taper.limits import require_at_most
from taper.machine import free_memory
from taper.meanfield.mean_field import MeanField
from taper.notes import Notes
from taper.scf.transform import active_integrals

# Twelve electrons in twelve orbitals have 853,776. The next such space has fourteen times as many.
_MAX_DETERMINANTS = 1_000_000
# In hartree, and hartree per radian: where PySCF's solver hands over to the Newton steps.
_ROUGH_ENERGY = 1e-9
_ROUGH_GRADIENT = 1e-5
_MAX_CYCLES = 100
# Orbital steps between two solutions of the CI. PySCF's default can run away where an active orbital is nearly full.
_STEPS_PER_CYCLE = (4, 1)
# In hartree. From near a minimum, the Newton steps raise the energy by round-off at most.
_LARGEST_CLIMB = 1e-6
# In hartree. A second start must end lower by this to have found another minimum.
_SAME_MINIMUM = 1e-6
# In hartree per unit of S^2: the penalty on higher spins. It lifts a triplet by twice this.
_SPIN_PENALTY = 0.5
# A converged state of one total spin has its S^2 to far better than this.
_SPIN_ERROR = 1e-6
# In electrons. Closer occupations would fix their natural orbitals too loosely, so the Fock matrix decides.
_SAME_OCCUPATION = 1e-5
# In megabytes: PySCF's own default, of which it uses only what a molecule needs.
_LEAST_MEMORY = 4000

# Norms of the gradient in the Newton steps, in hartree. Curvatures as low as 1e-3 are common, so the target fixes the
# orbitals to 1e-8 even then. Round-off can stall a large basis above it.
_TARGET_GRADIENT = 1e-11
_ACCEPTABLE_GRADIENT = 1e-9
_MAX_STEPS = 12
# How closely, relative to the gradient, and in how many products a step is solved for.
_STEP_ACCURACY = 1e-7
_MAX_PRODUCTS = 200
# In radians. Beyond this the quadratic model is not to be trusted.
_LONGEST_STEP = 0.2
# In hartree per square radian. The Hessian's diagonal is raised to this before dividing by it.
_LEAST_CURVATURE = 1e-3


def require_room_for_casscf(name: str, occupation: Array) -> None:
    """Refuse a CI that is too large. `occupation` is that of the active orbitals."""
    count = math.prod(math.comb(len(row), int(row.sum())) for row in occupation)
    remedy = "Choose a smaller active space, or give --orbital-type natural"
    require_at_most(count, _MAX_DETERMINANTS, f"{name}: determinants in the CASSCF", remedy)


def casscf_orbitals(starts: Mapping[str, MeanField], irrep: int, notes: Notes) -> tuple[str, MeanField]:
    """The lowest CASSCF from these named starts, and which one led to it. A tie goes to the first.

    Its orbitals are the core, the active and the empty ones, in this order. The total spin is the lowest that fits the
    electron counts.
    """
    first = next(iter(starts.values()))
    require_room_for_casscf(first.name, first.occupation[:, first.active])
    beta, alpha = sorted(first.occupation[:, first.active].sum(axis=1).tolist())
    state = f"multiplicity {alpha - beta + 1}" + (f" and irrep {first.group.irreps[irrep]}" if first.group else "")
    runs = [Run(label, start, irrep, (alpha, beta)) for label, start in starts.items()]
    if not (runs := [run for run in runs if _num_states(irrep, run.active_irreps, alpha, beta)]):
        raise ComputationError(f"{first.name}: the active space has no state of {state}. Choose other orbitals")
    best: _Minimum | None = None
    for run in runs:
        with progress.within("CASSCF" if len(runs) == 1 else f"CASSCF from {run.label} orbitals"):
            best = run.minimum(below=math.inf if best is None else best.energy - _SAME_MINIMUM) or best
    if best is None:
        raise ComputationError(
            f"{first.name}: the CASSCF did not converge to a state of {state}. Start it from better orbitals "
            "(--avas, --active-irreps), or leave out active orbitals that are nearly full or nearly empty"
        )
    notes.remark(f"CASSCF orbitals for the lowest state of {state}, whose energy is {best.energy:.8f} hartree")
    for run in runs:
        if run is not best.run and (casci := run.casci_energy()) < best.energy - _SAME_MINIMUM:
            notes.warn(
                f"the CASSCF ended in a local minimum at {best.energy:.6f}, above the {casci:.6f} of the CASCI in "
                f"{run.label} orbitals, from which it does not converge. Give --orbital-type {run.label}"
            )
    return best.run.label, _natural_and_canonical(best)


@dataclass(frozen=True, eq=False)
class _Minimum:
    run: Run
    energy: float
    coefficients: Array
    vector: Array


class Run:
    """A CASSCF from one start, whose orbitals are put in the order core, active, empty."""

    def __init__(self, label: str, start: MeanField, irrep: int, counts: tuple[int, int]) -> None:
        self.label, self.start, self.irrep, self.counts = label, start, irrep, counts
        empty = np.setdiff1d(np.arange(start.num_orbitals), [*start.core, *start.active])
        self.order = np.concatenate([start.core, start.active, empty])
        self.spaces = np.repeat([0, 1, 2], [len(start.core), len(start.active), len(empty)])
        self.irreps, self.active_irreps = start.irreps[0, self.order], start.irreps[0, start.active]

    def minimum(self, below: float) -> _Minimum | None:
        """The converged minimum, or None if there is none `below` that energy."""
        for steps in _STEPS_PER_CYCLE:
            solver = self._new_solver().set(max_cycle_micro=steps, callback=_report_iteration)
            solver.kernel(self.start.coefficients[0][:, self.order])
            if solver.converged and solver.e_tot > below:
                return None
            found = _polished(solver, _determinants_of(self.irrep, self.active_irreps, *self.counts))
            if found is not None and (energy := _checked_energy(self.start.basis.mf, solver, *found)) is not None:
                return _Minimum(self, energy, *found) if energy < below else None
        return None

    def casci_energy(self) -> float:
        """The energy of the same state in the orbitals of the start."""
        return float(self._new_solver().casci(self.start.coefficients[0][:, self.order])[0])

    def _new_solver(self) -> Any:
        start = self.start
        return _solver(start.basis.mf, self.irreps, len(start.core), len(start.active), self.counts, self.irrep)


def _report_iteration(state: dict[str, Any]) -> None:
    progress.report(f"iteration {state['imacro']}, energy {state['e_tot']:.6f}")


def _natural_and_canonical(minimum: _Minimum) -> MeanField:
    """The mean field over a CASSCF's orbitals: natural ones in the active space, and canonical ones outside it."""
    run, coefficients = minimum.run, minimum.coefficients
    start, mf, is_active = run.start, run.start.basis.mf, run.spaces == 1
    density = np.diag(2.0 * (run.spaces == 0))
    density[np.ix_(is_active, is_active)] = fci.direct_spin1.make_rdm1(minimum.vector, len(start.active), run.counts)
    coulomb, exchange = mf.get_jk(mf.mol, coefficients @ density @ coefficients.T)
    fock = coefficients.T @ (mf.get_hcore() + coulomb - exchange / 2) @ coefficients
    optimised = start.with_orbitals(coefficients[None], run.irreps[None], stated=None)
    mixture = Mixture.from_mean_field(optimised, fock=fock).diagonalising(-density, run.spaces, _SAME_OCCUPATION)
    mixture = mixture.reordered(_reference_first(mixture.irreps, run.irreps, start.fillings[0, run.order]))
    return replace(
        mixed(optimised, [mixture]),
        core=np.flatnonzero(run.spaces == 0),
        active=np.flatnonzero(is_active),
        natural_occupations=mixture.diagonal(density)[None],
    )


def _solver(mf: Any, irreps: Array, num_core: int, size: int, counts: tuple[int, int], irrep: int) -> Any:
    """PySCF's CASSCF with our irreps, in place of those that it would detect."""
    solver = mc1step.CASSCF(mf, size, counts, ncore=num_core)
    if vars(mf).get("with_df"):
        solver = solver.density_fit()
    solver.verbose, solver.chkfile, solver.canonicalization = 0, None, False
    solver.max_memory = max(_LEAST_MEMORY, free_memory() / 2e6)
    solver.conv_tol, solver.conv_tol_grad, solver.max_cycle_macro = _ROUGH_ENERGY, _ROUGH_GRADIENT, _MAX_CYCLES
    solver.extrasym = irreps
    bare = gto.M(verbose=0)
    bare.groupname = "D2h"  # irreps multiply alike in all its subgroups
    states = fci.direct_spin1_symm.FCI(bare)
    states.orbsym, states.wfnsym = irreps[num_core : num_core + size], irrep
    states.conv_tol, states.max_memory = _ROUGH_ENERGY / 10, solver.max_memory
    spin = (counts[0] - counts[1]) / 2
    solver.fcisolver = fci.addons.fix_spin(states, shift=_SPIN_PENALTY, ss=spin * (spin + 1))
    return solver


def _checked_energy(mf: Any, solver: Any, coefficients: Array, vector: Array) -> float | None:
    """The energy of a CASSCF. None if the state has another spin, or if the Newton steps climbed to a saddle point."""
    size, counts = solver.ncas, solver.nelecas
    integrals = active_integrals(mf, coefficients[None], np.arange(solver.ncore), solver.ncore + np.arange(size))
    energy = integrals.constant + fci.direct_spin1.energy(
        integrals.one_body[0], integrals.two_body[0], vector, size, counts
    )
    spin = (counts[0] - counts[1]) / 2
    has_spin = abs(fci.spin_square(vector, size, counts)[0] - spin * (spin + 1)) < _SPIN_ERROR
    return float(energy) if has_spin and energy < solver.e_tot + _LARGEST_CLIMB else None


def _determinants_of(irrep: int, irreps: Array, alpha: int, beta: int) -> Array:
    """Which entries of PySCF's CI vector belong to the irrep."""
    if beta < 0 or alpha > len(irreps):
        return np.zeros((0, 0), bool)
    first, second = (
        np.bitwise_xor.reduce(irreps[np.asarray(fci.cistring.gen_occslst(range(len(irreps)), count), int)], axis=1)
        for count in (alpha, beta)
    )
    return np.asarray((first[:, None] ^ second) == irrep)


def _num_states(irrep: int, irreps: Array, alpha: int, beta: int) -> int:
    """How many states have the lowest total spin. Each of a higher one also occurs with one more alpha electron."""
    own, higher = (_determinants_of(irrep, irreps, alpha + turned, beta - turned).sum() for turned in (0, 1))
    return int(own - higher)


def _reference_first(new_irreps: Array, old_irreps: Array, old_filling: Array) -> Array:
    """The order that puts the reference's orbitals first. Each irrep keeps its electrons, in its first orbitals."""
    filling = np.empty_like(old_filling)
    for irrep in np.unique(old_irreps):
        filling[new_irreps == irrep] = np.sort(old_filling[old_irreps == irrep])[::-1]
    return np.argsort(-filling, kind="stable")


def _polished(solver: Any, allowed: Array) -> tuple[Array, Array] | None:
    """The orbitals and the CI vector of a CASSCF that has been run, or None if they do not converge.

    `allowed` marks the determinants of the state's irrep. The solver is left with a plain CI solver.
    """
    solver.fcisolver = fci.direct_spin1.FCI(gto.M(verbose=0))
    orbitals, vector = solver.mo_coeff, np.reshape(solver.ci, allowed.shape) * allowed
    previous = np.inf
    for count in range(1, _MAX_STEPS + 1):
        progress.report(f"Newton step {count}")
        gradient, _, product, diagonal = newton_casscf.gen_g_hop(solver, orbitals, vector, solver.ao2mo(orbitals))
        num_angles = len(gradient) - allowed.size
        free = np.concatenate([np.ones(num_angles, bool), allowed.ravel()])
        size = float(np.linalg.norm(gradient[free]))
        if size < _TARGET_GRADIENT or previous / 2 < size < _ACCEPTABLE_GRADIENT:
            return orbitals, vector
        previous = size
        step = _newton_step(gradient, product, diagonal, free, vector.ravel())
        step *= min(1, _LONGEST_STEP / np.linalg.norm(step))
        orbitals = orbitals @ solver.update_rotate_matrix(step[:num_angles])
        vector = vector + step[num_angles:].reshape(allowed.shape)
        vector /= np.linalg.norm(vector)
    return None


def _newton_step(gradient: Array, product: Any, diagonal: Array, free: Array, vector: Array) -> Array:
    """One step, in which only the `free` variables move, and the CI vector only at right angles to itself."""
    along = np.concatenate([np.zeros(len(free) - len(vector)), vector])
    scales = free / np.sqrt(np.maximum(abs(diagonal), _LEAST_CURVATURE))

    def across(values: Array) -> Array:
        return np.asarray(values - along * (along @ values))

    def scaled_product(values: Array) -> Array:
        return np.asarray(scales * across(product(across(scales * values))))

    hessian = LinearOperator((len(free),) * 2, scaled_product, dtype=float)
    downhill = -scales * across(gradient)
    length = np.linalg.norm(downhill)
    solution, _ = minres(hessian, downhill / length, rtol=_STEP_ACCURACY, maxiter=_MAX_PRODUCTS)
    return across(scales * solution * length)
