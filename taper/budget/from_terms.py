"""The search for any operator with a reference state, by perturbation theory on its terms.

The terms that flip the same qubits couple the reference to one other basis state, by an element c, across a gap d.
Those two states alone would lower the energy by sqrt(d^2 / 4 + c^2) - d / 2. That is the pattern's weight: c^2 / d as
in Epstein-Nesbet theory where the gap is wide, and finite where it closes. The estimate is the weight left out.
"""

from __future__ import annotations

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array
from taper.algebra.flips import Flips
from taper.algebra.pauli import PauliSum
from taper.budget.beam import Beam
from taper.budget.restriction import TRUSTED_AMPLITUDE, Restriction
from taper.budget.spin import spin_closure
from taper.symmetry.system import System

# Relative to the largest coefficient. A smaller element is round-off.
_NO_COUPLING = 1e-10
# Times the size of its terms: the weight of a pattern that acts only on other states. It breaks ties and fills qubits.
_INDIRECT = 1e-6


class TermSearch:
    theory, knows_triples = "perturbation theory", False

    def __init__(self, system: System, terms: PauliSum, reference: int) -> None:
        self._system, flips = system, Flips.from_state(terms, gf2.combine(system.mapping.columns, reference))
        couplings, gaps = np.where(flips.couplings < _NO_COUPLING * system.unit, 0, flips.couplings), flips.gaps
        self._losses = np.where(couplings > 0, np.hypot(gaps / 2, couplings) - gaps / 2, 0)
        self._patterns = system.mapping.to_modes(flips.patterns)
        largest = float(np.divide(self._losses, couplings, np.zeros_like(gaps), where=couplings > 0).max(initial=0))
        closure, self.doubt = None, None
        if system.multiplicity is not None and system.counts is not None:
            closure = spin_closure(system.counts.modes, system.counts.to_occupation(reference))
        self._beam = Beam(self._patterns, (self._losses + _INDIRECT * flips.sizes) / system.unit, closure=closure)
        if largest > TRUSTED_AMPLITUDE:
            self.doubt = f"{self.theory} has an amplitude of {largest:.2f}"

    def best(self, num_qubits: int) -> Restriction:
        flips = self._beam.heaviest(num_qubits)
        return Restriction(flips, self.loss(flips, None))

    def loss(self, flips: tuple[int, ...], rotation: Array | None) -> float:
        broken = bits.parities(self._patterns, gf2.null_space(flips, self._system.num_modes))
        return float(self._losses[broken.any(axis=0)].sum())
