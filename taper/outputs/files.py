"""Writing a file whole or not at all."""

from __future__ import annotations

import atexit
import contextlib
import errno
import io
import os
import stat
import sys
from collections.abc import Iterator
from typing import BinaryIO

from taper.errors import ComputationError, InputError, TaperError
from taper.limits import format_bytes

Path = str | os.PathLike[str]

PARTIAL_SUFFIX = ".part"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def is_stdout(path: Path | None) -> bool:
    return path is None or os.fspath(path) in ("-", "/dev/stdout")


def require_writable(path: Path | None) -> None:
    """Refuse a path that cannot be written, before the work and not after it."""
    if path is None or is_stdout(path):
        if sys.stdout is None:
            raise InputError("stdout is closed. Give -o FILE")
        return
    if not os.path.basename(path):
        raise InputError(f"{os.fspath(path)!r} is no name for a file. Give the name of a file to write")
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path):
        raise InputError(f"{os.fspath(path)}: this is a directory. Give the name of a file to write")
    if not os.path.isdir(folder):
        raise InputError(f"{os.fspath(path)}: its folder does not exist. Create it, or write elsewhere")
    if not os.access(path if os.path.exists(path) else folder, os.W_OK):
        raise InputError(f"{os.fspath(path)}: no permission to write. Write elsewhere")


def make_folder(path: Path) -> None:
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise _write_error(os.fspath(path), error) from None


@contextlib.contextmanager
def whole_file(path: Path | None, expected_bytes: int = 0) -> Iterator[BinaryIO]:
    """A stream that takes the place of `path` only when the block ends well. None and "-" are stdout."""
    require_writable(path)
    try:
        if path is None or is_stdout(path):
            sys.stdout.flush()
            with _buffered(sys.stdout.buffer) as stdout:
                yield stdout
        elif os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe cannot be replaced
            with open(path, "wb") as stream:
                yield stream
        else:
            with _replacing(os.path.realpath(path), expected_bytes) as replacement:
                yield replacement
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _write_error("stdout" if path is None else os.fspath(path), error) from None


@contextlib.contextmanager
def _buffered(stream: BinaryIO) -> Iterator[BinaryIO]:
    """The stream with a buffer. Under `python -u` stdout has none, and may write only a part of what it is given."""
    if isinstance(stream, io.RawIOBase):
        with open(stream.fileno(), "wb", closefd=False) as buffered:
            yield buffered
    else:
        yield stream
        stream.flush()


def write_text(path: Path | None, text: str) -> None:
    with whole_file(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))


@contextlib.contextmanager
def _replacing(target: str, expected_bytes: int) -> Iterator[BinaryIO]:
    folder, name = os.path.split(target)
    disk = os.statvfs(folder)
    if disk.f_blocks and expected_bytes > (free := disk.f_bavail * disk.f_frsize):
        raise ComputationError(
            f"{target} needs about {format_bytes(expected_bytes)} and the disk has {format_bytes(free)} free. "
            "Free some space, or write elsewhere; npz is the smallest format"
        )
    partial = os.path.join(folder, f".{name[:50]}.{os.urandom(4).hex()}{PARTIAL_SUFFIX}")

    def remove_partial() -> None:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(partial)

    atexit.register(remove_partial)  # for a Ctrl-C that ends the process from another thread
    try:
        with open(partial, "xb") as stream:
            yield stream
        if os.path.exists(target):
            os.chmod(partial, stat.S_IMODE(os.stat(target).st_mode))
        os.replace(partial, target)
    finally:
        remove_partial()
        atexit.unregister(remove_partial)


def _write_error(name: str, error: OSError) -> TaperError:
    if error.errno in _NO_ROOM:
        return ComputationError(f"{name}: cannot be written: {error.strerror}. Free some space, or write elsewhere")
    return InputError(f"{name}: cannot be written: {error.strerror or error}. Write elsewhere")
