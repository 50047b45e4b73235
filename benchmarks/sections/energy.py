"""`taper energy` on a written result, as a whole process."""

from __future__ import annotations

import subprocess
from pathlib import Path

import numpy as np

from benchmarks import cases
from benchmarks.agreement import require_same_energy
from benchmarks.bench import Bench
from benchmarks.cases import Case
from benchmarks.measure import Process, best_processes, run_process
from benchmarks.report import Target, duration, shown, target_table

_LIMIT_SECONDS = 90


def measure(bench: Bench) -> str:
    molecules = bench.pick((cases.WATER, Case("N2", "6-31G", "D2h", (10, 14))), (cases.LITHIUM_HYDRIDE,))
    targets = [target for case in molecules for target in _molecule(bench, case)]
    return target_table([*targets, _spin_chain(bench, bench.pick(22, 6))])


def _solve(bench: Bench, path: Path, expected: float) -> Process | None:
    """None if it ran over the limit."""
    command = bench.taper("energy", "-q", path, "--format", "json")
    try:
        (run,) = best_processes([command], bench.pick(4, 0), _LIMIT_SECONDS)
    except subprocess.TimeoutExpired:
        return None
    require_same_energy(f"taper energy {path.name}", run.answer["energies"][0], expected)
    return run


def _molecule(bench: Bench, case: Case) -> list[Target]:
    bench.reducer(case)().save(path := bench.folder / f"{case.molecule}.npz")
    (theirs,) = best_processes([bench.pyscf_script("pyscf_fci", bench.integrals(case))], bench.pick(4, 0))
    ours = _solve(bench, path, theirs.answer)
    return [
        Target.slower(f"{case.name}, over PySCF's FCI", ours and ours.seconds, theirs.seconds, 1.5),
        Target.memory(case.name, ours and ours.peak_bytes, 1, f"PySCF: {shown(theirs.peak_bytes / 2**30)}"),
    ]


def ising_chain(bench: Bench, sites: int) -> tuple[Path, float]:
    """A file with the open Ising chain at its critical field, and the chain's ground energy.

    It is a system of free fermions, whose ground energy is minus the sum of the singular values of the matrix that
    has the fields on its diagonal and the couplings beside it.
    """
    labels = [("I" * site + word).ljust(sites, "I") for word in ("ZZ", "X") for site in range(sites + 1 - len(word))]
    (source := bench.folder / "chain.txt").write_text("".join(f"-1.0 {label}\n" for label in labels))
    return source, -np.linalg.svd(np.eye(sites) + np.eye(sites, k=1), compute_uv=False).sum()


def _spin_chain(bench: Bench, sites: int) -> Target:
    """With no qubit removed."""
    (source, exact), path = ising_chain(bench, sites), bench.folder / "chain.npz"
    run_process(bench.taper("reduce", "-q", source, "--symmetries", "none", "-o", path))
    run = _solve(bench, path, exact)
    took = duration(run.seconds) if run else f"over {_LIMIT_SECONDS} s"
    return Target.memory(f"an Ising chain of {sites} qubits", run and run.peak_bytes, 1, took)
