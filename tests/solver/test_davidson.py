"""Davidson's method against LAPACK, on matrices that mislead a start from the lowest diagonal element."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from taper import progress
from taper.errors import ComputationError
from taper.solver import davidson
from taper.solver.action import Action

pytestmark = pytest.mark.usefixtures("as_if_large")


def random_block(random, size, is_complex=False):
    block = random.standard_normal((size, size)) + (1j * random.standard_normal((size, size)) if is_complex else 0)
    return (block + block.conj().T) / 10 + np.diag(np.linspace(0, 5, size))


def solve(matrix, count=1):
    return davidson.lowest_states(Action.from_matrix(sparse.csr_array(matrix)), count)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 40), st.integers(1, 3), st.integers(1, 5), st.booleans(), st.integers(-6, 6))
def test_every_copy_of_a_level_is_found_in_any_unit(seed, size, copies, count, is_complex, exponent):
    matrix = 10.0**exponent * np.kron(np.eye(copies), random_block(np.random.default_rng(seed), size, is_complex))
    values, vectors = solve(matrix, count)
    assert values == pytest.approx(np.linalg.eigvalsh(matrix)[:count], abs=1e-9 * 10.0**exponent)
    assert np.allclose(matrix @ vectors, vectors * values, atol=1e-7 * 10.0**exponent)


@pytest.mark.parametrize("depth", [1, 1e-3, 1e-6])
@pytest.mark.parametrize("seed", range(4))
def test_a_lower_state_is_found_in_a_block_whose_diagonal_is_high(seed, depth):
    random = np.random.default_rng(seed)
    low, high = random_block(random, 150), 8 * random_block(random, 100)
    expected = np.linalg.eigvalsh(low)[0] - depth
    high += (expected - np.linalg.eigvalsh(high)[0]) * np.eye(100)
    assert high.diagonal().min() > np.median(low.diagonal())
    assert solve(sparse.block_diag([low, high]))[0] == pytest.approx([expected], abs=1e-9)


def test_a_constant_and_a_diagonal_matrix():
    assert solve(3 * np.eye(50), 2)[0] == pytest.approx([3, 3])
    assert solve(np.diag(np.arange(200.0) // 2), 3)[0] == pytest.approx([0, 0, 1], abs=1e-10)


def test_steps_are_reported_and_too_many_are_an_error(monkeypatch):
    monkeypatch.setattr(davidson, "MAX_STEPS", 2)
    heard = []
    with progress.listening(heard.append), progress.within("sector 1"), pytest.raises(ComputationError, match="steps"):
        solve(random_block(np.random.default_rng(0), 100))
    assert heard[1].startswith("sector 1, diagonalising 100 states: step 2")
