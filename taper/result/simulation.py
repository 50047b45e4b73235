"""A result as a sparse matrix on all its qubits: what a circuit should minimise, and how good its state is.

Tapering fixes only the parities of the electron counts, so the qubits also hold states with other counts, and with
other spins than a stated multiplicity. A circuit may lower its energy by leaking into those. They are lifted by a
penalty, which is as small as will do, since it costs gates.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from taper import progress
from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.matrix import operator_matrix
from taper.circuits.adaptive import Objective
from taper.model.tolerances import REPRODUCIBLE
from taper.notes import Notes
from taper.result.observables import has_spin_squared, spin_squared
from taper.result.record import Record
from taper.result.spectrum import lowest_levels
from taper.solver.action import Action
from taper.solver.davidson import lowest_states

# An unwanted state is lifted to so many times the error that is aimed for, which keeps its weight under 2%.
_MARGIN = 50
# Relative to the largest coefficient: the least such lift, and the spread of one degenerate level.
_LEAST_MARGIN, _ONE_LEVEL = 1e-3, 1e-6
# So many states are found in turn, until they hold the whole lowest level.
_LEVEL_SIZES = (2, 8, 64)
# Newton's method takes one step for each kind of unwanted state that lies too low.
_MAX_LIFTS = 20


class Simulation:
    """A result on a state vector. Bit q of an index says whether qubit q differs from the basis state `reference`."""

    def __init__(self, record: Record, reference: int, within: float, notes: Notes) -> None:
        self.record, self.reference, self.within = record, reference, within
        self.lowest = lowest_levels(record, 1, notes)[0].energy
        progress.report("building the sparse matrix")
        self.states = (np.arange(1 << record.num_qubits, dtype=np.uint64) ^ np.uint64(reference))[None]
        self.identity = sparse.eye_array(self.states.shape[1], format="csr")
        matrix = operator_matrix(record.terms, self.states)
        self.height = _real_if_it_is(matrix - self.lowest * self.identity)
        self.scale = float(np.abs(self.height.data).max(initial=0)) or 1.0
        self.tolerance = REPRODUCIBLE * min(1.0, self.scale) + 1e-13 * (abs(self.lowest) + self.scale)

    @cached_property
    def _determinants(self) -> tuple[Words, Any]:
        """All determinants that the qubits hold, and the matrix from them to the qubits' states."""
        encoding = self.record.encoding
        determinants, exists = encoding.decode(self.states)
        determinants = encoding.relatives(determinants.compress(exists, axis=1))
        determinants = determinants.take(bits.group(determinants)[0], axis=1)
        encoded = encoding.encode(determinants)
        entries = encoded.amplitudes, ((encoded.states[0] ^ np.uint64(self.reference)).astype(int), encoded.sources)
        return determinants, sparse.csc_array(entries, shape=(self.states.shape[1], determinants.shape[1]))

    @cached_property
    def _counted(self) -> Array:
        """The places of the determinants with the result's electron counts."""
        counts = self.record.counts
        assert counts is not None
        return np.flatnonzero((counts.measure(self._determinants[0]) == counts.electrons).all(axis=1))

    @cached_property
    def _spin_squared(self) -> Any:
        return operator_matrix(spin_squared(self.record), self._determinants[0])

    @cached_property
    def _penalty(self) -> Any:
        """A matrix that is 0 on the wanted states, and at least 1 on the others."""
        wanted = self._determinants[1][:, self._counted]
        penalty = self.identity - wanted @ wanted.conj().T
        if (multiplicity := self.record.sector.multiplicity) is not None and has_spin_squared(self.record):
            spins = self._spin_squared[self._counted][:, self._counted]
            excess = spins - (multiplicity**2 - 1) / 4 * sparse.eye_array(len(self._counted))
            penalty += wanted @ excess @ wanted.conj().T / (multiplicity + 1)
        return _real_if_it_is(sparse.csr_array(penalty))

    @cached_property
    def weight(self) -> float:
        """The penalty's weight. An unwanted state ends as far above the lowest as it lay below, and a margin more."""
        if self.record.counts is None:
            return 0.0
        level = -(margin := max(_MARGIN * self.within, _LEAST_MARGIN * self.scale))
        for _ in range(_MAX_LIFTS):
            (height,), state = lowest_states(Action.from_matrix(self.height + level * self._penalty))
            if height > -self.tolerance or (share := np.vdot(state, self._penalty @ state).real) < REPRODUCIBLE:
                break
            level -= height / share
        return level + margin + max(level, 0.0)

    def _lifted(self, weight: float) -> Any:
        return self.height + weight * self._penalty if weight else self.height

    @cached_property
    def _level(self) -> tuple[Array, bool]:
        """The states of the lowest level as columns, and whether those are all."""
        action = Action.from_matrix(self._lifted(self.weight))
        for count in _LEVEL_SIZES:
            heights, states = lowest_states(action, count)
            inside = heights <= heights[0] + _ONE_LEVEL * min(1.0, self.scale)
            if is_whole := not inside.all() or len(heights) == action.size:
                break
        return states[:, inside], is_whole

    def objective(self, weight: float) -> Objective:
        """The objective with this weight of the penalty, and of a degenerate level the state nearest a basis state."""
        states = self._level[0]
        nearest = states[np.argmax(np.linalg.norm(states, axis=1).round(6))]
        return Objective(self._lifted(weight), states @ nearest.conj() / np.linalg.norm(nearest), self.reference)

    def error_of(self, state: Array) -> float:
        return float(np.vdot(state, self.height @ state).real)

    def described(self, state: Array) -> dict[str, Any]:
        """What an `Ansatz` says of its state."""
        (level, is_whole), error = self._level, self.error_of(state)
        found = {"energy": self.lowest + error, "error": error}
        if is_whole:
            found["overlap"] = min(1.0, float(np.linalg.norm(state.conj() @ level)) ** 2)
        if self.record.counts is not None:
            amplitudes = self._determinants[1].conj().T @ state
            found["other_counts"] = max(0.0, 1 - float(np.linalg.norm(amplitudes[self._counted])) ** 2)
            if has_spin_squared(self.record) and (norm := np.vdot(amplitudes, amplitudes).real):
                found["spin_squared"] = max(
                    0.0, float(np.vdot(amplitudes, self._spin_squared @ amplitudes).real / norm)
                )
        return found


def _real_if_it_is(matrix: Any) -> Any:
    return matrix if not np.iscomplexobj(matrix) or matrix.data.imag.any() else matrix.real
