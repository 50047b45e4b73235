"""Built-in operators, as Jordan-Wigner sums over a result's modes."""

from __future__ import annotations

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.ladder import LadderSum
from taper.algebra.pauli import PauliSum
from taper.errors import InputError
from taper.limits import require_memory
from taper.mapping.linear import LinearMapping
from taper.model.integrals import mode_numbers
from taper.result.record import Record

# A smaller overlap of two orbitals is round-off.
_NO_OVERLAP = 1e-14


def num_species(record: Record) -> int:
    """2 for alpha and beta modes, and 1 where the modes have no definite spin."""
    return 1 if record.spin_order is None else 2


def _modes(record: Record) -> Array:
    return mode_numbers(num_species(record), record.num_modes // num_species(record), record.spin_order)


def _one_body(modes: Array, matrices: Array, constant: float = 0.0) -> list[tuple[Array, Array]]:
    species, p, q = np.nonzero(matrices)
    factors = np.stack([2 * modes[species, p] + 1, 2 * modes[species, q]], axis=1)
    return [(np.zeros((1, 0), np.intp), np.array([constant])), (factors, matrices[species, p, q])]


def _mapped(record: Record, groups: list[tuple[Array, Array]]) -> PauliSum:
    return LinearMapping("jw", record.num_modes).from_ladder(LadderSum(record.num_modes, tuple(groups)))


def _counting(modes: Array, weights: list[float]) -> Array:
    return np.multiply.outer(weights, np.eye(modes.shape[1]))


def number(record: Record) -> PauliSum:
    """The number of all electrons, with those of a frozen core."""
    modes = _modes(record)
    frozen = 0 if record.space is None else len(record.space.core) * len(modes)
    return _mapped(record, _one_body(modes, _counting(modes, [1.0] * len(modes)), frozen))


def spin_z(record: Record) -> PauliSum:
    if record.spin_order is None:
        raise InputError("'sz' does not apply: the result's modes have no definite spin")
    return _mapped(record, _one_body(modes := _modes(record), _counting(modes, [0.5, -0.5])))


def has_spin_squared(record: Record) -> bool:
    space = record.space
    return record.spin_order is not None and (space is None or space.restricted or space.overlap is not None)


def spin_squared(record: Record) -> PauliSum:
    """S^2 = Sz^2 + N / 2 - sum O*_pq O_rt b+_q a+_r a_p b_t, where O is the overlap of alpha and beta orbitals."""
    if not has_spin_squared(record):
        raise InputError("'s2' does not apply: it needs the overlap of the alpha and beta orbitals, which is unknown")
    size = record.num_modes // 2
    overlap = np.eye(size) if record.space is None or record.space.overlap is None else record.space.overlap
    frozen = len(overlap) - size
    modes = np.hstack([record.num_modes + mode_numbers(2, frozen, None), _modes(record)])
    p, q = np.nonzero(np.abs(overlap) > _NO_OVERLAP)
    require_memory(200 * len(p) ** 2, "S^2 over unrestricted orbitals", "Use --scf rohf or an active space")
    one, other = np.divmod(np.arange(len(p) ** 2), len(p))
    flips = [2 * modes[1, q[one]] + 1, 2 * modes[0, p[other]] + 1, 2 * modes[0, p[one]], 2 * modes[1, q[other]]]
    every, halves = modes.ravel(), np.repeat([0.5, -0.5], len(overlap))
    first, second = np.divmod(np.arange(len(every) ** 2), len(every))
    squares = [2 * every[first] + 1, 2 * every[first], 2 * every[second] + 1, 2 * every[second]]
    groups = (
        *_one_body(modes, _counting(modes, [0.5, 0.5])),
        (np.stack(squares, axis=1), halves[first] * halves[second]),
        (np.stack(flips, axis=1), -overlap[p, q][one].conj() * overlap[p, q][other]),
    )
    terms = LinearMapping("jw", modes.size).from_ladder(LadderSum(modes.size, groups))
    return without_frozen_modes(terms, record.num_modes, filled=range(record.num_modes, modes.size))


def without_frozen_modes(terms: PauliSum, num_active: int, filled: range) -> PauliSum:
    """The block of a Jordan-Wigner operator in which the modes from `num_active` on are empty, or else `filled`."""
    frozen = range(num_active, terms.num_qubits)
    kept = terms[bits.is_zero(terms.x & bits.from_ints([bits.mask_of(frozen)], terms.num_qubits))]
    x, z = (bits.delete(part, terms.num_qubits, frozen) for part in (kept.x, kept.z))
    return PauliSum(
        num_active, x, z, kept.coefficients * (1.0 - 2 * bits.parity(kept.z, bits.mask_of(filled)))
    ).merged()


def dipole(record: Record, axis: str) -> PauliSum:
    space, index = record.space, "xyz".index(axis)
    if record.origin.crystal is not None:
        raise InputError("'dipole' does not apply: the position is no periodic operator, so a crystal has no dipole")
    if space is None or space.dipole is None or space.dipole_constant is None:
        raise InputError("'dipole' does not apply: it needs a result made from a molecule, not from integrals")
    return _mapped(record, _one_body(_modes(record), space.dipole[index], space.dipole_constant[index]))
