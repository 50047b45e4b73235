import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from taper.algebra.matrix import all_states
from taper.model.rounding import round_weight_up
from tests.support.hamiltonians import random_integrals
from tests.support.running import quietly


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([(3, 2), (4, 2), (3, 3)]), st.sampled_from([0.0, 10.0]))
def test_g_is_the_least_weight_that_gives_the_margin(seed, shape, potential):
    """The constraints commute with T + U, so each of their eigenspaces asks for a weight of its own."""
    integrals = random_integrals(seed, shape[0])
    integrals.one_body[0][np.diag_indices(shape[0])] += potential
    result = quietly(integrals, electrons=shape[1], method="first-quantized")
    code, states = result._source.code, all_states(result.num_qubits)
    energy = code.first_quantize(result._source.operator).matrix(states).toarray()
    values, vectors = np.linalg.eigh(code.constraints().matrix(states).toarray())
    least = 0.0
    for value in set(values.round(6)) - {0}:
        space = vectors[:, np.isclose(values, value)]
        least = max(least, (result.energy() + 0.02 - np.linalg.eigvalsh(space.T @ energy @ space)[0]) / value)
    assert least <= result.penalty <= 1.011 * least


def test_round_off_does_not_tip_the_rounding_of_round_weights():
    for weight in np.arange(20_000) / 2000:
        (rounded,) = {round_weight_up(weight + noise, 1.0) for noise in (-1e-12, 0, 1e-12)}
        assert weight <= rounded <= 1.011 * weight
