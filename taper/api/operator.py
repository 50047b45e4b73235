"""A sum of Pauli strings, and the groups in which it is measured, as users hold them."""

from __future__ import annotations

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

from taper.algebra.matrix import all_states, operator_matrix
from taper.algebra.pauli import TermSource
from taper.notes import Notes, announce
from taper.outputs import interchange, write

if TYPE_CHECKING:
    from taper.measurement.estimate import Estimate
    from taper.measurement.plan import TermGroup
    from taper.result.plans import Plans
    from taper.result.record import Record


class Operator:
    """An immutable sum of Pauli strings with distinct labels. Qubit 0 is the leftmost letter of a label.

    Operators come from `taper.reduce` and `Result.apply`; they are not constructed directly.
    """

    _name: str
    _source: TermSource
    _amplitude: float | None
    _acts_on: Record | None  # the result on whose qubits it acts, which knows the reference and the electron counts

    def __init__(
        self, name: str, source: TermSource, acts_on: Record | None = None, amplitude: float | None = None
    ) -> None:
        self.__dict__.update(_name=name, _source=source, _acts_on=acts_on, _amplitude=amplitude)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __repr__(self) -> str:
        return f"<taper.{type(self).__name__} {self.name!r} on {self.num_qubits} qubits>"

    @property
    def name(self) -> str:
        return self._name

    @property
    def amplitude(self) -> float | None:
        """The coupled-cluster amplitude of an operator from `apply("excitations", amplitudes=True)`, or None."""
        return self._amplitude

    @property
    def num_qubits(self) -> int:
        return self._source.num_qubits

    @property
    def num_terms(self) -> int:
        return len(self._source)

    @property
    def terms(self) -> list[tuple[str, Any]]:
        """A new list of (label, coefficient). A coefficient is a float, or complex if the operator is not Hermitian."""
        terms = self._source.collect()
        return list(zip(terms.labels(), terms.coefficients.tolist(), strict=True))

    def to_sparse(self) -> Any:
        """A SciPy CSR array. Qubit 0 is the most significant bit of an index, as in OpenFermion and PennyLane.

        Example:
            >>> taper.reduce({"ZI": 1.0}, symmetries="none").to_sparse().diagonal()
            array([ 1.,  1., -1., -1.])
        """
        return operator_matrix(self._source, all_states(self.num_qubits))

    def to_openfermion(self) -> Any:
        """An `openfermion.QubitOperator`.

        Example:
            >>> operator = taper.reduce({"XI": 0.5, "ZY": 0.25}, symmetries="none")
            >>> operator.to_openfermion().terms
            {((0, 'X'),): 0.5, ((0, 'Z'), (1, 'Y')): 0.25}
        """
        return interchange.to_openfermion(self._source.collect())

    def to_qiskit(self) -> Any:
        """A `SparsePauliOp`. Qubit q is Qiskit's qubit q, so its labels are ours reversed.

        A zero operator becomes just over 1e-8 times the identity, the least that Qiskit's estimators accept.

        Example:
            >>> operator = taper.reduce({"XI": 0.5, "ZY": 0.25}, symmetries="none")
            >>> operator.to_qiskit().paulis
            PauliList(['IX', 'YZ'])
        """
        return interchange.to_qiskit(self._source.collect())

    def to_pennylane(self) -> Any:
        """A `pennylane.Hamiltonian` on the wires 0, 1, ..., in that order: its first term may carry identities.

        Example:
            >>> operator = taper.reduce({"XI": 0.5, "ZY": 0.25}, symmetries="none")
            >>> operator.to_pennylane()
            0.5 * X(0) + 0.25 * (Z(0) @ Y(1))
        """
        return interchange.to_pennylane(self._source.collect())

    def save(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write the file whole or not at all, in `format`, else as its suffix says, else as text.

        Example:
            >>> taper.reduce("h2.xyz").apply("number").save("number.txt")
            >>> pathlib.Path("number.txt").read_text().splitlines()[-1]
            '2.0 I'
        """
        write.save_operator(self.name, self._source, path, format)

    @cached_property
    def _plans(self) -> Plans:
        from taper.result.plans import Plans

        return Plans(self._acts_on, self._source)

    def groups(self, grouping: str | None = None) -> list[Group]:
        """Operators that sum to this Hermitian one less its constant, and are each measured with one circuit.

        `grouping` is "qubitwise" or "commuting". The default is "qubitwise", or for a result that of `taper.reduce`.
        Each group has its `circuit(format)` and its `share` of the shots, and its `name` is the key for its counts.

        Example:
            >>> [(group.name, round(group.share, 2)) for group in taper.reduce("h2.xyz").groups("qubitwise")]
            [('Z', 0.5), ('X', 0.5)]
        """
        return [Group(group) for group in self._plans.grouped(grouping).groups]

    def estimate(
        self,
        counts: Any,
        *,
        bit_order: str = "taper",
        grouping: str | None = None,
        shots: Any = None,
        readout_error: Any = None,
        post_select: bool = False,
    ) -> Estimate:
        """The expectation value as `energy`, with its `standard_error`, its `shots` and the `dropped_shots`.

        For a result with a correction, `corrected_energy` is the energy plus that.

        Args:
            counts: {basis: counts}, a list in the plan's order, or a file. A basis's counts are {bits: count}, a list
                of bitstrings, Qiskit's `BitArray` or `Counts`, or an array with a row for each shot.
            bit_order: "qiskit" if qubit 0 is the last bit. Qiskit's own objects are always read so.
            grouping: The plan that was measured, where the counts do not show it.
            shots: Says that the counts are weights, such as quasi-probabilities, from so many shots. It is one number
                for all bases, or a dict or list like `counts`. Qiskit's `QuasiDistribution` brings its own.
            readout_error: The chance to misread a bit for which the weights were corrected, which the standard error
                needs. It is one number, or for each qubit from 0 a number or a pair (1 for 0, 0 for 1).
            post_select: Drop the shots whose electron counts are wrong, in the bases where those can be read.

        Example:
            >>> result = taper.reduce("h2.xyz")
            >>> round(result.estimate({"Z": {"1": 100}, "X": {"0": 50, "1": 50}}).energy, 6)
            -1.116684
        """
        found = self._plans.estimate(
            counts,
            notes := Notes(),
            grouping=grouping,
            bit_order=bit_order,
            shots=shots,
            readout_error=readout_error,
            post_select=post_select,
        )
        announce(notes.warnings)
        return found


class Group(Operator):
    """Terms that are measured together. Its `name` is the key for its counts in `estimate`."""

    _group: TermGroup

    def __init__(self, group: TermGroup) -> None:
        super().__init__(group.basis, group.terms)
        self.__dict__["_group"] = group

    @property
    def share(self) -> float:
        """The part of all the shots that this group should get."""
        return self._group.share

    def circuit(self, format: str = "qasm2") -> str:
        """The gates to run before every qubit is measured in Z, as "qasm2", "qasm3" or "stim" text."""
        from taper.outputs.plans import group_circuit

        return group_circuit(self._group, format)
