import galois
import numpy as np
import pytest

from taper.codes import finite_fields


def test_the_polynomials_are_conways():
    for order, (prime, lower) in finite_fields.CONWAY_POLYNOMIALS.items():
        assert prime ** len(lower) == order
        assert galois.conway_poly(prime, len(lower)).coeffs.tolist() == [1, *reversed(lower)]


@pytest.mark.parametrize("order", [2, 3, 4, 8, 9, 16, 23, 81])
def test_sums_and_products_equal_those_of_galois(order):
    left, right = np.random.default_rng(order).integers(order, size=(2, 40))
    element = galois.GF(order, compile="python-calculate")
    assert np.array_equal(finite_fields.add(order, left[:, None], right), element(left)[:, None] + element(right))
    assert np.array_equal(finite_fields.multiply(order, left[:, None], right), element(left)[:, None] * element(right))
