"""Real processes, really killed."""

import contextlib
import os
import resource
import signal

import psutil
import pytest

import taper
from taper.batch import folder

FRAMES = 24


def start_and_freeze(desk, **settings):
    """A batch whose two workers are stopped, after its first result and long before its last."""
    process = desk.start_batch(desk.trajectory("h2.xyz", [0.5 + k / 50 for k in range(FRAMES)]), "-j", 2, **settings)
    desk.wait_for(desk.results)
    workers = psutil.Process(process.pid).children()
    for worker in workers:
        worker.suspend()
    return process, workers


def have_ended(workers):
    for worker in workers:
        with contextlib.suppress(psutil.NoSuchProcess):
            if worker.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


def assert_resumes(desk):
    kept = desk.results()
    assert 0 < len(kept) < FRAMES
    assert all(taper.load(desk.out / name).num_qubits == 1 for name in kept)
    done = desk.batch("h2.xyz", "-j", 1)
    assert done.stderr.startswith(f"{FRAMES - len(kept)} reduced, {len(kept)} up to date, 0 failed")
    assert (len(desk.results()), desk.leftovers()) == (FRAMES, [])


def test_killed_workers_lose_nothing_and_a_second_run_is_kept_out(desk):
    process, workers = start_and_freeze(desk, env=os.environ | {"OMP_NUM_THREADS": "8"})
    assert [worker.environ()["OMP_NUM_THREADS"] for worker in workers] == ["1", "1"]
    intruder = desk.batch("h2.xyz", "--map", "bk")
    assert (intruder.exit_code, "another batch" in intruder.stderr) == (3, True)
    for worker in workers:
        worker.kill()
    status, errors = desk.finish(process)
    assert (status, "a worker died" in errors) == (0, True)
    assert desk.column("status") == ["ok"] * FRAMES
    assert {taper.load(desk.out / name).mapping for name in desk.column("result")} == {"jw"}
    assert desk.leftovers() == []


@pytest.mark.skipif(not hasattr(psutil.Process, "memory_maps"), reason="needs the memory maps of other processes")
def test_an_input_that_kills_every_worker_is_the_only_one_blamed(desk):
    others = [desk.operator(f"{k}.txt") for k in range(6)]
    process = desk.start_batch(*others[:3], desk.copy("benzene.xyz"), *others[3:], "-j", 2)
    parent = psutil.Process(process.pid)

    def kill_chemists():
        with contextlib.suppress(psutil.Error, OSError):
            for worker in parent.children():
                if any("pyscf" in region.path for region in worker.memory_maps()):
                    worker.kill()
        return process.poll() is not None

    desk.wait_for(kill_chemists)
    status, errors = desk.finish(process)
    assert (status, "error: benzene.xyz: its worker died on every attempt (signal 9)" in errors) == (3, True)
    assert desk.column("status") == ["ok"] * 3 + ["failed"] + ["ok"] * 3


def test_ctrl_c_waits_for_no_worker_and_keeps_what_is_finished(desk):
    process, workers = start_and_freeze(desk, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    workers[0].resume()
    os.killpg(process.pid, signal.SIGINT)
    assert desk.finish(process) == (130, "error: interrupted\n")
    assert have_ended(workers)
    assert set(desk.column("status")) == {"ok", "pending"}
    assert set(desk.column("result")) - {""} <= set(desk.results())
    assert desk.leftovers() == []
    assert_resumes(desk)


@pytest.mark.parametrize(("is_in_place", "status"), [(False, "pending"), (True, "ok")])
def test_ctrl_c_while_a_result_is_moved_into_place_leaves_a_true_summary(desk, monkeypatch, is_in_place, status):
    def interrupted_rename(old, new):
        if is_in_place:
            os.replace(old, new)
        raise KeyboardInterrupt

    monkeypatch.setattr(folder, "_rename", interrupted_rename)
    assert desk.batch(desk.operator("a.txt"), desk.operator("b.txt"), "-j", 1).exit_code == 130
    assert desk.column("status") == [status, "pending"]
    assert (desk.results(), desk.leftovers()) == (["a.txt"] * is_in_place, [])


def test_after_kill_9_no_worker_lingers_and_the_next_run_sweeps(desk):
    process, workers = start_and_freeze(desk)
    try:
        desk.wait_for(desk.leftovers)
        process.kill()
    finally:
        for worker in workers:
            worker.resume()
    assert desk.finish(process) == (-signal.SIGKILL, "")
    desk.wait_for(lambda: have_ended(workers))
    assert_resumes(desk)


def test_a_worker_in_the_middle_of_long_work_ends_with_its_parent(desk):
    process = desk.start_batch(desk.write("slow.toml", f'xyz = "{desk.copy("benzene.xyz")}"\nbasis = "cc-pvdz"\n'))
    (worker,) = desk.wait_for(psutil.Process(process.pid).children)
    desk.processes.append((process, worker))
    desk.wait_for(lambda: worker.cpu_times().user > 1)
    process.kill()
    desk.wait_for(lambda: have_ended([worker]))
    assert [path.name for path in desk.out.rglob("*result*")] == []


@pytest.mark.parametrize(("limit", "victim"), [(1000, "out/ring.txt"), (100, "out/summary.csv")])
def test_a_full_disk_is_one_message_and_damages_nothing(desk, limit, victim):
    os.rename(desk.copy("hubbard_ring6.fcidump"), "ring.fcidump")
    desk.batch("ring.fcidump")
    before = (desk.out / "ring.txt").read_bytes()
    flags = ["ring.fcidump", "--symmetries", "none"]
    process = desk.start_batch(
        *flags,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    message = f"error: {victim}: cannot be written: File too large. Free some space, or write elsewhere\n"
    assert desk.finish(process) == (3, message)
    assert ((desk.out / "ring.txt").read_bytes(), desk.leftovers()) == (before, [])
    assert desk.column("status") == ["ok" if victim.endswith("csv") else "pending"]
    assert desk.batch(*flags).exit_code == 0
    assert desk.column("qubits") == ["12"]
