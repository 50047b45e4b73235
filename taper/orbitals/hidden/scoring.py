"""How many parities trial orbitals have within the error allowance, and what a larger allowance would add.

The *error* of some parities is the summed size of the terms that break them. Every count and error comes from
`hamiltonian/parities.py`, which the search for qubit symmetries later calls on the same integrals.
"""

from __future__ import annotations

from dataclasses import dataclass

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.hamiltonian.parities import conserved_parities, quadratic_coefficients
from taper.model.integrals import Integrals, mode_numbers
from taper.model.wording import rounded_up
from taper.options import DEFAULT_CUTOFF
from taper.orbitals.hidden.fourfold import summed_sizes
from taper.orbitals.hidden.screening import even_combinations

# A fraction of the allowance. A parity with a smaller error is not worth a rotation that only lowers that error.
_NEARLY_EXACT = 0.25
# In hartree. A symmetry with a larger error is broken by more than noise, and no allowance is suggested for it.
_LARGEST_SUGGESTION = 0.1
# Factors on an error. An allowance just below it holds fewer parities. A suggestion has room for a slightly different
# rotation, and is made only if the orbitals in hand would need clearly more.
_JUST_BELOW, _MARGIN, _CLEARLY_MORE = 0.99, 1.5, 2.0


@dataclass(frozen=True)
class Allowance:
    """--max-error and --cutoff, in hartree."""

    max_error: float
    cutoff: float


class ScoredOrbitals:
    """Orbitals `basis`, of shape (channels, n, n), with the `integrals` over them and their affordable `parities`.

    The `score` counts each affordable parity once, and again if it is nearly exact. So a rotation also scores by
    making a barely affordable symmetry exact, which lowers the error bound.
    """

    def __init__(self, basis: Array, integrals: Integrals, allowance: Allowance) -> None:
        self.basis, self.integrals, self.allowance = basis, integrals, allowance
        self._quadratic, self._sizes = quadratic_coefficients(integrals), summed_sizes(integrals)
        self.parities, error = self.within(allowance.max_error)
        small = _NEARLY_EXACT * allowance.max_error
        self.score = len(self.parities) + len(self.parities if error <= small else self.within(small)[0])

    @staticmethod
    def highest_score(parities: Array) -> int:
        """That of orbitals in which these parities are all nearly exact."""
        return 2 * len(parities)

    def within(self, max_error: float) -> tuple[Array, float]:
        """The parities that `max_error` affords, as bools of shape (k, channels, n), and their error."""
        modes = mode_numbers(self.integrals.num_species, self.integrals.num_orbitals, "blocked")
        found = conserved_parities(self._sizes, self._quadratic, modes, self.allowance.cutoff, max_error)
        parities = bits.unpack(bits.from_ints(found.sets, modes.size), modes.size).reshape(-1, *modes.shape) > 0
        if self.integrals.restricted:  # only those that treat both spins alike belong to the orbitals
            parities = even_combinations(parities[:, :1], parities[:, 0] ^ parities[:, 1])
        return parities, found.spent

    def errors(self, most: int) -> dict[int, float]:
        """The error of each number of parities beyond the affordable ones, up to `most`."""
        max_error = max(self.allowance.max_error, DEFAULT_CUTOFF)
        parities, error = self.parities, 0.0
        while len(parities) < most and max_error < _LARGEST_SUGGESTION:
            max_error = min(10 * max_error, _LARGEST_SUGGESTION)
            parities, error = self.within(max_error)
        errors = {}
        while len(parities) > len(self.parities) and error > 0:
            errors[len(parities)] = error
            parities, error = self.within(_JUST_BELOW * error)
        return {count: error for count, error in errors.items() if count <= most}


def allowance_advice(kept: ScoredOrbitals, too_broken: ScoredOrbitals, most: int) -> str | None:
    """Which --max-error makes the orbitals `too_broken`, with up to `most` parities, better than the `kept` ones."""
    offers = [
        (count - len(kept.parities), rounded_up(_MARGIN * error))
        for count, error in sorted(too_broken.errors(most).items())
        if count > max(len(kept.parities), len(kept.within(_CLEARLY_MORE * error)[0]))
    ]
    if not offers:
        return None
    (fewest, least), (largest_gain, largest) = offers[0], offers[-1]
    if least == largest:
        fewest = largest_gain
    qubits = "one more qubit" if fewest == 1 else f"{fewest} more qubits"
    advice = f"--max-error {least:g} would let a rotation of the orbitals remove {qubits}"
    return advice if least == largest else f"{advice}; with --max-error {largest:g} it would remove {largest_gain}"
