"""The check of `--correct`: the stored energy against PySCF's coupled cluster, MP2 or NEVPT2, set up a second time.

PySCF gets each Hamiltonian as a mean field whose basis functions are the result's orbitals. Where the two spins differ,
in their orbitals or in the parities that a budget imposes, each spin has basis functions of its own.
"""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.errors import ComputationError
from taper.hamiltonian.idle_orbitals import with_idle_orbitals
from taper.hamiltonian.rotation import rotate_integrals
from taper.limits import require_memory
from taper.meanfield.whole_space import WholeSpace
from taper.model.integrals import Integrals
from taper.verification.case import Case
from taper.verification.report import Check
from taper.verification.target import IntegralTarget

# In hartree. Both sides converge to a tenth of it.
_TOLERANCE = 1e-6
# NEVPT2 depends this much on how degenerate orbitals are mixed, which PySCF leaves to round-off.
_DEGENERATE_TOLERANCE = 2e-4
_MAX_FUNCTIONS = 120  # of PySCF's basis, which keeps the check to minutes
_MP2_BUFFERS = 500  # megabytes that PySCF may use beside the amplitudes
_ROOTS = 6  # among which the result's state is sought
# As docs/correction.md states them: the amplitudes between which CCSD(T) fades, and the limits within the estimate.
_FADE, _SMALLEST_GAP, _LARGEST_GAIN = (0.35, 0.55), 0.1, 0.75
_SAME_AMPLITUDE = 1e-3  # so near to where the fading starts, either name of the theory is right


class _NoCheckError(Exception):
    """Says why the check is skipped."""


class _WrongTheoryError(Exception):
    """Says why the stated theory is not the one that applies."""


def check_correction(case: Case) -> Check | None:
    stated, theory, asked = case.header.get("correction"), case.header.get("corrected_by"), case.request.correct
    if stated is None or asked is None:
        fault = "the result has a correction, but none was asked for" if asked is None else "the result has none"
        return None if stated is None and asked is None else Check("correction", False, fault)
    target = case.target
    if not isinstance(target, IntegralTarget) or case.whole_space is None:
        return Check("correction", None, "it needs the input as integrals")
    whole = case.whole_space()
    if len(whole.active) == whole.num_orbitals and not case.is_under_budget and not case.projected:
        detail = f"the result states {stated:.8f}{f' by {theory}' if theory else ''}, and nothing is left out"
        return Check("correction", stated == 0 and theory is None, detail)
    if theory not in (("NEVPT2",) if asked == "nevpt2" else ("CCSD(T)", "CCSD", "MP2")):
        return Check("correction", False, f"the result's correction is not that of --correct {asked}")
    from taper.scf.threads import reproducibly, use_all_if_large

    try:
        size = whole.num_orbitals
        functions = size * (1 if target.problem.integrals.restricted else 2)
        orbitals = whole.orbitals(None if case.space is None else case.space.rotation)
        core = whole.occupation(np.zeros((2, len(whole.active)), bool))
        with reproducibly():
            use_all_if_large(size)
            if theory == "MP2" and functions > _MAX_FUNCTIONS and whole.mean_field.basis.mf is not None:
                expected, tolerance = _molecules_mp2(case, target, whole, orbitals), _TOLERANCE
            else:
                _require_size(functions)
                integrals = rotate_integrals(whole.integrals(), orbitals)
                if asked == "nevpt2":
                    expected, tolerance = _nevpt2(case, integrals, core[0], whole.active)
                else:
                    expected, tolerance = _coupled_cluster(case, target, integrals, core, whole.active)
    except _WrongTheoryError as reason:
        return Check("correction", False, f"the result says that its correction is by {theory}, but {reason}")
    except (_NoCheckError, ComputationError) as reason:
        return Check("correction", None, str(reason))
    return Check("correction", abs(stated - expected) <= tolerance, f"stated {stated:.8f}, PySCF {expected:.8f}")


