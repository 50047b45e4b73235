"""A PySCF mean field over our symmetry-adapted functions, with an aufbau and a DIIS that round-off cannot sway."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
from pyscf import lib, scf

from taper.algebra.bits import Array
from taper.algebra.degeneracy import SAME_LEVEL, ascending_order, levels, with_fixed_mixing
from taper.algebra.diis import extrapolated
from taper.machine import free_memory
from taper.scf.adapted import AdaptedBasis
from taper.scf.approximations import Approximations

# In hartree. A direct SCF skips only integrals below round-off, so that it agrees with one that stores them.
_NEGLIGIBLE_INTEGRAL = 1e-15
# Bytes of two-electron integrals that are stored without asking for the free memory, and that are never exceeded.
_ALWAYS_STORED_BYTES = 16 * 2**20
_MAX_STORED_BYTES = 8 * 2**30
_HISTORY = 10


def stores_integrals(num_functions: int) -> bool:
    """Whether the SCF keeps its integrals in memory. That decides only the speed, and no result beyond round-off."""
    num_bytes = num_functions**4  # eight bytes each, and one in eight is distinct
    return num_bytes < _ALWAYS_STORED_BYTES or num_bytes < min(_MAX_STORED_BYTES, free_memory() / 3)


def adapted_mean_field(basis: AdaptedBasis, unrestricted: bool, approximations: Approximations) -> Any:
    """A PySCF mean field that uses our irreps and axes, in place of those that PySCF would detect."""
    mol, group, blocks = basis.mol.copy(), basis.geometry.group, basis.abelian_blocks
    mol.symmetry, mol.topgroup, mol.groupname = True, group.name, group.name
    mol.symm_orb = [block.functions for block in blocks]
    mol.irrep_id = [block.irrep for block in blocks]
    mol.irrep_name = [group.irreps[block.irrep] for block in blocks]
    # With no memory of its own to spend, PySCF stores the integrals only when it is told to.
    mol.max_memory, mol.incore_anyway = 0, stores_integrals(mol.nao)
    if mol.nelectron == 1:
        method = scf.hf_symm.HF1e
    else:
        method = scf.uhf_symm.UHF if unrestricted else scf.hf_symm.ROHF if mol.spin else scf.hf_symm.RHF
    with lib.temporary_env(scf.hf, MUTE_CHKFILE=True):
        # PySCF asks for `gcp` in each cycle, and imports all its modules on meeting an attribute that is missing.
        mf = lib.make_class((FixedAufbau, method), attrs={"gcp": False})(mol)
    mf = approximations.fitted(mf)
    mf.conv_check = mf.init_guess_breaksym = False
    mf.direct_scf_tol = _NEGLIGIBLE_INTEGRAL
    core_hamiltonian = approximations.core_hamiltonian(mf)
    mf.get_hcore = lambda *_: core_hamiltonian
    return mf


class FixedAufbau:
    """Which orbitals a cycle fills when the highest level is degenerate and only partly full. It is a mixin.

    PySCF fills the lowest orbitals, so round-off would pick among partners, and with them the state that the SCF
    reaches. Here the first irrep is filled first, and partners within one irrep get a fixed mixing.
    """

    def eig(self, fock: Array, *args: Any, **kwargs: Any) -> tuple[Any, Any]:
        energies, coefficients = super().eig(fock, *args, **kwargs)  # type: ignore[misc]
        unrestricted = np.ndim(energies) == 2
        for values, vectors in zip(energies, coefficients, strict=True) if unrestricted else [(energies, coefficients)]:
            # In place, to keep the irreps that PySCF has attached.
            ranks = levels(np.asarray(values), SAME_LEVEL) * (vectors.orbsym.max() + 1) + vectors.orbsym
            vectors[:] = with_fixed_mixing(vectors, ranks)
        return energies, coefficients

    def get_occ(self, mo_energy: Any, mo_coeff: Any = None) -> Array:
        places = _places(mo_energy)
        # ROHF picks its open shells by the energies of the alpha electrons.
        if getattr(mo_energy, "mo_ea", None) is not None:
            places = lib.tag_array(places, mo_ea=_places(mo_energy.mo_ea), mo_eb=_places(mo_energy.mo_eb))
        return super().get_occ(places, mo_coeff)  # type: ignore[misc]


def _places(energies: Array) -> Array:
    """Stand-ins for the energies that have no ties: each orbital's place in the order of filling."""
    rows = [np.argsort(ascending_order(row, SAME_LEVEL)) for row in np.atleast_2d(np.asarray(energies))]
    return np.array(rows, float).reshape(np.shape(energies))


class ScaledDiis(lib.diis.DIIS):
    """DIIS in the form that PySCF calls. The error of a Fock matrix F is SDF - FDS."""

    def __init__(self, orthonormal_functions: Array, history: int = _HISTORY) -> None:
        super().__init__()
        self._functions = orthonormal_functions
        self._history: deque[tuple[Array, Array, Array]] = deque(maxlen=history)

    def _entry(self, overlap: Array, density: Array, fock: Array) -> tuple[Array, Array, Array]:
        product = self._functions.T @ overlap @ density @ fock @ self._functions
        return density, fock, (product - product.swapaxes(-1, -2)).ravel()

    def correct(self, overlap: Array, correction: Array) -> None:
        """Add a matrix to every Fock matrix so far."""
        for index, (density, fock, _) in enumerate(list(self._history)):
            self._history[index] = self._entry(overlap, density, fock + correction)

    def update(self, overlap: Array, density: Array, fock: Array, *_: Any, **__: Any) -> Array:
        self._history.append(self._entry(overlap, np.asarray(density), np.asarray(fock)))
        return extrapolated(*(np.array([entry[part] for entry in self._history]) for part in (1, 2)))
