"""Qiskit's sparse terms, (letters, qubits, coefficient): from `to_sparse_list()` or from a `SparseObservable`."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from taper import limits
from taper.errors import bad_line
from taper.inputs.numerals import shown
from taper.inputs.operators.terms import MAX_EXPANDED_FACTORS, PauliTerms, as_coefficient, index, require_qubits
from taper.model.inputs import PauliInput

# A letter is a Pauli P, or a projector (I + P) / 2 or (I - P) / 2 on one of its states.
_PAULIS_OF_LETTER = {pauli: [(pauli, 1.0)] for pauli in "IXYZ"} | {
    letter: [("I", 0.5), (pauli, weight)]
    for pauli, letters in (("X", "+-"), ("Y", "rl"), ("Z", "01"))
    for letter, weight in zip(letters, (0.5, -0.5), strict=True)
}
_HEADING = re.compile(r"<SparseObservable with ([0-9]+) terms? on ([0-9]+) qubits?:")
_TERM = re.compile(r"\s*+\+?\s*+(\([^()]+\))\(((?:\s*+[-+XYZrl01]_[0-9]++)*+)\)")


def from_sparse_list(terms: Sequence[Any], name: str, num_qubits: int | None = None) -> PauliInput:
    """Projectors are expanded, so each doubles the Pauli strings of its term."""
    for term in terms:
        if not _is_term(term):
            raise bad_line(name, None, f"{shown(term)} is not a term. Give one such as ('XZ', [0, 3], 0.5)")
    choices = [[_PAULIS_OF_LETTER[letter] for letter in letters] for letters, _, _ in terms]
    added = sum((math.prod(map(len, options)) - 1) * len(options) for options in choices)
    what = f"{name}: factors, once the projectors are multiplied out"
    limits.require_at_most(min(added, 10**18), MAX_EXPANDED_FACTORS, what, "Leave out the longest projectors")
    require_qubits(num_qubits or 0, name)
    collected = PauliTerms(name)
    for (_, qubits, coefficient), options in zip(terms, choices, strict=True):
        value = as_coefficient(coefficient, name)
        for chosen in itertools.product(*options):
            factors = zip(map(int, qubits), (pauli for pauli, _ in chosen), strict=True)
            collected.add_factors(factors, value * math.prod(weight for _, weight in chosen))
    return PauliInput(collected.to_sum(num_qubits or 0), open_ended=num_qubits is None)


def _is_term(term: Any) -> bool:
    match term:
        case (str() as letters, list() | tuple() as qubits, _) if len(letters) == len(qubits):
            numbered = all(isinstance(qubit, int | np.integer) and qubit >= 0 for qubit in qubits)
            return numbered and set(letters) <= _PAULIS_OF_LETTER.keys()
    return False


def read_sparse_observable(text: str, name: str) -> PauliInput:
    """The terms of `<SparseObservable with 2 terms on 3 qubits: (0.5+0j)(Z_1 X_0) + (1+0j)()>`."""
    position, terms = 0, []
    if heading := _HEADING.search(text):
        position = heading.end()
        while term := _TERM.match(text, position):
            factors = re.findall(r"(.)_([0-9]+)", term[2])
            terms.append(("".join(letter for letter, _ in factors), [index(qubit) for _, qubit in factors], term[1]))
            position = term.end()
    if not heading or text[position:].strip() != (">" if terms else "0.0>") or len(terms) != index(heading[1]):
        cause = f"this SparseObservable is cut off or damaged after {len(terms):,} terms. Print it again"
        raise bad_line(name, text.count("\n", 0, position) + 1, cause)
    found = from_sparse_list(terms, name, width := index(heading[2]))
    if found.operator.num_qubits > width:
        raise bad_line(name, None, f"a term acts on qubit {found.operator.num_qubits - 1}, of {width}. Print it again")
    return found
