"""The errors of docs/device.md, whose own code is run: formaldehyde under Aer's model of a real device."""

from __future__ import annotations

import re
import runpy

import numpy as np

from benchmarks.bench import Bench
from benchmarks.measure import ROOT
from benchmarks.report import Target, target_table


def measure(bench: Bench) -> str:
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / "docs" / "device.md").read_text(), re.M | re.S)
    (script := bench.folder / "device.py").write_text("\n".join(blocks))
    page = runpy.run_path(str(script))
    ready, angles, runs = page["ready"], page["ansatz"].angles, bench.pick(10, 2)
    raw, zero = (np.array([page["measure"](each).energy for _ in range(runs)]) for each in (angles, 0 * angles))
    errors = {
        "raw": raw - ready.energy(),
        "less the reference's error": raw - zero + ready.reference.energy - ready.energy(),
    }
    gates = f"{ready.ansatz.num_two_qubit_gates} two-qubit gates on {ready.num_qubits} qubits"
    return target_table(
        Target(
            f"error in mHa, {name}",
            1e3 * abs(each.mean()),
            goal,
            detail=f"+- {1e3 * each.std(ddof=1) / runs**0.5:.1f}; {gates}",
        )
        for (name, each), goal in zip(errors.items(), (130, 10), strict=True)
    )
