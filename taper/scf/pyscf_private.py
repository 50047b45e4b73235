"""Every use of a private attribute of PySCF. Each is something for which PySCF has no public way.

tests/scf/test_pyscf_assumptions.py tests each by name, and pyproject.toml bounds the version.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.data.nist import BOHR

from taper.algebra.bits import Array


def stored_integrals(mf: Any) -> Array | None:
    """The two-electron integrals that a mean field keeps in memory. A model Hamiltonian's are put there by its user."""
    return mf._eri


def store_integrals(mf: Any, integrals: Array) -> None:
    mf._eri = integrals


def inner_mf(method: Any) -> Any:
    """The mean field inside a second-order solver or a CASSCF. None for a plain mean field."""
    return vars(method).get("_scf")


def fits_cas_integrals(cas: Any) -> bool:
    """Whether its Hamiltonian is density-fitted. After `approx_hessian` it has a `with_df` too, and is not."""
    return any(base.__name__ == "_DFCAS" for base in type(cas).__mro__) and bool(cas.with_df)


def symmetry_axes(mol: Any) -> Array:
    """The x, y and z to which the irreps of a `Mole` with symmetry refer, as rows."""
    return np.array(mol._symm_axes)


def core_potentials(mol: Any, atom: int) -> list[Any]:
    """The atom's parsed core potential and GTH pseudopotential, each None if it has none."""
    label, element = mol.atom_symbol(atom), mol.atom_pure_symbol(atom)
    return [table.get(label, table.get(element)) for table in (mol._ecp, mol._pseudo)]


def nuclear_exponent(mol: Any, atom: int) -> float:
    """The exponent of the Gaussian charge of a finite nucleus. It is 0 for a point charge."""
    return float(mol._env[mol._atm[atom, gto.PTR_ZETA]])


def with_atoms(mol: Any, atoms: Iterable[int], points: Array) -> Any:
    """A copy of a built `Mole` or `Cell` without symmetry, with these of its atoms at these points, in angstrom.

    Building it again would start from its `basis` and `nucmod`. But `decontract_basis`, `conc_mol`, `set_nuc_mod` and
    others change only the built tables, so those are rearranged here.
    """
    twin, atoms = mol.copy(), list(atoms)
    places = np.full(mol.natm, -1)
    places[atoms] = np.arange(len(atoms))

    def rearranged(shells: Array) -> Array:
        shells = np.array(shells, np.int32).reshape(-1, gto.BAS_SLOTS)
        shells[:, gto.ATOM_OF] = places[shells[:, gto.ATOM_OF]]
        shells = shells[shells[:, gto.ATOM_OF] >= 0]
        return np.asarray(shells[np.argsort(shells[:, gto.ATOM_OF], kind="stable")])

    twin._atm, twin._bas, twin._ecpbas = mol._atm[atoms], rearranged(mol._bas), rearranged(mol._ecpbas)
    twin._env[twin._atm[:, gto.PTR_COORD, None] + np.arange(3)] = in_bohr = np.asarray(points) * (1 / BOHR)
    labels = [mol.atom_symbol(atom) for atom in atoms]
    twin._atom = list(zip(labels, in_bohr.tolist(), strict=True))
    twin.atom, twin.unit = list(zip(labels, np.asarray(points).tolist(), strict=True)), "angstrom"
    if isinstance(mol.nucmod, dict):  # which may name atoms by their numbers, from 1
        twin.nucmod = {int(places[k - 1]) + 1 if isinstance(k, int) else k: v for k, v in mol.nucmod.items()}
    twin.symmetry, twin.symmetry_subgroup, twin.topgroup, twin.groupname = False, None, "C1", "C1"
    twin.symm_orb = twin.irrep_id = twin.irrep_name = twin.enuc = None
    twin.magmom = []
    return twin


def quiet_mole(mol: Any) -> Any:
    """A copy that prints nothing."""
    twin = mol.copy()
    twin.verbose, twin.output = 0, None
    return twin


def quiet_mf(given: Any) -> Any:
    """A copy of a mean field that prints nothing, and can be run without changing the original.

    PySCF's `copy` is shallow, so the parts that it writes to are copied here: the mean field `_scf` inside a
    second-order solver, the cache `_opt` of integral screening, the fitting and the grids.
    """
    mf = given.copy()
    mf.mol, mf.verbose, mf.chkfile = quiet_mole(given.mol), 0, None
    for attribute, value in vars(given).items():
        if attribute == "_scf":
            mf._scf = quiet_mf(value)
        elif attribute in ("with_df", "grids", "nlcgrids") and value is not None:
            setattr(mf, attribute, part := copy.copy(value))
            part.mol, part.verbose = mf.mol, 0
        elif attribute in ("scf_summary", "_opt"):
            setattr(mf, attribute, copy.copy(value))
    return mf


def quiet_cas(given: Any) -> Any:
    """A copy of a CASSCF or CASCI that prints nothing, and can be run without changing the original."""
    cas = given.copy()
    cas._scf = quiet_mf(given._scf)
    cas.mol, cas.verbose, cas.chkfile = quiet_mole(given.mol), 0, None
    cas.fcisolver = _quiet_solver(given.fcisolver)
    if vars(given).get("with_df"):
        cas.with_df = copy.copy(given.with_df)
        cas.with_df.mol, cas.with_df.verbose = cas.mol, 0
    return cas


def _quiet_solver(given: Any) -> Any:
    """A state average and a spin penalty wrap the solvers that do the work."""
    solver = copy.copy(given)
    solver.verbose = 0
    if "fcisolvers" in vars(given):
        solver.fcisolvers = [_quiet_solver(each) for each in given.fcisolvers]
    if "base" in vars(given):
        solver.base = _quiet_solver(given.base)
    return solver


def with_all_pairs(fitting: Any) -> Any:
    """A periodic density fitting, or a copy of it, with the tensors between different k-points.

    For a pure functional PySCF makes only those within each k-point.
    """
    if not getattr(fitting, "_j_only", False) or len(fitting.kpts) == 1:
        return fitting
    twin = copy.copy(fitting).reset()
    twin._cderi_to_save = type(fitting)(fitting.cell)._cderi_to_save  # a file of its own
    return twin.build(j_only=False)


def uccsd_integrals(solver: Any, block: Callable[[str], Array], fock: Sequence[Array]) -> Any:
    """The container of integrals that a UCCSD's `update_amps` takes. PySCF itself fills it only from a mean field.

    `block` gives the integrals of each name, such as "ovOV". `fock` has the Fock matrix of each spin.
    """
    from pyscf.cc import uccsd

    same_spin = ("oooo", "ovoo", "ovov", "oovv", "ovvo", "ovvv", "vvvv")
    mixed = ("ooOO", "ovOO", "ovOV", "ooVV", "ovVO", "ovVV", "vvVV", "OVoo", "OOvv", "OVvo", "OVvv")
    container = uccsd._ChemistsERIs(solver.mol)
    for name in (*same_spin, *map(str.upper, same_spin), *mixed):
        setattr(container, name, block(name))
    container.focka, container.fockb = container.fock = fock
    container.nocc, container.mo_energy = solver.nocc, [matrix.diagonal().copy() for matrix in fock]
    return container
