"""The stages in order: from an input that has been read to a record."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from taper.algebra import bits
from taper.algebra.pauli import require_memory_for_terms
from taper.errors import InputError
from taper.methods import kind_of
from taper.model.inputs import Input, IntegralSet
from taper.notes import Notes
from taper.options import BudgetOptions, MethodOptions, Options, SectorOptions, SystemOptions
from taper.result.like import Like, describe_like, inherited, prepare, require_same_encoding, with_budget_reference
from taper.result.like_origin import warn_of_other_origin
from taper.result.record import Determinant, Record, Sector
from taper.result.wires import wires_to_keep
from taper.symmetry.build import build_system
from taper.symmetry.generators import signs_of
from taper.symmetry.like import group_symmetries, kept_symmetries, same_sector, with_names
from taper.symmetry.method import method_named, refuse_unread_code
from taper.symmetry.names import named
from taper.symmetry.particle_hole import with_chemical_potential
from taper.symmetry.rivals import warn_of_rivals
from taper.symmetry.search import Symmetries, find_symmetries
from taper.symmetry.sector import Choice, SectorUnknownError, choose_sector, every_sector
from taper.symmetry.spin import with_multiplicity
from taper.symmetry.system import System
from taper.version import __version__

if TYPE_CHECKING:
    from taper.budget.narrowing import Budget, Narrowed

# Dropped terms that sum to no more than so many at the cutoff are round-off, and not worth a remark.
_ROUND_OFF_TERMS = 1000


@dataclass(frozen=True, eq=False)
class Analysis:
    """An input with its symmetries found: what every sector and every method shares."""

    source: Input
    given: Options  # by the caller
    options: Options  # with the file's settings filled in
    system: System
    found: Symmetries
    notes: Notes
    like: Like | None = None


def analyse(source: Input, given: Options, notes: Notes, like: Like | None = None) -> Analysis:
    """`like` is the earlier result that the options name."""
    if like is None:
        given.over(source.settings).refuse(["project"], "it needs the sector of a --like RESULT")
    else:
        source, given, like = prepare(source, given, like, notes)
    options = given.over(source.settings)
    system = build_system(source, options.only(SystemOptions), notes)
    if options.symmetries == "particle-hole":
        system = with_chemical_potential(system)
    if options.spinors is not None and (
        not isinstance(source.content, IntegralSet) or options.spinors != (system.num_species == 1)
    ):
        raise InputError(f"--spinors and --no-spinors do not apply: the spins of {source.name} are not in doubt")
    if like is not None:
        warn_of_other_origin(like.record.provenance, system.facts, like.name, notes)
    if like is not None and like.record.estimated_loss is not None:
        system = with_budget_reference(like, system)
        found = find_symmetries(system, "z")
    elif like is not None:
        found = kept_symmetries(system, inherited(like, system), options.symmetries, bool(options.project), notes)
    else:
        found = find_symmetries(system, options.symmetries or "all")
        if source.guide is not None and not found.given:  # the first frame of a followed scan
            found = group_symmetries(system, found)
    if _ROUND_OFF_TERMS * system.cutoff < found.spent and not _projected(system, found, like):
        notes.remark(f"terms of summed size {found.spent:.2g} broke a symmetry and were dropped (--max-error)")
    system = with_multiplicity(system, found, options.multiplicity, notes)
    return Analysis(source, given, options, system, found, notes, like)


def _projected(system: System, found: Symmetries, like: Like | None) -> float:
    """What --project has dropped beyond the budget."""
    return found.spent if like is not None and found.spent > system.max_error else 0.0


def choose(analysis: Analysis) -> Choice:
    """The one sector that the options ask for."""
    options = analysis.options
    if options.sector == "all":
        raise InputError("--sector all gives many results: use `taper reduce -o FOLDER`, or taper.reduce_sectors")
    choice = _sector(analysis)
    warn_of_rivals(
        analysis.system,
        analysis.found,
        choice,
        analysis.notes,
        other_counts=options.penalty is None and not kind_of(options.method).is_code,
        other_sectors=not options.chooses_sector,
    )
    return choice


def _sector(analysis: Analysis) -> Choice:
    system, like, notes = analysis.system, analysis.like, analysis.notes
    if like is not None and like.record.estimated_loss is not None:
        return choose_sector(system, analysis.found, SectorOptions(), notes)
    if like is not None and like.keeps_sector(system):
        guide = analysis.source.guide
        is_fixed = kind_of(like.record.method).is_code or (guide is not None and guide.orbitals is not None)
        return same_sector(system, inherited(like, system), notes, same_reference=is_fixed)
    choice = choose_sector(system, analysis.found, analysis.options.only(SectorOptions), notes)
    return choice if like is None else with_names(choice, inherited(like, system))


def choose_if_possible(analysis: Analysis) -> tuple[Choice, bool]:
    """As `choose`, and True; or, where no one sector is meant or can be found, the bare generators and False."""
    with contextlib.suppress(SectorUnknownError):
        if analysis.options.sector != "all":
            return choose(analysis), True
    return Choice(named(analysis.system, analysis.found.tapering), None, None, None), False


def reduce_sectors(analysis: Analysis) -> Iterator[tuple[str, Record]]:
    """The signs and the record of each sector. With a penalty or a code, only of those with the electron counts."""
    needs_counts = analysis.options.penalty is not None or kind_of(analysis.options.method).is_code
    for choice, own in every_sector(analysis.system, analysis.found):
        if choice.counts is not None or analysis.system.counts is None or not needs_counts:
            notes = Notes(analysis.notes.remarks + own.remarks, analysis.notes.warnings + own.warnings)
            yield signs_of(choice.tapering, analysis.found.given), reduce_in(replace(analysis, notes=notes), choice)


def budget_of(analysis: Analysis, choice: Choice) -> Budget:
    from taper.budget.narrowing import Budget, NarrowingOptions

    options = analysis.options.only(NarrowingOptions)
    if analysis.like is not None:  # its reference has settled the sector
        options = replace(options, sector=None)
    return Budget(analysis.system, analysis.found, choice, options)


def reduce_in(analysis: Analysis, choice: Choice) -> Record:
    like, notes, narrowed = analysis.like, analysis.notes, None
    if like is not None and (loss := like.record.estimated_loss) is not None:
        rotation = None if like.record.space is None else like.record.space.rotation
        facts, earlier = like.record.provenance.get("budget", {}), inherited(like, analysis.system)
        first = facts["first_loss"] if isinstance(facts.get("first_loss"), float) else loss
        keeps_symmetry = facts.get("keeps_symmetry") is True
        narrowed = budget_of(analysis, choice).followed(earlier, first, rotation, keeps_symmetry, notes)
    elif like is None and analysis.options.only(BudgetOptions).given():
        budget = budget_of(analysis, choice)
        if (restriction := budget.asked_for()) is not None:
            narrowed = budget.narrowed(restriction, notes)
    return reduce_narrowed(analysis, choice, narrowed)


def reduce_narrowed(analysis: Analysis, choice: Choice, narrowed: Narrowed | None) -> Record:
    """Under a qubit budget, or with None exactly."""
    if narrowed is None:
        return _reduce(analysis, choice)
    record = _reduce(replace(analysis, system=narrowed.system, found=narrowed.found), narrowed.choice)
    provenance = _provenance(analysis, narrowed.choice) | {"budget": narrowed.facts}
    return replace(
        record, estimated_loss=narrowed.loss, num_unreduced_terms=narrowed.num_unreduced, provenance=provenance
    )


def _reduce(analysis: Analysis, choice: Choice) -> Record:
    system, options, notes = analysis.system, analysis.options.only(MethodOptions), analysis.notes
    refuse_unread_code(options)
    if kind_of(options.method).is_code:
        options.refuse(["lighten"], "a code's measurement plan needs the code's own basis")
    method = method_named(options.method)
    reduction = method.reduce(system, analysis.found, choice, options, notes)
    choice, reduced = reduction.choice, reduction.reduced
    record = Record(
        method=method.name,
        mapping=system.mapping.name if system.is_fermionic else None,
        spin_order=system.spin_order,
        encoding=reduction.encoding,
        terms=reduced.terms,
        sector=Sector.from_counts(choice.counts, choice.irrep, system.multiplicity),
        determinant=describe_determinant(system, choice),
        error_bound=reduced.dropped + system.facts.get("symmetry_noise", 0.0),
        penalty=reduction.penalty,
        num_unreduced_terms=reduced.num_unreduced,
        space=system.space,
        point_group=describe_group(system),
        provenance=_provenance(analysis, choice),
        remarks=tuple(notes.remarks),
        warnings=tuple(notes.warnings),
        wires=wires_to_keep(analysis.source),
    )
    if (like := analysis.like) is not None and like.keeps_sector(system) and analysis.options.sector != "all":
        require_same_encoding(like, record)
    return _lightened(record, like, options.seed or 0) if options.lighten else record


def _lightened(record: Record, like: Like | None, seed: int) -> Record:
    """A neighbour's gates are kept, so that its states mean the same here."""
    from taper.circuits.lightening import lightest_circuit

    require_memory_for_terms(len(record.terms), record.num_qubits, copies=5)
    record = replace(record, terms=record.terms.collect())
    gates = None if like is None else like.record.lightening
    return record.lightened(gates or lightest_circuit(record.terms.collect(), seed))


