"""Pauli terms as products of an operator on one half of the qubits and an operator on the other.

For a result with electron counts, the halves are the alpha and the beta modes. Its written terms are taken back through
the tapering and the mapping. That fixes each only up to a product with the generators, all of which act alike within
the sector. The product with the fewest fermionic factors is taken: for a molecule, a one- or two-body term again. The
choice bears on the speed alone, so any term, also an edited one or one of three electrons, is solved as it is written.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array
from taper.algebra.clifford import Tapering
from taper.algebra.pauli import POWERS_OF_I, PauliProducts, PauliSum, sum_by
from taper.mapping.linear import LinearMapping
from taper.mapping.majoranas import relabelled
from taper.model.counts import Counts, renumbering

# The strings of a half are single words.
MAX_HALF_QUBITS = 63


@dataclass(frozen=True, eq=False)
class Half:
    """Basis states of some qubits, and the sets of those qubits whose parities make up a state's label."""

    num_qubits: int
    strings: Array  # uint64
    parities: tuple[int, ...] = ()

    def labels(self, strings: Array) -> Array:
        return bits.parities(strings[None], self.parities)[0].astype(np.intp)


@dataclass(frozen=True, eq=False)
class SplitOperator:
    """The sum of weights[t] X^x[0, t] Z^z[0, t] (x) X^x[1, t] Z^z[1, t], among pairs of strings.

    The labels of a pair's two strings differ by `label`, and no term changes that.
    """

    halves: tuple[Half, Half]
    x: Array
    z: Array
    weights: Array
    label: int = 0


def split_register(terms: PauliSum) -> SplitOperator:
    """The terms among all basis states. The first half is the upper qubits, so the state with bits s is at place s."""
    low = terms.num_qubits // 2
    upper, lower = (Half(size, np.arange(1 << size, dtype=np.uint64)) for size in (terms.num_qubits - low, low))
    x, z = (np.stack(np.divmod(part[0], np.uint64(1 << low))) for part in (terms.x, terms.z))
    return SplitOperator((upper, lower), x, z, _weights(terms))


def further_parities(mapping: LinearMapping, tapering: Tapering, counts: Counts) -> list[int]:
    """The sets of modes whose parity a Z-type tapering fixes, and the counts do not."""
    counted = gf2.echelon(counts.masks)
    return gf2.echelon(gf2.remainder(mapping.parity_modes(string), counted) for string in tapering.strings)


def split_spins(terms: PauliSum, mapping: LinearMapping, tapering: Tapering, counts: Counts) -> SplitOperator:
    """The terms among the determinants of a Z-type tapering's sector that have the counts. The alpha half is first."""
    size = counts.num_orbitals
    (member,) = bits.to_ints(mapping.to_modes(tapering.decode(bits.from_ints([0], tapering.num_kept))))
    parities = further_parities(mapping, tapering, counts)
    signs = [(modes & member).bit_count() & 1 for modes in parities]
    by_spin = bits.unpack(bits.from_ints(parities, counts.num_modes), counts.num_modes)
    masks = [tuple(bits.to_ints(bits.pack(by_spin[:, modes]))) for modes in counts.modes]
    alpha, beta = (
        Half(size, Counts(size, None, (count,)).determinants()[0], own)
        for count, own in zip(counts.electrons, masks, strict=True)
    )

    untapered = mapping.to_jordan_wigner(_untapered(terms, tapering))
    blocked = relabelled(untapered, renumbering(counts.num_modes, counts.spin_order, "blocked"))
    x, z = (
        np.vstack([bits.pack(half) for half in np.hsplit(bits.unpack(part, 2 * size), 2)])
        for part in (blocked.x, blocked.z)
    )
    kept = ~(np.bitwise_count(x) & 1).any(axis=0)  # the others change a count
    x, z, weights = x[:, kept], z[:, kept], _weights(blocked)[kept]

    every = (1 << size) - 1
    fixed = [(every, 0, counts.electrons[0] & 1), (0, every, counts.electrons[1] & 1), *zip(*masks, signs, strict=True)]
    z, weights = _fewest_factors(x, z, weights, fixed)
    x, z, weights = _merged_within_counts(x, z, weights)
    return SplitOperator((alpha, beta), x, z, weights, bits.mask_of(k for k, odd in enumerate(signs) if odd))


def _weights(terms: PauliSum) -> Array:
    """The coefficients of the terms written as X^x Z^z. They are real if the matrix is."""
    weights = terms.coefficients * POWERS_OF_I[bits.overlap(terms.x, terms.z) & 3]
    return np.asarray(weights if weights.imag.any() else weights.real)


def _untapered(terms: PauliSum, tapering: Tapering) -> PauliSum:
    """Terms on all qubits that the tapering reduces to these. Its rotation is its own inverse."""
    kept, wide = np.delete(np.arange(tapering.num_qubits), tapering.removed), []
    for part in (terms.x, terms.z):
        letters = np.zeros((len(terms), tapering.num_qubits), np.uint8)
        letters[:, kept] = bits.unpack(part, terms.num_qubits)
        wide.append(bits.pack(letters))
    products = PauliProducts(tapering.num_qubits, wide[0], wide[1], bits.overlap(terms.x, terms.z))
    return tapering.rotate(products).to_sum(terms.coefficients)


def _fewest_factors(x: Array, z: Array, weights: Array, fixed: list[tuple[int, int, int]]) -> tuple[Array, Array]:
    """Each term times the best product of the parities in `fixed`, which are (alpha modes, beta modes, odd).

    A flipped mode is one fermionic factor, whatever the choice. A mode that is not flipped is two, its number operator,
    if its Z is not that of the Jordan-Wigner strings of the flips above it.
    """
    above = x >> np.uint64(1)
    for shift in (1, 2, 4, 8, 16, 32):
        above = above ^ above >> np.uint64(shift)
    products = np.stack([np.array(gf2.span(column), np.uint64) for column in zip(*fixed, strict=True)])
    fewest, best = np.full(len(weights), 255, np.uint8), np.zeros(len(weights), np.intp)
    for index, modes in enumerate(products[:2].T):
        numbers = np.bitwise_count((z ^ above ^ modes[:, None]) & ~x).sum(axis=0, dtype=np.uint8)
        best[numbers < fewest] = index
        fewest = np.minimum(fewest, numbers)
    return z ^ products[:2, best], weights * (1.0 - 2 * products[2, best])


def _merged_within_counts(x: Array, z: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The terms, merged where they act alike on states with the counts, as XX and YY do.

    A flip keeps a count only if half of its modes are filled, so Z on all of them is a mere sign.
    """
    has_lowest = (z & x & (~x + np.uint64(1))) != 0
    odd = (has_lowest * (np.bitwise_count(x) >> 1)).sum(axis=0) & 1
    z = z ^ x * has_lowest
    first, place = bits.group(np.concatenate([x, z]))
    totals = sum_by(place, weights * (1.0 - 2 * odd), len(first))
    kept = first[totals != 0]
    return x[:, kept], z[:, kept], totals[totals != 0]
