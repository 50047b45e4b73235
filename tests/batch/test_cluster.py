"""Against a real Dask scheduler and workers, on loopback and in another working directory."""

import json
import os
import signal
import socket
import subprocess

import pytest

from taper.batch import cluster as pool
from taper.errors import ComputationError

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, desk):
        self.desk, self.home = desk, desk.path.parent / "elsewhere"
        self.home.mkdir()
        contact = self.home / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", contact)
        desk.wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def _start(self, *words):
        # Dask gives a task up at its first death, so that it is taper that has to start it again.
        settings = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0", "TMPDIR": str(self.home)}
        silent = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
        return self.desk.spawn("-m", "dask", *words, *LOOPBACK, cwd=self.home, env=os.environ | settings, **silent)

    def add_two_workers(self):
        workers = [
            self._start("worker", self.address, "--nthreads", 1, "--no-nanny", "--name", f"w{k}") for k in range(2)
        ]
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        return workers


@pytest.fixture
def cluster(desk):
    return Cluster(desk)


def test_remote_results_equal_local_ones(desk, cluster, pyscf_energies, monkeypatch):
    cluster.add_two_workers()
    desk.hydrogen_basis("small.nw")
    desk.trajectory("specs/path.xyz", [0.7, 0.9])
    desk.write("specs/linked.toml", 'xyz = "path.xyz"\nbasis = "../small.nw"\n')
    for name, rows in {"good": "1100\n0110\n0011\n0001\n", "bad": "110\n"}.items():
        desk.write(f"{name}.code", rows)
        desk.write(f"{name}.toml", f'atoms = "H 0 0 0; H 0 0 0.7"\nmethod = "ldpc"\ncode = "{name}.code"\n')
    words = ["specs/path.xyz", "specs/linked.toml", "good.toml", "bad.toml", desk.operator("a.txt"), "--energy"]
    remote, local = desk.batch(*words, "--scheduler", cluster.address), desk.batch(*words, "-o", "local", "-j", 1)
    assert (remote.exit_code, remote.stdout) == (2, local.stdout)
    assert "error: bad.toml: bad.code, line 1" in remote.stderr
    assert len(desk.results()) == 6
    for name in ("summary.csv", *desk.results()):
        assert (desk.out / name).read_bytes() == (desk.path / "local" / name).read_bytes()
    small = {"H": [[0, [1.3, 0.43], [0.23, 0.68]]]}
    assert float(desk.column("exact_energy")[3]) == pytest.approx(pyscf_energies("H 0 0 0; H 0 0 0.9", small)[1])
    assert desk.taper("verify", "specs/linked.toml", "out/linked_0001.txt").exit_code == 0
    assert not list(cluster.home.glob("taper-*"))

    monkeypatch.setattr(pool, "__version__", "0.0.0")
    refused = desk.batch(desk.operator("b.txt"), "--scheduler", cluster.address)
    assert (refused.exit_code, "this is taper 0.0.0. Install the same release" in refused.stderr) == (3, True)


def test_ctrl_c_a_killed_worker_and_a_killed_scheduler(desk, cluster):
    workers = cluster.add_two_workers()

    def start_and_await_a_result(frames):
        count = len(desk.results())
        words = [desk.trajectory("h2.xyz", [0.5 + k / 200 for k in range(frames)]), "--scheduler", cluster.address]
        process = desk.start_batch(*words, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        desk.wait_for(lambda: len(desk.results()) > count)
        return process

    process = start_and_await_a_result(200)
    os.killpg(process.pid, signal.SIGINT)
    assert desk.finish(process) == (130, "error: interrupted\n")

    with distributed.Client(cluster.address, set_as_default=False) as client:
        process = start_and_await_a_result(frames := len(desk.results()) + 40)
        # Stopped first, it is holding a task or a result when it dies.
        workers[0].send_signal(signal.SIGSTOP)
        (victim,) = (address for address, facts in client.scheduler_info()["workers"].items() if facts["name"] == "w0")
        desk.wait_for(lambda: client.processing()[victim] or client.has_what()[victim])
    workers[0].kill()
    assert desk.finish(process)[0] == 0
    assert desk.column("status") == ["ok"] * frames

    process = start_and_await_a_result(frames + 200)
    cluster.scheduler.kill()
    status, errors = desk.finish(process)
    assert (status, errors.count("\n"), "is lost" in errors) == (3, 1, True), errors
    assert desk.column("status").count("ok") == len(desk.results()) > frames
    assert "failed" not in desk.column("status")


def test_no_workers_and_no_scheduler(desk, cluster):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        addresses = {"has no workers": cluster.address, "no Dask scheduler": f"127.0.0.1:{deaf.getsockname()[1]}"}
        source = desk.operator("a.txt")
        runs = {
            message: desk.start_batch(source, "--scheduler", address, "-o", f"out{len(message)}")
            for message, address in addresses.items()
        }
        for message, process in runs.items():
            status, errors = desk.finish(process)
            assert (status, errors.count("\n"), message in errors) == (3, 1, True), errors


def test_a_malformed_address_is_one_message(desk):
    status, errors = desk.finish(desk.start_batch(desk.operator("a.txt"), "--scheduler", "tpc://127.0.0.1:1"))
    assert (status, errors.count("\n"), "--scheduler cannot be" in errors) == (2, 1, True), errors


def test_a_worker_that_joins_late_checks_its_own_version():
    with pytest.raises(ComputationError, match="same release"):
        pool.perform_remotely("0.0.0", b"")
