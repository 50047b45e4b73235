"""Earlier releases of taper as baselines. They are taken from git, and run with this environment's libraries."""

from __future__ import annotations

import compileall
import subprocess
from pathlib import Path
from typing import Any

from benchmarks.bench import Bench
from benchmarks.measure import ROOT, Command


def released(bench: Bench, commit: str, *arguments: Any) -> Command:
    """The command `taper ARGUMENTS` of the release at this commit."""
    return ["env", f"PYTHONPATH={_unpacked(bench, commit)}", *bench.taper(*arguments)]


def _unpacked(bench: Bench, commit: str) -> Path:
    folder = bench.folder / f"release-{commit}"
    if not folder.exists():
        archive = bench.folder / f"{commit}.tar"
        subprocess.run(["git", "archive", "-o", archive, commit, "taper", "molecules"], cwd=ROOT, check=True)
        folder.mkdir()
        subprocess.run(["tar", "-xf", archive, "-C", folder], check=True)
        compileall.compile_dir(folder, quiet=2)
    return folder