def _require_size(num_functions: int) -> None:
    if num_functions > _MAX_FUNCTIONS:
        raise _NoCheckError(f"it needs at most {_MAX_FUNCTIONS} orbitals, or half as many under a budget or with UHF")
    require_memory(16 * num_functions**4, "repeating the correction", "Verify it on a larger machine")


def _mean_field(integrals: Integrals, occupation: Array, labels: Array | None = None, *, closed: bool = False) -> Any:
    """Not solved. `labels`, (2, orbitals, parities), say which parities count a mode: what changes one is dropped."""
    from pyscf import gto, scf
    from scipy.linalg import block_diag

    from taper.scf.pyscf_private import store_integrals

    size = integrals.num_orbitals
    one_body, two_body, orbitals = integrals.one_body[0], integrals.two_body[0], [np.eye(size)] * 2
    if labels is not None or not integrals.restricted:
        _require_size(2 * size)
        labels = np.zeros((2 * size, 1), int) if labels is None else labels.reshape(2 * size, -1)
        p, q = np.tril_indices(2 * size)
        changes = np.unique(labels[p] ^ labels[q], axis=0, return_inverse=True)[1].ravel()
        one_body = block_diag(*integrals.one_body) * (labels[:, None] == labels).all(axis=2)
        two_body, orbitals = np.zeros((len(p), len(p))), np.hsplit(np.eye(2 * size), 2)
        pairs = [np.flatnonzero((p // size == spin) & (q // size == spin)) for spin in (0, 1)]
        for s, u in np.ndindex(2, 2):
            rows, columns = np.ix_(pairs[s], pairs[u])
            block = integrals.element(s, u, p[rows] % size, q[rows] % size, p[columns] % size, q[columns] % size)
            two_body[rows, columns] = block * (changes[rows] == changes[columns])
    mol = gto.M(verbose=0)
    mol.nelec, mol.incore_anyway = tuple(occupation.sum(axis=1).tolist()), True
    mf = scf.hf.RHF(mol) if closed else scf.uhf.UHF(mol)
    mf.get_hcore, mf.get_ovlp = lambda *_: one_body, lambda *_: np.eye(len(one_body))
    mf.energy_nuc = lambda *_: integrals.constant
    store_integrals(mf, two_body)
    filled_first = np.array(
        [each[:, np.argsort(~row, kind="stable")] for each, row in zip(orbitals, occupation, strict=True)]
    )
    fillings = -np.sort(-occupation.astype(float))
    mf.mo_coeff, mf.mo_occ = (filled_first[0], 2 * fillings[0]) if closed else (filled_first, fillings)
    return mf


class _Solved:
    """CCSD(T) of a mean field. `singles` and `doubles` are over its own spin orbitals, with alpha before beta."""

    def __init__(self, mf: Any) -> None:
        from pyscf import cc
        from scipy.linalg import block_diag

        given, fillings = mf.mo_coeff, np.reshape(mf.mo_occ, (-1, mf.mo_coeff.shape[-1])) > 0
        focks = np.reshape(given.mT @ mf.get_fock() @ given, (*fillings.shape, -1))
        turns = [
            [np.linalg.eigh(fock[np.ix_(side, side)])[1] for side in (row, ~row)]
            for fock, row in zip(focks, fillings, strict=True)
        ]
        mf.mo_coeff = given @ np.squeeze([block_diag(*each) for each in turns])
        self.solver = solver = cc.CCSD(mf).set(conv_tol=1e-9, conv_tol_normt=1e-6, max_cycle=200)
        try:
            solver.kernel()
        except (np.linalg.LinAlgError, ValueError):
            solver.converged = False
        if not solver.converged:
            raise _NoCheckError("PySCF's CCSD did not converge")
        filled, empty = (block_diag(turns[0][side], turns[-1][side]) for side in (0, 1))
        self.spins = np.repeat([0, 1, 0, 1], [len(turns[spin][side]) for side in (0, 1) for spin in (0, -1)])
        singles, doubles = (cc.addons.spatial2spin(each, self.spins) for each in (solver.t1, solver.t2))
        self.singles = filled @ singles @ empty.T
        self.doubles = np.einsum("klcd,ik,jl,ac,bd->ijab", doubles, filled, filled, empty, empty, optimize=True)

    def largest_amplitude(self) -> float:
        """The square root of the largest change in a natural spin orbital's occupation, to second order."""
        holes, particles = self.doubles, self.doubles.transpose(2, 3, 0, 1)
        sides = ((self.singles, holes), (self.singles.T, particles))
        return max(np.linalg.norm(np.hstack([t1, t2.reshape(len(t1), -1) / 2**0.5]), 2) for t1, t2 in sides).item()

    def with_triples(self) -> float:
        return float(self.solver.e_corr + self.solver.ccsd_t())


def _reference_and_parities(case: Case, target: IntegralTarget) -> tuple[Array, Array]:
    """The parities are those that a budget or --project imposes. An exact result's change no integral."""
    modes = np.argsort(target.species, kind="stable").reshape(2, -1)
    imposed = np.zeros((*modes.shape, 0), int)
    if case.is_under_budget or case.projected:
        strings = np.array([[letter == "Z" for letter in each["pauli"]] for each in case.header["symmetries"]], int)
        imposed = (strings @ case.mapping.matrix(target.num_modes) % 2).T[modes]
    return bits.from_text(case.header["determinant"]["occupation"])[modes] > 0, imposed


def _kept_mean_field(case: Case, target: IntegralTarget, *, closed: bool = False) -> Any:
    reference, imposed = _reference_and_parities(case, target)
    integrals, filled = with_idle_orbitals(target.problem.integrals, reference)
    labels = np.pad(imposed, [(0, 0), (0, len(filled[0]) - len(reference[0])), (0, 0)]) if imposed.size else None
    return _mean_field(integrals, filled, labels, closed=closed and labels is None)


def _mp2(mf: Any, frozen: Array | float = 0.0) -> float:
    """PySCF's UMP2 in semicanonical orbitals, with the singles and no gap below the smallest. `frozen` is a density."""
    from pyscf import lib, mp

    focks, orbitals, levels, gaps, energy = mf.get_fock(dm=mf.make_rdm1() + frozen), [], [], [], 0.0
    for fock, given, row in zip(focks, mf.mo_coeff, mf.mo_occ > 0, strict=True):
        (low, left), (high, right) = (np.linalg.eigh(c.T @ fock @ c) for c in (given[:, row], given[:, ~row]))
        filled, empty = given[:, row] @ left, given[:, ~row] @ right
        orbitals.append(np.hstack([filled, empty]))
        levels.append(np.concatenate([low, high]))
        gaps.append(high - low[:, None])
        energy -= np.sum((filled.T @ fock @ empty) ** 2 / np.maximum(abs(gaps[-1]), _SMALLEST_GAP))
    mf.mo_coeff, mf.mo_energy, mf.mo_occ, mf.converged = (
        np.array(orbitals),
        np.array(levels),
        -np.sort(-mf.mo_occ),
        True,
    )
    solver = mp.MP2(mf)
    solver.max_memory = lib.current_memory()[0] + 24e-6 * max(each.size for each in gaps) ** 2 + _MP2_BUFFERS
    for (s, u), doubles in zip(((0, 0), (0, 1), (1, 1)), solver.kernel()[1], strict=True):
        both = gaps[s][:, None, :, None] + gaps[u][None, :, None, :]
        energy -= np.sum((doubles * both) ** 2 / np.maximum(abs(both), _SMALLEST_GAP)) / (4 if s == u else 1)
    return float(energy)


def _molecules_mp2(case: Case, target: IntegralTarget, whole: WholeSpace, orbitals: Array) -> float:
    """The correction by MP2, for a molecule whose integrals are too many to hold."""
    from pyscf import scf

    own: Any = whole.mean_field.basis.mf
    mf = scf.uhf.UHF(own.mol.copy().set(verbose=0))
    if getattr(own, "with_df", None) is not None:
        mf = mf.density_fit(with_df=own.with_df)
    mf.get_hcore, occupation = lambda *_: own.get_hcore(), whole.occupation(_reference_and_parities(case, target)[0])
    require_memory(48 * float(occupation[0].sum() * whole.num_orbitals) ** 2, "repeating MP2", "Use a larger machine")
    (mf.mo_coeff, frozen), mf.mo_occ = whole.over_basis(orbitals), occupation.astype(float)
    return _mp2(mf, frozen) - _mp2(_kept_mean_field(case, target))


def _coupled_cluster(
    case: Case, target: IntegralTarget, whole: Integrals, occupation: Array, active: Array
) -> tuple[float, float]:
    (reference, imposed), occupation = _reference_and_parities(case, target), occupation.copy()
    occupation[:, active] = reference
    whole, occupation = with_idle_orbitals(whole, occupation)
    size, theory = whole.num_orbitals, case.header["corrected_by"]
    is_closed = whole.restricted and np.array_equal(*occupation)
    if theory == "MP2":
        # Beyond the fading, whether CCSD converges depends on the solver, and so proves nothing.
        with contextlib.suppress(_NoCheckError):
            if _Solved(_mean_field(whole, occupation, closed=is_closed)).largest_amplitude() < _FADE[1]:
                raise _WrongTheoryError("CCSD is affordable and converges")
        return _mp2(_mean_field(whole, occupation)) - _mp2(_kept_mean_field(case, target)), _TOLERANCE
    solved = _Solved(_mean_field(whole, occupation, closed=is_closed))
    share, expected, largest = 0.0, 0.0, solved.largest_amplitude()
    if largest < _FADE[1]:
        kept = _Solved(_kept_mean_field(case, target, closed=is_closed))
        left = np.interp(largest := max(largest, kept.largest_amplitude()), _FADE, (1, 0))
        share = 3 * left**2 - 2 * left**3
        expected = share * (solved.with_triples() - kept.with_triples())
    if (theory == "CCSD(T)") != (share == 1) and abs(largest - _FADE[0]) > _SAME_AMPLITUDE:
        raise _WrongTheoryError(f"the largest amplitude is {largest:.2f}, and (T) fades from {_FADE[0]} on")
    if share < 1:
        own = np.eye(2 * size, dtype=int).reshape(2, size, -1)  # a parity for each mode that is not active
        labels = np.concatenate([own, np.zeros((2, size, imposed.shape[2]), int)], axis=2)
        labels[:, active] = np.concatenate([0 * own[:, active], imposed], axis=2)
        expected -= (1 - share) * _estimated_loss(solved, _mean_field(whole, occupation), labels, occupation)
    return float(expected), _TOLERANCE


def _estimated_loss(solved: _Solved, mf: Any, labels: Array, occupation: Array) -> float:
    """The energy of the amplitudes that change a parity, less what one step in the others wins back."""
    from pyscf import cc
    from scipy.linalg import block_diag

    moves = labels[occupation][:, None] ^ labels[~occupation]
    kinds = np.unique(moves.reshape(-1, moves.shape[2]), axis=0, return_inverse=True)[1].reshape(moves.shape[:2])
    allowed = ~moves.any(axis=2), kinds[:, None, :, None] == kinds[None, :, None, :]
    solver, amplitudes = cc.UCCSD(mf), (solved.singles, solved.doubles)
    eris, kept = solver.ao2mo(), [t * mask for t, mask in zip(amplitudes, allowed, strict=True)]
    eris.mo_energy = -mf.mo_occ  # so PySCF returns t less the residual over the number of excited electrons
    stepped = solver.update_amps(*(cc.addons.spin2spatial(t, solved.spins) for t in kept), eris)
    residual = [(k + 1) * (kept[k] - cc.addons.spatial2spin(stepped[k], solved.spins)) for k in (0, 1)]

    def dot(left: Any, right: Any) -> float:
        return float(np.vdot(left[0], right[0]) + np.vdot(left[1], right[1]) / 4)

    fock, is_filled = block_diag(*eris.fock), np.ravel(mf.mo_occ) > 0
    filled, empty = fock[np.ix_(is_filled, is_filled)], fock[np.ix_(~is_filled, ~is_filled)]
    gaps = empty.diagonal() - filled.diagonal()[:, None]
    both = gaps, gaps[:, None, :, None] + gaps[None, :, None, :]
    step = [residual[k] * allowed[k] / np.maximum(abs(both[k]), _SMALLEST_GAP) for k in (0, 1)]
    pushed = step[0] @ empty - filled @ step[0], 2 * (step[1] @ empty - np.tensordot(filled, step[1], 1))
    height, slope = abs(dot([amplitudes[k] - kept[k] for k in (0, 1)], residual)), dot(step, residual)
    return height - (slope and min(slope**2 / max(slope, dot(step, pushed)), _LARGEST_GAIN * height))


def _nevpt2(case: Case, whole: Integrals, is_filled: Array, active: Array) -> tuple[float, float]:
    """On that state of PySCF's CASCI which has the result's sector and its lowest energy."""
    from pyscf import mcscf, mrpt
    from pyscf.fci import cistring

    size, electrons = len(active), case.electrons
    inactive = np.setdiff1d(np.arange(whole.num_orbitals), active)
    core, empty = inactive[is_filled[inactive]], inactive[~is_filled[inactive]]
    occupation = np.arange(whole.num_orbitals) < len(core) + np.array(electrons)[:, None]
    cas = mcscf.casci.CASCI(_mean_field(whole, occupation, closed=True), size, electrons, ncore=len(core))
    cas.mo_coeff = np.eye(whole.num_orbitals)[:, np.concatenate([core, active, empty])]

    alpha, beta = (cistring.make_strings(range(size), count)[:, None] >> np.arange(size) & 1 for count in electrons)
    determinants = np.zeros((len(alpha) * len(beta), 2 * size), np.uint8)
    determinants[:, case.target.species == 0] = np.repeat(alpha, len(beta), axis=0)
    determinants[:, case.target.species == 1] = np.tile(beta, (len(alpha), 1))
    inside = np.unique(case.encoder(determinants)[0])
    starts = np.zeros((min(_ROOTS, len(inside)), len(determinants)))
    starts[:, inside] = np.random.default_rng(0).normal(size=(len(starts), len(inside)))
    one_body, constant = cas.get_h1eff()
    solver = cas.fcisolver.set(davidson_only=True, conv_tol=1e-13, lindep=1e-14, max_cycle=500, max_space=30)
    energies, states = solver.kernel(
        one_body, cas.get_h2eff(), size, electrons, ci0=list(starts), nroots=len(starts), ecore=constant
    )
    same = np.flatnonzero(abs(np.ravel(energies) - (case.solve() if case.solve else np.nan)) < _TOLERANCE)
    if len(same) != 1:
        raise _NoCheckError("the result's lowest state is degenerate, or PySCF's solver did not find it")
    cas.ci = np.reshape(states, (len(starts), len(alpha), len(beta)))[same[0]]
    expected = float((nevpt2 := mrpt.NEVPT(cas)).kernel())
    levels = np.sort(np.delete(nevpt2.mo_energy, len(core) + np.arange(size)))
    return expected, _DEGENERATE_TOLERANCE if np.any(np.diff(levels) < _TOLERANCE) else _TOLERANCE
