"""Collects terms one at a time, for the forms that cannot be read as a table."""

from __future__ import annotations

import cmath
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from taper import limits
from taper.algebra import bits, symplectic
from taper.algebra.bits import Array
from taper.algebra.ladder import LadderSum
from taper.algebra.pauli import PauliSum
from taper.errors import InputError, bad_line
from taper.inputs import numerals, tensors
from taper.inputs.numerals import shown
from taper.model.inputs import PauliInput

# Brackets multiply out exponentially, so a short file could otherwise run for ever. A factor takes about 0.3 us.
MAX_EXPANDED_FACTORS = 5_000_000
_FEWER = "Qubits and modes count from 0: check the largest index"
_COMPLEX = re.compile(r"(?:(.+?)(?<![edq^])(?=[+-]))?([+-]?[^ij*]*)\*?(?:[ij]|im)", re.I)
_PYTHON_COMPLEX = re.compile(r"\(-?{0}[+-]{0}j\)".format(r"[0-9]+(?:\.[0-9]+)?(?:e[+-][0-9]+)?"))
_FACTOR = r"([IXYZ])(?:_?([0-9]+)|\(([0-9]+)\))"
_SPARSE = re.compile(rf"(?:{_FACTOR}[ *@,]*)+(?<!@)")


def require_qubits(count: int, name: str, num_terms: int = 0) -> None:
    limits.require_at_most(count, limits.MAX_QUBITS, f"{name}: qubits", _FEWER)
    limits.require_at_most(num_terms, limits.MAX_TERMS, f"{name}: terms", "Drop the smallest terms")
    needed = num_terms * 32 * (1 + bits.num_words(count))
    limits.require_memory(needed, f"{name}: holding {num_terms:,} terms", "Drop the smallest terms")


def parse_coefficient(text: str) -> complex | None:
    """0.5, - 0.5, 1D-3, (0.5+0.1j), 0.5 + 0.1i or (0.5, 0.1). None for anything else, NaN and infinity included."""
    if (plain := numerals.real(text)) is not None:
        return plain
    if _PYTHON_COMPLEX.fullmatch(text) and cmath.isfinite(number := complex(text)):
        return number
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
    """The coefficient that a Python or JSON value stands for: a number, [real, imaginary], or text."""
    number = None
    try:
        if isinstance(value, str):
            number = parse_coefficient(value.strip())
        elif isinstance(value, list | tuple):
            real, imaginary = value
            number = complex(float(real), float(imaginary))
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
        self._dense_width = self._sparse_width = self._least_width = 0
        self._x: list[int] = []
        self._z: list[int] = []
        self._coefficients: list[complex] = []
        self._factors: dict[str, tuple[int, str]] = {}  # words such as "X3" that have been parsed before

    def add_label(self, label: str, coefficient: complex, line: int | None = None) -> None:
        """XZIY, X0 Z3 Y4, or nothing for the identity."""
        words = label.upper().split()
        if not all(map(self._factors.__contains__, words)):
            if not _SPARSE.fullmatch(text := " ".join(words)):
                self._add_dense(label, "".join(words).replace("_", "I"), coefficient, line)
                return
            found = list(re.finditer(_FACTOR, text))
            self._factors.update((factor[0], (index(factor[2] or factor[3]), factor[1])) for factor in found)
            words = [factor[0] for factor in found]
        self.add_factors(map(self._factors.__getitem__, words), coefficient, line)

    def _add_dense(self, label: str, letters: str, coefficient: complex, line: int | None) -> None:
        if letters.strip("IXYZ"):
            remedy = "Write letters such as XZIY, or factors such as X0 Z1"
            raise self._error(line, f"{shown(label)} is no Pauli string. {remedy}")
        if letters == "I":  # the identity on any number of qubits
            self._least_width = 1
        elif self._sparse_width:
            raise self._error(line, f"{shown(label)} has no qubit numbers, unlike earlier terms, or is cut off")
        elif not self._dense_width:
            require_qubits(len(letters), self.name)
            self._dense_width = len(letters)
        elif len(letters) != self._dense_width:
            cause = f"{shown(label)} has length {len(letters)} and earlier labels have {self._dense_width}"
            raise self._error(line, f"{cause}. Write every label in full, and check that the file is not cut off")
        self._append(*symplectic.split(symplectic.from_label(letters), len(letters)), coefficient)

    def add_factors(self, factors: Iterable[tuple[int, str]], coefficient: complex, line: int | None = None) -> None:
        x = z = seen = 0
        for qubit, letter in factors:
            if qubit >= self._sparse_width:
                if self._dense_width:
                    raise self._error(line, "this term has qubit numbers and earlier ones have none. Use one form")
                require_qubits(qubit + 1, self.name if line is None else f"{self.name}, line {line}")
                self._sparse_width = int(qubit) + 1
            if seen & (bit := 1 << int(qubit)):
                raise self._error(line, f"qubit {qubit} comes twice in one term. Multiply the factors out")
            seen |= bit
            if letter in "XY":
                x |= bit
            if letter in "ZY":
                z |= bit
        self._append(x, z, coefficient)

    def _append(self, x: int, z: int, coefficient: complex) -> None:
        self._x.append(x)
        self._z.append(z)
        self._coefficients.append(coefficient)

    def to_sum(self, num_qubits: int = 0) -> PauliSum:
        """On at least `num_qubits` qubits."""
        width = max(num_qubits, self._dense_width, self._sparse_width, self._least_width)
        require_qubits(width, self.name, len(self._coefficients))
        x, z = bits.from_ints(self._x, width), bits.from_ints(self._z, width)
        return PauliSum(width, x, z, checked(self._coefficients, self.name))

    def to_input(self) -> PauliInput:
        return PauliInput(self.to_sum(), open_ended=not self._dense_width)

    def _error(self, line: int | None, message: str) -> InputError:
        return bad_line(self.name, line, message)


def index(digits: str) -> int:
    """The number of a qubit or a mode. One too long to convert is over the limit in any case."""
    return int(digits.lstrip("0")[:18] or 0)


def ladder_sum(terms: Iterable[tuple[Any, complex]], name: str) -> LadderSum:
    """The sum of terms given as (((mode, 1 to create or 0 to annihilate), ...), coefficient)."""
    listed = list(terms)
    highest = max((mode for product, _ in listed for mode, _ in product), default=-1)
    limits.require_at_most(highest + 1, limits.MAX_QUBITS, f"{name}: modes", _FEWER)
    checked([coefficient for _, coefficient in listed], name)
    return LadderSum.from_terms(listed)
