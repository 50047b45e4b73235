"""A cheap model of the state, from which the variance of any group of terms follows.

On a basis state |k>, the terms that flip the same qubits x all lead to |k ^ x>, each with its own sign, and there they
may cancel. The eight strings of a double excitation do so unless it acts on k. Terms with different flips lead to
different states and cannot. So call the terms with one flip pattern, and an even or an odd number of Y, a *family*.
They commute, and for a mixture of basis states with the chances p_k,

    Var(sum c_t P_t) = sum over families of sum_k p_k (sum_t c_t sign_tk)^2,

where the diagonal family has its mean taken off. The mixture is the reference and the states that the Hamiltonian
reaches from it, each weighted as in a two-level system. A share of the fully mixed state stands for all the others, so
that no group is ever thought free of noise. Without a reference, that is all there is.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.degeneracy import ascending_order
from taper.algebra.flips import Flips
from taper.algebra.pauli import PauliSum

# The mixture has at most this many states. More hardly lower the shots, and each costs a number for every term.
_MAX_STATES = 48
# The share of the fully mixed state is at least this, and grows with the weight that the reference lacks.
_LEAST_MIXED = 0.002
_MIXED_PER_LOSS = 0.1
# Chances or sizes whose logarithms are closer than this are equal but for round-off.
SAME_SIZE = 1e-6
# A state with a smaller chance is not worth its place.
_NEGLIGIBLE_CHANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Covariances:
    """Within a family, Cov(s, t) = features[s] . features[t] + mixed * (s == t). Between families it is zero."""

    families: Array  # the number of each term's family
    features: Array  # of shape (terms, states)
    mixed: float

    @classmethod
    def from_reference(cls, terms: PauliSum, reference: Words | None) -> Covariances:
        """The model for terms without a constant, in a state near the basis state `reference`."""
        num_y = bits.overlap(terms.x, terms.z)
        families = bits.group(np.vstack([terms.x, (num_y & 1).astype(np.uint64)]))[1]
        if reference is None:
            return cls(families, np.zeros((len(terms), 0)), 1.0)
        states, chances, loss = likely_states(terms, reference)
        odd = bits.overlap(terms.z[:, :, None], states[:, None, :]) + (num_y >> 1)[:, None]
        signs, diagonal = 1 - 2 * (odd & 1).view(np.int8), bits.is_zero(terms.x)
        mixed = _LEAST_MIXED + _MIXED_PER_LOSS * loss
        weights = np.sqrt((1 - mixed) * chances)
        features = signs * weights
        features[diagonal] = (signs[diagonal] - (signs[diagonal] @ chances)[:, None]) * weights
        return cls(families, features, mixed)

    def blocks(self, terms: Array, groups: Array) -> Array:
        """A number for each term in its group, which is the same for the terms of one family in one group."""
        return np.unique(groups * (self.families.max() + 1) + self.families[terms], return_inverse=True)[1]

    def inverse(self, members: Array) -> Array:
        """For each row of terms of one family, the inverse of their covariance matrix."""
        features = self.features[members]
        size, states = features.shape[1:]
        if size <= states:
            return np.linalg.inv(features @ features.mT + self.mixed * np.eye(size))
        inner = np.linalg.inv(features.mT @ features + self.mixed * np.eye(states))  # Woodbury's identity
        return (np.eye(size) - features @ inner @ features.mT) / self.mixed

    def variances(self, terms: Array, groups: Array, values: Array) -> Array:
        """Each group's variance, if term `terms[k]` stands in group `groups[k]` with the coefficient `values[k]`."""
        from scipy import sparse

        count, present = groups.max() + 1, np.flatnonzero(values)
        terms, groups, values = terms[present], groups[present], values[present]
        blocks = self.blocks(terms, groups)
        sums = (
            sparse.csr_array((values, (blocks, terms)), (blocks.max(initial=0) + 1, len(self.families))) @ self.features
        )
        of_block = np.zeros(len(sums), int)
        of_block[blocks] = groups
        return np.bincount(of_block, np.einsum("bs,bs->b", sums, sums), count) + self.mixed * np.bincount(
            groups, values**2, count
        )


def likely_states(terms: PauliSum, reference: Words) -> tuple[Words, Array, float]:
    """The reference and its likeliest neighbours, their chances, and the chance of all but the reference."""
    flips = Flips.from_state(terms, bits.to_ints(reference)[0])
    coupled = flips.couplings > 0
    states = np.hstack([reference, reference ^ flips.patterns.compress(coupled, axis=1)])
    # The gap has a floor, so that round-off between a degenerate pair does not count as full mixing.
    gaps = np.abs(flips.gaps[coupled]) + SAME_SIZE * terms.scale
    chances = np.append(1.0, np.tan(np.arctan2(2 * flips.couplings[coupled], gaps) / 2) ** 2)
    chances /= chances.sum()
    kept = ascending_order(-np.log(chances.clip(_NEGLIGIBLE_CHANCE)), SAME_SIZE)[:_MAX_STATES]
    kept = kept[chances[kept] > _NEGLIGIBLE_CHANCE]
    # Those that are kept stand for the ones that are not.
    loss, others = 1 - chances[0], kept[kept != 0]
    scaled = np.append(chances[0], chances[others] * loss / (chances[others].sum() or 1.0))
    return states.take(np.append(0, others), axis=1), scaled / scaled.sum(), float(loss)
