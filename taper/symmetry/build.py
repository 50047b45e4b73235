"""From a problem or an operator to a `System`: a Hamiltonian on modes, under a mapping."""

from __future__ import annotations

from dataclasses import dataclass, replace

from taper.algebra import bits
from taper.algebra.ladder import LadderSum
from taper.algebra.pauli import PauliSum
from taper.errors import InputError
from taper.limits import MAX_QUBITS, require_at_most
from taper.mapping import majoranas
from taper.mapping.linear import LinearMapping, shared_mapping
from taper.mapping.recognise import Reading, conserved_orders
from taper.model.counts import Counts, renumbering
from taper.model.electrons import require_fit, spin_counts
from taper.model.inputs import FermionInput, Input, IntegralSet, PauliInput
from taper.model.integrals import Integrals
from taper.model.problem import Problem
from taper.notes import Notes
from taper.options import (
    DEFAULT_CUTOFF,
    DEFAULT_MAX_ERROR,
    ActiveOptions,
    MappingOptions,
    ScfOptions,
    SystemOptions,
)
from taper.symmetry.system import IntegralSystem, OperatorSystem, System

_MOLECULE_ONLY = (*ScfOptions.names(), "frozen_core")
_NEED_INTEGRALS = (*ActiveOptions.names(), "rotate_orbitals", "irrep")
# Relative to the largest coefficient: integrals that differ by less are equal but for round-off.
_ROUND_OFF = 1e-14


@dataclass(frozen=True, eq=False)
class OperatorIntegrals:
    """A fermionic operator as the integrals that it stands for, from which it gets a reference determinant."""

    source: Input
    options: SystemOptions
    scale: float  # its largest coefficient
    reading: Reading


def read_operator(source: Input, options: SystemOptions, notes: Notes) -> OperatorSystem | OperatorIntegrals:
    """An operator as its integrals, if it has two-electron ones and a known number of electrons, and else as terms."""
    content = source.content
    assert isinstance(content, PauliInput | FermionInput)
    options.refuse(_MOLECULE_ONLY, f"{source.name} is an operator, not a molecule")
    if isinstance(content, PauliInput):
        return _from_paulis(source, content, options, notes)
    return _from_fermions(source, content.operator, options, notes)


def map_to_qubits(name: str, problem: Problem, options: SystemOptions, operator: OperatorIntegrals | None) -> System:
    """The problem on modes in the spin order and under the mapping of the options. No term is made yet."""
    integrals = problem.integrals
    if integrals.num_species == 1:
        options.refuse(["spin_order"], f"the orbitals of {name} have no definite spin")
    elif operator is not None and problem.space.rotation is None:
        # In an operator, the two modes of an orbital differ by spin alone.
        problem = replace(problem, space=replace(problem.space, restricted=True))
    spin_order = (options.spin_order or "blocked") if integrals.num_species == 2 else None
    counts = Counts(integrals.num_modes, spin_order, problem.counts)
    cutoff, max_error = _tolerances(options, 1.0)
    return IntegralSystem(
        name=name,
        mapping=shared_mapping(options.mapping or "jw", integrals.num_modes),
        cutoff=cutoff,
        max_error=max_error,
        problem=problem,
        spin_order=spin_order,
        num_species=integrals.num_species,
        counts=counts,
        reference=counts.to_determinant(problem.occupation),
        unit=1.0 if operator is None else operator.scale or 1.0,
        written_as=None if operator is None else operator.reading,
    )


def _from_paulis(
    source: Input, content: PauliInput, options: SystemOptions, notes: Notes
) -> OperatorSystem | OperatorIntegrals:
    from taper.model.tensors import over_real_orbitals, to_integrals
    from taper.symmetry.qubit_input import declared_reading, hermitian, warn_of_unstated_electrons

    name, operator = source.name, hermitian(source.name, content.operator.merged())
    size = operator.num_qubits
    state = None if content.reference is None else _determinant(content.reference, size, f"{name}: the reference")
    reading = declared_reading(name, content, operator, options.only(MappingOptions), options.electrons, notes)
    if reading is None:
        options.refuse(("charge", "spin", *_NEED_INTEGRALS), _uncounted(name))
        warn_of_unstated_electrons(name, operator, notes)
        return replace(_from_terms(name, operator, options), is_fermionic=False, reference=state)

    mapping = LinearMapping(reading.mapping, size)
    plain = mapping.to_jordan_wigner(operator)
    options = replace(options, mapping=reading.mapping, spin_order=reading.spin_order)
    if options.electrons is not None and majoranas.is_two_body(plain):
        integrals = to_integrals(majoranas.to_ladder(plain), _num_species(reading), reading.spin_order)
        if integrals is not None:
            integrals = over_real_orbitals(integrals, _ROUND_OFF * plain.scale)
            return _as_integrals(source, integrals, plain.scale, reading, options)
    system = _from_modes(name, plain, reading, options)
    if state is None or system.counts is not None:
        return system
    (reference,) = bits.to_ints(mapping.to_modes(bits.from_ints([state], size)))
    return replace(system, reference=reference, counts=_counts_of(system, reference))


