"""The result of a reduction, and all that can be done with it."""

from __future__ import annotations

import copy
import os
from functools import cached_property
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from taper.algebra.bits import Array
from taper.algebra.clifford import Symmetry
from taper.api.operator import Operator
from taper.errors import InputError, missing_extra
from taper.methods import kind_of
from taper.notes import Notes, announce
from taper.outputs import write
from taper.outputs.formats import FORMATS, choose_format, require_plan_for
from taper.result.record import Determinant, Record, Reference, Sector

if TYPE_CHECKING:
    from taper.circuits.ansatz import Ansatz
    from taper.result.plans import Plans
    from taper.result.spectrum import Level
    from taper.verification.checks import Verification


class Result(Operator):
    """A reduced Hamiltonian, with what is needed to take states and other operators the same way."""

    _record: Record

    def __init__(self, record: Record) -> None:
        super().__init__("hamiltonian", record.terms)
        self.__dict__["_record"] = record

    @property
    def method(self) -> str:
        return self._record.method

    @property
    def mapping(self) -> str | None:
        """None where the input was a qubit operator."""
        return self._record.mapping

    @property
    def spin_order(self) -> str | None:
        return self._record.spin_order

    @property
    def num_modes(self) -> int:
        """The number of qubits before the reduction."""
        return self._record.num_modes

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        """Each has `pauli`, `eigenvalue`, `qubit`, `partner` and `name`."""
        return self._record.symmetries

    @property
    def sector(self) -> Sector:
        """It has `num_alpha`, `num_beta` and `num_electrons` in the active orbitals, and `irrep`."""
        return self._record.sector

    @property
    def reference(self) -> Reference | None:
        """The reference determinant's `bits` and `energy`; None where there is none or it is no basis state."""
        return self._record.reference

    @property
    def determinant(self) -> Determinant | None:
        """The reference's `occupation` of the modes and its `energy`, also where it is no basis state."""
        return self._record.determinant

    @property
    def point_group(self) -> dict[str, Any] | None:
        """The "name" of the group that was used, and its "axes" in the frame of the geometry."""
        return copy.deepcopy(self._record.point_group)

    @property
    def error_bound(self) -> float:
        """The summed size of all that was dropped. No eigenvalue has moved by more."""
        return self._record.error_bound

    @property
    def estimated_loss(self) -> float | None:
        """Under `qubits` or `max_loss`: an estimate of how far the energy, an upper bound, lies above the exact one.

        It is None for an exact result.
        """
        return self._record.approximation.estimated_loss

    @property
    def correction(self) -> float | None:
        """Under `correct`: the energy of what the active space and the budget leave out. It is not in the terms."""
        return None if self._record.correction is None else self._record.correction.energy

    @property
    def penalty(self) -> float | None:
        return self._record.penalty

    @property
    def orbital_rotation(self) -> Array | None:
        """Of shape (spins, n, n), where column k is working orbital k over the input's active ones; or None."""
        return None if self._record.space is None else copy.copy(self._record.space.rotation)

    @property
    def mo_coeff(self) -> Array | None:
        """The orbitals over which operators and states are read, frozen ones included; None for an input without any.

        As in PySCF, a column is an orbital, with a leading axis for two spins if they are unrestricted. The rows are
        the atomic orbitals of the input's atoms, in their own order and frame.
        """
        if (space := self._record.space) is None or space.mo_coeff is None:
            return None
        return (space.mo_coeff[0] if len(space.mo_coeff) == 1 else space.mo_coeff).copy()

    @property
    def provenance(self) -> dict[str, Any]:
        """A copy of the versions, the options, the input's hash and the geometry really used."""
        return copy.deepcopy(self._record.provenance)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._record.warnings

    def summary(self) -> str:
        """What `taper reduce` prints to stderr.

        Example:
            >>> print(taper.reduce("h2.xyz").summary().splitlines()[1])
            qubits       4 -> 1
        """
        from taper.outputs.summary import summarise

        return summarise(self._record)

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        from taper.outputs.summary import to_html

        return to_html(self._record)

    def save(self, path: str | os.PathLike[str], format: str | None = None, *, grouping: str | None = None) -> None:
        """Write text, json, npz or plan, which `taper.load` reads back, or the export openfermion or qiskit.

        `grouping` chooses the plan, as for `bases`.

        Example:
            >>> taper.reduce("h2.xyz").save("h2.json")
            >>> taper.load("h2.json").reference.bits
            '1'
        """
        require_plan_for(grouping, format := choose_format(path, format))
        plan = None if FORMATS[format].has_terms else self._plans.chosen(grouping)
        write.save_result(self._record, path, format, plan=plan)
        if plan is None and self._record.groups_from is not None:
            announce(self._plans.warnings_for_file_without_plan())

    def energy(self) -> float:
        """The lowest eigenvalue among the states with the result's electron counts, and its multiplicity if any.

        Under a qubit budget or `project`, it is only an upper bound on the input's energy.

        Example:
            >>> round(taper.reduce("h2.xyz").energy(), 6)
            -1.13727
        """
        return self._levels(1)[0].energy

    def corrected_energy(self) -> float:
        """`energy()` plus `correction`: an estimate of the input's energy, which may lie on either side of it.

        Raises:
            InputError: The result has no correction, or its lowest state is not the one that the correction is for.

        Example:
            >>> round(taper.reduce("h2.xyz", basis="6-31g", active=(2, 2), correct="cc").corrected_energy(), 5)
            -1.15168
        """
        from taper.result.corrected import corrected_energy

        energy = self._levels(1)[0].energy
        if (corrected := corrected_energy(self._record, energy, notes := Notes())) is None:
            raise InputError(notes.warnings[-1] if notes.warnings else "the result has no correction. Give --correct")
        announce(notes.warnings)
        return corrected

    def energies(self, states: int = 1) -> list[float]:
        """The lowest such eigenvalues, ascending; fewer than `states` if the sector has fewer.

        Example:
            >>> [round(energy, 4) for energy in taper.reduce("h2.xyz").energies(2)]
            [-1.1373, 0.4798]
        """
        return [level.energy for level in self._levels(states)]

    def levels(self, states: int = 1) -> list[Level]:
        """As `energies`, each with its `energy` and `spin_squared`.

        Example:
            >>> [level.spin_squared for level in taper.reduce("h2.xyz", symmetries="spin").levels(2)]
            [0.0, 2.0]
        """
        return self._levels(states)

    def _levels(self, states: int) -> list[Level]:
        from taper.result.spectrum import lowest_levels

        levels = lowest_levels(self._record, states, notes := Notes())
        announce(notes.warnings, depth=1)
        return levels

    def apply(
        self,
        operator: Any,
        *,
        project: bool = False,
        mapping: str | None = None,
        spin_order: str | None = None,
        over: str | None = None,
        working_orbitals: bool = False,
        to: Result | None = None,
        input_format: str | None = None,
        key: str | None = None,
        amplitudes: bool = False,
    ) -> Any:
        """Reduce another operator in the same way. Returns an `Operator`, or a list where there are several.

        Args:
            operator: "number", "sz", "s2", "dipole", "dipole-x" (-y, -z), "excitations", "rdm1", "rdm2", a path, a
                fermion or Pauli operator of a kind that `taper.reduce` takes, or a list of these.
            project: Drop the terms that leave the sector instead of refusing them.
            mapping: How a qubit operator was mapped, if not as the result was.
            spin_order: How the operator numbers its modes, if not as the result does.
            over: Whether its indices count the "active" orbitals or all those of the "input".
            working_orbitals: The operator is over the active, rotated orbitals, not over those of the input.
            to: Another result with the same orbitals and generators. The answer is then the block that takes this
                result's states to that one's.
            input_format, key: As for `taper.reduce`, where the operator is a file.
            amplitudes: Give each of the "excitations" its `amplitude` from CCSD, or from MP2 where that fails.

        Example:
            >>> result = taper.reduce("h2.xyz")
            >>> result.apply("number").terms
            [('I', 2.0)]
            >>> result.apply({"IZII": 1.0}, mapping="jw", spin_order="interleaved").terms
            [('Z', 1.0)]
        """
        from taper.api import applying

        declared = applying.conventions(mapping, spin_order, over, working_orbitals, input_format=input_format, key=key)
        is_list, notes = applying.is_list_of_operators(operator), Notes()
        applying.refuse_for_built_ins(listed := operator if is_list else [operator], declared)
        if not isinstance(to, Result | None):
            raise InputError(f"to= must be a Result, not a {type(to).__name__}. taper.load reads one from a file")
        end, answers = None if to is None else to._record, []
        values = applying.amplitudes_of(self._record, listed, notes) if amplitudes else {}
        for each in listed:
            pairs = applying.reduced_operators(self._record, each, declared, notes, project=project, to=end)
            reduced = [Operator(*pair, self._record if to is None else None, values.get(pair[0])) for pair in pairs]
            answers.append(reduced if applying.is_several(each) else reduced[0])
        announce(notes.warnings)
        return answers if is_list else answers[0]

    def rotate(
        self,
        operator: Any,
        *,
        mapping: str | None = None,
        spin_order: str | None = None,
        over: str | None = None,
        working_orbitals: bool = False,
    ) -> Operator:
        """The Clifford step alone: U O U on all `num_modes` qubits. Any operator may be rotated.

        Example:
            >>> result = taper.reduce({"ZI": 1.0, "IZ": 0.5, "XX": 0.25})
            >>> result.rotate({"ZZ": 1.0}).terms
            [('IX', 1.0)]
        """
        from taper.api import applying

        declared, notes = applying.conventions(mapping, spin_order, over, working_orbitals), Notes()
        rotated = Operator(*applying.rotated(self._record, operator, declared, notes))
        announce(notes.warnings)
        return rotated

    def project(self, rotated: Any, *, drop: bool = False) -> Operator:
        """The second step alone: set the removed qubits to their eigenvalues. `drop` allows terms that change them.

        Example:
            >>> result = taper.reduce({"ZI": 1.0, "IZ": 0.5, "XX": 0.25})
            >>> result.project(result.rotate({"ZZ": 1.0})).terms
            [('I', 1.0)]
        """
        from taper.api.applying import projected

        reduced = Operator(*projected(self._record, rotated, drop, notes := Notes()), self._record)
        announce(notes.warnings)
        return reduced

    def decode(self, bits: Any, *, bit_order: str = "taper") -> Any:
        """The determinant of a reduced bitstring, or a list of them for many.

        Each has `bits`, `occupation`, `num_alpha`, `num_beta`, `num_electrons` and `valid`. Many may come as a list,
        the keys of counts, Qiskit's `BitArray`, or an array with a row for each. The reduced bitstrings have qubit 0
        last with `bit_order="qiskit"` and in Qiskit's own objects; occupations always have mode 0 first.

        Example:
            >>> taper.reduce("h2.xyz").decode("1").occupation
            '1010'
        """
        from taper.result.states import decode_bits, rotation_warnings

        announce(rotation_warnings(self._record))
        return decode_bits(self._record, bits, bit_order)

    def encode(self, occupation: Any, *, bit_order: str = "taper") -> Any:
        """The reverse of `decode`. `bits` is None for a determinant outside the sector.

        Example:
            >>> [each.bits for each in taper.reduce("h2.xyz").encode(["1010", "1001"])]
            ['1', None]
        """
        from taper.result.states import encode_bits, rotation_warnings

        announce(rotation_warnings(self._record))
        return encode_bits(self._record, occupation, bit_order)

    def encode_state(self, state: Any, *, working_orbitals: bool = False, bit_order: str = "taper") -> Array:
        """A state vector of the reduced qubits, from one of the modes or from {occupation: amplitude}.

        The modes are those of the input's orbitals: the active ones, or all. With `working_orbitals` they are the
        active ones as taper rotated them. With `bit_order="qiskit"` the answer is in the order of a `Statevector`.

        Example:
            >>> taper.reduce("h2.xyz").encode_state({"1010": 0.8, "0101": -0.6})
            array([-0.6,  0.8])
        """
        from taper.result.vectors import encode_state

        return encode_state(self._record, state, working=working_orbitals, bit_order=bit_order)

    def decode_state(
        self,
        state: Any,
        *,
        sparse: bool = False,
        over: str | None = None,
        working_orbitals: bool = False,
        bit_order: str = "taper",
    ) -> Any:
        """The state vector of the modes, or with `sparse` {occupation: amplitude}. Indices are as in `to_sparse`.

        The modes are those of the input's active orbitals, or with `over="input"` of all. With `working_orbitals`
        they are the active ones as taper rotated them. Qiskit's `Statevector` is read in Qiskit's order, and so is a
        plain `state` with `bit_order="qiskit"`.

        Example:
            >>> taper.reduce("h2.xyz").decode_state([-0.6, 0.8], sparse=True)
            {'0101': -0.6, '1010': 0.8}
        """
        from taper.result.conventions import Conventions
        from taper.result.vectors import decode_state

        wanted = Conventions(over=over, working=working_orbitals)
        return decode_state(self._record, state, wanted, sparse=sparse, bit_order=bit_order)

    def to_qiskit_nature(self) -> Any:
        """A qiskit-nature `QubitMapper`, which its HartreeFock, UCCSD and GroundStateEigensolver take as it is.

        Example:
            >>> from qiskit_nature.second_q.circuit.library import UCCSD
            >>> ansatz = UCCSD(2, (1, 1), taper.reduce("h2.xyz").to_qiskit_nature())
            >>> ansatz.num_qubits, ansatz.num_parameters
            (1, 1)
        """
        record = self._record
        if kind_of(record.method).is_own_mapping or any(symmetry.partner == "Z" for symmetry in record.symmetries):
            raise InputError("qiskit-nature needs a determinant to be a basis state. Use --method z2 --symmetries z")
        if record.mapping is None:
            raise InputError("the result comes from a qubit operator, whose modes are unknown. Give it --electrons")
        if find_spec("qiskit_nature") is None:
            raise missing_extra("to_qiskit_nature()", "qiskit-nature", "qiskit-nature")
        from taper.api.nature import TaperMapper

        if record.penalty:
            announce(["the mapper maps the Hamiltonian that it is given, which lacks this result's penalty"])
        return TaperMapper(record)

    def prepare(
        self,
        *,
        within: float = 0.0016,
        max_gates: int | None = None,
        ansatz: str | None = None,
        coupling: Any = None,
        keep_basis: bool = False,
        like: Result | str | os.PathLike[str] | None = None,
        seed: int = 0,
    ) -> Result:
        """A new result whose `ansatz` is a short circuit for its lowest state, in the basis that suits that circuit.

        Args:
            within: Stop so near to the lowest energy, in hartree.
            max_gates: The most two-qubit gates; 1000 by default.
            ansatz: "adaptive", which is grown on a simulated state and is the default up to 16 qubits, or "ucc".
            coupling: The pairs of qubits that may interact: "line", a file, a list or Qiskit's `CouplingMap`.
            keep_basis: Leave the terms as they are, for more gates.
            like: A prepared result, or its file, whose gates and basis are kept. Only the angles are new.
            seed: Of the adaptive search.

        Example:
            >>> ready = taper.reduce("h2.xyz").prepare()
            >>> ready.ansatz.num_two_qubit_gates, round(ready.ansatz.energy, 6)
            (0, -1.13727)
        """
        from taper.outputs.read import load_record
        from taper.result.preparing import PrepareOptions, prepared

        if not isinstance(like, Result | str | os.PathLike | None):
            raise InputError(f"like= must be a Result or a path, not a {type(like).__name__}")
        earlier = like._record if isinstance(like, Result) else None if like is None else load_record(like)
        options = PrepareOptions(within, max_gates, ansatz, coupling, keep_basis, seed)
        record = prepared(self._record, options, notes := Notes(), earlier)
        announce(notes.warnings)
        return Result(record)

    @property
    def ansatz(self) -> Ansatz | None:
        """The circuit of a result from `prepare`, or None.

        It has `angles`, `num_two_qubit_gates`, `depth`, `to_qiskit()` and `to_pennylane()`. Where its state was
        simulated, it has that state's `energy`, `error`, `overlap`, `spin_squared` and `other_counts`.
        """
        return self._record.ansatz

    def circuit(self, part: str = "clifford", format: str = "qasm2") -> str:
        """The circuit of the "clifford", the "reference" or a prepared "state", as "qasm2", "qasm3" or "stim" text.

        Example:
            >>> taper.reduce("h2.xyz").circuit("reference").splitlines()[-1]
            'x q[0];'
        """
        from taper.outputs.circuits import circuit_text

        return circuit_text(self._record, part, format)

    def verify(self, source: Any, **options: Any) -> Verification:
        """Check against the input by an independent route, with the stored options unless others are given.

        The answer is true if all is well, and has `passed`, `counterexample`, `coverage` and `checks`.

        Example:
            >>> taper.reduce("h2.xyz").verify("h2.xyz").passed
            True
        """
        from taper.api.verifying import verify

        return verify(self._record, source, options, Notes())

    @cached_property
    def _plans(self) -> Plans:
        from taper.result.plans import Plans

        return Plans(self._record)

    def bases(self, grouping: str | None = None) -> list[str]:
        """The names of the plan's bases: one of X, Y and Z for each qubit, or a commuting group's number and checksum.

        Where no grouping is named here or to `taper.reduce`, the plan is a code's own, or else the qubit-wise one.

        Example:
            >>> taper.reduce("h2.xyz", method="linear").bases()
            ['Z', 'X']
        """
        return self._plans.chosen(grouping).bases()
