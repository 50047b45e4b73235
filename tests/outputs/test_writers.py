import csv
import io
import json
import re

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import taper
from taper.algebra.pauli import PauliSum
from taper.outputs import lines, tables
from tests.support.paths import CASES
from tests.support.running import run
from tests.support.stored import SUFFIXES


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=20), st.sampled_from([0, 3, 12, 70])
)
def test_the_writers_equal_plain_formatting(values, width):
    labels = ["".join(np.random.default_rng(seed).choice(list("IXYZ"), width)) for seed in range(len(values))]
    terms = PauliSum.from_labels(labels, values)
    written = [line.partition(" ") for line in lines.text_lines(terms).decode().splitlines()]
    assert [(float(number), label) for number, _, label in written] == list(zip(values, labels, strict=True))
    assert json.loads(b"[" + lines.json_pairs(terms)[1:] + b"]") == [
        list(pair) for pair in zip(labels, values, strict=True)
    ]
    sparse = [" ".join(f"{letter}{q}" for q, letter in enumerate(label) if letter != "I") for label in labels]
    assert re.findall(r"\[(.*)\]", lines.openfermion_lines(terms).decode()) == sparse


def test_a_users_text_stays_text(tmp_path):
    name = "=a|b_\n1.0 Z\x1b[31m[red]\udcff.xyz"
    try:
        (tmp_path / name).touch()
    except OSError:  # this file system takes only names in UTF-8
        name = name.replace("\udcff", "")
    (path := tmp_path / name).write_bytes((CASES / "h2.xyz").read_bytes())
    for suffix in SUFFIXES:
        assert "\x1b" not in run("reduce", path, "-o", tmp_path / f"out.{suffix}").stderr
        assert taper.load(tmp_path / f"out.{suffix}").provenance["input"]["name"] == str(path)
    assert list(csv.reader(io.StringIO(run("table", path, "--format", "csv").stdout)))[1][0].startswith("'=a|b_\\n")
    assert r"=a\|b\_" in run("table", path, "--format", "markdown").stdout
    assert tables.latex_text(r"a_b\c&") == r"a\_b\textbackslash{}c\&"
