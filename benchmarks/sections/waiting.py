"""The commands that users wait longest for, as whole processes, beside the release 1a6387d."""

from __future__ import annotations

import filecmp
import json
import random
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from benchmarks.agreement import Disagreement, require_same_energy, require_same_sum
from benchmarks.bench import Bench
from benchmarks.cases import MOLECULES
from benchmarks.measure import Process, run_process
from benchmarks.releases import released
from benchmarks.report import Target, shown, target_table
from benchmarks.sections.energy import ising_chain

_BASELINE = "1a6387d"
# Relative. A result of a search counts as no worse within this.
_AS_GOOD = 0.05


def measure(bench: Bench) -> str:
    # A child's peak memory is at least this process's own, so those that report it come before any large file is read.
    lighten, decode = _lighten(bench), _decode(bench)
    return target_table(
        [_compare(bench), _tradeoff(bench), _max_loss(bench), *_energy(bench), _plan(bench), *decode, *lighten]
    )


def _both(bench: Bench, name: str, *arguments: Any) -> tuple[Process, Process, Path, Path]:
    """The runs of today's taper and of the baseline, and the files that they wrote.

    Today's is run twice, since the first run may have to compile its kernels.
    """
    new, old = bench.folder / f"new-{name}", bench.folder / f"old-{name}"
    theirs = run_process(released(bench, _BASELINE, *arguments, "-q", "-o", old))
    runs = [run_process(bench.taper(*arguments, "-q", "-o", new)) for _ in range(bench.pick(2, 1))]
    return min(runs, key=lambda run: run.seconds), theirs, new, old


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise Disagreement(f"{what}, against {_BASELINE}")


def _read(*paths: Path) -> list[Any]:
    return [json.loads(path.read_text()) for path in paths]


def _compare(bench: Bench) -> Target:
    ours, theirs, *paths = _both(bench, "compare.json", "compare", MOLECULES / bench.pick("h2o.xyz", "h2.xyz"))
    new, old = (found["methods"] for found in _read(*paths))
    for own, earlier in zip(new, old, strict=True):
        same = all(own[key] == earlier[key] for key in ("method", "num_qubits", "num_terms", "weight"))
        _require(same and own["num_bases"] <= earlier["num_bases"], f"compare gives other sizes for {own['method']}")
        require_same_energy(f"the 1-norm of {own['method']}", own["one_norm"], earlier["one_norm"])
    return Target.slower("`compare` on water", ours.seconds, theirs.seconds, 0.2)


def _tradeoff(bench: Bench) -> Target:
    source = MOLECULES / bench.pick("h2o.xyz", "h2.xyz")
    ours, theirs, *paths = _both(bench, "tradeoff.json", "tradeoff", source, "--basis", "6-31g")
    new, old = ([point["estimated_loss"] or 0.0 for point in found["points"]] for found in _read(*paths))
    _require(len(new) == len(old) and sum(new) <= (1 + _AS_GOOD) * sum(old), "tradeoff gives larger losses")
    return Target.slower("`tradeoff` on water/6-31G", ours.seconds, theirs.seconds, 0.33)


def _max_loss(bench: Bench) -> Target:
    source = MOLECULES / bench.pick("n2.xyz", "h2.xyz")
    ours, theirs, *paths = _both(bench, "loss.json", "reduce", source, "--basis", "6-31g", "--max-loss", 0.01)
    new, old = _read(*paths)
    _require(new["num_qubits"] <= old["num_qubits"], "--max-loss needs more qubits")
    return Target.slower("`--max-loss 0.01` on N2/6-31G", ours.seconds, theirs.seconds, 0.33)


