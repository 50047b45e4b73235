"""The workers of an existing Dask cluster. Tasks and results travel as bytes, so no disk is shared."""

from __future__ import annotations

import contextlib
import pickle
import pkgutil
import queue
import socket
import tempfile
import threading
import time
from asyncio import CancelledError
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from taper.batch.connection import connect, without_warnings
from taper.batch.model import Failure, Job, Lost, Outcome, Task
from taper.errors import ComputationError, InputError, TaperError
from taper.version import __version__

_ANSWER_SECONDS = 60  # a scheduler that is silent for this long counts as lost
_POLL_SECONDS = 1  # how often the workers are counted
_WARN_SECONDS = 5  # without any worker, before the user is told: enough for an adaptive cluster to start a local one
_GIVE_UP_SECONDS = 300  # without any worker, unless the user has set Dask's own limit, which is this:
_GIVE_UP_SETTING = "distributed.scheduler.no-workers-timeout"
_GIVE_UP_VARIABLE = "DASK_" + _GIVE_UP_SETTING.upper().replace(".", "__").replace("-", "_")
# An adaptive cluster grows only while tasks queue, so it is sent more than its workers can start at once.
_TASKS_PER_THREAD = 2


def perform_remotely(version: str, request: bytes) -> bytes:
    """Runs on a worker, perhaps one that joined after the first check. Every release must keep this signature."""
    if version != __version__:
        raise ComputationError(_mismatch(socket.gethostname(), f"taper {__version__}", version))
    from threadpoolctl import threadpool_limits

    from taper.batch.tasks import perform

    task, destination = pickle.loads(request)
    with tempfile.TemporaryDirectory(prefix="taper-") as folder, threadpool_limits(1):
        outcome = perform(task, folder, f"the copy of {destination} on {socket.gethostname()}")
        if isinstance(outcome.result, str):
            outcome = replace(outcome, result=Path(outcome.result).read_bytes())
    return pickle.dumps(outcome)


def _mismatch(worker: str, found: str, wanted: str) -> str:
    return f"the Dask worker {worker} has {found}, and this is taper {wanted}. Install the same release everywhere"


def _give_up_seconds() -> float:
    import dask.config
    from dask.utils import parse_timedelta

    setting = dask.config.get(_GIVE_UP_SETTING, None)
    try:
        return float(_GIVE_UP_SECONDS if setting is None else parse_timedelta(setting))
    except (ValueError, KeyError, IndexError, TypeError, AttributeError):
        raise InputError(f"Dask's {_GIVE_UP_SETTING} cannot be {setting!r}. Give a time, such as 90s or 2h") from None


class ClusterPool:
    """Dask itself moves the tasks of a dead worker, and gives one up only after several deaths.

    Tasks are sent even while there is no worker, since an adaptive cluster starts workers only when it has tasks.
    """

    shares_disk = False
    attempts = 2

    def __init__(self, address: str, limit: int | None, warn: Callable[[str], None]) -> None:
        self._address, self._limit, self._warn = address, limit, warn
        self._finished: queue.SimpleQueue[tuple[Job, Any]] = queue.SimpleQueue()
        self._give_up_seconds = _give_up_seconds()
        self._client = connect(address)
        self._threads, self._has_warned = 0, False
        self._last_count = self._last_had_workers = time.monotonic()
        try:
            self._count_workers()
        except BaseException:
            self.close()
            raise

    def _count_workers(self) -> None:
        had_workers = self._threads > 0
        try:
            self._threads = sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
            if self._threads and not had_workers:
                self._check_versions()
        except TaperError:
            raise
        except Exception:
            raise self._connection_lost() from None
        self._last_count = time.monotonic()
        if self._threads or had_workers:
            self._last_had_workers = self._last_count

    def _report_no_workers(self) -> None:
        """Warn of a cluster without workers, and in the end give up on it."""
        waited = self._last_count - self._last_had_workers
        if waited > self._give_up_seconds:
            raise self._no_workers()
        if waited > _WARN_SECONDS and not self._has_warned:
            self._has_warned = True
            self._warn(
                f"the Dask scheduler at {self._address} has no workers yet: waiting up to {self._give_up_seconds:g} s. "
                f"Unless the cluster starts its own, run: dask worker {self._address}"
            )

    def _no_workers(self) -> ComputationError:
        return ComputationError(
            f"the Dask scheduler at {self._address} has no workers. Start some (dask worker {self._address}), "
            f"or wait longer for them ({_GIVE_UP_VARIABLE}=2h)"
        )

    def _connection_lost(self) -> ComputationError:
        remedy = "Finished results are kept: run the same command again"
        return ComputationError(f"the connection to the Dask scheduler at {self._address} is lost. {remedy}")

    def _check_versions(self) -> None:
        # A function of the standard library, so that a worker without taper can answer too.
        answers = self._client.run(pkgutil.resolve_name, "taper.version:__version__", on_error="return")
        for worker, answer in answers.items():
            if isinstance(answer, ImportError) or (isinstance(answer, str) and answer != __version__):
                found = f"taper {answer}" if isinstance(answer, str) else "no taper"
                raise ComputationError(_mismatch(worker, found, __version__))

    def capacity(self) -> int:
        tasks = _TASKS_PER_THREAD * max(1, self._threads)
        return min(tasks, self._limit or tasks)

    def submit(self, job: Job, task: Task, destination: str) -> None:
        # Dask advises scattering large data to a worker first, but scattered data is lost when that worker dies.
        request = pickle.dumps((task, destination))
        try:
            with without_warnings():
                future = self._client.submit(perform_remotely, __version__, request, pure=False)
        except Exception:
            raise self._connection_lost() from None
        threading.Thread(target=self._fetch, args=(job, future), daemon=True).start()

    def _fetch(self, job: Job, future: Any) -> None:
        """Fetch a result. This runs in a thread, as it may be slow to arrive, or die with its worker."""
        try:
            self._finished.put((job, pickle.loads(future.result())))
        except (Exception, CancelledError) as error:
            self._finished.put((job, Lost("the cluster cancelled the task") if future.cancelled() else error))
        future.release()

    def collect(self) -> tuple[Job, Outcome | Lost] | None:
        """A finished job and its outcome, or None after a while, so that workers that have joined get work."""
        from distributed import KilledWorker

        try:
            job, answer = self._finished.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            self._count_workers()
            self._report_no_workers()
            return None
        if isinstance(answer, Outcome):
            if time.monotonic() > self._last_count + _POLL_SECONDS:
                with contextlib.suppress(TaperError):  # keep this result first
                    self._count_workers()
            return job, answer
        if isinstance(answer, TaperError):
            raise answer
        self._count_workers()  # no job is to blame if the cluster itself is gone
        if isinstance(answer, KilledWorker):
            return job, Lost("as Dask reports")
        if isinstance(answer, Lost):
            return job, answer
        if not self._threads:  # the scheduler's own wait for a worker ran out before ours
            raise self._no_workers()
        self._check_versions()
        return job, Outcome(failure=Failure.from_error(answer))

    def close(self) -> None:
        """The scheduler drops a client's tasks when it leaves. The cluster stays up."""
        with contextlib.suppress(Exception):
            self._client.close(timeout=2)
