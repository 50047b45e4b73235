import numpy as np
import pytest

from taper.algebra import bits
from taper.model.counts import Counts
from tests.support import dense
from tests.support.mapped import ORDERS


@pytest.mark.parametrize("spin_order", ORDERS)
def test_counts_list_their_determinants_and_penalise_the_rest(spin_order):
    counts = Counts(6, spin_order, (2, 1))
    listed = sorted(map(tuple, bits.unpack(counts.determinants(), 6).tolist()))
    assert listed == sorted(map(tuple, dense.occupations(6, spin_order, 2, 1).tolist()))
    filled = np.arange(64)[:, None] >> np.arange(6)[::-1] & 1
    alpha, beta = (filled[:, modes].sum(axis=1) for modes in dense.spin_modes(6, spin_order))
    assert np.allclose(dense.dense(dense.pairs_of(counts.penalty())), np.diag((alpha - 2) ** 2 + (beta - 1) ** 2))
