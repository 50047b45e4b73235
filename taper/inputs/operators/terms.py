"""Collects terms one at a time, for the forms that cannot be read as a table."""

from __future__ import annotations

import numbers
import re
from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np

from taper import limits
from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.ladder import LadderSum
from taper.algebra.pauli import PauliSum
from taper.errors import InputError, bad_line
from taper.inputs import numerals, tensors
from taper.inputs.numerals import shown

_FEWER = "Qubits and modes count from 0: check the largest index"
_COMPLEX = re.compile(r"(?:(.+?)(?<![edq^])(?=[+-]))?([+-]?[^ij*]*)\*?(?:[ij]|im)", re.I)
_FACTOR = r"([IXYZ])(?:_?([0-9]+)|\(([0-9]+)\))"
_SPARSE = re.compile(rf"(?:{_FACTOR}[ *@]*)+")


def require_qubits(count: int, name: str, num_terms: int = 0) -> None:
    limits.require_at_most(count, limits.MAX_QUBITS, f"{name}: qubits", _FEWER)
    limits.require_at_most(num_terms, limits.MAX_TERMS, f"{name}: terms", "Drop the smallest terms")
    needed = num_terms * 32 * (1 + bits.num_words(count))
    limits.require_memory(needed, f"{name}: holding {num_terms:,} terms", "Drop the smallest terms")


def parse_coefficient(text: str) -> complex | None:
    """0.5, - 0.5, 1D-3, (0.5+0.1j), 0.5 + 0.1i or (0.5, 0.1). None for anything else, NaN and infinity included."""
    if (plain := numerals.real(text)) is not None:
        return plain
    text = re.sub(r"^\+ ?(?=[+-])", "", " ".join(text.split()))
    if bracketed := re.fullmatch(r"([+-]?) ?\(([^()]*)\)", text):
        sign, text = -1 if bracketed[1] == "-" else 1, bracketed[2].strip()
        if text.count(",") == 1:
            real, imaginary = (numerals.real(part.strip()) for part in text.split(","))
            return None if real is None or imaginary is None else sign * complex(real, imaginary)
    else:
        sign = 1
    text = re.sub(r" ?([+-]) ?", r"\1", text)
    if len(text) < 200 and (parts := _COMPLEX.fullmatch(text)):
        real, imaginary = numerals.real(parts[1] or "0"), numerals.real(parts[2])
    else:
        real, imaginary = numerals.real(text), 0.0
    return None if real is None or imaginary is None else sign * complex(real, imaginary)


def as_coefficient(value: Any, name: str) -> complex:
    """From a Python or JSON value: a number, [real, imaginary], or text."""
    number = None
    try:
        if isinstance(value, str):
            number = parse_coefficient(value.strip())
        elif isinstance(value, list | tuple):
            if len(value) == 2 and all(isinstance(part, numbers.Real) for part in value):
                number = complex(*value)
        elif not isinstance(value, bool):
            number = complex(value)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        pass
    if number is None:
        raise bad_line(
            name, None, f"the coefficient {shown(value)} is not a finite number. Give every parameter a value"
        )
    return number


def checked(coefficients: Any, name: str) -> Array:
    """A new array of finite coefficients, real unless one has an imaginary part."""
    values = np.array(coefficients, complex if np.iscomplexobj(coefficients) else float)
    if not (sound := np.abs(values) < tensors.LARGEST).all():
        term = int(sound.argmin())
        raise bad_line(
            name,
            None,
            f"term {term} has the coefficient {values[term]:g}, which is not finite or is beyond {tensors.LARGEST:g}",
        )
    return values if np.iscomplexobj(values) and values.imag.any() else np.ascontiguousarray(values.real)


