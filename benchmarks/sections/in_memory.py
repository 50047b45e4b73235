"""From symmetric integrals in memory to the reduced operator: in taper's arrays, and in each peer's own object."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import taper
from benchmarks import cases
from benchmarks.agreement import Invariants, require_agreement, require_same_energy
from benchmarks.bench import Bench
from benchmarks.cases import Case
from benchmarks.peer_runs import PEER_NAMES, PeerRun, fastest_chain, run_peer
from benchmarks.report import PAGE, Target, duration, shown, table, target_table
from taper.limits import KEPT_TABLES
from taper.outputs.plots import figure

MAPPINGS = ("jw", "parity", "bk")
# Each peer's class, and taper's conversion to it. Without one, the way is through `terms` and the peer's constructor.
OWN_OBJECTS = {
    "tencirpauli": ("PauliOperator", None),
    "fastfermion_symmer": ("PauliwordOp", None),
    "qiskit": ("SparsePauliOp", "to_qiskit"),
    "openfermion": ("QubitOperator", "to_openfermion"),
    "quantumsymmetry": ("QubitOperator", "to_openfermion"),
    "pennylane": ("Hamiltonian", "to_pennylane"),
}


@dataclass(frozen=True)
class Row:
    case: Case
    result: Any
    invariants: Invariants
    ours: list[float]  # by mapping
    first: float  # of the slowest mapping, with no table kept from an earlier reduction
    peers: dict[str, PeerRun]

    @property
    def time(self) -> float:
        return max(self.ours)

    @property
    def shape(self) -> tuple[int, int]:
        """Of the result's arrays, in words of eight bytes: x, z and the coefficient of each term."""
        return 2 * -(-self.result.num_qubits // 64) + 1, self.result.num_terms

    def cells(self) -> list[str]:
        sizes = f"{self.result.num_modes} -> {self.result.num_qubits}", f"{self.result.num_terms:,}"
        ratios = (run.over(self.time) for run in self.peers.values())
        return [self.case.name, *sizes, ", ".join(map(duration, self.ours)), duration(self.first), *ratios]


def measure(bench: Bench) -> str:
    ladder = bench.pick(
        (cases.SMALL_WATER, cases.WATER, cases.NITROGEN, cases.MILLION_TERMS, cases.LARGEST),
        (cases.HYDROGEN, cases.LITHIUM_HYDRIDE),
    )
    runs = {peer: run_peer(bench, peer, ladder) for peer in PEER_NAMES}
    rows = [_row(bench, case, {peer: runs[peer][case] for peer in runs}) for case in ladder]
    smallest, water, nitrogen, million, largest = bench.pick(rows, [*rows[:1] * 3, *rows[1:] * 2])
    targets = [
        Target.faster(
            f"{smallest.case.name}, against TenCirPauli", smallest.time, smallest.peers["tencirpauli"].total, 1.5
        ),
        *map(_against_the_chain, (water, nitrogen, million), (15, 100, 100)),
        *(_over_filling(bench, row) for row in (million, largest)),
        _ready_operator(bench, million),
        *_scaling(bench, nitrogen, largest),
    ]
    _plot(rows, str(bench.pick(PAGE.parent, bench.folder) / "benchmarks.png"))
    head = "case", "qubits", "terms", "taper: JW, parity, BK", "with no kept tables"
    parts = [
        table([*head, *PEER_NAMES.values()], map(Row.cells, rows)),
        "Ending in the peer's own object, on the largest case up to N2 that the peer finished:",
        table(["peer", "object", "case", "taper", "peer", "speed-up"], _own_objects(bench, rows[:3])),
        target_table(targets),
    ]
    return "\n\n".join(parts)


def _row(bench: Bench, case: Case, peers: dict[str, PeerRun]) -> Row:
    reduce = bench.reducer(case)
    expected = Invariants.from_result(result := reduce(mapping="jw"))
    require_same_energy(f"{case.name}: taper", expected.energy, bench.scf_energy(case))
    for mapping in MAPPINGS[1:]:
        require_agreement(f"{case.name}: taper's {mapping}", Invariants.from_result(reduce(mapping=mapping)), expected)
    for peer, run in peers.items():
        if run.total is not None:
            require_agreement(f"{case.name}: {peer}", run.invariants, expected)
    ours = bench.best_times(*(partial(reduce, mapping=mapping) for mapping in MAPPINGS))
    (first,) = bench.best_times(_without_tables(partial(reduce, mapping=MAPPINGS[np.argmax(ours)])), seconds=0.5)
    return Row(case, result, expected, ours, first, peers)


def _without_tables(reduce: Any) -> Any:
    """The reduction as the first of its size and symmetries meets it."""
    modules = [module for name, module in sys.modules.items() if name.startswith("taper.")]
    cached = {each for module in modules for each in vars(module).values() if hasattr(each, "cache_clear")}
    tables = [each for each in cached if each.cache_info().maxsize == KEPT_TABLES]

    def first() -> Any:
        for each in tables:
            each.cache_clear()
        return reduce()

    return first


def _own_objects(bench: Bench, rows: list[Row]) -> Iterator[list[str]]:
    for peer, (kind, conversion) in OWN_OBJECTS.items():
        for row in [row for row in rows if row.peers[peer].total is not None][-1:]:
            run, work = row.peers[peer], partial(_converted, bench.reducer(row.case), conversion)
            _converted(bench.reducer(cases.HYDROGEN), conversion)  # imports the library
            ours = bench.best_times(work, seconds=1)[0] + (0 if conversion else run.build)
            times = duration(ours), duration(run.total), f"{shown(run.total / ours)}x"
            yield [PEER_NAMES[peer], f"`{kind}`", row.case.name, *times]


def _converted(reduce: Any, conversion: str | None) -> Any:
    return getattr(reduce(), conversion)() if conversion else list(zip(*reduce().terms, strict=True))


def _against_the_chain(row: Row, goal: float) -> Target:
    name = f"{row.case.name}, against the fastest chain of peers"
    return Target.faster(name, row.time, fastest_chain(row.peers.values()), goal)


def _over_filling(bench: Bench, row: Row) -> Target:
    (fill,) = bench.best_times(lambda: np.full(row.shape, 1, np.uint64), seconds=0.5)
    return Target.slower(f"{row.case.name}, over filling arrays of the result's size", row.time, fill, 3)


def _ready_operator(bench: Bench, row: Row) -> Target:
    """The same unreduced operator that the peers' tapering was timed on."""
    warnings.simplefilter("ignore", taper.TaperWarning)  # that no electron count is given
    whole = bench.reducer(row.case)(symmetries="none", spin_order="interleaved")
    reduce = partial(taper.reduce, whole, occupation=whole.reference.bits)
    require_agreement(f"{row.case.name}: taper's general route", Invariants.from_result(reduce()), row.invariants)
    theirs = min((run.taper for run in row.peers.values() if run.taper is not None), default=None)
    name = f"a ready operator of {whole.num_terms:,} terms, against the fastest tapering of any peer"
    return Target.faster(name, bench.best_times(reduce)[0], theirs, 20)


def _scaling(bench: Bench, small: Row, large: Row) -> Iterator[Target]:
    def in_memory(row: Row) -> float:
        return row.time / (8 * row.shape[0] * row.shape[1])

    def of_a_text_file(row: Row) -> float:
        reduce, path = bench.reducer(row.case), bench.folder / "scaling.txt"
        return bench.best_times(lambda: reduce().save(path), seconds=1)[0] / path.stat().st_size

    span = f"{large.result.num_terms / 1e6:.1f} over {small.result.num_terms / 1e6:.1f} million terms"
    for where, per_byte in (("in memory", in_memory), ("of a text file", of_a_text_file)):
        top, bottom = 1e9 * per_byte(large), 1e9 * per_byte(small)
        yield Target(f"time per byte {where}, {span}", top / bottom, 1.5, detail=f"{top:.2f} ns over {bottom:.2f} ns")


def _plot(rows: list[Row], path: str) -> None:
    with figure(path, 7, 4.4) as canvas:
        axes = canvas.subplots()
        for peer, name in PEER_NAMES.items():
            if points := [(row.result.num_terms, row.peers[peer].total) for row in rows if row.peers[peer].total]:
                axes.loglog(*zip(*points, strict=True), marker="o", markersize=4, label=name)
        terms, times = [row.result.num_terms for row in rows], [row.time for row in rows]
        axes.loglog(terms, times, "ko-", linewidth=2, label="taper")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value >= 1 else f"{value:g}")
            axis.set_minor_formatter("")
        axes.set(xlabel="terms", ylabel="seconds", title="From integrals in memory to the reduced operator")
        canvas.legend(frameon=False, loc="outside lower center", ncols=4)
