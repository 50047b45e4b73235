"""Pauli sums as other libraries' objects."""

from __future__ import annotations

import contextlib
import functools
import gc
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.pauli import PauliSum
from taper.errors import missing_extra

# Qiskit's estimators merge equal strings, drop coefficients up to and including 1e-8, and then refuse an observable
# with nothing left. So no exact zero passes, and this is the least that does.
_QISKIT_ZERO = math.nextafter(1e-8, 1)
# So few qubits have at most 256 patterns, which are spelled out letter by letter.
_SPELLED_QUBITS = 4
# Below this, the collector's passes take only a few milliseconds.
_MANY_TERMS = 5_000
Factors = tuple[tuple[int, str], ...]


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause Python's garbage collector, which would search the growing pile of new objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextlib.contextmanager
def _kept_from_young_collections() -> Iterator[None]:
    """Objects made within go straight to the collector's oldest generation. They must hold no cycles.

    Otherwise its first pass over them takes as long as making them did. Freezing and thawing moves them without a
    pass, but would also thaw what the caller has frozen, so then it is left out.
    """
    movable = gc.isenabled() and not gc.get_freeze_count()
    if movable:
        gc.collect(1)  # so that no garbage is moved with them
    with _collector_paused():
        yield
        if movable:
            gc.freeze()
            gc.unfreeze()


def _factors(terms: PauliSum) -> list[Factors]:
    """Each term as ((qubit, letter), ...), without its identities.

    The qubits are halved again and again. Many terms have the same letters on a half, so a tuple is made only for each
    distinct pattern, by joining the tuples of its own two halves. Adding arrays of tuples joins them.
    """
    if not terms.num_qubits:
        return [()] * len(terms)
    starts = range(0, terms.num_qubits, 64)
    words = (
        _joined_halves(x, z, range(start, min(start + 64, terms.num_qubits)))
        for x, z, start in zip(terms.x, terms.z, starts, strict=True)
    )
    return functools.reduce(np.add, words).tolist()


def _joined_halves(x: Array, z: Array, qubits: range) -> Array:
    """An array of tuples, for patterns on up to 64 qubits. Bit k of `x` and `z` belongs to `qubits[k]`."""
    half = (len(qubits) + 1) // 2
    low = (1 << half) - 1
    return _once_each(x & low, z & low, qubits[:half]) + _once_each(x >> half, z >> half, qubits[half:])


def _once_each(x: Array, z: Array, qubits: range) -> Array:
    """The same on up to 32 qubits, where x and z fit in one word that can be sorted to find the distinct patterns."""
    distinct, place = np.unique(x | z << 32, return_inverse=True)
    x, z = distinct & 0xFFFF_FFFF, distinct >> 32
    if len(qubits) > _SPELLED_QUBITS:
        return _joined_halves(x, z, qubits)[place]
    pairs = [[(qubit, letter) for letter in "IXZY"] for qubit in qubits]
    spelled = (
        tuple(pair[code] for k, pair in enumerate(pairs) if (code := (xs >> k & 1) + 2 * (zs >> k & 1)))
        for xs, zs in zip(x.tolist(), z.tolist(), strict=True)
    )
    return np.fromiter(spelled, object, len(distinct))[place]


def to_openfermion(terms: PauliSum) -> Any:
    from openfermion import QubitOperator

    operator = QubitOperator()
    # Set directly: OpenFermion's addition drops coefficients under 1e-8.
    with _kept_from_young_collections() if len(terms) > _MANY_TERMS else contextlib.nullcontext():
        operator.terms = dict(zip(_factors(terms), terms.coefficients.tolist(), strict=True))
    return operator


def to_qiskit(terms: PauliSum) -> Any:
    """The terms as a `SparsePauliOp`. Qubit q stays Qiskit's qubit q, so labels print reversed."""
    try:
        from qiskit.quantum_info import PauliList, SparsePauliOp
        from qiskit.quantum_info.operators.symplectic.base_pauli import BasePauli
    except ImportError:
        raise missing_extra("to_qiskit()", "qiskit", "qiskit") from None
    terms = terms if terms.coefficients.any() else PauliSum.constant(terms.num_qubits, _QISKIT_ZERO)
    z, x = (bits.unpack(part, terms.num_qubits).view(bool) for part in (terms.z, terms.x))
    # Qiskit stores a string as (-i)^phase Z^z X^x, so the phase counts the Ys. `from_symplectic` would spend most of
    # the conversion's time counting them in the unpacked bits.
    paulis = PauliList(BasePauli(z, x, (bits.overlap(terms.x, terms.z) & 3).astype(int)))
    return SparsePauliOp(paulis, np.array(terms.coefficients, complex), ignore_pauli_phase=True, copy=False)


def to_pennylane(terms: PauliSum) -> Any:
    """The terms as a PennyLane operator. Qubit q is wire q, and also the q-th of the operator's wires."""
    try:
        import pennylane
    except ImportError:
        raise missing_extra("to_pennylane()", "pennylane", "pennylane") from None
    terms = terms if len(terms) else PauliSum.constant(terms.num_qubits, 0.0)
    wires = list(range(terms.num_qubits))
    with _collector_paused():
        words = [pennylane.pauli.PauliWord(dict(factors)).operation(wire_order=wires) for factors in _factors(terms)]
        # PennyLane orders wires by their first mention, and its matrices follow that order.
        if list(dict.fromkeys(itertools.chain.from_iterable(word.wires for word in words))) != wires:
            paulis = {"I": pennylane.Identity, "X": pennylane.PauliX, "Y": pennylane.PauliY, "Z": pennylane.PauliZ}
            words[0] = pennylane.prod(*(paulis[letter](wire) for wire, letter in enumerate(terms[:1].labels()[0])))
        return pennylane.Hamiltonian(terms.coefficients.tolist(), words)
