"""The inputs that taper and its peers share."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyscf import ao2mo, gto, scf, symm
from pyscf.tools import fcidump

MOLECULES = Path(__file__).resolve().parents[1] / "molecules"


@dataclass(frozen=True)
class Case:
    molecule: str
    basis: str
    group: str

    @property
    def name(self) -> str:
        return f"{self.molecule}/{self.basis}"

    def write(self, folder: Path) -> Path:
        """Integrals as .npz and as .fcidump, exactly symmetric, so that no tool's threshold decides the result."""
        atoms = "\n".join((MOLECULES / f"{self.molecule.lower()}.xyz").read_text().splitlines()[2:])
        mol = gto.M(atom=atoms, basis=self.basis, symmetry=self.group, verbose=0)
        field = scf.RHF(mol).run(conv_tol=1e-12, chkfile=None)
        orbitals = field.mo_coeff
        irreps = symm.label_orb_symm(mol, mol.irrep_id, mol.symm_orb, orbitals)
        pairs = irreps[:, None] ^ irreps
        packed = pairs[np.tril_indices(mol.nao)]
        one_body = orbitals.T @ field.get_hcore() @ orbitals * (pairs == 0)
        two_body = ao2mo.kernel(mol, orbitals) * (packed[:, None] == packed)
        one_body, two_body = ((part + part.T) / 2 for part in (one_body, two_body))
        one_body, two_body = (np.where(abs(part) < 1e-11, 0.0, part) for part in (one_body, two_body))
        path = folder / f"{self.molecule}_{self.basis}.npz"
        facts = {"constant": mol.energy_nuc(), "electrons": mol.nelectron, "energy": field.e_tot}
        np.savez(path, one_body=one_body, two_body=two_body, atoms=atoms, basis=self.basis, **facts)
        unique = ao2mo.restore(8, two_body, mol.nao)
        fcidump.from_integrals(path.with_suffix(".fcidump"), one_body, unique, mol.nao, mol.nelectron, mol.energy_nuc())
        return path


# By size. The first also warms each tool up.
CASES = (
    Case("H2O", "STO-3G", "C2v"),
    Case("H2O", "6-31G", "C2v"),
    Case("N2", "cc-pVDZ", "D2h"),
    Case("H2O", "aug-cc-pVDZ", "C2v"),
    Case("H2O", "cc-pVTZ", "C2v"),
)
