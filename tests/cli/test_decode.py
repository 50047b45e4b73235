"""`taper decode` on sampled and on hand-made counts."""

import json
from dataclasses import asdict

import numpy as np
import pytest

import taper
from taper.outputs.tables import to_csv, to_terminal
from tests.support.paths import CASES
from tests.support.running import case, mean_field, run, run_json
from tests.support.states import fci_amplitudes


def test_counts_sampled_by_qiskit_decode_to_the_fci_determinants(tmp_path):
    from qiskit.quantum_info import Statevector

    run("reduce", CASES / "lih.xyz", "--map", "parity", "-o", tmp_path / "lih.json")
    state = Statevector(np.linalg.eigh(taper.load(tmp_path / "lih.json").to_qiskit().to_matrix())[1][:, 0])
    state.seed(1)
    shots = 200_000
    (tmp_path / "counts.json").write_text(json.dumps({key: int(n) for key, n in state.sample_counts(shots).items()}))
    found = run_json("decode", tmp_path / "lih.json", tmp_path / "counts.json", "--bit-order", "qiskit")
    assert (found["shots"], found["invalid_shots"]) == (shots, 0)
    seen = {each["occupation"]: each["count"] for each in found["states"]}
    for occupation, amplitude in fci_amplitudes(mean_field("lih.xyz", symmetry=True), "blocked").items():
        assert abs(seen.get(occupation, 0) - shots * amplitude**2) <= 5 * np.sqrt(shots * amplitude**2) + 1


def test_decode_marks_wrong_counts_and_goes_back(tmp_path):
    path = tmp_path / "lih.txt"
    run("reduce", CASES / "lih.xyz", "-o", path)
    lines = "bits,count\n" + "".join(f"{state:08b},{state + 1}\n" for state in range(256))
    states = run_json("decode", path, stdin=lines)["states"]
    assert [state["count"] for state in states] == list(range(1, 257))
    assert all(s["valid"] == (s["occupation"][:6].count("1") == s["occupation"][6:].count("1") == 2) for s in states)
    back = run_json("decode", path, "--reverse", "100000110000", *(state["occupation"] for state in states))["states"]
    assert [state["bits"] for state in back] == [None, *(state["bits"] for state in states)]
    assert "wrong-electrons" in run("decode", path, "00000000").stdout


@pytest.mark.parametrize(("name", "options"), [("lih.xyz", {}), ("h3_cation.xyz", {"charge": 1, "method": "compact"})])
def test_every_format_holds_what_python_gives(name, options, tmp_path):
    """With more shots than are written at once."""
    (result := case(name, **options)).save(path := tmp_path / "result.json")
    every = [f"{state:0{result.num_qubits}b}" for state in range(2**result.num_qubits)]
    (counts := tmp_path / "counts.txt").write_text("".join(f"{bits} {100_000 + n}\n" for n, bits in enumerate(every)))
    copies = 70 if name == "lih.xyz" else 1
    arguments = ["decode", path, *[counts] * copies, "--bit-order", "qiskit"]
    states = [asdict(each) | {"count": 100_000 + n} for n, each in enumerate(result.decode(every, bit_order="qiskit"))]
    assert run_json(*arguments)["states"] == states * copies
    rows = [("bits", "occupation", "alpha", "beta", "count", "status")]
    for each in states * copies:
        status = "ok" if each["valid"] else "wrong-electrons" if each["occupation"] else "outside-code"
        rows.append((each["bits"], each["occupation"], each["num_alpha"], each["num_beta"], each["count"], status))
    assert run(*arguments).stdout == to_terminal(rows)
    assert run(*arguments, "--format", "csv").stdout == to_csv(rows)
