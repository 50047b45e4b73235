"""Bitstrings and their counts, from the objects in which Qiskit, PennyLane and NumPy hold them.

There is one rule for the bit order. Qiskit's own objects have qubit 0 last, and are always read so. Strings, dicts,
lists and arrays cannot say where they come from: they have qubit 0 first, unless the bit order "qiskit" is given.
"""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array, Words
from taper.errors import InputError, require_choice
from taper.inputs.numerals import shown

BIT_ORDERS = ("taper", "qiskit")
# A float holds every whole number below this.
MAX_SHOTS = 2**53
# Weights sum to 1 within this. Rounding them to a few digits loses less, and leaving out outcomes soon loses more.
_WEIGHT_SUM_TOLERANCE = 0.01
# A weight times the shots is a whole count if it is this close to one.
_WHOLE = 1e-6


@dataclass(frozen=True, eq=False)
class Histogram:
    """What one circuit gave. The `weights` of its `outcomes` sum to 1, and may be negative after mitigation."""

    outcomes: Words
    weights: Array
    shots: int
    is_mitigated: bool = False


def is_qiskits(value: Any, kind: str | None = None) -> bool:
    """Whether it is an object of Qiskit or of its add-on mthree, and of this class. Neither is imported."""
    return any(
        base.__module__.partition(".")[0] in ("qiskit", "mthree") and kind in (None, base.__name__)
        for base in type(value).__mro__
    )


def has_qubit_0_last(value: Any, bit_order: str) -> bool:
    require_choice("--bit-order", bit_order, BIT_ORDERS)
    return bit_order == "qiskit" or is_qiskits(value)


def is_one_bitstring(value: Any, width: int) -> bool:
    """Whether it is a string, or an array with one entry for each of the `width` bits."""
    return isinstance(value, str) or (_is_numeric_array(value) and value.shape == (width,))


def _is_numeric_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biuf"


def listed_bitstrings(value: Any, width: int) -> list[str]:
    """The bitstrings in `value`, in its own bit order: one for each shot, or for each key of a dict."""
    if isinstance(value, str):
        return [value]
    if is_qiskits(value, "BitArray"):
        if value.size != 1:  # its own methods would pool them
            raise InputError(f"the BitArray holds {value.size} sets of parameters. Give one, such as bits[0]")
        rows = np.unpackbits(value.array.reshape(value.num_shots, -1), axis=1)
        return _rows_as_texts(rows[:, rows.shape[1] - value.num_bits :])
    if is_qiskits(value) and isinstance(value, Mapping):  # a distribution numbers its outcomes
        return [f"{key:0{width}b}" if isinstance(key, numbers.Integral) else key for key in value]
    if _is_numeric_array(value):
        # PennyLane may leave out the axis of a single shot, or of a single wire.
        return _rows_as_texts(value.reshape(-1, width) if value.ndim == 1 and width in (1, len(value)) else value)
    if isinstance(value, Iterable) and not is_qiskits(value) and getattr(value, "ndim", 1) == 1:
        listed = list(value)
        if all(issubclass(kind, str) for kind in set(map(type, listed))):
            return listed
        if all(isinstance(each, numbers.Real) for each in listed):
            raise InputError(
                "expected strings of 0 and 1, but the outcomes are numbers. Give bitstrings, as from Qiskit's "
                "get_counts(), or sample the qubits and not an observable"
            )
        if all(isinstance(each, list | tuple | np.ndarray) and len(each) == width for each in listed):
            return _rows_as_texts(np.array(listed))
    raise InputError(
        "expected a string of 0 and 1 such as '0110', a list of them, counts, Qiskit's BitArray, or an array of 0 and "
        f"1 with a row for each shot; got {type(value).__name__}"
    )


def _rows_as_texts(rows: Array) -> list[str]:
    if rows.ndim != 2:
        raise InputError(f"expected an array with a row of bits for each shot, got one of shape {rows.shape}")
    if len(others := rows[(rows != 0) & (rows != 1)]):
        raise InputError(
            f"expected an array of 0 and 1, but it holds {others[0]}. Sample the qubits, not an observable, and give "
            "a BitArray itself, not its packed array"
        )
    return bits.to_texts(bits.pack(np.asarray(rows, np.uint8)), rows.shape[1])


