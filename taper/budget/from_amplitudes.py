"""The search for a molecule or integrals: over parities and orbitals in turn, guided by CCSD or MP2 amplitudes.

A double excitation weighs |t <ij||ab>|, its share of the correlation energy, and a single t^2 times its energy. From
each of a few starting orbitals, a beam search finds the heaviest subspace, and from the promising ones the orbitals are
tuned to it and the search is repeated. The end with the least estimated loss wins, and the loss of triples is added.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from taper import progress
from taper.algebra import bits, gf2
from taper.algebra.bits import Array
from taper.algebra.degeneracy import first_lowest
from taper.budget.amplitudes import MAX_CCSD_ORBITALS, Blend, find_amplitudes
from taper.budget.beam import NARROW, WIDE, Beam
from taper.budget.orbitals import Rotations
from taper.budget.restriction import TRUSTED_AMPLITUDE, Restriction
from taper.budget.spin import spin_closure
from taper.budget.triples import Triples, are_affordable
from taper.symmetry.system import IntegralSystem

# How often the orbitals are tuned and the parities chosen again, at most.
_ROUNDS = 3
# A start whose second-order loss exceeds the least by this factor is not tuned, since it all but never wins. That loss
# is too rough to rank the ends, most of all for stretched bonds and open shells, so each of those gets CCSD's estimate.
_PROMISING = 1.5
# With fewer amplitudes, as in a minimal basis, every start is tuned. There the canonical one may win from far behind.
_ALL_TUNED = 2000
# In hartree. A later candidate has more arbitrary orbitals, and must be better by this much.
WORTHWHILE = 1e-6
# In hartree. A lighter excitation is round-off. Each single is given this much, so that it can still fill a qubit.
_LIGHTEST = 2.0**-36
# The beam sees about so many of the heaviest excitations. The estimate counts them all.
_MAX_PATTERNS = 30_000
# With more amplitudes, tuning takes longer than all else, and the natural orbitals are used as they are.
_MAX_TUNED = 150_000


@dataclass(frozen=True, eq=False)
class _Trial:
    flips: tuple[int, ...]  # with the modes numbered as in `Excitations`
    rotations: Rotations  # those that are open to it
    rotation: Array | None

    @property
    def orbitals(self) -> Array:
        return self.rotations.identity if self.rotation is None else self.rotation


class AmplitudeSearch:
    def __init__(self, system: IntegralSystem, conserved: list[int], *, may_rotate: bool, may_break: bool) -> None:
        """`conserved` has the modes of each exact parity. With `may_break`, orbitals of two irreps may mix."""
        self._unit, self._modes = system.unit, system.counts.modes.ravel().tolist()
        occupation = system.counts.to_occupation(system.reference)
        self.amplitudes = find_amplitudes(system.problem.integrals, occupation, system.unit)
        self._excitations, self._conserved = self.amplitudes.excitations, [self._own(modes) for modes in conserved]
        self._integrals, self._may_rotate, self._may_break = system.problem.integrals, may_rotate, may_break
        self._triples = None
        # Where no one determinant dominates, the triples' correction grows without bound.
        if self.amplitudes.residual is not None and self.doubt is None and are_affordable(self._excitations):
            self._triples = Triples(system.problem.integrals, self.amplitudes)
        self._closure = None
        if system.multiplicity is not None:
            self._closure = spin_closure(np.arange(system.num_modes).reshape(2, -1), occupation)

        labels = np.array(gf2.transpose(self._conserved, system.num_modes), object).reshape(2, -1)
        self._is_restricted = system.problem.integrals.restricted
        self._symmetric, self._free = (
            Rotations(self.amplitudes, self._classes(kinds), self._is_restricted)
            for kinds in (2 * labels + occupation, occupation.astype(int))
        )

    @property
    def theory(self) -> str:
        return self.amplitudes.theory + "(T)" * self.knows_triples

    @property
    def knows_triples(self) -> bool:
        return self._triples is not None

    @property
    def doubt(self) -> str | None:
        if self.amplitudes.has_failed:
            return "CCSD does not converge from this reference"
        largest = self.amplitudes.largest
        return f"{self.amplitudes.theory} has an amplitude of {largest:.2f}" if largest > TRUSTED_AMPLITUDE else None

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
        loss = self.amplitudes.loss(self._free.identity if rotation is None else rotation, self._allowed(flips))
        return loss if self._triples is None else loss + self._triples.loss(flips, rotation)

    def best(self, num_qubits: int) -> Restriction:
        progress.report(f"choosing the parities for {num_qubits} qubits")
        beams = zip(self._starts, self._beams, strict=True)
        trials = [_Trial(beam.heaviest(num_qubits), *start) for start, beam in beams]
        if self._may_rotate and self._is_small and trials[0].flips:
            promising = trials if self._excitations.size <= _ALL_TUNED else self._promising(trials)
            trials = [trials[0], *(self._improved(each, num_qubits, [(1.0, self.amplitudes)]) for each in promising)]
        found = [self._restriction(each) for each in trials]
        best = found[first_lowest(np.array([each.loss for each in found]), WORTHWHILE * self._unit)]
        return best if self._triples is None else replace(best, loss=self.loss(best.flips, best.rotation))

    def improved(self, start: Restriction, num_qubits: int, blend: Blend) -> Restriction:
        """A restriction near `start` that suits a blend of amplitudes, such as those of several geometries."""
        rotations = self._symmetric if start.keeps_symmetry else self._free
        trial = _Trial(tuple(map(self._own, start.flips)), rotations, start.rotation)
        if self._may_rotate and self._is_small:
            return self._restriction(self._improved(trial, num_qubits, blend))
        return self._restriction(
            replace(trial, flips=self._beam(rotations, trial.orbitals, blend).heaviest(num_qubits))
        )

    @property
    def _is_small(self) -> bool:
        return self._excitations.size <= _MAX_TUNED

    @cached_property
    def _starts(self) -> list[tuple[Rotations, Array | None]]:
        """The orbitals that the search starts from, each with the rotations that are open to it."""
        if not self._may_rotate:
            return [(self._symmetric, None)]
        natural = self._symmetric.natural()
        if not self._is_small:
            return [(self._symmetric, natural)]
        mixing = self._free if self._may_break else self._symmetric
        starts = [(self._symmetric, None), (self._symmetric, natural), (mixing, mixing.localised(natural))]
        if self._excitations.size <= _ALL_TUNED:
            starts.append((mixing, mixing.shaken(natural)))
        if self._integrals.num_orbitals <= MAX_CCSD_ORBITALS:  # beyond, this one would take longer than all else
            starts.append((mixing, mixing.localised(mixing.self_repelling(mixing.shaken(natural), self._integrals))))
        return starts

    @cached_property
    def _beams(self) -> list[Beam]:
        return [
            self._beam(rotations, rotations.identity if start is None else start, [(1.0, self.amplitudes)])
            for rotations, start in self._starts
        ]

    def _promising(self, trials: list[_Trial]) -> list[_Trial]:
        """The trials whose second-order loss is near the least."""
        losses = [abs(self.amplitudes.second_order_loss(each.orbitals, self._allowed(each.flips))) for each in trials]
        ceiling = _PROMISING * min(losses) + WORTHWHILE * self._unit
        return [each for each, loss in zip(trials, losses, strict=True) if loss <= ceiling]

    def _improved(self, start: _Trial, num_qubits: int, blend: Blend) -> _Trial:
        """The end of tuning the orbitals and choosing the flips in turn."""
        rotations, rotation, tried = start.rotations, start.orbitals, [start.flips]
        while True:
            rotation = rotations.tuned(rotation, self._allowed(tried[-1]), blend)
            if len(tried) == _ROUNDS:
                break
            if (flips := self._beam(rotations, rotation, blend, NARROW).heaviest(num_qubits)) in tried:
                break
            tried.append(flips)
        return _Trial(tried[-1], rotations, rotation)

    def _beam(self, rotations: Rotations, rotation: Array, blend: Blend, width: int = WIDE) -> Beam:
        """The search for the flips that span the most correlation energy over these orbitals."""
        excitations, singles = self._excitations, slice(self._excitations.num_singles)
        weights = np.sum([share * each.energy_shares(rotation) for share, each in blend], axis=0) / self._unit
        weights[singles] += 2 * _LIGHTEST
        if rotations is self._symmetric:
            weights *= excitations.keeping(self._conserved)
        places, floor = np.flatnonzero(weights > _LIGHTEST), _LIGHTEST
        while len(places) > _MAX_PATTERNS:  # a fixed floor, unlike a count, does not cut through equal weights
            places, floor = places[weights[places] > 2 * floor], 2 * floor
        places = np.union1d(places, np.flatnonzero(weights[singles]))
        return Beam(excitations.patterns(places), weights[places], width, self._closure)

    def _restriction(self, trial: _Trial) -> Restriction:
        """The trial over the system's modes, with its orbitals settled and its loss without triples."""
        size, flips = len(self._modes), trial.flips
        if trial.rotation is not None:
            # Orbitals may mix freely if every parity counts them alike, or if no flip touches them.
            labels = np.array(gf2.transpose(gf2.null_space(flips, size), size), object)
            is_used = np.array(gf2.transpose(flips, size), object) != 0
            alike = self._classes(np.where(is_used, labels, -1).reshape(2, -1))
            trial = replace(trial, rotation=trial.rotations.settled(trial.rotation, alike))
        loss = self.amplitudes.loss(trial.orbitals, self._allowed(flips))
        on_modes = tuple(bits.mask_of(self._modes[place] for place in bits.positions_of(flip)) for flip in flips)
        return Restriction(on_modes, loss, trial.rotation, trial.rotations is self._symmetric)
