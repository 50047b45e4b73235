import numpy as np
import pytest

from taper.model.integrals import Integrals
from tests.support.hamiltonians import hubbard, random_integrals
from tests.support.running import quietly

METHODS = ["linear", "graph", "ldpc", "first-quantized"]


def perturbed(integrals, seed):
    random = np.random.default_rng(seed)
    h, g = (random.uniform(-5e-15, 5e-15, block.shape) for block in (integrals.one_body[0], integrals.two_body[0]))
    return Integrals.from_restricted(
        integrals.constant, integrals.one_body[0] + h + h.T, integrals.two_body[0] + g + g.T
    )


def assert_same_result(first, second):
    assert first.penalty == second.penalty
    assert first.bases() == second.bases()
    assert first._source.term_bound == second._source.term_bound
    assert first._source.plan_weights() == pytest.approx(second._source.plan_weights(), rel=0, abs=1e-10)
    (labels, values), (other_labels, other_values) = (zip(*each.terms, strict=True) for each in (first, second))
    assert labels == other_labels
    assert np.abs(np.subtract(values, other_values)).max() < 1e-10


@pytest.mark.parametrize("method", METHODS)
def test_shifting_a_molecule_changes_nothing(method, tmp_path):
    results = []
    for x, y, z in ((0, 0, 0), (0.3, -1.1, 2.7), (5, 5, 5)):
        (path := tmp_path / "h2.xyz").write_text(f"2\n\nH {x} {y} {z}\nH {x} {y} {z + 0.7414}\n")
        results.append(quietly(path, basis="6-311g" if method == "first-quantized" else "6-31g", method=method))
        assert_same_result(results[0], results[-1])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("integrals", "electrons"),
    [(hubbard(2, 4.0), 2), (hubbard(4, 4.0, ring=True), 3), (random_integrals(12, 4, irreps=2), 2)],
    ids=["dimer", "ring", "random"],
)
def test_perturbing_the_integrals_changes_nothing(method, integrals, electrons):
    options = {"electrons": electrons, "method": method, "rotate_orbitals": "none"}
    exact = quietly(integrals, **options)
    for seed in range(3):
        assert_same_result(exact, quietly(perturbed(integrals, seed), **options))
