"""The plan of a neighbouring geometry, with the circuits of an earlier one. One set of counts then serves both.

Each change of a coefficient is shared among the term's groups in proportion to the size of its pieces there. So the
pieces change smoothly with the geometry, and the shot noise cancels in a difference of two estimates.
"""

from __future__ import annotations

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Words
from taper.algebra.pauli import PauliSum
from taper.circuits.clifford import conjugated
from taper.measurement.grouping import best_shares, find_groups, terms_to_measure
from taper.measurement.plan import GroupPlan


def plan_like(earlier: GroupPlan, terms: PauliSum, reference: Words | None) -> GroupPlan:
    """The plan of `terms` that has the groups of `earlier`, and after them new ones for what those cannot measure."""
    size, grouping = terms.num_qubits, earlier.grouping
    parts, new = _rescaled([group.terms for group in earlier.groups], terms_to_measure(terms))
    for number, group in enumerate(earlier.groups):
        if not len(new):
            break
        fits = bits.is_zero(conjugated(new, group.gates).x)
        parts[number], new = PauliSum.concatenate([parts[number], new[fits]], size), new[~fits]
    parts += [part for part, _ in find_groups(new, reference, commuting=grouping == "commuting")]
    return GroupPlan.from_groups(grouping, terms, parts, best_shares(parts, reference), earlier.groups)


def _rescaled(parts: list[PauliSum], terms: PauliSum) -> tuple[list[PauliSum], PauliSum]:
    """The `parts` with pieces that sum to the coefficients of `terms`, and the terms that stand in no part."""
    if not parts:
        return [], terms
    pieces = PauliSum.concatenate(parts, terms.num_qubits)
    both = PauliSum.concatenate([pieces, terms], terms.num_qubits)
    first, label = bits.group(np.vstack([both.x, both.z]))
    of_piece, of_term = label[: len(pieces)], label[len(pieces) :]
    old, new = (np.bincount(of, each.coefficients, len(first)) for of, each in ((of_piece, pieces), (of_term, terms)))
    sizes = np.abs(pieces.coefficients) + np.finfo(float).tiny  # a term that had vanished is shared evenly
    fractions = sizes / np.bincount(of_piece, sizes)[of_piece]
    values = (pieces.coefficients - fractions * old[of_piece]) + fractions * new[of_piece]
    by_part = np.split(values, np.cumsum([len(part) for part in parts])[:-1])
    rescaled = [part.with_coefficients(each) for part, each in zip(parts, by_part, strict=True)]
    return rescaled, terms[of_term > of_piece.max()]
