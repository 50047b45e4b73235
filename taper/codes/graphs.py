"""Bipartite graphs of girth 2N + 2 or more, with as many edges (modes) as can be found for their vertices (qubits).

The incidence matrix of such a graph tells any two sets of N edges apart, since their difference would hold a cycle of
at most 2N edges (section VI of arXiv:1701.08213). The paper adds random edges to an empty graph while the girth allows.
Here that search also starts from the graphs of geometries.py. It uses integers alone, and of equally large graphs the
first wins, so a seed fixes the result.
"""

from __future__ import annotations

import bisect
from collections.abc import Iterator
from functools import cache

import numpy as np

from taper import progress
from taper.codes.draws import Draws
from taper.codes.geometries import Edges, chord_graph, incidence_graphs

# Each new edge updates a table of all distances, so the search takes more than the cube of this.
MAX_VERTICES = 1000
# The distance between components. Twice this still fits the table's 16 bits.
_UNCONNECTED = 10_000
# Small graphs are searched for again and again: the trials times the squared vertices stay under `_TRIAL_WORK`.
_MAX_TRIALS = 12
_TRIAL_WORK = 20_000


@cache
def best_graph(num_vertices: int, num_particles: int, seed: int = 0) -> Edges:
    """The edges of the largest graph found, from known graphs cut down or grown to size and from greedy searches."""
    girth, random = 2 * num_particles + 2, Draws([seed, num_vertices, num_particles])
    trials = max(1, min(_MAX_TRIALS, _TRIAL_WORK // num_vertices**2))
    candidates: list[Edges] = []
    for start in _starting_graphs(num_vertices, num_particles):
        for _ in range(trials if start else 3 * trials):
            progress.report(f"seeking a graph on {num_vertices} vertices: try {len(candidates) + 1}")
            candidates.append(_grown(_cut_down(start, num_vertices, random), num_vertices, girth, random))
    largest = max(candidates, key=len)
    return tuple(sorted(largest))


def smallest_graph(num_edges: int, num_particles: int, seed: int = 0) -> Edges:
    """A graph with exactly `num_edges` edges, on the fewest vertices found. At worst it is a tree."""
    sizes = range(2, num_edges + 2)
    place = bisect.bisect_left(sizes, num_edges, key=lambda size: len(best_graph(size, num_particles, seed)))
    return best_graph(sizes[place], num_particles, seed)[:num_edges]


def _starting_graphs(num_vertices: int, num_particles: int) -> Iterator[Edges]:
    """The empty graph and the known ones nearest in size. For one particle, the complete bipartite graph is best."""
    if num_particles == 1:
        half = num_vertices // 2
        yield tuple((left, right) for left in range(half) for right in range(half, num_vertices))
        return
    yield ()
    lengths = range(2 * num_particles + 4, 2 * num_vertices // (num_particles + 1) + 5, 2)
    yield from [chord_graph(length, num_particles) for length in lengths if (num_particles + length // 2) % 2 == 0][-2:]
    yield from incidence_graphs(num_vertices, num_particles)


def _cut_down(edges: Edges, num_vertices: int, random: Draws) -> Edges:
    """Remove vertices of least degree until `num_vertices` are left."""
    size = 1 + max(map(max, edges), default=-1)
    if size <= num_vertices:
        return edges
    adjacent = np.zeros((size, size), bool)
    adjacent[tuple(np.transpose(edges))] = True
    adjacent |= adjacent.T
    degrees = adjacent.sum(axis=1) + random.fractions(size)  # the fractions break ties
    for _ in range(size - num_vertices):
        gone = np.argmin(degrees)
        degrees -= adjacent[gone]
        degrees[gone] = np.inf
    kept = np.flatnonzero(np.isfinite(degrees))
    return tuple((u, v) for u, v in np.argwhere(np.triu(adjacent[np.ix_(kept, kept)])).tolist())


def _grown(start: Edges, num_vertices: int, girth: int, random: Draws) -> Edges:
    """Join far-apart vertices by the shortest new path that the girth allows, until vertices run out."""
    from scipy.sparse import csgraph

    edges, used = list(start), 1 + max(map(max, start), default=0)
    adjacent = np.zeros((num_vertices, num_vertices))
    adjacent[tuple(np.array(edges, int).reshape(-1, 2).T)] = 1
    distances = csgraph.shortest_path(adjacent, directed=False, unweighted=True).clip(max=_UNCONNECTED).astype(np.int16)

    def join(u: int, v: int) -> None:
        edges.append((min(u, v), max(u, v)))
        across = distances[:, u, None] + distances[v] + 1
        np.minimum(distances, np.minimum(across, across.T), out=distances)

    while True:
        among = distances[:used, :used]
        # A cycle must be even, so an edge joins only vertices at an odd distance, or two components.
        closable = (among >= girth - 1) & ((among % 2 == 1) | (among == _UNCONNECTED))
        length = 1 if closable.any() else girth - int(among.max())
        if length - 1 > num_vertices - used:
            if used == num_vertices:
                return tuple(edges)
            join(random.below(used), used)
            used += 1
            continue
        ends = np.argwhere(closable if length == 1 else among == among.max())
        u, v = ends[random.below(len(ends))].tolist()
        path = [u, *range(used, used + length - 1), v]
        used += length - 1
        for step in range(length):
            join(path[step], path[step + 1])
