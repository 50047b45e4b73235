"""A result's lowest state over its determinants: what NEVPT2 starts from, and what a correction must be made for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.degeneracy import first_lowest
from taper.errors import InputError
from taper.model.tolerances import REPRODUCIBLE
from taper.notes import Notes
from taper.result.record import Record
from taper.solver.davidson import lowest_states
from taper.symmetry.spin import exact_overlap
from taper.symmetry.subspace import subspace_of

# So many states are sought where the lowest level must be whole. An atom's D term has five.
WHOLE_LEVEL = 5
# Weights of determinants that are this close are a tie, which round-off must not decide.
_SAME_WEIGHT = 1e-6
# With a smaller weight of the reference, a state is not coupled cluster's. One of another spin or symmetry has none,
# and N2 at twice its bond length still has ten times as much.
_LEAST_WEIGHT = 0.01


@dataclass(frozen=True, eq=False)
class LowestLevel:
    energy: float
    occupations: Array  # bool, of shape (determinants, 2, orbitals)
    vectors: Array  # (determinants, states), with all alpha creation operators to the left of the beta ones

    @property
    def weights(self) -> Array:
        """Of each determinant in the level. They do not depend on how its states are mixed."""
        return np.asarray(np.sum(abs(self.vectors) ** 2, axis=1))

    def weight_of(self, occupation: Array) -> float:
        return float(self.weights[(self.occupations == occupation).all(axis=(1, 2))].sum())

    def state(self) -> Array:
        """The level's one state, or of several the nearest to its leading determinant."""
        vector = (self.vectors @ self.vectors[first_lowest(-self.weights, _SAME_WEIGHT)].conj()).real
        return np.asarray(vector / np.linalg.norm(vector))


def lowest_level(record: Record, count: int) -> LowestLevel:
    """Those of the `count` lowest states that have the energy of `taper energy`. The result has two spins."""
    record = record.unlightened()
    space = subspace_of(record.terms, record.encoding, record.counts, count)
    if space is None or space.counts is None or space.determinants is None:
        raise InputError("the result's sector has no state with its electron counts. Reduce the input again")
    spin = space.total_spin(exact_overlap(record.space, space.counts.num_orbitals))
    keeps_spin = record.sector.multiplicity and spin and spin.is_conserved(space.action, 2 * record.error_bound)
    energies, vectors = lowest_states(space.action, count, spin.lowest if spin and keeps_spin else None)
    if not len(energies):
        raise InputError(f"the result's sector has no state of multiplicity {record.sector.multiplicity}")
    vectors = vectors[:, energies < energies[0] + REPRODUCIBLE]
    vectors = vectors if space.to_determinants is None else space.to_determinants @ vectors
    modes = space.counts.modes
    occupations = bits.unpack(space.determinants, record.num_modes)[:, modes].astype(int)
    exchanges = np.sum(occupations[:, 0] @ (modes[0][:, None] > modes[1]) * occupations[:, 1], axis=1)
    return LowestLevel(float(energies[0]), occupations > 0, vectors * (1 - 2 * (exchanges[:, None] % 2)))


def corrected_energy(record: Record, energy: float, notes: Notes) -> float | None:
    """The result's lowest `energy` plus its correction. None without one, or with a warning if it is another state's.

    NEVPT2 was made for the lowest state. Coupled cluster was made for the reference's, without a look at the others.
    """
    notes.warnings += [warning for warning in record.correction_warnings if warning not in notes.warnings]
    if (correction := record.correction) is None:
        return None
    return energy + correction.energy if _is_for_lowest_state(record, notes) else None


def correction_fits_circuit(record: Record, notes: Notes) -> bool:
    """False, with a warning, if the result has a circuit and a correction that are for different states."""
    if (ansatz := record.ansatz) is None or record.correction is None or record.correction.theory is None:
        return True
    if ansatz.kind == "ucc" and record.correction.theory != "NEVPT2":  # both start from the reference
        return True
    if not _is_for_lowest_state(record, notes):
        return False
    if ansatz.overlap is None or ansatz.overlap > _LEAST_WEIGHT:
        return True
    notes.warn(
        "there is no corrected energy: the correction is for the lowest state, and the circuit holds another. "
        "Reduce again with the --multiplicity or --irrep that you mean, or prepare a circuit that comes nearer"
    )
    return False


def _is_for_lowest_state(record: Record, notes: Notes) -> bool:
    """Whether the correction is. If not, there is a warning."""
    theory = None if record.correction is None else record.correction.theory
    reference = None if theory in (None, "NEVPT2") else record.reference_occupation
    levels = (lowest_level(record, count) for count in (1, WHOLE_LEVEL))  # one state may be any mixture of a level
    if reference is None or any(level.weight_of(reference) > _LEAST_WEIGHT for level in levels):
        return True
    notes.warn(
        "there is no corrected energy: the correction is for the reference's state, and the lowest state is another. "
        "Reduce again with the --multiplicity or --irrep that you mean, or with --correct nevpt2"
    )
    return False
