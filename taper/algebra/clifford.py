"""The Clifford rotation that turns symmetries into single-qubit operators, and the removal of those qubits.

Each generator t has a partner s, X or Z on one qubit, that anticommutes with t alone. Then U = prod (s + t) / sqrt 2
turns every t into its s, and U H U acts on those qubits by their partners or not at all. Putting the sector's
eigenvalues in the partners' place removes the qubits. This is section VIII of arXiv:1701.08213.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from taper.algebra import bits, symplectic
from taper.algebra.bits import Array, Words
from taper.algebra.pauli import POWERS_OF_I, PauliProducts, PauliSum


@dataclass(frozen=True)
class Symmetry:
    """A generator. The Clifford turns `pauli` into `partner` on `qubit`, which is then set to `eigenvalue`."""

    pauli: str
    eigenvalue: int
    qubit: int
    partner: str
    name: str


@dataclass(frozen=True)
class Tapering:
    """Commuting generators on `num_qubits` qubits. Z-type ones have the partner X, and the others Z."""

    num_qubits: int
    symmetries: tuple[Symmetry, ...] = ()

    def __post_init__(self) -> None:
        if len({symmetry.qubit for symmetry in self.symmetries}) != len(self.symmetries):
            raise ValueError("two symmetries are paired with the same qubit")
        for symmetry, string in zip(self.symmetries, self.strings, strict=True):
            if len(symmetry.pauli) != self.num_qubits or symmetry.pauli.strip("IXYZ"):
                raise ValueError(f"{symmetry.pauli!r} is no Pauli string on {self.num_qubits} qubits")
            if symmetry.eigenvalue not in (1, -1) or not 0 <= symmetry.qubit < self.num_qubits:
                raise ValueError(f"{symmetry.pauli} needs an eigenvalue of 1 or -1 and one of the qubits")
            if symmetry.partner != ("Z" if string >> self.num_qubits else "X"):
                raise ValueError(f"{symmetry.pauli} cannot have the partner {symmetry.partner!r}")

    @classmethod
    def from_group(cls, commuting: Sequence[int], num_qubits: int) -> Tapering:
        """Unnamed generators in standard form, all with the eigenvalue 1."""
        paired = symplectic.standard_form(commuting, num_qubits)
        label = symplectic.to_label
        return cls(num_qubits, tuple(Symmetry(label(s, num_qubits), 1, q, partner, "") for s, q, partner in paired))

    def require_standard_form(self) -> None:
        """Raise ValueError unless the generators commute, and each partner anticommutes with its own alone."""
        size = self.num_qubits
        partners = [1 << symmetry.qubit + size * (symmetry.partner == "X") for symmetry in self.symmetries]
        clashes = symplectic.syndromes(symplectic.to_products(self.strings, size), [*partners, *self.strings])
        for index, (symmetry, clash) in enumerate(zip(self.symmetries, bits.to_ints(clashes), strict=True)):
            if clash != 1 << index:
                raise ValueError(f"{symmetry.pauli} does not fit its qubit and the other generators")

    def in_sector(self, negative: int) -> Tapering:
        """The same generators, with the eigenvalue -1 for generator k where bit k of `negative` is set."""
        signed = (replace(s, eigenvalue=1 - 2 * (negative >> k & 1)) for k, s in enumerate(self.symmetries))
        return Tapering(self.num_qubits, tuple(signed))

    @cached_property
    def strings(self) -> tuple[int, ...]:
        return tuple(symplectic.from_label(symmetry.pauli) for symmetry in self.symmetries)

    @property
    def removed(self) -> list[int]:
        return [symmetry.qubit for symmetry in self.symmetries]

    @property
    def kept(self) -> list[int]:
        return sorted(set(range(self.num_qubits)) - set(self.removed))

    @property
    def num_kept(self) -> int:
        return self.num_qubits - len(self.symmetries)

    @property
    def is_diagonal(self) -> bool:
        return all(symmetry.partner == "X" for symmetry in self.symmetries)

    def _parts(self) -> list[tuple[Symmetry, int, int]]:
        pairs = zip(self.symmetries, self.strings, strict=True)
        return [(symmetry, *symplectic.split(string, self.num_qubits)) for symmetry, string in pairs]

    def _column(self, vector: int) -> Words:
        return bits.from_ints([vector], self.num_qubits)

    def keeps_sector(self, terms: PauliSum) -> Array:
        return bits.is_zero(symplectic.syndromes(terms, self.strings))

    def rotate(self, products: PauliProducts) -> PauliProducts:
        """U P U for any Pauli strings P."""
        x, z, phase = products.x.copy(), products.z.copy(), products.phase.copy()
        for symmetry, generator_x, generator_z in self._parts():
            # P goes to -P if it anticommutes with both, to P t s if with the partner s alone, and to
            # -P t s if with the generator t alone.
            crossed = bits.parity(z, generator_x) if generator_x else np.uint8(0)
            against_generator = bits.parity(x, generator_z) ^ crossed
            against_partner = bits.bit(z if symmetry.partner == "X" else x, symmetry.qubit).astype(np.uint8)
            moves = against_generator ^ against_partner
            gained = 2 * crossed + np.uint8((generator_x & generator_z).bit_count() & 3)
            if symmetry.partner == "X":
                generator_x ^= 1 << symmetry.qubit
                gained = gained + 2 * (1 - against_partner)
            else:
                generator_z ^= 1 << symmetry.qubit
            phase += 2 * against_generator + moves * gained
            x ^= self._column(generator_x) * moves
            z ^= self._column(generator_z) * moves
        return PauliProducts(self.num_qubits, x, z, phase)

    def _partner_masks(self, eigenvalues: Sequence[int] = (1, -1)) -> tuple[int, int]:
        """The removed qubits with the partner X, and with the partner Z."""
        chosen = [symmetry for symmetry in self.symmetries if symmetry.eigenvalue in eigenvalues]
        x, z = (bits.mask_of(s.qubit for s in chosen if s.partner == partner) for partner in "XZ")
        return x, z

    def is_removable(self, rotated: PauliSum) -> Array:
        """Whether each term acts on every removed qubit by its partner or not at all."""
        on_x, on_z = self._partner_masks()
        return bits.is_zero(rotated.z & self._column(on_x) | rotated.x & self._column(on_z))

    def remove(self, rotated: PauliProducts) -> PauliProducts:
        """Replace the partners by their eigenvalues and delete their qubits."""
        negative_x, negative_z = self._partner_masks([-1])
        phase = rotated.phase + 2 * (bits.parity(rotated.x, negative_x) ^ bits.parity(rotated.z, negative_z))
        x, z = (bits.delete(part, self.num_qubits, self.removed) for part in (rotated.x, rotated.z))
        return PauliProducts(self.num_kept, x, z, phase)

    def reduce(self, terms: PauliSum) -> PauliSum:
        """Rotate, remove and merge terms that commute with every generator."""
        parts = [self.remove(self.rotate(PauliProducts.from_sum(p))).to_sum(p.coefficients) for p in terms.chunks()]
        return PauliSum.concatenate(parts, self.num_kept).merged()

    def all_sectors(self, terms: PauliSum) -> PauliSum:
        """The block-diagonal sum of every sector's reduced operator: a removed qubit is 1 for eigenvalue -1."""
        rotated = self.rotate(PauliProducts.from_sum(terms))
        moved = rotated.x & self._column(self._partner_masks()[0])
        return replace(rotated, x=rotated.x ^ moved, z=rotated.z ^ moved).to_sum(terms.coefficients)

    def with_sector_bits(self, states: Words) -> Words:
        """The basis states of `all_sectors` that belong to basis states before the rotation."""
        marked = states.copy()
        for symmetry, generator_x, generator_z in self._parts():
            if not generator_x:
                marked ^= self._column(1 << symmetry.qubit) * bits.parity(states, generator_z ^ 1 << symmetry.qubit)
        return marked

    def encode(self, states: Words) -> tuple[Words, Array]:
        """<eigenvalues|U|state> for basis states: one reduced basis state each, and its amplitude (0 outside)."""
        states, amplitudes = states.copy(), np.ones(states.shape[1])
        for symmetry, generator_x, generator_z in sorted(self._parts(), key=lambda part: not part[1]):
            sign, value = symmetry.eigenvalue, bits.bit(states, symmetry.qubit)
            measured = 1.0 - 2 * bits.parity(states, generator_z)
            if generator_x:
                flips = value != (sign < 0)
                phase = POWERS_OF_I[(generator_x & generator_z).bit_count() & 3]
                amplitudes = amplitudes * np.where(flips, phase * measured, sign) / np.sqrt(2)
                states ^= self._column(generator_x) * flips
            else:
                amplitudes = amplitudes * (measured == sign) * np.where(value, 1, sign)
        return bits.delete(states, self.num_qubits, self.removed), amplitudes

    def decode(self, reduced: Words) -> Words:
        """A basis state that `encode` sends to each reduced one. It is the only one when `is_diagonal`."""
        wide = np.zeros((reduced.shape[1], self.num_qubits), np.uint8)
        wide[:, np.delete(np.arange(self.num_qubits), self.removed)] = bits.unpack(reduced, self.num_kept)
        wide[:, self.removed] = [symmetry.eigenvalue < 0 for symmetry in self.symmetries]
        return self.with_sector_bits(bits.pack(wide))
