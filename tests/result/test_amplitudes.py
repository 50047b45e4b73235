"""Rotating a state's orbitals, against determinants of minors."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ortho_group

from taper.algebra import bits
from taper.result import amplitudes


@given(st.integers(0, 99), st.sampled_from(["blocked", "interleaved"]))
@settings(max_examples=10)
def test_rotating_a_state_equals_taking_minors(seed, spin_order):
    random = np.random.default_rng(seed)
    matrices, state = ortho_group.rvs(3, 2, random_state=seed), random.normal(size=64)
    modes = np.arange(6).reshape(2, 3) if spin_order == "blocked" else np.arange(6).reshape(3, 2).T
    whole = np.zeros((6, 6))
    for own, matrix in zip(modes, matrices, strict=True):
        whole[np.ix_(own, own)] = matrix
    filled = [[mode for mode in range(6) if index >> mode & 1] for index in range(64)]
    minors = [[np.linalg.det(whole[np.ix_(a, b)]) if len(a) == len(b) else 0 for b in filled] for a in filled]
    determinants, values = amplitudes.rotated(bits.from_ints(range(64), 6), state, matrices, spin_order)
    assert np.bincount(bits.to_ints(determinants), values, 64) == pytest.approx(minors @ state)
