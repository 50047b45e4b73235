"""Pauli sums written as formulas, as PennyLane, Cirq and CUDA-Q print them. Nothing is evaluated as Python.

    sum     = product, with + or - between
    product = factor, with * or @ between; within a line, a space or nothing will do before a Pauli or a bracket
    factor  = number | X(wire) | X3 | XZIY | (sum) | -factor

Products are multiplied out, so X(0) @ Y(0) is i Z(0).
"""

from __future__ import annotations

import re

from taper import limits
from taper.errors import InputError, bad_line
from taper.inputs import numerals
from taper.inputs.numerals import shown
from taper.inputs.operators import doubts
from taper.inputs.operators.terms import MAX_EXPANDED_FACTORS, PauliTerms, index, require_qubits
from taper.inputs.operators.wires import from_wired_terms, in_cirq_order
from taper.model.inputs import PauliInput, Wire
from taper.notes import Notes

MAX_NESTING = 100

_REAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_QUOTED = r"""'[^\n]{0,200}?'(?=[,)\]])|"[^\n"]{0,200}\""""
# Between the brackets of X(...): a wire may be quoted, or hold brackets of its own, as q(0, 1) does.
_WIRES = rf"(?:{_QUOTED}|\([^()\n]*\)|[^()\n])*+"
_TOKEN = re.compile(
    rf"""(?P<gap>(?:\s|\#[^\n]*)*+)(?:
      \(\ ?(?P<pair>[-+]?{_REAL}\ ?,\ ?[-+]?{_REAL})\ ?\)
    | (?P<number>{_REAL}(?:[-+]{_REAL}[ij]|[ij])?)
    | (?:qml\.|cirq\.)?(?:Pauli)?(?P<letter>[IXYZ])(?:dentity)?\((?P<wires>{_WIRES})\)
    | (?P<numbered>[IXYZ]_?[0-9]+)
    | (?P<dense>[IXYZ]++(?![A-Za-z0-9_]))
    | (?P<symbol>[-+@()]|\*(?!\*)|\Z)
    | (?P<other>\S+))""",
    re.VERBOSE,
)
_WIRE_IN_LIST = re.compile(rf"{_QUOTED}|\([^()]*\)|[^, ][^,]*")
_CIRQ_QUBIT = re.compile(r"(?:q|cirq\.(?:Line|Grid)Qubit)\((-?[0-9]+(?:, -?[0-9]+)?)\)")
# Cirq alone puts no space between a product's sign and a Pauli with a named qubit.
_CIRQ = re.compile(r"[XYZ]\((?:q\(|cirq\.)|[0-9j)]\*[XYZ]\([^0-9'\"]")
_CUDAQ = re.compile(r"[0-9]i\) \* [IXYZ][0-9]")
_FORM = "Write a sum such as '0.5 * X(0) @ Z(1) + 0.2 * Y(2)'; in PennyLane, print the operator's pauli_rep"

Term = tuple[dict[Wire, str], complex]

# XY = iZ, YZ = iX and ZX = iY. The other order has the other sign.
_CYCLIC = {"XY": "Z", "YZ": "X", "ZX": "Y"}


def read_expression(text: str, name: str, notes: Notes, order: str | None = None) -> PauliInput:
    """The terms of a formula. `order` is that of labels without qubit numbers, as for `doubts.in_order`."""
    parser = _Parser(text, name)
    terms = parser.whole()
    if _CIRQ.search(text):
        doubts.warn_if_rounded(text, "Cirq", "Give repr(operator), which is exact", name, notes)
        return from_wired_terms(terms, in_cirq_order(parser.wires), name, notes)
    if _CUDAQ.search(text):
        doubts.warn_if_rounded(text, "CUDA-Q", "Write each term with its coefficient in full", name, notes)
    if "letter" in parser.forms:
        return from_wired_terms(terms, list(parser.wires), name, notes)
    collected = PauliTerms(name)
    for word, coefficient in terms:
        collected.add_factors(((int(qubit), letter) for qubit, letter in word.items()), coefficient)
    found = PauliInput(collected.to_sum(), open_ended="dense" not in parser.forms)
    return doubts.in_order(found, order, name, notes)


