"""A plain PySCF script for CCSD(T) with a frozen core, which uses the point group. It returns the energy."""

from pyscf import cc, gto, scf


def main(xyz: str, basis: str) -> float:
    mf = scf.RHF(gto.M(atom=xyz, basis=basis, symmetry=True, verbose=0, max_memory=8000)).run()
    solver = cc.CCSD(mf).set_frozen().run()
    return solver.e_tot + solver.ccsd_t()
