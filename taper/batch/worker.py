"""The program of a local worker: `python -m taper.batch.worker DESCRIPTOR`."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
from multiprocessing.connection import Connection


def _end_with_parent() -> None:
    """Nothing is ever written to stdin. It closes when the parent ends, however that happens."""
    os.read(0, 1)
    os._exit(0)


def serve(connection: Connection) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    from taper.batch.tasks import perform

    with contextlib.suppress(EOFError, OSError):
        while True:
            connection.send(perform(*connection.recv()))


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])))
