"""Integrals from a fermionic operator, so that an electron count can be given to it."""

from __future__ import annotations

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.ladder import LadderSum
from taper.limits import require_memory
from taper.model.integrals import Integrals, mode_numbers


def to_integrals(ladder: LadderSum, num_species: int, spin_order: str | None) -> Integrals | None:
    """The integrals of an operator that conserves each species, or None if it has more than two-body terms."""
    size = ladder.num_modes
    require_memory(64 * size**4, f"the integrals of {size} modes", "Give an FCIDUMP or PySCF integrals instead")
    tensors = {length: np.zeros((size,) * length, complex) for length in (0, 2, 4)}
    for factors, weights in ladder.normal_ordered().groups:
        length = factors.shape[1]
        balanced = 2 * (factors & 1).sum(axis=1) == length  # the others cancel, as the count is conserved
        if length == 0:
            tensors[0] += weights.sum()
        elif length in tensors:
            np.add.at(tensors[length], tuple(factors[balanced].T >> 1), weights[balanced])
        elif weights[balanced].any():
            return None
    # u[p, r, t, q] a+_p a+_r a_t a_q, antisymmetrised, is (pq|rt) - (pt|rq).
    pairs = tensors[4] - tensors[4].transpose(1, 0, 2, 3)
    pairs = (pairs - pairs.transpose(0, 1, 3, 2)).transpose(0, 3, 1, 2)
    modes = mode_numbers(num_species, size // num_species, spin_order)
    one_body = tuple(tensors[2][np.ix_(species, species)] for species in modes)
    two_body = tuple(
        pairs[np.ix_(modes[s], modes[s], modes[u], modes[u])] / (2 if s == u else 1)
        for s in range(num_species)
        for u in range(s, num_species)
    )
    return Integrals(float(tensors[0].real), one_body, two_body)


def over_real_orbitals(integrals: Integrals, tolerance: float) -> Integrals:
    """The same Hamiltonian with packed blocks, and restricted if it is free of spin; or unchanged if it has none.

    An operator fixes a same-spin block only through A(pq|rt) = (pq|rt) - (pt|rq). If any block with the symmetry of
    real orbitals gives A, then so does (A(pq|rt) + A(qp|rt)) / 3.
    """
    if integrals.num_species != 2:
        return integrals

    def close(first: Array, second: Array) -> bool:
        return bool(np.abs(first - second).max() <= tolerance)

    def antisymmetrised(block: Array) -> Array:
        return block - block.transpose(0, 3, 2, 1)

    alpha, mixed, beta = integrals.two_body
    targets = [antisymmetrised(alpha), antisymmetrised(beta)]
    same_spin = [(target + target.transpose(1, 0, 2, 3)).real / 3 for target in targets]
    if not (
        all(close(h, h.real) for h in integrals.one_body)
        and close(mixed, mixed.real.transpose(1, 0, 2, 3))
        and all(close(antisymmetrised(block), target) for block, target in zip(same_spin, targets, strict=True))
    ):
        return integrals
    high, low = np.tril_indices(integrals.num_orbitals)
    one_body = tuple(h.real.copy() for h in integrals.one_body)
    blocks = tuple(np.ascontiguousarray(g[high, low][:, high, low]) for g in (same_spin[0], mixed.real, same_spin[1]))
    if close(*one_body) and close(blocks[1], blocks[1].T) and all(close(antisymmetrised(mixed), t) for t in targets):
        return Integrals.from_restricted(integrals.constant, one_body[0], blocks[1])
    return Integrals(integrals.constant, one_body, blocks)
