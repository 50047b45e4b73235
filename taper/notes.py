"""What the stages of one reduction have to tell the user."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field

from taper.errors import TaperWarning


@dataclass
class Notes:
    """One-line messages. Remarks go in the summary; warnings are shown even with `-q`."""

    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def remark(self, message: str) -> None:
        if message not in self.remarks:
            self.remarks.append(message)

    def add(self, other: Notes) -> None:
        for message in other.remarks:
            self.remark(message)
        for message in other.warnings:
            self.warn(message)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)


def announce(messages: Iterable[str], depth: int = 0) -> None:
    """Raise Python warnings at the line that called the public function, which calls this through `depth` others."""
    for message in messages:
        warnings.warn(message, TaperWarning, stacklevel=3 + depth)
