import gzip
import json
import math
import sys

import pytest

import taper


def test_scan_gives_pyscf_energies_and_results_that_verify(desk, pyscf_energies):
    done = desk.batch(desk.copy("h2_scan.toml"), "--energy", "--map", "parity", "--plot", "out/scan.svg")
    assert (done.exit_code, done.stderr) == (0, "11 reduced, 0 up to date, 0 failed: see out/summary.csv\n")
    assert [float(r) for r in desk.column("r")] == pytest.approx([0.4 + 0.2 * k for k in range(11)])
    for frame, row in enumerate(desk.summary()):
        expected = pyscf_energies(f"H 0 0 0; H 0 0 {row['r']}")
        assert (float(row["reference_energy"]), float(row["exact_energy"])) == pytest.approx(expected, abs=1e-8)
        shown = [row[key] for key in ("frame", "status", "result", "qubits", "point_group", "irrep", "num_alpha")]
        assert shown == [str(frame), "ok", f"h2_scan_{frame:04}.txt", "1", "D2h", "Ag", "1"]
    checked = desk.taper("verify", "h2_scan.toml", "out/h2_scan_0007.txt")
    assert (checked.exit_code, checked.stderr) == (0, "")
    assert len(done.stdout.splitlines()) == 12
    assert "exact" in (picture := (desk.out / "scan.svg").read_text())
    assert "sector changes" not in picture


def test_results_are_those_of_reduce_byte_for_byte(desk):
    desk.hydrogen_basis("specs/small.nw")
    desk.trajectory("specs/path.xyz", [0.7, 0.9])
    desk.write("specs/linked.toml", 'xyz = "path.xyz"\nbasis = "small.nw"\n')
    desk.write("code.txt", "1100\n0110\n0011\n0001\n")
    desk.write("specs/coded.toml", 'atoms = "H 0 0 0; H 0 0 0.7"\nmethod = "ldpc"\ncode = "../code.txt"\n')
    (desk.path / "ring.gz").write_bytes(gzip.compress((desk.path / desk.copy("hubbard_ring6.fcidump")).read_bytes()))
    taper.reduce(desk.operator("pair.txt"), symmetries="none").save("stored.npz")
    desk.batch("specs/path.xyz", "specs/linked.toml", "specs/coded.toml", "ring.gz", "stored.npz", "-j", 1)
    assert desk.column("status") == ["ok"] * 7
    for row in desk.summary():
        alone = desk.taper("reduce", row["input"], *(["--frame", row["frame"]] if row["frame"] else []))
        assert (desk.out / row["result"]).read_text() == alone.stdout


def test_bad_inputs_fail_alone_and_set_the_status(desk):
    desk.write("broken.xyz", "2\n\nH 0 0 0\nH 0 0 0.7\n2\n\nH 0 0 0\nQq 0 0 0.7\n2\n\nH 0 0 0\nH 0 0 0.9\n")
    done = desk.batch("missing.xyz", desk.operator("pair.txt"), "broken.xyz", "--basis", "6-31g", "-j", 1, "-q")
    assert done.exit_code == 2
    assert desk.column("status") == ["failed", "failed", "ok", "failed", "ok"]
    assert desk.results() == ["broken_0000.txt", "broken_0002.txt"]
    missing, flag, element = done.stderr.splitlines()
    assert missing.startswith("error: missing.xyz: no such file")
    assert flag.startswith("error: pair.txt") and "--basis does not apply" in flag
    assert element.startswith("error: broken.xyz, frame 1, line 8")
    assert "line 8" in desk.column("error")[3]


