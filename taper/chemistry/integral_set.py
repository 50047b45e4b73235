"""From integrals over given orbitals to a `Problem`."""

from __future__ import annotations

from taper.chemistry.determinants import aufbau
from taper.chemistry.problem import OrbitalSpace, Problem
from taper.errors import InputError
from taper.inputs.model import IntegralSet
from taper.notes import Notes
from taper.options import Options


def from_integral_set(name: str, content: IntegralSet, options: Options, notes: Notes) -> Problem:
    integrals = content.integrals
    total = options.electrons if options.electrons is not None else content.num_electrons
    if total is None:
        raise InputError(f"{name} does not say how many electrons there are. Give --electrons")
    total -= options.charge or 0
    spin = options.spin if options.spin is not None else content.spin or total % 2
    counts = (total,) if integrals.num_species == 1 else ((total + spin) // 2, (total - spin) // 2)
    size = integrals.num_orbitals
    space = OrbitalSpace(size, (), tuple(range(size)), restricted=integrals.restricted)
    return Problem(integrals, aufbau(integrals, counts), space)
