"""The groups of molecules: their shots, and that round-off does not change them."""

import numpy as np
import pytest
from pyscf import gto

import taper
from taper.algebra import bits
from taper.algebra.pauli import PauliSum
from taper.measurement.grouping import find_groups
from tests.support.measuring import GROUPINGS, plain_insertion
from tests.support.paths import CASES
from tests.support.running import case, run_json


@pytest.mark.parametrize(("grouping", "most"), [("qubitwise", 1.0), ("commuting", 0.5)])
def test_the_shots_are_fewer_than_those_of_sorted_insertion(grouping, most):
    result = taper.reduce(gto.M(atom="Li 0 0 0; H 0 0 1", verbose=0))
    state = np.linalg.eigh(result.to_sparse().toarray())[1][:, 0]

    def deviation(operator):
        image = operator.to_sparse() @ state
        return np.linalg.norm(image - (state @ image) * state)

    values = {label: value for label, value in result.terms if label.strip("I")}
    plain = plain_insertion(sorted(values, key=lambda label: -abs(values[label])), grouping == "commuting")
    parts = (taper.Operator("", PauliSum.from_labels(group, [values[label] for label in group])) for group in plain)
    ours = sum(deviation(group) ** 2 / group.share for group in result.groups(grouping))
    assert ours < most * sum(map(deviation, parts)) ** 2


@pytest.mark.parametrize("grouping", GROUPINGS)
@pytest.mark.parametrize("name", ["lih.xyz", "n2.xyz"])
def test_round_off_changes_no_group(name, grouping):
    result = case(name, frozen_core=True)
    terms, state = result._record.terms.collect(), bits.from_texts([result.reference.bits], result.num_qubits, "qubit")
    noisy = terms.with_coefficients(terms.coefficients + 1e-14 * np.random.default_rng(0).normal(size=len(terms)))
    both = (find_groups(each, state, commuting=grouping == "commuting") for each in (terms, noisy))
    for (first, share), (second, other_share) in zip(*both, strict=True):
        assert first.labels() == second.labels()
        assert [share, *first.coefficients] == pytest.approx([other_share, *second.coefficients], abs=1e-9, rel=0)


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_the_unit_changes_no_share(unit):
    terms = case("lih.xyz", frozen_core=True)._record.terms.collect()
    both = (find_groups(terms.with_coefficients(terms.coefficients * each), None, commuting=True) for each in (1, unit))
    first, second = ([share for _, share in groups] for groups in both)
    assert first == pytest.approx(second)


def test_compare_counts_the_plans_bases():
    rows = run_json("compare", CASES / "h2.xyz", "--basis", "6-31g")["methods"]
    assert rows[0]["num_bases"] == len(case("h2.xyz", basis="6-31g").groups("qubitwise"))
