"""From a molecule to a `Problem`."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyscf import ao2mo, gto, scf, symm

from taper.chemistry.problem import OrbitalSpace, PointGroup, Problem
from taper.inputs.integrals import Integrals, pair_index
from taper.notes import Notes
from taper.options import Options


def from_molecule(name: str, content: Any, options: Options, notes: Notes) -> Problem:
    atoms = list(zip(content.symbols, content.coordinates.tolist(), strict=True))
    mol = gto.M(
        atom=atoms, basis=options.basis or "sto-3g", charge=options.charge or 0, spin=options.spin,
        unit=options.unit or "angstrom", symmetry=True, verbose=0,
    )  # fmt: skip
    if mol.groupname in ("Dooh", "Coov", "SO3"):
        mol.build(symmetry_subgroup="C2v" if mol.groupname == "Coov" else "D2h")
    field = scf.RHF(mol).run(conv_tol=1e-12)
    orbitals = np.asarray(field.mo_coeff)
    irreps = np.asarray(field.get_orbsym()) % 10
    size = orbitals.shape[1]
    products = np.zeros(size * (size + 1) // 2, int)
    products[pair_index(size)] = irreps[:, None] ^ irreps
    one_body = orbitals.T @ field.get_hcore() @ orbitals * (irreps[:, None] == irreps)
    two_body = ao2mo.full(mol, orbitals) * (products[:, None] == products)
    names = symm.param.IRREP_ID_TABLE[mol.groupname]
    group = PointGroup(mol.groupname, tuple(sorted(names, key=names.get)), {}, np.array([irreps] * 2))
    return Problem(
        Integrals.from_restricted(mol.energy_nuc(), one_body, two_body),
        np.array([field.mo_occ > 0, field.mo_occ > 1]),
        OrbitalSpace(size, (), tuple(range(size))),
        group,
    )
