"""A user's operator, from the conventions that it was written in to a result's working orbitals.

Three things decide what an index means: the mapping, the spin order, and whether frozen orbitals are counted. Each is
taken as declared. Where one is not, and the likeliest other reading gives another operator, there is a warning.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from taper.algebra import bits
from taper.algebra.pauli import PauliSum
from taper.errors import InputError, require_choice
from taper.mapping import majoranas
from taper.mapping.linear import LinearMapping
from taper.mapping.recognise import TOLERANCE
from taper.mappings import MAPPINGS
from taper.model.inputs import FermionInput, Input, PauliInput
from taper.model.integrals import mode_numbers
from taper.model.problem import OrbitalSpace
from taper.notes import Notes
from taper.options import flag
from taper.result.observables import num_species, without_frozen_modes
from taper.result.record import Record

OVER = ("active", "input")


@dataclass(frozen=True)
class Conventions:
    """What the indices of an operator mean. A convention that the user did not declare is None."""

    mapping: str | None = None
    spin_order: str | None = None
    over: str | None = None  # which orbitals the indices count: the "active" ones, or all of the "input"
    working: bool = False  # over the active orbitals as taper rotated them
    input_format: str | None = None  # of an operator's file
    key: str | None = None  # its dataset, in an HDF5 file

    def __post_init__(self) -> None:
        if self.over is not None:
            require_choice("--over", self.over, OVER)
        if self.working and self.over == "input":
            raise InputError("--working-orbitals are the active ones, so --over input contradicts it. Give one")


def to_working_modes(record: Record, source: Input, declared: Conventions, notes: Notes) -> PauliSum:
    """The operator as a Jordan-Wigner sum over the result's modes."""
    content = source.content
    if not isinstance(content, PauliInput | FermionInput):
        raise InputError(f"{source.name} is no operator. Give a fermion or Pauli operator, or a built-in name")
    _refuse_meaningless(record, source.name, content, declared)
    assumed = _assumed(record, source.name, content, declared)
    terms = over_active_orbitals(record, content, assumed)
    if isinstance(content, FermionInput) and _is_over_open(record, declared):
        notes.remark(
            f"the operator's modes are read {_in_words(record, 'over', 'input')} of the input, frozen ones included; "
            f"--over active reads them {_in_words(record, 'over', 'active')}"
        )
    for part, value in _other_readings(record, source.name, content, declared, assumed):
        if _differ(terms, over_active_orbitals(record, content, replace(assumed, **{part: value}))):  # type: ignore[arg-type]
            own = getattr(assumed, part)
            notes.warn(
                f"{source.name} is read {_in_words(record, part, own)}, and would be another operator "
                f"{_in_words(record, part, value)}. Say which with {flag(part)} {own} or {flag(part)} {value}"
            )
    return terms if declared.working else over_working_orbitals(record, terms)


def _space(record: Record) -> OrbitalSpace:
    size = record.num_modes // num_species(record)
    return record.space or OrbitalSpace(size, (), tuple(range(size)))


def num_modes_over(record: Record, over: str | None) -> int:
    """The number of modes of all the "input" orbitals, or else of the active ones."""
    return _space(record).num_input * num_species(record) if over == "input" else record.num_modes


def _fits(content: PauliInput | FermionInput, width: int) -> bool:
    if isinstance(content, FermionInput):
        return content.operator.num_modes <= width
    return content.operator.num_qubits == width or (content.open_ended and content.operator.num_qubits < width)


def _refuse_meaningless(record: Record, name: str, content: PauliInput | FermionInput, declared: Conventions) -> None:
    if record.mapping is None and (isinstance(content, FermionInput) or declared.mapping or declared.spin_order):
        cause = "is fermionic" if isinstance(content, FermionInput) else "is said to be mapped from fermions"
        raise InputError(
            f"{name} {cause}, but the result comes from a qubit operator whose modes are unknown. Give Pauli terms on "
            "its qubits, or reduce it with --electrons"
        )
    if declared.mapping is not None and isinstance(content, FermionInput):
        raise InputError(f"--map does not apply: {name} is fermionic, and has not been mapped. Leave it out")
    if declared.spin_order is not None and record.spin_order is None:
        raise InputError("--spin-order does not apply: the result's modes have no definite spin. Leave it out")


def _assumed(record: Record, name: str, content: PauliInput | FermionInput, declared: Conventions) -> Conventions:
    """Every convention: as declared, or else as in the result."""
    over = "active" if declared.working else declared.over
    choices = (over,) if over else ("input",) if isinstance(content, FermionInput) else OVER
    if (over := next((each for each in choices if _fits(content, num_modes_over(record, each))), None)) is None:
        widths = sorted({num_modes_over(record, each) for each in choices})
        if isinstance(content, FermionInput):
            last = content.operator.num_modes - 1
            raise InputError(f"{name} acts on mode {last}, but the modes are 0 to {widths[0] - 1}")
        raise InputError(
            f"{name} acts on {content.operator.num_qubits} qubits. Write it on the "
            f"{' or '.join(map(str, widths))} before the reduction"
        )
    return Conventions(declared.mapping or record.mapping or "jw", declared.spin_order or record.spin_order, over)


