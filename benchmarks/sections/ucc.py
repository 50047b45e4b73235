"""The two-qubit gates of `taper prepare --ansatz ucc`, beside those of the compilers on the same factors."""

from __future__ import annotations

import json
import time
import warnings
from typing import Any

import numpy as np

import taper
from benchmarks.bench import Bench
from benchmarks.measure import ROOT
from benchmarks.report import Target, table, target_table

# The molecule, its options, and --max-gates.
_CASES = {
    "H2O/STO-3G": ("h2o.xyz", {}, 200),
    "N2/STO-3G": ("n2.xyz", {}, 500),
    "N2/cc-pVDZ": ("n2.xyz", {"basis": "cc-pvdz", "frozen_core": True, "qubits": 40}, 500),
}
_SIMULATED_QUBITS = 16


def _require_same_state(result: Any, ready: Any, generators: list[Any], angles: Any) -> None:
    """Qiskit runs the circuit, and SciPy exponentiates the generators. Both must give one energy."""
    from qiskit.quantum_info import Statevector
    from scipy.sparse.linalg import expm_multiply

    state = Statevector.from_label(result.reference.bits[::-1]).data
    for generator, angle in zip(generators, angles, strict=True):
        state = expm_multiply(-1j * angle * generator.to_qiskit().to_matrix(sparse=True), state)
    ours = Statevector(ready.ansatz.to_qiskit().assign_parameters(angles)).expectation_value(ready.to_qiskit())
    if abs(ours - Statevector(state).expectation_value(result.to_qiskit())) > 1e-8:
        raise AssertionError("the circuit is not the product of its factors")


def measure(bench: Bench) -> str:
    warnings.simplefilter("ignore", taper.TaperWarning)  # that more gates would come nearer
    rows, targets, theirs = [], [], {}
    for name in bench.pick(list(_CASES), ["H2O/STO-3G"]):
        file, options, most = _CASES[name]
        result, start = taper.reduce(ROOT / "molecules" / file, **options), time.perf_counter()
        ready = result.prepare(ansatz="ucc", max_gates=bench.pick(most, 10), within=0)
        seconds, names = time.perf_counter() - start, ready.ansatz.excitations
        # The same factors are those that leave out the same energy.
        kept = result.prepare(ansatz="ucc", keep_basis=True, within=ready.ansatz.curve[-1][1] + 1e-9, max_gates=10**4)
        if kept.ansatz.excitations != names:
            raise AssertionError(f"{name}: the factors differ with the basis kept")
        by_name = {each.name: each for each in result.apply("excitations")}
        generators, angles = [by_name[each] for each in names], np.random.default_rng(0).uniform(0.1, 0.3, len(names))
        for each in (ready, kept) if result.num_qubits <= _SIMULATED_QUBITS else ():
            _require_same_state(result, each, generators, angles)
        if not ready.verify(ROOT / "molecules" / file):
            raise AssertionError(f"{name}: the result does not verify")
        terms = [
            (label, angle * value)
            for each, angle in zip(generators, angles, strict=True)
            for label, value in each.terms
        ]
        (path := bench.folder / "factors.json").write_text(json.dumps(terms))
        theirs = bench.ask_peer("pauli_compilers", path)
        ours = [each.ansatz.to_qiskit().num_nonlocal_gates() for each in (ready, kept)]
        rows.append((name, result.num_qubits, len(names), *(f"{count:,}" for count in (*ours, *theirs.values()))))
        targets.append(
            Target(f"gates with the basis kept over the best peer's, {name}", ours[1] / min(theirs.values()), 1)
        )
    targets.append(Target(f"seconds, {name}", seconds, 60))
    return (
        f"{table(['case', 'qubits', 'factors', 'taper', '`--keep-basis`', *theirs], rows)}\n\n{target_table(targets)}"
    )
