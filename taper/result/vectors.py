"""State vectors, between the reduced qubits and the modes of the input's orbitals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.algebra.matrix import StateIndex
from taper.errors import InputError
from taper.inputs.bitstrings import has_qubit_0_last, is_qiskits, packed_bitstrings
from taper.limits import require_memory
from taper.result import amplitudes as orbitals
from taper.result.conventions import Conventions, num_modes_over
from taper.result.observables import num_species
from taper.result.record import Record
from taper.result.states import NEGLIGIBLE_WEIGHT


def _places(states: Words, width: int, *, backwards: bool = False) -> Array:
    """Indices in a state vector. Bit 0 is the most significant, or with `backwards`, as in Qiskit, the least."""
    return bits.unpack(states, width) @ (1 << np.arange(width, dtype=np.int64)[:: 1 if backwards else -1])


def _amplitudes(state: Any, width: int, what: str, *, backwards: bool) -> tuple[Words, Array]:
    """The basis states and their amplitudes, from a vector or from {bitstring: amplitude}."""
    if isinstance(state, Mapping):
        if is_qiskits(state):
            raise InputError(f"expected amplitudes, and Qiskit's {type(state).__name__} has none. `decode` takes it")
        values = np.array(list(state.values()))
        if values.dtype.kind not in "iufc" or values.ndim != 1 or not all(isinstance(key, str) for key in state):
            raise InputError("expected a number as the amplitude of each bitstring")
        return packed_bitstrings(list(state), width, what, backwards=backwards), values * 1.0
    vector = np.asarray(state)
    if vector.shape != (1 << width,) or vector.dtype.kind not in "iufc":
        raise InputError(
            f"expected a vector of 2^{width} amplitudes, got {type(state).__name__} of shape {vector.shape}"
        )
    places = np.flatnonzero(vector)
    digits = places[:, None] >> np.arange(width)[:: 1 if backwards else -1] & 1
    return bits.pack(digits.astype(np.uint8)), vector[places] * 1.0


def _has_width(state: Any, width: int) -> bool:
    if isinstance(state, Mapping):
        return all(isinstance(key, str) and len(key) == width for key in state)
    return np.asarray(state).shape == (1 << width,)


def determinant_over_active(record: Record, determinant: int, width: int) -> Words:
    """The active part of a determinant over `width` modes, the active ones or all. Empty if it excites a frozen one."""
    determinants = bits.from_ints([determinant], width)
    if record.space is None or width == record.num_modes:
        return determinants
    return orbitals.without_frozen_modes(
        determinants, np.ones(1), record.space, num_species(record), record.spin_order
    )[0]


def encode_state(record: Record, state: Any, *, working: bool, bit_order: str) -> Array:
    """The vector of the reduced qubits, in `bit_order`. The state's width says whether it has the frozen modes too."""
    backwards = has_qubit_0_last(None, bit_order)
    space, whole = record.space, num_modes_over(record, "input")
    has_frozen = not working and whole != record.num_modes and _has_width(state, whole)
    width = whole if has_frozen else record.num_modes
    determinants, amplitudes = _amplitudes(state, width, "mode", backwards=is_qiskits(state))
    total = float(np.vdot(amplitudes, amplitudes).real)
    if space is not None and has_frozen:
        determinants, amplitudes = orbitals.without_frozen_modes(
            determinants, amplitudes, space, num_species(record), record.spin_order
        )
    if space is not None and space.rotation is not None and not working:
        determinants, amplitudes = orbitals.rotated(determinants, amplitudes, space.rotation.mT, record.spin_order)
    require_memory(16 << record.num_qubits, f"a vector on {record.num_qubits} qubits", "Use `encode` on determinants")
    encoded = record.encoding.encode(determinants)
    values = amplitudes[encoded.sources] * encoded.amplitudes
    vector = np.zeros(1 << record.num_qubits, values.dtype)
    np.add.at(vector, _places(encoded.states, record.num_qubits, backwards=backwards), values)
    if (lost := total - float(np.vdot(vector, vector).real)) > NEGLIGIBLE_WEIGHT * total:
        raise InputError(
            f"{lost / total:.3g} of the state's weight lies outside the result's sector"
            + (" and active space" if has_frozen else "")
        )
    return vector


def decode_state(
    record: Record, state: Any, wanted: Conventions, *, sparse: bool, bit_order: str
) -> Array | dict[str, Any]:
    """The state of the modes, with mode 0 first, from one of the reduced qubits in `bit_order`."""
    space, width = record.space, num_modes_over(record, wanted.over)
    if not sparse:
        require_memory(16 << width, f"a vector on {width} modes", "Pass sparse=True for a dict of determinants")
    determinants, amplitudes = _decoded(record, state, bit_order)
    if space is not None and space.rotation is not None and not wanted.working:
        determinants, amplitudes = orbitals.rotated(determinants, amplitudes, space.rotation, record.spin_order)
    if space is not None and width != record.num_modes:
        determinants, amplitudes = orbitals.with_frozen_modes(
            determinants, amplitudes, space, num_species(record), record.spin_order
        )
    if sparse:
        return dict(zip(bits.to_texts(determinants, width), amplitudes.tolist(), strict=True))
    vector = np.zeros(1 << width, amplitudes.dtype)
    vector[_places(determinants, width)] = amplitudes
    return vector


def _decoded(record: Record, state: Any, bit_order: str) -> tuple[Words, Array]:
    """The determinants of the working orbitals and their amplitudes: the adjoint of the encoding, on the state."""
    backwards = has_qubit_0_last(state, bit_order)
    states, amplitudes = _amplitudes(state, record.num_qubits, "reduced qubit", backwards=backwards)
    determinants, exists = record.encoding.decode(states)
    determinants = record.encoding.relatives(determinants.compress(exists, axis=1))
    determinants = determinants.take(bits.group(determinants)[0], axis=1)
    if not determinants.shape[1]:
        return determinants, np.zeros(0)
    encoded = record.encoding.encode(determinants)
    found = StateIndex(states, record.num_qubits).find(encoded.states)
    values = np.where(found >= 0, amplitudes[found] * encoded.amplitudes.conj(), 0)
    summed = np.zeros(determinants.shape[1], values.dtype)
    np.add.at(summed, encoded.sources, values)
    return determinants.compress(summed != 0, axis=1), summed[summed != 0]
