"""Targets and tables, and their blocks in the two pages of figures."""

from __future__ import annotations

import math
import platform
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from benchmarks.measure import ROOT
from taper.machine import available_cpus

PAGE = ROOT / "docs" / "benchmarks.md"
# For those who choose a tool, and for those who change taper. Each section has its block in one of them.
PAGES = (PAGE, ROOT / "benchmarks" / "README.md")
_TARGET_HEAD = ("figure", "measured", "goal", "met", "from")
_END = "<!-- end -->"


def shown(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def duration(seconds: float) -> str:
    return f"{shown(seconds * 1e3)} ms" if seconds < 1 else f"{shown(seconds)} s"


def table(head: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in (head, ["---"] * len(head), *rows))


@dataclass(frozen=True)
class Target:
    """A figure and its goal. One that is None or not finite was not measured, and meets no goal."""

    name: str
    value: float | None
    goal: float
    at_least: bool = False
    detail: str = ""

    @classmethod
    def faster(cls, name: str, ours: float | None, theirs: float | None, goal: float) -> Target:
        """Their seconds over ours must reach the goal. None is a side that did not finish."""
        if ours is None or theirs is None:
            return cls(f"speed-up, {name}", None, goal, True, _unfinished(ours))
        return cls(f"speed-up, {name}", theirs / ours, goal, True, f"{duration(ours)} against {duration(theirs)}")

    @classmethod
    def slower(cls, name: str, ours: float | None, theirs: float | None, goal: float) -> Target:
        """Our seconds over theirs must stay within the goal."""
        if ours is None or theirs is None:
            return cls(name, None, goal, False, _unfinished(ours))
        return cls(name, ours / theirs, goal, False, f"{duration(ours)} over {duration(theirs)}")

    @classmethod
    def memory(cls, name: str, peak_bytes: int | None, goal_gib: float, detail: str = "") -> Target:
        return cls(f"peak GiB, {name}", None if peak_bytes is None else peak_bytes / 2**30, goal_gib, False, detail)

    @property
    def measured(self) -> bool:
        return self.value is not None and math.isfinite(self.value)

    @property
    def met(self) -> bool:
        return self.measured and (self.value >= self.goal if self.at_least else self.value <= self.goal)

    def cells(self) -> list[str]:
        value = shown(self.value) if self.measured else "not measured"
        goal = f"{self.goal:,g} or {'more' if self.at_least else 'less'}"
        return [self.name, value, goal, "yes" if self.met else "**no**", self.detail]


def _unfinished(ours: float | None) -> str:
    return "taper did not finish" if ours is None else "no peer finished"


def target_table(targets: Iterable[Target]) -> str:
    return table(_TARGET_HEAD, (target.cells() for target in targets))


def without_goals(text: str) -> str:
    """A section as a page shows it. The goals are for developers, and are only printed."""
    blocks = text.split("\n\n")
    for index, block in enumerate(blocks):
        if block.startswith(table(_TARGET_HEAD, [])):
            rows = [line[2:-2].split(" | ") for line in block.splitlines()[2:]]
            blocks[index] = table(["figure", "measured", "from"], ([row[0], row[1], row[-1]] for row in rows))
    return "\n\n".join(blocks)


def page_of(section: str) -> Path:
    return next((page for page in PAGES if f"<!-- measured: {section} -->" in page.read_text()), PAGE)


def machine() -> str:
    cpu = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else None
    versions = f"Python {platform.python_version()}, numpy {version('numpy')}"
    return f"{model[1] if model else platform.machine()}, {available_cpus()} CPUs, {versions}"


def with_block(page: str, section: str, text: str) -> str:
    """The page, with `text` between the section's marks."""
    before, mark, rest = page.partition(f"<!-- measured: {section} -->")
    old, end, after = rest.partition(_END)
    if not end or "<!-- measured" in old:
        raise ValueError(f"{PAGE.name} needs the lines <!-- measured: {section} --> and {_END}")
    return f"{before}{mark}\n{text}\n{end}{after}"
