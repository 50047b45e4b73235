"""How a result falls short of its input's Hamiltonian: not at all, by `--project`, or under a qubit budget.

Both keep P H P for a projector P, so by the variational principle their eigenvalues are upper bounds.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class QubitBudget:
    """What `--qubits` or `--max-loss` did. Energies are in hartree."""

    estimated_loss: float  # how far the lowest energy lies above the exact one
    estimated_by: str | None = None  # the theory behind that estimate
    exact_qubits: int | None = None  # that the exact result has
    projected: float = 0.0  # the summed size of the dropped terms, which have no element within the sector
    keeps_symmetry: bool = False  # whether its orbitals still have pure irreps
    first_loss: float | None = None  # the estimate where the parities were chosen; of a curve, the largest


@dataclass(frozen=True)
class Approximation:
    """The default is an exact result."""

    projected: float = 0.0  # the summed size of the terms that --project dropped beyond --max-error
    budget: QubitBudget | None = None

    @property
    def gives_upper_bounds(self) -> bool:
        """Whether the eigenvalues are only upper bounds on the input's."""
        return self.budget is not None or self.projected > 0

    @property
    def estimated_loss(self) -> float | None:
        return None if self.budget is None else self.budget.estimated_loss
