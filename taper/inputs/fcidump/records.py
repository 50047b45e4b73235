"""The body of an FCIDUMP: records of a value and four indices."""

from __future__ import annotations

import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from io import BytesIO

import numpy as np

from taper import limits
from taper.algebra.bits import Array
from taper.errors import InputError, bad_line
from taper.inputs import numerals, tensors
from taper.inputs.numerals import shown

_PLAIN = bytes.maketrans(b'(),;"Dd', b"     EE")
_DECIMAL_COMMA = re.compile(rb'^[ \t"]*[+-]?[0-9]+,[0-9]+(?:[ED][+-]?[0-9]+)?(?:[ \t;]|"[ \t;,])', re.I | re.M)
_NO_RECORDS = "no integrals follow the header, so the file is cut off. Copy or write it again"
_SAMPLE_BYTES = 2**14
_LARGEST_INDEX = 2**15 - 1


@dataclass(frozen=True, eq=False)
class Records:
    """Some of a file's records. `indices` has shape (4, records) and counts from 0, so that a written 0 is -1."""

    name: str
    values: Array
    indices: Array
    places: Array  # of each record among all those of the file
    find: Callable[[int], tuple[int, str]]  # the line number and the text of the record at a place; slow

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: Array | slice) -> Records:
        if not isinstance(chosen, slice):
            chosen = np.flatnonzero(chosen)
            if len(chosen) and chosen[-1] - chosen[0] + 1 == len(chosen):
                chosen = slice(chosen[0], chosen[-1] + 1)
        return replace(self, values=self.values[chosen], indices=self.indices[:, chosen], places=self.places[chosen])

    def of_rank(self, rank: int) -> Records:
        """Those with this many non-zero indices: 4 and 2 are integrals, 1 orbital energies and 0 constants."""
        return self[(self.indices >= 0).sum(axis=0, dtype=np.int8) == rank]

    def with_indices(self, indices: Array) -> Records:
        return replace(self, indices=indices)

    def describe(self, record: int) -> str:
        line, text = self.find(int(self.places[record]))
        return f"{shown(text)} on line {line}"

    def error(self, record: int, message: str) -> InputError:
        line, text = self.find(int(self.places[record]))
        return bad_line(self.name, line, f"{shown(text)} {message}")


def read_records(data: bytes, start: int, name: str, three_digit_indices: bool) -> Records:
    """The records from byte `start` on."""
    limits.require_memory(4 * len(data), f"{name}: reading the integrals", tensors.SMALLER)
    first_line, body = data.count(b"\n", 0, start) + 1, data[start:]
    if b"!" in body or b"#" in body:
        body = re.sub(rb"[!#][^\n]*", b"", body)
    if b"," in body and b"(" not in body and (comma := _DECIMAL_COMMA.search(body)):
        line = first_line + body.count(b"\n", 0, comma.start())
        raise bad_line(name, line, f"{shown(comma[0].decode())} has a decimal comma. Write numbers with a point")
    plain = body.translate(_PLAIN)
    if not plain or plain.isspace():
        raise bad_line(name, None, _NO_RECORDS)
    form = _Form.of(body, plain, three_digit_indices)

    def scan() -> Iterator[tuple[int, str, complex, list[int]]]:
        return _scan(body, form, name, first_line)

    def find(place: int) -> tuple[int, str]:
        return next(itertools.islice(scan(), place, None))[:2]

    columns = [("value", "f8", (form.num_values,)), ("indices", "i2", (4,))]
    try:
        with warnings.catch_warnings(action="error"):  # older numpy only warns of an index such as 1.5
            table = np.loadtxt(BytesIO(plain), columns[::-1] if form.indices_first else columns, comments=None, ndmin=1)
        values = np.ascontiguousarray(table["value"]).view(complex if form.num_values == 2 else float)[:, 0]
    except (ValueError, Warning):
        table = np.fromiter((record[2:] for record in scan()), [("value", "c16"), ("indices", "i2", (4,))])
        values = table["value"]
    records = Records(name, values, table["indices"].T.astype(np.int32, order="C") - 1, np.arange(len(table)), find)
    if not len(records):
        raise bad_line(name, None, _NO_RECORDS)
    if not (sound := np.abs(values) < tensors.LARGEST).all():
        raise records.error(int(sound.argmin()), f"has a value that is not finite or is beyond {tensors.LARGEST:g}")
    p, q, r, t = records.indices >= 0
    if (wrong := (q > p) | (r > q) | (r != t) | (records.indices < -1).any(axis=0)).any():
        raise records.error(
            int(wrong.argmax()), "has impossible indices. They count from 1: i j k l, i j 0 0, i 0 0 0 or 0 0 0 0"
        )
    return replace(records, values=tensors.real_if_possible(values))


