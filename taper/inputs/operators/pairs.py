"""Pauli terms as (label, coefficient) pairs."""

from __future__ import annotations

import contextlib
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from taper.algebra.pauli import PauliSum
from taper.errors import bad_line
from taper.inputs.numerals import shown
from taper.inputs.operators import doubts
from taper.inputs.operators.sparse_lists import from_sparse_list
from taper.inputs.operators.terms import PauliTerms, as_coefficient, checked, require_qubits
from taper.model.inputs import PauliInput
from taper.notes import Notes


def from_pairs(pairs: Sequence[Any], name: str, *, reverse: bool = False) -> PauliInput:
    """Qubit 0 is the leftmost letter of a dense label, or with `reverse` the rightmost."""
    if not pairs:
        raise bad_line(name, None, "there are no terms. Give at least one label with its coefficient")
    if isinstance(pairs[0], list | tuple) and len(pairs[0]) == 3 and isinstance(pairs[0][1], list):
        return from_sparse_list(pairs, name)
    for pair in pairs:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise bad_line(
                name, None, f"{shown(pair)} is not a term. Give a label and a coefficient, such as ['XZ', 0.5]"
            )
    labels, values = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    if isinstance(labels[0], numbers.Number):
        labels, values = values, labels
    if not set(map(type, values)) <= {float, complex, np.float64, np.complex128}:
        values = [as_coefficient(value, name) for value in values]
    coefficients = checked(values, name)
    if set(map(type, labels)) == {str} and len(widths := set(map(len, labels))) == 1 and not labels[0].strip("IXYZ"):
        require_qubits(widths.pop(), name, len(labels))
        with contextlib.suppress(ValueError):  # the loop below names the fault
            return PauliInput(
                PauliSum.from_labels([text[::-1] for text in labels] if reverse else labels, coefficients)
            )
    collected = PauliTerms(name)
    for label, coefficient in zip(labels, coefficients.tolist(), strict=True):
        if isinstance(label, str):
            collected.add_label(label[::-1] if reverse and not label.upper().strip("IXYZ_ ") else label, coefficient)
        elif isinstance(label, tuple) and all(map(_is_factor, label)):
            collected.add_factors(label, coefficient)
        else:
            raise bad_line(name, None, f"{shown(label)} is not a label. Write text such as 'XZIY' or 'X0 Z1'")
    return collected.to_input()


def from_python_list(pairs: Sequence[Any], name: str, notes: Notes) -> PauliInput:
    """The terms with qubit 0 leftmost. Qiskit's `to_list()` runs the other way, and has only complex coefficients."""
    found = from_pairs(pairs, name)
    if all(isinstance(pair[-1], complex | np.complexfloating) for pair in pairs) and doubts.order_matters(found):
        notes.warn(
            f"{name}: qubit 0 is read as the leftmost letter, but Qiskit's to_list(), which this list looks like, has "
            "it on the right. Give the SparsePauliOp itself; if the order is as read, give a dict of the terms"
        )
    return found


def _is_factor(factor: Any) -> bool:
    """As in the keys of OpenFermion's `terms`: (3, "X")."""
    if not isinstance(factor, tuple) or len(factor) != 2:
        return False
    return isinstance(factor[0], int | np.integer) and int(factor[0]) >= 0 and factor[1] in ("I", "X", "Y", "Z")
