"""Coefficient splitting against its dense twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from taper.measurement import splitting
from taper.measurement.covariance import Covariances
from tests.support.measuring import operators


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
    for _ in range(splitting.TURNS):
        shares = np.sqrt(np.bincount(groups, values * (covariance @ values)))
        spread = shares[groups, None] * np.linalg.solve(covariance, gather.T)
        values = spread @ np.linalg.solve(gather @ spread, whole)
    assert splitting.split_coefficients(whole, entries, groups, start, model) == pytest.approx(values, abs=1e-7)
    assert splitting.split_coefficients(whole, entries, groups, start, model, max_elements=0) is start
