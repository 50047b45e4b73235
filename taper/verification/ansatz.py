"""The checks of a prepared result's circuit, which is run gate by gate as the header lists it.

`prepare` never does that: it simulates Pauli rotations in another basis. The written terms, on which the state is
measured here, have been held to the input by the checks before.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.ladder import LadderSum
from taper.algebra.pauli import TermSource
from taper.model.tolerances import REPRODUCIBLE
from taper.verification.case import Case
from taper.verification.encoders import every_state
from taper.verification.hamiltonians import Ladders, round_off
from taper.verification.report import Check
from taper.verification.spectra import few_determinants, lowest_level_weight
from taper.verification.spin import spin_squared

# `prepare` simulates no more.
_MAX_QUBITS = 20
# Excitations are tried so many at a time, which gives a state of 64 determinants at most, and in so many sets.
_AT_ONCE, _MAX_SETS = 6, 60
# An amplitude that is left where rotations cancel.
_ROUND_OFF = 1e-13
# What is stored of the state, with its tolerance. An overlap is only as good as the eigenvectors on both sides.
_FACTS = {"other_counts": REPRODUCIBLE, "spin_squared": 1e-6, "overlap": 1e-4}
_WORDS = {"other_counts": "weight in other electron counts", "spin_squared": "<S^2>", "overlap": "overlap"}

Sparse = dict[int, complex]  # amplitudes by basis state, with qubit or mode q in bit q


def check_circuit(case: Case) -> Check | None:
    if (stored := case.header.get("ansatz")) is None:
        return None
    if fault := _layout_fault(case, stored) or _excitation_fault(case, stored):
        return Check("circuit", False, fault)
    details = ["zero angles give the reference"] * (case.header["reference"] is not None)
    if stored["excitations"]:
        count = len(stored["excitations"])
        details.append(f"{min(count, _AT_ONCE * _MAX_SETS)} of {count} factors were run, and are their excitations")
    if stored["kind"] == "ucc" and all(stored[name] is None for name in ("energy", "error", *_FACTS)):
        return Check("circuit", True, "; ".join([*details, "the angles are not checked"]))
    if case.is_unexpanded or case.header["num_qubits"] > _MAX_QUBITS:
        return Check("circuit", None, "; ".join([*details, "its energy needs the terms, on few enough qubits"]))
    state = _state_vector(stored, case.header["num_qubits"])
    energy, tolerance = _energy(case.terms, state)
    details.append(f"the circuit gives {energy:.10f}")
    if fault := _energy_fault(case, stored, energy, tolerance + REPRODUCIBLE * min(1.0, case.target.scale)):
        return Check("circuit", False, fault)
    found = _described(case, stored, state)
    for name, value in found.items():
        if stored[name] is None or not abs(value - stored[name]) <= _FACTS[name]:
            return Check("circuit", False, f"its {_WORDS[name]} is {value:.8f}, but the result states {stored[name]}")
    details += [
        f"its {_WORDS[name]} is not checked" for name in _FACTS if stored[name] is not None and name not in found
    ]
    return Check("circuit", True, "; ".join(details))


def _layout_fault(case: Case, stored: dict[str, Any]) -> str | None:
    pairs = [sorted(gate[1]) for gate in stored["gates"] if len(gate[1]) == 2]
    if stored["coupling"] is not None:
        allowed = {tuple(sorted(pair)) for pair in stored["coupling"]}
        if (pair := next((pair for pair in pairs if tuple(pair) not in allowed), None)) is not None:
            return f"the circuit joins the qubits {pair[0]} and {pair[1]}, which its coupling does not"
    (start,) = _sparse_state(stored, np.zeros(len(stored["angles"])))
    found, reference = bits.int_to_text(start, case.header["num_qubits"]), case.header["reference"]
    if reference is not None and found != reference["bits"]:
        return f"with zero angles the circuit gives |{found}>, not the reference |{reference['bits']}>"
    return None


def _energy_fault(case: Case, stored: dict[str, Any], energy: float, tolerance: float) -> str | None:
    if stored["energy"] is None or not abs(energy - stored["energy"]) <= tolerance:
        return f"the circuit gives the energy {energy:.10f}, but the result states {stored['energy']}"
    if stored["error"] is None:
        return "the result states the circuit's energy, but not its error"
    if case.solve is not None:
        error = energy - case.solve()
        if not abs(error - stored["error"]) <= 3 * tolerance:
            return f"the circuit is {error:.6g} above the lowest energy, but the result states {stored['error']:.6g}"
    return None


def _described(case: Case, stored: dict[str, Any], state: Array) -> dict[str, float]:
    """Those of the state's weights and <S^2> that are affordable."""
    found: dict[str, float] = {}
    counted = few_determinants(case.target, case.electrons) if case.fci is None else case.fci.determinants
    if case.electrons and counted is not None:
        found["other_counts"] = 1 - float(np.linalg.norm(_amplitudes(case, counted, state))) ** 2
    if stored["overlap"] is not None and (counted is not None or not case.electrons):
        inside = counted[np.unique(case.encoder(counted)[0])] if case.electrons and counted is not None else None
        if (weight := lowest_level_weight(state, case.terms, case.encoder, inside, case.spin)) is not None:
            found["overlap"] = weight
    if stored["spin_squared"] is not None and len(case.electrons) == 2:
        if case.method.fixes_counts:
            held = counted
        elif case.encoder.is_diagonal:
            held = case.encoder.draw(len(state), np.random.default_rng(0), None)  # which is all of them
        else:
            held = every_state(case.target.num_modes) if case.target.num_modes <= _MAX_QUBITS else None
        if held is not None and (used := abs(amplitudes := _amplitudes(case, held, state)) > _ROUND_OFF).any():
            overlap = None if case.space is None else case.space.overlap
            found["spin_squared"] = spin_squared(held[used], amplitudes[used], case.target.species, overlap)
    return found