def packed_bitstrings(texts: Sequence[str], width: int, what: str, *, backwards: bool) -> Words:
    """The bits of each text. Spaces, which Qiskit puts between registers, are dropped. A bit stands for `what`."""
    if " " in (joined := "".join(texts)):
        return packed_bitstrings([text.replace(" ", "") for text in texts], width, what, backwards=backwards)
    digits = np.frombuffer(joined.encode("ascii", "replace"), np.uint8) - np.uint8(ord("0"))
    if set(map(len, texts)) - {width} or digits.max(initial=0) > 1:
        wrong = next(str(text) for text in texts if len(text) != width or text.strip("01"))
        hint = ". A spreadsheet drops leading zeros" * (len(wrong) < width and wrong.startswith("1"))
        raise InputError(
            f"{shown(wrong)} is not {width} bits. Give one 0 or 1 for each {what}, and no other register{hint}"
        )
    return bits.pack(digits.reshape(len(texts), width)[:, :: -1 if backwards else 1])


def whole_counts(counts: Any, width: int) -> tuple[list[str], Array]:
    """The bitstrings, in their own bit order, and how often each was seen. `counts` may also list the shots."""
    texts = listed_bitstrings(counts, width)
    if not isinstance(counts, Mapping):
        counts = Counter(texts)
        texts = list(counts)
    values = _numbers(counts, "count")
    if len(wrong := np.flatnonzero((values < 0) | (values >= MAX_SHOTS) | (values % 1 != 0))):
        raise InputError(
            f"the count of {shown(str(texts[wrong[0]]))} is {values[wrong[0]]:g}. Give a whole number of shots; "
            "`estimate` also takes weights, with --shots"
        )
    return texts, values.astype(np.int64)


def _numbers(counts: Mapping[Any, Any], what: str) -> Array:
    """The values of the dict, which must be finite real numbers."""
    if not {*map(type, counts.values())} <= {int}:
        for key, value in counts.items():
            value = np.asarray(value)[()] if isinstance(value, np.ndarray) else value  # PennyLane's tensor
            if isinstance(value, bool) or not isinstance(value, numbers.Real):
                raise InputError(f"the {what} of {shown(str(key))} is {shown(value)}. Give a number")
    try:
        values = np.array(list(counts.values()), float)
    except OverflowError:
        values = np.array([np.inf])
    if not np.isfinite(values).all():
        raise InputError(f"a {what} is no finite number")
    return values


def to_histogram(measured: Any, width: int, bit_order: str, shots: Any = None) -> Histogram:
    """One circuit's counts, or its weights: (quasi-)probabilities, which need the number of `shots` behind them.

    That number may also be an attribute, as of Qiskit's `QuasiDistribution`, or come as {"shots": N, "weights": ...}.
    """
    if isinstance(measured, Mapping) and measured.keys() == {"shots", "weights"}:
        measured, shots = measured["weights"], _agreed(measured["shots"], shots)
    if isinstance(measured, str):
        raise InputError('expected counts such as {"0110": 25}, got str')
    if is_qiskits(measured) and not callable(own_shots := getattr(measured, "shots", None)):
        shots = _agreed(own_shots, shots)
    backwards = has_qubit_0_last(measured, bit_order)
    if shots is not None and _is_probability_vector(measured, width):
        measured = {f"{index:0{width}b}": measured[index] for index in np.flatnonzero(measured).tolist()}
    if shots is None or not isinstance(measured, Mapping):
        texts, values = whole_counts(measured, width)
        shots = _agreed(int(values.sum()), shots)
    else:
        texts, values = listed_bitstrings(measured, width), _numbers(measured, "weight")
    if isinstance(shots, bool) or not isinstance(shots, numbers.Real) or not 2 <= float(shots) < np.inf or shots % 1:
        raise InputError(f"it has {shown(shots)} shots. An error bar needs a whole number of at least 2")
    total, shots = float(values.sum()), int(float(shots))
    if min(abs(total - 1), abs(total / shots - 1)) > _WEIGHT_SUM_TOLERANCE:
        raise InputError(f"its weights sum to {total:.6g}, which is neither 1 nor its {shots:,} shots")
    counts = values * (shots / total)
    is_mitigated = bool(counts.min() < 0 or np.abs(counts - counts.round()).max() > _WHOLE)
    return Histogram(packed_bitstrings(texts, width, "qubit", backwards=backwards), values / total, shots, is_mitigated)


def _agreed(own_shots: Any, given_shots: Any) -> Any:
    if own_shots is not None and given_shots is not None and own_shots != given_shots:
        raise InputError(f"it has {shown(own_shots)} shots, and --shots says {shown(given_shots)}")
    return given_shots if own_shots is None else own_shots


def _is_probability_vector(value: Any, width: int) -> bool:
    """Whether it has a float for each basis state, as PennyLane's `probs` gives."""
    return isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.shape == (1 << width,)
