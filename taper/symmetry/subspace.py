"""An operator among the encoded states with given electron counts, in the form that is quickest to solve.

There are three. A sparse matrix suits small spaces and few terms. A large tapered molecule is multiplied as in direct
CI, over its alpha and beta strings. Any other large operator is multiplied over all states of its qubits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from taper import progress
from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.matrix import REMEDY, HasMatrix, all_states, operator_matrix
from taper.algebra.pauli import PauliSum, TermSource
from taper.errors import ComputationError
from taper.limits import require_at_most, require_memory
from taper.model.counts import Counts
from taper.model.encoding import Encoding
from taper.solver.action import Action
from taper.solver.davidson import is_dense, memory_needed
from taper.solver.direct import direct_action
from taper.solver.halves import MAX_HALF_QUBITS, further_parities, split_spins
from taper.solver.register import register_action
from taper.solver.spin import TotalSpin
from taper.symmetry.encoding import TaperedEncoding

# Work is states times terms. With a sparse matrix a billion take some ten seconds; without one, under a second.
SMALL_WORK, _MAX_SPARSE_WORK, _MAX_WORK = 2**22, 2**35, 2**42
# A list of more states, with the solver's vectors, does not fit a workstation's memory.
MAX_STATES = 2**25
# Each parity beyond the counts doubles direct CI's blocks. With more, the calls for them take longer than their work.
_MAX_PARITIES = 8
# Direct CI holds a matrix over the strings of each spin, which is small up to here.
_MAX_STRINGS = 2**17
# All states of the qubits are multiplied only if at least this share of them is wanted.
_REGISTER_SHARE = 1 / 8
# A sparse matrix with so many entries takes 100 MB, and multiplies faster than the halves of a register.
SMALL_ENTRIES = 2**23


@dataclass(frozen=True, eq=False)
class Subspace:
    """An operator among the states with the electron counts; without `counts`, among all states of the qubits."""

    action: Action
    counts: Counts | None = None  # in the spin order of `determinants`
    determinants: Words | None = None
    to_determinants: Any = None  # from the action's basis; None if that is the determinants
    direct: tuple[TaperedEncoding, Counts] | None = None  # what the strings of direct CI were made from

    def action_of(self, operator: PauliSum) -> Action:
        """Another Hermitian operator in the same basis. It is given under Jordan-Wigner, in the result's spin order."""
        if self.direct is not None:
            encoding, counts = self.direct
            terms = encoding.transform(operator)
            return direct_action(split_spins(terms, encoding.mapping, encoding.tapering, counts))[0]
        states = all_states(operator.num_qubits) if self.determinants is None else self.determinants
        matrix, back = operator_matrix(operator, states), self.to_determinants
        return Action.from_matrix(matrix if back is None else back.conj().T @ matrix @ back)

    def total_spin(self, overlap: Array | None) -> TotalSpin | None:
        """S^2 in this basis, or None if the spin is unknown. `overlap` is that of `exact_overlap`."""
        if overlap is None or self.counts is None or self.determinants is None:
            return None
        return TotalSpin.among(self.determinants, self.counts, overlap, self.to_determinants)


def subspace_of(terms: TermSource, encoding: Encoding, counts: Counts | None, wanted: int = 1) -> Subspace | None:
    """The terms among the states with the counts, or None if the sector has no such state.

    The memory for `wanted` eigenvectors is checked first.
    """
    if counts is None:
        return Subspace(action_among(terms, None, wanted))
    if isinstance(encoding, TaperedEncoding) and suits_direct_ci(encoding, counts):
        size = counts.num_determinants >> len(further_parities(encoding.mapping, encoding.tapering, counts))
        if _is_large(size, len(terms), wanted):
            _require_room(size, len(terms), wanted)
            return _by_direct_ci(terms, encoding, counts)
    return _by_listing(terms, encoding, counts, wanted)


def suits_direct_ci(encoding: TaperedEncoding, counts: Counts) -> bool:
    return (
        encoding.tapering.is_diagonal
        and len(counts.electrons) == 2
        and counts.num_orbitals <= MAX_HALF_QUBITS
        and max(math.comb(counts.num_orbitals, count) for count in counts.electrons) <= _MAX_STRINGS
        and len(further_parities(encoding.mapping, encoding.tapering, counts)) <= _MAX_PARITIES
    )


