import gzip
import json

import pytest

from tests.support.paths import CASES
from tests.support.running import case, fci_solver, run, run_json

LIH = CASES / "lih.xyz"


def test_an_input_is_reduced_and_solved():
    outcome = run("energy", LIH, "--mapping", "parity")
    assert float(outcome.stdout.split()[0]) == pytest.approx(fci_solver("lih.xyz").kernel()[0], abs=1e-8)
    assert "12 -> 8" in outcome.stderr and "parity" in outcome.stderr and "generator" not in outcome.stderr
    assert not run("energy", LIH, "-q").stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["h2o.xyz", "--qubits", 4],
        ["h2o.xyz", "--active", "4,4", "--correct", "cc"],
        ["o2.xyz", "--active", "8,6"],
        ["lih.xyz", "--method", "compact", "--active", "2,3"],
        ["lih.xyz", "--lighten", "--irrep", "B1"],
        ["hubbard_ring6.fcidump"],
        ["heisenberg3.txt"],
    ],
    ids=str,
)
def test_one_step_gives_what_two_do(arguments):
    name, *flags = arguments
    reduced = run("reduce", CASES / name, *flags, "-q")
    two = run("energy", "-", "--states", 2, stdin=reduced.stdout)
    one = run("energy", CASES / name, *flags, "--states", 2, "-q")
    assert one.stdout == two.stdout
    warnings = {line for line in (reduced.stderr + two.stderr).splitlines() if line.startswith("warning")}
    assert sorted(one.stderr.splitlines()) == sorted(warnings)


@pytest.mark.parametrize("suffix", ["txt", "json", "npz", "xyz"])
def test_results_and_inputs_are_told_apart_in_a_pipe(suffix, tmp_path):
    result, path = case("h2.xyz"), CASES / "h2.xyz"
    if suffix != "xyz":
        result.save(path := tmp_path / f"h2.{suffix}")
    for data in (path.read_bytes(), gzip.compress(path.read_bytes())):
        outcome = run("energy", "-", "--format", "json", stdin=data)
        assert json.loads(outcome.stdout)["energies"] == pytest.approx([result.energy()])
        assert bool(outcome.stderr) == (suffix == "xyz")


def test_a_result_refuses_the_flags_of_an_input():
    stored = run("reduce", CASES / "h2.xyz").stdout
    assert "--basis does not apply" in run("energy", "-", "--basis", "6-31g", stdin=stored, status=2).stderr


def test_a_damaged_result_does_not_pass_for_an_operator():
    stored = run("reduce", LIH).stdout
    assert "not a taper result" in run("energy", "-", stdin=stored.partition("\n")[2], status=2).stderr
    document = run_json("reduce", LIH)
    del document["format"]
    assert "not a taper result" in run("energy", "-", stdin=json.dumps(document), status=2).stderr


def test_bare_terms_are_said_to_have_no_electron_counts():
    terms = run("reduce", LIH, "--format", "qiskit").stdout
    assert "no electron counts" in run("energy", "-", stdin=terms).stderr
