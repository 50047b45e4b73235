"""Run taper beside its peers, check that all agree, and rewrite the figures in docs/. `make bench` calls this.

With --quick, only N2/cc-pVDZ against fastfermion and Symmer, and nothing is written.
"""

from __future__ import annotations

import argparse
import compileall
import json
import os
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from cases import CASES, MOLECULES, Case
from measure import HERE, PeerRun, best_process_times, best_time, best_times, run_peer, run_process
from report import PEER_NAMES, Row, Target, rewrite_docs

import taper

TAPER = Path(sys.executable).with_name("taper")
NITROGEN, MILLION_TERMS, LARGEST = CASES[2:]
BARE_SCF = (
    "from pyscf import gto, scf; import sys\n"
    "scf.RHF(gto.M(atom=sys.argv[1], basis='sto-3g', symmetry=True, verbose=0)).run(conv_tol=1e-12)"
)


@dataclass(frozen=True)
class Bench:
    peers: Path  # their Python
    folder: Path
    inputs: dict[Case, Path]

    def reduce(self, case: Case) -> Any:
        """A function that reduces the integrals in memory."""
        stored = np.load(self.inputs[case])
        arrays, electrons = (
            (stored["one_body"], stored["two_body"], float(stored["constant"])),
            int(stored["electrons"]),
        )
        return lambda **options: taper.reduce(arrays, electrons=electrons, **options)

    def row(self, case: Case, peers: list[str]) -> Row:
        reduce = self.reduce(case)
        result, mappings = reduce(), ("jw", "parity", "bk")
        ours = dict(zip(mappings, best_times([partial(reduce, mapping=each) for each in mappings], 20), strict=True))
        for mapping in mappings:
            mapped = reduce(mapping=mapping)
            require_agreement(case, f"taper's {mapping}", mapped.num_qubits, diagonal_energy(mapped), result)
        shape = (2 * -(-result.num_qubits // 64) + 1, result.num_terms)
        fill = best_time(lambda: np.full(shape, 1, np.uint64), 1)
        runs: dict[str, PeerRun] = {}
        for peer in peers:
            runs[peer] = run = run_peer(self.peers, peer, self.inputs[CASES[0]], self.inputs[case])
            print(case.name, peer, run, file=sys.stderr)
            if run.total is not None:
                require_agreement(case, peer, run.qubits, run.energy, result)
        return Row(
            case.name, result.num_modes, result.num_qubits, result.num_terms, 8 * shape[0] * shape[1], ours, fill, runs
        )

    def processes(self) -> list[Target]:
        dump, water = self.inputs[NITROGEN].with_suffix(".fcidump"), MOLECULES / "h2o.xyz"
        ours, theirs = self.folder / "ours.txt", self.folder / "theirs.txt"
        (quick,) = best_process_times([[TAPER, "reduce", "-q", dump, "-o", ours]], 20)
        (slow,) = best_process_times([[self.peers, HERE / "qiskit_route.py", dump, theirs]], 3)
        if len(theirs.read_text().split()[1]) != taper.load(ours).num_qubits:
            raise SystemExit("taper and Qiskit wrote operators of different widths")
        whole, bare = best_process_times(
            [[TAPER, "reduce", "-q", water, "-o", ours], [sys.executable, "-c", BARE_SCF, water]], 10
        )
        helping, importing = best_process_times([[TAPER, "--help"], [sys.executable, "-c", "import click"]], 30)
        return [
            Target.faster("whole process, N2/cc-pVDZ FCIDUMP to text, against Qiskit", quick, slow, 60),
            Target.slower("whole process, water/STO-3G from XYZ, over a bare PySCF SCF", whole, bare, 1.5),
            Target.slower("`taper --help` over `import click`", helping, importing, 2),
        ]

    def ready_operator(self, row: Row) -> Target:
        """The same unreduced operator that Symmer was timed on."""
        whole = self.reduce(MILLION_TERMS)(symmetries="none", spin_order="interleaved")
        result = taper.reduce(whole, occupation=whole.reference.bits)
        require_agreement(
            MILLION_TERMS,
            "taper's general route",
            result.num_qubits,
            diagonal_energy(result),
            self.reduce(MILLION_TERMS)(),
        )
        ours = best_time(lambda: taper.reduce(whole, occupation=whole.reference.bits))
        name = f"a ready operator of {whole.num_terms:,} terms, against Symmer"
        return Target.faster(name, ours, row.peers["fastfermion_symmer"].taper or np.inf, 20)

    def time_per_written_byte(self, case: Case) -> float:
        reduce, path = self.reduce(case), self.folder / "scaling.txt"
        return best_time(lambda: reduce().save(path)) / path.stat().st_size

    def benzene(self) -> list[Target]:
        source, path = MOLECULES / "benzene.xyz", self.folder / "benzene.npz"
        seconds, peak, _ = run_process([TAPER, "reduce", "-q", source, "--basis", "cc-pvdz", "-o", path])
        result = taper.load(path)
        made = f"{result.num_modes} -> {result.num_qubits} qubits, {result.num_terms:,} terms, {seconds:.0f} s"
        seconds, verify_peak, output = run_process([TAPER, "verify", source, path, "--format", "json"])
        checked = f"{json.loads(output)['coverage']:.1%} of the terms, {seconds:.0f} s"
        return [
            Target("peak GiB, benzene/cc-pVDZ from XYZ to npz", peak / 2**30, 2, False, made),
            Target("peak GiB, `taper verify` on that file", verify_peak / 2**30, 2, False, checked),
        ]


def diagonal_energy(result: Any) -> float:
    """From the terms, like the peers' energies, and not from the result's own statement of it."""
    state = np.array(list(result.reference.bits)) == "1"
    terms = result._source.collect()
    diagonal = terms[~terms.x.any(axis=0)]
    return float(diagonal.coefficients @ (-1.0) ** ((diagonal.letters() == ord("Z")) & state).sum(axis=1))


def require_agreement(case: Case, who: str, qubits: int | None, energy: float | None, result: Any) -> None:
    if qubits != result.num_qubits or energy is None or abs(energy - result.reference.energy) > 1e-6:
        expected = f"{result.num_qubits} and {result.reference.energy}"
        raise SystemExit(f"{case.name}: {who} has {qubits} qubits and the reference energy {energy}, not {expected}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peers", type=Path, help="the Python of the peers' environment")
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    for tree in (Path(taper.__file__).parent, HERE, Path(sys.prefix), arguments.peers.absolute().parents[1]):
        compileall.compile_dir(tree, quiet=2)
    with tempfile.TemporaryDirectory() as scratch:
        cases = (CASES[0], NITROGEN) if arguments.quick else CASES
        bench = Bench(arguments.peers.absolute(), Path(scratch), {case: case.write(Path(scratch)) for case in cases})
        if arguments.quick:
            print(bench.row(NITROGEN, ["fastfermion_symmer"]).against_the_fastest_chain(100))
            return
        rows, running = {}, list(PEER_NAMES)
        for case in cases:
            rows[case] = bench.row(case, running)
            running = [peer for peer in running if rows[case].peers[peer].total is not None]
        small, large = rows[NITROGEN], rows[LARGEST]
        span = f"{large.terms / 1e6:.1f} over {small.terms / 1e6:.1f} million terms"
        written = [bench.time_per_written_byte(case) for case in (LARGEST, NITROGEN)]
        targets = [
            *(rows[case].against_the_fastest_chain(100) for case in (NITROGEN, MILLION_TERMS)),
            *(rows[case].against_filling(5) for case in (NITROGEN, MILLION_TERMS, LARGEST)),
            *bench.processes(),
            bench.ready_operator(rows[MILLION_TERMS]),
            Target.per_byte(f"time per byte in memory, {span}", large.time / large.size, small.time / small.size, 1.5),
            Target.per_byte(f"time per byte of a text file, {span}", *written, 1.5),
            *bench.benzene(),
        ]
    print(rewrite_docs(list(rows.values()), targets))


if __name__ == "__main__":
    main()
