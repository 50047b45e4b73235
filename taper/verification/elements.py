"""H_written E|x> = E H|x>, on determinants x.

One wrong coefficient changes one entry of the left side for every x, so any single probe sees it. The further
probes are for errors that cancel on one, and for terms that are missing along with all that flip the same qubits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.pauli import PauliSum, TermSource, sum_by
from taper.verification.encoders import Coded, Encoder, Tapered, times
from taper.verification.hamiltonians import Paulis
from taper.verification.target import Target

PROBES = 64
# Sets of four modes that are checked. There are more from 101 modes on, and then a share is drawn.
MAX_EXCITATIONS = 4_000_000
_PROBE_WORK = 2**29


@dataclass(frozen=True)
class Comparison:
    counterexample: str | None
    num_probes: int
    share: float  # of the written terms that took part


def compare_elements(
    target: Target, header: dict[str, Any], terms: TermSource, encoder: Tapered | Coded, slack: float, seed: int
) -> Comparison:
    """Elements within the sector may be off by `slack`; those that leave it may be as large as the error bound."""
    random = np.random.default_rng(seed)
    filters, tags = _sampling(target, header, encoder, random)
    sampled = [part[bits.is_zero(bits.parities(part.x, filters))] for part in terms.chunks()]
    written = Paulis(PauliSum.concatenate(sampled, terms.num_qubits))
    share = len(written.weights) / len(terms) if len(terms) else 1.0
    del sampled
    hamiltonian = target.hamiltonian(tags)
    probes = _probes(target, encoder, random)
    cost = max(1, len(written.weights) * len(encoder(probes[:1])[0]))
    probes = probes[: max(4, _PROBE_WORK // cost)]
    round_off = target.tolerance + 1e-14 * float(np.abs(written.weights).sum())
    for x in probes:
        flips, values = hamiltonian.column(x)
        if header["method"] == "z2" and header["penalty"]:
            excess = np.subtract(target.count(x), electrons_of(header))
            flips = np.concatenate([flips, bits.pack(0 * x[None])], axis=1)
            values = np.append(values, header["penalty"] * float(excess @ excess))
        if problem := _mismatch(
            x, *_summed(flips, values), written, encoder, round_off + slack, round_off + header["error_bound"]
        ):
            return Comparison(problem, len(probes), share)
    return Comparison(None, len(probes), share)


def electrons_of(header: dict[str, Any]) -> tuple[int, ...]:
    """Empty where the result has no electron counts."""
    sector = header["sector"]
    if sector["num_alpha"] is not None:
        return sector["num_alpha"], sector["num_beta"]
    return () if sector["num_electrons"] is None else (sector["num_electrons"],)


def _sampling(
    target: Target, header: dict[str, Any], encoder: Encoder, random: np.random.Generator
) -> tuple[list[int], Array]:
    """Random parities of the reduced qubits that a checked flip must keep, and the same parities for each mode."""
    size = target.num_modes
    linear = isinstance(encoder, Tapered) and all(symmetry["partner"] == "X" for symmetry in header["symmetries"])
    if (
        target.problem is None
        or not isinstance(encoder, Tapered)
        or not linear
        or math.comb(size, 4) <= MAX_EXCITATIONS
    ):
        return [], np.zeros(size, int)
    count = math.ceil(math.log2(math.comb(size, 4) / MAX_EXCITATIONS))
    parities = random.integers(2, size=(count, len(encoder.kept)), dtype=np.uint8)
    return bits.to_ints(bits.pack(parities)), times(encoder.matrix[encoder.kept].T, parities) @ (1 << np.arange(count))


def _probes(target: Target, encoder: Tapered | Coded, random: np.random.Generator) -> Array:
    if isinstance(encoder, Tapered):
        width = len(encoder.kept)
        if 1 << width <= PROBES:
            return encoder.determinants_for(np.arange(1 << width)[:, None] >> np.arange(width) & 1)
        return encoder.determinants_for(random.integers(2, size=(PROBES, width)))
    drawn = np.zeros((256 * PROBES, target.num_modes), np.uint8)
    for kind, count in enumerate(encoder.electrons):
        modes = np.flatnonzero(target.species == kind)
        drawn[:, modes] = random.permuted(np.tile(np.arange(len(modes)) < count, (len(drawn), 1)), axis=1)
    drawn = drawn if target.reference is None else np.vstack([target.reference, drawn])
    return random.permutation(np.unique(drawn[encoder.contains(drawn)], axis=0))[:PROBES]


def _summed(keys: Words, values: Array) -> tuple[Words, Array]:
    first, place = bits.group(keys)
    totals = sum_by(place, values, len(first))
    return keys[:, first[totals != 0]], totals[totals != 0]


def _mismatch(
    x: Array, flips: Words, values: Array, written: Paulis, encoder: Encoder, tolerance: float, leak: float
) -> str | None:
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
    return f"{value.real:.12g}" if abs(value.imag) < 1e-14 else f"{value:.12g}"
