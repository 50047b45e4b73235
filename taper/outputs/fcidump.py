"""Integrals as an FCIDUMP in Molpro's conventions, which PySCF, the DMRG programs and taper itself read.

ORBSYM numbers the irreps from 1, so that the product of two is the XOR of their numbers less 1.
"""

from __future__ import annotations

import io

import numpy as np

from taper.algebra import bits, gf2
from taper.algebra.bits import Array
from taper.geometry.groups import GROUPS
from taper.hamiltonian.coulomb import identity_basis
from taper.model.integrals import Integrals
from taper.model.problem import Problem
from taper.options import DEFAULT_CUTOFF
from taper.orbitals.hidden.scoring import Allowance, ScoredOrbitals
from taper.orbitals.hidden.screening import MOST_POINT_GROUP_PARITIES, as_irreps
from taper.outputs.files import Path, whole_file

_FORMAT = " %.17g"  # every digit of a double
# In hartree. A smaller integral is the round-off of a transformation.
_NEGLIGIBLE = 1e-15


def orbital_symmetries(problem: Problem, max_error: float) -> Array:
    """ORBSYM less 1: the point group's irreps, or else the parities of the integrals. Both hold to `max_error`."""
    integrals, group = problem.integrals, problem.point_group
    found = ScoredOrbitals(identity_basis(integrals), integrals, Allowance(max_error, DEFAULT_CUTOFF)).parities
    if group is not None and group.orbital_irreps.any() and np.array_equal(*group.orbital_irreps):
        irreps = group.orbital_irreps[0] % 2**MOST_POINT_GROUP_PARITIES
        labels = np.argsort(GROUPS[group.name].molpro_order)[irreps] if group.name in GROUPS else irreps
        conserved = gf2.echelon(bits.to_ints(bits.pack(found.reshape(len(found), -1))))
        stated = np.tile(labels >> np.arange(MOST_POINT_GROUP_PARITIES)[:, None] & 1, found.shape[1]).astype(np.uint8)
        if not any(gf2.remainder(parity, conserved) for parity in bits.to_ints(bits.pack(stated))):
            return np.asarray(labels)
    return as_irreps(found[:, 0]) if integrals.restricted else np.zeros(integrals.num_orbitals, int)


def write_fcidump(path: Path | None, integrals: Integrals, reference: Array, labels: Array) -> None:
    """Write the integrals of real orbitals with two spins, without those that `labels` forbid.

    ISYM is the `reference` determinant's. Unrestricted integrals come in the blocks of IUHF=1.
    """
    from pyscf import ao2mo
    from pyscf.tools import fcidump

    size, (alpha, beta) = integrals.num_orbitals, reference.sum(axis=1)
    products = (labels[:, None] ^ labels)[np.tril_indices(size)]
    state = np.bitwise_xor.reduce((labels * reference).ravel())
    end_of_block = "" if integrals.restricted else " 0.0 0 0 0 0\n"
    with whole_file(path) as stream:
        text = io.TextIOWrapper(stream, "ascii", newline="\n")
        try:
            text.write(f" &FCI NORB={size},NELEC={alpha + beta},MS2={alpha - beta},\n")
            text.write(f"  ORBSYM={','.join(map(str, labels + 1))},\n  ISYM={state + 1},\n")
            text.write(" &END\n" if integrals.restricted else "  IUHF=1,\n &END\n")
            for index in (0,) if integrals.restricted else (0, 2, 1):
                block = integrals.two_body[index] * (products[:, None] == products)
                block = block if index == 1 else ao2mo.restore(8, block, size)
                fcidump.write_eri(text, block, size, _NEGLIGIBLE, _FORMAT)
                text.write(end_of_block)
            for matrix in integrals.one_body[: 1 if integrals.restricted else 2]:
                fcidump.write_hcore(text, matrix * (labels[:, None] == labels), size, _NEGLIGIBLE, _FORMAT)
                text.write(end_of_block)
            text.write(_FORMAT % integrals.constant + " 0 0 0 0\n")
        finally:
            text.detach()  # flushes, and leaves the stream to its owner
