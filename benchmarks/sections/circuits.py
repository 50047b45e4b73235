"""The two-qubit gates of `taper prepare` to chemical accuracy, as Qiskit counts and judges them, beside qclib's."""

from __future__ import annotations

import math
import time
import warnings
from typing import Any

import numpy as np

import taper
from benchmarks.bench import Bench
from benchmarks.measure import ROOT, run_process
from benchmarks.report import Target, shown, table, target_table

_ACCURACY = 0.0016
_AMMONIA = [
    ("H", (0.9377 * math.sin(k * math.tau / 3), 0.9377 * math.cos(k * math.tau / 3), -0.2737)) for k in range(3)
]
# The atoms, --max-loss, and the goals: with the basis free, with it kept, and on a line.
_CASES = {
    "LiH 3.0": ("Li 0 0 0; H 0 0 3", 0.0006, (6, 22, 9)),
    "BeH2 2.0": ("Be 0 0 0; H 0 0 2; H 0 0 -2", 0.0006, (25, 42, 54)),
    "BeH2 3.0": ("Be 0 0 0; H 0 0 3; H 0 0 -3", 0.0006, (32, 54, 62)),
    "H6 chain 1.5": ([("H", (0, 0, 1.5 * k)) for k in range(6)], None, (161, 193, 405)),
    "H2O": (str(ROOT / "molecules" / "h2o.xyz"), 0.0012, (10, 17, 11)),
    "NH3": ([("N", (0, 0, 0.1173)), *_AMMONIA], 0.0006, (116, 143, 283)),
}
_VARIANTS = {"basis free": {}, "`--keep-basis`": {"keep_basis": True}, "on a line": {"coupling": "line"}}
_FURTHER_GOAL = dict.fromkeys(("H6 chain 1.5", "NH3"), 80)


def judged(ready: Any, on_line: bool = False) -> tuple[int, float, Any]:
    """The two-qubit gates, the energy and the state, by Qiskit."""
    from qiskit import qasm2
    from qiskit.quantum_info import Statevector

    circuit = qasm2.loads(ready.circuit("state"))
    pairs = [[circuit.find_bit(qubit).index for qubit in step.qubits] for step in circuit.data if len(step.qubits) > 1]
    if set(circuit.count_ops()) - {"x", "ry", "cx", "cz"} or (on_line and any(abs(a - b) != 1 for a, b in pairs)):
        raise AssertionError("the circuit has a gate that the device lacks")
    state = Statevector(circuit)
    return len(pairs), state.expectation_value(ready.to_qiskit()).real, state


def _weight_and_shots(result: Any, state: Any) -> tuple[float, float]:
    """A variance in hartree^2 is that many million shots for 1 mHa. The state has qubit 0 first."""
    images = [(group.to_sparse() @ state, group.share) for group in result.groups("qubitwise")]
    shots = sum(np.linalg.norm(image - np.vdot(state, image) * state) ** 2 / share for image, share in images)
    return np.mean([len(label) - label.count("I") for label, _ in result.terms]), shots


def _costs(result: Any, ready: Any, state: Any) -> list[str]:
    state = state.reverse_qargs().data
    before = _weight_and_shots(result, result.encode_state(ready.decode_state(state, sparse=True)))
    return [f"{shown(old)} to {shown(new)}" for old, new in zip(before, _weight_and_shots(ready, state), strict=True)]


def _qclib(bench: Bench, result: Any, limit: float) -> int:
    np.savez(path := bench.folder / "state.npz", matrix=result.to_qiskit().to_matrix().real, limit=limit)
    return bench.ask_peer("qclib_loader", path)


def _nitrogen(bench: Bench) -> list[Target]:
    source, path = bench.folder / "n2.json", bench.folder / "ready.json"
    taper.reduce(ROOT / "molecules" / "n2.xyz", **bench.pick({}, {"active": (2, 2)})).save(source)
    done = run_process(bench.taper("prepare", source, "-q", "-o", path))
    gates, energy, _ = judged(ready := taper.load(path))
    error = 1e3 * (energy - taper.load(source).energy())
    detail = f"{gates} gates on {ready.num_qubits} qubits, {error:.2f} mHa above the lowest energy"
    return [Target.memory("N2", done.peak_bytes, 2, detail), Target("seconds, N2", done.seconds, 60)]


def measure(bench: Bench) -> str:
    from pyscf import fci, gto, scf

    warnings.simplefilter("ignore", taper.TaperWarning)  # of the budgets' estimates, which are not used here
    rows, targets, longest = [], [], 0.0
    for name in bench.pick(list(_CASES), ["LiH 3.0"]):
        atoms, loss, goals = _CASES[name]
        mol = gto.M(atom=atoms, verbose=0, symmetry=True)
        exact = fci.FCI(scf.RHF(mol).run()).set(conv_tol=1e-12, max_cycle=500).kernel()[0]
        result = taper.reduce(gto.M(atom=atoms, verbose=0), **({"max_loss": loss} if loss else {}))
        counts, costs = [], []
        for (variant, options), goal in zip(_VARIANTS.items(), goals, strict=True):
            start = time.perf_counter()
            ready = result.prepare(within=exact + _ACCURACY - result.energy(), **options)
            longest = max(longest, time.perf_counter() - start)
            gates, energy, state = judged(ready, "coupling" in options)
            if not -1e-8 < energy - exact <= _ACCURACY + 1e-8:
                raise AssertionError(f"{name}, {variant}: the circuit is {energy - exact:.5f} above FCI")
            counts.append(gates)
            costs = costs or [f"{ready.ansatz.overlap:.4f}", *_costs(result, ready, state)]
            targets.append(Target(f"{name}, {variant}", gates, goal))
        rows.append(
            (name, loss or "exact", result.num_qubits, *counts, _qclib(bench, result, exact + _ACCURACY), *costs)
        )
    worst = max(targets, key=lambda target: target.value / target.goal)
    detail = f"{worst.value} over {worst.goal} for {worst.name}"
    summary = [Target("gates over the regression check, in the worst case", worst.value / worst.goal, 1, detail=detail)]
    summary += [Target(f"gates, {row[0]}", row[3], _FURTHER_GOAL[row[0]]) for row in rows if row[0] in _FURTHER_GOAL]
    summary += [Target("seconds, the longest search", longest, 60), *_nitrogen(bench)]
    head = ["case", "`--max-loss`", "qubits", *_VARIANTS, "qclib", "overlap", "mean weight", "shots"]
    return f"{table(head, rows)}\n\n{target_table(summary)}"
