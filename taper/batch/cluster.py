"""The workers of an existing Dask cluster. Tasks and results travel as bytes, so no disk is shared."""

from __future__ import annotations

import contextlib
import logging
import pickle
import pkgutil
import queue
import socket
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from taper.batch.model import Failure, Job, Lost, Outcome, Task
from taper.errors import ComputationError, InputError, TaperError, missing_extra
from taper.version import __version__

_CONNECT_SECONDS = 5
_RESTART_SECONDS = 60  # that a cluster may be without workers in the middle of a run
_POLL_SECONDS = 1
_AGAIN = "Finished results are kept: run the same command again"


def require_dask(address: str) -> None:
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    if find_spec("distributed") is None:
        raise missing_extra("--scheduler", "distributed", "distributed")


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


@contextlib.contextmanager
def _without_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


class ClusterPool:
    """Dask itself moves the tasks of a dead worker, and gives one up only after several deaths."""

    shares_disk = False
    attempts = 2

    def __init__(self, address: str, limit: int | None) -> None:
        from distributed import Client

        # Dask logs a traceback for each trouble that is reported here in one line.
        for library in ("distributed", "tornado", "asyncio"):
            logging.getLogger(library).setLevel(logging.CRITICAL + 1)
        self._address, self._limit = address, limit
        self._jobs: dict[Any, Job] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            with _without_warnings():
                self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except ValueError as error:
            raise InputError(f"--scheduler cannot be {address!r}: {error}. Give tcp://HOST:PORT") from None
        except Exception:
            message = f"no Dask scheduler answers at {address} within {_CONNECT_SECONDS} s"
            raise ComputationError(f"{message}. Check the address, and that `dask scheduler` is running") from None
        try:
            self._await_workers(_CONNECT_SECONDS)
            self._check_versions()
        except BaseException:
            self.close()
            raise

    def _await_workers(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while True:
            try:
                self._threads = sum(self._client.nthreads(callback_timeout=_RESTART_SECONDS).values())
            except Exception:
                raise self._gone() from None
            self._counted = time.monotonic()
            if self._threads:
                return
            if self._counted > deadline:
                raise ComputationError(
                    f"the Dask scheduler at {self._address} has no workers. Start some: dask worker {self._address}"
                )
            time.sleep(0.1)

    def _gone(self) -> ComputationError:
        return ComputationError(f"the connection to the Dask scheduler at {self._address} is lost. {_AGAIN}")

    def _check_versions(self) -> None:
        # A function of the standard library, so that a worker without taper can answer too.
        answers = self._client.run(pkgutil.resolve_name, "taper.version:__version__", on_error="return")
        for worker, answer in answers.items():
            if isinstance(answer, ImportError) or (isinstance(answer, str) and answer != __version__):
                found = f"taper {answer}" if isinstance(answer, str) else "no taper"
                raise ComputationError(_mismatch(worker, found, __version__))

    def capacity(self) -> int:
        return min(self._threads, self._limit or self._threads)

    def submit(self, job: Job, task: Task, destination: str) -> None:
        # In the task and not scattered, which Dask advises for large data: that would die with its worker.
        request = pickle.dumps((task, destination))
        try:
            with _without_warnings():
                future = self._client.submit(perform_remotely, __version__, request, pure=False)
        except Exception:
            raise self._gone() from None
        self._jobs[future] = job
        future.add_done_callback(self._finished.put)

    def collect(self) -> tuple[Job, Outcome | Lost] | None:
        """None after a while, so that workers that have joined are given work."""
        from distributed import KilledWorker

        if self._finished.empty() and time.monotonic() > self._counted + _POLL_SECONDS:
            self._await_workers(_RESTART_SECONDS)
        try:
            future = self._finished.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return None
        try:
            # If its worker has died since, the result is computed again, and is waited for like any other.
            answer: Outcome | Lost = pickle.loads(self._result(future))
        except KilledWorker:
            answer = Lost("as Dask reports")
        except TaperError:
            raise
        except Exception as error:
            if future.cancelled():
                self._await_workers(_RESTART_SECONDS)
                answer = Lost("the cluster cancelled the task")
            else:
                answer = Outcome(failure=Failure.from_error(error))
        future.release()
        return self._jobs.pop(future), answer

    def _result(self, future: Any) -> bytes:
        while True:
            try:
                return future.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                if future.status == "error":
                    raise
                self._await_workers(_RESTART_SECONDS)

    def close(self) -> None:
        """The scheduler drops a client's tasks when it leaves. The cluster stays up."""
        with contextlib.suppress(Exception):
            self._client.close(timeout=2)
