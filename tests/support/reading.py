"""Helpers for the tests of the readers."""

import numpy as np

from taper.inputs.read import read_stored_input
from taper.notes import Notes
from taper.options import Options


def read(text, name="input", notes=None, **options):
    """Read text or bytes as the contents of a file. The default name gives no hint of the format."""
    data = text.encode() if isinstance(text, str) else text
    return read_stored_input(data, name, "", Options.from_values(options), Notes() if notes is None else notes)


def terms_of(found):
    """The Pauli terms of an input, as (label, coefficient)."""
    operator = found.content.operator
    return list(zip(operator.labels(), operator.coefficients.tolist(), strict=True))


def products_of(found):
    """The ladder products of an input, keyed as in OpenFermion."""
    products = {}
    for factors, coefficients in found.content.operator.groups:
        for row, coefficient in zip(factors.tolist(), coefficients, strict=True):
            key = tuple(divmod(factor, 2) for factor in row)
            products[key] = products.get(key, 0) + coefficient
    return products


def random_integrals(size, seed, spins=1, dtype=float):
    """(h by spin, (pq|rt) by pair of spins) of random orbitals on a grid, so with every property of true integrals."""
    rng = np.random.default_rng(seed)
    points = 4 * size
    kernel = 1 / (1 + np.abs(np.subtract.outer(np.arange(points), np.arange(points))))
    core = rng.normal(size=(points, points))
    one_body, densities = [], []
    for _ in range(spins):
        raw = rng.normal(size=(points, size)) + (1j * rng.normal(size=(points, size)) if dtype is complex else 0)
        orbitals = np.linalg.qr(raw)[0]
        one_body.append(orbitals.conj().T @ (core + core.T) @ orbitals)
        densities.append(np.einsum("xp,xq->xpq", orbitals.conj(), orbitals))
    pairs = [(0, 0)] if spins == 1 else [(0, 0), (0, 1), (1, 1)]
    return one_body, [
        np.einsum("xpq,xy,yrt->pqrt", densities[s], kernel, densities[u], optimize=True) for s, u in pairs
    ]


def assert_integrals(integrals, one_body, two_body, constant, atol=1e-12):
    """Compare with dense blocks. A single block stands for those of every spin."""
    pairs = [(0, 0)] if integrals.num_species == 1 else [(0, 0), (0, 1), (1, 1)]
    for spin, h in enumerate(integrals.one_body):
        np.testing.assert_allclose(h, one_body[spin % len(one_body)], rtol=0, atol=atol)
    for index, pair in enumerate(pairs):
        np.testing.assert_allclose(integrals.dense(*pair), two_body[index % len(two_body)], rtol=0, atol=atol)
    assert abs(integrals.constant - constant) <= atol
