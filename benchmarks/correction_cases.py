"""The molecules of the correction's sections, in angstrom, and their classical energies by PySCF."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.budget_cases import Molecule, diatomic, dihydride

BASIS = "cc-pVDZ"


def pyramid(formula: str, centre: str, length: float, degrees: float, **settings: int) -> Molecule:
    """Three hydrogens, with this angle between any two bonds."""
    radius = length * math.sqrt(2 / 3 * (1 - math.cos(math.radians(degrees))))
    height = math.sqrt(max(0.0, round(length**2 - radius**2, 12)))
    turns = (math.pi / 2 + 2 * math.pi / 3 * k for k in range(3))
    hydrogens = (f"H {radius * math.cos(turn):.12f} {radius * math.sin(turn):.12f} {-height:.12f}" for turn in turns)
    return Molecule(formula, "; ".join([f"{centre} 0 0 0", *hydrogens]), **settings)


def benzene() -> Molecule:
    turns = [math.pi / 3 * k for k in range(6)]
    radii = {"C": 1.396792, "H": 2.484212}
    atoms = (f"{name} {r * math.cos(t):.12f} {r * math.sin(t):.12f} 0" for name, r in radii.items() for t in turns)
    return Molecule("benzene", "; ".join(atoms), BASIS)


def in_basis(*molecules: Molecule) -> tuple[Molecule, ...]:
    return tuple(replace(molecule, basis=BASIS) for molecule in molecules)


def hartree_fock(molecule: Molecule) -> Any:
    """PySCF's RHF or ROHF, with the point group. In a linear one it would keep the two pi orbitals of OH alike."""
    from pyscf import scf

    group = {"Dooh": "D2h", "Coov": "C2v"}.get(molecule.mole(symmetry=True).groupname, True)
    return scf.RHF(molecule.mole(symmetry=group)).run(conv_tol=1e-11, chkfile=None)


def classical_energies(molecule: Molecule, frozen_core: bool = True) -> tuple[float, float]:
    """Hartree-Fock, and CCSD(T). An open shell has ROHF orbitals, which are made semicanonical for (T)."""
    from pyscf import cc
    from pyscf.data.elements import chemcore
    from scipy.linalg import block_diag, eigh

    mol = (mf := hartree_fock(molecule)).mol
    frozen, orbitals = chemcore(mol) if frozen_core else 0, mf.mo_coeff
    if mol.spin:
        mf, orbitals = mf.to_uhf(), []
        for given, filling, fock in zip(mf.mo_coeff, mf.mo_occ, mf.get_fock(), strict=True):
            filled = given[:, filling > 0]
            blocks = filled[:, :frozen], filled[:, frozen:], given[:, filling == 0]
            turns = block_diag(*(eigh(block.T @ fock @ block)[1] for block in blocks if block.size))
            orbitals.append(given[:, (-filling).argsort(kind="stable")] @ turns)
        mf.mo_coeff, mf.mo_occ = orbitals, -np.sort(-np.array(mf.mo_occ))
    solver = cc.CCSD(mf, frozen=frozen).run(conv_tol=1e-9, max_cycle=200)
    return float(mf.e_tot), float(solver.e_tot + solver.ccsd_t())


_AMMONIA, _WATER = pyramid("NH3", "N", 1.027, 103.5), dihydride("H2O", "O", 0.9572, 104.52)
# Each is the energy of the second less that of the first. An active space has so many electrons in six orbitals.
DIFFERENCES = {
    "NH3 inversion": (in_basis(_AMMONIA, pyramid("NH3", "N", 1.005, 120)), (6, 6)),
    "HCN to HNC": (
        in_basis(
            Molecule("HCN", "H 0 0 -1.083; C 0 0 0; N 0 0 1.175"), Molecule("HNC", "H 0 0 -1.008; N 0 0 0; C 0 0 1.189")
        ),
        (6, 6),
    ),
    "CH2, triplet to singlet": (
        in_basis(dihydride("CH2", "C", 1.095, 132.5, spin=2), dihydride("CH2", "C", 1.129, 100.6)),
        (6, 6),
    ),
    "H2O, bent to linear": (in_basis(_WATER, dihydride("H2O", "O", 0.934, 180)), (8, 8)),
    "H2O, ionisation": (in_basis(_WATER, replace(_WATER, spin=1, charge=1)), (8, 7)),
    "H2O, protonation": (in_basis(_WATER, pyramid("H3O+", "O", 0.98, 111.3, charge=1)), (8, 6)),
    "NH3, ionisation": (in_basis(_AMMONIA, pyramid("NH3+", "N", 1.03, 120, spin=1, charge=1)), (6, 5)),
    "OH, electron attachment": (
        in_basis(diatomic("OH", "O", "H", 0.97, spin=1), diatomic("OH-", "O", "H", 0.964, charge=-1)),
        (7, 8),
    ),
    "CH3, flat to 110 degrees": (
        in_basis(pyramid("CH3", "C", 1.079, 120, spin=1), pyramid("CH3", "C", 1.09, 110, spin=1)),
        (7, 7),
    ),
    "CO, ionisation": (
        in_basis(diatomic("CO", "C", "O", 1.128), diatomic("CO+", "C", "O", 1.115, spin=1, charge=1)),
        (6, 5),
    ),
}
