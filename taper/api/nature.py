"""A result as a qiskit-nature mapper. Importing this file imports qiskit-nature.

qiskit-nature uses a `TaperedQubitMapper` in two ways. Its eigensolvers call `map`, which goes straight to the reduced
qubits. Its HartreeFock, UCC and QEOM take two steps, so that they can multiply operators in between:

1. `map_clifford` maps an operator to all the qubits and applies the Clifford rotation U.
2. `taper_clifford` sets the removed qubits to their eigenvalues.

Three kinds of operator arrive at the first step, and each is read in its own way.

- The product of creation operators from HartreeFock becomes the X gates that prepare that determinant.
- An excitation from UCC or QEOM is one between the working orbitals. Where taper has rotated the problem's orbitals,
  only those have a definite symmetry. The rotation keeps occupied and virtual orbitals apart, so all the singles, or
  all the doubles, span the same states as before.
- Any other operator is over the problem's own orbitals.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.quantum_info import Pauli, SparsePauliOp
from qiskit.quantum_info.analysis import Z2Symmetries
from qiskit_nature.second_q.mappers import JordanWignerMapper, TaperedQubitMapper

from taper.algebra import bits
from taper.algebra.clifford import Tapering
from taper.algebra.ladder import LadderSum
from taper.algebra.pauli import PauliSum
from taper.errors import InputError
from taper.inputs.nature import from_fermionic_op
from taper.model.counts import renumbering
from taper.model.inputs import FermionInput
from taper.notes import Notes, announce
from taper.outputs.interchange import to_qiskit
from taper.result import transform
from taper.result.conventions import Conventions, num_modes_over, over_active_orbitals, over_working_orbitals
from taper.result.record import Record
from taper.result.vectors import determinant_over_active

_NAME = "Qiskit Nature FermionicOp"
# QEOM's operators look like anyone's, so they are known by the module that hands them over.
_QEOM = "qiskit_nature.second_q.algorithms.excited_states_solvers.qeom"
_QEOM_EXCITATIONS = f"{_QEOM}_electronic_ops_builder"


@dataclass(frozen=True)
class _FermionOperator:
    """A `FermionicOp` that has been read, and how its modes are numbered."""

    ladder: LadderSum
    conventions: Conventions

    @property
    def products(self) -> list[tuple[list[int], list[int]]]:
        """For each term, the modes that it fills and the modes that it empties."""
        rows = (row for factors, _ in self.ladder.groups for row in factors.tolist())
        return [([each >> 1 for each in row if each & 1], [each >> 1 for each in row if not each & 1]) for row in rows]

    @property
    def created_modes(self) -> list[int]:
        """The modes that it fills, if it is one product of creation operators. Else there are none."""
        (filled, emptied), *others = self.products or [([], [])]
        return [] if emptied or others else filled

    @property
    def is_excitation(self) -> bool:
        """Whether it is one excitation, alone or with its adjoint."""
        moves = {frozenset(map(frozenset, product)) for product in self.products}
        return len(moves) == 1 and len(moves.pop()) == 2

    @property
    def may_be_hamiltonian(self) -> bool:
        """Whether it has both one-electron and two-electron terms."""
        return {2, 4} <= {factors.shape[1] for factors, _ in self.ladder.groups}


class TaperMapper(TaperedQubitMapper):
    """The mapper of one result. It takes operators over the input's active orbitals, or over all of them."""

    def __init__(self, record: Record) -> None:
        super().__init__(JordanWignerMapper(), _z2_symmetries(record))
        self._record, self._tapering = record, Tapering(record.num_modes, record.symmetries)
        written_as = record.recipe.written_as
        self._spin_order = record.spin_order and (written_as.spin_order if written_as else "blocked")

    def map(self, second_q_ops: Any, *, register_length: int | None = None) -> Any:
        """Each operator's part within the sector, which has its expectation values there; None if it has none."""
        notes = Notes()
        reduced = _each(lambda each: self._to_reduced_qubits(self._read(each), notes), second_q_ops)
        # The eigensolvers map the Hamiltonian and a user's own observables one by one. The problem's observables
        # come together, and are only ever averaged within the sector.
        if not isinstance(second_q_ops, dict | list):
            announce(notes.warnings)
        return reduced

    def map_clifford(self, second_q_ops: Any, *, register_length: int | None = None) -> Any:
        """U O U+ on all the unreduced qubits, for each operator O."""
        caller = sys._getframe(1).f_globals.get("__name__")

        def rotated(given: Any) -> SparsePauliOp:
            operator = self._read(given)
            if operator.created_modes and (x_gates := self._determinant_as_x_gates(operator)):
                return to_qiskit(x_gates)
            terms = over_active_orbitals(self._record, FermionInput(operator.ladder), operator.conventions)
            if caller == _QEOM_EXCITATIONS:
                _require_active_excitation(terms)
            elif not (operator.is_excitation and isinstance(second_q_ops, list)):  # UCC's come in a list
                terms = over_working_orbitals(self._record, terms)
            if caller == _QEOM and operator.may_be_hamiltonian and not isinstance(second_q_ops, dict):
                self._require_exact_symmetries(terms)
            terms = transform.rotated(self._record, terms)
            return to_qiskit(terms) if len(terms) else SparsePauliOp("I" * self._record.num_modes, 0)

        return _each(rotated, second_q_ops)

    def taper_clifford(self, pauli_ops: Any, *, check_commutes: bool = True, suppress_none: bool = True) -> Any:
        """Each rotated operator's part within the sector, on the reduced qubits; None if it has none.

        UCC leaves out the excitations that give None. QEOM takes None for an expectation value of 0, so an operator
        that only partly leaves the sector must keep the rest.
        """

        def tapered(operator: SparsePauliOp) -> SparsePauliOp | None:
            kept = operator.coeffs != 0
            if check_commutes:
                for partner in self.z2symmetries.sq_paulis:
                    kept &= operator.paulis.commutes(partner)
            if not kept.any():
                return None
            return super(TaperMapper, self).taper_clifford(operator[kept], check_commutes=False)

        return _each(tapered, pauli_ops, suppress_none=suppress_none)

    def _read(self, operator: Any) -> _FermionOperator:
        """The operator's number of spin orbitals says whether its indices count the frozen orbitals too."""
        if not hasattr(operator, "num_spin_orbitals"):
            raise InputError(f"this mapper takes a FermionicOp, not a {type(operator).__name__}")
        ladder = from_fermionic_op(operator, _NAME, Notes()).operator
        widths = {num_modes_over(self._record, over): over for over in ("input", "active")}
        stated = operator.num_spin_orbitals or max(ladder.num_modes, *widths)
        if stated not in widths:
            expected = " or ".join(map(str, sorted(widths)))
            raise InputError(f"the operator has {stated} spin orbitals, and the result was made from {expected}")
        return _FermionOperator(ladder, Conventions("jw", self._spin_order, widths[stated]))

    def _to_reduced_qubits(self, operator: _FermionOperator, notes: Notes) -> SparsePauliOp | None:
        record = self._record
        terms = over_active_orbitals(record, FermionInput(operator.ladder), operator.conventions)
        terms = over_working_orbitals(record, terms)
        reduced, noise = transform.to_qubits(record, _NAME, terms, project=True), transform.allowed_loss(record, terms)
        if transform.lies_outside_sector(record, terms, reduced):
            if record.approximation.budget is None:
                return None
            # A budget may leave nothing of S^2, and qiskit-nature's results fail without a value for that.
            notes.warn(transform.outside_sector_warning("this operator"))
        elif operator.may_be_hamiltonian and (
            reason := record.encoding.leaves_sector(terms, noise + record.error_bound)
        ):
            notes.warn(
                f"the mapper drops part of this operator: {reason}. If it is the Hamiltonian of another geometry or "
                "another run of the driver, its energies will be too high: make the mapper from that problem"
            )
        return to_qiskit(reduced)

    def _require_exact_symmetries(self, hamiltonian: PauliSum) -> None:
        """QEOM solves each sector alone, which is right only if the Hamiltonian couples none of them."""
        if reason := self._record.encoding.leaves_sector(
            hamiltonian, transform.allowed_loss(self._record, hamiltonian)
        ):
            raise InputError(
                f"QEOM needs symmetries that the Hamiltonian has exactly, but {reason}. Make the mapper from this "
                "very problem, without a qubit budget and without --project"
            )

    def _determinant_as_x_gates(self, operator: _FermionOperator) -> PauliSum | None:
        """The X gates that prepare the determinant which the operator creates; None if it is meant as an operator.

        HartreeFock reads its X gates from the first term of the answer, and the whole product has 2^N terms.
        """
        record, modes = self._record, operator.created_modes
        width = num_modes_over(record, operator.conventions.over)
        num_core_electrons = 0 if record.space is None or width == record.num_modes else 2 * len(record.space.core)
        fills_first_orbitals = all(mode in (0, width // 2) or mode - 1 in modes for mode in modes)
        if not fills_first_orbitals and record.sector.num_electrons not in (None, len(modes) - num_core_electrons):
            return None
        if record.spin_order is not None:
            modes = renumbering(width, operator.conventions.spin_order, record.spin_order)[modes].tolist()
        encoded = record.encoding.encode(determinant_over_active(record, bits.mask_of(modes), width))
        if not len(encoded.sources):
            raise InputError(
                "the determinant that fills the first orbitals, as qiskit-nature's HartreeFock does, is not in the "
                "result's sector. Check its electron counts, or prepare the result's own with circuit('reference')"
            )
        x = np.zeros((1, record.num_modes), np.uint8)
        x[:, self._tapering.kept] = bits.unpack(encoded.states, record.num_qubits)
        return PauliSum(record.num_modes, bits.pack(x), bits.pack(0 * x), np.ones(1))


def _z2_symmetries(record: Record) -> Z2Symmetries:
    """The result's generators, their partners, qubits and eigenvalues. Qiskit's labels have qubit 0 last."""
    generators, backwards = record.symmetries, range(record.num_modes)[::-1]
    return Z2Symmetries(
        [Pauli(each.pauli[::-1]) for each in generators],
        [Pauli("".join(each.partner if qubit == each.qubit else "I" for qubit in backwards)) for each in generators],
        [each.qubit for each in generators],
        [each.eigenvalue for each in generators] or None,
    )


def _require_active_excitation(excitation: PauliSum) -> None:
    """An excitation from or to a frozen orbital vanishes, and QEOM would report it as a state with a gap of 0."""
    if not excitation.coefficients.any():
        raise InputError(
            "QEOM excites from or to an orbital that this result has frozen. Cut the problem down with qiskit-nature's "
            "ActiveSpaceTransformer and make the mapper from that, or give QEOM only active excitations"
        )


def _each(convert: Callable[[Any], Any], operators: Any, *, suppress_none: bool = True) -> Any:
    """What `convert` gives for one operator, a list or a dict, in the same shape."""
    if isinstance(operators, dict):
        pairs = ((name, convert(operator)) for name, operator in operators.items())
        return {name: value for name, value in pairs if value is not None or not suppress_none}
    if isinstance(operators, list):
        return [value for value in map(convert, operators) if value is not None or not suppress_none]
    return convert(operators)
