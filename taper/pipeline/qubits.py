"""The steps of `route` that lead from a Hamiltonian on modes to the record of its reduction."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from taper.algebra import bits
from taper.algebra.pauli import require_memory_for_terms
from taper.errors import InputError
from taper.meanfield.mean_field import MeanField
from taper.methods import kind_of
from taper.model.approximation import Approximation
from taper.model.inputs import InputKind, wires_to_keep
from taper.options import BudgetOptions, MethodOptions, SectorOptions
from taper.pipeline.job import Analysis, Job
from taper.result.provenance import Recipe, to_provenance
from taper.result.record import Determinant, Record, Sector
from taper.symmetry import sector
from taper.symmetry.build import with_occupation
from taper.symmetry.generators import signs_of
from taper.symmetry.method import method_named, refuse_unread_code
from taper.symmetry.names import named
from taper.symmetry.particle_hole import with_chemical_potential
from taper.symmetry.rivals import warn_of_rivals
from taper.symmetry.search import Symmetries, find_symmetries
from taper.symmetry.sector import Choice, SectorUnknownError
from taper.symmetry.spin import with_multiplicity
from taper.symmetry.system import System
from taper.version import __version__

if TYPE_CHECKING:
    from taper.budget.budget import Budget, Budgeted

# Under `batch --follow` it gives the further geometries that a qubit budget must suit. It is called only if needed.
OtherFrames = Callable[[], Sequence[Analysis]]

# Dropped terms that sum to no more than so many at the cutoff are round-off, and not worth a remark.
_ROUND_OFF_TERMS = 1000


def find_generators(job: Job, mean_field: MeanField | None, system: System) -> Analysis:
    """The Z2 symmetries of the system: by a search, or under --like those of the earlier result."""
    source, options, notes = job.source, job.options, job.notes
    system = with_occupation(system, options, notes)
    if options.symmetries == "particle-hole":
        system = with_chemical_potential(system)
    if options.spinors is not None and (
        source.kind is not InputKind.INTEGRALS or options.spinors != (system.num_species == 1)
    ):
        raise InputError(f"--spinors and --no-spinors do not apply: the spins of {source.name} are not in doubt")
    if job.earlier is None:
        found = find_symmetries(system, options.symmetries or "all")
    else:
        from taper.follow.symmetries import followed_symmetries

        system, found = followed_symmetries(system, job.earlier, options, notes)
    if _ROUND_OFF_TERMS * system.cutoff < found.spent and not _projected(job, system, found):
        size = system.with_unit(f"{found.spent:.2g}")
        notes.remark(f"terms of summed size {size} broke a symmetry and were dropped (--max-error)")
    system = with_multiplicity(system, found, options.multiplicity, notes)
    return Analysis(**vars(job), mean_field=mean_field, system=system, found=found)


def _projected(job: Job, system: System, found: Symmetries) -> float:
    """The summed size of what --project has dropped, where --max-error would not have allowed it."""
    return found.spent if job.earlier_record is not None and found.spent > system.max_error else 0.0


def choose_sector(analysis: Analysis) -> Choice:
    """The one sector that the options ask for."""
    system, found, options, notes = analysis.system, analysis.found, analysis.options, analysis.notes
    if options.sector == "all":
        raise InputError("--sector all gives many results: use `taper reduce -o FOLDER`, or taper.reduce_sectors")
    if analysis.earlier is None:
        choice = sector.choose_sector(system, found, options.only(SectorOptions), notes)
    else:
        from taper.follow.symmetries import followed_sector

        choice = followed_sector(system, found, analysis.earlier, options.only(SectorOptions), notes)
    other_counts = options.penalty is None and not kind_of(options.method).fixes_counts
    warn_of_rivals(system, found, choice, notes, other_counts=other_counts, other_sectors=not options.chooses_sector)
    return choice


def choose_if_possible(analysis: Analysis) -> tuple[Choice, bool]:
    """As `choose_sector`, and True; or the bare generators and False, where no one sector is meant or found."""
    with contextlib.suppress(SectorUnknownError):
        if analysis.options.sector != "all":
            return choose_sector(analysis), True
    return Choice(named(analysis.system, analysis.found.tapering), None, None, None), False


def budget_of(analysis: Analysis, choice: Choice, other_frames: OtherFrames = tuple) -> Budget:
    from taper.budget.budget import Budget, BudgetStageOptions

    options = analysis.options.only(BudgetStageOptions)
    if analysis.earlier_record is not None:  # its reference has settled the sector
        options = replace(options, sector=None)

    def others() -> list[Budget]:
        return [budget_of(other, choose_sector(other)) for other in other_frames()]

    return Budget(analysis.system, analysis.found, choice, options, others)


def fit_qubit_budget(analysis: Analysis, choice: Choice, other_frames: OtherFrames = tuple) -> Budgeted | None:
    """The system under --qubits or --max-loss, or None where the exact result is the answer."""
    if analysis.earlier is None or (record := analysis.earlier.record) is None:
        if not analysis.options.only(BudgetOptions).given():
            return None
        restriction = (budget := budget_of(analysis, choice, other_frames)).asked_for()
        return None if restriction is None else budget.impose(restriction, analysis.notes)
    if (before := record.approximation.budget) is None:
        return None
    from taper.follow.symmetries import inherited

    name, rotation = analysis.earlier.name, None if record.space is None else record.space.rotation
    tapering, _ = inherited(name, record, analysis.system)
    return budget_of(analysis, choice).followed(name, before, tapering, rotation, analysis.notes)


def encode(analysis: Analysis, choice: Choice, restricted: Budgeted | None) -> Record:
    """The record of the method's reduction, under a qubit budget if there is one, in the basis of --lighten."""
    options, notes, system, found = (
        analysis.options.only(MethodOptions),
        analysis.notes,
        analysis.system,
        analysis.found,
    )
    refuse_unread_code(options)
    if kind_of(options.method).has_own_plan:
        options.refuse(["lighten"], "a code's measurement plan needs the code's own basis")
    approximation = Approximation(_projected(analysis, system, found))
    if restricted is not None:
        system, found, choice = restricted.system, restricted.found, restricted.choice
        approximation = replace(approximation, budget=restricted.budget)
        if restricted.budget is None:  # exact over the orbitals of this option, which --like must make again
            analysis = replace(analysis, given=replace(analysis.given, rotate_orbitals="all"))
    method = method_named(options.method)
    reduction = method.reduce(system, found, choice, options, notes)
    choice, reduced, origin = reduction.choice, reduction.reduced, system.origin
    recipe = _recipe(analysis, choice)
    record = Record(
        method=method.name,
        mapping=system.mapping.name if system.is_fermionic else None,
        spin_order=system.spin_order,
        encoding=reduction.encoding,
        terms=reduced.terms,
        sector=Sector.from_counts(choice.counts, choice.irrep, system.multiplicity),
        determinant=_determinant(system, choice),
        error_bound=reduced.dropped + (origin.crystal.symmetry_noise if origin.crystal else 0.0),
        penalty=reduction.penalty,
        num_unreduced_terms=reduced.num_unreduced if restricted is None else restricted.num_unreduced,
        space=system.space,
        point_group=system.described_group(),
        recipe=recipe,
        origin=origin,
        approximation=approximation,
        provenance=_settings(system) | to_provenance(recipe, origin, approximation),
        remarks=tuple(notes.remarks),
        warnings=tuple(notes.warnings),
        wires=wires_to_keep(analysis.source),
    )
    if analysis.earlier is not None and analysis.options.sector != "all":
        from taper.follow.symmetries import require_same_encoding

        require_same_encoding(analysis.earlier, system, record)
    earlier = analysis.earlier_record
    record = _lightened(record, earlier, options.seed or 0) if options.lighten else record
    return record.with_groups_of(earlier)


