"""From a Molden file's shells and coefficients to PySCF's, by the convention under which the orbitals are orthonormal.

The format has normalised primitives, contractions and Cartesian components. Programs depart from it without saying so,
in the ways listed in `_CONVENTIONS`, which IOData's reader documents too. A wrong reading misses orthonormality by far.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import gto

from taper.algebra.bits import Array
from taper.errors import bad_line
from taper.inputs.orbital_files.molden_text import Atom, Shell
from taper.inputs.orbital_files.mole import build_mole
from taper.notes import Notes

# On overlaps. Coefficients with four or five decimals stay below it, and a wrong convention is at 0.01 or more.
_ROUNDED = 2e-3
# On overlaps. Below it the orbitals are left exactly as they are.
_EXACT = 1e-8
# A factor. A later convention must fit this much better than an earlier one, since some differ in nothing that shows.
_CLEARLY_BETTER = 0.3
_CARTESIAN_ORDER = (
    "1",
    "x y z",
    "xx yy zz xy xz yz",
    "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz",
    "xxxx yyyy zzzz xxxy xxxz yyyx yyyz zzzx zzzy xxyy xxzz yyzz xxyz yyxz zzxy",
)


@dataclass(frozen=True)
class Convention:
    name: str
    bare_primitives: bool = False  # the contraction coefficients include the norms of the primitives
    flipped: bool = False  # spherical functions with |m| = 3 or 4 have the other sign
    shared_factor: bool = False  # all Cartesian components of a shell have the factor that normalises x^l
    enlarged: bool = False  # a Cartesian function has the squared norm (2l - 1)!!
    short_squares: bool = False  # but xx, yy and zz have the squared norm 9/4
    as_written: bool = False  # the contractions are not to be normalised

    def squared_norm(self, powers: tuple[int, ...]) -> float:
        """That of the Cartesian function with these powers of x, y and z, before any shared factor."""
        if self.short_squares and sorted(powers) == [0, 0, 2]:
            return 9 / 4
        return math.prod(range(1, 2 * sum(powers), 2)) if self.enlarged else 1


_CONVENTIONS = (
    Convention(""),
    Convention("Psi4 before 1.0, or NWChem", bare_primitives=True),
    Convention("ORCA", bare_primitives=True, flipped=True),
    Convention("Turbomole", enlarged=True),
    Convention("Psi4 up to 1.3", shared_factor=True),
    Convention("CFOUR", shared_factor=True, enlarged=True),
    Convention("an older NWChem", enlarged=True, short_squares=True),
    Convention("a program that does not normalise contractions", as_written=True),
    Convention("ORCA, with normalised primitives", flipped=True),
)


def shell_size(momentum: int, spherical: set[int]) -> int:
    return 2 * momentum + 1 if momentum in spherical else (momentum + 1) * (momentum + 2) // 2


def over_pyscf_functions(
    name: str,
    atoms: list[Atom],
    unit: str,
    shells: list[Shell],
    spherical: set[int],
    written: Sequence[Array],
    title: str,
    notes: Notes,
) -> tuple[Any, list[Array]]:
    """The `Mole`, and each spin channel's orbitals over its functions. `spherical` holds angular momenta."""
    is_cartesian = any(shell.momentum > 1 and shell.momentum not in spherical for shell in shells)
    moles = {bare: _mole(name, atoms, unit, shells, is_cartesian, bare) for bare in (False, True)}
    metrics = {bare: mol.intor_symmetric("int1e_ovlp") for bare, mol in moles.items()}
    least, best = np.inf, None
    # In an atom or a linear molecule ORCA's signs do not show in the overlaps, but its title does.
    for convention in sorted(_CONVENTIONS, key=lambda each: each.name != "ORCA" or "orca_2mkl" not in title):
        metric = metrics[convention.bare_primitives]
        norms = metric.diagonal()
        orbitals = [_converted(each, shells, spherical, is_cartesian, convention, norms) for each in written]
        overlaps = [each.T @ metric @ each for each in orbitals]
        if (error := np.max([abs(each - np.eye(len(each))).max() for each in overlaps])) < _CLEARLY_BETTER * least:
            least, best = error, (convention, orbitals, overlaps)
        if least < _EXACT:
            break
    if best is None or least > _ROUNDED:
        cause = f"its orbitals are not orthonormal in any program's convention that is known here (off by {least:.1g})"
        raise bad_line(
            name, None, f"{cause}. It may be cut off, or lack its h functions. Write it again, or an FCIDUMP"
        )
    convention, orbitals, overlaps = best
    if convention.name:
        notes.remark(f"{name}: its functions are normalised as by {convention.name}")
    if least > _EXACT:
        # Loewdin's S^(-1/2) gives the nearest orthonormal orbitals.
        for channel, (values, vectors) in enumerate(map(np.linalg.eigh, overlaps)):
            orbitals[channel] = orbitals[channel] @ (vectors / np.sqrt(values)) @ vectors.T
        notes.remark(f"{name}: its rounded orbitals were made orthonormal, which they missed by {least:.1e}")
    return moles[convention.bare_primitives], orbitals


