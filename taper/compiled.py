"""Inner loops compiled with Numba.

Importing this file loads Numba, which takes longer than a short command does. So kernels live in files of their own,
which are imported inside the function that has long work for them. Each kernel has a plain twin in the tests.

Numba renews a cached kernel when the kernel's own file changes, so a kernel should call only those of its file.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function | None = None, *, fastmath: bool = False) -> Any:
    """A decorator that compiles a function on its first call. The compiled function releases the interpreter's lock.

    The machine code is kept beside the source, or in the user's cache folder if the install is read-only. If neither
    can be written, each process compiles it again. `fastmath` lets sums be reordered, so round-off then depends on the
    CPU.
    """
    if function is None:
        return lambda function: kernel(function, fastmath=fastmath)
    options = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Numba found no folder to write to
        return numba.njit(**options)(function)


def _popcount(context: Any, word: Any) -> Any:
    return numba.int64(numba.uint64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


# The number of ones in a 64-bit word, as a signed integer. It can be called only within a kernel.
popcount = cast("Callable[[Any], int]", intrinsic(_popcount))