def action_among(terms: TermSource, states: Words | None, wanted: int = 1) -> Action:
    """The terms' action among these basis states of the qubits, or with None among all, in some order."""
    if states is None:
        require_at_most(terms.num_qubits, int(math.log2(MAX_STATES)), "qubits to diagonalise", REMEDY)
    size = 1 << terms.num_qubits if states is None else states.shape[1]
    # A code's own matrix needs none of its terms.
    num_terms = 0 if isinstance(terms, HasMatrix) else len(terms)
    _require_room(size, num_terms, wanted)
    if _is_large(size, num_terms, wanted) and _suits_register(terms, size):
        action = register_action(terms.collect())
        return action if states is None else action.among(states[0].astype(np.intp))
    if size * num_terms > _MAX_SPARSE_WORK:
        raise _too_many(size, len(terms))
    return Action.from_matrix(operator_matrix(terms, all_states(terms.num_qubits) if states is None else states))


def _suits_register(terms: TermSource, num_states: int) -> bool:
    # A code's expansion has nearly a term for each matrix element, and so no structure to exploit.
    if (share := num_states / (1 << terms.num_qubits)) < _REGISTER_SHARE or len(terms) >= num_states:
        return False
    return share * num_states * len(np.unique(terms.collect().x)) > SMALL_ENTRIES


def _is_large(num_states: int, num_terms: int, wanted: int) -> bool:
    return num_states * num_terms > SMALL_WORK and not is_dense(num_states, wanted)


def _too_many(num_states: int, num_terms: int) -> ComputationError:
    return ComputationError(f"{num_states:,} states and {num_terms:,} terms are too many to diagonalise. {REMEDY}")


def _require_room(num_states: int, num_terms: int, wanted: int) -> None:
    require_at_most(num_states, MAX_STATES, "states to diagonalise among", REMEDY)
    if num_states * num_terms > _MAX_WORK:
        raise _too_many(num_states, num_terms)
    require_memory(memory_needed(num_states, wanted), f"diagonalising {num_states:,} states", REMEDY)
    progress.report(f"preparing to diagonalise {num_states:,} states")


def _by_direct_ci(terms: TermSource, encoding: TaperedEncoding, counts: Counts) -> Subspace | None:
    tapering, size = encoding.tapering, counts.num_orbitals
    action, blocks = direct_action(split_spins(terms.collect(), encoding.mapping, tapering, counts))
    parts = []
    for alpha, beta in blocks:
        first = bits.from_ints(alpha.tolist(), 2 * size)
        second = bits.from_ints([string << size for string in beta.tolist()], 2 * size)
        parts.append((first[:, :, None] | second[:, None, :]).reshape(len(first), -1))
    if not parts:
        return None
    determinants = np.concatenate(parts, axis=1)
    # The strings have all parities of the sector but those of the counts, which one determinant shows.
    member = bits.mask_of(counts.modes.ravel()[bits.positions_of(bits.to_ints(determinants[:, :1])[0])])
    if not len(encoding.encode(bits.from_ints([member], 2 * size)).sources):
        return None
    return Subspace(action, Counts(2 * size, "blocked", counts.electrons), determinants, direct=(encoding, counts))


def _by_listing(terms: TermSource, encoding: Encoding, counts: Counts, wanted: int) -> Subspace | None:
    from scipy import sparse

    determinants = _candidates(encoding, counts)
    encoded = encoding.encode(determinants)
    if not len(encoded.sources):
        return None
    inside, columns = np.unique(encoded.sources, return_inverse=True)
    first, rows = bits.group(encoded.states)
    encoder, states = sparse.csr_array((encoded.amplitudes, (rows, columns))), encoded.states.take(first, axis=1)
    determinants, back = determinants.take(inside, axis=1), encoder.conj().T
    action = action_among(terms, states, wanted)
    if len(first) <= len(inside):
        return Subspace(action, counts, determinants, back)
    # Determinants are superpositions.
    if action.matrix is None:
        action = Action.from_matrix(operator_matrix(terms, states))
    return Subspace(Action.from_matrix((back @ action.matrix @ encoder).tocsr()), counts, determinants)


def _candidates(encoding: Encoding, counts: Counts) -> Words:
    """Determinants with the counts, among which are all of the sector. Few qubits are quicker to list than they."""
    is_tapered = isinstance(encoding, TaperedEncoding) and encoding.tapering.is_diagonal
    if is_tapered and 1 << encoding.num_qubits <= min(counts.num_determinants, MAX_STATES):
        determinants = encoding.decode(all_states(encoding.num_qubits))[0]
        return determinants.compress((counts.measure(determinants) == counts.electrons).all(axis=1), axis=1)
    require_at_most(counts.num_determinants, MAX_STATES, "determinants to diagonalise among", REMEDY)
    require_memory(64 * bits.num_words(counts.num_modes) * counts.num_determinants, "listing determinants", REMEDY)
    return counts.determinants()