def _mole(name: str, atoms: list[Atom], unit: str, shells: list[Shell], is_cartesian: bool, bare: bool) -> Any:
    """Each atom has a label of its own, since two of one element may differ in their functions."""
    labels = [
        f"{'GHOST-' * (not atom.charge and atom.symbol != 'X')}{atom.symbol}{k}" for k, atom in enumerate(atoms, 1)
    ]
    basis: dict[str, list[Any]] = {}
    for shell in sorted(shells, key=lambda shell: shell.momentum):
        power = (2 * shell.momentum + 3) / 4 if bare else 0  # a primitive's norm grows as its exponent to this power
        rows = [[exponent, weight / (abs(exponent) or 1) ** power] for exponent, weight in shell.primitives]
        basis.setdefault(labels[shell.atom], []).append([shell.momentum, *rows])
    placed = [(label, atom.position) for label, atom in zip(labels, atoms, strict=True)]
    return build_mole(name, placed, basis, unit=unit, cart=is_cartesian)


def _converted(
    written: Array, shells: list[Shell], spherical: set[int], is_cartesian: bool, convention: Convention, norms: Array
) -> Array:
    """`norms` are the squared norms of PySCF's functions, which come by atom and then by angular momentum."""
    starts = np.cumsum([0, *(shell_size(shell.momentum, spherical) for shell in shells)])
    parts, done = [], 0
    for k in sorted(range(len(shells)), key=lambda k: (shells[k].atom, shells[k].momentum)):
        momentum, block = shells[k].momentum, written[starts[k] : starts[k + 1]]
        if momentum in spherical:
            # The file has m = 0, 1, -1, 2, -2, ..., and PySCF -l to l.
            orders = np.arange(-momentum, momentum + 1)
            signs = np.where(convention.flipped & np.isin(abs(orders), (3, 4)), -1, 1)
            block = block[2 * abs(orders) - (orders > 0)] * signs[:, None]
            block = gto.cart2sph(momentum, normalized="sp") @ block if is_cartesian else block
        else:
            powers = [tuple(map(word.count, "xyz")) for word in _CARTESIAN_ORDER[momentum].split()]
            own = norms[done : done + (1 if convention.shared_factor else len(powers))]
            order = [powers.index(each) for each in sorted(powers, reverse=True)]
            wanted = [convention.squared_norm(powers[place]) for place in order]
            block = block[order] * np.sqrt(np.divide(wanted, own))[:, None]
        parts.append(block * _contraction_norm(shells[k]) if convention.as_written else block)
        done += len(block)
    return np.concatenate(parts)


def _contraction_norm(shell: Shell) -> float:
    exponents, weights = np.array(shell.primitives).T
    ratios = 2 * np.sqrt(np.outer(exponents, exponents)) / np.add.outer(exponents, exponents)
    return float(np.sqrt(weights @ ratios ** (shell.momentum + 1.5) @ weights))
