"""Users' text in tables."""

import pytest

from taper.outputs.tables import latex_text
from tests.support.paths import CASES
from tests.support.running import run


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("[FeH]", "{[}FeH{]}"),
        ("*CH * 2", "{}*CH * 2"),
        ("a<b|c>", r"a\textless{}b\textbar{}c\textgreater{}"),
        ("\N{GREEK SMALL LETTER ALPHA}-H₂O", r"$\alpha$-H2O"),
        ("Hückel 水", r"Hückel \textbackslash{}u6c34"),
    ],
)
def test_latex_sets_any_name(text, latex):
    assert latex_text(text) == latex


def test_no_row_of_latex_begins_with_an_option_of_the_line_break(tmp_path):
    (path := tmp_path / "[FeH].xyz").write_text((CASES / "h2.xyz").read_text())
    lines = run("table", path, "--map", "jw", "--format", "latex").stdout.splitlines()
    assert sum(line.startswith("{[}FeH{]} & ") for line in lines) == 3
