"""Checks on arrays of integrals, whatever their source, and their way into the packed form."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from taper import limits
from taper.algebra.bits import Array
from taper.errors import bad_line
from taper.model.integrals import Integrals, pair_index
from taper.notes import Notes

# Differences up to this share of the largest integral are round-off of the arithmetic that made them.
ROUND_OFF = 1e-13
# Squares of anything larger overflow.
LARGEST = 1e100
# Two copies of an integral may differ by this much (in hartree, or times the largest integral if that is below 1):
# files are written to as few as six decimals.
_WRITTEN_ROUNDING = 1e-5
# And by this share of the largest integral, which an ill-conditioned change of orbitals can lose.
_TRANSFORMATION_NOISE = 1e-8
# (pq|rt) and (qp|rt) that agree to this share of the largest integral are those of real orbitals.
_REAL_ORBITALS = 1e-10
# Exchange integrals that all lie below this share of the largest Coulomb integral are absent, as in a lattice model.
_NO_EXCHANGE = 1e-6
# Self-repulsions (pp|pp) that agree to this share are one parameter U of a model.
_SAME_REPULSION = 1e-9
# Two modes have one density if (pp|rr) exceeds this share of sqrt((pp|pp)(rr|rr)), its Cauchy-Schwarz bound.
_SAME_DENSITY = 0.9
# What spin symmetry makes zero (exchange between opposite spins, the gap within a pair) stays below this share.
_SPIN_FORBIDDEN = 1e-7
SMALLER = "Write the integrals of an active space"


def tolerance(largest: float) -> float:
    """How far two copies of an integral may differ by rounding or by a loose transformation."""
    return _WRITTEN_ROUNDING * min(1.0, largest) + _TRANSFORMATION_NOISE * largest


def size_of(values: Array) -> float:
    """The largest absolute value."""
    return float(np.abs(values).max(initial=0))


def require_memory_for_integrals(name: str, num_orbitals: int, blocks: int = 1, dense_bytes: int = 0) -> None:
    """Refuse blocks that would not fit: packed ones, or dense ones with elements of `dense_bytes`."""
    limits.require_at_most(num_orbitals, limits.MAX_ORBITALS, f"{name}: orbitals", SMALLER)
    each = dense_bytes * num_orbitals**4 or 2 * (num_orbitals * (num_orbitals + 1)) ** 2
    limits.require_memory(blocks * each, f"{name}: storing the integrals of {num_orbitals} orbitals", SMALLER)


def real_if_possible(values: Array) -> Array:
    if np.iscomplexobj(values) and size_of(values.imag) <= ROUND_OFF * size_of(values.real):
        return np.ascontiguousarray(values.real)
    return values


def hermitian(array: Array, what: str, name: str) -> Array:
    """h_pq or (pq|rt), made exactly Hermitian if it is nearly so."""
    adjoint = array.transpose((1, 0, 3, 2)[: array.ndim]).conj()
    gaps = np.abs(array - adjoint)
    if gaps.max() > tolerance(size_of(array)):
        place = [int(index) for index in np.unravel_index(gaps.argmax(), gaps.shape)]
        raise bad_line(
            name,
            None,
            f"the {what} are not Hermitian: element {place} is {array[*place]:.6g}, and its partner asks for "
            f"{adjoint[*place]:.6g}. Only Hermitian Hamiltonians can be reduced",
        )
    return real_if_possible((array + adjoint) / 2)


def exchange_averaged(block: Array) -> Array:
    """The mean of (pq|rt) and (rt|pq), which multiply the same operator within a species."""
    return (block + block.transpose(2, 3, 0, 1)) / 2


def has_real_symmetry(block: Array) -> bool:
    """Whether a Hermitian dense block is that of real orbitals, with (pq|rt) = (qp|rt)."""
    if np.iscomplexobj(block):
        return False
    return size_of(block - block.transpose(1, 0, 2, 3)) <= _REAL_ORBITALS * size_of(block)


def packed(block: Array) -> Array:
    """(pq|rt) as a matrix over the pairs p >= q and r >= t."""
    if block.ndim == 2:
        return block
    p, q = np.tril_indices(len(block))
    return np.ascontiguousarray(((block[p, q] + block[q, p]) / 2)[:, p, q])


def unpacked(block: Array, num_orbitals: int) -> Array:
    pairs = pair_index(num_orbitals)
    return block if block.ndim == 4 else block[pairs[:, :, None, None], pairs]


def assemble(
    constant: float, one_body: Sequence[Array], two_body: Sequence[Array], name: str, *, spinors: bool = False
) -> Integrals:
    """The integrals of Hermitian blocks, packed or dense: one of each kind, or two and three.

    Real orbitals get packed.
    """
    size = len(one_body[0])
    if not any(map(np.iscomplexobj, one_body)) and all(g.ndim == 2 or has_real_symmetry(g) for g in two_body):
        two_body = [packed(g) for g in two_body]
    else:
        require_memory_for_integrals(name, size, sum(g.ndim == 2 for g in two_body), dense_bytes=8)
        two_body = [unpacked(g, size) for g in two_body]
    alike = all(np.array_equal(blocks[0], other) for blocks in (one_body, two_body) for other in blocks[1:])
    if alike and not spinors:
        return Integrals.from_restricted(constant, one_body[0], two_body[0])
    return Integrals(constant, tuple(one_body), tuple(two_body))


def as_spinors_if_so(integrals: Integrals, name: str, notes: Notes, stated: bool | None) -> Integrals:
    """Integrals that were taken for restricted ones, as one species if they are `stated` or seen to be spin orbitals.

    The two spins of an orbital have one density and no exchange. In a molecule, two spatial orbitals cannot have both.
    """
    if not integrals.restricted or stated is False or (integrals.num_orbitals % 2 and not stated):
        return integrals
    spinors = Integrals(integrals.constant, integrals.one_body[:1], integrals.two_body[:1])
    if stated:
        return spinors
    p, r = np.ix_(*[np.arange(integrals.num_orbitals)] * 2)
    coulomb, exchange = integrals.element(0, 0, p, p, r, r).real, np.abs(integrals.element(0, 0, p, r, r, p))
    # A lattice model has no exchange anywhere, which says nothing about spin.
    if size_of(exchange[p != r]) <= _NO_EXCHANGE * size_of(coulomb):
        return integrals
    if not (_spin_partners(coulomb, exchange).any(axis=1).all() or _lowest_level_is_a_spin_pair(integrals)):
        return integrals
    # Two sites of a model can pass for the spins of one orbital. A model is known by its one U on every site.
    is_model = np.ptp(coulomb.diagonal()) <= _SAME_REPULSION * size_of(coulomb)
    reading = "as spatial orbitals of a model" if is_model else "as one mode each"
    notes.warn(
        f"{name}: the {integrals.num_orbitals} orbitals pair up like spin orbitals, though nothing says that they are. "
        f"They are read {reading}; --spinors or --no-spinors settles it"
    )
    return integrals if is_model else spinors


def _spin_partners(coulomb: Array, exchange: Array) -> Array:
    """Element (p, r) says whether modes p and r have one density and no exchange."""
    own = np.abs(coulomb.diagonal())
    return (coulomb > _SAME_DENSITY * np.sqrt(np.outer(own, own))) & (exchange < _SPIN_FORBIDDEN * coulomb)


def _lowest_level_is_a_spin_pair(integrals: Integrals) -> bool:
    """Where the orbitals mix the spins, the eigenvectors of a spin-free h still come in spin pairs."""
    levels, vectors = np.linalg.eigh(integrals.one_body[0])
    if size_of(levels[::2] - levels[1::2]) > _SPIN_FORBIDDEN * size_of(levels):
        return False
    pair = vectors[:, :2]
    slices, q, r, t = np.ix_(*[np.arange(len(levels))] * 4)
    half = [np.einsum("pqrt,rc,td->qcd", integrals.element(0, 0, p, q, r, t), pair.conj(), pair) for p in slices]
    block = np.einsum("pqcd,pa,qb->abcd", np.array(half), pair.conj(), pair)
    return bool(_spin_partners(np.einsum("aabb->ab", block).real, np.abs(np.einsum("abba->ab", block)))[0, 1])
