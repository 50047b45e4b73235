"""What `taper reduce` adds on a terminal, and leaves out in a pipe."""

import contextlib
import os
import shlex
import subprocess
import sys

import pytest

from tests.support.paths import CASES, ROOT
from tests.support.running import run

pty = pytest.importorskip("pty")
SOURCE = CASES / "hubbard_ring6.fcidump"


def on_terminal(*arguments, stdout=None):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "taper", "reduce", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TERM": "dumb"}
    with subprocess.Popen(command, stdout=stdout or theirs, stderr=theirs, env=environment):
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):  # which is how Linux ends a terminal's output
            while block := os.read(ours, 2**16):
                shown += block
    os.close(ours)
    return shown.decode().replace("\r\n", "\n")


def suggested(shown):
    return [shlex.split(line, comments=True) for line in shown.partition("Try next:")[2].splitlines()[1:]]


def test_all_terms_come_first_and_the_suggested_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (source := tmp_path / "my ring's.txt").write_bytes(SOURCE.read_bytes())
    piped, shown = run("reduce", source, "--map", "bk"), on_terminal(source, "--map", "bk")
    assert shown.index(piped.stdout) < shown.index("-- summary --") < shown.index(piped.stderr.splitlines()[1])
    assert "summary" not in piped.stderr and "Try next" not in piped.stderr
    commands = suggested(shown)
    assert [words[1] for words in commands] == ["reduce", "energy", "verify"]
    for words in commands:
        run(*words[1:])
    assert source.read_bytes() == SOURCE.read_bytes()
    assert (tmp_path / commands[0][-1]).read_text() == piped.stdout


def test_a_saved_result_is_named_and_a_redirected_or_quiet_run_gets_no_advice(tmp_path):
    path = tmp_path / "ring.json"
    assert suggested(on_terminal(SOURCE, "-o", path))[0] == ["taper", "energy", str(path)]
    assert "Try next" not in on_terminal(SOURCE, stdout=subprocess.DEVNULL)
    assert "Try next" not in on_terminal(SOURCE, "-q")
