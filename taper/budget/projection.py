"""P H P for the projector P on a restriction, as an ordinary tapering by the parities that all its flips keep.

Orbitals that no flip touches stay filled or empty. So only the others are transformed, with the filled ones as a frozen
core, and the closed form of `mapping/closed_form.py` runs over those few however large the basis is.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array
from taper.algebra.clifford import Tapering
from taper.budget.restriction import Restriction
from taper.hamiltonian.fock import frozen_integrals
from taper.hamiltonian.parities import quadratic_coefficients
from taper.hamiltonian.rotation import rotate_integrals, rotate_space
from taper.mapping.closed_form import ClosedForm
from taper.model.integrals import Integrals, row_chunks
from taper.model.problem import OrbitalSpace
from taper.symmetry.names import named
from taper.symmetry.search import Symmetries
from taper.symmetry.sector import sector_of
from taper.symmetry.system import IntegralSystem, System

# Up to here all integrals are rotated, to bound what is dropped. Beyond, that would take longer than all else.
_MAX_ROTATED_ORBITALS = 60


@dataclass(frozen=True, eq=False, kw_only=True)
class RotatedSystem(IntegralSystem):
    """A system with a rotation of its filled and of its empty orbitals, which changes neither reference nor spectrum.

    `problem` stays over the orbitals before the rotation.
    """

    rotation: Array

    @property
    def space(self) -> OrbitalSpace:
        return rotate_space(self.problem.space, self.rotation)


def has_real_integrals(system: System) -> bool:
    return isinstance(system, IntegralSystem) and system.problem.integrals.packed and system.num_species == 2


def imposed_tapering(system: System, exact: Tapering, restriction: Restriction) -> Tapering:
    """The parities that the flips keep, with the reference's eigenvalues. One that is no symmetry is named imposed."""
    strings = [system.mapping.parity_string(modes) for modes in gf2.null_space(restriction.flips, system.num_modes)]
    tapering, held = Tapering.from_group(strings, system.num_modes), gf2.echelon(exact.strings)
    if isinstance(system, IntegralSystem) and not restriction.keeps_symmetry:
        system = replace(system, problem=replace(system.problem, point_group=None))
        held = gf2.echelon(map(system.mapping.parity_string, system.species_masks))
    tapering = named(system, tapering.in_sector(sector_of(system, tapering, system.reference or 0)))
    pairs = zip(tapering.symmetries, tapering.strings, strict=True)
    marked = (replace(s, name=f"imposed: {s.name}") if gf2.remainder(string, held) else s for s, string in pairs)
    return Tapering(system.num_modes, tuple(marked))


def project(system: System, found: Symmetries, restriction: Restriction, tapering: Tapering) -> Symmetries:
    """The part of the Hamiltonian that acts within the sector. `spent` bounds the summed size of the rest."""
    if not isinstance(system, IntegralSystem) or not has_real_integrals(system):
        terms = found.unreduced()
        kept = tapering.keeps_sector(terms)
        spent = float(np.abs(terms.coefficients[~kept]).sum())
        return Symmetries(tapering, terms[kept], [], spent, found.unreduced_error + spent)

    counts, integrals, rotation = system.counts, system.problem.integrals, restriction.rotation
    if integrals.num_orbitals <= _MAX_ROTATED_ORBITALS:
        integrals, rotation = rotate_integrals(integrals, rotation), None
        parities = [system.mapping.parity_modes(string) for string in tapering.strings]
        labels = bits.from_ints(gf2.transpose(parities, system.num_modes), len(parities))
        spent = _breaking_size(integrals, labels[:, counts.modes])
    else:
        spent = _breaking_size(integrals, None)

    occupation = counts.to_occupation(system.reference)
    is_seen = occupation[0] != occupation[1]
    for flip in restriction.flips:
        is_seen |= counts.to_occupation(flip).any(axis=0)
    is_seen[0] |= not is_seen.any()  # the closed form needs an orbital
    seen, core = np.flatnonzero(is_seen), np.flatnonzero(occupation[0] & ~is_seen)
    if rotation is None:
        integrals = frozen_integrals(integrals, core, seen)
    else:
        integrals = rotate_integrals(integrals, rotation[:, :, np.concatenate([core, seen])])
        integrals = frozen_integrals(integrals, np.arange(len(core)), len(core) + np.arange(len(seen)))
    quadratic = quadratic_coefficients(integrals)
    form = ClosedForm(integrals, quadratic, counts.modes[:, seen], system.mapping, tapering, system.cutoff)
    return Symmetries(tapering, form, [], spent, spent)


def _breaking_size(integrals: Integrals, labels: Array | None) -> float:
    """A bound on the summed size of the terms that change a parity; without `labels`, of all but the constant.

    `labels[:, spin, p]` has a bit for each parity that counts the mode. The coefficients, and the bound on those within
    one spin, are as in `hamiltonian/parities.py`, whose sums by class would here have as many classes as integrals.
    """
    sizes, (p, q) = np.abs(quadratic_coefficients(integrals)), np.tril_indices(integrals.num_orbitals)
    orderings = 2.0 - (p == q)
    if labels is None:
        blocks = integrals.two_body[:1] if integrals.restricted else integrals.two_body
        sums = [
            sum(orderings[rows] @ np.abs(block[rows]) @ orderings for rows in row_chunks(block)) for block in blocks
        ]
        return float(sizes.sum() + np.sum(np.array(sums) * [1 / 8, 1 / 4, 1 / 8]))
    changes = labels[:, :, p] ^ labels[:, :, q]
    classes = bits.group(np.asarray(changes, np.uint64).reshape(len(labels), -1))[1].reshape(2, -1)
    total = float(np.sum(sizes[:, p, q] * orderings, where=changes.any(axis=0)))
    for (s, u), block in zip(((0, 0), (0, 1), (1, 1)), integrals.two_body, strict=True):
        for rows in row_chunks(block):
            breaking = np.abs(block[rows]) * (classes[s, rows, None] != classes[u])
            total += float(orderings[rows] @ breaking @ orderings) / (8 if s == u else 4)
    return total
