import threading

import numpy as np
import pytest

from taper import threads


def test_threads_run_every_task_and_pass_errors_on(monkeypatch):
    monkeypatch.setattr(threads, "num_threads", lambda: 3)
    runners = np.zeros(50, object)
    threads.run_all(lambda place=place: runners.put(place, threading.get_ident()) for place in range(50))
    assert all(runners)
    assert set(runners) - {threading.get_ident()}
    with pytest.raises(ZeroDivisionError):
        threads.run_all([lambda: 1 / 0])
