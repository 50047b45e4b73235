"""Basis states of the reduced qubits, and their determinants."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.inputs.bitstrings import has_qubit_0_last, is_one_bitstring, is_qiskits, listed_bitstrings, packed_bitstrings
from taper.model.counts import Counts
from taper.result.observables import num_species
from taper.result.record import Record

# The share of a state that may lie outside the sector: the noise of an iterative solver.
NEGLIGIBLE_WEIGHT = 1e-8
# An orbital that was turned by less than this angle is still the input's, as far as its occupation goes.
_SLIGHT_ROTATION = 1e-3


@dataclass(frozen=True)
class Decoded:
    """A reduced basis state and its determinant. `valid` is whether it has the result's electron counts.

    `occupation` is None for a state that encodes nothing, and `bits` for a determinant outside the sector.
    """

    bits: str | None
    occupation: str | None
    num_alpha: int | None
    num_beta: int | None
    num_electrons: int | None
    valid: bool


@dataclass(frozen=True, eq=False)
class StateTable:
    """Basis states of the reduced qubits beside their determinants, as arrays with an entry for each."""

    record: Record
    states: Words
    has_state: Array  # False for a determinant outside the sector
    determinants: Words
    has_determinant: Array  # False for a state that encodes nothing
    in_sector: Array

    def __getitem__(self, rows: slice) -> StateTable:
        arrays = (self.states, self.has_state, self.determinants, self.has_determinant, self.in_sector)
        return StateTable(self.record, *(each[..., rows] for each in arrays))

    @cached_property
    def electrons(self) -> Array:
        """The electrons of each spin in each determinant, of shape (determinants, 1 or 2)."""
        record = self.record
        return Counts(record.num_modes, record.spin_order, (0,) * num_species(record)).measure(self.determinants)

    @cached_property
    def has_right_counts(self) -> Array:
        if (counts := self.record.counts) is None:
            return np.ones(len(self.in_sector), bool)
        return np.asarray((self.electrons == counts.electrons).all(axis=1))

    @property
    def valid(self) -> Array:
        return self.in_sector & self.has_right_counts

    def columns(self, *, backwards: bool) -> list[list[Any]]:
        """A list for each field of `Decoded`. With `backwards`, the reduced bitstrings have qubit 0 last."""
        record = self.record
        states = bits.unpack(self.states, record.num_qubits)[:, :: -1 if backwards else 1]
        counted = self.has_determinant & (record.mapping is not None)
        by_spin = counted & (self.electrons.shape[1] == 2)
        return [
            _or_none(_as_texts(states), self.has_state),
            _or_none(_as_texts(bits.unpack(self.determinants, record.num_modes)), self.has_determinant),
            _or_none(self.electrons[:, 0].tolist(), by_spin),
            _or_none(self.electrons[:, -1].tolist(), by_spin),
            _or_none(self.electrons.sum(axis=1).tolist(), counted),
            self.valid.tolist(),
        ]


def _as_texts(rows: Array) -> list[str]:
    """Each row of 0 and 1 as a string. Splitting one long text is the quickest way to make many."""
    lines = np.hstack([rows + ord("0"), np.full((len(rows), 1), ord("\n"), np.uint8)])
    return lines.tobytes().decode().splitlines()


def _or_none(values: list[Any], known: Array) -> list[Any]:
    for index in np.flatnonzero(~known).tolist():
        values[index] = None
    return values


def decode_states(record: Record, states: Words) -> StateTable:
    """The determinant behind each basis state."""
    determinants, exists = record.encoding.decode(states)
    inside = np.zeros(states.shape[1], bool)
    inside[record.encoding.encode(determinants).sources] = True
    return StateTable(record, states, np.ones_like(inside), determinants, exists, exists & inside)


def encode_determinants(record: Record, determinants: Words) -> StateTable:
    """The basis state of each determinant. Where one becomes a superposition, its first basis state stands for it.

    One that lies only partly in the sector, being no eigenstate of a generator, has a state but is not `in_sector`.
    """
    encoded, count = record.encoding.encode(determinants), determinants.shape[1]
    sources, first = np.unique(encoded.sources, return_index=True)
    states, has_state = np.zeros((bits.num_words(record.num_qubits), count), np.uint64), np.zeros(count, bool)
    states[:, sources], has_state[sources] = encoded.states[:, first], True
    inside = np.bincount(encoded.sources, np.abs(encoded.amplitudes) ** 2, count) > 1 - NEGLIGIBLE_WEIGHT
    return StateTable(record, states, has_state, determinants, np.ones(count, bool), inside)


def decode_bits(record: Record, given: Any, bit_order: str) -> Decoded | list[Decoded]:
    """The determinant of a user's bitstring, or a list for several. Each keeps its `bits` as they were written."""
    texts, backwards = listed_bitstrings(given, record.num_qubits), has_qubit_0_last(given, bit_order)
    table = decode_states(record, packed_bitstrings(texts, record.num_qubits, "reduced qubit", backwards=backwards))
    rows = list(map(Decoded, map(str, texts), *table.columns(backwards=backwards)[1:]))
    return rows[0] if is_one_bitstring(given, record.num_qubits) else rows


def encode_bits(record: Record, given: Any, bit_order: str) -> Decoded | list[Decoded]:
    """The reverse of `decode_bits`. `bit_order` is that of the reduced bitstrings, not of the occupations."""
    texts, backwards = listed_bitstrings(given, record.num_modes), has_qubit_0_last(None, bit_order)
    table = encode_determinants(record, packed_bitstrings(texts, record.num_modes, "mode", backwards=is_qiskits(given)))
    rows = list(map(Decoded, *table.columns(backwards=backwards)))
    return rows[0] if is_one_bitstring(given, record.num_modes) else rows


def rotation_warnings(record: Record) -> list[str]:
    """A warning if the orbitals were rotated: a bitstring cannot be rotated back, as a state vector is."""
    rotation = None if record.space is None else record.space.rotation
    if rotation is None or np.abs(np.abs(rotation) - np.eye(rotation.shape[1])).max() < _SLIGHT_ROTATION:
        return []
    return [
        "these occupations are of the rotated orbitals in the result's `orbital_rotation`, not of the input's. "
        "decode_state and encode_state undo the rotation, and --rotate-orbitals none avoids it"
    ]
