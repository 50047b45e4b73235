"""The time and the memory of `--correct cc`, beside PySCF's own CCSD(T)."""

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
        options = "--basis", basis, "--frozen-core", "--active", bench.pick("6,6", "6,5"), "-o", path
        command = bench.taper("reduce", "-q", source, *options)
        plain, ours = (run_process([*command, *flags], threads) for flags in ((), ("--correct", "cc")))
        theirs = run_process(bench.pyscf_script("pyscf_ccsd_t", source, basis), threads)
        name, (energy, seconds) = f"{molecule}/{basis} `--correct cc`", theirs.answer
        require_same_energy(f"{name}: taper", taper.load(path).corrected_energy(), energy, _NEAR_CCSD_T)
        targets.append(Target.slower(f"{name}, over PySCF's CCSD(T)", ours.seconds - plain.seconds, seconds, 1.5))
    detail = f"PySCF: {theirs.peak_bytes / 2**30:.1f}"
    return target_table([*targets, Target.memory(name, ours.peak_bytes, 8, detail)])
