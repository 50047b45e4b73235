"""The change of basis of `--lighten` or `taper prepare`: CNOT and CZ gates that every state and operator follows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from taper.algebra.bits import Array, Words
from taper.algebra.pauli import PauliSum
from taper.model.encoding import Encoded, Encoding

if TYPE_CHECKING:
    from taper.circuits.basis import BasisCircuit


@dataclass(frozen=True)
class LightenedEncoding:
    """The method's own encoding, and then the gates."""

    plain: Encoding
    gates: BasisCircuit

    def __post_init__(self) -> None:
        if len(self.gates.rows) != self.num_qubits:
            raise ValueError(f"the lightening acts on {len(self.gates.rows)} qubits, not on {self.num_qubits}")

    @property
    def num_modes(self) -> int:
        return self.plain.num_modes

    @property
    def num_qubits(self) -> int:
        return self.plain.num_qubits

    def encode(self, determinants: Words) -> Encoded:
        encoded = self.plain.encode(determinants)
        states, signs = self.gates.forward(encoded.states)
        return replace(encoded, states=states, amplitudes=encoded.amplitudes * signs)

    def decode(self, states: Words) -> tuple[Words, Array]:
        return self.plain.decode(self.gates.backward(states))

    def relatives(self, determinants: Words) -> Words:
        return self.plain.relatives(determinants)

    def leaves_sector(self, operator: PauliSum, tolerance: float) -> str | None:
        return self.plain.leaves_sector(operator, tolerance)

    def transform(self, operator: PauliSum) -> PauliSum:
        return self.gates.conjugated(self.plain.transform(operator))
