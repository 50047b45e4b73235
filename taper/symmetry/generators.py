"""The user's own generators, such as Gauss laws or a bit flip: checking them, and their eigenvalues in a sector.

The Clifford needs each generator to have a qubit of its own, so a result lists products of the user's generators
(`symplectic.standard_form`). Signs that the user gives or is shown are always those of the generators as given.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from taper.algebra import bits, gf2, symplectic
from taper.algebra.clifford import Tapering
from taper.algebra.pauli import PauliSum
from taper.errors import InputError
from taper.symmetry.system import System


def checked_generators(system: System, terms: PauliSum, labels: Sequence[str]) -> list[int]:
    """The generators as strings. They must be independent, commute, keep the counts and hold within `max_error`."""
    size = system.num_modes
    for label in labels:
        if len(label) != size:
            raise InputError(
                f"--symmetries: {label} has {len(label)} letters, but {system.name} has {size} qubits. Give one of "
                "I, X, Y and Z for each, qubit 0 first"
            )
    strings = [symplectic.from_label(label) for label in labels]
    _require_commuting_basis(labels, strings, size)
    syndromes = symplectic.syndromes(terms, strings)
    breaking = np.abs(terms.coefficients) * ~bits.is_zero(syndromes)
    if breaking.sum() > system.max_error:
        worst = np.argmax(breaking, keepdims=True)
        label = labels[_first(syndromes[:, worst])]
        raise InputError(
            f"--symmetries: {label} is no symmetry of {system.name}: it anticommutes with the term "
            f"{terms.coefficients[worst[0]]:.6g} {terms[worst].labels()[0]}. Qubit 0 is the first letter; terms of "
            f"summed size {breaking.sum():.3g} break these generators, and --max-error may drop them"
        )
    if system.counts is not None:
        changes = symplectic.syndromes(system.mapping.from_jordan_wigner(system.counts.penalty()), strings)
        if changes.any():
            label = labels[_first(np.bitwise_or.reduce(changes, axis=1, keepdims=True))]
            raise InputError(
                f"--symmetries: {label} changes the electron counts, so it would mix the wanted states with others. "
                "Leave it out"
            )
    return strings


def _first(syndrome: bits.Words) -> int:
    return bits.positions_of(bits.to_ints(syndrome)[0])[0]


def _require_commuting_basis(labels: Sequence[str], strings: list[int], size: int) -> None:
    clashes = bits.to_ints(symplectic.syndromes(symplectic.to_products(strings, size), strings))
    basis: list[int] = []
    for label, string, clash in zip(labels, strings, clashes, strict=True):
        if clash:
            other = labels[bits.positions_of(clash)[0]]
            raise InputError(f"--symmetries: {label} and {other} anticommute, so only one can be used. Leave one out")
        if not gf2.remainder(string, basis):
            cause = "a product of the generators before it" if string else "the identity"
            raise InputError(f"--symmetries: {label} is {cause}, and removes no qubit. Leave it out")
        basis = gf2.echelon([*basis, string])


def signs_of(tapering: Tapering, labels: Sequence[str]) -> str:
    """The eigenvalues in the tapering's sector, as + and -, of these strings of its group; without any, of its own."""
    if not labels:
        return "".join("+-"[symmetry.eigenvalue < 0] for symmetry in tapering.symmetries)
    products = symplectic.to_products([symplectic.from_label(label) for label in labels], tapering.num_qubits)
    values = tapering.remove(tapering.rotate(products)).to_sum(np.ones(len(labels))).coefficients
    return "".join("+-"[value < 0] for value in values.tolist())


def sector_with(tapering: Tapering, labels: Sequence[str], signs: str) -> int:
    """The sector in which independent generators of the tapering's group have these signs."""
    size = tapering.num_qubits
    products = symplectic.to_products([symplectic.from_label(label) for label in labels], size)
    # A string has a generator among its factors exactly when it anticommutes with that generator's partner.
    partners = [1 << symmetry.qubit + size * (symmetry.partner == "X") for symmetry in tapering.symmetries]
    factors = bits.to_ints(symplectic.syndromes(products, partners))
    flipped = (wanted != plain for wanted, plain in zip(signs, signs_of(tapering.in_sector(0), labels), strict=True))
    return gf2.solve(zip(factors, flipped, strict=True)) or 0
