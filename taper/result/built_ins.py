"""The operators that `apply` knows by name, and among them those whose expectation values are the density matrices.

Those are over the input's active orbitals, and follow PySCF: rdm1[p, q] = <a+_q a_p> and rdm2[p, q, r, s] =
<a+_p a+_r a_s a_q>, summed over spins where both spins share their orbitals. Otherwise each index has its spin, as in
"0a,1a".
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from taper.algebra import bits
from taper.algebra.ladder import LadderSum
from taper.algebra.pauli import PauliSum
from taper.errors import InputError
from taper.limits import require_at_most
from taper.mapping.linear import LinearMapping
from taper.model.integrals import mode_numbers
from taper.result import observables
from taper.result.conventions import over_working_orbitals
from taper.result.observables import num_species
from taper.result.record import Record

SEVERAL = ("dipole", "excitations", "rdm1", "rdm2")
NAMES = ("number", "sz", "s2", "dipole-x", "dipole-y", "dipole-z", *SEVERAL)
# These are lists of components, some of which always leave a symmetric molecule's sector. They are given as zero.
PROJECTED = ("dipole", "rdm1", "rdm2")
# Each element is an operator of its own, and this many take minutes.
_MAX_ELEMENTS = 100_000
# An index pair: its name, and the modes (created, annihilated) that it sums over.
_Pair = tuple[str, tuple[tuple[int, int], ...]]


def built_in(record: Record, name: str, *, transition: bool) -> Iterator[tuple[str, PauliSum]]:
    """Named Jordan-Wigner sums over the result's modes. With `transition`, they are for use between two states."""
    if record.mapping is None:
        raise InputError(
            f"'{name}' does not apply: the result comes from a qubit operator, whose modes are unknown. "
            "Reduce it with --electrons"
        )
    if name == "excitations":
        from taper.result.excitations import excitations_of

        mapping = LinearMapping("jw", record.num_modes)
        yield from ((excitation.name, excitation.generator(mapping)) for excitation in excitations_of(record))
    elif name.startswith("dipole"):
        yield from ((f"dipole-{axis}", observables.dipole(record, axis)) for axis in name[7:] or "xyz")
    elif name.startswith("rdm"):
        mapping = LinearMapping("jw", record.num_modes)
        for element, ladder in _density_operators(record, int(name[3]), transition=transition):
            yield element, over_working_orbitals(record, mapping.from_ladder(ladder))
    else:
        build = {"number": observables.number, "sz": observables.spin_z, "s2": observables.spin_squared}[name]
        yield name, build(record)


def _density_operators(record: Record, rank: int, *, transition: bool) -> Iterator[tuple[str, LadderSum]]:
    """A named operator for each independent element of the density matrix of this rank.

    Swapping the two electrons changes no element. In a real state neither does the transpose, so each operator is
    then the Hermitian mean of the two. That does not hold between two states, which `transition` asks for.
    """
    pairs, transposed = _index_pairs(record)
    require_at_most(
        len(pairs) ** rank // rank, _MAX_ELEMENTS, f"elements of rdm{rank}", "Choose an active space (--active)"
    )
    symmetric = not transition and _is_real(record)
    for element in itertools.combinations_with_replacement(range(len(pairs)), rank):
        if symmetric and tuple(sorted(transposed[index] for index in element)) < element:
            continue
        terms = []
        for moves in itertools.product(*(pairs[index if rank == 2 else transposed[index]][1] for index in element)):
            product = [(created, 1) for created, _ in moves] + [(annihilated, 0) for _, annihilated in moves[::-1]]
            adjoint = [(mode, 1 - creates) for mode, creates in product[::-1]]
            terms += [(product, 0.5), (adjoint, 0.5)] if symmetric else [(product, 1.0)]
        yield ",".join(pairs[index][0] for index in element), LadderSum.from_terms(terms, record.num_modes)


def _index_pairs(record: Record) -> tuple[list[_Pair], list[int]]:
    """Every pair (p, q), and the place of each one's (q, p)."""
    modes = mode_numbers(num_species(record), record.num_modes // num_species(record), record.spin_order)
    shared = len(modes) == 1 or record.space is None or record.space.restricted
    pairs: list[_Pair] = []
    for suffix, rows in [("", modes)] if shared else [("a", modes[:1]), ("b", modes[1:])]:
        for p, q in np.ndindex(modes.shape[1], modes.shape[1]):
            pairs.append((f"{p}{suffix},{q}{suffix}", tuple((row[p], row[q]) for row in rows.tolist())))
    places = np.arange(len(pairs)).reshape(-1, modes.shape[1], modes.shape[1])
    return pairs, places.transpose(0, 2, 1).ravel().tolist()


def _is_real(record: Record) -> bool:
    """Whether the Hamiltonian's matrix is real, as it is when every term has an even number of Y."""
    return not any((bits.overlap(part.x, part.z) & 1).any() for part in record.terms.chunks())
