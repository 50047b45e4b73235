"""Kernels are cached on disk, and run where nothing can be written."""

import os
import subprocess
import sys

from tests.support.paths import ROOT

SCRIPT = """
from taper.compiled import kernel, popcount

@kernel
def ones(word):
    return popcount(word)

print(ones(2**62 + 5), len(ones.stats.cache_hits))
"""


def output_of(*arguments, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(ROOT), **variables}
    return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True, check=True)


def test_a_read_only_install_caches_in_the_users_folder_or_not_at_all(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    (blocked := tmp_path / "__pycache__").touch()  # a file in the folder's place stops even root

    def run_with(home):
        return output_of(script, HOME=str(home), XDG_CACHE_HOME=str(home)).stdout.split()

    assert [run_with(home) for home in (blocked, tmp_path, tmp_path)] == [["3", "0"], ["3", "0"], ["3", "1"]]
