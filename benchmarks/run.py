"""Run taper beside its peers, check that all agree, print the figures with their goals, and rewrite the pages.

To add a section, write sections/NAME.py with `measure(bench) -> str`, name it in SECTIONS, and put the lines
`<!-- measured: NAME -->` and `<!-- end -->` into docs/benchmarks.md or benchmarks/README.md.
"""

from __future__ import annotations

import argparse
import compileall
import multiprocessing
import os
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks import report
from benchmarks.bench import Bench
from benchmarks.measure import ROOT, thread_settings

SECTIONS = (
    "in_memory",
    "unsymmetrised",
    "conversions",
    "processes",
    "energy",
    "waiting",
    "long_scf",
    "large",
    "lighten",
    "circuits",
    "ucc",
    "noisy_device",
    "shots",
    "grouping",
    "crystals",
    "budget_errors",
    "budget_estimates",
    "budget_large",
    "correction_differences",
    "correction_downfolding",
    "correction_curves",
    "correction_cost",
    "budget_curve",
)


def run_section(name: str, bench: Bench) -> None:
    text = import_module(f"benchmarks.sections.{name}").measure(bench)
    print(f"\n## {name}\n\n{text}", flush=True)
    page = report.with_block((path := report.page_of(name)).read_text(), name, report.without_goals(text))
    if not bench.smoke:
        path.write_text(page)
        report.PAGE.write_text(report.with_block(report.PAGE.read_text(), "machine", f"{report.machine()}."))


def succeeds(name: str, bench: Bench) -> bool:
    """A process for each section: a crash loses no other, and none inherits another's peak memory."""
    start = time.perf_counter()
    process = multiprocessing.get_context("spawn").Process(target=run_section, args=(name, bench))
    process.start()
    process.join()
    outcome = "failed" if process.exitcode else "done"
    print(f"{name}: {outcome} after {time.perf_counter() - start:.0f} s", file=sys.stderr)
    return not process.exitcode


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("peers", type=Path, help="the Python of the peers' environment")
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--smoke", action="store_true", help="try the code on tiny cases, and write nothing")
    arguments = parser.parse_intermixed_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]}. Choose from {', '.join(SECTIONS)}")
    peers = arguments.peers.absolute()
    os.environ.update(thread_settings())
    if not arguments.smoke:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        for tree in (ROOT / "taper", ROOT / "benchmarks", Path(sys.prefix), peers.parents[1]):
            compileall.compile_dir(tree, quiet=2)
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(peers, Path(scratch), arguments.smoke)
        if failed := [name for name in arguments.sections or SECTIONS if not succeeds(name, bench)]:
            raise SystemExit(f"these sections failed, and keep their old figures: {', '.join(failed)}")


if __name__ == "__main__":
    main()
