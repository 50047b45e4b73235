"""The examples of a Markdown page."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)
_BREAK = "-- next example --"


def outputs_of(page, folder):
    """What each example prints. They run in order in `folder`, and the Python ones share a process."""
    shutil.copytree(ROOT / "molecules", folder / "molecules")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = ["import subprocess"]
    for language, code, _ in EXAMPLE.findall(page.read_text()):
        shell = f"subprocess.run(['bash', '-e', '-c', {code!r}], check=True, stderr=subprocess.STDOUT)"
        script += [shell if language == "sh" else code, f"print({_BREAK!r}, flush=True)"]
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(script)], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.split(_BREAK + "\n")[:-1]
