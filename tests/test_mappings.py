import numpy as np
import pytest

from taper.mapping.linear import LinearMapping
from taper.verification.mappings import mapping_twin
from tests.support.paths import CASES
from tests.support.running import case, fci_solver, run, run_json


def paths(size):
    """The label of every path from the root of the tree to a free leg."""
    found, waiting = set(), [(0, {})]
    while waiting:
        qubit, letters = waiting.pop()
        if qubit >= size:
            found.add("".join(letters.get(each, "I") for each in range(size)))
        else:
            waiting += [(3 * qubit + 1 + place, letters | {qubit: letter}) for place, letter in enumerate("XYZ")]
    return found


@pytest.mark.parametrize("size", [*range(1, 16), 40, 41, 70])
def test_each_majorana_is_a_path_of_the_tree_and_the_twin_agrees(size):
    mapping = LinearMapping("ternary", size)
    labels = mapping.majoranas.to_sum(np.ones(2 * size)).labels()
    (unused,) = paths(size) - set(labels)
    assert set(unused) <= set("IZ")
    assert 3 ** (max(size - label.count("I") for label in labels) - 1) < 2 * size + 1
    assert [[row >> mode & 1 for mode in range(size)] for row in mapping.rows] == mapping_twin("ternary").matrix(
        size
    ).tolist()


@pytest.mark.parametrize("spin_order", ["blocked", "interleaved"])
def test_water_keeps_its_energy_and_verifies(spin_order):
    result = case("h2o.xyz", mapping="ternary", spin_order=spin_order)
    assert (result.num_qubits, result.energy()) == (10, pytest.approx(fci_solver("h2o.xyz").kernel()[0]))
    assert {check.name: check.passed for check in result.verify(CASES / "h2o.xyz").checks}["mapping"]


def test_the_table_has_the_tree_only_on_request():
    assert "ternary" not in run("table", CASES / "h2.xyz").stdout
    assert list(run_json("table", CASES / "h2.xyz", "--map", "ternary")["molecules"][0]["generators"]) == ["ternary"]
