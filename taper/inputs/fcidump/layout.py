"""Which records belong to which spin, in the restricted layout, the unrestricted ones or spinors, and whether all
of them are there.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from taper.algebra.bits import Array
from taper.errors import bad_line
from taper.inputs import tensors
from taper.inputs.fcidump.header import Header
from taper.inputs.fcidump.records import Listing, Records, listing_of
from taper.model.integrals import mode_numbers
from taper.notes import Notes

# Molpro's blocks in the order of the file, with the rank of their records.
_BLOCKS = (("(aa|aa)", 4), ("(bb|bb)", 4), ("(aa|bb)", 4), ("alpha one-electron", 2), ("beta one-electron", 2))

_CUT_OFF = "The file is cut off: copy or write it again"


@dataclass(frozen=True, eq=False)
class Layout:
    """Records by block, with indices that count the orbitals of their own species.

    There is one block of each kind, or alpha and beta, and (aa|aa), (aa|bb), (bb|bb).
    """

    one_body: tuple[Records, ...]
    two_body: tuple[Records, ...]
    constants: Records
    file_orbitals: Array  # of shape (species, orbitals): the index that each has in the file, from 0
    spinors: bool = False
    antisymmetrised: bool = False  # the blocks were cut from one antisymmetrised list over spin orbitals


def find_layout(header: Header, records: Records, size: int, notes: Notes) -> Layout:
    """The records by spin block. `size` is NORB."""
    name, highest = header.name, int(records.indices.max()) + 1
    one, two, constants = records.of_rank(2), records.of_rank(4), records.of_rank(0)
    shared = np.tile(np.arange(size), (2, 1))
    unrestricted = header.switch("IUHF") or header.switch("UHF")
    whole = Layout((one,), (two,), constants, shared)

    if highest > size:
        # Qiskit numbers the beta orbitals after the alpha ones, and sets no flag.
        for order in ("blocked", "interleaved")[: 1 + unrestricted] if highest <= 2 * size else ():
            if layout := _by_spin(whole, size, order):
                _check_complete(header, records, 2 * size, notes)
                notes.remark(f"{name}: indices above NORB={size} are read as those of unrestricted spin orbitals")
                return _with_opposite_spins(layout, name)
        beyond = int((records.indices >= size).any(axis=0).argmax())
        raise records.error(beyond, f"has an index above NORB={size}. Correct NORB or the record")
    separators = np.count_nonzero(constants.values == 0)
    parted = separators > 3 or (unrestricted and separators and len(constants) > 1)
    if parted and not header.switch("TREL") and (layout := _in_blocks(header, records, whole, unrestricted, notes)):
        return layout
    if header.switch("IUHF") and not len(one):
        raise bad_line(name, None, f"there are no one-electron integrals. {_CUT_OFF}")
    _check_complete(header, records, size, notes)
    spinors = replace(whole, file_orbitals=shared[:1], spinors=True)
    if header.switch("TREL"):
        return spinors
    if not unrestricted:
        return whole
    layout = _by_spin(whole, size // 2, "interleaved") if size % 2 == 0 else None
    if size % 2 == 0 and not header.switch("UHF") and "MS2" not in header.values:
        return _from_dirac(spinors, layout, name, notes)
    if layout is None:
        key = "UHF" if header.switch("UHF") else "IUHF"
        raise header.error(
            key,
            f"{key} says unrestricted, but the records are neither in spin blocks closed by '0.0 0 0 0 0' nor over "
            f"spin orbitals with odd alpha and even beta. Remove {key} if the orbitals are restricted, or write "
            "TREL=.TRUE. if they are spinors",
        )
    return _with_opposite_spins(layout, name)


def _in_blocks(header: Header, records: Records, whole: Layout, flagged: bool, notes: Notes) -> Layout | None:
    """Molpro's layout. None where the lines of zero indices part nothing in an otherwise ordinary file."""
    ends = whole.constants.places
    edges = [-1, *ends[: len(_BLOCKS)], *[len(records)] * (len(_BLOCKS) - len(ends))]
    blocks = [records[edges[k] + 1 : edges[k + 1]] for k in range(len(_BLOCKS))]
    divided = any(sum(len(block.of_rank(rank)) > 0 for block in blocks) > 1 for rank in (2, 4))
    if not divided and (not flagged or (len(ends) < len(_BLOCKS) and len(whole.one_body[0]))):
        return None
    for block, (title, rank) in zip(blocks, _BLOCKS, strict=True):
        if len(stray := block.of_rank(6 - rank)):
            raise stray.error(0, f"stands in the block of {title} integrals. A '0.0 0 0 0 0' line is missing or extra")
    rest = records[edges[-1] + 1 :]
    if len(stray := rest[rest.indices[1] >= 0]):
        raise stray.error(0, "follows the five blocks of an unrestricted file. A '0.0 0 0 0 0' line is extra")
    if len(ends) < len(_BLOCKS):
        raise bad_line(
            header.name, None, f"the file stops in the block of {_BLOCKS[len(ends)][0]} integrals. {_CUT_OFF}"
        )
    if (filled := whole.constants.values[: len(_BLOCKS) - 1] != 0).any():
        raise whole.constants.error(int(filled.argmax()), "closes a block, so its value must be 0")
    if len(ends) == len(_BLOCKS) and whole.constants.values[-1] == 0 and "CORE" not in header.values:
        raise bad_line(
            header.name, None, f"the constant is missing after the last block. {_CUT_OFF}, or end it with '0.0 0 0 0 0'"
        )
    if not flagged:
        notes.remark(f"{header.name}: read as unrestricted, since it has the five blocks of IUHF=1")
    aa, bb, ab, alpha, beta = (block.of_rank(rank) for block, (_, rank) in zip(blocks, _BLOCKS, strict=True))
    return replace(whole, one_body=(alpha, beta), two_body=(aa, ab, bb))


