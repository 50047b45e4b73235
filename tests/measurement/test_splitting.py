"""Coefficient splitting against its dense twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from taper.measurement import splitting
from taper.measurement.covariance import Covariances
from tests.support.measuring import operators
from tests.support.paths import CASES
from tests.support.running import quietly


@given(operators((3,)), st.integers(0, 2**16))
def test_splitting_equals_its_dense_twin(operator, seed):
    if not len(terms := operator[0][(operator[0].x | operator[0].z).any(axis=0)]):
        return
    random, model = np.random.default_rng(seed), Covariances.from_reference(terms, operator[1])
    whole, places = random.uniform(0.5, 1, len(terms)), random.random((len(terms), 3)) < 0.4
    places[:, 0], places[0] = True, True
    entries, groups = np.nonzero(places)
    values = start = whole[entries] / places.sum(axis=1)[entries]
    features, families = model.features[entries], model.families[entries]
    together = (groups[:, None] == groups) & (families[:, None] == families)
    covariance = together * (features @ features.T) + model.mixed * np.eye(len(entries))
    gather = np.equal.outer(np.arange(len(terms)), entries)
    for _ in range(splitting._TURNS):
        shares = np.sqrt(np.bincount(groups, values * (covariance @ values)))
        spread = shares[groups, None] * np.linalg.solve(covariance, gather.T)
        values = spread @ np.linalg.solve(gather @ spread, whole)
    assert splitting.split_coefficients(whole, entries, groups, start, model) == pytest.approx(values, abs=1e-7)


def test_terms_stay_whole_where_splitting_is_too_dear(monkeypatch):
    monkeypatch.setattr(splitting, "_MAX_ELEMENTS", 0)
    result = quietly(CASES / "lih.xyz")
    assert sorted(term for group in result.groups() for term in group.terms) == sorted(
        term for term in result.terms if term[0].strip("I")
    )
