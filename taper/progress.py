"""Long work says what it is doing, and the command line shows it. With nobody listening, a report costs nothing."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def report(activity: str) -> None:
    """Say what is being done, in a few plain words such as "SCF cycle 7". It replaces the report before."""
    if (listener := _listener.get()) is not None:
        listener(activity)


@contextlib.contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def within(stage: str) -> contextlib.AbstractContextManager[None]:
    """Reports from inside are shown after `stage`, such as "sector 2 of 4"."""
    if (outer := _listener.get()) is None:
        return contextlib.nullcontext()
    return listening(lambda activity: outer(f"{stage}, {activity}"))
