import json
import os
import resource
import shlex
import subprocess
import sys

import pytest

from taper.cli.main import COMMANDS
from tests.support.capabilities import needs_full_device, needs_memory_cap
from tests.support.paths import CASES, FOREIGN, ROOT, needs_foreign_files
from tests.support.running import run, run_json

TAPER = [sys.executable, "-m", "taper"]
WATER = (CASES / "h2o.xyz").read_text()


def spawn(*arguments, env=(), **keywords):
    command = [*TAPER, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=os.environ | dict(env), **keywords)


def test_the_summary_fits_one_screen_and_quiet_is_quiet():
    outcome = run("reduce", CASES / "h2o.xyz", "--map", "parity")
    assert len(outcome.stderr.splitlines()) <= 24
    for fact in ("14 -> 10", "1,086 ->", "C2v", "alpha parity", "5 alpha + 5 beta", "A1", "-74.963"):
        assert fact in outcome.stderr
    quiet = run("reduce", "-q", CASES / "h2o.xyz", "--map", "parity")
    assert (quiet.stdout, quiet.stderr) == (outcome.stdout, "")
    assert run("-q", "reduce", CASES / "lih.xyz", "--charge", 2).stderr.startswith("warning: ")


@pytest.mark.parametrize(
    ("name", "text", "flags", "message"),
    [
        ("a.xyz", None, [], "no such file"),
        ("a.xyz", "", [], "empty"),
        ("a.xyz", WATER[:110], [], "cut off"),
        ("a.fcidump", (CASES / "n2_mixed.fcidump").read_text()[:20_000], [], "cut off"),
        ("a.xyz", WATER.replace("O ", "Qq "), [], "line 3"),
        ("a.xyz", WATER, ["--basis", "sto-99"], "sto-99"),
        ("a.xyz", WATER, ["--charge", 11], "charge"),
        ("a.xyz", WATER, ["--spin", 1], "spin"),
        ("a.xyz", WATER, ["--spin", 2, "--multiplicity", 2], "twice"),
        ("a.xyz", WATER, ["--active", "4,9"], "active"),
        ("a.xyz", WATER, ["--active", "3,3"], "active"),
        ("a.xyz", WATER, ["--map", "tree"], "jw, parity, bk"),
        ("a.xyz", WATER, ["--cutoff", "nan"], "--cutoff"),
        ("a.xyz", WATER, ["--grouping", "commuting"], "--format plan"),
        ("a.xyz", WATER, ["--code", "code.txt"], "--method ldpc"),
        ("a.xyz", "2\n\nH 0 0 0\nH 0 0 0.0\n", [], "overlap"),
        ("a.fcidump", (CASES / "hubbard_ring6.fcidump").read_text(), ["--basis", "6-31g"], "--basis"),
        ("a.txt", "1 XX\n", ["--map", "jw"], "--map"),
        ("a.txt", "1 XX\n", ["--symmetries", "spin"], "no known spins"),
        ("a.txt", "1 XX\n", ["--penalty", "auto"], "electron counts"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_gets_one_message_and_no_file(name, text, flags, message, tmp_path):
    if text is not None:
        (tmp_path / name).write_text(text)
    outcome = run("reduce", tmp_path / name, *flags, "-o", tmp_path / "out.txt", status=2)
    (line,) = outcome.stderr.splitlines()
    assert message in line
    assert {path.name for path in tmp_path.iterdir()} <= {name}


@pytest.mark.parametrize(
    "words", [["reduce"], ["table", "a.xyz"], ["energy"], ["decode", "a.json"], ["reduce", "a.xyz", "--basis"]]
)
def test_an_input_is_not_overwritten(words, tmp_path):
    (path := tmp_path / "water.xyz").write_text(WATER)
    assert "would be lost" in run(*words, path, "-o", path, status=2).stderr
    assert path.read_text() == WATER


def test_a_flag_overrides_a_spec_which_overrides_a_comment(tmp_path):
    (tmp_path / "h2.xyz").write_text("2\ncharge=1\nH 0 0 0\nH 0 0 0.74\n")
    (tmp_path / "h2.toml").write_text('xyz = "h2.xyz"\ncharge = -1\nmap = "bk"\n')
    found = [
        run_json("reduce", tmp_path / name, *flags)
        for name, *flags in (["h2.xyz"], ["h2.toml"], ["h2.toml", "--charge", 0])
    ]
    assert [(each["sector"]["num_electrons"], each["mapping"]) for each in found] == [(1, "jw"), (3, "bk"), (2, "bk")]


@needs_memory_cap
@pytest.mark.parametrize("text", ["&FCI NORB=100000,NELEC=2 /\n1.0 1 1 1 1\n", "1.0 X999999999\n"])
def test_absurd_sizes_are_refused_under_a_memory_cap(text):
    outcome = spawn(
        "reduce", "-", input=text, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
    )
    assert (outcome.returncode, outcome.stderr.count("\n")) == (3, 1)
    assert "limit" in outcome.stderr


def test_a_closed_pipe_is_quiet():
    command = [*TAPER, "reduce", str(CASES / "ch4_mixed.fcidump"), "-q", "--symmetries", "none"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, cwd=ROOT) as process:
        assert process.stdout.readline().startswith(b"# ")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize(
    ("tail", "status"),
    [
        pytest.param("--help >/dev/full", 3, marks=needs_full_device),
        pytest.param("reduce - >/dev/full", 3, marks=needs_full_device),
        ("reduce - >&-", 2),
        ("reduce - 2>&-", 0),
    ],
)
def test_full_and_closed_streams(tail, status):
    done = subprocess.run(
        f"{shlex.join(TAPER)} {tail}", shell=True, input="1 XX", capture_output=True, text=True, cwd=ROOT
    )
    assert (done.returncode, done.stderr.count("\n")) == (status, int(status > 0))
    assert "unexpected" not in done.stderr


def test_tracebacks_need_debug():
    assert "Traceback" not in spawn("energy", "absent.json").stderr
    assert "Traceback" in spawn("energy", "absent.json", "--debug").stderr


@pytest.mark.parametrize("name", ["ch4_tilted.xyz", "n2_mixed.fcidump"])
def test_the_same_terms_on_any_thread_count(name):
    first, second = (
        json.loads(
            spawn(
                "reduce", CASES / name, "--format", "json", env={"OMP_NUM_THREADS": n, "OPENBLAS_NUM_THREADS": n}
            ).stdout
        )["terms"]
        for n in "14"
    )
    assert [label for label, _ in first] == [label for label, _ in second]
    assert [value for _, value in first] == pytest.approx([value for _, value in second], abs=1e-8)


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "rich"}),
        (["reduce", CASES / "n2_mixed.fcidump"], {"pyscf", "galois", "openfermion", "scipy", "rich"}),
    ],
)
def test_only_what_is_needed_is_imported(arguments, unwanted):
    log = spawn(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "click" in imported
    assert not imported & unwanted


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_has_examples(name):
    assert f"taper {name}" in run(name, "--help").stdout.partition("Examples:")[2]


@pytest.mark.parametrize(
    ("word", "meant"), [("reduse", "reduce"), ("symmetry", "symmetries"), (CASES / "h2.xyz", f"reduce {CASES}/h2.xyz")]
)
def test_an_unknown_command_gets_the_likely_one(word, meant):
    assert f"Did you mean 'taper {meant}'?" in run(word, status=2).stderr


def test_completion():
    assert "_TAPER_COMPLETE" in run("completion", "zsh").stdout
    words = {"_TAPER_COMPLETE": "bash_complete", "COMP_WORDS": "taper reduce --map p", "COMP_CWORD": "3"}
    assert spawn(env=words).stdout.split() == ["plain,parity"]


@pytest.mark.parametrize("suffix", ["txt", "md", "csv", "tex", "json"])
def test_the_table_check_passes_and_can_fail(suffix, tmp_path):
    inputs, path = (CASES / "h2.xyz", CASES / "noise.txt"), tmp_path / f"table.{suffix}"
    run("table", *inputs, "-o", path)
    run("table", *inputs, "--check", path)
    path.write_text(path.read_text().replace("alpha", "beta"))
    assert "beta" in run("table", *inputs, "--check", path, status=1).stdout


def test_graphs_draws_figure_one(tmp_path):
    rows = run(
        "graphs", "--qubits", "12,20", "--particles", "2-3", "--plot", tmp_path / "figure.svg"
    ).stdout.splitlines()
    assert rows[2].split()[:2] == ["20", "34"]
    assert "<svg" in (tmp_path / "figure.svg").read_text()


@needs_foreign_files
@pytest.mark.parametrize("path", sorted({*FOREIGN.glob("*/*")} - {*FOREIGN.glob("cif/*")}), ids=lambda path: path.name)
def test_other_peoples_files_reduce_and_verify(path, tmp_path):
    """The crystals are too large to solve here. The readers' tests have them."""
    needs = {
        "macis": ["--electrons", 6],
        "water_extxyz": ["--frame", 2],
        "qm9": ["--active", "4,4"],
        "molpro_h2o": ["--active", "4,4"],
    }
    flags = next((flags for start, flags in needs.items() if path.name.startswith(start)), [])
    if path.name.startswith("transcorrelated"):
        assert "Hermitian" in run("reduce", path, status=2).stderr
        return
    run("reduce", path, *flags, "-o", tmp_path / "result.npz")
    assert run_json("verify", path, tmp_path / "result.npz")["coverage"] == 1
