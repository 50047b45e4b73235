"""How far the numbers of a cell may have been rounded, as the length that their last digit stands for."""

from __future__ import annotations

import numpy as np

from taper.algebra.bits import Array

# A number with more decimals was computed. One that was typed is off by no more than the round-off of a conversion.
_MOST_DECIMALS = 8
_ROUND_OFF = 1e-12
# A fraction with so few decimals, such as 0.25, is meant as it stands.
_EXACT_FRACTION = 0.01


def last_place(numbers: Array) -> float:
    """0.001 for numbers typed with three decimals, and 0 for computed ones."""
    typed = (places for places in range(_MOST_DECIMALS + 1) if abs(numbers - numbers.round(places)).max() < _ROUND_OFF)
    return next((10.0**-places for places in typed), 0.0)


def fraction_as_length(place: float, lattice: Array) -> float:
    return 0.0 if place >= _EXACT_FRACTION else place * float(np.linalg.norm(lattice, axis=1).max())


def atoms_last_place(lattice: Array, coordinates: Array) -> float:
    """The rounding of coordinates that may have been typed as fractions of the lattice, or as lengths."""
    if place := last_place(coordinates @ np.linalg.pinv(lattice)):
        return fraction_as_length(place, lattice)
    return last_place(coordinates)


def lattice_last_place(lattice: Array) -> float:
    """The vectors may have been typed as multiples of a lattice constant. Rounding cannot skew those along the axes."""
    if np.count_nonzero(lattice) <= len(lattice) or not (constant := float(abs(lattice[0]).max())):
        return 0.0
    return last_place(lattice) or constant * last_place(lattice / constant)
