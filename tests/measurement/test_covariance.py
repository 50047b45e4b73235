"""The model of the state against dense matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from taper.algebra import bits
from taper.measurement.covariance import Covariances, likely_states
from tests.support.measuring import matrix, operators, pairs


@given(operators((3,)), st.integers(0, 7))
def test_the_model_is_the_variance_in_its_mixture(operator, state):
    if not len(terms := operator[0][(operator[0].x | operator[0].z).any(axis=0)]):
        return
    model = Covariances.from_reference(terms, reference := bits.from_ints([state], 3))
    states, chances, _ = likely_states(terms, reference)
    density = np.zeros(8)
    density[[int(text, 2) for text in bits.to_texts(states, 3)]] = chances
    expected = []
    for family in bits.members(model.families):
        part = matrix(pairs(terms[family]))
        spread = [
            weights @ np.diag(part @ part) - (weights @ np.diag(part)) ** 2 for weights in (density, np.ones(8) / 8)
        ]
        expected.append((1 - model.mixed) * spread[0] + model.mixed * spread[1])
    found = model.variances(np.arange(len(terms)), model.families, terms.coefficients)
    assert found == pytest.approx(expected, abs=1e-12)
