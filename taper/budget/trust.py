"""What the user is told where an estimated loss may mislead."""

from __future__ import annotations

from taper.budget.restriction import Search
from taper.notes import Notes

DISTRUST = "the estimated loss cannot be trusted"
DIFFERENCES = "differences between the energies of qubit budgets are not to be trusted, as their losses do not cancel"
TRY_CORRECTION = "--correct cc adds what each leaves out"
# Near equilibrium an estimate is within this share of the true loss, unless both are small. See benchmarks/README.md.
_UNCERTAINTY = 0.3
# A followed result's loss may grow by this factor, and this many hartree, without a warning.
_GROWTH, _CHEMICAL_ACCURACY = 1.5, 0.0016


def warn_of_estimate(search: Search, loss: float, limit: float | None, notes: Notes) -> None:
    """Warn if the estimate is in doubt, or if the true loss may be over the `limit` of --max-loss."""
    if search.doubt is not None:
        notes.warn(
            f"{DISTRUST}: {search.doubt}, so no one determinant dominates. The energy is "
            "still an upper bound; compare it with that on more qubits"
        )
    if limit is None:
        return
    if loss > limit:
        notes.warn(
            f"the estimated loss is {loss:.3g}, over the {limit:.3g} of --max-loss, as the parities are those of an "
            "earlier result. Without --like or --follow they are chosen anew"
        )
    elif search.doubt is None and not search.knows_triples:
        notes.warn(
            f"the true loss may be over the {limit:.3g} of --max-loss: the estimate from {search.theory} leaves out "
            "higher excitations, and a small one can be several times too low. Compare the energy with that on more "
            "qubits"
        )
    elif search.doubt is None and loss > (1 - _UNCERTAINTY) * limit:
        notes.warn(
            f"the true loss may be over the {limit:.3g} of --max-loss: the estimate is {loss:.3g}, and can be "
            f"{_UNCERTAINTY:.0%} too low. Give a lower limit for a margin"
        )


def tell_of_differences(notes: Notes, *, is_followed: bool, can_correct: bool) -> None:
    """For a result without a correction: a remark, or a warning if it was made to be compared with another."""
    (notes.warn if is_followed else notes.remark)(DIFFERENCES + f". {TRY_CORRECTION}" * can_correct)


def warn_of_growth(loss: float, first: float, unit: float, notes: Notes) -> None:
    """Warn if a followed loss is well above the `first`, that for which the parities were chosen."""
    if loss > _GROWTH * first + _CHEMICAL_ACCURACY * unit:
        notes.warn(
            f"the estimated loss has grown to {loss:.3g}, from {first:.3g} where the parities were chosen, so "
            "they suit this input badly. `taper batch --follow` chooses them for a whole curve"
        )
