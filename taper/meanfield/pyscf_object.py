"""The adapter for a PySCF mean field, CASSCF or CASCI: its orbitals, and the Hamiltonian that it stands for.

PySCF adds each feature by wrapping a mean field in another. Some wrappers change the Hamiltonian (X2C, density fitting,
point charges), and are kept. Others only speed up the SCF, and are taken off: a fitted Hessian, COSX, and any fitting
that does not hold for exchange, such as PySCF's default for a pure functional.

The active orbitals of a CASSCF or CASCI come in no order of occupation, so its CI vector gives the reference. Of
several states, the first counts.
"""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import ao2mo, scf

from taper.algebra.bits import Array
from taper.errors import ComputationError, InputError
from taper.hamiltonian.fock import determinant_energy_over_basis
from taper.meanfield.handed_over import as_ci_vector, cas_reference, checked_coefficients, handed_over, with_core
from taper.meanfield.mean_field import MeanField, StatedEnergy
from taper.model.origin import Cas, OrbitalSource
from taper.notes import Notes
from taper.options import ProblemOptions
from taper.scf.approximations import hamiltonian_origin
from taper.scf.fitting import fault_of_fit
from taper.scf.pyscf_private import fits_cas_integrals, inner_mf, quiet_cas, quiet_mf, store_integrals, stored_integrals

# In electrons. An occupation further from a whole number comes from smearing.
_WHOLE_OCCUPATION = 1e-6
# In hartree, on the norm of the orbital gradient. PySCF's own default asks for 3e-5, and a loose run for 1e-3.
_CONVERGED_GRADIENT = 1e-3
# Relative to the largest integral. Permutations of real integrals agree to round-off.
_SAME_INTEGRAL = 1e-10
# What PySCF raises when an object lacks something, or holds arrays that do not fit.
_PYSCF_FAILURES = (ArithmeticError, AssertionError, AttributeError, LookupError, RuntimeError, TypeError, ValueError)
_OTHER_TERMS = (
    "its orbitals were changed, or it has terms beyond get_hcore() and the two-electron integrals, which are left out"
)


def from_pyscf_object(name: str, given: Any, options: ProblemOptions, notes: Notes) -> MeanField:
    """The mean field of a copy of `given`, which is run first if it has not been."""
    return (_from_scf if isinstance(given, scf.hf.SCF) else _from_cas)(name, given, options, notes)


def _from_scf(name: str, given: Any, options: ProblemOptions, notes: Notes) -> MeanField:
    kind, mf = _kind_of(name, given), _finished_scf(name, given)
    if mf.mo_occ is None:
        raise InputError(f"{name}: it has orbitals but no mo_occ. Set that too, or run it")
    sets = 2 if kind == "uhf" else 1
    coefficients = checked_coefficients(name, mf, mf.mo_coeff, sets)
    filling, shape = np.hstack(mf.mo_occ), (sets, coefficients.shape[2])
    if filling.size != sets * shape[1]:
        raise InputError(f"{name}: mo_coeff must be orthonormal, with a column for each entry of mo_occ")
    # In a closed shell, half-filled orbitals are an average over a degenerate level, and not unpaired spins.
    is_averaged = kind == "rhf" and not mf.mol.spin and np.any(filling.round() == 1)
    if is_averaged or abs(filling - filling.round()).max() > _WHOLE_OCCUPATION:
        raise InputError(
            f"{name}: fractional occupations give no reference determinant. Run it without smearing or frac_occ, "
            "or pass mcscf.CASCI(mean_field, orbitals, electrons), which takes its orbitals alone"
        )
    if not mf.converged and not _was_restored(mf):
        raise ComputationError(
            f"{name}: the mean field has not converged. Converge it, or pass its Mole and let taper run the SCF"
        )
    filling = filling.reshape(shape)
    occupation = filling > 0.5 if sets == 2 else np.concatenate([filling > 0.5, filling > 1.5])
    if kind == "rohf" and mf.nelec[0] < mf.nelec[1]:
        occupation = occupation[::-1]
    source, is_kohn_sham = OrbitalSource.MEAN_FIELD, isinstance(mf, scf.hf.KohnShamDFT)
    energy = float(mf.e_tot) or None  # PySCF has 0 until it is run
    mf = _innermost(mf)
    if fault := _fitting_fault(mf):
        mf = _without_fitting(mf)
        notes.remark(f"{fault}, so the exact integrals are used")
    mf = _with_packed_integrals(name, mf)
    if energy and not is_kohn_sham:
        stated = StatedEnergy(energy, source, _explanation(fault))
    else:  # a functional's energy is not that of its determinant
        stated = StatedEnergy(determinant_energy_over_basis(mf, coefficients, occupation), source, _OTHER_TERMS)
    kind = kind.replace("hf", "ks") if is_kohn_sham else kind
    known = replace(hamiltonian_origin(mf), orbitals_from=source, scf=kind, scf_energy=energy)
    energies = _orbital_energies(mf.mo_energy, shape)
    return handed_over(name, mf, coefficients, occupation, energies, known, stated, options, notes)


