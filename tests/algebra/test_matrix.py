"""Both routes to a matrix among chosen states, against the letters applied one at a time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from taper.algebra import bits, matrix
from taper.algebra.matrix import all_states, operator_matrix
from taper.algebra.pauli import PauliSum
from tests.support import dense

# For each letter and bit: the bit that it becomes, and the factor.
ACTIONS = {"I": [(0, 1), (1, 1)], "X": [(1, 1), (0, 1)], "Y": [(1, 1j), (0, -1j)], "Z": [(0, 1), (1, -1)]}


@pytest.mark.parametrize("work", [0, 10**9], ids=["by flips", "by pairs"])
@given(st.integers(0, 2**16), st.sampled_from([0, 30, 66]), st.integers(0, 9))
def test_the_matrix_equals_its_plain_twin(work, seed, padding, count):
    random = np.random.default_rng(seed)
    labels = sorted({"Z" * padding + "".join(random.choice(list("IXYZ"), 4)) for _ in range(40)})
    values = random.normal(size=len(labels))
    states = ["1" * padding + f"{state:04b}" for state in random.permutation(16)[:count]]
    expected = np.zeros((count, count), complex)
    for label, value in zip(labels, values, strict=True):
        for column, state in enumerate(states):
            image, factors = zip(*(ACTIONS[a][int(bit)] for a, bit in zip(label, state, strict=True)), strict=True)
            if (target := "".join(map(str, image))) in states:
                expected[states.index(target), column] += value * np.prod(factors)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(matrix, "WORK_PER_CALL", work)
        found = matrix.operator_matrix(
            PauliSum.from_labels(labels, values), bits.from_texts(states, padding + 4, "bit")
        )
    assert np.allclose(found.toarray(), expected, rtol=0, atol=1e-13)


@given(st.lists(st.text("IXYZ", min_size=4, max_size=4), min_size=1, max_size=300), st.sampled_from([0, 30, 70]))
def test_matrix_equals_the_dense_one(labels, idle):
    terms = PauliSum.from_labels([label + "I" * idle for label in labels], np.cos(np.arange(len(labels))))
    states = bits.from_texts([text + "1" * idle for text in bits.to_texts(all_states(4), 4)], 4 + idle, "qubit")
    expected = dense.dense(zip(labels, terms.coefficients, strict=True))
    assert np.allclose(operator_matrix(terms, states[:, 3:]).toarray(), expected[3:, 3:])
