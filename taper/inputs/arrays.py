"""Integrals given as arrays, in chemists' order. The caller's arrays are never written to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from taper.algebra.bits import Array
from taper.errors import InputError, bad_line
from taper.inputs import antisymmetrised, tensors
from taper.model.integrals import Integrals
from taper.notes import Notes

_FORMS = "Give (one_body, two_body) or (one_body, two_body, constant), unrestricted as ((ha, hb), (aa, ab, bb))"
# How other orders become (pq|rt).
_OTHER_ORDERS = (("physicists' order <pq|rt>", (0, 2, 1, 3)), ("OpenFermion's order", (0, 3, 1, 2)))
# So many doubles fit a CPU's second-level cache.
_STRIP_ELEMENTS = 2**15


def from_arrays(parts: Sequence[Any], name: str, notes: Notes, spinors: bool | None = None) -> Integrals:
    parts = list(parts)
    constant = (parts.pop(0) if _depth(parts[0]) == 0 else parts.pop()) if len(parts) == 3 else 0.0
    if len(parts) != 2 or _depth(constant) != 0:
        raise bad_line(name, None, f"expected two arrays and perhaps a number. {_FORMS}")
    unrestricted = _depth(parts[0]) == 3
    one_body, two_body = parts if unrestricted else ([parts[0]], [parts[1]])
    if unrestricted and (len(one_body) != 2 or not _depth(two_body) or len(two_body) != 3):
        raise bad_line(name, None, f"unrestricted integrals have two one-body and three two-body blocks. {_FORMS}")
    value = complex(_numeric(constant, "the constant", name))
    if not abs(value) < tensors.LARGEST or abs(value.imag) > tensors.tolerance(abs(value)):
        raise bad_line(name, None, f"the constant is {constant}. It must be a finite real number")

    matrices = [_numeric(h, "one_body", name) for h in one_body]
    size = len(matrices[0]) if matrices[0].ndim else 0
    if not size or any(h.shape != (size, size) for h in matrices):
        raise bad_line(
            name, None, f"one_body has shape {matrices[-1].shape}, where a square matrix is needed. {_FORMS}"
        )
    tensors.require_memory_for_integrals(name, size, blocks=0)
    matrices = [tensors.hermitian(_finite(h, "one_body", name), "one-body integrals", name) for h in matrices]
    given = [_numeric(g, "two_body", name) for g in two_body]
    blocks = [_two_body(g, size, index != 1, name, notes) for index, g in enumerate(given)]
    if all(map(antisymmetrised.is_antisymmetric, blocks[::2])) and (unrestricted or spinors is not False):
        return _from_antisymmetrised(value.real, matrices, blocks, name, notes, spinors)
    integrals = tensors.assemble(value.real, matrices, blocks, name)
    # Spin orbitals come as full tensors.
    return tensors.as_spinors_if_so(integrals, name, notes, spinors) if given[0].ndim == 4 or spinors else integrals


def _from_antisymmetrised(
    constant: float, one_body: list[Array], two_body: list[Array], name: str, notes: Notes, spinors: bool | None
) -> Integrals:
    blocks = [tensors.unpacked(block, len(one_body[0])) for block in two_body]
    found = antisymmetrised.find_factor(one_body, blocks)
    factor = found or antisymmetrised.Factor.HALF  # as for any other array
    antisymmetrised.report(name, factor, notes, certain=found is not None)
    spinors = len(blocks) == 1 and antisymmetrised.over_spinors(name, spinors, notes)
    return tensors.assemble(constant, one_body, antisymmetrised.plain_blocks(blocks, factor), name, spinors=spinors)


def _depth(value: Any) -> int:
    """The number of axes, found without making an array of blocks that may differ in shape."""
    depth = 0
    while isinstance(value, list | tuple) and value and depth < 8:
        value, depth = value[0], depth + 1
    return depth + getattr(value, "ndim", 0)


def _numeric(value: Any, what: str, name: str) -> Array:
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        array = np.array(None)
    if array.dtype.kind not in "iufc":
        raise bad_line(name, None, f"{what} is not an array of numbers. {_FORMS}")
    # This may be the caller's memory. Being read-only protects it, and tells `Integrals.detached` to copy it.
    view = array.astype(complex if array.dtype.kind == "c" else float, copy=False).view()
    view.flags.writeable = False
    return view


def _finite(array: Array, what: str, name: str) -> Array:
    # One pass: the sum of squares is finite only if every element is.
    flat = array.ravel(order="K")
    with np.errstate(all="ignore"):
        if not np.vdot(flat, flat).real < tensors.LARGEST**2:
            raise bad_line(
                name, None, f"{what} holds NaN, infinity or numbers beyond {tensors.LARGEST:g}. Check its source"
            )
    return array


def _two_body(block: Array, size: int, same_spin: bool, name: str, notes: Notes) -> Array:
    pairs, given_as_real = size * (size + 1) // 2, not np.iscomplexobj(block)
    block = tensors.real_if_possible(_finite(block, "two_body", name))
    if block.shape in ((size,) * 4, (size**2,) * 2, (size**4,)):
        block = block.reshape((size,) * 4)
        if (block_of_pairs := _packed_if_real(block)) is None:
            return _dense(block, same_spin, name, notes, given_as_real)
        block = block_of_pairs
    if block.shape not in ((pairs, pairs), (pairs * (pairs + 1) // 2,)):
        raise bad_line(
            name,
            None,
            f"two_body has shape {block.shape}. For {size} orbitals it must be {(size,) * 4}, or in PySCF's packings "
            f"{(pairs, pairs)} or ({pairs * (pairs + 1) // 2},)",
        )
    if np.iscomplexobj(block):
        raise bad_line(name, None, f"complex integrals cannot be packed. Give two_body with shape {(size,) * 4}")
    if block.ndim == 1:
        tensors.require_memory_for_integrals(name, size)
        return _square(block, pairs)
    if not same_spin or (gap := _asymmetry(block)) <= tensors.ROUND_OFF * (scale := tensors.size_of(block.diagonal())):
        return np.ascontiguousarray(block)
    if gap > tensors.tolerance(scale or tensors.size_of(block)):
        raise _not_symmetric(gap, name)
    return (block + block.T) / 2


def _packed_if_real(block: Array) -> Array | None:
    """The packed block if (pq|rt) = (qp|rt) = (pq|tr) up to round-off. It goes by strips that fit the cache."""
    if np.iscomplexobj(block):
        return None
    size = len(block)
    p, q = np.nonzero(np.tri(size, dtype=bool))
    lower, upper = p * size + q, q * size + p
    pairs, gap, step = np.empty((len(p), len(p))), 0.0, max(1, _STRIP_ELEMENTS // size**2)
    for rows in (slice(start, start + step) for start in range(0, len(p), step)):
        strip = block[p[rows], q[rows]].reshape(-1, size**2)
        mirrored = strip.take(upper, axis=1, mode="clip")
        mirrored -= strip.take(lower, axis=1, out=pairs[rows], mode="clip")
        strip -= block[q[rows], p[rows]].reshape(-1, size**2)
        gap = max(gap, _largest(strip), _largest(mirrored))
    return pairs if gap <= 10 * tensors.ROUND_OFF * _largest(pairs) else None


def _largest(values: Array) -> float:
    """The largest size of real values, without a copy."""
    return float(max(values.max(), -values.min()))


def _square(triangle: Array, count: int) -> Array:
    square = np.empty((count, count))
    for row in range(count):
        square[row, : row + 1] = square[: row + 1, row] = triangle[row * (row + 1) // 2 : (row + 1) * (row + 2) // 2]
    return square


def _asymmetry(matrix: Array) -> float:
    """The largest |m - m.T|, by strips of the lower triangle that fit the cache."""
    step = max(16, _STRIP_ELEMENTS // len(matrix))
    gap = 0.0
    for start in range(0, len(matrix), step):
        stop = start + step
        gap = max(gap, _largest(matrix[start:stop, :stop] - matrix[:stop, start:stop].T))
    return gap


def _not_symmetric(gap: float, name: str) -> InputError:
    cause = f"(pq|rt) and (rt|pq) differ by {gap:.2g} in a block of one spin"
    return bad_line(name, None, f"{cause}. Check two_body; unrestricted blocks go in the order (aa, ab, bb)")


def _dense(block: Array, same_spin: bool, name: str, notes: Notes, given_as_real: bool) -> Array:
    """A block that lacks the symmetry of real orbitals: it is over complex ones, or its axes are in another order."""
    tensors.require_memory_for_integrals(name, len(block), 3, dense_bytes=block.itemsize)
    noise = tensors.tolerance(tensors.size_of(block))

    def differs(array: Array, order: tuple[int, ...], conjugate: bool = False) -> float:
        other = array.transpose(order)
        return gap if (gap := tensors.size_of(array - (other.conj() if conjugate else other))) > noise else 0.0

    # Real integrals in physicists' order pass for those of complex orbitals. The Coulomb integrals, which outweigh
    # the exchange ones in a molecule, show the order. In a model they need not, so complex arrays may overrule this.
    if differs(block, (1, 0, 2, 3)):
        weights = [np.abs(np.einsum("pprr->pr", block.transpose(order))).sum() for _, order in _OTHER_ORDERS]
        title, order = _OTHER_ORDERS[int(np.argmax(weights))]
        heavier = max(weights) > np.abs(np.einsum("pprr->pr", block)).sum() + noise
        if heavier and not differs(block.transpose(order), (1, 0, 3, 2), conjugate=True):
            remedy = f"chemists' (pq|rt): two_body.transpose{order}"
            if given_as_real or differs(block, (1, 0, 3, 2), conjugate=True):
                cause = f"two_body seems to be in {title}. If it is right, over complex orbitals, make it complex"
                raise bad_line(name, None, f"{cause}. Otherwise give {remedy}")
            notes.warn(f"{name}: two_body is read as it is, but looks like {title}. If so, give {remedy}")
    block = tensors.hermitian(block, "two-body integrals", name)
    if not same_spin:
        return block
    if gap := differs(block, (2, 3, 0, 1)):
        raise _not_symmetric(gap, name)
    return tensors.exchange_averaged(block)
