"""The search for a molecule or integrals: over parities and orbitals in turn, guided by CCSD or MP2 amplitudes.

A double excitation weighs |t <ij||ab>|, its share of the correlation energy, and a single t^2 times its energy. From
each of a few starting orbitals, a beam search finds the heaviest subspace, the orbitals are tuned to it, and the search
is repeated in those. The end with the least estimated loss wins, and the loss of triples is added to its estimate.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from taper import progress
from taper.algebra import bits, gf2
from taper.algebra.bits import Array
from taper.algebra.degeneracy import first_lowest
from taper.budget.amplitudes import MAX_CCSD_ORBITALS, find_amplitudes
from taper.budget.beam import NARROW, WIDE, Beam
from taper.budget.orbitals import Rotations
from taper.budget.restriction import TRUSTED_AMPLITUDE, Restriction
from taper.budget.spin import spin_closure
from taper.budget.triples import Triples, are_affordable
from taper.symmetry.system import IntegralSystem

# How often the orbitals are tuned and the parities chosen again, at most.
_ROUNDS = 3
# In hartree. A later candidate has more arbitrary orbitals, and must be better by this much.
_WORTHWHILE = 1e-6
# In hartree. A lighter excitation is round-off. Each single is given this much, so that it can still fill a qubit.
_LIGHTEST = 2.0**-36
# The beam sees about so many of the heaviest excitations. The estimate counts them all.
_MAX_PATTERNS = 30_000
# With more amplitudes, tuning takes longer than all else, and the natural orbitals are used as they are.
_MAX_TUNED = 150_000


class AmplitudeSearch:
    def __init__(self, system: IntegralSystem, conserved: list[int], *, may_rotate: bool, may_break: bool) -> None:
        """`conserved` has the modes of each exact parity. With `may_break`, orbitals of two irreps may mix."""
        self._unit, self._modes = system.unit, system.counts.modes.ravel().tolist()
        occupation = system.counts.to_occupation(system.reference)
        self._amplitudes = find_amplitudes(system.problem.integrals, occupation, system.unit)
        self._excitations, self._conserved = self._amplitudes.excitations, [self._own(modes) for modes in conserved]
        self._integrals, self._may_rotate, self._may_break = system.problem.integrals, may_rotate, may_break
        self._triples = None
        # Where no one determinant dominates, the triples' correction grows without bound.
        if self._amplitudes.residual is not None and self.doubt is None and are_affordable(self._excitations):
            self._triples = Triples(system.problem.integrals, self._amplitudes)
        self._closure = None
        if system.multiplicity is not None:
            self._closure = spin_closure(np.arange(system.num_modes).reshape(2, -1), occupation)

        labels = np.array(gf2.transpose(self._conserved, system.num_modes), object).reshape(2, -1)
        self._is_restricted = system.problem.integrals.restricted
        self._symmetric, self._free = (
            Rotations(self._amplitudes, self._classes(kinds), self._is_restricted)
            for kinds in (2 * labels + occupation, occupation.astype(int))
        )

    @property
    def theory(self) -> str:
        return self._amplitudes.theory + "(T)" * self.knows_triples

    @property
    def knows_triples(self) -> bool:
        return self._triples is not None

    @property
    def doubt(self) -> str | None:
        if self._amplitudes.has_failed:
            return "CCSD does not converge from this reference"
        largest = self._amplitudes.largest
        return f"{self._amplitudes.theory} has an amplitude of {largest:.2f}" if largest > TRUSTED_AMPLITUDE else None

    def _own(self, modes: int) -> int:
        """A set of the system's modes, in the numbering of `Excitations`."""
        return bits.mask_of(place for place, mode in enumerate(self._modes) if modes >> mode & 1)

    def _classes(self, kinds: Array) -> Array:
        """Numbers for the orbitals, equal where the kinds are. An orbital of both spins has the kinds of both."""
        keys = [list(zip(*kinds.tolist(), strict=True))] * 2 if self._is_restricted else kinds.tolist()
        return np.array([[row.index(key) for key in row] for row in keys])

    def _allowed(self, flips: tuple[int, ...]) -> Array:
        return self._excitations.keeping(gf2.null_space(flips, len(self._modes)))

    def loss(self, flips: tuple[int, ...], rotation: Array | None) -> float:
        flips = tuple(map(self._own, flips))
        loss = self._amplitudes.loss(self._free.identity if rotation is None else rotation, self._allowed(flips))
        return loss if self._triples is None else loss + self._triples.loss(flips, rotation)

    def best(self, num_qubits: int) -> Restriction:
        progress.report(f"choosing the parities for {num_qubits} qubits")
        found = list(self._candidates(num_qubits))
        best = found[first_lowest(np.array([each.loss for each in found]), _WORTHWHILE * self._unit)]
        return best if self._triples is None else replace(best, loss=self.loss(best.flips, best.rotation))

    @property
    def _is_small(self) -> bool:
        return self._excitations.size <= _MAX_TUNED

    @cached_property
    def _starts(self) -> list[tuple[Rotations, Array]]:
        natural = self._symmetric.natural()
        if not self._is_small:
            return [(self._symmetric, natural)]
        mixing = self._free if self._may_break else self._symmetric
        starts = [mixing.localised(natural), shaken := mixing.shaken(natural)]
        if self._integrals.num_orbitals <= MAX_CCSD_ORBITALS:  # beyond, this one would take longer than all else
            starts.append(mixing.localised(mixing.self_repelling(shaken, self._integrals)))
        return [(self._symmetric, natural), *((mixing, start) for start in starts)]

    @cached_property
    def _canonical_beam(self) -> Beam:
        return self._beam(self._symmetric, self._symmetric.identity, WIDE)

    @cached_property
    def _beams(self) -> list[Beam]:
        return [self._beam(*start, WIDE) for start in self._starts]

    def _candidates(self, num_qubits: int) -> Iterator[Restriction]:
        if self._is_small or not self._may_rotate:
            flips = self._canonical_beam.heaviest(num_qubits)
            yield self._restriction(self._symmetric, None, flips)
            if not self._may_rotate or not flips:
                return
            yield self._tuned(self._symmetric, self._symmetric.identity, flips, num_qubits)
        for (rotations, start), beam in zip(self._starts, self._beams, strict=True):
            flips = beam.heaviest(num_qubits)
            if self._is_small:
                yield self._tuned(rotations, start, flips, num_qubits)
            else:
                yield self._restriction(rotations, start, flips)

    def _tuned(self, rotations: Rotations, rotation: Array, flips: tuple[int, ...], num_qubits: int) -> Restriction:
        """The restriction that is reached by tuning the orbitals and choosing the flips in turn."""
        tried = [flips]
        while True:
            rotation = rotations.tuned(rotation, self._allowed(tried[-1]))
            if len(tried) == _ROUNDS or (flips := self._beam(rotations, rotation, NARROW).heaviest(num_qubits)) in tried:
                return self._restriction(rotations, rotation, tried[-1])
            tried.append(flips)

    def _beam(self, rotations: Rotations, rotation: Array, width: int) -> Beam:
        """The flips that span the most correlation energy over these orbitals, by a beam of this width."""
        excitations, singles = self._excitations, slice(self._excitations.num_singles)
        amplitudes = self._amplitudes
        energy_weights = excitations.rotated(amplitudes.energy_weights, rotation, singlet=amplitudes.is_closed)
        weights = np.abs(amplitudes.over(rotation) * energy_weights) / self._unit
        weights[singles] += 2 * _LIGHTEST
        if rotations is self._symmetric:
            weights *= excitations.keeping(self._conserved)
        places, floor = np.flatnonzero(weights > _LIGHTEST), _LIGHTEST
        while len(places) > _MAX_PATTERNS:  # a fixed floor, unlike a count, does not cut through equal weights
            places, floor = places[weights[places] > 2 * floor], 2 * floor
        places = np.union1d(places, np.flatnonzero(weights[singles]))
        return Beam(excitations.patterns(places), weights[places], width, self._closure)

    def _restriction(self, rotations: Rotations, rotation: Array | None, flips: tuple[int, ...]) -> Restriction:
        size = len(self._modes)
        if rotation is not None:
            # Orbitals may mix freely if every parity counts them alike, or if no flip touches them.
            labels = np.array(gf2.transpose(gf2.null_space(flips, size), size), object)
            is_used = np.array(gf2.transpose(flips, size), object) != 0
            rotation = rotations.settled(rotation, self._classes(np.where(is_used, labels, -1).reshape(2, -1)))
        loss = self._amplitudes.loss(rotations.identity if rotation is None else rotation, self._allowed(flips))
        on_modes = tuple(bits.mask_of(self._modes[place] for place in bits.positions_of(flip)) for flip in flips)
        return Restriction(on_modes, loss, rotation, rotations is self._symmetric)
