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

_THREAD_COUNTS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")


def usable_cores() -> int:
    """Under this process's affinity and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError), open("/sys/fs/cgroup/cpu.max", encoding="ascii") as file:
        quota, period = map(int, file.read().split())
        cores = min(cores, -(-quota // period))
    return cores


class _Worker:
    def __init__(self) -> None:
        threads = {f"{library}_NUM_THREADS": "1" for library in _THREAD_COUNTS} | {"VECLIB_MAXIMUM_THREADS": "1"}
        self.connection, theirs = Pipe()
        # The worker inherits the mask, so Ctrl-C cannot reach it even while it starts. The parent ends it.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "taper.batch.worker", str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | threads | {"PYTHONPATH": os.pathsep.join(sys.path)},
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
    """Each worker has one task at a time, so a death is laid at the door of that task alone."""

    shares_disk = True
    attempts = 3

    def __init__(self, size: int | None, new_scratch: Callable[[], str]) -> None:
        self._size, self._new_scratch = size or usable_cores(), new_scratch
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