def _from_cas(name: str, given: Any, options: ProblemOptions, notes: Notes) -> MeanField:
    """The options may ask for another spin than the object's: its orbitals serve any."""
    from pyscf import mcscf

    _refuse_solvent(name, given)
    _kind_of(name, inner_mf(given))
    optimises = isinstance(given, mcscf.mc1step.CASSCF | mcscf.umc1step.UCASSCF)
    cas = _finished_cas(name, given, optimises)
    if optimises and not cas.converged:
        notes.warn("the CASSCF is not marked as converged. Its orbitals are used as they are")
    hamiltonian, fault = _cas_hamiltonian(name, cas, notes)
    sets = 2 if isinstance(cas, mcscf.ucasci.UCASBase) else 1
    coefficients = checked_coefficients(name, hamiltonian, cas.mo_coeff, sets)
    if np.ptp(cas.ncore):
        raise InputError(f"{name}: its core differs between the spins. Choose ncore, so that both have as many")
    size, num_core, num_active = coefficients.shape[2], int(np.max(cas.ncore)), int(cas.ncas)
    vector, counts, energy = _first_state(cas)
    if num_core < 0 or num_core + num_active > size or max(counts) > num_active:
        raise InputError(f"{name}: {counts} electrons in {num_active} of its {size} orbitals are impossible")
    inside = cas_reference(name, num_active, counts, options.spin, vector, None, notes)
    occupation = with_core(inside, num_core, size)
    source = OrbitalSource.CASSCF if optimises else OrbitalSource.CASCI
    known = replace(hamiltonian_origin(hamiltonian), orbitals_from=source, cas=Cas(num_core, num_active, energy))
    if energy and vector is not None and sets == 1:
        stated = StatedEnergy(energy, source, _explanation(fault), state=(vector, counts))
    else:
        stated = StatedEnergy(
            determinant_energy_over_basis(hamiltonian, coefficients, occupation), source, _OTHER_TERMS
        )
    # Its mo_energy is often the mean field's, whatever was done to the orbitals.
    return handed_over(name, hamiltonian, coefficients, occupation, None, known, stated, options, notes)


def _orbital_energies(given: Any, shape: tuple[int, int]) -> Any:
    """The stated orbital energies, or None unless there is one for each orbital."""
    if given is None or np.hstack(given).size != shape[0] * shape[1]:
        return None
    return np.hstack(given).reshape(shape)


def _kind_of(name: str, mf: Any) -> str:
    _refuse_solvent(name, mf)
    for family, kind in ((scf.uhf.UHF, "uhf"), (scf.rohf.ROHF, "rohf"), (scf.hf.RHF, "rhf")):
        if isinstance(mf, family):
            return kind
    raise InputError(
        f"a PySCF {type(mf).__name__} cannot be reduced. Pass a Mole, a restricted, restricted open-shell or "
        "unrestricted mean field, or arrays of integrals"
    )


def _refuse_solvent(name: str, method: Any) -> None:
    if vars(method).get("with_solvent") is not None:
        raise InputError(f"{name}: a solvent model depends on the state, so it is no term of a Hamiltonian")


def _finished_scf(name: str, given: Any) -> Any:
    """A copy that has orbitals, and that shares nothing that PySCF writes to."""
    mf = quiet_mf(given)
    if mf.mo_coeff is None:
        try:
            mf.kernel()
        except (*_PYSCF_FAILURES, ImportError) as error:
            raise ComputationError(f"{name}: PySCF cannot run it: {' '.join(str(error).split())}") from None
    return mf


def _was_restored(mf: Any) -> bool:
    """A checkpoint does not keep `converged`, so a mean field that has not run itself is judged by its gradient."""
    if vars(mf).get("cycles"):
        return False
    gradient = mf.get_grad(np.asarray(mf.mo_coeff), np.asarray(mf.mo_occ))
    return bool(np.linalg.norm(gradient) < _CONVERGED_GRADIENT)


def _innermost(method: Any) -> Any:
    """The mean field that gives the energy. What wraps a second-order solver serves only its Hessian."""
    while (inner := inner_mf(method)) is not None:
        method = inner
    return method


