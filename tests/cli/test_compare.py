import numpy as np
import pytest

from tests.support.codes import METHODS, determinants_of
from tests.support.paths import CASES
from tests.support.running import case, run_json


def test_compare_shows_every_method(tmp_path):
    found = run_json("compare", CASES / "h2.xyz", "--basis", "6-31g", "--plot", tmp_path / "methods.png")
    assert found["floor"] == np.ceil(np.log2(len(determinants_of(case("h2.xyz", basis="6-31g")))))
    for cost in found["methods"]:
        result = case("h2.xyz", basis="6-31g", method=cost["method"])
        assert (cost["num_qubits"], cost["num_terms"]) == (result.num_qubits, result.num_terms)
        assert cost["one_norm"] == pytest.approx(sum(abs(value) for label, value in result.terms if label.strip("I")))
        assert 1 < cost["num_bases"] <= 3**result.num_qubits
    assert {cost["method"] for cost in found["methods"]} == {"z2", "compact", *METHODS}
    assert (tmp_path / "methods.png").read_bytes().startswith(b"\x89PNG")
    bare = run_json("compare", CASES / "heisenberg3.txt")["methods"]
    assert all(cost["num_qubits"] is None and "electron counts" in cost["note"] for cost in bare[1:])
