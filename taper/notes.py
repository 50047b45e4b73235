"""What the stages of one reduction have to tell the user."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass
class Notes:
    """One-line messages. Remarks go in the summary; warnings are shown even with `-q`."""

    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def remark(self, message: str) -> None:
        if message not in self.remarks:
            self.remarks.append(message)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
