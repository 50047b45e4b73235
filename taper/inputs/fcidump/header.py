"""The Fortran namelist at the top of an FCIDUMP."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from taper.errors import InputError, bad_line
from taper.inputs import numerals
from taper.inputs.numerals import shown

_START = re.compile(rb"^[ \t]*(?:[&$][ \t]*FCI(?:DUMP)?|(?=(?:NORBS?|NELEC)[ \t]*=))", re.I | re.M)
_TOKEN = re.compile(
    rb"""(?P<comment>[!\#][^\n]*) | (?P<end>(?:/\s*)?[&$][ \t]*END\b(?:\s*/)?|/|[&$](?=\s|\Z))
    | (?P<key>\b[A-Z]\w*)\s*= | (?P<bare>\bKSYM\b) | (?P<value>"[^"\n]*"|'[^'\n]*'|[^\s,;=!\#/&$]+)
    | (?P<stray>[=&$])""",
    re.I | re.X,
)
_RECORD = re.compile(rb"[ \t]*\(?[ \t]*[+-]?[0-9]*\.[0-9][^\n=/&$]*(?:[ \t]+[0-9]+){4}[ \t]*\n")
_SEARCHED_BYTES = 2**16
_MOST_VALUES = 200_000


@dataclass
class Header:
    """The header's keys in capitals, with their values as written. A file with no header has no keys."""

    name: str
    end: int = 0  # where the records begin
    values: dict[str, list[str]] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)

    def error(self, key: str, message: str) -> InputError:
        return bad_line(self.name, self.lines.get(key), message)

    def integer(self, key: str, least: int | None = None) -> int | None:
        if key not in self.values:
            return None
        numbers = self.integers(key) or ()
        if len(numbers) != 1 or (least is not None and numbers[0] < least):
            rule = "one whole number" + ("" if least is None else f", {least} or more")
            raise self.error(key, f"{key} is {shown(' '.join(self.values[key]))}. It must be {rule}")
        return numbers[0]

    def integers(self, key: str) -> tuple[int, ...] | None:
        """The key's whole numbers, or None where it is absent or holds something else."""
        numbers = self.reals(key)
        whole = numbers is not None and all(number.is_integer() and abs(number) < 1e15 for number in numbers)
        return tuple(map(int, numbers)) if whole and numbers else None

    def reals(self, key: str) -> list[float] | None:
        numbers = [number for word in self.values.get(key, ()) if (number := numerals.real(word)) is not None]
        return numbers if numbers and len(numbers) == len(self.values[key]) else None

    def switch(self, key: str) -> bool:
        """A logical, or a number that is true unless it is 0."""
        word = " ".join(self.values.get(key, ["F"])).upper()
        if re.fullmatch(r"\.?(?:T|TRUE|F|FALSE)\.?", word):
            return "T" in word
        if (number := numerals.integer(word)) is None:
            raise self.error(key, f"{key} is {shown(word)}. It must be .TRUE. or .FALSE., or 1 or 0")
        return number != 0


def find_start(data: bytes) -> re.Match[bytes] | None:
    return _START.search(data, 0, _SEARCHED_BYTES)


def read_header(data: bytes, name: str) -> Header:
    header = Header(name)
    if not (start := find_start(data)):
        return header
    entries: list[tuple[str, int, list[str]]] = []
    line, place, total = data.count(b"\n", 0, start.end()) + 1, start.end(), 0
    for token in _TOKEN.finditer(data, start.end()):
        kind, text = token.lastgroup, token[token.lastgroup or 0].decode(errors="replace")
        if breaks := data.count(b"\n", place, token.start()):
            line += breaks
            if kind == "value" and entries and entries[-1][0] != "FOCK" and _RECORD.match(data, token.start()):
                raise bad_line(name, line, "the integrals begin before the header has ended. Put &END above this line")
        place = token.start()
        if kind == "end":
            header.end = token.end()
            break
        if kind in ("key", "bare"):
            entries.append((text.upper(), line, [] if kind == "key" else ["T"]))
        elif kind == "stray" or (kind == "value" and not entries):
            raise bad_line(
                name, line, f"{shown(text)} is out of place in the header. Write KEY=value, and end with &END"
            )
        elif kind == "value":
            repeat = re.fullmatch(r"([0-9]{1,18})\*(.+)", text)
            count, value = (int(repeat[1]), repeat[2]) if repeat else (1, text)
            if (total := total + count) > _MOST_VALUES:
                raise bad_line(name, line, f"the header has over {_MOST_VALUES:,} values. Check {entries[-1][0]}")
            entries[-1][2].extend([value.strip("\"'").strip()] * count)
    else:
        raise bad_line(name, line, "the header has no &END or /, so the file is cut off. Copy or write it again")
    for written, line, values in entries:
        key = "NORB" if written == "NORBS" else written
        header.lines[key] = line
        if header.values.setdefault(key, values) != values:
            raise header.error(key, f"the header gives {key} twice, with different values. Keep one")
    if "NORB" not in header.values:
        raise bad_line(name, None, "the header has no NORB. Add NORB= with the number of orbitals")
    return header