def _by_spin(whole: Layout, size: int, order: str) -> Layout | None:
    """Records over 2 * `size` spin orbitals, by block. None where they do not conserve spin in that order."""
    (one,), (two,) = whole.one_body, whole.two_body

    def split(records: Records) -> tuple[Array, Array]:
        return np.divmod(records.indices, 2)[::-1] if order == "interleaved" else np.divmod(records.indices, size)

    # An antisymmetrised list has each (aa|bb) again as -(ab|ba).
    spins = split(two)[0]
    crossed = (spins[0] != spins[1]) & (spins[0] == spins[3]) & (spins[1] == spins[2]) & (two.values != 0)
    if antisymmetrised := bool(crossed.any()) and listing_of(two) is not Listing.ORDINARY:
        indices = np.where(crossed, two.indices[[0, 3, 2, 1]], two.indices)
        two = replace(two, values=np.where(crossed, -two.values, two.values), indices=indices)
    (one_spins, one_orbitals), (spins, orbitals) = split(one), split(two)
    one_kept, kept = one_spins[0] == one_spins[1], (spins[0] == spins[1]) & (spins[2] == spins[3])
    for records, allowed in ((one, one_kept), (two, kept)):
        if tensors.size_of(records.values[~allowed]) > tensors.ROUND_OFF * tensors.size_of(records.values):
            return None
    one, two = (
        one.with_indices(one_orbitals),
        two.with_indices(np.where(spins[0] > spins[2], orbitals[[2, 3, 0, 1]], orbitals)),
    )
    return replace(
        whole,
        one_body=tuple(one[one_kept & (one_spins[0] == spin)] for spin in range(2)),
        two_body=tuple(two[kept & (spins[0] + spins[2] == betas)] for betas in range(3)),
        file_orbitals=mode_numbers(2, size, order),
        antisymmetrised=antisymmetrised,
    )


def _with_opposite_spins(layout: Layout, name: str) -> Layout:
    aa, ab, bb = layout.two_body
    if (len(aa) or len(bb)) and not len(ab):
        raise bad_line(
            name, None, "the file has no integrals between opposite spins. Write it again with them, or correct NORB"
        )
    return layout


