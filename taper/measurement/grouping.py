"""From a Hamiltonian to groups that sum to it, less its constant, and each group's share of the shots.

1. A model of the state gives the covariances (covariance.py).
2. Sorted insertion gives every term a group (insertion.py). Commuting groups take whole families, since the terms of a
   family cancel each other's noise only if they are measured together.
3. Each coefficient is shared among all the groups that can measure it (splitting.py).

The best share of the shots for a group is in proportion to its standard deviation.
"""

from __future__ import annotations

import itertools

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.degeneracy import ascending_order
from taper.algebra.pauli import PauliSum
from taper.limits import require_at_most
from taper.measurement.covariance import SAME_SIZE, Covariances
from taper.measurement.insertion import CommutingGroup, QubitwiseGroup, qubitwise_homes, sorted_insertion
from taper.measurement.splitting import split_coefficients

# Sorted insertion is quadratic, and takes some minutes for this many terms.
MAX_GROUPED_TERMS = 2_000_000
# Only so many groups share terms. The later ones get too few shots to be of help.
_SHARING_GROUPS = 300
# Relative to the largest. Smaller sizes are mostly round-off, and count as equal.
_SMALLEST_SIZE = 1e-7
# Relative to its term. A smaller piece goes back to the term's own group.
_SMALLEST_PIECE = 1e-9


def find_groups(terms: PauliSum, reference: Words | None, *, commuting: bool) -> list[tuple[PauliSum, float]]:
    """Each group's terms and its share of the shots. `reference` is a basis state near the one to be measured."""
    if not len(terms := terms_to_measure(terms)):
        return []
    whole = terms.coefficients / terms.scale  # no square can then overflow
    model = Covariances.from_reference(terms.with_coefficients(whole), reference)
    home, entries, groups = _insert(terms, model if commuting else None, _SHARING_GROUPS)
    at_home = home[entries] == groups
    values = split_coefficients(whole, entries, groups, whole[entries] * at_home, model)
    kept = at_home | (np.abs(values) > _SMALLEST_PIECE * np.abs(whole[entries]))
    entries, groups, at_home, values = entries[kept], groups[kept], at_home[kept], values[kept]
    deviations = np.sqrt(model.variances(entries, groups, values))
    # A term's own group takes what the others leave, so the pieces sum to the coefficient.
    values = values * terms.scale * ~at_home
    values[at_home] = (terms.coefficients - np.bincount(entries, values))[entries[at_home]]
    pieces, edges = terms[entries].with_coefficients(values), np.append(0, np.cumsum(np.bincount(groups)))
    parts = (pieces[start:stop] for start, stop in itertools.pairwise(edges.tolist()))
    return list(zip(parts, (deviations / deviations.sum()).tolist(), strict=True))


def best_shares(parts: list[PauliSum], reference: Words | None) -> list[float]:
    """The share of the shots for each of these groups."""
    if not parts:
        return []
    pieces = PauliSum.concatenate(parts, parts[0].num_qubits)
    first, entries = bits.group(np.vstack([pieces.x, pieces.z]))
    if not pieces.scale:
        return [1 / len(parts)] * len(parts)
    values = pieces.coefficients / pieces.scale
    model = Covariances.from_reference(pieces[first].with_coefficients(np.bincount(entries, values)), reference)
    deviations = np.sqrt(model.variances(entries, np.repeat(np.arange(len(parts)), list(map(len, parts))), values))
    return list((deviations / deviations.sum()).tolist())


def count_qubitwise_groups(terms: PauliSum) -> int:
    return int(_insert(terms, None, 0)[0].max()) + 1 if len(terms := terms_to_measure(terms)) else 0


def terms_to_measure(terms: PauliSum) -> PauliSum:
    """All but the constant and those that are zero."""
    require_at_most(len(terms), MAX_GROUPED_TERMS, "terms to group", "Choose an active space, or raise --cutoff")
    return terms[(terms.x | terms.z).any(axis=0) & (terms.coefficients != 0)]


def _largest_first(sizes: Array) -> Array:
    return ascending_order(-np.log(sizes.clip(_SMALLEST_SIZE * sizes.max())), SAME_SIZE)


def _insert(terms: PauliSum, model: Covariances | None, num_filled: int) -> tuple[Array, Array, Array]:
    """Each term's own group, and then the entries: the terms that each group measures, beside its ascending number.

    The groups are commuting ones with a model, else qubit-wise. The first `num_filled` also measure others' terms.
    """
    order, bundles = _largest_first(np.abs(terms.coefficients)), np.ones(len(terms), int)
    if model is not None:
        variances = model.variances(np.arange(len(terms)), model.families, terms.coefficients / terms.scale)
        families = _largest_first(np.sqrt(variances))
        order = order[np.argsort(np.argsort(families)[model.families[order]], kind="stable")]
        bundles = np.bincount(model.families)[families]
    group = (QubitwiseGroup if model is None else CommutingGroup)(terms[order])
    found = list(itertools.islice(sorted_insertion(group, bundles, num_filled), num_filled if model is None else None))
    home = np.full(len(terms), -1)
    for number, (own, _) in enumerate(found):
        home[order[own]] = number
    entries, groups = [order[able] for _, able in found], [np.full(len(able), n) for n, (_, able) in enumerate(found)]
    if len(rest := order[home[order] < 0]):
        home[rest] = len(found) + qubitwise_homes(terms[rest])
        entries.append(rest[np.argsort(home[rest], kind="stable")])
        groups.append(home[entries[-1]])
    return home, np.concatenate(entries), np.concatenate(groups)