def describe_determinant(system: System, choice: Choice) -> Determinant | None:
    if choice.determinant is None:
        return None
    occupation = bits.int_to_text(choice.determinant, system.num_modes)
    return Determinant(occupation, system.determinant_energy(choice.determinant))


def describe_group(system: System) -> dict[str, Any] | None:
    return None if system.point_group is None else system.point_group.described()


def _plain(options: Options) -> dict[str, Any]:
    return {name: list(value) if isinstance(value, tuple) else value for name, value in options.given().items()}


def _provenance(analysis: Analysis, choice: Choice) -> dict[str, Any]:
    system, source = analysis.system, analysis.source
    linked = {"geometry_sha256": source.linked_sha256} if source.linked_sha256 else {}
    versions = {"taper": __version__, "numpy": np.__version__}
    if "scf" in system.facts and "pyscf" in sys.modules:
        versions["pyscf"] = sys.modules["pyscf"].__version__
    followed = {}
    if source.guide is not None:
        signs, projected = (
            signs_of(choice.tapering, analysis.found.given),
            _projected(system, analysis.found, analysis.like),
        )
        followed["like"] = describe_like(source.guide, analysis.like, signs, projected)
    return {
        "versions": versions,
        "input": {"name": source.name, "sha256": source.sha256} | linked,
        "options": _plain(analysis.given),
        "file_options": _plain(analysis.source.settings),
        "cutoff": system.cutoff,
        "max_error": system.max_error,
        **({} if system.written_as is None else {"written_as": asdict(system.written_as)}),
        **system.facts,
        **followed,
    }
