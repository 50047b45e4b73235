"""Operators printed as Python values: lists and dictionaries of terms, Qiskit's SparsePauliOp and Cirq's repr.

The text is parsed into a syntax tree, and only its constants are read. Nothing is evaluated or called.
"""

from __future__ import annotations

import ast
import warnings
from typing import Any, NamedTuple, NoReturn

from taper import limits
from taper.errors import bad_line
from taper.inputs.numerals import shown
from taper.inputs.operators import doubts
from taper.inputs.operators.pairs import from_pairs
from taper.inputs.operators.terms import as_coefficient
from taper.inputs.operators.wires import from_wired_terms, in_cirq_order
from taper.model.inputs import PauliInput, Wire
from taper.notes import Notes

# Measured on short terms, which are the worst: every node of the tree is a Python object.
_TREE_BYTES_PER_CHARACTER = 400
# Calls that only wrap their first argument.
_WRAPPERS = ("complex128", "complex64", "float64", "float32", "int64", "int32", "uint32", "str_", "array", "PauliList")
_CIRQ_WRAPPERS = ("frozenset", "LinearDict", "LineQubit", "NamedQubit")
_IN_FULL = "Print operator.to_list(), which has every term and digit"
_FORM = "Give a list such as [('XZ', 0.5), ...], or what Qiskit prints"


class _Call(NamedTuple):
    function: str
    arguments: list[Any]


def read_literal(text: str, name: str, notes: Notes, order: str | None = None) -> PauliInput:
    """The terms of a printed value. `order` is that of labels without qubit numbers, as for `doubts.in_order`."""
    value = _Constants(name).of(_parse(text, name))
    match value:
        case _Call("SparsePauliOp", [list() as labels, list() as coefficients]):
            if len(labels) != len(coefficients):
                raise bad_line(name, None, f"{len(labels)} labels have {len(coefficients)} coefficients. {_IN_FULL}")
            doubts.warn_if_rounded(text, "Qiskit", _IN_FULL, name, notes)
            return from_pairs(list(zip(labels, coefficients, strict=True)), name, reverse=True)
        case _Call("from_list", [list() as pairs]):
            return from_pairs(pairs, name, reverse=True)
        case _Call("PauliSum", [list() as pairs]):
            return _from_cirq(pairs, name, notes)
        case list():
            found = from_pairs(value, name)
            if "dtype=" in text:  # to_list(array=True)
                doubts.warn_if_rounded(text, "NumPy", _IN_FULL, name, notes)
            # to_list() gives complex numbers, where taper's own `terms` are real.
            likely = "qiskit" if all(isinstance(pair[-1], complex) for pair in value) else "operator"
            return doubts.in_order(found, order, name, notes, likely=likely)
    raise bad_line(name, None, f"this is not a sum of Pauli terms with their coefficients. {_FORM}")


def _parse(text: str, name: str) -> ast.expr:
    needed = _TREE_BYTES_PER_CHARACTER * len(text)
    limits.require_memory(needed, f"{name}: reading Python text", "Write dense labels, such as '0.5 XZIY'")
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's own, of odd escapes and numbers
            # In brackets, any indentation is allowed.
            return ast.parse(f"({text}\n)", mode="eval").body
    except SyntaxError as error:
        line = min(error.lineno or 1, text.rstrip().count("\n") + 1)
        raise bad_line(name, line, f"this list of terms is cut off or damaged. {_FORM}") from None
    except (RecursionError, MemoryError, ValueError):
        raise bad_line(name, None, f"this is nested too deeply to be a list of terms. {_FORM}") from None


class _Constants:
    """Turns a tree into lists, tuples, text, numbers and `_Call`s. A dictionary becomes a list of its items."""

    def __init__(self, name: str) -> None:
        self._name = name

    def of(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value) if value is ...:
                cause = "'...' stands for terms that were not printed, as happens beyond 1,000"
                raise bad_line(self._name, node.lineno, f"{cause}. {_IN_FULL}")
            case ast.Constant(str() as text):
                return text
            case ast.List(items) | ast.Set(items):
                return [self.of(item) for item in items]
            case ast.Tuple(items):
                return tuple(self.of(item) for item in items)
            case ast.Dict(keys, values) if all(keys):
                return [(self.of(key), self.of(value)) for key, value in zip(keys, values, strict=True) if key]
            case ast.Attribute(ast.Name("cirq"), "X" | "Y" | "Z" as letter):
                return letter
            case ast.Call(ast.Name(function) | ast.Attribute(attr=function), arguments, keywords):
                given = [*arguments, *(keyword.value for keyword in keywords if keyword.arg != "dtype")]
                return self._call(function, [self.of(argument) for argument in given], node)
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, ast.Constant(complex() as imaginary)):
                return complex(self._number(left)) + (imaginary if isinstance(sign, ast.Add) else -imaginary)
        return self._number(node)

    def _number(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() | float() | complex() as number) if type(number) is not bool:
                return number if abs(number) < 2**63 or not isinstance(number, int) else self._refuse(node)
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, ast.Constant() as operand):
                return -self._number(operand) if isinstance(sign, ast.USub) else self._number(operand)
        return self._refuse(node)

    def _call(self, function: str, arguments: list[Any], node: ast.expr) -> Any:
        if function in (*_WRAPPERS, *_CIRQ_WRAPPERS) and len(arguments) == 1:
            return arguments[0]
        if function == "frozenset" and not arguments:
            return []
        if function == "GridQubit":
            return f"q({', '.join(map(str, arguments))})"
        if function in ("SparsePauliOp", "from_list", "PauliSum"):
            return _Call(function, arguments)
        return self._refuse(node)

    def _refuse(self, node: ast.expr) -> NoReturn:
        cause = "something here is neither a label nor a finite number. Give every parameter a value"
        raise bad_line(self._name, node.lineno, cause)


def _from_cirq(pairs: list[Any], name: str, notes: Notes) -> PauliInput:
    """From [([(qubit, letter), ...], coefficient), ...]."""
    terms = []
    for pair in pairs:
        match pair:
            case (list() as factors, weight) if all(map(_is_factor, factors)) and len(dict(factors)) == len(factors):
                word: dict[Wire, str] = dict(factors)
                terms.append((word, as_coefficient(weight, name)))
            case _:
                raise bad_line(name, None, f"{shown(pair)} is no term of a Cirq PauliSum. Print it again")
    return from_wired_terms(terms, in_cirq_order({wire for word, _ in terms for wire in word}), name, notes)


def _is_factor(factor: Any) -> bool:
    match factor:
        case (int() | str(), "X" | "Y" | "Z"):
            return True
    return False
