"""That no symmetry was missed, by galois's linear algebra over GF(2).

A Pauli string (x | z) commutes with a term (x' | z') when x.z' + z.x' is even, so the symmetries of an operator are
the null space of its rows (z' | x') (arXiv:1701.08213, section VIII). Some may anticommute with each other. If there
are d of them and the matrix of their commutators has rank r, then at most d - r / 2 commute, and so many qubits can go.

The result must use at least that many. That those it uses do hold is for the matrix elements to show. Not demanded:
- a symmetry that changes the electron counts;
- one that flips qubits, of a code, or of a result that keeps to Z strings so that its reference stays a basis state;
- one that holds only nearly, unless --max-error pays for all such at once: otherwise the choice among them is free.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.pauli import PauliSum
from taper.verification.case import Case
from taper.verification.mappings import solve, times
from taper.verification.report import Check

# Rows times columns squared, which is the work of the elimination: about a second.
MAX_WORK = 2**29
# Relative. A size this close to --cutoff or --max-error may fall on either side, and counts in the result's favour.
_MARGIN = 1e-3
# Relative to the largest coefficient: how far two routes to one coefficient may differ.
_COEFFICIENT_NOISE = 1e-14


def check_symmetries(case: Case) -> Check:
    if case.request.generators and not case.method.is_own_mapping:
        return _check_own(case.request.generators, case.encoder.generators)
    if case.is_followed:
        return Check("symmetries", None, "the generators were carried over from other geometries, without a search")
    if case.request.symmetries not in (None, "all", "z"):
        return Check("symmetries", None, f"--symmetries {case.request.symmetries} asks for no search")
    if (terms := case.unreduced) is None:
        return Check("symmetries", None, case.why_not_unreduced)
    width = 2 * terms.num_qubits
    if not width:
        return Check("symmetries", None, "there are no qubits")
    if (len(terms) + width) * width**2 > MAX_WORK:
        return Check("symmetries", None, "the input is too large for galois")

    group, z_only = _demanded(case, terms)
    used, possible = case.encoder.generators, _num_commuting(group)
    kind = "Z-type" if z_only else "commuting"
    detail = f"galois finds {possible} {kind} symmetries, and the result uses {len(used)}"
    if len(used) >= possible:
        return Check("symmetries", True, detail)
    return Check("symmetries", False, f"{detail}: it misses {_missed(group, used)}")


def _check_own(labels: tuple[str, ...], used: Array) -> Check:
    given = _rows(PauliSum.from_labels(labels, np.ones(len(labels))))
    if _rank(given) == _rank(used) == _rank(np.vstack([given, used])):
        return Check("symmetries", True, "the result's generators span the same group as those given")
    return Check("symmetries", False, f"the result's generators do not span the group of {','.join(labels)}")


def _demanded(case: Case, terms: PauliSum) -> tuple[Array, bool]:
    """A basis of the symmetries that the result had to consider, and whether only Z strings count."""
    cutoff, allowance = case.limits(case.target.unit(terms))
    sizes, noise, rows = np.abs(terms.coefficients), _COEFFICIENT_NOISE * terms.scale, _rows(terms)
    counted = _count_rows(case)
    z_only = counted is None or _keeps_to_z(case)
    counted = rows[:0] if counted is None else counted
    each_z = np.eye(terms.num_qubits, 2 * terms.num_qubits, terms.num_qubits, np.uint8)

    surviving = sizes + noise >= cutoff * (1 - _MARGIN)
    near = _commutant(counted, rows[surviving & (sizes - noise > allowance * (1 + _MARGIN))])
    breaking = surviving & times(rows, _swapped(near)).any(axis=1)
    is_affordable = (sizes[breaking] + noise).sum() <= allowance * (1 - _MARGIN)
    # Where Z strings compete with others for the allowance, either may get it.
    if is_affordable and not (z_only and np.hsplit(near, 2)[0].any()):
        return near, z_only
    return _commutant(counted, rows[surviving], each_z if z_only else rows[:0]), z_only


def _keeps_to_z(case: Case) -> bool:
    may_choose = case.target.reference is not None or case.header["determinant"] is not None
    uses_all = case.request.sector in ("ground", "all")
    return (
        case.method.fixes_counts
        or case.request.symmetries == "z"
        or (case.encoder.is_diagonal and may_choose and not uses_all)
    )


def _count_rows(case: Case) -> Array | None:
    """Strings that commute with a symmetry just when it keeps the electron counts.

    None if there are counts that the result does not state, because its sector has no state with them.
    """
    target, size = case.target, case.target.num_modes
    electrons = target.electrons or case.electrons
    has_counts = case.request.electrons is not None or (target.reference is not None and case.header["mapping"])
    if has_counts and not electrons:
        return None
    # A Pauli string keeps a count if it flips no mode of the species, or all of a half-filled one. So it commutes
    # with the parity of each mode, or else of each pair of them.
    sets = [np.zeros((0, size), np.uint8)]
    for kind, count in enumerate(electrons):
        modes = np.eye(size, dtype=np.uint8)[target.species == kind]
        sets.append(modes[1:] ^ modes[0] if 2 * count == len(modes) > 0 else modes)
    # The string Z^z measures z.Ax, which is the parity of the modes A^T z.
    z = solve(case.mapping.matrix(size).T, np.vstack(sets))
    return np.hstack([0 * z, z])


def _rows(terms: PauliSum) -> Array:
    return np.hstack([bits.unpack(part, terms.num_qubits) for part in (terms.x, terms.z)])


def _swapped(rows: Array) -> Array:
    """(z | x) for (x | z)."""
    return np.hstack(np.hsplit(rows, 2)[::-1])


def _over_gf2(matrix: Array) -> Any:
    """With a row of zeros added, which changes neither rank nor null space, since galois needs at least one."""
    import galois

    return galois.GF2(np.vstack([matrix, np.zeros((1, matrix.shape[1]), np.uint8)]))


def _null_space(matrix: Array) -> Array:
    # Reduced first, because galois loops over the rows of a tall matrix in Python.
    echelon = _over_gf2(matrix).row_reduce()[: matrix.shape[1]]
    return np.array(echelon.null_space(), np.uint8)


def _rank(matrix: Array) -> int:
    return int(np.linalg.matrix_rank(_over_gf2(matrix))) if matrix.size else 0


def _commutant(*strings: Array) -> Array:
    return _null_space(_swapped(np.vstack(strings)))


def _num_commuting(group: Array) -> int:
    return len(group) - _rank(times(group, _swapped(group))) // 2


def _missed(group: Array, used: Array) -> str:
    """A member of the group that commutes with the generators used and is no product of them."""
    compatible = times(_null_space(times(used, _swapped(group))), group.T)
    x, z = np.hsplit(next(row for row in compatible if _rank(np.vstack([used, row])) > _rank(used)), 2)
    return "".join("IXZY"[letter] for letter in x + 2 * z)
