import itertools

import galois
import numpy as np
import pytest

from taper.codes.orthogonal_array import rao_hamming


@pytest.mark.parametrize("digits", [1, 2, 3])
def test_the_array_has_strength_two(digits):
    order = 3**digits
    array = rao_hamming(digits, order + 1)
    assert array.shape == (9**digits, order + 1)
    for first, second in itertools.combinations(array.T, 2):
        assert np.array_equal(np.sort(first * order + second), np.arange(order**2))
    element = galois.GF(order, compile="python-calculate")
    for factor in (2, order - 1):
        assert np.array_equal(array[:, factor + 1], element(array[:, 0]) + element(factor) * element(array[:, 1]))
