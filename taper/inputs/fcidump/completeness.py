"""Signs that an FCIDUMP was cut off at the end of a line.

The format has no end mark, and unlisted integrals are zero. Most writers put the constant last, but a lattice model
may have none, so the evidence is what a Hamiltonian of the file's kind cannot be without.
"""

from __future__ import annotations

import numpy as np

from taper.errors import bad_line
from taper.inputs.fcidump.header import Header
from taper.inputs.fcidump.records import Records
from taper.notes import Notes

CUT_OFF = "The file is cut off: copy or write it again"


def check_complete(header: Header, records: Records, size: int, notes: Notes) -> None:
    """`size` is the number of orbitals that the indices count."""
    name, constants = header.name, records.of_rank(0)
    if len(constants) and (records.indices[1, constants.places[-1] :] < 0).all():
        if len(constants) == len(records):
            raise bad_line(name, None, f"there is a constant but no integral. {CUT_OFF}")
        return
    one, two = records.of_rank(2), records.of_rank(4)
    molecular = _is_molecular(two, size)
    if lack := _lack(one, two, size, molecular):
        raise bad_line(
            name,
            None,
            f"{lack}, and the file does not end with a constant. {CUT_OFF}. If it is whole, end it with the line "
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
