"""H_written E|x> = E H|x>, on determinants x, where E is the encoding. H comes from the input, or from OpenFermion.

One wrong coefficient changes one entry of the left side for every x, so any single probe sees it. The further
probes are for errors that cancel on one, and for terms that are missing along with all that flip the same qubits.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.ladder import LadderSum
from taper.algebra.pauli import PauliSum, sum_by
from taper.verification import transforms
from taper.verification.case import Case
from taper.verification.compact import Compact
from taper.verification.encoders import Encoder, Tapered
from taper.verification.hamiltonians import Ladders, Paulis, round_off
from taper.verification.lightening import with_lightening
from taper.verification.mappings import times
from taper.verification.report import Check

PROBES = 64
# For millions of terms there are fewer, so that probes times terms stays below `_PROBE_WORK`.
_FEWEST_PROBES = 4
_PROBE_WORK = 2**29
# Sets of four modes that are checked. There are more from 101 modes on, and then a share is drawn.
MAX_EXCITATIONS = 4_000_000
# Relative to the summed size of the written terms: the round-off in one element of their matrix.
_ELEMENT_ROUND_OFF = 1e-14


def check_matrix_elements(case: Case) -> Check:
    """Against the Slater-Condon rules or an operator's own terms, through the verifier's twin of the mapping."""
    target, terms, encoder, random = case.target, case.terms, case.term_encoder, np.random.default_rng(case.seed)
    filters, tags = _sampling(case, encoder, random)
    sampled = [part[bits.is_zero(bits.parities(part.x, filters))] for part in terms.chunks()]
    written = Paulis(PauliSum.concatenate(sampled, terms.num_qubits))
    del sampled
    case.coverage = len(written.weights) / len(terms) if len(terms) else 1.0
    hamiltonian, potentials = target.hamiltonian(tags), _chemical_potentials(case)
    spin_penalty = Ladders(case.spin.penalty(case.electrons)) if case.spin and case.count_weight else None

    def column(x: Array) -> tuple[Words, Array]:
        flips, values = hamiltonian.column(x)
        if potentials is not None:
            shift = potentials @ np.subtract(case.electrons, target.count(x))
            flips, values = np.hstack([flips, bits.pack(0 * x[None])]), np.append(values, shift)
        if not case.count_weight:
            return flips, values
        excess = np.subtract(target.count(x), case.electrons)
        flips, values = (
            np.hstack([flips, bits.pack(0 * x[None])]),
            np.append(values, case.count_weight * excess @ excess),
        )
        if spin_penalty is None:
            return flips, values
        exchanges, sizes = spin_penalty.column(x)
        is_sampled = np.bitwise_xor.reduce(bits.unpack(exchanges, len(x)) * tags, axis=1) == 0
        return np.hstack([flips, exchanges]), np.append(values, case.count_weight * sizes * is_sampled)

    fault, num_probes = _compare(case, column, written, encoder, random)
    detail = f"{case.coverage:.1%} of {len(terms):,} terms agree with {target.rule} on {num_probes} determinants"
    return Check("matrix elements", not fault, fault or detail)


def first_mismatch(case: Case, terms: PauliSum) -> str | None:
    """A matrix element in which other terms on a code's qubits differ from the input's Hamiltonian."""
    column = case.target.hamiltonian(np.zeros(case.target.num_modes, int)).column
    return _compare(case, column, Paulis(terms), case.encoder, np.random.default_rng(case.seed))[0]


def check_mapping(case: Case) -> Check | None:
    """Against OpenFermion's transform of the input. No matrix of ours stands between its qubits and the result's."""
    size, transform = case.target.num_modes, case.mapping.openfermion
    if case.target.is_on_qubits:
        return None
    if transform is None or (expected := case.unreduced) is None:
        return Check("mapping", None, case.why_not_unreduced)
    if (potentials := _chemical_potentials(case)) is not None:
        numbers = [([(mode, 1), (mode, 0)], -potentials[kind]) for mode, kind in enumerate(case.target.species)]
        shift = LadderSum.from_terms([([], float(potentials @ case.electrons)), *numbers], size)
        expected = PauliSum.concatenate([expected, transforms.to_qubits(shift, transform(size))], size)
    if case.count_weight:
        penalties = [transforms.count_penalty(case.target.species, case.electrons)]
        for ladder in penalties if case.spin is None else [*penalties, case.spin.penalty(case.electrons)]:
            penalty = transforms.to_qubits(ladder, transform(size))
            weighted = penalty.with_coefficients(case.count_weight * penalty.coefficients)
            expected = PauliSum.concatenate([expected, weighted], size)
    encoder = (
        case.term_encoder
        if case.method.is_own_mapping
        else with_lightening(Tapered(size, case.header["symmetries"]), case.header)
    )
    written, random = Paulis(case.terms.collect()), np.random.default_rng(case.seed)
    fault, num_probes = _compare(case, Paulis(expected).column, written, encoder, random, expected.coefficients)
    if fault:
        return Check("mapping", False, f"with the input as OpenFermion maps it, and its qubits for modes: {fault}")
    return Check("mapping", True, f"the terms agree with OpenFermion's transform of the input on {num_probes} states")


def _chemical_potentials(case: Case) -> Array | None:
    """The mu of each species in the H - mu (N - N_wanted) of `--symmetries particle-hole`. None without that option.

    It is the energy for each electron of filling the species, averaged over the others being empty and full.
    """
    if case.request.symmetries != "particle-hole":
        return None
    species = case.target.species
    hamiltonian = case.target.hamiltonian(0 * species)

    def energy(filled: Array) -> float:
        flips, values = hamiltonian.column(filled.astype(np.uint8))
        return float(values[bits.is_zero(flips)].sum().real)

    whole = energy(species >= 0) - energy(species < 0)
    sums = [(energy(species == kind) - energy(species != kind) + whole) / 2 for kind in np.unique(species)]
    return np.asarray(sums / np.bincount(species))


def _compare(
    case: Case,
    column: Callable[[Array], tuple[Words, Array]],
    written: Paulis,
    encoder: Encoder,
    random: np.random.Generator,
    summands: Array | None = None,
) -> tuple[str | None, int]:
    """The first mismatch, if any, and the number of probes. `summands` add their round-off to that of `column`."""
    probes = encoder.draw(PROBES, random, case.target.reference)
    cost = max(1, len(written.weights) * len(encoder(probes[:1])[0]))
    probes = probes[: max(_FEWEST_PROBES, _PROBE_WORK // cost)]
    noise = case.target.tolerance + _ELEMENT_ROUND_OFF * float(np.abs(written.weights).sum())
    noise += 0.0 if summands is None else round_off(summands)
    limits = noise + _slack(case), noise + case.error_bound + case.projected

    def fault_at(x: Array) -> str | None:
        image = _summed(*column(x))
        fault = _mismatch(x, *image, written, encoder, *limits)
        # A determinant has parts of higher spins, which noise may couple to a spin-adapted code. Those are left out.
        if fault and isinstance(encoder, Compact) and encoder.is_spin_adapted:
            fault = _mismatch(x, *image, written, encoder, limits[0] + case.droppable[1], limits[1])
            fault = fault or _mismatch(x, *_within_code(x, column, encoder), written, encoder, *limits)
        return fault

    return next(filter(None, map(fault_at, probes)), None), len(probes)


def _within_code(x: Array, column: Callable[[Array], tuple[Words, Array]], encoder: Compact) -> tuple[Words, Array]:
    """H on the part of the determinant that lies in the code, as flips of the determinant."""
    parts = [(*column(y), bits.pack((x ^ y)[None]), weight) for y, weight in zip(*encoder.projected(x), strict=True)]
    flips = np.hstack([flips ^ shift for flips, _, shift, _ in parts])
    return _summed(flips, np.concatenate([weight * values for _, values, _, weight in parts]))


def _slack(case: Case) -> float:
    """Terms that break a symmetry have no element within the sector, so only the cutoff can change one.

    A symmetry that flips qubits is the exception. If it is used, a determinant has parts in other sectors, which
    those terms bring into this one. It may also have been paid for and then not used, which needs a half-filled
    spin, or an operator with a reference.
    """
    if not case.encoder.is_diagonal:
        return case.error_bound + case.projected
    half_filled = any(2 * count * len(case.electrons) == case.target.num_modes for count in case.electrons)
    may_be_unused = half_filled or (case.target.electrons is None and case.header["determinant"] is not None)
    return case.error_bound if may_be_unused else min(case.error_bound, case.droppable[0])


def _sampling(case: Case, encoder: Encoder, random: np.random.Generator) -> tuple[list[int], Array]:
    """Random parities of the reduced qubits that a checked flip must keep, and the same parities for each mode.

    Each halves the excitations that are checked, and the two sides keep the same half.
    """
    size, matrix = case.target.num_modes, encoder.flip_matrix
    if not case.target.can_sample or matrix is None or math.comb(size, 4) <= MAX_EXCITATIONS:
        return [], np.zeros(size, int)
    count = math.ceil(math.log2(math.comb(size, 4) / MAX_EXCITATIONS))
    parities = random.integers(2, size=(count, len(matrix)), dtype=np.uint8)
    return bits.to_ints(bits.pack(parities)), times(matrix.T, parities) @ (1 << np.arange(count))


def _summed(keys: Words, values: Array) -> tuple[Words, Array]:
    first, place = bits.group(keys)
    totals = sum_by(place, values, len(first))
    return keys[:, first[totals != 0]], totals[totals != 0]


def _mismatch(
    x: Array, flips: Words, values: Array, written: Paulis, encoder: Encoder, tolerance: float, leak: float
) -> str | None:
    """`flips` and `values` are H|x>. Its elements may be off by `tolerance`, or leave the sector up to `leak`."""
    reached = bits.unpack(flips, len(x)) ^ x
    sources, states, amplitudes = encoder(reached)
    lost = np.abs(values)
    lost[sources] = 0
    if lost.max(initial=0) > leak:
        worst = np.argmax(lost)
        return (
            f"<{bits.to_text(reached[worst])}|H|{bits.to_text(x)}> is {_number(values[worst])} in the input, but the "
            "result puts the two determinants in different sectors"
        )
    _, starts, weights = encoder(x[None])
    if not len(starts):
        return f"the symmetries leave no state with the determinant {bits.to_text(x)}: they contradict each other"
    keys, found = [bits.pack(states)], [np.zeros(len(states))]
    for start, weight in zip(starts, weights, strict=True):
        moves, elements = written.column(start)
        keys.append(moves ^ bits.pack(start[None]))
        found.append(weight * elements)
    every = np.concatenate(keys, axis=1)
    first, place = bits.group(every)
    got = sum_by(place, np.concatenate(found), len(first))
    expected = sum_by(place[: len(states)], amplitudes * values[sources], len(first))
    if np.abs(got - expected).max(initial=0) <= tolerance * float(np.abs(weights).sum()):
        return None
    worst = np.argmax(np.abs(got - expected))
    state = bits.to_texts(every[:, [first[worst]]], starts.shape[1])[0]
    return (
        f"acting on the determinant {bits.to_text(x)} (qubits {bits.to_text(starts[0])}), the written operator gives "
        f"|{state}> the amplitude {_number(got[worst])}, but the input gives {_number(expected[worst])}"
    )


def _number(value: complex) -> str:
    return f"{value.real:.12g}" if abs(value.imag) <= round_off(np.array(value)) else f"{value:.12g}"
