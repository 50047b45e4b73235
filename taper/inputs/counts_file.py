"""Files of measured bitstrings and how often they were seen: JSON, or a table of `[basis] bits [count]`.

A table may begin with titles and a heading. A line that could be a mistyped row is never taken for a title.
"""

from __future__ import annotations

import contextlib
import itertools
import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import orjson

from taper.errors import bad_line
from taper.inputs import files
from taper.inputs.bitstrings import MAX_SHOTS
from taper.inputs.numerals import shown

_HEADINGS = {
    "basis": ("basis", "bases", "group"),
    "bits": ("bits", "bitstring", "bitstrings", "state", "outcome"),
    "occupation": ("occupation", "occupations", "determinant"),
    "count": ("count", "counts", "shots", "frequency", "weight", "weights"),
}
_BASIS = re.compile(r"[XYZ]+|group-[0-9]+(?:-[0-9a-f]+)?")
_BITS = re.compile(r"[01 ]+")
_NUMBER = re.compile(r"[+-]?(?:(?:0|[1-9][0-9]*)(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
# Two shots, or two thousand, depending on the country.
_TWO_READINGS = re.compile(r"\+?[1-9][0-9]{0,2}[.,][0-9]{3}")
# A spreadsheet's error, such as #DIV/0! or the #### of a narrow column, is no comment.
_COMMENT = re.compile(r"(?:^|\s)#(?!N/A|[A-Z/0]+[!?]|##+(?:[,;\t]|\s*$|\s+[0-9]+\s*$)).*|^#+\s*$")
_QUOTED = re.compile(r'"[^"]*"|\'[^\']*\'')
_QUOTED_COMMA = "\0"  # stands for it while a line is split
# What a bitstring looks like as a ket, in hexadecimal, or with a letter typed for a digit.
_LIKE_BITS = re.compile(r"\W*(?:0[xb][0-9a-fA-F]+|[0-9OolI][0-9OolI _]*)\W*")


def read_counts(path: files.Path, *, with_basis: bool = False, column: str = "bits", weights: bool = False) -> Any:
    """JSON as it stands, or a table as {bits: count} or, `with_basis`, as {basis: {bits: count}}.

    `column` is the heading of the bitstrings. With `weights`, any real number may stand for a count.
    """
    name = files.display_name(path)
    text = files.decode(files.read_bytes(path), name)
    if re.match(r"\s*[{\[]", text):
        return _from_json(text, name, weights or "weights" in text)
    by_basis: dict[str, dict[str, float]] = defaultdict(dict)
    for basis, bitstring, count in _Table(name, ["basis", column] if with_basis else [column], weights).rows(text):
        counts = by_basis[basis]
        counts[bitstring] = counts.get(bitstring, 0) + count
    return dict(by_basis) if with_basis else by_basis[""]


def _two_readings(number: str) -> str:
    whole = re.sub("[.,]", "", number)
    return f"{number} has two readings, {whole} and {int(whole) / 1000:g}. Write counts with digits alone"


def _from_json(text: str, name: str, weights: bool) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) != len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise bad_line(name, None, f"{shown(repeated)} stands twice in one JSON object. Add its counts up")
        return found

    def unambiguous(number: str) -> float:
        if not weights and _TWO_READINGS.fullmatch(number):
            raise bad_line(name, text.count("\n", 0, text.index(number)) + 1, _two_readings(number))
        return float(number)

    # orjson is several times faster, and serves where it cannot miss a repeated key or a number with two readings.
    with contextlib.suppress(orjson.JSONDecodeError):
        if "." not in text and isinstance(flat := orjson.loads(text), dict) and len(flat) == text.count(":"):
            return flat
    try:
        # A printed Python dict differs from JSON only in its quotes.
        quoted = text if '"' in text else text.replace("'", '"')
        return json.loads(quoted, object_pairs_hook=without_repeats, parse_float=unambiguous)
    except json.JSONDecodeError as error:
        raise bad_line(name, error.lineno, f"the JSON is cut off or damaged ({error.msg})") from None
    except RecursionError:
        raise bad_line(name, None, "the JSON is nested too deeply to be counts") from None