@dataclass(frozen=True)
class _Form:
    num_values: int  # two for a complex number
    indices_first: bool
    three_digit_indices: bool

    @classmethod
    def of(cls, body: bytes, plain: bytes, three_digit_indices: bool) -> _Form:
        lines = plain.lstrip()[:_SAMPLE_BYTES].split(b"\n")
        sample = [words for line in lines[:-1] or lines if (words := line.split())]
        indices_first = all(b"".join(words[:4]).isdigit() for words in sample) and not all(
            words[-1].isdigit() for words in sample
        )
        first = sample[0] if sample else []
        wrapped_pair = 1 < len(first) < 5 and not first[1].isdigit()
        return cls(1 + (b"(" in body or len(first) == 6 or wrapped_pair), indices_first, three_digit_indices)


def _scan(body: bytes, form: _Form, name: str, first_line: int) -> Iterator[tuple[int, str, complex, list[int]]]:
    """Record by record, for what a plain table cannot hold and to find the line of a fault."""
    width = form.num_values + 4
    words: list[str] = []
    text, begun = "", first_line
    for line, raw in enumerate(BytesIO(body), first_line):
        plain = raw.translate(_PLAIN).decode(errors="replace").rstrip()
        if not words:
            text, begun = " ".join(raw.decode(errors="replace").split()), line
            # Fields of three characters run together from orbital 100 on.
            if (
                form.three_digit_indices
                and len(plain.split()) < width
                and re.fullmatch(r"(?: *[0-9]+){1,4}", plain[-12:])
            ):
                fields = [plain[place - 3 : place or None] for place in (-9, -6, -3, 0)]
                if (
                    all(re.fullmatch(" *[0-9]+", part) for part in fields)
                    and len(plain[:-12].split()) == form.num_values
                ):
                    plain = " ".join([plain[:-12], *fields])
        words += plain.split()
        # Among complex records, a real one may go without its brackets.
        short = len(words) == 5 and not form.indices_first and "(" not in text and words[1].isdigit()
        if len(words) >= width or short:
            if len(words) > width:
                raise _malformed(name, begun, text, form)
            indices, numbers = (words[:4], words[4:]) if form.indices_first else (words[-4:], words[:-4])
            parts = [part for word in numbers + indices if (part := numerals.real(word)) is not None]
            if len(parts) < len(words) or not all(
                part.is_integer() and abs(part) <= _LARGEST_INDEX for part in parts[-4:]
            ):
                raise _malformed(name, begun, text, form)
            yield begun, text, complex(*parts[:-4]), [int(part) for part in parts[-4:]]
            words = []
    if words:
        raise bad_line(
            name, begun, f"the file stops inside the record {shown(text)}: it is cut off. Copy or write it again"
        )


def _malformed(name: str, line: int, text: str, form: _Form) -> InputError:
    value = "a finite number" if form.num_values == 1 else "a finite complex number"
    return bad_line(name, line, f"{shown(text)} is not a record. Expected {value} and four orbital indices")


class Listing(Enum):
    ORDINARY = auto()
    BOTH_SIGNS = auto()  # every (pq|rt) comes with (pt|rq), its negative
    ONE_SIGN = auto()  # perhaps only the unique antisymmetrised integrals, or perhaps an unusual model


def listing_of(records: Records) -> Listing:
    """Whether the records of one spin are antisymmetrised integrals, (pq|rt) - (pt|rq). No header key says so."""
    sizes = np.abs(records.values)
    noise = tensors.tolerance(sizes.max(initial=0))
    large = sizes > noise
    # Antisymmetry leaves no (pq|pt) or (pq|rq), so no (pp|pp), which settles nearly every file.
    if not large.any() or (large & (records.indices[:2] == records.indices[2:]).any(axis=0)).any():
        return Listing.ORDINARY
    indices, values = records.indices[:, large], records.values[large]
    size = int(records.indices.max()) + 1
    keys, wanted = _keys(records.indices, size), _keys(indices[[0, 3, 2, 1]], size)
    order = np.argsort(keys)
    partners = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    listed = keys[partners] == wanted
    if tensors.size_of((values + records.values[partners]).real[listed]) > noise:
        return Listing.ORDINARY
    if listed.all():
        return Listing.BOTH_SIGNS
    # Both readings of a density term (pp|rt) are the same operator, and exchange terms alone are a spin model.
    p, q, r, t = indices
    return Listing.ONE_SIGN if ((p != q) & (r != t) & ((p != t) | (q != r))).any() else Listing.ORDINARY


def _keys(indices: Array, size: int) -> Array:
    """One number for (pq|rt), (rt|pq) and their conjugates."""
    shape = (size,) * 4
    images = ([0, 1, 2, 3], [2, 3, 0, 1], [1, 0, 3, 2], [3, 2, 1, 0])
    return np.asarray(np.min([np.ravel_multi_index(tuple(indices[image]), shape) for image in images], axis=0))