def test_an_energy_over_the_limit_gives_status_3_and_keeps_the_result(desk):
    desk.write("wide.txt", "".join(f"1.0 {p}{k}\n" for k in range(40) for p in "XZ"))
    done = desk.batch("wide.txt", desk.operator("pair.txt"), "--energy")
    assert done.exit_code == 3
    assert "error: wide.txt: no exact energy" in done.stderr
    assert desk.column("status") == ["failed", "ok"]
    assert desk.results() == sorted(desk.column("result")) == ["pair.txt", "wide.txt"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--map nonsense", "--map cannot be"),
        ("--basis nonsense", "unknown basis"),
        ("--sector all", "many results"),
        ("--grouping commuting", "Add --format plan"),
        ("--code a.txt", "--method ldpc"),
        ("--method ldpc --code absent.txt", "no such file"),
        ("--plot curve.doc", "must end in"),
        ("--scheduler=", "needs an address"),
        ("-o a.txt", "would be lost"),
        ("-o /dev/null", "not a folder"),
        ("-o -", "not a folder"),
    ],
)
def test_a_bad_option_is_one_error_before_any_work(desk, flags, message):
    done = desk.batch(desk.operator("a.txt"), desk.operator("b.txt"), *flags.split())
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr
    assert not desk.out.exists()


def test_missing_dask_gets_an_install_hint(desk, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    done = desk.batch(desk.operator("a.txt"), "--scheduler", "unused")
    assert done.exit_code == 3
    assert "'distributed' extra" in done.stderr


def test_names_neither_collide_nor_move_nor_overwrite(desk):
    fields = {"a/x.txt": 1.0, "b/x.txt": 2.0, "c/a/X.txt": 3.0, "out/y.txt": 4.0, "z.txt": 5.0, "d/x.txt": 6.0}
    sources = [desk.operator(name, field) for name, field in fields.items()]
    desk.write("out/z.txt", "my notes")
    before = (desk.out / "y.txt").read_text()
    desk.batch(*sources[:-1], "./z.txt", "-j", 1)
    first = dict(zip(desk.column("input"), desk.column("result"), strict=True))
    assert list(first) == sources[:-1]
    desk.batch(*reversed(sources), "-j", 1)
    second = dict(zip(desk.column("input"), desk.column("result"), strict=True))
    assert second == first | {"d/x.txt": "d_x.txt"}
    assert len({name.lower() for name in second.values()}) == len(sources)
    for source, name in second.items():
        assert taper.load(desk.out / name).terms == taper.reduce(source).terms
    assert ((desk.out / "y.txt").read_text(), (desk.out / "z.txt").read_text()) == (before, "my notes")
    assert "would be lost" in desk.batch("out/summary.csv").stderr


@pytest.mark.parametrize("format", ["npz", "qiskit"])
def test_the_energy_of_any_format_from_stdin_into_the_default_folder(desk, format):
    process = desk.spawn("-m", "taper", "batch", "-", "--format", format, "--energy", stdin=-1)
    process.communicate("1.0 ZI\n0.5 IZ\n0.25 XX\n")
    desk.out = desk.path / "taper-results"
    (row,) = desk.summary()
    assert float(row["exact_energy"]) == pytest.approx(-math.hypot(1.5, 0.25))
    assert (row["input"], (desk.out / row["result"]).is_file()) == ("stdin", True)


def test_changes_and_own_warnings_are_told_on_every_run(desk):
    chain = "3\ncation\nH 0 0 0\nH 0 0 0.900000\nH 0 {:.6f} {:.6f}\n"
    desk.write("h3.xyz", "".join(chain.format(*end) for end in [(0, 2.0), (0, 1.9), (0, 1.8), (0.5, 1.8), (0.6, 1.8)]))
    runs = [desk.batch("h3.xyz", "--format", "json", "--plot", "h3.svg", "-q", "-j", 1) for _ in range(2)]
    assert runs[0].stderr == runs[1].stderr
    warnings = json.loads(runs[1].stdout)["warnings"]
    assert runs[1].stderr == "".join(f"warning: {warning}\n" for warning in warnings)
    assert warnings[0].startswith("h3.xyz, frames 0-4: the comment says 'cation'")
    first, second = (warning for warning in warnings if "sector changes" in warning)
    assert "from frame 1 to frame 2: point group C2v (in Coov) -> D2h (in Dooh)" in first
    assert "from frame 2 to frame 3: point group D2h (in Dooh) -> Cs" in second
    assert "sector changes" in (desk.path / "h3.svg").read_text()