def _energy(bench: Bench) -> list[Target]:
    sites = bench.pick(22, 6)
    path = bench.folder / "released-chain.npz"
    source, exact = ising_chain(bench, sites)
    run_process(released(bench, _BASELINE, "reduce", "-q", source, "--symmetries", "none", "-o", path))
    ours, theirs, *paths = _both(bench, "energy.json", "energy", path)
    run_process(bench.script("quspin_chain", 6))  # warms the disk's cache, and Numba's
    peer = run_process(bench.script("quspin_chain", sites))
    energies = [*(found["energies"][0] for found in _read(*paths)), peer.answer]
    for who, energy in zip(("taper", _BASELINE, "QuSpin"), energies, strict=True):
        require_same_energy(f"the Ising chain by {who}", energy, exact)
    return [
        Target.slower(f"`energy` of the {sites}-qubit Ising chain", ours.seconds, theirs.seconds, 0.33),
        Target.slower("the same, over QuSpin", ours.seconds, peer.seconds, 1),
    ]


def _plan(bench: Bench) -> Target:
    source, basis = MOLECULES / bench.pick("n2.xyz", "h2.xyz"), bench.pick("cc-pvdz", "6-31g")
    flags = "--basis", basis, "--format", "plan", "--grouping", "qubitwise"
    ours, theirs, *paths = _both(bench, "plan.json", "reduce", source, *flags)
    new, old = _read(*paths)
    whole, *groups = (SimpleNamespace(terms=each["terms"]) for each in (new, *new["groups"]))
    require_same_sum("the groups", groups, whole)
    _require(len(new["groups"]) <= (1 + _AS_GOOD) * len(old["groups"]), "the plan has more groups")
    return Target.slower("qubit-wise plan for N2/cc-pVDZ", ours.seconds, theirs.seconds, 0.33)


def _decode(bench: Bench) -> list[Target]:
    """Random bitstrings of N2/cc-pVDZ, so that every shot is a row of its own."""
    result, counts, shots = bench.folder / "decoded.npz", bench.folder / "counts.txt", bench.pick(300_000, 100)
    source, basis, width = bench.pick(("n2.xyz", "cc-pvdz", 51), ("h2o.xyz", "sto-3g", 10))
    run_process(released(bench, _BASELINE, "reduce", "-q", MOLECULES / source, "--basis", basis, "-o", result))
    draw = random.Random(0).getrandbits
    with counts.open("w") as file:
        file.writelines(f"{draw(width):0{width}b} 1\n" for _ in range(shots))
    ours, theirs, new, old = _both(bench, "decoded.csv", "decode", result, counts)
    _require(filecmp.cmp(new, old, shallow=False), "decode writes another table")
    name = f"`decode -o` of {shots:,} shots"
    return [Target.slower(name, ours.seconds, theirs.seconds, 0.1), _memory(name, ours, theirs, 1)]


def _lighten(bench: Bench) -> list[Target]:
    """Memory that grows with the terms at most doubles with the chain's length. With its square, it is four times."""

    def arguments(size: int) -> tuple[Any, ...]:
        terms = [f"1.0 [Z{k} Z{k + 1}]" for k in range(size - 1)] + [f"0.5 [X{k}]" for k in range(size)]
        (path := bench.folder / f"chain{size}.txt").write_text(" +\n".join(terms) + "\n")
        return "reduce", path, "--symmetries", "none", "--lighten"

    size = bench.pick(2000, 12)
    ours, theirs, *_ = _both(bench, "lightened.npz", *arguments(size))
    half = run_process(bench.taper(*arguments(size // 2), "-q", "-o", bench.folder / "half.npz"))
    name = f"`--lighten` on a chain of {size:,} qubits"
    return [
        Target.slower(name, ours.seconds, theirs.seconds, 1),
        _memory(name, ours, theirs, 1),
        _memory("the same, over today's for half the chain", ours, half, 2),
    ]


def _memory(name: str, ours: Process, other: Process, goal: float) -> Target:
    detail = " over ".join(f"{shown(run.peak_bytes / 2**20)} MiB" for run in (ours, other))
    return Target(f"peak memory, {name}", ours.peak_bytes / other.peak_bytes, goal, detail=detail)
