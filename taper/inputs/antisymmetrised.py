"""Antisymmetrised integrals A_pqrt = (pq|rt) - (pt|rq), as coupled-cluster and downfolding (DUCC) programs write them.

Within one spin they define the Hamiltonian as well as (pq|rt) do, but with the factor 1/4 in place of 1/2:

    1/2 sum (pq|rt) a+_p a+_r a_t a_q  =  1/4 sum A_pqrt a+_p a+_r a_t a_q.

An antisymmetric block may thus be A, or A/2 written for the usual factor. Two kinds of evidence tell which: the block
between opposite spins, if both spins have the same orbitals, and a Fock matrix that only one reading makes diagonal.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum

import numpy as np

from taper.algebra.bits import Array
from taper.inputs import tensors
from taper.notes import Notes

# Blocks that agree to this share of their largest integral are the same numbers, written to ten decimals.
_SAME = 1e-8
# Agreement to this share already shows the factor, in a file of few decimals or one that drops small integrals.
_ALIKE = 1e-3
# Canonical orbitals leave less than this share of the off-diagonal one-electron integrals in the Fock matrix.
_CANONICAL = 1e-2
# Off-diagonal one-electron integrals below this share of the largest vanish by symmetry, and prove nothing.
_VANISHING = 1e-5


class Factor(Enum):
    """What stands before the sum over a block. The value turns the block into A."""

    QUARTER = 1.0
    HALF = 2.0


def is_antisymmetric(block: Array) -> bool:
    if block.ndim != 4 or not (largest := tensors.size_of(block)):
        return False
    return all(tensors.size_of(slab + slab.T) <= tensors.tolerance(largest) for slab in block)


def find_factor(one_body: Sequence[Array], two_body: Sequence[Array], *, all_blocks: bool = False) -> Factor | None:
    """The factor before the two-body sum, or None where it cannot be told.

    `two_body` is one dense block, or (aa, ab, bb).

    With `all_blocks`, the three were cut from one antisymmetrised tensor, so ab has the factor of the others.
    """
    if len(two_body) == 3 and not all_blocks:
        for factor in Factor:
            if all(_antisymmetrises_to(two_body[1], factor.value * block, _ALIKE) for block in two_body[::2]):
                return factor
    fitting = [factor for factor in Factor if _has_diagonal_fock(one_body, _scaled(two_body, factor, all_blocks))]
    return fitting[0] if len(fitting) == 1 else None


def plain_blocks(two_body: Sequence[Array], factor: Factor, *, all_blocks: bool = False) -> list[Array]:
    """Blocks (pq|rt) of the same Hamiltonian: one for both spins, or those of real orbitals, where that is possible."""
    blocks = _scaled(two_body, factor, all_blocks)
    if len(blocks) == 3 and all(_antisymmetrises_to(blocks[1], block) for block in blocks[::2]):
        return [tensors.exchange_averaged(blocks[1])] * 3
    blocks[::2] = map(_plain, blocks[::2])
    return blocks


def report(name: str, factor: Factor, notes: Notes, *, certain: bool) -> None:
    found = f"{name}: the same-spin integrals are antisymmetrised, (ij|kl) - (il|kj), and"
    taken, other, remedy = ("1/4", "1/2", "double") if factor is Factor.QUARTER else ("1/2", "1/4", "halve")
    if certain:
        notes.remark(f"{found} are summed with the factor {taken}")
    else:
        notes.warn(f"{found} nothing shows their factor. {taken} is assumed; if {other} is meant, {remedy} them")


def over_spinors(name: str, stated: bool | None, notes: Notes) -> bool:
    """Whether a lone antisymmetric block is over spin orbitals. Over spatial ones it would lack the opposite spins."""
    if stated is None:
        notes.warn(
            f"{name}: the only two-electron block is antisymmetrised, so each orbital is read as one mode, a spin "
            "orbital. --spinors or --no-spinors settles it"
        )
    return stated is not False


def _scaled(two_body: Sequence[Array], factor: Factor, all_blocks: bool) -> list[Array]:
    return [block * factor.value if all_blocks or index != 1 else block for index, block in enumerate(two_body)]


def _antisymmetrises_to(plain: Array, antisymmetrised: Array, share: float = _SAME) -> bool:
    gap = tensors.size_of(plain - plain.transpose(0, 3, 2, 1) - antisymmetrised)
    return gap <= share * tensors.size_of(plain)


def _plain(block: Array) -> Array:
    """For real orbitals, (A_pqrt + A_pqtr) / 3 is (pq|rt) less its totally symmetric part, which adds nothing to H."""
    real = (block + block.transpose(0, 1, 3, 2)) / 3
    if np.iscomplexobj(block) or not _antisymmetrises_to(real, block):
        return block / 2
    return tensors.exchange_averaged((real + real.transpose(1, 0, 2, 3)) / 2)


def _has_diagonal_fock(one_body: Sequence[Array], two_body: Sequence[Array]) -> bool:
    """Whether filling some number of the lowest orbitals of each spin cancels the off-diagonal part of alpha's h."""
    h = one_body[0]
    off_diagonal = np.triu(np.ones(h.shape, bool), 1)
    if (bare := tensors.size_of(h[off_diagonal])) <= _VANISHING * tensors.size_of(h):
        return False
    # Row i: the potential that an electron in orbital i, of the same spin or the other, exerts on an alpha electron.
    potentials = [np.einsum("pqii->ipq", block)[:, off_diagonal] for block in two_body[:2]]
    as_listed = [np.arange(len(h))] * len(potentials)
    for orders in (as_listed, [np.argsort(each.diagonal().real, kind="stable") for each in one_body]):
        same, *opposite = (each[order].cumsum(axis=0) for each, order in zip(potentials, orders, strict=True))
        for other in [0.0, *(opposite[0] if opposite else ())]:
            if np.abs(h[off_diagonal] + same + other).max(axis=1).min() < _CANONICAL * bare:
                return True
    return False
