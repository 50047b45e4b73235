"""A plain PySCF script for CCSD(T) with a frozen core, which uses the point group."""

import time

from pyscf import cc, gto, scf


def main(xyz: str, basis: str) -> tuple[float, float]:
    """The energy, and the seconds after the SCF."""
    mf = scf.RHF(gto.M(atom=xyz, basis=basis, symmetry=True, verbose=0, max_memory=8000)).run()
    start = time.perf_counter()
    solver = cc.CCSD(mf).set_frozen().run()
    return solver.e_tot + solver.ccsd_t(), time.perf_counter() - start