def _amplitudes(case: Case, determinants: Array, state: Array) -> Array:
    sources, states, amplitudes = case.encoder(determinants)
    projected = np.zeros(len(determinants), complex)
    np.add.at(projected, sources, amplitudes.conj() * state[bits.pack(states)[0]])
    return projected


def _excitation_fault(case: Case, stored: dict[str, Any]) -> str | None:
    """A few factors at a time get random angles, and must then give what their fermion operators give."""
    if not (names := stored["excitations"]):
        return None
    if case.header["determinant"] is None:
        return "the circuit has excitations, but the result has no reference determinant"
    random, size = np.random.default_rng(case.seed), case.target.num_modes
    order = random.permutation(len(names))
    for start in range(0, min(len(names), _AT_ONCE * _MAX_SETS), _AT_ONCE):
        chosen, angles = np.sort(order[start : start + _AT_ONCE]), np.zeros(len(names))
        angles[chosen] = random.uniform(0.3, 1.2, len(chosen))
        expected: Sparse = {bits.int_from_text(case.header["determinant"]["occupation"]): 1.0}
        for number in chosen:
            holes, particles = ([int(mode) for mode in side.split(",")] for side in names[number].split("->"))
            if max(holes + particles) >= size or sorted(case.target.species[holes]) != sorted(
                case.target.species[particles]
            ):
                return f"the excitation {names[number]} does not keep the electron counts"
            expected = _excited(expected, holes, particles, angles[number], size)
        sources, states, amplitudes = case.encoder(bits.unpack(bits.from_ints(list(expected), size), size))
        found = _sparse_state(stored, angles)
        reached = [found.get(state, 0) for state in bits.to_ints(bits.pack(states))]
        if abs(np.vdot(np.array(list(expected.values()))[sources] * amplitudes, reached)) < 1 - REPRODUCIBLE:
            return f"the circuit's factors are not the excitations {' '.join(names[number] for number in chosen)}"
    return None


def _excited(state: Sparse, holes: list[int], particles: list[int], angle: float, size: int) -> Sparse:
    """exp(angle (T - T+)) state. It turns each pair of determinants that T joins, and leaves the others."""
    product = [(mode, 1) for mode in particles] + [(mode, 0) for mode in holes[::-1]]
    adjoint = [(mode, 1 - creates) for mode, creates in product[::-1]]
    generator = Ladders(LadderSum.from_terms([(product, 1.0), (adjoint, -1.0)], size))
    turned: Sparse = defaultdict(complex)
    for determinant, amplitude in state.items():
        sign = generator.column(bits.from_text(bits.int_to_text(determinant, size)))[1].sum()
        turned[determinant] += amplitude * (math.cos(angle) if sign else 1)
        if sign:
            turned[determinant ^ bits.mask_of(holes + particles)] += amplitude * sign * math.sin(angle)
    return turned


def _gates(stored: dict[str, Any], angles: Sequence[float] | Array) -> Iterator[tuple[int, int, list[list[complex]]]]:
    """Each gate as the mask of its control, its target, and its matrix on the target."""
    for name, qubits, *rotation in stored["gates"]:
        matrix: list[list[complex]] = [[1, 0], [0, -1]] if name == "cz" else [[0, 1], [1, 0]]
        if rotation:
            if not (half := rotation[0] * angles[rotation[1]] / 2):
                continue
            cos, sin = math.cos(half), math.sin(half)
            matrix = [[cos, -sin], [sin, cos]] if name == "ry" else [[cos, -1j * sin], [-1j * sin, cos]]
        yield bits.mask_of(qubits[:-1]), qubits[-1], matrix


def _sparse_state(stored: dict[str, Any], angles: Array) -> Sparse:
    state: Sparse = {0: 1.0}
    for control, target, matrix in _gates(stored, angles):
        after: Sparse = defaultdict(complex)
        for key, amplitude in state.items():
            if key & control != control:
                after[key] += amplitude
                continue
            for bit in (0, 1):
                after[key & ~(1 << target) | bit << target] += matrix[bit][key >> target & 1] * amplitude
        state = {key: amplitude for key, amplitude in after.items() if abs(amplitude) > _ROUND_OFF}
    return state


def _state_vector(stored: dict[str, Any], size: int) -> Array:
    """Qubit q is bit q of an index."""
    state, indices = np.zeros(1 << size, complex), np.arange(1 << size)
    state[0] = 1
    for control, target, matrix in _gates(stored, stored["angles"]):
        low = indices[indices & (control | 1 << target) == control]
        state[[low, low | 1 << target]] = np.array(matrix) @ state[[low, low | 1 << target]]
    return state


def _energy(terms: TermSource, state: Array) -> tuple[float, float]:
    """The expectation value, and its round-off."""
    indices, energy, tolerance = np.arange(len(state), dtype=np.uint64), 0.0, 0.0
    for part in terms.chunks():
        weights = part.coefficients * 1j ** (bits.overlap(part.x, part.z) % 4)
        for members in bits.members(bits.group(part.x)[1]):
            products = state[indices ^ part.x[0, members[0]]].conj() * state
            for term in members:
                energy += (
                    weights[term] * (products @ (1.0 - 2 * (np.bitwise_count(indices & part.z[0, term]) & 1)))
                ).real
        tolerance += round_off(part.coefficients)
    return float(energy), tolerance
