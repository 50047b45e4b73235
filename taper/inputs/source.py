"""A file as recognisers and readers see it, and how strongly a format can claim it."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

from taper.errors import bad_line
from taper.inputs import files

# Recognition looks only at the head of a file, so that its cost does not grow with the file.
_HEAD_BYTES = 2**16
_SAMPLE_BYTES = 2**13
_SAMPLE_COLUMNS = 200
_LEADING_COMMENTS = re.compile(rb"(?:[ \t]*(?:[#!][^\n]*)?\n)*+")
_SPREADSHEET_ERROR = re.compile(rb"#(?:N/A\b|(?:VALUE|DIV/0|REF|NUM)!|NAME\?)")


class Claim(IntEnum):
    """The evidence that a file is of some format. The strongest claim wins."""

    NONE = 0
    FAINT = 1  # it begins as such a file might, so this reader's error says more than "not recognised"
    NAME = 2  # only its name says so
    SHAPE = 3  # its lines have the format's shape
    MARK = 4  # it holds a keyword or a header that belongs to the format alone
    VARIANT = 5  # it holds the mark of a special kind of another format, as QCSchema is of JSON
    SIGNATURE = 6  # it begins as only this format does, whatever its titles and comments go on to quote


@dataclass(frozen=True, eq=False)
class Source:
    name: str  # for messages
    raw: bytes  # unpacked, but not decoded
    folder: str = ""  # where the files that this one names are looked for

    @cached_property
    def base_name(self) -> str:
        return os.path.basename(self.name).lower().removesuffix(".gz")

    @property
    def suffix(self) -> str:
        return os.path.splitext(self.base_name)[1]

    @cached_property
    def data(self) -> bytes:
        """The text in UTF-8, with "\\n" line ends. A binary file is refused here."""
        data = files.to_utf8(self.raw, self.name)
        # It would pass for a comment, and take the rest of its line with it.
        if b"#" in data and (failed := _SPREADSHEET_ERROR.search(data)):
            line = data.count(b"\n", 0, failed.start()) + 1
            raise bad_line(self.name, line, f"{failed[0].decode()} is a spreadsheet's error. Put a number in its place")
        return data

    @cached_property
    def text(self) -> str:
        return self.data.decode()

    @cached_property
    def head(self) -> str:
        """The start of the text, as it stands."""
        return self.data[:_HEAD_BYTES].decode(errors="replace")

    @cached_property
    def lines(self) -> list[str]:
        """The first lines that say something, without `#` and `!` comments, and with single spaces between fields."""
        start = skipped.end() if (skipped := _LEADING_COMMENTS.match(self.data)) else 0
        sample = self.data[start : start + _SAMPLE_BYTES].decode(errors="replace").split("\n")
        return [text for line in sample if (text := " ".join(re.split("[#!]", line[:_SAMPLE_COLUMNS])[0].split()))]
