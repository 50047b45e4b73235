"""Known bipartite graphs of high girth, from which the search in graphs.py starts.

The cycle with chords is from section VI of arXiv:1701.08213. The others join each point of a finite geometry to the
lines through it. For a generalised n-gon that graph has girth 2n, and so serves up to n - 1 particles: projective
planes have n = 3, quadrangles 4 and hexagons 6.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cache

import numpy as np

from taper.algebra.bits import Array
from taper.codes import finite_fields

Edges = tuple[tuple[int, int], ...]

# The orders q of the finite fields. The plane of order 23 already has more than the 1,000 vertices searched for.
_ORDERS = (2, 3, 4, 5, 7, 8, 9, 11, 13, 16, 17, 19, 23)
# The generalised hexagon of order 2 (Tutte's 12-cage), in Lederberg-Coxeter-Frucht notation.
_HEXAGON = (17, 27, -13, -59, -35, 35, -11, 13, -53, 53, -27, 21, 57, 11, -21, -57, 59, -17) * 7


def chord_graph(length: int, num_particles: int) -> Edges:
    """A cycle whose opposite vertices are joined by paths of N edges.

    It has girth 2N + 2 if the length is at least 2N + 4, and is bipartite if N + length / 2 is even.
    """
    edges, used = list(itertools.pairwise([*range(length), 0])), length
    for start in range(length // 2):
        edges += itertools.pairwise([start, *range(used, used + num_particles - 1), start + length // 2])
        used += num_particles - 1
    return tuple((min(edge), max(edge)) for edge in edges)


def incidence_graphs(num_vertices: int, num_particles: int) -> Iterator[Edges]:
    """The generalised polygons with enough girth that come nearest to `num_vertices`, from below and above."""
    if num_particles in (2, 3):
        sizes = [2 * sum(order**power for power in range(num_particles + 1)) for order in _ORDERS]
        above = int(np.searchsorted(sizes, num_vertices))
        for order in _ORDERS[max(0, above - 1) : above + 1]:
            yield projective_plane(order) if num_particles == 2 else symplectic_quadrangle(order)
    elif num_particles in (4, 5) and num_vertices > len(_HEXAGON) // 3:
        size = len(_HEXAGON)
        pairs = ((vertex, (vertex + step) % size) for vertex, jump in enumerate(_HEXAGON) for step in (1, jump))
        yield tuple(sorted({(min(pair), max(pair)) for pair in pairs}))


@cache
def projective_plane(order: int) -> Edges:
    """Points against lines of PG(2, q): girth 6."""
    points = _points(order, 3)
    return _incidences(_inner_products(order, points, points) == 0)


@cache
def symplectic_quadrangle(order: int) -> Edges:
    """Points of PG(3, q) against the lines on which a symplectic form vanishes: girth 8."""
    points, negative = _points(order, 4), np.argmin(_arithmetic_tables(order)[0], axis=1)
    duals = np.stack([points[:, 1], negative[points[:, 0]], points[:, 3], negative[points[:, 2]]], axis=1)
    orthogonal = _inner_products(order, points, duals) == 0
    # Such a line is the set of points orthogonal to two of its own.
    first, second = np.nonzero(np.triu(orthogonal, 1))
    return _incidences(np.unique(orthogonal[first] & orthogonal[second], axis=0).T)


def _incidences(on_line: Array) -> Edges:
    return tuple((point, len(on_line) + line) for point, line in np.argwhere(on_line).tolist())


def _points(order: int, dimension: int) -> Array:
    """The points of the projective space: the vectors whose first non-zero coordinate is 1."""
    vectors = itertools.product(range(order), repeat=dimension)
    return np.array([vector for vector in vectors if next(filter(None, vector), 0) == 1])


def _inner_products(order: int, left: Array, right: Array) -> Array:
    sums, products = _arithmetic_tables(order)
    total = np.zeros((len(left), len(right)), int)
    for axis in range(left.shape[1]):
        total = sums[total, products[left[:, axis, None], right[:, axis]]]
    return total


@cache
def _arithmetic_tables(order: int) -> tuple[Array, Array]:
    """The tables of addition and multiplication in GF(order)."""
    elements = np.arange(order)
    sums = finite_fields.add(order, elements[:, None], elements)
    return sums, finite_fields.multiply(order, elements[:, None], elements)
