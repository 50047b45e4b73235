"""The block of an operator from one result's sector to another's, such as a transition dipole or a creation operator.

Both results share the Clifford U, and differ in the eigenstates |s> and |t> of their removed qubits. The block is
<t| U O U |s>. A Pauli string F on the removed qubits takes |s> to |t>, so it is the usual reduction of F U O U.
"""

from __future__ import annotations

import numpy as np

from taper.algebra import bits, symplectic
from taper.algebra.bits import Array
from taper.algebra.clifford import Tapering
from taper.algebra.pauli import PauliProducts, PauliSum
from taper.errors import InputError
from taper.result.record import Record
from taper.symmetry.encoding import TaperedEncoding

# Two runs of one SCF give orbitals that agree far better than this, and any two different SCFs far worse.
_SAME_ORBITALS = 1e-6
_REMEDY = "Make it from the same input with --like RESULT, adding --irrep, --charge or --spin"


def block_between(start: Record, end: Record, operator: PauliSum) -> PauliSum:
    """The block of a Jordan-Wigner operator that takes the states of `start` to those of `end`."""
    encoding, target = _shared_encoding(start, end)
    tapering, size = encoding.tapering, start.num_modes
    changed = [
        own
        for own, other in zip(tapering.symmetries, target.symmetries, strict=True)
        if own.eigenvalue != other.eigenvalue
    ]
    flip = bits.mask_of(symmetry.qubit + size * (symmetry.partner == "Z") for symmetry in changed)
    mapped = encoding.mapping.from_jordan_wigner(operator)
    turned = symplectic.to_products([flip], size) * tapering.rotate(PauliProducts.from_sum(mapped))
    terms = turned.to_sum(mapped.coefficients)
    terms = terms[tapering.is_removable(terms)]
    block = tapering.remove(PauliProducts.from_sum(terms)).to_sum(terms.coefficients).merged()
    return block if start.lightening is None else start.lightening.conjugated(block)


def require_joinable(start: Record, end: Record) -> None:
    """Refuse two results unless they share their Clifford and their orbitals."""
    _shared_encoding(start, end)
    if not _same_orbitals(start, end):
        raise InputError(f"--to: the two results have different orbitals, so no Pauli sum joins them. {_REMEDY}")


def _shared_encoding(start: Record, end: Record) -> tuple[TaperedEncoding, Tapering]:
    if not (isinstance(start.plain_encoding, TaperedEncoding) and isinstance(end.plain_encoding, TaperedEncoding)):
        raise InputError("--to needs two results of --method z2: a code holds only the states of its own sector")
    for key in ("num_modes", "mapping", "spin_order", "wires"):
        if (own := getattr(start, key)) != (other := getattr(end, key)):
            raise InputError(f"--to: one result has the {key} {own}, and the other {other}. {_REMEDY}")
    if [(s.pauli, s.qubit) for s in start.symmetries] != [(s.pauli, s.qubit) for s in end.symmetries]:
        raise InputError(f"--to: the two results have different generators. {_REMEDY}")
    if start.lightening != end.lightening:
        raise InputError(f"--to: the two results were not lightened by the same gates. {_REMEDY}")
    return start.plain_encoding, end.plain_encoding.tapering


def _same_orbitals(start: Record, end: Record) -> bool:
    first, second = start.space, end.space
    if first is None or second is None:
        return all(each is None or (each.rotation is None and not each.core) for each in (first, second))
    if (first.core, first.active) != (second.core, second.active):
        return False
    identity = np.eye(len(first.active))
    if not _close(*(identity if each.rotation is None else each.rotation for each in (first, second))):
        return False
    if first.mo_coeff is not None and second.mo_coeff is not None:
        used = [*first.core, *first.active]
        return first.mo_coeff.shape == second.mo_coeff.shape and _close(
            first.mo_coeff[..., used], second.mo_coeff[..., used]
        )
    # Without coefficients, an SCF's orbitals are known only by its energy.
    return _close(*(np.array(each.origin.scf_energy or 0.0) for each in (start, end)))


def _close(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, 0, _SAME_ORBITALS))
