"""From the records of one block to its array. Equivalent records are assigned, never added, and must agree."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from taper.algebra.bits import Array
from taper.inputs import tensors
from taper.inputs.fcidump.header import Header
from taper.inputs.fcidump.layout import Layout
from taper.inputs.fcidump.records import Records
from taper.model.integrals import pair_index

# A permutation of the indices, and whether it conjugates the value.
Symmetry = tuple[tuple[int, ...], bool]

_ONE_BODY: list[Symmetry] = [((0, 1), False), ((1, 0), True)]
_OPPOSITE_SPINS: list[Symmetry] = [((0, 1, 2, 3), False), ((1, 0, 3, 2), True)]
_SAME_SPIN: list[Symmetry] = [*_OPPOSITE_SPINS, ((2, 3, 0, 1), False), ((3, 2, 1, 0), True)]


@dataclass
class Filler:
    """Fills the blocks of one file, and keeps the largest difference that it met between copies."""

    size: int
    spread: float = 0.0

    def one_body(self, records: Records, *, literal: bool) -> Array:
        """A literal block has only what is listed. Otherwise each record stands for its equivalents too."""
        if literal:
            return tensors.hermitian(self._dense(records, _ONE_BODY[:1]), "one-electron integrals", records.name)
        return self._dense(records, _ONE_BODY)

    def literal(self, records: Records, *, same_spin: bool) -> Array:
        block = self._dense(records, _SAME_SPIN[:1])
        block = tensors.exchange_averaged(block) if same_spin else block
        return tensors.hermitian(block, "two-electron integrals", records.name)

    def complex_orbitals(self, records: Records, *, same_spin: bool) -> Array:
        """(pq|rt) = (qp|tr)*, which is (rt|pq) within one spin."""
        return self._dense(records, _SAME_SPIN if same_spin else _OPPOSITE_SPINS)

    def antisymmetrised(self, records: Records) -> Array:
        """The dense block, in which each record also stands for (pt|rq) with the opposite sign."""
        block = self._dense(records, _SAME_SPIN)
        partners = -block.transpose(0, 3, 2, 1)
        return np.asarray((block + partners) / np.where((block != 0) & (partners != 0), 2, 1))

    def real_orbitals(self, records: Records, *, same_spin: bool) -> Array:
        """Packed: (pq|rt) = (qp|rt) = (pq|tr), which is (rt|pq) within one spin."""
        pairs, count = pair_index(self.size), self.size * (self.size + 1) // 2
        p, q, r, t = records.indices
        rows, columns = pairs[p, q], pairs[r, t]
        if same_spin:
            rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        block, slots = np.zeros(count * count), rows * count + columns
        block[slots] = records.values.real
        self._check(records, slots, records.values.real, kept := block[slots])
        if same_spin:
            block[columns * count + rows] = kept
        return block.reshape(count, count)

    def _dense(self, records: Records, symmetries: list[Symmetry]) -> Array:
        values, shape = tensors.real_if_possible(records.values), (self.size,) * len(symmetries[0][0])
        if len(shape) == 4:
            tensors.require_memory_for_integrals(records.name, self.size, 4, dense_bytes=values.itemsize)
        images = np.array([np.ravel_multi_index(tuple(records.indices[list(order)]), shape) for order, _ in symmetries])
        conjugates = np.array([conjugate for _, conjugate in symmetries])
        # Each record is stored at the lowest of its images, and the others are then copied from there.
        slots, flipped = images.min(axis=0), conjugates[images.argmin(axis=0)]
        values = np.where(flipped, values.conj(), values)
        own_conjugate = (images[conjugates] == images[0]).any(axis=0)
        block = np.zeros(self.size ** len(shape), values.dtype)
        block[slots] = np.where(own_conjugate, values.real, values)
        self._check(records, slots, values, kept := block[slots])
        for image, conjugate in zip(images, conjugates, strict=True):
            block[image] = np.where(flipped != conjugate, kept.conj(), kept)
        return block.reshape(shape)

    def _check(self, records: Records, slots: Array, values: Array, kept: Array) -> None:
        gaps = np.abs(values - kept)
        if (gap := float(gaps.max(initial=0))) <= tensors.tolerance(tensors.size_of(values)):
            self.spread = max(self.spread, gap)
            return
        record = int(gaps.argmax())
        other = int(np.flatnonzero(slots == slots[record])[-1])
        if abs(values[record] - values[other]) < gap / 2:
            raise records.error(record, "must be real. The integrals are not Hermitian, so they cannot be reduced")
        written = records.indices[:, [record, other]].T.tolist()
        if written[0] in (written[1], written[1][2:] + written[1][:2]):
            cause = "is the same integral. The file contradicts itself: correct one of them"
        else:
            cause = "must match it. The integrals are not Hermitian, or the file is damaged; it cannot be reduced"
        raise records.error(record, f"disagrees with {records.describe(other)}, which {cause}")


def has_complex_orbitals(header: Header, layout: Layout) -> bool:
    """Whether the records are the integrals of complex orbitals (4-fold symmetric) and not of real ones (8-fold).

    Filling a 4-fold list as 8-fold invents integrals and contradicts none, so the list itself has to be questioned. The
    exchange integrals tell most: (pq|qp) is at least |(pq|pq)| for any orbitals, and equals it for real ones. The first
    block that has records is judged, since all blocks come from one writer.
    """
    listed = [block for block in layout.two_body if len(block)]
    if not listed:
        return False
    size, records = layout.file_orbitals.shape[1], listed[0]
    largest = max(tensors.size_of(block.values) for block in listed)
    imaginary = max(tensors.size_of(block.values.imag) for block in listed) if np.iscomplexobj(records.values) else 0
    noise = tensors.tolerance(largest)
    exchange, pair_hopping = (_by_pair(records, size, order) for order in ((3, 2), (2, 3)))
    # A list of the 8-fold unique integrals gives (pq|pq) and leaves out (pq|qp).
    if ((exchange == 0) & (pair_hopping > noise)).any():
        if imaginary <= noise:
            return False
        if not exchange.any():
            raise records.error(
                int(np.abs(records.values.imag).argmax()),
                "is complex, but the file lists only the integrals that real orbitals need: no (ij|ji) goes with its "
                "(ij|ij). Write it again with 4-fold symmetry",
            )
    if imaginary > tensors.ROUND_OFF * largest:
        return True
    if (momenta := header.integers("SYMLZ")) and any(momenta) and len(momenta) > layout.file_orbitals.max():
        p, q, r, t = np.array(momenta)[layout.file_orbitals[0]][records.indices]
        if tensors.size_of(records.values[p - q + r - t != 0]) <= noise:
            return True
    if not exchange.any():
        return False
    declared = layout.spinors or "KSYM" in header.values or min(header.integers("ORBSYM") or [0]) < 0
    if declared or max(header.integers("NPROP") or [1]) > 1:
        return True
    # A writer of real orbitals treats all pairs alike. Where some have both forms, the others' is truly different.
    if pair_hopping.any() and (np.abs(exchange - pair_hopping) > noise).any():
        return True
    return not pair_hopping.any() and _lists_every_partner(records, size, noise)


def _by_pair(records: Records, size: int, order: tuple[int, int]) -> Array:
    """The size of the listed (pq|qp) or (pq|pq), for each pair p > q."""
    p, q = records.indices[:2]
    chosen = (p != q) & (p == records.indices[order[0]]) & (q == records.indices[order[1]])
    sizes = np.zeros((size, size))
    sizes[np.maximum(p[chosen], q[chosen]), np.minimum(p[chosen], q[chosen])] = np.abs(records.values[chosen])
    return sizes


def _lists_every_partner(records: Records, size: int, noise: float) -> bool:
    """A writer that spells out (qp|tr) beside each (pq|rt) would not leave out an equal (qp|rt)."""
    large = records.indices[:, np.abs(records.values) > noise]
    listed, partners = (
        np.ravel_multi_index(tuple(rows), (size,) * 4) for rows in (records.indices, large[[1, 0, 3, 2]])
    )
    return bool(np.isin(partners, listed).all())
