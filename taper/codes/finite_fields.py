"""Sums and products in the finite fields GF(p^m) that the codes need.

An element is a polynomial over GF(p), written as the integer whose digits in base p are its coefficients. Products are
taken modulo the field's Conway polynomial. The galois package does the same and is the tests' judge, but importing it
takes longer than building a code.
"""

from __future__ import annotations

import numpy as np

from taper.algebra.bits import Array

# For each order p^m with m > 1: p, and the coefficients of 1, x, ..., x^(m - 1) in the polynomial, which ends in x^m.
CONWAY_POLYNOMIALS = {
    4: (2, (1, 1)),
    8: (2, (1, 1, 0)),
    16: (2, (1, 1, 0, 0)),
    9: (3, (2, 2)),
    27: (3, (1, 2, 0)),
    81: (3, (2, 0, 0, 2)),
    243: (3, (1, 2, 0, 0, 0)),
    729: (3, (2, 2, 1, 0, 2, 0)),
    2187: (3, (1, 0, 2, 0, 0, 0, 0)),
    6561: (3, (2, 2, 2, 0, 1, 2, 0, 0)),
}


def add(order: int, left: Array, right: Array) -> Array:
    """The sums in GF(order), for a prime or one of the orders above. The arrays broadcast."""
    prime, polynomial = CONWAY_POLYNOMIALS.get(order, (order, (0,)))
    places = [prime**power for power in range(len(polynomial))]
    return np.asarray(sum((left // place + right // place) % prime * place for place in places))


def multiply(order: int, left: Array, right: Array) -> Array:
    """The products in GF(order), likewise, by Horner's rule over the digits of `right`."""
    prime, polynomial = CONWAY_POLYNOMIALS.get(order, (order, (0,)))
    places = prime ** np.arange(len(polynomial))
    digits = left[..., None] // places % prime
    product = np.zeros_like(digits)
    for place in places[::-1]:
        times_x = np.concatenate([0 * product[..., :1], product[..., :-1]], axis=-1) - product[..., -1:] * polynomial
        product = (times_x + digits * (right[..., None] // place % prime)) % prime
    return np.asarray(product @ places)
