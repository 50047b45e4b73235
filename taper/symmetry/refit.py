"""Integrals over real orbitals that give a tapered Hamiltonian, found from its terms alone.

With the Majorana operators c and d of each mode, let G_pq = i c_p d_q, which is one Pauli string. Then

    H = constant + sum l_pq G_pq / 2 + sum (pq|rs) G_pq G_rs / 8,   l_pq = h_pq - sum (pr|rq) / 2 + sum (pq|rr) / 2

where p and q have one spin, as have r and s. The terms are linear in l and the two-electron integrals, with a few
entries for each, so a sparse least-squares fit finds those. Where tapering has merged terms, several sets of integrals
fit. All are the same operator within the sector, but their orbital energies differ, and coupled cluster converges only
with sensible ones. So the integrals are first taken to be alike for both spins, and only the rest is fitted freely.
"""

from __future__ import annotations

import numpy as np

from taper.algebra import bits, symplectic
from taper.algebra.bits import Array
from taper.algebra.pauli import PauliSum
from taper.limits import SMALLER_SPACE, require_memory
from taper.model.integrals import Integrals, pair_index
from taper.symmetry.encoding import TaperedEncoding

# Relative to the terms. The fit goes on to round-off, so that amplitudes from it are the same on every machine.
_CONVERGED = 1e-14
# For each product of two strings, while it is reduced and sorted: so many bytes, and so many more for each word.
_BYTES, _BYTES_PER_WORD = 80, 100


def fitted_integrals(terms: PauliSum, encoding: TaperedEncoding, modes: Array) -> tuple[Integrals, float]:
    """The integrals, without a constant, and the 2-norm of the coefficients that they leave unexplained.

    `modes` has the mode of each spin and orbital.
    """
    from scipy import sparse
    from scipy.sparse.linalg import lsqr

    size, pairs = modes.shape[1], pair_index(modes.shape[1])
    spin, p, q = np.indices((2, size, size)).reshape(3, -1)
    half, tapering, majoranas = pairs.max() + 1, encoding.tapering, encoding.mapping.majoranas
    strings = (majoranas[2 * modes[spin, p]] * majoranas[2 * modes[spin, q] + 1]).times_i(1)
    places = spin * half + pairs[p, q]

    # A product keeps the sector if its two strings change it alike.
    changes = symplectic.syndromes(strings.to_sum(np.ones(len(strings))), tapering.strings)
    classes, alone = bits.members(bits.group(changes)[1]), np.flatnonzero(bits.is_zero(changes))
    each = _BYTES + _BYTES_PER_WORD * len(changes)
    require_memory(each * sum(len(members) ** 2 for members in classes) / 2, "finding amplitudes", SMALLER_SPACE)
    left, right = np.hstack([members[np.array(np.triu_indices(len(members), 1))] for members in classes])
    parts = [
        tapering.remove(tapering.rotate(products)).to_sum(np.full(len(products), weight))
        for products, weight in ((strings[alone], 1 / 2), (strings[left] * strings[right], 1 / 4))
    ]
    every = PauliSum.concatenate([*parts, terms], terms.num_qubits)
    first, rows = bits.group(np.vstack([every.x, every.z]))
    # Strings that anticommute have an imaginary product, which cancels against the other order.
    values = np.where(bits.is_zero(every.x | every.z), 0, every.coefficients.real)
    low, high = np.sort([places[left], places[right]], axis=0)
    unknowns, columns = np.unique(np.append(places[alone], (1 + high) * 2 * half + low), return_inverse=True)
    count = len(columns)
    matrix = sparse.csr_array((values[:count], (rows[:count], columns)), shape=(len(first), len(unknowns)))
    wanted = np.bincount(rows[count:], values[count:], len(first))

    # The same unknowns without their spins.
    row, column = np.divmod(unknowns, 2 * half)
    spatial = np.sort([np.where(row, (row - 1) % half, half), column % half], axis=0)
    spatial = np.unique(spatial[0] * (half + 1) + spatial[1], return_inverse=True)[1]
    alike = sparse.csr_array((np.ones(len(spatial)), (np.arange(len(spatial)), spatial)), (len(spatial), len(spatial)))
    found = alike @ lsqr(matrix @ alike, wanted, atol=_CONVERGED, btol=_CONVERGED)[0]
    found += lsqr(matrix, wanted - matrix @ found, atol=_CONVERGED, btol=_CONVERGED)[0]

    table = np.zeros((1 + 2 * half, 2 * half))
    table.flat[unknowns] = found
    two_body = table[1:] + np.tril(table[1:], -1).T
    coulomb = two_body[:, places[p == q]].sum(axis=1)
    one_body = tuple(
        table[0, own] - coulomb[own] / 2 + two_body[own[:, :, None], own].sum(axis=1) / 2
        for own in (pairs, half + pairs)
    )
    blocks = two_body[:half, :half], two_body[:half, half:], two_body[half:, half:]
    return Integrals(0.0, one_body, blocks), float(np.linalg.norm(matrix @ found - wanted))
