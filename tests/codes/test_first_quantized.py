import math

import numpy as np
import pytest

from taper.algebra.matrix import all_states
from taper.codes.first_quantized import FirstQuantizedCode
from tests.support.codes import sector
from tests.support.hamiltonians import random_integrals
from tests.support.running import quietly


def partitions(total, largest):
    if total == 0:
        yield ()
    for first in range(min(total, largest), 0, -1):
        yield from ((first, *rest) for rest in partitions(total - first, first))


@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_eigenvalues_and_the_gap_of_h_perp(count):
    code = FirstQuantizedCode(sector(4, count), False, (0, 1, 2, 3), 0)
    values = np.linalg.eigvalsh(code.antisymmetry().matrix(all_states(2 * count)).toarray()).round(9)
    expected = {
        (math.comb(count, 2) - sum(math.comb(n, 2) for n in columns) + sum(b * n for b, n in enumerate(columns))) / 2
        for columns in partitions(count, count)
    }
    assert set(values) == expected
    assert values[values > 0].min() == count / 2
    assert np.count_nonzero(values == 0) == math.comb(4, count)


def test_padding_modes_need_a_penalty():
    """With a repulsive spectrum, particles would rather sit in the padding, which H_perp allows."""
    integrals = random_integrals(0, 3)
    integrals.one_body[0][np.diag_indices(3)] += 10
    result = quietly(integrals, electrons=2, method="first-quantized")
    code, states = result._record.encoding, all_states(6)
    as_printed = code.first_quantize(result._source.operator).plus(1e3, code.antisymmetry())
    assert np.linalg.eigvalsh(as_printed.matrix(states).toarray())[0] < result.energy() - 1
    assert np.linalg.eigvalsh(result.to_sparse().toarray())[0] == pytest.approx(result.energy())
