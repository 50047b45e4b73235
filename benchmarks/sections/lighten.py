"""The total Pauli weight that `--lighten` reaches, and its time, beside ferrmion's."""

from __future__ import annotations

import os
import subprocess
from typing import Any

from benchmarks import cases
from benchmarks.agreement import Invariants, require_agreement
from benchmarks.bench import Bench
from benchmarks.cases import Case
from benchmarks.report import Target, duration, table, target_table

# Each with a regression check: the least weight that taper itself has reached.
_CASES = (
    (Case("LiH", "STO-3G", "C2v"), 2247),
    (cases.SMALL_WATER, 4523),
    (Case("N2", "STO-3G", "D2h"), 11939),
    (cases.WATER, 79165),
)


def _weight(result: Any) -> int:
    return sum(len(label) - label.count("I") for label, _ in result.terms)


def _ours(bench: Bench, case: Case) -> tuple[int, int, float]:
    reduce, results = bench.reducer(case), []
    (seconds,) = bench.best_times(lambda: results.append(reduce(lighten=True)), seconds=0)
    plain, light = reduce(), results[-1]
    require_agreement(f"{case.name}: --lighten", Invariants.from_result(light), Invariants.from_result(plain))
    return _weight(plain), _weight(light), seconds


def _ferrmion(bench: Bench, case: Case) -> dict[str, Any]:
    """It needs a newer Python than the other peers, so FERRMION_PYTHON names its own."""
    try:
        return bench.ask_peer("ferrmion_route", bench.integrals(case), python=os.environ.get("FERRMION_PYTHON"))
    except (subprocess.SubprocessError, OSError):
        return {}


def measure(bench: Bench) -> str:
    rows, targets, seconds = [], [], None
    for case, least in bench.pick(_CASES, _CASES[:1]):
        (before, after, seconds), theirs = _ours(bench, case), _ferrmion(bench, case)
        peer = f"{theirs['weight']:,}, in {duration(theirs['seconds'])}" if theirs else "not run"
        rows.append((case.name, f"{before:,}", f"{after:,}, in {duration(seconds)}", peer))
        targets += [
            Target(f"weight, regression check, {case.name}", after / least, 1, detail=f"{after:,} over {least:,}"),
            Target.slower(f"time over ferrmion's, {case.name}", seconds, theirs.get("seconds"), 1),
        ]
    large = bench.pick(cases.NITROGEN, cases.HYDROGEN)
    before, after, longer = _ours(bench, large)
    rows.append((large.name, f"{before:,}", f"{after:,}, in {duration(longer)}", "not run"))
    targets.append(Target.slower(f"time for {large.name} over that for the case before", longer, seconds, 10))
    weights = table(["case", "reduced, Jordan-Wigner", "with `--lighten`", "ferrmion, unreduced"], rows)
    return f"{weights}\n\n{target_table(targets)}"
