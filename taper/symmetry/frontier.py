"""A second opinion on which sector is lowest: exact energies within the few orbitals around the Fermi level.

One determinant misjudges a molecule with strong static correlation. The triplet determinants of C2 and BN lie far below
the closed shell, but the singlet gains as much from the frontier orbitals alone.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from taper.algebra import gf2
from taper.algebra.bits import Array
from taper.algebra.clifford import Tapering
from taper.algebra.degeneracy import levels
from taper.hamiltonian.fock import fock_matrices, frozen_integrals
from taper.mapping.linear import LinearMapping
from taper.model.counts import Counts
from taper.model.problem import OrbitalSpace, Problem
from taper.model.tolerances import DEGENERATE_LEVELS
from taper.symmetry.search import Symmetries, mode_labels
from taper.symmetry.system import IntegralSystem

# These hold the valence shell of a diatomic, in at most 4,900 determinants. Half are for the filled orbitals.
_ORBITALS = 8


def frontier_system(
    system: IntegralSystem, tapering: Tapering, occupation: Array
) -> tuple[IntegralSystem, Symmetries] | None:
    """The system within its frontier orbitals, and the Z-type symmetries of `tapering` there.

    None if the open shells alone are too many.
    """
    integrals, filling = system.problem.integrals, occupation.sum(axis=0)
    fock = fock_matrices(integrals, occupation).diagonal(axis1=1, axis2=2).real.mean(axis=0)
    ranked = np.lexsort((levels(fock, DEGENERATE_LEVELS * system.unit), -filling))
    num_closed, num_used = int((filling == len(occupation)).sum()), int((filling > 0).sum())
    if (spare := _ORBITALS - (num_used - num_closed)) < 0:
        return None
    start = max(0, min(num_closed - spare // 2, len(ranked) - _ORBITALS))
    core, active = np.sort(ranked[:start]), np.sort(ranked[start : start + _ORBITALS])
    filled = occupation[:, active]
    counts = Counts(filled.size, "blocked" if len(filled) == 2 else None, tuple(filled.sum(axis=1).tolist()))
    space = OrbitalSpace(len(active), (), tuple(range(len(active))))
    group = system.point_group and replace(
        system.point_group, orbital_irreps=system.point_group.orbital_irreps[:, active]
    )
    small = replace(
        system,
        problem=Problem(frozen_integrals(integrals, core, active), filled, space, group, system.origin),
        mapping=LinearMapping("jw", filled.size),
        spin_order=counts.spin_order,
        counts=counts,
        reference=counts.to_determinant(filled),
        # A part of UHF's orbitals does not conserve the spin.
        multiplicity=system.multiplicity if system.space.restricted else None,
    )
    labels = mode_labels(system, tapering)
    kept = [labels[mode] for mode in system.counts.modes[:, active].ravel()]
    own = Tapering.from_group(gf2.echelon(gf2.transpose(kept, len(tapering.symmetries))), filled.size)
    return small, Symmetries(own, small.unreduced(), [], 0.0, 0.0)
