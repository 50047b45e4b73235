import numpy as np
from hypothesis import given

from taper.algebra.ladder import LadderSum
from taper.mapping.linear import LinearMapping
from tests.support import dense
from tests.support.hamiltonians import (
    fock_matrix,
)
from tests.support.mapped import as_openfermion, operators


@given(operators)
def test_normal_ordering_keeps_the_operator(terms):
    ordered = LadderSum.from_terms(terms.items(), 5).normal_ordered()
    assert all((np.diff(factors & 1) <= 0).all() for factors, _ in ordered.groups)
    mapped = dense.dense(dense.pairs_of(LinearMapping("jw", 5).from_ladder(ordered)), 5)
    assert np.allclose(mapped, fock_matrix(as_openfermion(terms), 5))
