"""The rows of expected.tsv, through the command line. The energies come from the written terms by the tests' code."""

import numpy as np
import pytest

import taper
from tests.support import dense
from tests.support.paths import expected_rows
from tests.support.running import row_arguments, run, run_json


def check(row, *flags):
    stored = run_json("reduce", *row_arguments(row), *flags)
    assert stored["num_qubits"] <= int(row["qubits"])
    assert len({label for label, _ in stored["terms"]}) == len(stored["terms"])
    tolerance = 1e-6 if "match to 1e-6" in row["note"] else 1e-7
    assert dense.stored_energy(stored) == pytest.approx(float(row["energy"]), abs=tolerance)
    if stored["reference"] is not None:
        state = np.array([int("0" + stored["reference"]["bits"], 2)])
        diagonal = dense.restricted_matrix(stored["terms"], state)[0, 0]
        assert diagonal == pytest.approx(stored["reference"]["energy"], abs=1e-9)
    return stored


@pytest.mark.parametrize("spin_order", ["blocked", "interleaved"])
@pytest.mark.parametrize("mapping", ["jw", "parity", "bk"])
@pytest.mark.parametrize("row", expected_rows("core", "hidden", "sector"))
def test_molecules(row, mapping, spin_order):
    stored = check(row, "--map", mapping, "--spin-order", spin_order)
    assert (stored["mapping"], stored["spin_order"]) == (mapping, spin_order)


@pytest.mark.parametrize("row", expected_rows("operator"))
def test_operators(row):
    assert check(row)["reference"] is None


@pytest.mark.parametrize("row", expected_rows("core", "hidden", "operator", "sector"))
def test_energy_and_verify_commands(row, tmp_path):
    mapping = [] if row["group"] == "operator" else ["--map", "bk"]
    run("reduce", *row_arguments(row), *mapping, "-o", tmp_path / "result.txt")
    (energy,) = run_json("energy", tmp_path / "result.txt")["energies"]
    assert energy == pytest.approx(float(row["energy"]), abs=1e-6 if row["group"] == "hidden" else 1e-7)
    assert run_json("verify", row_arguments(row)[0], tmp_path / "result.txt")["coverage"] == 1


@pytest.mark.parametrize("row", expected_rows("code"))
def test_codes(row, tmp_path):
    path = tmp_path / "plan.json"
    run("reduce", *row_arguments(row), "--format", "plan", "-o", path)
    result = taper.load(path)
    assert result.num_qubits <= int(row["qubits"])
    # The lowest eigenvalue of all: no state outside the code may lie below it.
    if result.num_qubits <= 10:
        matrix = dense.restricted_matrix(result.terms, np.arange(2**result.num_qubits))
    else:
        matrix = result.to_sparse()
    assert dense.lowest(matrix) == pytest.approx(float(row["energy"]), abs=1e-7)
    assert run_json("energy", path)["energies"] == pytest.approx([float(row["energy"])], abs=1e-7)
    assert run_json("verify", row_arguments(row)[0], path)["passed"]