def _from_fermions(
    source: Input, ladder: LadderSum, options: SystemOptions, notes: Notes
) -> OperatorSystem | OperatorIntegrals:
    from taper.model.tensors import over_real_orbitals, to_integrals
    from taper.symmetry.qubit_input import hermitian

    name, size = source.name, ladder.num_modes
    require_at_most(size, MAX_QUBITS, f"{name}: modes", "Number the modes from 0 without gaps")
    operator = hermitian(name, LinearMapping("jw", size).from_ladder(ladder))
    orders = conserved_orders(operator, operator.scale)
    if any(orders):
        notes.remark(f"the operator conserves both spins when its modes are read as {orders[0]}")
    else:
        options.refuse(["spin_order"], f"{name} does not conserve two spin counts in either order")
    if not orders:
        options.refuse(("electrons", "charge", "spin", *_NEED_INTEGRALS), f"{name} is not a number-conserving operator")
        return _from_terms(name, operator, options)

    reading = Reading("jw", orders[0])
    options = replace(options, spin_order=options.spin_order or reading.spin_order)
    wants_counts = options.electrons is not None or options.occupation is not None
    if wants_counts and (integrals := to_integrals(ladder, _num_species(reading), reading.spin_order)):
        if options.rotate_orbitals not in (None, "none"):
            integrals = over_real_orbitals(integrals, _ROUND_OFF * operator.scale)
        return _as_integrals(source, integrals, operator.scale, reading, options)
    if options.spin_order != reading.spin_order:
        operator = majoranas.relabelled(operator, renumbering(size, reading.spin_order, options.spin_order))
    return _from_modes(name, operator, reading, options)


def _from_terms(name: str, operator: PauliSum, options: SystemOptions) -> OperatorSystem:
    """The system of a Jordan-Wigner operator, with nothing known of its electrons."""
    mapping = LinearMapping(options.mapping or "jw", operator.num_qubits)
    cutoff, max_error = _tolerances(options, scale := operator.scale)
    return OperatorSystem(
        name=name,
        mapping=mapping,
        cutoff=cutoff,
        max_error=max_error,
        operator=mapping.from_jordan_wigner(operator),
        unit=scale or 1.0,
    )


def _from_modes(name: str, operator: PauliSum, reading: Reading, options: SystemOptions) -> OperatorSystem:
    """The system of a Jordan-Wigner operator that conserves its electrons, in the spin order of the options."""
    system = _from_terms(name, operator, options)
    system = replace(system, spin_order=options.spin_order, num_species=_num_species(reading), written_as=reading)
    if options.electrons is None:
        options.refuse(("charge", "spin", *_NEED_INTEGRALS), _uncounted(name))
        return system
    options.refuse(_NEED_INTEGRALS, f"{name} has terms of more than two electrons, and so no integrals")
    options.refuse(["charge"], "--electrons sets the number of electrons")
    require_fit(name, options.electrons, system.num_modes, "--electrons")
    electrons: tuple[int, ...] = (options.electrons,)
    if system.num_species == 2:
        electrons = spin_counts(name, options.electrons, options.spin, system.num_modes // 2)
    else:
        options.refuse(["spin"], f"{name} does not conserve two spin counts")
    return replace(system, counts=Counts(system.num_modes, system.spin_order, electrons))


def _as_integrals(
    source: Input, integrals: Integrals, scale: float, reading: Reading, options: SystemOptions
) -> OperatorIntegrals:
    cutoff, max_error = _tolerances(options, scale)
    options = replace(options, rotate_orbitals=options.rotate_orbitals or "none", cutoff=cutoff, max_error=max_error)
    return OperatorIntegrals(replace(source, content=IntegralSet(integrals)), options, scale, reading)


def _num_species(reading: Reading) -> int:
    return 1 if reading.spin_order is None else 2


def _uncounted(name: str) -> str:
    return f"{name} has no electron count unless --electrons gives one"


def _tolerances(options: SystemOptions, scale: float) -> tuple[float, float]:
    return (
        DEFAULT_CUTOFF * scale if options.cutoff is None else options.cutoff,
        DEFAULT_MAX_ERROR * scale if options.max_error is None else options.max_error,
    )


def _determinant(occupation: str, num_modes: int, what: str) -> int:
    if len(occupation) != num_modes:
        raise InputError(f"{what} has {len(occupation)} bits. Give {num_modes}, one for each active mode, mode 0 first")
    return bits.int_from_text(occupation)


def _counts_of(system: System, determinant: int) -> Counts:
    electrons = tuple((determinant & mask).bit_count() for mask in system.species_masks)
    return Counts(system.num_modes, system.spin_order, electrons)


def with_occupation(system: System, options: SystemOptions, notes: Notes) -> System:
    """The system with the reference that --occupation names, if it is given."""
    if options.occupation is None:
        return system
    reference = _determinant(options.occupation, system.num_modes, "--occupation")
    if not system.num_species:
        return replace(system, reference=reference)
    counts = _counts_of(system, reference)
    if system.counts is not None and counts != system.counts:
        found, expected = (" + ".join(map(str, each.electrons)) for each in (counts, system.counts))
        if sum(counts.electrons) != sum(system.counts.electrons) or options.spin is not None:
            recount = "" if system.origin.crystal else ", or set --charge and --spin to match"
            raise InputError(
                f"--occupation {options.occupation} has {found} electrons in the {system.spin_order} spin order, but "
                f"{system.name} has {expected} active ones. Check --spin-order{recount}"
            )
        notes.warn(f"--occupation has {found} electrons, not {expected}: it is read in the {system.spin_order} order")
    return replace(system, counts=counts, reference=reference)
