"""Packed stand-ins for real integrals with only 4-fold symmetry, as downfolding or complex orbitals give them.

Such integrals are the sum of a part with (pq|rt) = (qp|rt) and a part with (pq|rt) = -(qp|rt). A real rotation of the
orbitals keeps the two apart, so a symmetry of the whole is one of each. The search runs on the first part, and its
proposals are judged on both.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from taper.algebra.bits import Array
from taper.model.integrals import Integrals


def are_real(integrals: Integrals) -> bool:
    return not any(map(np.iscomplexobj, (*integrals.one_body, *integrals.two_body)))


def eightfold_part(integrals: Integrals) -> Integrals:
    """The mean of (pq|rt) and (qp|rt). It has the whole Coulomb matrix of every symmetric density."""
    return _packed(integrals, lambda one, other: (one + other) / 2)


def summed_sizes(integrals: Integrals) -> Integrals:
    """Integrals whose sizes are those of both parts added up, which bound the Pauli terms as real orbitals' do."""
    return _packed(integrals, lambda one, other: np.maximum(abs(one), abs(other)))


def _packed(integrals: Integrals, combine: Callable[[Array, Array], Array]) -> Integrals:
    if integrals.packed:
        return integrals
    p, q = np.tril_indices(integrals.num_orbitals)
    distinct = {id(block): block for block in integrals.two_body}
    packed = {key: np.ascontiguousarray(combine(g[p, q], g[q, p])[:, p, q]) for key, g in distinct.items()}
    return Integrals(integrals.constant, integrals.one_body, tuple(packed[id(block)] for block in integrals.two_body))
