"""The chemical potential that shows a half-filled lattice model's particle-hole symmetry.

Exchanging particles and holes turns U n n into U (1 - n)(1 - n), which differs from it by a multiple of the number of
electrons. So H - mu (N - N_wanted) is symmetric for the right mu, which is U / 2 in Hubbard's model. On the states with
the wanted electron counts it equals H.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from taper.errors import InputError
from taper.symmetry.system import IntegralSystem, System


def with_chemical_potential(system: System) -> IntegralSystem:
    """The system less mu (N - N_wanted) for each spin, where mu is the mean orbital energy at even half filling."""
    if not isinstance(system, IntegralSystem):
        raise InputError(
            f"--symmetries particle-hole needs the integrals and electron counts of {system.name}. Give --electrons "
            "for a fermionic operator, or --symmetries all"
        )
    integrals, electrons, size = system.problem.integrals, system.counts.electrons, system.counts.num_orbitals
    if any(2 * count != size for count in electrons):
        raise InputError(
            f"--symmetries particle-hole needs half filling, but {system.name} has {' + '.join(map(str, electrons))} "
            f"electrons in {size} orbitals. Give --symmetries all"
        )
    one_body, coupling = integrals.diagonal
    potentials = (one_body + coupling.sum(axis=1) / 2).reshape(len(electrons), size).mean(axis=1)
    shifted = [h - mu * np.eye(size) for h, mu in zip(integrals.one_body, potentials, strict=True)]
    integrals = replace(
        integrals,
        constant=integrals.constant + float(potentials @ electrons),
        one_body=(shifted[0],) * 2 if integrals.restricted else tuple(shifted),
    )
    return replace(system, problem=replace(system.problem, integrals=integrals))