def _cells(line: str) -> list[str]:
    """The line's cells without its comment, its quotes and any empty cells at its end."""
    line = _QUOTED.sub(lambda quoted: quoted[0].replace(",", _QUOTED_COMMA), _COMMENT.sub("", line))
    line = line.replace('"', "").replace("'", "")
    cells = re.split("[,;:\t]", line) if re.search("[,;:]", line) else line.split()
    cells = [cell.strip().replace(_QUOTED_COMMA, ",") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


class _Table:
    """Without a heading, the columns are `wanted` and then perhaps the count. Either all rows have a count or none."""

    def __init__(self, name: str, wanted: list[str], weights: bool) -> None:
        self.name, self.wanted, self.weights = name, wanted, weights
        self.places: dict[str, int] = {}  # of the columns that are read
        self.num_columns = 0
        self.has_heading = False

    def rows(self, text: str) -> Iterator[tuple[str, str, float]]:
        """(basis, bitstring, count) for each row. The basis is empty where none is wanted."""
        lines = enumerate(text.split("\n"), 1)
        first = self._find_first_row(lines)
        is_plain = self._plain_row().fullmatch
        for number, line in itertools.chain([first], lines):
            if plain := is_plain(line):
                yield plain[1], plain[2], int(plain[3] or 1)
            elif cells := _cells(line):
                yield self._row(cells, number, line)

    def _find_first_row(self, lines: Iterator[tuple[int, str]]) -> tuple[int, str]:
        """The first row and its number. The lines above it say where the columns are, or are titles."""
        titles = []
        for number, line in lines:
            if not (cells := _cells(line)):
                continue
            if self.has_heading or self._is_row(cells):
                break
            if not self._read_heading(cells, number):
                titles.append((number, line, [cell for cell in cells if cell]))
        else:
            for number, line, cells in titles:
                if any(_BITS.fullmatch(cell) for cell in cells):
                    raise self._bad_row(number, line)
            raise bad_line(self.name, None, "there are no bitstrings in it. Give lines such as '0110 25', or JSON")
        if not self.has_heading:
            roles = [*self.wanted, "count"][: max(len(self.wanted), sum(map(bool, cells)))]
            self.places, self.num_columns = {role: place for place, role in enumerate(roles)}, len(roles)
        width = len(self._row(cells, number, line)[1])
        for title_number, title, title_cells in titles:
            if self._could_be_row(title_cells, width):
                raise self._bad_row(title_number, title, ". If it is a title, put # before it")
        return number, line

    def _is_row(self, cells: list[str]) -> bool:
        """Whether it has a bitstring where a row without a heading has one."""
        filled = [cell for cell in cells if cell]
        starts_well = "basis" not in self.wanted or _BASIS.fullmatch(filled[0])
        return bool(starts_well and len(filled) >= len(self.wanted) and _BITS.fullmatch(filled[len(self.wanted) - 1]))

    def _could_be_row(self, cells: list[str], width: int) -> bool:
        """Whether a line above the first row has a basis, something like `width` bits, or a count in its place."""
        if "basis" in self.wanted and _BASIS.fullmatch(cells[0]) and len(cells) > 1:
            return True
        # Under a heading the rows are plain to see, and a few digits above it are the number of a run or the like.
        least = max(width - 1, 4 if self.has_heading else 1)
        if any(_LIKE_BITS.fullmatch(cell) and sum(map(cell.count, "01OolI")) >= least for cell in cells):
            return True
        if self.has_heading:
            return False
        has_digit = [any(map(str.isdigit, cell)) for cell in cells]
        if any(has_digit) and not re.search(r"[^\W\d]{3}", " ".join(cells)):  # a title has words
            return True
        fits = len(cells) == self.num_columns or _BASIS.fullmatch(cells[0].upper())
        return bool((fits and has_digit[-1]) or (has_digit[0] and len(cells) <= self.num_columns + 1))

    def _read_heading(self, cells: list[str], number: int) -> bool:
        """Whether the line names the wanted columns. If so, their places are kept."""
        found = {
            role: [place for place, cell in enumerate(cells) if cell.lower() in headings]
            for role, headings in _HEADINGS.items()
        }
        if not all(found[role] for role in self.wanted) or not (found["count"] or len(cells) == len(self.wanted)):
            return False
        for role in [*self.wanted, "count"]:
            # Beside "count", a column "shots" is the total, and "frequency" a share.
            found[role] = [place for place in found[role] if cells[place].lower().startswith(role)] or found[role]
            if len(found[role]) > 1:
                names = " and ".join(shown(cells[place]) for place in found[role])
                raise bad_line(self.name, number, f"the columns {names} could each be the {role}. Keep one")
        self.places = {role: places[0] for role, places in found.items() if places}
        self.num_columns, self.has_heading = len(cells), True
        return True

    def _plain_row(self) -> re.Pattern[str]:
        """A pattern for the rows that programs write, which are read many times faster. It may match nothing."""
        roles = [*self.wanted, "count"][: self.num_columns]
        if self.places != {role: place for place, role in enumerate(roles)} or self.num_columns != len(roles):
            return re.compile("(?!)")
        basis = f"({_BASIS.pattern})[ \t,;]" if "basis" in roles else "()"
        count = "[ \t,;]([1-9][0-9]{0,14})" if "count" in roles else "()"
        return re.compile(f"{basis}([01]+){count}")

    def _row(self, cells: list[str], number: int, line: str) -> tuple[str, str, float]:
        cells = cells if self.has_heading else [cell for cell in cells if cell]
        row = {role: cells[place] if place < len(cells) else "" for role, place in self.places.items()}
        basis, bitstring, count = row.get("basis", ""), row[self.wanted[-1]], row.get("count", "1")
        grouped_digits = re.search(r"[;\s]([^;\s]+)\s*$", line)  # a comma in its last cell has split that
        for written in [count, *([grouped_digits[1]] if grouped_digits and len(cells) > self.num_columns else [])]:
            if not self.weights and _TWO_READINGS.fullmatch(written):
                raise bad_line(self.name, number, _two_readings(written))
        if (
            len(cells) > self.num_columns
            or not _BITS.fullmatch(bitstring)
            or ("basis" in self.wanted and not _BASIS.fullmatch(basis))
            or not _NUMBER.fullmatch(count)
            or not (self.weights or (0 <= float(count) < MAX_SHOTS and float(count).is_integer()))
        ):
            raise self._bad_row(number, line)
        if "basis" not in self.wanted and _BASIS.fullmatch(basis) and basis.strip("Z"):
            raise bad_line(self.name, number, f"shots in the basis {basis} are no determinants. Keep only those in Z")
        return basis if "basis" in self.wanted else "", bitstring, float(count) if self.weights else int(float(count))

    def _bad_row(self, number: int, line: str, remedy: str = "") -> Exception:
        form = "a basis, a bitstring" if "basis" in self.wanted else "a bitstring"
        count = "a weight" if self.weights else "a whole count"
        return bad_line(self.name, number, f"expected {form} and {count}, got {shown(line)}{remedy}")
