"""The correction of `--correct nevpt2`: PySCF's strongly contracted NEVPT2, from the result's own lowest state.

That state comes from the written terms, so it has the result's sector and spin, whatever chose them.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from pyscf import mcscf, mrpt
from pyscf.fci import cistring

from taper import progress
from taper.algebra.bits import Array
from taper.algebra.degeneracy import eigenfunctions
from taper.correction.coupled_cluster import model_mean_field
from taper.hamiltonian.fock import fock_over_basis
from taper.limits import SMALLER_SPACE, require_at_most, require_memory
from taper.meanfield.whole_space import WholeSpace
from taper.result.corrected import WHOLE_LEVEL, LowestLevel, lowest_level
from taper.result.record import Correction, Record
from taper.scf.pyscf_private import stored_integrals

# Its four-particle density takes the determinants times orbitals^8 operations (about 10^16 at this size).
MAX_ACTIVE_ORBITALS = 14
# Arrays over six active orbitals that PySCF holds at once.
_COPIES_OF_DENSITY = 10


def nevpt2_correction(record: Record, whole: WholeSpace) -> Correction:
    """The correction of an exact result over restricted real orbitals."""
    size = len(whole.active)
    require_at_most(size, MAX_ACTIVE_ORBITALS, "active orbitals for NEVPT2", SMALLER_SPACE)
    require_memory(8 * _COPIES_OF_DENSITY * size**6, f"NEVPT2 with {size} active orbitals", SMALLER_SPACE)
    level, is_core = lowest_level(record, WHOLE_LEVEL), whole.occupation(np.zeros((2, size), bool))[0]
    core, empty = np.flatnonzero(is_core), np.setdiff1d(np.flatnonzero(~is_core), whole.active)

    progress.report("NEVPT2")
    mf, orbitals = _without_frozen_core(whole, whole.orbitals(record.space.rotation if record.space else None))
    mf.mo_coeff = orbitals[:, np.concatenate([core, whole.active, empty])]
    cas = mcscf.casci.CASCI(mf, size, tuple(level.occupations[0].sum(axis=1).tolist()), ncore=len(core))
    cas.ci = _ci_vector(level)
    # The energy depends on how degenerate orbitals are mixed, which PySCF's canonicalisation leaves to round-off.
    fock, identity = cas.mo_coeff.T @ cas.get_fock() @ cas.mo_coeff, np.eye(cas.mo_coeff.shape[1])
    filled, active, others = np.split(identity, [len(core), len(core) + size], axis=1)
    canonical = np.hstack([_canonical(filled, fock), active, _canonical(others, fock)])
    cas.mo_coeff, cas.mo_energy = cas.mo_coeff @ canonical, np.diag(canonical.T @ fock @ canonical)
    solver = mrpt.NEVPT(cas)
    solver.canonicalized = True
    return Correction(float(solver.kernel()), "NEVPT2")


def _without_frozen_core(whole: WholeSpace, orbitals: Array) -> tuple[Any, Array]:
    """A mean field with the frozen core's potential in its one-electron part, and the `orbitals` over its basis.

    PySCF's NEVPT2 freezes nothing itself. Of a molecule it transforms only the few integrals that it needs.
    """
    mf = whole.mean_field.basis.mf
    if mf is None or getattr(mf, "with_df", None):
        integrals = whole.integrals()
        return model_mean_field(integrals.one_body[0], integrals.two_body[0]), orbitals[0]
    coefficients, frozen = whole.over_basis(orbitals)
    return model_mean_field(fock_over_basis(mf, frozen)[0], stored_integrals(mf), mf.mol), coefficients[0]


def _canonical(orbitals: Array, fock: Array) -> Array:
    return eigenfunctions(orbitals, fock) if orbitals.size else orbitals


def _ci_vector(level: LowestLevel) -> Array:
    """The state in PySCF's layout, with a row for each alpha string and a column for each beta string."""
    size, electrons = level.occupations.shape[2], level.occupations[0].sum(axis=1).tolist()
    own = level.occupations @ (1 << np.arange(size))
    strings = [cistring.make_strings(range(size), count) for count in electrons]
    vector = np.zeros([len(each) for each in strings])
    vector[tuple(np.searchsorted(each, own[:, s]) for s, each in enumerate(strings))] = level.state()
    return vector
