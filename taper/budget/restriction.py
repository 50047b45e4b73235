"""A smaller space of determinants, and what a search for one provides."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from taper.algebra.bits import Array

# A larger amplitude means that the reference does not dominate. See "Where it fails" in docs/qubit-budget.md.
TRUSTED_AMPLITUDE = 0.35


@dataclass(frozen=True, eq=False)
class Restriction:
    """The determinants that differ from the reference by a sum of `flips`, over the rotated orbitals."""

    flips: tuple[int, ...]  # independent sets of modes, one for each qubit
    loss: float  # estimated
    rotation: Array | None = None  # of the system's working orbitals, laid out as `OrbitalSpace.rotation`
    keeps_symmetry: bool = True  # whether each orbital still has the symmetry of the one in its place
    largest_loss: float | None = None  # if it was chosen for a curve: at any of the geometries in view
    is_exact: bool = False  # whether every parity that the flips keep is a symmetry


class Search(Protocol):
    @property
    def theory(self) -> str:
        """The name of the theory that the estimates come from."""

    @property
    def knows_triples(self) -> bool:
        """Whether the estimates count triple excitations. Without them, a small one may be several times too low."""

    @property
    def doubt(self) -> str | None:
        """The reason why the estimates cannot be trusted, if there is one."""

    def best(self, num_qubits: int) -> Restriction:
        """The restriction with the least loss on so many qubits, or on fewer if no more would lower the estimate."""

    def loss(self, flips: tuple[int, ...], rotation: Array | None) -> float:
        """The estimate for a space that was chosen elsewhere."""
