"""The single and double excitations of a result's reference, their generators, and their coupled-cluster amplitudes."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from taper import progress
from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.ladder import LadderSum
from taper.algebra.pauli import PauliSum
from taper.errors import InputError
from taper.hamiltonian.idle_orbitals import with_idle_orbitals
from taper.limits import require_at_most
from taper.mapping.linear import LinearMapping
from taper.model.integrals import Integrals, mode_numbers
from taper.notes import Notes
from taper.result.record import Record
from taper.symmetry.encoding import TaperedEncoding

# Each is an operator of its own, and this many take minutes.
_MAX_EXCITATIONS = 500_000
# Relative to the terms: what a fit of the integrals may leave unexplained, beside the error bound.
_FIT_ERROR = 1e-7
# Beyond this amplitude the reference is poor, and CCSD's amplitudes are far from a unitary ansatz's best angles.
_LARGE_AMPLITUDE = 0.5


@dataclass(frozen=True)
class Excitation:
    """T = a+_a a+_b a_j a_i for the `holes` (i, j) and the `particles` (a, b), or a+_a a_i."""

    holes: tuple[int, ...]
    particles: tuple[int, ...]

    @property
    def name(self) -> str:
        return "->".join(",".join(map(str, modes)) for modes in (self.holes, self.particles))

    def generator(self, jordan_wigner: LinearMapping) -> PauliSum:
        """G = i (T - T+), so that exp(-i t G) = exp(t (T - T+))."""
        factors = np.array([*(2 * mode + 1 for mode in self.particles), *(2 * mode for mode in self.holes[::-1])])
        ladder = LadderSum(jordan_wigner.num_modes, ((np.stack([factors, factors[::-1] ^ 1]), np.array([1j, -1j])),))
        return jordan_wigner.from_ladder(ladder).pruned(0)[0]


@dataclass(frozen=True, eq=False)
class Cluster:
    """Excitations with their amplitudes, and the correlation energy that hangs on each."""

    theory: str
    excitations: list[Excitation]
    amplitudes: Array
    shares: Array

    @property
    def by_name(self) -> dict[str, float]:
        return {each.name: value for each, value in zip(self.excitations, self.amplitudes.tolist(), strict=True)}


def excitations_of(record: Record) -> list[Excitation]:
    """The singles and then the doubles that keep the spins and the sector."""
    if record.determinant is None:
        raise InputError("'excitations' needs a reference determinant. Reduce again with --occupation")
    filled = bits.from_text(record.determinant.occupation).astype(bool)
    species, found = np.zeros(record.num_modes, int), []
    if record.spin_order is not None:
        species[mode_numbers(2, record.num_modes // 2, record.spin_order)[1]] = 1
    for rank in (1, 2):
        holes, particles = (
            np.array(list(itertools.combinations(np.flatnonzero(side), rank)), np.intp).reshape(-1, rank)
            for side in (filled, ~filled)
        )
        row, column = np.nonzero(species[holes].sum(axis=1)[:, None] == species[particles].sum(axis=1))
        require_at_most(len(row), _MAX_EXCITATIONS, "excitations", "Choose an active space (--active)")
        moves = np.hstack([holes[row], particles[column]])
        reached = np.tile(filled, (len(moves), 1))
        reached[np.arange(len(moves))[:, None], moves] ^= True
        inside = moves[np.unique(record.encoding.encode(bits.pack(reached)).sources)].tolist()
        found += [Excitation(tuple(move[:rank]), tuple(move[rank:])) for move in inside]
    return found


def why_no_amplitudes(record: Record) -> str | None:
    """Why the result has no amplitudes, as far as that is seen without its terms; or None."""
    if not isinstance(encoding := record.plain_encoding, TaperedEncoding):
        return f"--method {record.method} is a code. Reduce with --method z2"
    if record.counts is None or record.determinant is None:
        return "the result has no electron counts or no reference determinant"
    if len(record.counts.electrons) != 2:
        return "the result's modes have no definite spin"
    if not encoding.tapering.is_diagonal:
        return "one of the result's symmetries flips qubits. Reduce with --symmetries z"
    return None


def cluster_of(record: Record, notes: Notes, purpose: str) -> Cluster:
    """CCSD's amplitudes within the result's sector, or MP2's where CCSD is too large or fails."""
    from taper.budget.amplitudes import find_amplitudes
    from taper.budget.excitations import STORED_SCALE

    if (reason := why_no_amplitudes(record)) is not None:
        raise InputError(f"{purpose} does not apply: {reason}")
    occupation = record.reference_occupation
    assert record.counts is not None and occupation is not None
    if not (excitations := excitations_of(record)):
        return Cluster("CCSD", [], np.zeros(0), np.zeros(0))
    progress.report("finding the amplitudes")
    integrals = _integrals_of(record.unlightened(), purpose)
    # The largest integral of a molecule is some hartree. A model in other units has a scale of its own.
    unit = min(1.0, max(float(np.abs(block).max()) for block in (*integrals.one_body, *integrals.two_body))) or 1.0
    found = find_amplitudes(*with_idle_orbitals(integrals, occupation, unit), unit)
    if found.has_failed:
        notes.warn("CCSD did not converge from this reference, so the amplitudes are MP2's")
    if (largest := np.abs(found.values).max()) > _LARGE_AMPLITUDE:
        notes.warn(f"the reference is poor: an amplitude is {largest:.2g}. The amplitudes are only a start for a VQE")

    # Each mode's spin, and its place among the filled or the empty orbitals of that spin.
    places = {
        int(mode): (side // 2, place)
        for side, orbitals in enumerate(found.excitations.sides)
        for place, mode in enumerate(record.counts.modes[side // 2, orbitals[orbitals < occupation.shape[1]]])
    }
    values, weights = map(found.excitations.split, (found.values, found.energy_weights))
    amplitudes, shares = [], []
    for excitation in excitations:
        holes, particles = ([places[mode] for mode in modes] for modes in (excitation.holes, excitation.particles))
        sign = (-1) ** ((holes != sorted(holes)) + (particles != sorted(particles)))
        block = 2 * (len(holes) - 1) + sum(spin for spin, _ in holes)
        index = tuple(place for _, place in sorted(holes) + sorted(particles))
        amplitudes.append(sign * values[block][index] / STORED_SCALE[block])
        shares.append(abs(values[block][index] * weights[block][index]) / STORED_SCALE[block] ** 2)
    return Cluster(found.theory, excitations, np.array(amplitudes), np.array(shares))


def _integrals_of(record: Record, purpose: str) -> Integrals:
    """The result's integrals. It does not store them, so they are fitted to its terms, less any penalty."""
    from taper.symmetry.method import penalty_terms
    from taper.symmetry.refit import fitted_integrals

    encoding, counts, terms = record.plain_encoding, record.counts, record.terms.collect()
    assert isinstance(encoding, TaperedEncoding) and counts is not None
    if record.penalty:
        penalties = penalty_terms(encoding, counts, record.sector.multiplicity, record.space, -record.penalty)
        terms = PauliSum.concatenate([terms, *penalties], terms.num_qubits).merged()
    integrals, unexplained = fitted_integrals(terms, encoding, counts.modes)
    if unexplained > _FIT_ERROR * terms.scale + record.error_within_sector:
        raise InputError(
            f"{purpose} does not apply: the terms are not those of two-electron integrals over real orbitals"
        )
    return integrals
