"""An expectation value and its standard error, from what was measured in a plan's bases.

The operator is a sum of parts, each diagonal in one basis. The estimate is the sum of the parts' sample means, and its
variance the sum of their unbiased sample variances, each divided by its shots.

Mitigation of readout errors turns the frequencies p into weights q = A^-1 p, where A[m, t] is the chance to read m for
t. A mean of f over q is the mean of w = A^-T f over the shots, so it has the variance of w, which exceeds that of f
(Bravyi et al., arXiv:2006.14044). The weights alone do not show by how much: that takes the readout errors.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.errors import InputError
from taper.inputs.bitstrings import Histogram

# Up to this many qubits, w is found on every basis state. Beyond, its variance is taken to first order in the errors.
MAX_DENSE_QUBITS = 16

OfOutcomes = Callable[[Words], Array]


class Plan(Protocol):
    """A code's simulator, or groups of terms."""

    @property
    def num_qubits(self) -> int: ...

    @property
    def constant(self) -> float:
        """The part that no basis holds."""

    def bases(self) -> list[str]: ...

    def measure(self, basis: str, outcomes: Words) -> Array: ...


@dataclass(frozen=True)
class Estimate:
    """`energy` is the expectation value. It rests on `shots` shots, beside the `dropped_shots` of post-selection."""

    energy: float
    standard_error: float
    shots: int
    dropped_shots: int = 0
    corrected_energy: float | None = None  # with the correction of a result that has one


def checked_readout_error(value: Any, num_qubits: int) -> Array:
    """For each qubit, the chance to read 1 for 0 and that to read 0 for 1, from one chance or from one or two each."""
    try:
        chances = np.asarray(value, float)
        chances = np.broadcast_to(chances[:, None] if chances.ndim == 1 else chances, (num_qubits, 2))
    except (TypeError, ValueError):
        raise InputError(f"--readout-error: give one chance, or one for each of the {num_qubits} qubits") from None
    if not ((chances >= 0) & (chances < 0.5)).all():
        raise InputError("--readout-error: the chance to misread a bit is at least 0 and under 0.5, such as 0.02")
    return chances


def estimate(
    plan: Plan,
    measured: Mapping[str, Histogram],
    selections: Mapping[str, OfOutcomes],
    readout_error: Array | None = None,
) -> Estimate:
    """The estimate from a histogram for each basis. Bases are independent, so their variances add.

    `selections` say, for some of the bases, which outcomes are kept.
    """
    energy, variance, shots = plan.constant, 0.0, 0
    for basis, histogram in measured.items():
        mean, variance_of_mean, kept = _part(plan, basis, histogram, selections.get(basis), readout_error)
        energy, variance, shots = energy + mean, variance + variance_of_mean, shots + kept
    return Estimate(energy, math.sqrt(variance), shots, sum(each.shots for each in measured.values()) - shots)


def _part(
    plan: Plan, basis: str, histogram: Histogram, is_kept: OfOutcomes | None, readout_error: Array | None
) -> tuple[float, float, int]:
    """The mean of one basis's part, the variance of that mean, and the shots that are kept."""
    outcomes, weights = histogram.outcomes, histogram.weights
    kept_weights = weights if is_kept is None else weights * is_kept(outcomes)
    kept_share = 1.0 if is_kept is None else float(kept_weights.sum())
    if (kept_shots := min(histogram.shots, round(kept_share * histogram.shots))) < 2:
        raise InputError(
            f"--post-select leaves under 2 of the {histogram.shots:,} shots of basis {basis}. Check --bit-order, or "
            "take more shots"
        )
    values = plan.measure(basis, outcomes)
    mean = float(kept_weights @ values) / kept_share

    def deviation(states: Words) -> Array:
        """By how much a shot with each outcome moves the mean, times the number of shots."""
        return (plan.measure(basis, states) - mean) * (1 if is_kept is None else is_kept(states)) / kept_share

    if readout_error is None:
        variance = float(np.abs(weights).sum() * np.abs(kept_weights) @ (values - mean) ** 2) / kept_share**2
    elif plan.num_qubits <= MAX_DENSE_QUBITS:
        variance = mitigated_variance(deviation, histogram, readout_error)
    else:
        variance = mitigated_variance_to_first_order(deviation, histogram, readout_error)
    return mean, variance / histogram.shots * kept_shots / (kept_shots - 1), kept_shots


def mitigated_variance(deviation: OfOutcomes, histogram: Histogram, readout_error: Array) -> float:
    """The mean of w^2 over the frequencies A q, where w = A^-T f and f is the `deviation`."""
    size = 1 << len(readout_error)
    w = deviation(np.arange(size, dtype=np.uint64)[None])
    frequencies = np.bincount(histogram.outcomes[0].astype(np.intp), histogram.weights, size)
    for qubit, (one_for_zero, zero_for_one) in enumerate(readout_error):
        misreading = np.array([[1 - one_for_zero, zero_for_one], [one_for_zero, 1 - zero_for_one]])
        w = (np.linalg.inv(misreading).T @ w.reshape(-1, 2, 1 << qubit)).ravel()
        frequencies = (misreading @ frequencies.reshape(-1, 2, 1 << qubit)).ravel()
    return float(np.abs(frequencies) @ w**2)


def mitigated_variance_to_first_order(deviation: OfOutcomes, histogram: Histogram, readout_error: Array) -> float:
    """As `mitigated_variance`, without the shots in which several bits of one term are misread."""
    outcomes = histogram.outcomes
    own = deviation(outcomes)
    squares = own**2
    for qubit, chances in enumerate(readout_error):
        step = deviation(outcomes ^ bits.from_ints([1 << qubit], len(readout_error))) - own
        chance = chances[bits.bit(outcomes, qubit)]
        squares += chance * (1 - chance) * (step / (1 - chances.sum())) ** 2
    return abs(float(histogram.weights @ squares))