class _Parser:
    """Recursive descent, with one token of look-ahead."""

    def __init__(self, text: str, name: str) -> None:
        self.wires: dict[Wire, None] = {}  # in the order of their first mention
        self.forms: set[str] = set()  # the groups of _TOKEN in which Paulis came
        self._text, self._name = text, name
        self._multiplier = Multiplier(name)
        self._tokens = _TOKEN.finditer(text)
        self._last = self._next = next(self._tokens)

    def whole(self) -> list[Term]:
        terms = self._sum(0)
        if self._next["symbol"] != "":
            raise self._unexpected()
        if self._last["number"] and self.forms and not self._next["gap"]:
            raise self._error(f"the file stops after {shown(self._last['number'])}: it is cut off. Or end the line")
        return terms

    def _take(self) -> re.Match[str]:
        self._last, self._next = self._next, next(self._tokens, self._next)
        return self._last

    def _sum(self, depth: int) -> list[Term]:
        terms = self._product(depth)
        while self._next["symbol"] in ("+", "-"):  # the sign is left for the first factor
            terms += self._product(depth)
        if depth and not any(word for word, _ in terms):  # a complex number
            return [({}, sum(weight for _, weight in terms))]
        return terms

    def _product(self, depth: int) -> list[Term]:
        terms = self._factor(depth)
        while True:
            if self._next["symbol"] in ("*", "@"):
                self._take()
            elif "\n" in self._next["gap"] or not self._factor_follows():
                return terms
            other = self._factor(depth)
            if "dense" in self.forms and any(word for word, _ in terms) and any(word for word, _ in other):
                raise self._error("labels without qubit numbers cannot be multiplied. Write each term as one label")
            terms = self._multiplier.product(terms, other)

    def _factor_follows(self) -> bool:
        return self._next.lastgroup in ("wires", "numbered", "dense") or self._next["symbol"] == "("

    def _factor(self, depth: int) -> list[Term]:
        if depth > MAX_NESTING:
            raise self._error(f"brackets or signs are nested more than {MAX_NESTING} deep. {_FORM}")
        if self._next["other"] or self._next["symbol"] not in (None, "+", "-", "("):
            raise self._unexpected()
        token = self._take()
        if token["symbol"] == "(":
            terms = self._sum(depth + 1)
            if self._next["symbol"] != ")":
                raise self._unexpected()
            self._take()
            return terms
        if token["symbol"] == "-" and self._next["number"]:  # in -1+2j the sign belongs to the real part alone
            return [({}, _number("-" + self._take()["number"]))]
        if token["symbol"]:
            terms = self._factor(depth + 1)
            return terms if token["symbol"] == "+" else [(word, -weight) for word, weight in terms]
        if token["pair"]:
            return [({}, complex(*map(float, token["pair"].split(","))))]
        return [({}, _number(token["number"]))] if token["number"] else [(self._word(token), 1.0)]

    def _word(self, token: re.Match[str]) -> dict[Wire, str]:
        word: dict[Wire, str]
        if label := token["dense"]:
            if label == "I":  # the identity on any number of qubits
                return {}
            require_qubits(len(label), self._name)
            if self.forms == {"dense"} and len(label) != len(self.wires):
                cause = f"{shown(label)} has length {len(label)} and earlier labels have {len(self.wires)}"
                raise self._error(f"{cause}. Write every label in full, and check that the file is not cut off")
            form, word = "dense", dict(enumerate(label))
        elif factor := token["numbered"]:
            form, word = "numbered", {index(factor[1:].lstrip("_")): factor[0]}
        else:
            form, word = "letter", dict.fromkeys(_wires(token["wires"]), token["letter"])
            if token["letter"] != "I" and len(word) != 1:
                raise self._error(f"{shown(token[0])} must act on one wire. {_FORM}")
        self.forms.add(form)
        if "dense" in self.forms and len(self.forms) > 1:
            raise self._error("some Paulis have qubit numbers and others have none, or the file is cut off")
        self.wires.update(dict.fromkeys(word))
        return word

    def _unexpected(self) -> InputError:
        if self._next["symbol"] == "":
            return self._error("the sum stops short, so the file is cut off. Copy or write it again")
        found = self._take()[0][len(self._last["gap"]) :]
        if "..." in found or "\N{HORIZONTAL ELLIPSIS}" in found:
            return self._error("'...' stands for terms that were not printed. Write out all of them")
        return self._error(f"{shown(found)} does not belong here in a sum of Pauli terms. {_FORM}")

    def _error(self, message: str) -> InputError:
        return bad_line(self._name, self._text.count("\n", 0, self._last.end()) + 1, message)


def _number(text: str) -> complex:
    return complex(text.replace("i", "j"))


def _wires(text: str) -> list[Wire]:
    """From what stands in the brackets of X(0), X('a'), X(q(0, 1)), I([0, 1]) or PauliX(wires=[0])."""
    text = text.strip().removeprefix("wires=")
    if text.startswith("[") and text.endswith("]"):
        return [_wire(label.strip()) for label in _WIRE_IN_LIST.findall(text[1:-1])]
    return [_wire(text)] if text else []


def _wire(text: str) -> Wire:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    if qubit := _CIRQ_QUBIT.fullmatch(text):
        text = f"q({qubit[1]})" if "," in qubit[1] else qubit[1]
    elif named := re.fullmatch(r"cirq\.NamedQubit\('(.*)'\)", text):
        return named[1]
    if text.isascii() and text.isdigit():
        return index(text)
    return text if (number := numerals.integer(text)) is None else number


class Multiplier:
    """Multiplies the sums of one input, and counts the work against the limit."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._expanded = 0

    def product(self, left: list[Term], right: list[Term]) -> list[Term]:
        """The product, multiplied out. `left` may be changed."""
        if len(right) == 1:
            if len(left) > 1:
                self._spend(len(left) * (1 + len(right[0][0])))
            return [_times(term, right[0]) for term in left]
        self._spend(len(right) * _num_factors(left) + len(left) * _num_factors(right))
        return [_times((dict(word), weight), other) for word, weight in left for other in right]

    def _spend(self, factors: int) -> None:
        self._expanded += factors
        what = f"{self._name}: factors, once the products of sums are multiplied out"
        limits.require_at_most(self._expanded, MAX_EXPANDED_FACTORS, what, "Write the operator as a plain sum")


def _num_factors(terms: list[Term]) -> int:
    return sum(1 + len(word) for word, _ in terms)


def _times(left: Term, right: Term) -> Term:
    """The product, in the dictionary of `left`."""
    word, weight = left[0], left[1] * right[1]
    for wire, second in right[0].items():
        first = word.get(wire, "I")
        if first == second:
            word[wire] = "I"
        elif "I" in (first, second):
            word[wire] = second if first == "I" else first
        elif first + second in _CYCLIC:
            word[wire], weight = _CYCLIC[first + second], weight * 1j
        else:
            word[wire], weight = _CYCLIC[second + first], weight * -1j
    return word, weight
