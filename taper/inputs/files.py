"""From a path to bytes, and from bytes to text with "\\n" line ends."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
import stat
import sys
from dataclasses import dataclass
from io import BufferedIOBase, BytesIO

from taper import limits
from taper.errors import InputError, bad_line
from taper.inputs.samples import how_to_get_sample

Path = str | os.PathLike[str]

_BLOCK_BYTES = 16 * 2**20
_TOO_LARGE = "Write a smaller problem, such as an active space"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh9": "bzip2", b"\xfd7zXZ\x00": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
# What word processors, PDFs and web pages put in place of line ends, spaces and minus signs.
_TYPOGRAPHY = {
    **dict.fromkeys(map(ord, "\u2028\u2029\x85"), "\n"),
    **dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], " "),
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2212"), "-"),
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"), ""),
}


@dataclass(frozen=True)
class ReadAhead:
    """A path whose bytes have been read already, since a pipe can be read only once."""

    path: str
    stored: bytes

    def __fspath__(self) -> str:
        return self.path


def display_name(path: Path) -> str:
    return "stdin" if os.fspath(path) == "-" else os.fspath(path)


def read_bytes(path: Path) -> bytes:
    """The contents of a file, a pipe or stdin ("-"), unpacked if they are gzip."""
    return unpack(read_stored(path), display_name(path))


def read_stored(path: Path) -> bytes:
    """The bytes as they are stored."""
    if isinstance(path, ReadAhead):
        return path.stored
    name = display_name(path)
    try:
        if os.fspath(path) == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("stdin: nothing is piped in. Pipe a file to taper, or give its path")
            return _read_all(sys.stdin.buffer, name)  # type: ignore[arg-type]
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
            if not stat.S_ISREG(status.st_mode):
                return _read_all(file, name)
            _require_readable_size(status.st_size, name)
            return file.read()
    except FileNotFoundError:
        raise InputError(f"{name}: no such file. Check the path{how_to_get_sample(name)}") from None
    except IsADirectoryError:
        raise InputError(f"{name}: this is a directory. Give a file") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}. Check the path and its rights") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{name!r} is not a possible path") from None


def unpack(data: bytes, name: str) -> bytes:
    if data.startswith(b"\x1f\x8b"):
        import gzip
        import zlib

        try:
            data = _read_all(gzip.GzipFile(fileobj=BytesIO(data)), f"{name}, unpacked")
        except EOFError:
            raise InputError(f"{name}: the gzip data is cut off. Copy or pack the file again") from None
        except (OSError, zlib.error) as error:
            raise InputError(f"{name}: the gzip data is damaged ({error}). Copy or pack the file again") from None
    if not data or data.isspace():
        raise InputError(f"{name}: the file is empty")
    return data


def _read_all(stream: BufferedIOBase, name: str) -> bytes:
    """Read a stream of unknown length, and stop as soon as it is over a limit."""
    collected = BytesIO()
    while block := stream.read(_BLOCK_BYTES):
        _require_readable_size(collected.tell() + len(block), name)
        collected.write(block)
    return collected.getvalue()


def _require_readable_size(size: int, name: str) -> None:
    limits.require_at_most(size, limits.MAX_FILE_BYTES, f"{name}: bytes", _TOO_LARGE)
    limits.require_memory(2 * size, f"{name}: reading", _TOO_LARGE)


def decode(data: bytes, name: str) -> str:
    """Text in any usual encoding. Line ends become "\\n", and typographic spaces and minus signs plain ones."""
    return to_utf8(data, name).decode()


def to_utf8(data: bytes, name: str) -> bytes:
    """The text of `decode`, in UTF-8. A plain ASCII file is returned without a copy."""
    if not data.isascii() or b"\0" in data:
        data = _decode_any(data, name).translate(_TYPOGRAPHY).encode()
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\x1b" in data:  # colours, in what was captured from a terminal
        data = re.sub(rb"\x1b\[[0-9;]*m", b"", data)
    if data.endswith((b"\x1a", b"\x1a\n")):  # the end-of-file mark of DOS
        data = data.rstrip(b"\x1a\n") + b"\n"
    if not data or data.isspace():
        raise InputError(f"{name}: the file is empty")
    return data


def _decode_any(data: bytes, name: str) -> str:
    for magic, kind in _ARCHIVES.items():
        if data.startswith(magic):
            raise InputError(f"{name}: this is a {kind} archive. Unpack it, or pack it with gzip")
    if wide := _wide_encoding(data):
        try:
            text = data.decode(wide)
        except UnicodeDecodeError:
            raise InputError(f"{name}: this is not text, or is {wide.upper()} text that is cut off") from None
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = _decode_legacy(data.removeprefix(codecs.BOM_UTF8))
    if (place := text.find("\0")) >= 0:
        raise bad_line(name, text.count("\n", 0, place) + 1, "this is binary data or a damaged file, not text")
    return text


def _decode_legacy(data: bytes) -> str:
    """Only titles and comments hold more than ASCII, so the commonest code page does for nearly all of them."""
    # The second byte of an East Asian character may look like a backslash, which would break a TOML string.
    for encoding in ("cp932", "gbk") if re.search(rb"[\x81-\xfe]\\", data) else ():
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode(encoding)
    return data.decode("cp1252", "replace")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by where the zero bytes of ASCII characters stand."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    mostly_zero = tuple(2 * head[place::4].count(0) > len(head[place::4]) for place in range(4))
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return patterns.get(mostly_zero)