class PauliTerms:
    """Dense labels all have one length. Sparse terms, with numbered qubits, reach to the highest of them."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.width: int | None = None
        self._num_qubits = 0
        self._coefficients: list[complex] = []
        self._dense_terms, self._letters = array("q"), bytearray()
        self._factors = array("q")  # term, qubit and letter of each sparse factor

    def add_label(self, label: str, coefficient: complex, line: int | None = None) -> None:
        """XZIY, X0 Z3 Y4, or nothing for the identity."""
        text = " ".join(label.upper().split())
        if _SPARSE.fullmatch(text):
            self.add_factors(
                [(index(plain or bracketed), letter) for letter, plain, bracketed in re.findall(_FACTOR, text)],
                coefficient,
                line,
            )
            return
        letters = text.replace(" ", "").replace("_", "I")
        if letters.strip("IXYZ"):
            raise self._error(
                line, f"{shown(label)} is no Pauli string. Write letters such as XZIY, or factors such as X0 Z1"
            )
        # A lone I is the identity on any number of qubits.
        if letters == "I":
            self._num_qubits = max(self._num_qubits, 1)
        elif letters:
            if self._factors:
                raise self._error(
                    line, f"{shown(label)} has no qubit numbers, unlike earlier terms, or the file is cut off"
                )
            if self.width is None:
                require_qubits(len(letters), self.name)
                self.width = len(letters)
            if len(letters) != self.width:
                message = f"{shown(label)} has length {len(letters)} and earlier labels have {self.width}"
                raise self._error(line, f"{message}. Write every label in full, and check that the file is not cut off")
            self._dense_terms.append(len(self._coefficients))
            self._letters += letters.encode()
        self._coefficients.append(coefficient)

    def add_factors(self, factors: Iterable[tuple[int, str]], coefficient: complex, line: int | None = None) -> None:
        seen = set()
        for qubit, letter in factors:
            if self.width is not None:
                raise self._error(line, "this term has qubit numbers and earlier ones have none. Write all in one way")
            if qubit in seen:
                raise self._error(line, f"qubit {qubit} comes twice in one term. Multiply the factors out")
            if qubit >= self._num_qubits:
                require_qubits(qubit + 1, self.name if line is None else f"{self.name}, line {line}")
                self._num_qubits = qubit + 1
            seen.add(qubit)
            self._factors.extend((len(self._coefficients), qubit, ord(letter)))
        self._coefficients.append(coefficient)

    def to_sum(self, num_qubits: int = 0) -> PauliSum:
        """On at least `num_qubits` qubits."""
        count, width = len(self._coefficients), max(num_qubits, self._num_qubits, self.width or 0)
        require_qubits(width, self.name, count)
        x, z = np.zeros((2, bits.num_words(width), count), np.uint64)
        if self.width is not None:
            terms = np.frombuffer(self._dense_terms, np.int64)
            dense = PauliSum.from_letters(np.frombuffer(self._letters, np.uint8).reshape(-1, self.width), terms)
            x[: len(dense.x), terms], z[: len(dense.z), terms] = dense.x, dense.z
        terms, qubits, letters = np.array(self._factors, np.int64).reshape(-1, 3).T
        for words, letter in ((x, "X"), (z, "Z")):
            chosen = (letters == ord(letter)) | (letters == ord("Y"))
            np.bitwise_or.at(
                words, (qubits[chosen] // 64, terms[chosen]), np.uint64(1) << (qubits[chosen] % 64).astype(np.uint64)
            )
        return PauliSum(width, x, z, checked(self._coefficients, self.name))

    def _error(self, line: int | None, message: str) -> InputError:
        return bad_line(self.name, line, message)


def index(digits: str) -> int:
    """The number of a qubit or a mode. One too long to convert is over the limit in any case."""
    return int(digits.lstrip("0")[:18] or 0)


def ladder_sum(terms: Iterable[tuple[Any, complex]], name: str) -> LadderSum:
    """From (((mode, 1 to create or 0 to annihilate), ...), coefficient)."""
    listed = list(terms)
    highest = max((mode for product, _ in listed for mode, _ in product), default=-1)
    limits.require_at_most(highest + 1, limits.MAX_QUBITS, f"{name}: modes", _FEWER)
    checked([coefficient for _, coefficient in listed], name)
    return LadderSum.from_terms(listed)