def corrector_for(analysis: Analysis) -> Callable[[Record], Record]:
    """The function that gives a record its correction under --correct. One shares its work among several records."""
    if analysis.options.correct is None:
        return lambda record: record
    from taper.correction.corrector import Corrector

    return Corrector(analysis.system, analysis.mean_field, analysis.options)


def _lightened(record: Record, earlier: Record | None, seed: int) -> Record:
    """The record in a lighter basis. An earlier result's gates are kept, so that its states mean the same here."""
    from taper.circuits.lightening import lightest_circuit

    require_memory_for_terms(len(record.terms), record.num_qubits, copies=5)
    record = replace(record, terms=record.terms.collect())
    gates = None if earlier is None else earlier.lightening
    return record.lightened(gates or lightest_circuit(record.terms.collect(), seed))


def _determinant(system: System, choice: Choice) -> Determinant | None:
    if choice.determinant is None:
        return None
    occupation = bits.int_to_text(choice.determinant, system.num_modes)
    return Determinant(occupation, system.determinant_energy(choice.determinant))


def _recipe(analysis: Analysis, choice: Choice) -> Recipe:
    source, followed = analysis.source, None
    if analysis.earlier is not None:
        followed = analysis.earlier.followed(signs_of(choice.tapering, analysis.found.given))
    hashes = source.sha256, source.linked_sha256
    return Recipe(source.name, *hashes, analysis.given, source.settings, analysis.system.written_as, followed)


def _settings(system: System) -> dict[str, Any]:
    """The part of the provenance that is only shown."""
    versions = {"taper": __version__, "numpy": np.__version__}
    if system.origin.scf is not None and "pyscf" in sys.modules:
        versions["pyscf"] = sys.modules["pyscf"].__version__
    return {"versions": versions, "cutoff": system.cutoff, "max_error": system.max_error}
