"""The step of `--correct`: which results can have a correction, and by which method."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

from taper.algebra.bits import Array
from taper.correction.difference import CoupledClusterDifference
from taper.correction.nevpt2 import nevpt2_correction
from taper.errors import InputError
from taper.meanfield.mean_field import MeanField
from taper.meanfield.whole_space import WholeSpace
from taper.notes import Notes
from taper.options import Options
from taper.result.record import Correction, Record
from taper.scf.threads import reproducibly, use_all_if_large
from taper.symmetry.system import IntegralSystem, System


class Corrector:
    """Adds the correction that the options ask for to results of one input. What can have none is refused at once."""

    def __init__(self, system: System, mean_field: MeanField | None, options: Options) -> None:
        self._method, self._frozen_core = options.correct, bool(options.frozen_core)
        if not isinstance(system, IntegralSystem) or mean_field is None:
            raise self._refusal(f"it needs integrals, and {system.name} is not known to be a molecule's operator")
        self._problem, self._mean_field, integrals = system.problem, mean_field, system.problem.integrals
        if integrals.num_species != 2 or not integrals.packed:
            raise self._refusal(f"it needs the integrals of real orbitals with two spins, which {system.name} lacks")
        if self._method == "nevpt2" and not integrals.restricted:
            raise self._refusal("it needs the same orbitals for both spins", "Give --scf rohf, or --correct cc")
        if options.sector == "all":
            raise self._refusal("it is made for one state, and --sector all has many", "Choose one sector")

    def _refusal(self, reason: str, remedy: str = "Leave it out") -> InputError:
        return InputError(f"--correct {self._method} does not apply: {reason}. {remedy}")

    def __call__(self, record: Record) -> Record:
        notes = Notes(list(record.remarks), list(record.warnings))
        with reproducibly():
            use_all_if_large(2 * self._mean_field.num_orbitals)  # CCSD(T) takes as long as an SCF of twice its size
            correction = self._correction(record, notes)
        return replace(record, correction=correction, remarks=tuple(notes.remarks), warnings=tuple(notes.warnings))

    def _correction(self, record: Record, notes: Notes) -> Correction:
        if record.counts is None:
            raise self._refusal("this sector has no state with the input's electron counts", "Choose another")
        mf, size = self._mean_field.basis.mf, self._mean_field.num_orbitals
        if mf is not None and self._mean_field.origin.is_handed_over and size < mf.mol.nao:
            notes.warn(f"the correction covers the input's {size} orbitals, but its basis has {mf.mol.nao} functions")
        is_projected = record.approximation.gives_upper_bounds
        if len(self._whole.active) == self._whole.num_orbitals and not is_projected:
            return Correction(0.0, None)
        if self._method == "cc":
            return self._difference.correction(record, self._reference(record), notes)
        if is_projected:
            reason = "it needs a whole active space, which a qubit budget or --project does not keep"
            raise self._refusal(reason, "Give --correct cc")
        return nevpt2_correction(record, self._whole)

    @cached_property
    def _whole(self) -> WholeSpace:
        return WholeSpace.of(self._mean_field, frozen_core=self._frozen_core)

    @cached_property
    def _difference(self) -> CoupledClusterDifference:
        return CoupledClusterDifference(self._problem, self._whole)

    def _reference(self, record: Record) -> Array:
        """The determinant from which coupled cluster starts."""
        if (reference := record.reference_occupation) is None:
            raise self._refusal("this sector has no reference determinant", "Give --occupation, or --correct nevpt2")
        alpha, beta = reference
        if self._problem.integrals.restricted and (alpha & ~beta).any() and (beta & ~alpha).any():
            raise self._refusal(
                "this sector's reference has unpaired electrons of both spins, so no one determinant dominates",
                "Give --correct nevpt2, or for a high-spin state its --spin",
            )
        return reference
