"""The time and the memory of `--correct cc`, beside a plain PySCF script for CCSD(T)."""

from __future__ import annotations

import taper
from benchmarks.agreement import require_same_energy
from benchmarks.bench import Bench
from benchmarks.cases import MOLECULES
from benchmarks.measure import run_process, thread_settings
from benchmarks.report import Target, target_table

# In hartree: what the active space's own FCI may add to CCSD(T).
_NEAR_CCSD_T = 1e-3


def measure(bench: Bench) -> str:
    targets = []
    for molecule, basis in bench.pick((("n2", "cc-pVTZ"), ("benzene", "cc-pVDZ")), (("h2o", "STO-3G"),)):
        source, path, threads = MOLECULES / f"{molecule}.xyz", bench.folder / "corrected.npz", thread_settings()
        options = "--basis", basis, "--frozen-core", "--active", "6,5" if bench.smoke else "6,6", "--correct", "cc"
        ours = run_process(bench.taper("reduce", "-q", source, *options, "-o", path), threads)
        theirs = run_process(bench.pyscf_script("pyscf_ccsd_t", source, basis), threads)
        name = f"{molecule}/{basis} `--correct cc`"
        require_same_energy(f"{name}: taper", taper.load(path).corrected_energy(), theirs.answer, _NEAR_CCSD_T)
        targets.append(Target.slower(f"{name}, over PySCF's SCF and CCSD(T)", ours.seconds, theirs.seconds, 1.5))
    detail = f"PySCF: {theirs.peak_bytes / 2**30:.1f}"
    return target_table([*targets, Target.memory(name, ours.peak_bytes, 8, detail)])
