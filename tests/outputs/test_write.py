import os
import select
import subprocess
import sys

import pytest

from taper.outputs import lines
from tests.support.paths import CASES
from tests.support.running import run


def test_a_failure_leaves_the_existing_file_as_it_was(tmp_path, monkeypatch):
    (path := tmp_path / "result.txt").write_text("precious")

    def fail(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(lines, "text_lines", fail)
    assert "No space" in run("reduce", CASES / "h2.xyz", "-o", path, status=3).stderr
    monkeypatch.setattr(os, "statvfs", lambda _: os.statvfs_result((512, 512, 9, 1, 1, 0, 0, 0, 0, 255)))
    assert "the disk has" in run("reduce", CASES / "h2o.xyz", "-o", path, status=3).stderr
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("result.txt", "precious")]


@pytest.mark.parametrize("output", [[], ["-o", "-"], ["-o", "/dev/stdout"], ["-o", "/dev/fd/1"]])
def test_npz_is_never_written_to_a_terminal(output):
    ours, terminal = os.openpty()
    command = [sys.executable, "-m", "taper", "reduce", CASES / "heisenberg3.txt", "--format", "npz", *output]
    try:
        done = subprocess.run(command, stdout=terminal, stderr=subprocess.PIPE, text=True)
        assert (done.returncode, "would garble the terminal" in done.stderr) == (2, True)
        assert not select.select([ours], [], [], 0)[0]
    finally:
        os.close(ours)
        os.close(terminal)
