"""How many threads PySCF gets: one for a small molecule, and all that the process may use for a large one.

Waking threads costs more than a small SCF. They also sum in an order that varies from run to run, but that is
round-off like any other, which the SCF does not let grow.
"""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

from pyscf import lib
from threadpoolctl import threadpool_limits

from taper.threads import num_threads

# From this many basis functions on, an SCF takes seconds.
MANY_FUNCTIONS = 80

_allowed: ContextVar[int] = ContextVar("allowed_threads", default=1)


@contextlib.contextmanager
def reproducibly() -> Iterator[None]:
    """Run PySCF without its warnings and on one thread, until `use_all_if_large` allows more.

    A limit that the caller has put on PySCF's threads still holds then.
    """
    before = lib.num_threads()
    token = _allowed.set(min(before, num_threads()))
    try:
        with warnings.catch_warnings(), threadpool_limits(1), lib.with_omp_threads(1 if before > 1 else None):
            warnings.simplefilter("ignore")
            yield
    finally:
        _allowed.reset(token)


def use_all_if_large(num_functions: int) -> None:
    """Let a large molecule use all allowed threads, for the rest of the enclosing `reproducibly`."""
    if num_functions >= MANY_FUNCTIONS and (count := _allowed.get()) > 1:
        threadpool_limits(count)
        lib.num_threads(count)
