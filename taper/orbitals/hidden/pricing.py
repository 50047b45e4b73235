"""How many parities a set of orbitals affords, and what a larger budget would add.

Every count and price comes from `hamiltonian/parities.py`, which that search calls on the same integrals.
"""

from __future__ import annotations

from dataclasses import dataclass

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.hamiltonian.parities import conserved_parities, quadratic_coefficients
from taper.model.integrals import Integrals, mode_numbers
from taper.model.wording import rounded_up
from taper.options import DEFAULT_CUTOFF
from taper.orbitals.hidden.screening import even_combinations

# A fraction of the budget. A parity that costs less is not worth a rotation that would only make it cheaper.
_CHEAP = 0.25
# In hartree. A symmetry that costs more is broken by more than noise, and no budget is suggested for it.
_LARGEST_SUGGESTION = 0.1
# Factors on a price. Just below it the budget buys less. A suggestion has room for a slightly different rotation,
# and is made only if the orbitals in hand would need clearly more.
_JUST_BELOW, _MARGIN, _CLEARLY_MORE = 0.99, 1.5, 2.0


@dataclass(frozen=True)
class Budget:
    """--max-error and --cutoff, in hartree."""

    max_error: float
    cutoff: float


class PricedOrbitals:
    """Orbitals `basis`, of shape (sets, n, n), with the `integrals` over them and the `parities` that are affordable.

    The `score` counts each affordable parity once, and again if it is cheap. So a rotation also scores by making a
    barely affordable symmetry exact, which lowers the error bound.
    """

    def __init__(self, basis: Array, integrals: Integrals, budget: Budget) -> None:
        self.basis, self.integrals, self.budget = basis, integrals, budget
        self._quadratic = quadratic_coefficients(integrals)
        self.parities, price = self.within(budget.max_error)
        cheap = _CHEAP * budget.max_error
        self.score = len(self.parities) + len(self.parities if price <= cheap else self.within(cheap)[0])

    @staticmethod
    def highest_score(parities: Array) -> int:
        """That of orbitals in which these parities are all cheap."""
        return 2 * len(parities)

    def within(self, max_error: float) -> tuple[Array, float]:
        """The parities that `max_error` affords, as bools of shape (k, sets, n), and their price."""
        modes = mode_numbers(self.integrals.num_species, self.integrals.num_orbitals, "blocked")
        found = conserved_parities(self.integrals, self._quadratic, modes, self.budget.cutoff, max_error)
        parities = bits.unpack(bits.from_ints(found.sets, modes.size), modes.size).reshape(-1, *modes.shape) > 0
        if self.integrals.restricted:  # only those that treat both spins alike belong to the orbitals
            parities = even_combinations(parities[:, :1], parities[:, 0] ^ parities[:, 1])
        return parities, found.spent

    def prices(self, most: int) -> dict[int, float]:
        """The price of each number of parities beyond the affordable ones, up to `most`."""
        max_error = max(self.budget.max_error, DEFAULT_CUTOFF)
        parities, price = self.parities, 0.0
        while len(parities) < most and max_error < _LARGEST_SUGGESTION:
            max_error = min(10 * max_error, _LARGEST_SUGGESTION)
            parities, price = self.within(max_error)
        prices = {}
        while len(parities) > len(self.parities) and price > 0:
            prices[len(parities)] = price
            parities, price = self.within(_JUST_BELOW * price)
        return {count: price for count, price in prices.items() if count <= most}


def budget_advice(kept: PricedOrbitals, too_dear: PricedOrbitals, most: int) -> str | None:
    """Which --max-error makes the orbitals `too_dear`, with up to `most` parities, better than the `kept` ones."""
    offers = [
        (count - len(kept.parities), rounded_up(_MARGIN * price))
        for count, price in sorted(too_dear.prices(most).items())
        if count > max(len(kept.parities), len(kept.within(_CLEARLY_MORE * price)[0]))
    ]
    if not offers:
        return None
    (fewest, least), (largest_gain, largest) = offers[0], offers[-1]
    if least == largest:
        fewest = largest_gain
    qubits = "one more qubit" if fewest == 1 else f"{fewest} more qubits"
    advice = f"--max-error {least:g} would let a rotation of the orbitals remove {qubits}"
    return advice if least == largest else f"{advice}; with --max-error {largest:g} it would remove {largest_gain}"
