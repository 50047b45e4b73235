"""Short commands as whole processes, imports included."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from pyscf import ao2mo
from pyscf.tools import fcidump

import taper
from benchmarks import cases
from benchmarks.agreement import Invariants, require_agreement, require_same_energy
from benchmarks.bench import Bench
from benchmarks.measure import best_processes
from benchmarks.releases import released
from benchmarks.report import Target, target_table

_BASELINE = "93a96be"


def measure(bench: Bench) -> str:
    return target_table([*_from_fcidump(bench), *_from_xyz(bench), _help(bench)])


def _over_the_baseline(bench: Bench, name: str, source: Path, goal: float) -> Target:
    new, old = bench.folder / "new.txt", bench.folder / "old.txt"
    arguments = "reduce", "-q", source, "-o"
    # The baseline is started through `env`, so today's is too.
    commands = ["env", *bench.taper(*arguments, new)], released(bench, _BASELINE, *arguments, old)
    ours, theirs = best_processes(commands, bench.pick(10, 0))
    require_agreement(f"{name}: {_BASELINE}", *(Invariants.from_result(taper.load(path)) for path in (old, new)))
    return Target.slower(f"{name}, over release {_BASELINE}", ours.seconds, theirs.seconds, goal)


def _from_fcidump(bench: Bench) -> list[Target]:
    case = bench.pick(cases.NITROGEN, cases.LITHIUM_HYDRIDE)
    dump, ours, theirs = (bench.folder / name for name in ("case.fcidump", "ours.txt", "theirs.txt"))
    stored = np.load(bench.integrals(case))
    size, electrons = len(stored["one_body"]), int(stored["electrons"])
    unique = ao2mo.restore(8, stored["two_body"], size)
    fcidump.from_integrals(dump, stored["one_body"], unique, size, electrons, float(stored["constant"]))
    (quick,) = best_processes([bench.taper("reduce", "-q", dump, "-o", ours)], bench.pick(3, 0))
    (slow,) = best_processes([bench.script("qiskit_route", dump, theirs)], bench.pick(3, 0))
    values, labels = zip(*map(str.split, theirs.read_text().splitlines()), strict=True)
    found = Invariants.from_labels(labels, np.array(values, float), slow.answer)
    require_agreement(f"{case.name}: Qiskit's file", found, Invariants.from_result(taper.load(ours)))
    name = f"{case.name} FCIDUMP to text"
    return [
        _over_the_baseline(bench, name, dump, 0.9),
        Target.faster(f"{name}, against Qiskit", quick.seconds, slow.seconds, 100),
    ]


def _from_xyz(bench: Bench) -> list[Target]:
    water, path = cases.MOLECULES / "h2o.xyz", bench.folder / "water.txt"
    commands = bench.taper("reduce", "-q", water, "-o", path), bench.pyscf_script("pyscf_scf", water)
    ours, bare = best_processes(commands, bench.pick(8, 0))
    require_same_energy("water: taper", taper.load(path).reference.energy, bare.answer)
    name = "water/STO-3G from XYZ"
    return [
        _over_the_baseline(bench, name, water, 1),
        Target.slower(f"{name}, over a bare PySCF SCF", ours.seconds, bare.seconds, 1.5),
    ]


def _help(bench: Bench) -> Target:
    importing = [sys.executable, "-c", "import gc; gc.set_threshold(100_000); import click; gc.freeze()"]
    ours, bare = best_processes([bench.taper("--help"), importing], bench.pick(2, 0))
    return Target.slower("`taper --help` over `import click`", ours.seconds, bare.seconds, 2)
