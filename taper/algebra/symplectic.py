"""Groups of Pauli strings, up to phase. On n qubits a string is the integer x << n | z."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Words
from taper.algebra.pauli import PauliProducts, PauliSum

_X_BITS, _Z_BITS = str.maketrans("IXYZ", "0110"), str.maketrans("IXYZ", "0011")
_LETTERS = {("0", "0"): "I", ("1", "0"): "X", ("1", "1"): "Y", ("0", "1"): "Z"}


def split(string: int, num_qubits: int) -> tuple[int, int]:
    return string >> num_qubits, string & (1 << num_qubits) - 1


def to_label(string: int, num_qubits: int) -> str:
    x, z = split(string, num_qubits)
    return "".join(
        map(_LETTERS.__getitem__, zip(*(bits.int_to_text(part, num_qubits) for part in (x, z)), strict=True))
    )


def from_label(label: str) -> int:
    return bits.int_from_text(label.translate(_Z_BITS) + label.translate(_X_BITS))


def anticommute(first: int, second: int, num_qubits: int) -> bool:
    x, z = split(second, num_qubits)
    return bool((first & (z << num_qubits | x)).bit_count() & 1)


def syndromes(terms: PauliSum | PauliProducts, strings: Sequence[int]) -> Words:
    """Bit k of a term's vector says whether it anticommutes with `strings[k]`."""
    parts = [split(string, terms.num_qubits) for string in strings]
    found = bits.parities(terms.x, [z for _, z in parts])
    if any(x for x, _ in parts):
        found ^= bits.parities(terms.z, [x for x, _ in parts])
    return found


def commutant(terms: PauliSum) -> list[int]:
    """A basis of the strings that commute with every term: the kernel of the paper's check matrix E."""
    padded = 64 * len(terms.x)
    parts = (split(solution, padded) for solution in gf2.kernel(np.concatenate([terms.x, terms.z]), 2 * padded))
    return [x << terms.num_qubits | z for x, z in parts if not (x | z) >> terms.num_qubits]


def gram_schmidt(basis: Sequence[int], num_qubits: int) -> tuple[list[int], list[int]]:
    """Generators of a largest commuting subgroup, which holds every Z-type string, and the strings left out.

    Each string left out anticommutes with a generator, so it doubles every eigenvalue's multiplicity.
    """
    remaining, commuting, left_out = gf2.echelon(basis), [], []
    while remaining:
        chosen = remaining.pop(0)
        commuting.append(chosen)
        if clashing := [index for index, other in enumerate(remaining) if anticommute(chosen, other, num_qubits)]:
            for index in clashing[1:]:
                remaining[index] ^= remaining[clashing[0]]
            left_out.append(remaining.pop(clashing[0]))
    return commuting, left_out


def standard_form(commuting: Sequence[int], num_qubits: int) -> list[tuple[int, int, str]]:
    """The same group as (generator, qubit, partner), by qubit.

    The partner, X or Z on that qubit, anticommutes with its own generator and commutes with all the others.
    """
    generators = gf2.echelon(commuting)
    flipping = [string for string in generators if string >> num_qubits]
    taken = bits.mask_of(string.bit_length() - 1 - num_qubits for string in flipping)
    # A copy of the free qubits' bits in the high half makes the pivots fall on free qubits.
    diagonal = gf2.echelon((z & ~taken) << num_qubits | z for z in generators if not z >> num_qubits)
    paired = []
    for free, z in (split(string, num_qubits) for string in diagonal):
        qubit = free.bit_length() - 1
        flipping = [string ^ z if string >> qubit & 1 else string for string in flipping]
        paired.append((z, qubit, "X"))
    paired += [(string, string.bit_length() - 1 - num_qubits, "Z") for string in flipping]
    return sorted(paired, key=lambda entry: entry[1])