def _fitting_fault(mf: Any) -> str | None:
    """Why the fitting of a mean field, if it has one, defines no Hamiltonian."""
    if not (fitting := vars(mf).get("with_df")):
        return None
    if not hasattr(type(fitting), "ao2mo"):
        return "the mean field took exchange on a grid"
    return (
        "the mean field fitted only the Coulomb matrix" if vars(mf).get("only_dfj") else fault_of_fit(mf.mol, fitting)
    )


def _explanation(fitting_fault: str | None) -> str:
    return _OTHER_TERMS if fitting_fault is None else f"{fitting_fault}, and the exact integrals are used here"


def _with_packed_integrals(name: str, mf: Any) -> Any:
    if (stored := stored_integrals(mf)) is not None:
        store_integrals(mf, _packed(name, stored, len(mf.get_ovlp())))
    return mf


def _without_fitting(mf: Any) -> Any:
    if hasattr(type(mf), "undo_sgx"):
        mf = mf.undo_sgx()
    if hasattr(type(mf), "undo_df"):
        mf = mf.undo_df()
    return mf


def _packed(name: str, stored: Any, size: int) -> Any:
    """Stored two-electron integrals in PySCF's eightfold packing, from any of the forms that its SCF takes."""
    pairs = size * (size + 1) // 2
    remedy = "Pass the integrals over its orbitals as arrays"
    if isinstance(stored, tuple | list) or np.iscomplexobj(stored):
        raise InputError(f"{name}: its _eri is complex, or differs between the spins. {remedy}")
    if stored.size == pairs * (pairs + 1) // 2:
        return np.ascontiguousarray(stored, float).ravel()
    if stored.size not in (pairs**2, size**4):
        raise InputError(f"{name}: its _eri has {stored.size} elements, which does not fit {size} basis functions")
    stored = np.ascontiguousarray(stored, float)
    packed = ao2mo.restore(8, stored, size)
    unpacked = ao2mo.restore(1 if stored.size == size**4 else 4, packed, size)
    if abs(unpacked.ravel() - stored.ravel()).max() > _SAME_INTEGRAL * abs(packed).max():
        raise InputError(f"{name}: its _eri lacks the eightfold symmetry of (pq|rs) over real orbitals. {remedy}")
    return packed


def _finished_cas(name: str, given: Any, optimises: bool) -> Any:
    cas = quiet_cas(given)
    if cas.mo_coeff is None:
        cas.mo_coeff = _finished_scf(name, inner_mf(cas)).mo_coeff
    if cas.ci is not None or cas.e_tot:
        return cas
    # A CASCI is solved only to find a determinant of the irrep that it asks for, and keeps its orbitals.
    if optimises or vars(cas.fcisolver).get("wfnsym") is not None:
        if not optimises:
            cas.canonicalization = cas.natorb = False
        try:
            cas.kernel(copy.deepcopy(cas.mo_coeff))
        except _PYSCF_FAILURES as error:
            raise ComputationError(f"{name}: PySCF cannot run it: {' '.join(str(error).split())}") from None
    return cas


def _cas_hamiltonian(name: str, cas: Any, notes: Notes) -> tuple[Any, str | None]:
    """A mean field with a CASSCF's integrals and its own one-electron terms, and any fault of its fitting."""
    one_body, constant, fault = cas.get_hcore(), cas.energy_nuc(), None
    mf = _with_packed_integrals(name, _without_fitting(_innermost(cas)))
    if fits_cas_integrals(cas) and (fault := fault_of_fit(cas.mol, cas.with_df)):
        notes.remark(f"{fault}, so the exact integrals are used")
    elif fits_cas_integrals(cas):
        mf = mf.density_fit(with_df=cas.with_df)
    mf.get_hcore, mf.energy_nuc = lambda *_: np.asarray(one_body), lambda *_: constant
    return mf, fault


def _first_state(cas: Any) -> tuple[Array | None, tuple[int, int], float | None]:
    """Its CI vector, electrons and energy. The solvers of a mixed state average each have their own spin."""
    alpha, beta = map(int, cas.nelecas)
    solver = vars(cas.fcisolver).get("fcisolvers", [cas.fcisolver])[0]
    if (spin := vars(solver).get("spin")) is not None:
        alpha, beta = (alpha + beta + spin) // 2, (alpha + beta - spin) // 2
    if cas.ci is None:
        return None, (alpha, beta), None
    averaged = hasattr(type(cas), "e_states") and cas.e_states[0] is not None
    energy = np.ravel(cas.e_states if averaged else cas.e_tot)[0]
    found = cas.ci[0] if isinstance(cas.ci, list | tuple) else cas.ci
    return as_ci_vector(found, cas.ncas, (alpha, beta)), (alpha, beta), float(energy) or None
