"""Threads for large numpy work, which releases the interpreter's lock. No result may depend on how many there are."""

from __future__ import annotations

import functools
import os
from collections import deque
from collections.abc import Callable, Iterable

from taper.machine import available_cpus

# The work is bound by the memory's bandwidth, which a few threads use up.
_MAX_THREADS = 4


def num_threads() -> int:
    """The number of this process's CPUs, unless OMP_NUM_THREADS says fewer, as it does in a batch's workers."""
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(_cpus(), int(asked)) if asked.isdecimal() and int(asked) else _cpus()


@functools.cache
def _cpus() -> int:
    return available_cpus()


def run_all(tasks: Iterable[Callable[[], object]], *, threaded: bool = True) -> None:
    """Run independent tasks as this thread makes them. It runs one itself whenever the other threads are busy."""
    if not threaded or not (helpers := min(num_threads(), _MAX_THREADS) - 1):
        for task in tasks:
            task()
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    with ThreadPoolExecutor(helpers) as pool:
        pending: deque[Future[object]] = deque()
        for task in tasks:
            while pending and pending[0].done():
                pending.popleft().result()
            if len(pending) < 2 * helpers:
                pending.append(pool.submit(task))
            else:
                task()
        for future in pending:
            future.result()