def _other_readings(
    record: Record, name: str, content: PauliInput | FermionInput, declared: Conventions, assumed: Conventions
) -> Iterator[tuple[str, str]]:
    """For each convention that was not declared, the one that the operator's author likely used, if it is another.

    That is the one of the Hamiltonian, if it came as an operator, or else the default of the operator's library.
    """
    habit = {"mapping": "jw", "spin_order": "blocked" if name.startswith("Qiskit") else "interleaved"}
    habit = habit if record.recipe.written_as is None else vars(record.recipe.written_as)
    if isinstance(content, PauliInput) and declared.mapping is None and assumed.mapping != habit["mapping"]:
        yield "mapping", habit["mapping"]
    if declared.spin_order is None and assumed.spin_order not in (None, habit["spin_order"]):
        yield "spin_order", habit["spin_order"]
    # Both fit where the operator names only the qubits that it acts on.
    if _is_over_open(record, declared) and assumed.over == "active" and _fits(content, num_modes_over(record, "input")):
        yield "over", "input"


def _is_over_open(record: Record, declared: Conventions) -> bool:
    """Whether there are frozen orbitals, and the user has not said if the indices count them."""
    return declared.over is None and not declared.working and num_modes_over(record, "input") != record.num_modes


def _in_words(record: Record, part: str, value: str) -> str:
    if part == "mapping":
        return f"as mapped by {MAPPINGS[value].title}"
    if part == "spin_order":
        return f"with {value} spins"
    space = _space(record)
    return (
        f"over all {space.num_input} orbitals" if value == "input" else f"over the {len(space.active)} active orbitals"
    )


def _differ(first: PauliSum, second: PauliSum) -> bool:
    parts = [first, second.with_coefficients(-second.coefficients)]
    difference = PauliSum.concatenate(parts, first.num_qubits).merged()
    return bool(np.abs(difference.coefficients).max(initial=0) > TOLERANCE * max(first.scale, second.scale))


def over_active_orbitals(record: Record, content: PauliInput | FermionInput, conventions: Conventions) -> PauliSum:
    """The Jordan-Wigner operator in the result's spin order, with the core filled and other frozen orbitals empty."""
    space, species, width = _space(record), num_species(record), num_modes_over(record, conventions.over)
    if conventions.over == "active":
        space = OrbitalSpace(len(space.active), (), tuple(range(len(space.active))))
    # The active modes come first, then the core, then the rest.
    given = mode_numbers(species, space.num_input, conventions.spin_order)
    empty = sorted(set(range(space.num_input)) - {*space.core, *space.active})
    new_modes = np.zeros(width, np.intp)
    new_modes[given[:, list(space.active)]] = mode_numbers(species, len(space.active), record.spin_order)
    new_modes[given[:, [*space.core, *empty]].T.ravel()] = np.arange(record.num_modes, width)
    if isinstance(content, FermionInput):
        terms = LinearMapping("jw", width).from_ladder(content.operator.relabelled(new_modes, width))
    else:
        plain = LinearMapping(conventions.mapping or "jw", width).to_jordan_wigner(on_width(content, width).merged())
        terms = majoranas.relabelled(plain, new_modes)
    if width == record.num_modes:
        return terms
    filled = range(record.num_modes, record.num_modes + species * len(space.core))
    return without_frozen_modes(terms, record.num_modes, filled)


def over_working_orbitals(record: Record, terms: PauliSum) -> PauliSum:
    """The operator over the working orbitals, from a Jordan-Wigner one over the input's active orbitals."""
    if record.space is None or (rotation := record.space.rotation) is None:
        return terms
    size = record.num_modes
    images = np.zeros((2 * size, 2 * size), complex)
    for modes, matrix in zip(mode_numbers(len(rotation), rotation.shape[1], record.spin_order), rotation, strict=True):
        images[np.ix_(2 * modes, 2 * modes)] = matrix
        images[np.ix_(2 * modes + 1, 2 * modes + 1)] = matrix.conj()
    return LinearMapping("jw", size).from_ladder(majoranas.to_ladder(terms).substituted(images, size))


def on_width(content: PauliInput, num_qubits: int) -> PauliSum:
    """The terms, with idle qubits added at the end if their source does not state a width."""
    terms = content.operator
    if not content.open_ended or terms.num_qubits >= num_qubits:
        return terms
    extra = [(0, bits.num_words(num_qubits) - len(terms.x)), (0, 0)]
    return PauliSum(num_qubits, np.pad(terms.x, extra), np.pad(terms.z, extra), terms.coefficients)
