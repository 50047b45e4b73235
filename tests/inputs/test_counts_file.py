"""Count files as people save them, and as they mistype them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from taper.inputs.counts_file import read_counts
from tests.support.running import case, run, run_json


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0101 3\n", "not 8 bits"),
        ("01010101 3\n01010101 x\n", "line 2"),
        ('{"01010101": 0.5}', "whole number"),
        ('{"01010101": 1, "01010101": 2}', "twice"),
        ('{"01010101": 1', "cut off"),
        ("\n", "empty"),
        ("bits,count\n01010101,\n01010100,10\n", "line 2"),
        ("bits,count\n01010101,#DIV/0!\n", "line 2"),
        ("01010101 7\n01010100\n", "line 2"),
        ("bits,count\n01010101,1,990\n", "line 2"),
        ("bits,count\nn/a,5\n01010101,1\n", "line 2"),
        ("bits,count\n#REF!,5\n01010101,1\n", "line 2"),
        ("01010101 7 3\n", "line 1"),
        ("01010101 0110\n", "line 1"),
        ("O1010101 7\n01010100 3\n", "line 1"),
        ("|01010101> 7\n01010100 3\n", "line 1"),
        ("0x55 7\n01010100 3\n", "line 1"),
        ("0101010l\n01010100\n", "line 1"),
        ("(0,1,0,1,0,1,0,1) 7\n01010100 3\n", "line 1"),
        ("nan,7\n01010100,3\n", "line 1"),
        ("########,7\n01010100,3\n", "line 1"),
        ("01010101 ####\n01010100 ####\n", "line 1"),
        ("0101010l,7\nbits,count\n01010100,3\n", "line 1"),
        ("01010101;2.000\n", "two readings"),
        ("01010101;2,000\n", "two readings"),
        ('bits,count,note\n01010101,"2,000"\n', "two readings"),
        ('{"01010101": 2.000}', "two readings"),
        ("bits,shots,frequency\n01010101,100,7\n", "could each be the count"),
        ("basis,bits,count\nXXZZZZZZ,01010101,7\n", "no determinants"),
    ],
)
def test_bad_counts_are_refused(text, message, tmp_path):
    case("lih.xyz").save(tmp_path / "lih.npz")
    assert message in run("decode", tmp_path / "lih.npz", stdin=text, status=2).stderr


@pytest.mark.parametrize(
    "text",
    [
        "1 1990\n0 10\n",
        "Run 3\nBITS;COUNT\n1;1.990E+03\n\n0;10;\n",
        "share,count,bits\n0.995,1990,1\n0.005,10,0\n",
        "# shots\n" + "1\n" * 1990 + "0\n" * 10,
        "count,shots,bits\n1990,2000,1\n10,2000,0\n",
        "Counts of the run on 2024-05-01\n####\n1\t1990.000\n0\t10 # few\n",
        "{'1': 1990, '0': 10}",
        "bits,occupation,alpha,beta,count,status\n1,1010,1,1,1990,ok\n0,0101,1,1,10,ok\n",
    ],
    ids=lambda text: text[:12],
)
def test_count_files_as_people_save_them(text, tmp_path):
    case("h2.xyz").save(tmp_path / "h2.npz")
    states = run_json("decode", tmp_path / "h2.npz", stdin=text)["states"]
    assert {state["bits"]: state["count"] for state in states} == {"1": 1990, "0": 10}


@pytest.mark.parametrize(
    ("first", "message"),
    [
        ("Z;1;2000", None),
        ("Hydrogen, run 7 of 12\nZ;1;2000", None),
        ("Z;1;2.000", "two readings"),
        ("Z;|1>;2000", "line 1"),
        ("Z;l;2000", "line 1"),
        ("Z;;2000", "line 1"),
        ("z;one;2000", "line 1"),
        (";1;2000", "line 1"),
        ("Z1 2000", "line 1"),
    ],
)
def test_a_mistyped_first_row_is_no_title(first, message, tmp_path):
    case("h2.xyz").save(plan := tmp_path / "h2.plan")
    (path := tmp_path / "counts.csv").write_text(f"{first}\nZ;0;24\nX;0;390\nX;1;610\n")
    if message:
        assert message in run("estimate", plan, path, status=2).stderr
    else:
        terms = dict(case("h2.xyz").terms)
        expected = terms["I"] + terms["Z"] * (24 - 2000) / 2024 + terms["X"] * (390 - 610) / 1000
        assert run_json("estimate", plan, path)["energy"] == pytest.approx(expected)


@given(
    st.lists(
        st.tuples(st.sampled_from(["XZ", "group-1-0a"]), st.text("01", min_size=2, max_size=2), st.integers(0, 99))
    ),
    st.sampled_from(" \t,;"),
)
def test_plain_rows_are_read_as_padded_ones_are(tmp_path_factory, rows, gap):
    rows, path = [("ZZ", "00", 1), *rows], tmp_path_factory.getbasetemp() / "rows.txt"
    expected = {}
    for basis, bits, count in rows:
        expected.setdefault(basis, {})[bits] = expected.get(basis, {}).get(bits, 0) + count
    for padding in ("", " "):
        path.write_text("\n".join((gap + padding).join(map(str, row)) for row in rows))
        assert read_counts(path, with_basis=True) == expected
