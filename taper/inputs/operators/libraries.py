"""Operators of OpenFermion, Qiskit, PennyLane and Cirq. Only their attributes are used, so none is imported."""

from __future__ import annotations

import itertools
from collections import defaultdict
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.ladder import LadderSum
from taper.algebra.pauli import POWERS_OF_I, PauliSum
from taper.errors import bad_line
from taper.inputs.operators.sparse_lists import from_sparse_list
from taper.inputs.operators.terms import PauliTerms, as_coefficient, checked, ladder_sum, require_qubits
from taper.inputs.operators.wires import as_wire, from_wired_terms, in_cirq_order
from taper.model.inputs import FermionInput, PauliInput, Wire
from taper.notes import Notes

# The factors of Qiskit's SparseObservable, by name. Qiskit 1 does not tell their letters.
_BIT_TERM_LETTERS = dict(
    zip(("X", "Y", "Z", "PLUS", "MINUS", "RIGHT", "LEFT", "ZERO", "ONE"), "XYZ+-rl01", strict=True)
)


def from_qubit_operator(operator: Any, name: str, notes: Notes) -> PauliInput:
    collected = PauliTerms(name)
    for factors, coefficient in operator.terms.items():
        collected.add_factors(factors, as_coefficient(coefficient, name))
    return collected.to_input()


def from_doci_hamiltonian(operator: Any, name: str, notes: Notes) -> PauliInput:
    """The Hamiltonian of electron pairs. The object's fermionic tensors are not the molecule's."""
    notes.remark(f"{name}: qubit p says whether orbital p holds a pair of electrons")
    require_qubits(operator.n_qubits, name)
    collected = PauliTerms(name)
    for factors, coefficient in operator.qubit_operator.terms.items():
        collected.add_factors(factors, as_coefficient(coefficient, name))
    return PauliInput(collected.to_sum(operator.n_qubits))


def from_fermion_operator(operator: Any, name: str, notes: Notes) -> FermionInput:
    return FermionInput(ladder_sum(((key, as_coefficient(value, name)) for key, value in operator.terms.items()), name))


def from_polynomial_tensor(operator: Any, name: str, notes: Notes) -> FermionInput:
    """An InteractionOperator or its kin: one tensor for each pattern of creations and annihilations."""
    require_qubits(operator.n_qubits, name)
    by_length = defaultdict(list)
    for pattern, tensor in operator.n_body_tensors.items():
        if pattern:
            modes = np.argwhere(tensor)
            by_length[len(pattern)].append((2 * modes + pattern, checked(np.asarray(tensor)[tuple(modes.T)], name)))
        else:
            by_length[0].append((np.zeros((1, 0), np.intp), checked([as_coefficient(tensor, name)], name)))
    groups = tuple(
        (
            np.concatenate([factors for factors, _ in parts]),
            np.concatenate([values for _, values in parts], dtype=complex),
        )
        for _, parts in sorted(by_length.items())
    )
    return FermionInput(LadderSum(operator.n_qubits, groups))


def from_sparse_pauli_op(operator: Any, name: str, notes: Notes) -> PauliInput:
    values = operator.coeffs
    return _from_symplectic(
        operator.paulis, [as_coefficient(v, name) for v in values] if values.dtype == object else values, name
    )


def from_pauli(operator: Any, name: str, notes: Notes) -> PauliInput:
    return _from_symplectic(operator, [1.0], name)


def _from_symplectic(paulis: Any, coefficients: Any, name: str) -> PauliInput:
    """Column q of Qiskit's arrays is qubit q, although its labels run the other way. Its phase is a power of -i."""
    x, z = np.atleast_2d(paulis.x), np.atleast_2d(paulis.z)
    require_qubits(x.shape[1], name, len(x))
    values = checked(checked(coefficients, name) * POWERS_OF_I[-np.asarray(paulis.phase, int) % 4], name)
    return PauliInput(PauliSum(x.shape[1], bits.pack(x), bits.pack(z), values))


def from_sparse_observable(operator: Any, name: str, notes: Notes) -> PauliInput:
    """Read from its arrays, since Qiskit 1 has no `to_sparse_list`."""
    letters = "".join(_BIT_TERM_LETTERS[operator.BitTerm(code).name] for code in operator.bit_terms[:].tolist())
    qubits, spans = operator.indices[:].tolist(), itertools.pairwise(operator.boundaries[:].tolist())
    terms = [
        (letters[start:end], qubits[start:end], coefficient)
        for (start, end), coefficient in zip(spans, operator.coeffs[:].tolist(), strict=True)
    ]
    return from_sparse_list(terms, name, operator.num_qubits)


def from_pennylane(operator: Any, name: str, notes: Notes) -> PauliInput:
    """An operator, a PauliSentence or a PauliWord."""
    if (sentence := operator.pauli_rep) is None:
        raise bad_line(name, None, "this operator has no Pauli representation. Convert it with qml.pauli_decompose")
    wires = {label: as_wire(label) for label in operator.wires}
    terms = (
        ({wires[label]: letter for label, letter in word.items()}, as_coefficient(coefficient, name))
        for word, coefficient in sentence.items()
    )
    return from_wired_terms(terms, list(wires.values()), name, notes)


def from_cirq(operator: Any, name: str, notes: Notes) -> PauliInput:
    """A PauliSum or a PauliString."""

    def wire(qubit: Any) -> Wire:
        return as_wire(qubit.x if type(qubit).__name__ in ("LineQubit", "LineQid") else qubit)

    terms = (
        ({wire(qubit): str(pauli) for qubit, pauli in string.items()}, as_coefficient(string.coefficient, name))
        for string in ([operator] if hasattr(operator, "coefficient") else operator)
    )
    return from_wired_terms(terms, in_cirq_order(map(wire, operator.qubits)), name, notes)


def from_fermi_sentence(operator: Any, name: str, notes: Notes) -> FermionInput:
    return FermionInput(
        ladder_sum(((_product(word), as_coefficient(value, name)) for word, value in operator.items()), name)
    )


def from_fermi_word(operator: Any, name: str, notes: Notes) -> FermionInput:
    return FermionInput(ladder_sum([(_product(operator), 1.0)], name))


def _product(word: Any) -> list[tuple[int, int]]:
    return [(int(mode), int(sign == "+")) for (_, mode), sign in sorted(word.items())]
