"""Worker processes on this machine.

The standard pools give up on every task when one process dies, and cannot stop a task that is running.
"""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Callable
from multiprocessing.connection import Pipe, wait

from taper.batch.model import Job, Lost, Outcome, Task
from taper.errors import ComputationError
from taper.machine import available_cpus

# The workers fill the CPUs between them, so every numerical library keeps to one thread.
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"


class _Worker:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        # The worker inherits this blocking of Ctrl-C, so it prints no traceback of its own. The parent ends it.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "taper.batch.worker", str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def end(self) -> str:
        """Returns how the process ended."""
        self.process.kill()
        self.process.communicate()
        self.connection.close()
        status = self.process.returncode
        return f"signal {-status}" if status < 0 else f"exit status {status}"


class LocalPool:
    """Each worker has one task at a time, so when a worker dies, only that task is suspected."""

    shares_disk = True
    attempts = 3

    def __init__(self, size: int | None, new_scratch: Callable[[], str]) -> None:
        self._size, self._new_scratch = size or available_cpus(), new_scratch
        self._workers: dict[_Worker, Job | None] = {}

    def capacity(self) -> int:
        return self._size

    def submit(self, job: Job, task: Task, destination: str) -> None:
        worker = self._idle_worker()
        self._workers[worker] = job
        request = (task, self._new_scratch(), destination)
        with contextlib.suppress(OSError):  # `collect` will find it dead
            worker.connection.send(request)

    def _idle_worker(self) -> _Worker:
        for worker in [worker for worker, job in self._workers.items() if job is None]:
            if worker.process.poll() is None:
                return worker
            self._remove(worker)
        try:
            return _Worker()
        except OSError as error:
            raise ComputationError(f"no worker can be started: {error.strerror}. Use fewer --jobs") from None

    def collect(self) -> tuple[Job, Outcome | Lost]:
        busy = [(worker, job) for worker, job in self._workers.items() if job is not None]
        ready = wait([worker.connection for worker, _ in busy])
        worker, job = next(pair for pair in busy if pair[0].connection in ready)
        self._workers[worker] = None
        try:
            return job, worker.connection.recv()
        except (EOFError, OSError):
            return job, Lost(self._remove(worker))

    def _remove(self, worker: _Worker) -> str:
        del self._workers[worker]
        return worker.end()

    def close(self) -> None:
        for worker in list(self._workers):
            self._remove(worker)
