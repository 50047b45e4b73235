import contextlib
import csv
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

import taper
from taper.batch import run
from taper.batch.tasks import perform
from taper.cli.main import cli
from tests.support.paths import ROOT

PATIENCE_SECONDS = 120


class Desk:
    """A user's working directory. Batches write to its folder `out`."""

    def __init__(self, path):
        self.path, self.out, self.processes = path, path / "out", []

    def write(self, name, text):
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).write_text(text)
        return name

    def copy(self, name):
        shutil.copy(ROOT / "molecules" / name, self.path)
        return name

    def operator(self, name, field=1.0):
        """An input that needs no chemistry. Its ground energy is -sqrt((field + 0.5)^2 + 0.25^2)."""
        return self.write(name, f"{field} ZI\n0.5 IZ\n0.25 XX\n")

    def trajectory(self, name, lengths):
        return self.write(name, "".join(f"2\nH2\nH 0 0 0\nH 0 0 {length:.6f}\n" for length in lengths))

    def scan(self, zmatrix, values, settings=""):
        return self.write("scan.toml", f'{settings}\nzmatrix = """\n{zmatrix}\n"""\n[scan]\nr = {list(values)}\n')

    def hydrogen_basis(self, name, scale=1.0):
        return self.write(name, f"H S\n {1.3 * scale} 0.43\n {0.23 * scale} 0.68\n")

    def taper(self, *words):
        return CliRunner().invoke(cli, list(map(str, words)))

    def batch(self, *words):
        return self.taper("batch", "-o", "out", *words)

    def redone(self, *words):
        """The results that a successful run with JSON results had to make."""
        done = self.batch("--format", "json", *words)
        assert done.exit_code == 0, done.stderr
        return [row["result"] for row in json.loads(done.stdout)["results"] if not row["reused"]]

    def summary(self):
        with open(self.out / "summary.csv", newline="") as file:
            return list(csv.DictReader(file))

    def column(self, name):
        return [row[name] for row in self.summary()]

    def results(self):
        return sorted(path.name for path in self.out.glob("*.txt"))

    def loaded(self):
        return [taper.load(self.out / name) for name in self.column("result") if name]

    def leftovers(self):
        """By `os.walk`, since `rglob` fails on a folder that a running batch removes under it."""
        names = [name for _, folders, files in os.walk(self.out) for name in (*folders, *files)]
        return [name for name in names if name.endswith(".part") or name.startswith("scratch-")]

    def spawn(self, *words, **settings):
        """Python in a process group of its own, as a shell would start it."""
        settings = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | settings
        process = subprocess.Popen([sys.executable, *map(str, words)], text=True, start_new_session=True, **settings)
        self.processes.append((process, psutil.Process(process.pid)))
        return process

    def start_batch(self, *words, **settings):
        return self.spawn("-m", "taper", "batch", "-o", "out", *words, **settings)

    def finish(self, process):
        """The exit status and stderr. It waits for the workers too, since they share the pipe."""
        errors = process.communicate(timeout=PATIENCE_SECONDS)[1]
        return process.returncode, errors

    def wait_for(self, condition):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (value := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.01)
        return value

    def close(self):
        for process, handle in self.processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                for each in (*handle.children(recursive=True), handle):
                    with contextlib.suppress(psutil.NoSuchProcess):
                        each.kill()
            process.communicate()


class InProcess:
    """A pool that saves starting a worker for each batch. test_cluster.py follows a scan on real ones."""

    shares_disk, attempts = True, 1

    def __init__(self, folder, *_):
        self.folder, self.done = folder, []

    def capacity(self):
        return 2

    def submit(self, job, task, destination):
        self.done.append((job, perform(task, self.folder.new_scratch(), destination)))

    def collect(self):
        return self.done.pop()

    def close(self):
        pass


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr(run, "_open_pool", InProcess)


@pytest.fixture
def desk(tmp_path, monkeypatch):
    (path := Path(tmp_path, "desk")).mkdir()
    monkeypatch.chdir(path)
    with contextlib.closing(Desk(path)) as desk:
        yield desk


@pytest.fixture
def pyscf_energies():
    def solve(atoms, basis="sto-3g"):
        from pyscf import fci, gto, scf

        mf = scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0)).run(conv_tol=1e-12)
        return mf.e_tot, fci.FCI(mf).kernel()[0]

    return solve
