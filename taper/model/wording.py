"""Numbers, orbitals and determinants as messages write them."""

from __future__ import annotations

import math
from itertools import groupby

import numpy as np

from taper.algebra.bits import Array

# A model's energies are round numbers, such as 1.0625, that lie exactly where rounding changes. Moving them by this
# share, far more than round-off and far less than a shown digit, puts them on one side on every machine.
_NUDGE = 1e-7


def significant(value: float, digits: int) -> str:
    """To so many significant digits. Halves go away from zero."""
    return f"{value * (1 + _NUDGE):.{digits}g}"


def rounded_up(value: float) -> float:
    """A positive value, to one significant digit."""
    step = 10.0 ** math.floor(math.log10(value))
    return math.ceil(value / step * (1 - _NUDGE)) * step


def described(occupation: Array) -> str:
    """Which orbitals a determinant fills. `occupation` has shape (species, orbitals)."""
    alpha, beta = occupation[0], occupation[-1]
    if len(occupation) == 1:
        return f"spinors {ranges(np.flatnonzero(alpha))} filled"
    if np.array_equal(alpha, beta):
        return f"orbital{'s' * bool(alpha.sum() != 1)} {ranges(np.flatnonzero(alpha))} doubly occupied"
    return f"alpha {ranges(np.flatnonzero(alpha))} and beta {ranges(np.flatnonzero(beta))}"


def ranges(orbitals: Array) -> str:
    """Ascending orbitals as --orbitals takes them, such as 0-3,5."""
    runs = [[p for _, p in run] for _, run in groupby(enumerate(orbitals.tolist()), lambda item: item[1] - item[0])]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs) or "none"


def irrep_option(name: str) -> str:
    """The option as it is typed in a shell, where the primes of Cs need quotes."""
    if '"' in name:
        return f"--irrep '{name}'"
    return f'--irrep "{name}"' if "'" in name else f"--irrep {name}"
