"""A PySCF mean field over our symmetry-adapted functions, and whether it stores its integrals."""

from __future__ import annotations

from typing import Any

from pyscf import lib, scf

from taper.machine import free_memory
from taper.scf.adapted import AdaptedBasis
from taper.scf.approximations import Approximations
from taper.scf.aufbau import FixedAufbau

# In hartree. A direct SCF skips only integrals below round-off, so that it agrees with one that stores them.
_NEGLIGIBLE_INTEGRAL = 1e-15
# Bytes of two-electron integrals that are stored without asking for the free memory, and that are never exceeded.
_ALWAYS_STORED_BYTES = 16 * 2**20
_MAX_STORED_BYTES = 8 * 2**30


def stores_integrals(num_functions: int) -> bool:
    """Whether the SCF keeps its integrals in memory. That decides only the speed, and no result beyond round-off."""
    num_bytes = num_functions**4  # eight bytes each, and one in eight is distinct
    return num_bytes < _ALWAYS_STORED_BYTES or num_bytes < min(_MAX_STORED_BYTES, free_memory() / 3)


def adapted_mean_field(basis: AdaptedBasis, unrestricted: bool, approximations: Approximations) -> Any:
    """A PySCF mean field that uses our irreps and axes, in place of those that PySCF would detect."""
    mol, group, blocks = basis.mol.copy(), basis.geometry.group, basis.abelian_blocks
    mol.symmetry, mol.topgroup, mol.groupname = True, group.name, group.name
    mol.symm_orb = [block.functions for block in blocks]
    mol.irrep_id = [block.irrep for block in blocks]
    mol.irrep_name = [group.irreps[block.irrep] for block in blocks]
    # With no memory of its own to spend, PySCF stores the integrals only when it is told to.
    mol.max_memory, mol.incore_anyway = 0, stores_integrals(mol.nao)
    if mol.nelectron == 1:
        method = scf.hf_symm.HF1e
    else:
        method = scf.uhf_symm.UHF if unrestricted else scf.hf_symm.ROHF if mol.spin else scf.hf_symm.RHF
    with lib.temporary_env(scf.hf, MUTE_CHKFILE=True):
        # PySCF asks for `gcp` in each cycle, and imports all its modules on meeting an attribute that is missing.
        mf = lib.make_class((FixedAufbau, method), attrs={"gcp": False})(mol)
    mf = approximations.fitted(mf)
    mf.conv_check = mf.init_guess_breaksym = False
    mf.direct_scf_tol = _NEGLIGIBLE_INTEGRAL
    core_hamiltonian = approximations.core_hamiltonian(mf)
    mf.get_hcore = lambda *_: core_hamiltonian
    return mf
