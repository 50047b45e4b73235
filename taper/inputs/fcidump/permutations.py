"""Whether real numbers are the integrals of real orbitals (8-fold symmetric) or of complex ones (4-fold).

Filling a 4-fold list as 8-fold invents integrals and contradicts none, so the list itself has to be questioned. The
exchange integrals tell most: (pq|qp) is at least |(pq|pq)| for any orbitals, and equals it for real ones.
"""

from __future__ import annotations

import numpy as np

from taper.algebra.bits import Array
from taper.inputs import tensors
from taper.inputs.fcidump.header import Header
from taper.inputs.fcidump.layout import Layout
from taper.inputs.fcidump.records import Records


def has_complex_orbitals(header: Header, layout: Layout) -> bool:
    """Judged on the first block that has records, since all blocks come from one writer."""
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
