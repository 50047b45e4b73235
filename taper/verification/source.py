"""The reference energy, computed a second time from the user's own object, without fitted integrals.

Every other check starts from the integrals that `reduce` would make, so none sees a fault in making them. Here the
stored determinant is filled into the stored orbitals, and PySCF gives its energy with the `Mole` as the user built it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.model.inputs import InputKind
from taper.verification.case import Case
from taper.verification.molecule import MolecularOrbitals
from taper.verification.report import Check
from taper.verification.target import IntegralTarget, orbitals_of

# In hartree. Both routes are exact, and differ by round-off, which a heavy atom raises to a hundredth of this.
_SAME_ENERGY = 1e-6
# What a proper auxiliary basis may miss: so many hartree for each atom, and this share of the exchange energy.
_FIT_PER_ATOM, _FIT_SHARE = 5e-4, 1e-4
# Beyond this many functions, the exact integrals of a molecule that was fitted to avoid them take minutes.
_MAX_UNFITTED_FUNCTIONS = 250


def check_source(case: Case) -> Check | None:
    target, space, determinant = case.target, case.space, case.header["determinant"]
    if not isinstance(target, IntegralTarget) or space is None or determinant is None:
        return None
    origin, missed = target.problem.origin, target.problem.missed_energy
    if missed is not None and not origin.is_handed_over and origin.crystal is None:
        return Check("source", False, missed)
    if (own := target.molecular_orbitals()) is None or case.source is None:
        return None
    if origin.density_fit and own.mol.nao > _MAX_UNFITTED_FUNCTIONS:
        return Check("source", None, f"{own.mol.nao} basis functions are too many to do without density fitting")
    stored = MolecularOrbitals(
        own.mol, own.mo_coeff if space.mo_coeff is None else space.mo_coeff, space.core, space.active
    )
    filled = np.ones((2, len(space.core) + len(space.active)))
    filled[target.species, len(space.core) + orbitals_of(target.species)] = bits.from_text(determinant["occupation"])
    orbitals = stored.by_spin(space.rotation)
    mol, constant, one_body, two_body = _hamiltonian(case, own.mol, moved=bool(origin.geometry_move), x2c=origin.x2c)
    if mol.nao != orbitals.shape[1]:
        return Check("source", False, f"the input has {mol.nao} basis functions, and the result {orbitals.shape[1]}")
    energy, exchange = _energy(mol, constant, one_body, two_body, (orbitals * filled[:, None]) @ orbitals.mT)
    allowed = _SAME_ENERGY + origin.density_fit * (_FIT_PER_ATOM * mol.natm + _FIT_SHARE * exchange)
    detail = f"the reference has {determinant['energy']:.8f}; PySCF gives it {energy:.8f} with the input's own Mole"
    detail += " and without density fitting" * origin.density_fit
    if not abs(energy - determinant["energy"]) <= allowed:
        return Check("source", False, detail)
    return Check("source", True, detail) if missed is None else Check("source", None, f"{detail}. But {missed}")


def _hamiltonian(case: Case, built: Any, *, moved: bool, x2c: bool) -> tuple[Any, float, Array, Array | None]:
    """The `Mole`, the constant, the one-electron matrix, and the two-electron integrals if the user's object has any.

    A file has no `Mole` of its own, so the one that was `built` from it stands in.
    """
    from pyscf import scf

    from taper.scf.pyscf_private import inner_mf, quiet_mole, stored_integrals

    assert case.source is not None
    given: Any = getattr(case.source.content, "value", None)
    if case.source.kind is InputKind.PYSCF_ORBITALS:
        mf = given
        while (inner := inner_mf(mf)) is not None:
            mf = inner
        return quiet_mole(given.mol), given.energy_nuc(), np.asarray(given.get_hcore()), stored_integrals(mf)
    mol = quiet_mole(given if case.source.kind is InputKind.MOLE and given.natm else built)
    if moved:  # which the check of the geometry reports
        mol.set_geom_(built.atom_coords(), unit="bohr", symmetry=False)
    mf = scf.hf.RHF(mol)
    return mol, mf.energy_nuc(), np.asarray((mf.sfx2c1e() if x2c else mf).get_hcore()), None


def _energy(
    mol: Any, constant: float, one_body: Array, two_body: Array | None, densities: Array
) -> tuple[float, float]:
    """The energy of a determinant with these alpha and beta densities, and the size of its exchange part."""
    from pyscf import scf

    coulomb, exchange = scf.hf.get_jk(mol, densities) if two_body is None else scf.hf.dot_eri_dm(two_body, densities, 1)
    exchange_energy = float(np.sum(densities * exchange)) / 2
    return float(constant + np.sum(densities * (one_body + coulomb.sum(axis=0) / 2))) - exchange_energy, exchange_energy
