"""Sharing each term's coefficient among the groups that can measure it, for the fewest shots.

With the share m_g of the shots for group g, the variance of the energy is sum_g Var_g / m_g. For given coefficients
the best shares are m_g ~ sqrt(Var_g). For given shares the best coefficients solve a linear system. Taking turns
between the two is known as iterative coefficient splitting.

The covariances C join only the terms of one family (covariance.py), so there is one small system for each. Let B_g be
the inverse of C among the terms of group g. Then the coefficients in that group are m_g B_g y, where y solves
(sum_g m_g B_g) y = c, and the group's variance is m_g times their product with y. The blocks B_g are inverted once.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from taper import progress
from taper.algebra.bits import Array
from taper.measurement.covariance import Covariances

# The shots fall by under a percent after this many turns.
TURNS = 12
# Relative to the largest. A share that underflowed to zero would make the system singular.
_LEAST_SHARE = 1e-30
# Numbers in one batch of blocks, which then stays in the CPU's cache.
_BATCH = 2**16
# Numbers in all the blocks and systems together: under a gigabyte at the peak.
_MAX_ELEMENTS = 2**25


def split_coefficients(
    coefficients: Array,
    terms: Array,
    groups: Array,
    start: Array,
    model: Covariances,
    max_elements: int = _MAX_ELEMENTS,
) -> Array:
    """The coefficient of term `terms[k]` in group `groups[k]`.

    `start` are such pieces that sum to the coefficients already. No turn makes the model's shots more than theirs.
    """
    shared = _shared_families(terms, groups, model, max_elements)[model.families]
    if not len(places := np.flatnonzero(shared[terms])):
        return start
    count, blocks = groups.max() + 1, model.blocks(terms[places], groups[places])
    places = places[order := _by_size(blocks)]
    unknowns = np.flatnonzero(shared)[_by_size(model.families[shared])]
    rank = np.zeros(len(shared), int)
    rank[unknowns] = np.arange(len(unknowns))
    sizes = np.bincount(model.families)[model.families[unknowns]]
    inverse, to_systems = _inverses(model, terms[places], np.bincount(blocks)[blocks[order]], rank, sizes)

    values, variances = start.copy(), model.variances(terms, groups, start)
    fixed = model.variances(terms, groups, start * ~shared[terms])
    for turn in range(TURNS):
        progress.report(f"sharing the terms among the groups: turn {turn + 1} of {TURNS}")
        shares = np.sqrt(variances / variances.max()).clip(_LEAST_SHARE)[groups[places]]
        y = _solve(to_systems @ shares, coefficients[unknowns], sizes)
        values[places] = shares * (inverse @ y)
        variances = fixed + np.bincount(groups[places], shares * values[places] * y[rank[terms[places]]], count).clip(0)
    return values


def _shared_families(terms: Array, groups: Array, model: Covariances, max_elements: int) -> Array:
    """Which families have a term in several groups. The largest are left out if all would exceed `max_elements`."""
    sizes, blocks = np.bincount(model.families), model.blocks(terms, groups)
    shared = np.bincount(model.families[terms]) > sizes
    elements = shared * (sizes**2 + np.bincount(model.families[terms], np.bincount(blocks)[blocks]))
    order = np.argsort(elements, kind="stable")
    shared[order[np.cumsum(elements[order]) > max_elements]] = False
    return shared


def _by_size(sets: Array) -> Array:
    """An order in which the members of a set stand together, and so do the sets of one size."""
    return np.lexsort((sets, np.bincount(sets)[sets]))


def _runs(sizes: Array) -> Iterator[tuple[int, int, int]]:
    """(size, start, stop) for batches of whole sets, given the size of each member's set in the order of `_by_size`."""
    found, starts, counts = (part.tolist() for part in np.unique(sizes, return_index=True, return_counts=True))
    for size, first, count in zip(found, starts, counts, strict=True):
        step = size * max(1, _BATCH // size**2)
        yield from ((size, start, min(start + step, first + count)) for start in range(first, first + count, step))


def _inverses(model: Covariances, terms: Array, block_sizes: Array, rank: Array, sizes: Array) -> tuple[Any, Any]:
    """The blocks B_g as two sparse matrices.

    One takes y to B_g y at each entry. The other takes each entry's share to the elements of all the families'
    systems, row after row. `rank` is each term's place in y, and `sizes` is the size of the family at each place.
    """
    from scipy import sparse

    edges = np.append(0, np.cumsum(block_sizes)).astype(np.int32)
    data, columns, elements = np.empty(edges[-1]), np.empty(edges[-1], np.int32), np.empty(edges[-1], np.int32)
    first_of_family = np.arange(len(sizes)) - (np.arange(len(sizes)) - np.searchsorted(sizes, sizes)) % sizes
    row_offsets = np.cumsum(sizes) - sizes - first_of_family
    for size, start, stop in _runs(block_sizes):
        members, span = terms[start:stop].reshape(-1, size), slice(edges[start], edges[stop])
        data[span] = model.inverse(members).ravel()
        columns[span].reshape(-1, size, size)[:] = rank[members][:, None, :]
        elements[span] = columns[span] + row_offsets[rank[members.ravel()]].repeat(size)
    inverse = sparse.csr_array((data, columns, edges), (len(terms), len(sizes)))
    return inverse, sparse.csc_array((data, elements, edges), (sizes.sum(), len(terms)))


def _solve(systems: Array, right: Array, sizes: Array) -> Array:
    solution, edges = np.empty(len(right)), np.append(0, np.cumsum(sizes))
    for size, start, stop in _runs(sizes):
        matrices = systems[edges[start] : edges[stop]].reshape(-1, size, size)
        solution[start:stop] = np.linalg.solve(matrices, right[start:stop].reshape(-1, size, 1)).ravel()
    return solution
