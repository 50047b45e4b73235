"""The workers of an existing Dask cluster. Tasks and results travel as bytes, so no disk is shared."""

from __future__ import annotations

import contextlib
import logging
import pickle
import pkgutil
import queue
import socket
import tempfile
import threading
import time
import warnings
from asyncio import CancelledError
from collections.abc import Iterator
from concurrent.futures import Future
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


def _connect(address: str) -> Any:
    import distributed

    class Client(distributed.Client):
        def __del__(self) -> None:
            """Dask's own would hang, and then print a traceback, where connecting had failed or was interrupted."""

    # Dask logs a traceback for each trouble that is reported here in one line.
    for name in ("tornado", "asyncio", *(name for name in logging.root.manager.loggerDict if "distributed" in name)):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    connected: Future[Any] = Future()

    def attempt() -> None:
        try:
            connected.set_result(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except Exception as error:
            connected.set_exception(error)

    try:
        # Dask's timeout does not cover a port that accepts the connection and then says nothing.
        with _without_warnings():
            threading.Thread(target=attempt, daemon=True).start()
            return connected.result(timeout=3 * _CONNECT_SECONDS)
    except ValueError as error:
        raise InputError(f"--scheduler cannot be {address!r}: {error}. Give tcp://HOST:PORT") from None
    except Exception:
        remedy = "Check the address, and that `dask scheduler` is running"
        raise ComputationError(f"no Dask scheduler answers at {address}. {remedy}") from None


class ClusterPool:
    """Dask itself moves the tasks of a dead worker, and gives one up only after several deaths."""

    shares_disk = False
    attempts = 2

    def __init__(self, address: str, limit: int | None) -> None:
        self._address, self._limit = address, limit
        self._finished: queue.SimpleQueue[tuple[Job, Any]] = queue.SimpleQueue()
        self._client = _connect(address)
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
        threading.Thread(target=self._fetch, args=(job, future), daemon=True).start()

    def _fetch(self, job: Job, future: Any) -> None:
        """In a thread, since a result may be slow to arrive, or die with its worker and be computed again."""
        try:
            self._finished.put((job, pickle.loads(future.result())))
        except (Exception, CancelledError) as error:
            self._finished.put((job, Lost("the cluster cancelled the task") if future.cancelled() else error))
        future.release()

    def collect(self) -> tuple[Job, Outcome | Lost] | None:
        """None after a while, so that workers that have joined are given work."""
        from distributed import KilledWorker

        try:
            job, answer = self._finished.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            self._await_workers(_RESTART_SECONDS)
            return None
        if isinstance(answer, Outcome):
            if time.monotonic() > self._counted + _POLL_SECONDS:
                with contextlib.suppress(TaperError):  # keep this result first
                    self._await_workers(0)
            return job, answer
        if isinstance(answer, TaperError):
            raise answer
        # No job is to blame if the cluster itself is gone.
        self._await_workers(_RESTART_SECONDS)
        if isinstance(answer, KilledWorker):
            return job, Lost("as Dask reports")
        return job, answer if isinstance(answer, Lost) else Outcome(failure=Failure.from_error(answer))

    def close(self) -> None:
        """The scheduler drops a client's tasks when it leaves. The cluster stays up."""
        with contextlib.suppress(Exception):
            self._client.close(timeout=2)
