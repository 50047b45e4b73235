"""What printed operators leave in doubt: the end at which their labels begin, and the digits that were not printed."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from taper.algebra.pauli import PauliSum
from taper.inputs import numerals
from taper.model.inputs import PauliInput
from taper.notes import Notes

# Numbers with fewer significant digits than this look chosen (0.25), and with more than the next they are doubles.
_FEWEST_ROUNDED_DIGITS = 4
_MOST_ROUNDED_DIGITS = 14
_CIRQ_PLACES = 3
_NUMBER = re.compile(r"(?:[0-9]+\.[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def mirrored(terms: PauliSum) -> PauliSum:
    """The terms with every label reversed."""
    parts = [PauliSum.from_letters(chunk.letters()[:, ::-1], chunk.coefficients) for chunk in terms.chunks()]
    return PauliSum.concatenate(parts, terms.num_qubits)


def order_matters(found: PauliInput) -> bool:
    """Whether the labels have no qubit numbers, and would be another operator if read from their other end."""
    if found.open_ended:
        return False
    terms = found.operator.merged()
    difference = PauliSum.concatenate([terms, mirrored(terms.with_coefficients(-terms.coefficients))], terms.num_qubits)
    return bool(difference.merged().coefficients.any())


def in_order(found: PauliInput, order: str | None, name: str, notes: Notes, *, likely: str = "operator") -> PauliInput:
    """Labels that were read from the left, in the `order` that the user stated: "operator" (ours) or "qiskit".

    Without one, the `likely` order is taken, with a warning.
    """
    if order is None and order_matters(found):
        taken, other = ("rightmost", "operator") if likely == "qiskit" else ("leftmost", "qiskit")
        notes.warn(
            f"{name}: qubit 0 is read as the {taken} letter, though such text is written both ways (Qiskit has it on "
            f"the right). --input-format {likely} confirms this, and --input-format {other} reverses it"
        )
    if (order or likely) == "qiskit" and not found.open_ended:
        return replace(found, operator=mirrored(found.operator))
    return found


def warn_if_rounded(text: str, printer: str, remedy: str, name: str, notes: Notes) -> None:
    """Warn if the coefficients in `text` look rounded by the library that printed them."""
    written = _NUMBER.findall(re.sub("#.*", "", text))
    digits = max((len(re.split("[eE]", word)[0].replace(".", "").lstrip("0")) for word in written), default=0)
    if printer == "Cirq" and set(map(numerals.places, written)) == {_CIRQ_PLACES}:
        notes.warn(
            f"{name}: Cirq prints {_CIRQ_PLACES} decimals and leaves out terms below 0.0005, so the operator and its "
            f"symmetries may not be the original's. {remedy}"
        )
    elif _FEWEST_ROUNDED_DIGITS <= digits <= _MOST_ROUNDED_DIGITS:
        notes.warn(f"{name}: {printer} rounds what it prints, and these coefficients have {digits} digits. {remedy}")
    elif digits < _FEWEST_ROUNDED_DIGITS:
        notes.remark(f"{name}: the coefficients are taken as exact, though {printer} rounds what it prints")


def warn_of_lost_header(name: str, header: Mapping[str, Any], notes: Notes) -> None:
    """Warn that a result of taper's, read as a bare operator, hides its qubit budget or its electrons."""
    if isinstance(loss := header.get("estimated_loss"), int | float):
        notes.warn(
            f"{name} is not exact: its qubit budget lost an estimated {loss:.3g}. What is made of it does "
            "not count that loss"
        )
    electrons = sector.get("num_electrons") if isinstance(sector := header.get("sector"), dict) else None
    # With all its qubits it is recognised as a Hamiltonian of electrons, and can be told their number again.
    is_tapered = header.get("method") == "z2" and header.get("num_qubits") != header.get("num_modes")
    if isinstance(electrons, int) and is_tapered and header.get("penalty") is None:
        notes.warn(
            f"{name} is for {electrons} electrons, which its terms alone do not say. Their lowest eigenvalue may "
            "belong to another charge: reduce the first input instead, or make this one with --penalty auto"
        )
