"""What the simulators of all codes share: a Pauli expansion made on demand, and a measurement plan.

For an encoding E, a simulator of H is a qubit operator with H_sim E = E H, as in arXiv:1701.08213. Here it also has
penalties, which keep its ground state inside the code.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from taper import progress
from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.matrix import walsh_hadamard
from taper.algebra.pauli import POWERS_OF_I, PauliSum, require_memory_for_terms, survives
from taper.codes.sector import SMALLER_CODE, CodeSector
from taper.errors import ComputationError, InputError
from taper.model.encoding import Encoded
from taper.options import DEFAULT_MAX_TERMS

# The most terms of an observable under a code: 768 MiB.
MAX_APPLIED_TERMS = 2**25
# Expanding this many terms to learn their true number takes about a second.
_CHEAP_TERMS = 2**22
# Relative to the largest matrix element. A coefficient averages 2^Q elements, so its noise is 2^(Q/2) times less.
_ROUND_OFF = 1e-15
# Matrix elements transformed in one batch, which bounds the temporary arrays.
_ELEMENTS_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class Code(ABC):
    """An `Encoding` that holds the determinants of one sector."""

    sector: CodeSector
    holes: bool  # whether the empty modes are encoded rather than the filled ones

    @property
    def num_modes(self) -> int:
        return self.sector.num_modes

    @property
    @abstractmethod
    def num_qubits(self) -> int: ...

    @abstractmethod
    def encode(self, determinants: Words) -> Encoded: ...

    @abstractmethod
    def decode(self, states: Words) -> tuple[Words, Array]: ...

    @abstractmethod
    def transform(self, operator: PauliSum) -> PauliSum: ...

    def relatives(self, determinants: Words) -> Words:
        return determinants

    def leaves_sector(self, operator: PauliSum, tolerance: float) -> str | None:
        return self.sector.leaves(operator, tolerance)


@dataclass(frozen=True, eq=False)
class Simulator(ABC):
    """H_sim as a `TermSource`. It is also a sum of parts, each diagonal in one tensor-product basis."""

    code: Code
    operator: PauliSum  # the target, under Jordan-Wigner
    weights: dict[str, float]  # of the penalties
    cutoff: float
    max_terms: int
    stored_bases: list[str] | None = field(default=None, kw_only=True)  # of the file that it was loaded from

    @property
    def num_qubits(self) -> int:
        return self.code.num_qubits

    @property
    def constant(self) -> float:
        """The part of the energy that no basis measures. A code's plan has none."""
        return 0.0

    @property
    @abstractmethod
    def term_bound(self) -> int:
        """An upper bound on the number of Pauli terms, found without expanding."""

    @abstractmethod
    def _expand(self) -> PauliSum: ...

    @abstractmethod
    def matrix(self, states: Words) -> Any:
        """The sparse matrix of H_sim among these basis states."""

    @abstractmethod
    def _needed_bases(self) -> list[str]: ...

    def bases(self) -> list[str]:
        """The measurement bases, as one of X, Y and Z for each qubit. A file's must be these, in this order."""
        needed = self._needed_bases()
        if self.stored_bases is not None and self.stored_bases != needed:
            raise InputError("the plan is damaged: its bases are not those that its code needs. Write it again")
        return needed

    @abstractmethod
    def measure(self, basis: str, outcomes: Words) -> Array:
        """The value of the basis's part for each outcome, where bit 1 is the eigenvalue -1."""

    def num_bases(self) -> int:
        return len(self._needed_bases())

    def has_more_terms_than(self, limit: int) -> bool:
        """Whether `term_bound` is over the limit. A code may know that sooner than the bound itself."""
        return self.term_bound > limit

    def has_more_bases_than(self, limit: int) -> bool:
        """The same for `num_bases`."""
        return self.num_bases() > limit

    @property
    def max_bases(self) -> int:
        return max(self.max_terms, DEFAULT_MAX_TERMS)

    def require_plan_fits(self) -> None:
        if self.has_more_bases_than(self.max_bases):
            raise ComputationError(
                f"the plan on {self.num_qubits} qubits has more than {self.max_bases:,} measurement bases. "
                f"{SMALLER_CODE}, or raise --max-terms"
            )

    def plan_weights(self) -> dict[str, float]:
        return self.weights

    @cached_property
    def expansion(self) -> tuple[PauliSum, float] | None:
        """The terms and the summed size of those under the cutoff; None if there are more than `max_terms`."""
        if self.has_more_terms_than(max(2 * self.max_terms, _CHEAP_TERMS)):
            return None
        require_memory_for_terms(self.term_bound, self.num_qubits, copies=4)
        terms, dropped = self._expand().pruned(self.cutoff)
        return (terms, dropped) if len(terms) <= self.max_terms else None

    def collect(self) -> PauliSum:
        if self.expansion is not None:
            return self.expansion[0]
        remedy = "Write a measurement plan with --format plan"
        if self.has_more_bases_than(self.max_bases):
            remedy = f"Its measurement plan is too large as well. {SMALLER_CODE}"
        raise ComputationError(
            f"the Pauli expansion on {self.num_qubits} qubits is too large for --max-terms {self.max_terms:,}. "
            f"{remedy}, or raise --max-terms"
        )

    def chunks(self) -> Iterator[PauliSum]:
        return self.collect().chunks()

    def __len__(self) -> int:
        return len(self.collect())


def pauli_expansion(entries: Any, states: Array, num_qubits: int, *, hermitian: bool) -> PauliSum:
    """The Pauli terms of a sparse matrix whose rows and columns are the basis states `states`, as integers.

    The elements <s ^ x|M|s> with one flip pattern x form a vector over s. Its Walsh-Hadamard transform, over 2^Q, holds
    the coefficient of X^x Z^z for every z.
    """
    entries = entries.tocoo()
    sources = states[entries.col].astype(np.intp)
    flips, group = np.unique(states[entries.row].astype(np.intp) ^ sources, return_inverse=True)
    parts, step = [], max(1, _ELEMENTS_AT_ONCE >> num_qubits)
    floor = _ROUND_OFF * float(np.abs(entries.data).max(initial=0)) / 2 ** (num_qubits / 2)
    order = np.argsort(group, kind="stable")
    edges = np.searchsorted(group[order], np.arange(0, len(flips) + step, step))
    for batch, start in enumerate(range(0, len(flips), step)):
        progress.report(f"expanding in Pauli terms: {start / len(flips):.0%}")
        chosen = order[edges[batch] : edges[batch + 1]]
        diagonals = np.zeros((len(flips[start : start + step]), 1 << num_qubits), entries.dtype)
        diagonals[group[chosen] - start, sources[chosen]] = entries.data[chosen]
        spectrum = walsh_hadamard(diagonals) / 2**num_qubits
        row, z = np.nonzero(survives(np.abs(spectrum), floor))
        x = flips[start + row]
        values = spectrum[row, z] * POWERS_OF_I[-np.bitwise_count(x & z) & 3]
        words = np.array([x, z], np.uint64)
        parts.append(
            PauliSum(num_qubits, words[:1], words[1:], values.real.copy() if hermitian else values).pruned(0)[0]
        )
    return PauliSum.concatenate(parts, num_qubits)


def is_real_symmetric(operator: PauliSum) -> bool:
    """Whether the operator's matrix is real. Half of the strings with each flip pattern then vanish."""
    return not np.iscomplexobj(operator.coefficients) and not (bits.overlap(operator.x, operator.z) & 1).any()