def _from_dirac(spinors: Layout, by_spin: Layout | None, name: str, notes: Notes) -> Layout:
    """DIRAC's exporter lists spinors, Kramers partners adjacent. Without spin-orbit terms it lists one spin only."""
    if by_spin is None or len(by_spin.two_body[1]) or not len(spinors.two_body[0]):
        notes.remark(f"{name}: IUHF=1 with no spin blocks and no MS2 is read as DIRAC's spinors")
        return spinors
    (one,), (two,) = spinors.one_body, spinors.two_body
    if np.iscomplexobj(two.values):
        raise bad_line(
            name, None, "the complex spinors have no integrals between Kramers partners. Export the full list"
        )
    notes.warn(
        f"{name}: DIRAC's spinors come without opposite-spin integrals. They are restored by reading each Kramers pair "
        "as the two spins of one orbital, which is right for a calculation without spin-orbit coupling"
    )
    one, two = (records[np.ptp(records.indices[:rank] % 2, axis=0) == 0] for records, rank in ((one, 2), (two, 4)))
    return replace(
        by_spin, one_body=(one.with_indices(one.indices // 2),), two_body=(two.with_indices(two.indices // 2),)
    )


def _check_complete(header: Header, records: Records, size: int, notes: Notes) -> None:
    """Refuse a file that was cut off at the end of a line. `size` is the number of orbitals that the indices count.

    The format has no end mark, and unlisted integrals are zero. Most writers put the constant last, but a lattice model
    may have none, so the clue is what a Hamiltonian of the file's kind cannot be without.
    """
    name, constants = header.name, records.of_rank(0)
    if len(constants) and (records.indices[1, constants.places[-1] :] < 0).all():
        if len(constants) == len(records):
            raise bad_line(name, None, f"there is a constant but no integral. {_CUT_OFF}")
        return
    one, two = records.of_rank(2), records.of_rank(4)
    molecular = _is_molecular(two, size)
    if lack := _lack(one, two, size, molecular):
        raise bad_line(
            name,
            None,
            f"{lack}, and the file does not end with a constant. {_CUT_OFF}. If it is whole, end it with the line "
            "'0.0 0 0 0 0'",
        )
    if len(two) and two.places[-1] == len(records) - 1 and not (two.indices == size - 1).any():
        notes.warn(f"{name} ends before any two-electron integral with the index {size}. Check that it is not cut off")
    if not len(constants) and "CORE" not in header.values:
        message = f"{name} has no constant (a line with indices 0 0 0 0), so it is taken as 0"
        if molecular:
            notes.warn(f"{message}. Energies lack the nuclear repulsion; check that the file is not cut off")
        else:
            notes.remark(f"{message}, as is right for a lattice model that is not cut off")


def _is_molecular(two: Records, size: int) -> bool:
    """Whether the interaction goes beyond the densities and the on-site exchange of lattice models."""
    p, q, r, t = two.indices
    coulomb = (p == q) & (r == t)
    exchange = ~coulomb & (((p == r) & (q == t)) | ((p == t) & (q == r)))
    if not (coulomb | exchange).all():
        return True
    pairs = np.unique(np.maximum(p, r)[coulomb] * size + np.minimum(p, r)[coulomb])
    return bool(exchange.any()) and len(pairs) == size * (size + 1) // 2


def _lack(one: Records, two: Records, size: int, molecular: bool) -> str | None:
    """What is missing. Lists run up or down, so a cut takes the last orbital or the first."""
    if not len(one):
        return "there are no one-electron integrals"
    ends_with_one_body = not len(two) or one.places[-1] > two.places[-1]
    for orbital in (size - 1, 0):
        if molecular:
            if not (one.indices[:2] == orbital).all(axis=0).any():
                return f"the record '{orbital + 1} {orbital + 1} 0 0' is missing"
            if not (two.indices == orbital).all(axis=0).any():
                return f"the record '{' '.join([str(orbital + 1)] * 4)}' is missing"
        elif ends_with_one_body and not (one.indices == orbital).any():
            return f"no one-electron integral has the index {orbital + 1}"
    if not len(two) and one.places[0] > 0:
        return "there are no two-electron integrals"
    return None
