"""A molecule's atomic orbitals, with the PySCF mean field that gives the integrals over them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyscf.data.nist import BOHR

from taper.algebra.bits import Array
from taper.limits import MAX_ORBITALS, SMALLER_SPACE, require_at_most, require_memory
from taper.meanfield.mean_field import Basis, MeanField
from taper.meanfield.orbsym import labels_hold
from taper.model.integrals import Integrals, row_chunks
from taper.model.origin import CUSTOM, Origin
from taper.model.problem import OrbitalSpace
from taper.notes import Notes
from taper.scf.adapted import AdaptedBasis
from taper.scf.chemical_core import num_core_orbitals
from taper.scf.pyscf_private import nuclear_exponent
from taper.scf.transform import active_integrals, dipole_integrals


@dataclass(frozen=True, eq=False)
class MolecularBasis(Basis):
    """A model Hamiltonian in a PySCF mean field has one too, without atoms."""

    mf: Any = None
    frame: AdaptedBasis | None = None  # the symmetric frame of taper's own SCF. None is the user's frame

    def integrals(self, coefficients: Array, core: Array, active: Array) -> Integrals:
        return active_integrals(self.mf, coefficients, core, active)

    def num_core_orbitals(self, name: str) -> int:
        return num_core_orbitals(self.mf.mol) if self.mf.mol.natm else super().num_core_orbitals(name)

    def in_user_frame(self, coefficients: Array) -> tuple[Any, Array] | None:
        if self.frame is not None:
            return self.frame.in_user_frame(coefficients)
        mol = self.mf.mol
        return (mol, coefficients) if mol.natm and mol.nao == coefficients.shape[1] else None

    def require_memory(self, name: str, num_active: int, num_sets: int) -> None:
        require_memory_to_transform(name, self.mf.mol.nao, num_active, num_sets)

    def impose_symmetry(self, mean_field: MeanField, integrals: Integrals, notes: Notes) -> MeanField:
        """Our own irreps are exact. The user's are only labels, which a field or a broken solution may contradict."""
        active, group, momenta = mean_field.active, mean_field.group, mean_field.momenta
        if self.frame is not None:
            self.mf.reset()  # frees the integrals over the basis
            irreps = mean_field.irreps[:, active]
            _clear_forbidden(
                integrals, irreps, np.full((*irreps.shape, 2), -1) if momenta is None else momenta[:, active]
            )
        elif group is not None and not labels_hold(integrals, group.orbital_irreps[:, active]):
            return replace(mean_field, group=None)
        return mean_field

    def space(self, mean_field: MeanField) -> OrbitalSpace:
        coefficients, core, active = mean_field.coefficients, mean_field.core, mean_field.active
        space = OrbitalSpace(
            mean_field.num_orbitals,
            tuple(core.tolist()),
            tuple(active.tolist()),
            restricted=mean_field.num_sets == 1,
            mo_coeff=coefficients.copy(),
        )
        if not space.restricted:
            alpha, beta = coefficients[:, :, np.concatenate([core, active])]
            space = replace(space, overlap=alpha.T @ self.mf.get_ovlp() @ beta)
        if (in_user_frame := self.in_user_frame(coefficients.copy())) is None:
            return space
        origin, axes = np.zeros(3), np.eye(3)
        if self.frame is not None:
            origin, axes = self.frame.geometry.origin / BOHR, self.frame.geometry.axes
        # Not from mo_coeff in the user's frame: that is the second route, which `verify` takes.
        dipole, constant = dipole_integrals(self.mf.mol, coefficients, core, active, origin, axes)
        return replace(space, mol=in_user_frame[0], mo_coeff=in_user_frame[1], dipole=dipole, dipole_constant=constant)


def require_memory_to_transform(name: str, num_functions: int, num_active: int, num_sets: int) -> None:
    """Refuse unless there is room for the blocks over the active orbitals, and one half-transformed block."""
    require_at_most(num_active, MAX_ORBITALS, f"{name}: active orbitals", SMALLER_SPACE)
    pairs, function_pairs = (size * (size + 1) // 2 for size in (num_active, num_functions))
    needed = 8 * pairs * (pairs * (2 * num_sets - 1) + function_pairs)
    require_memory(needed, f"{name}: transforming the integrals to {num_active} orbitals", SMALLER_SPACE)


def origin_of(mol: Any, basis: Any, kind: str, energy: float | None, frame: AdaptedBasis | None = None) -> Origin:
    """The origin of an SCF of this `kind` on a `Mole` or `Cell`. `basis` is as the user named it."""
    symbols = [mol.atom_pure_symbol(atom) for atom in range(mol.natm)]
    if frame is None:
        coordinates = mol.atom_coords() * BOHR if mol.natm else np.zeros((0, 3))
    else:
        symbols, coordinates = [symbols[k] for k in np.argsort(frame.geometry.atoms)], frame.geometry.user_coordinates
    places = (np.round(coordinates, 12) + 0.0).tolist()  # adding 0.0 turns -0.0 into 0.0
    by_name = isinstance(basis, dict) and all(isinstance(each, str) for each in (*basis, *basis.values()))
    return Origin(
        geometry=tuple((symbol, x, y, z) for symbol, (x, y, z) in zip(symbols, places, strict=True)),
        basis=dict(basis) if by_name else basis if isinstance(basis, str) else CUSTOM,
        charge=int(mol.charge),
        spin=int(mol.spin or 0),
        scf=kind,
        scf_energy=None if energy is None else float(energy),
        finite_nuclei=any(nuclear_exponent(mol, atom) for atom in range(mol.natm)),
    )


def _clear_forbidden(integrals: Integrals, irreps: Array, momenta: Array) -> None:
    """Set to zero, in place, what vanishes by symmetry. The labels are those of the active orbitals."""
    high, low = np.tril_indices(integrals.num_orbitals)
    products = irreps[:, high] ^ irreps[:, low]
    for s, irrep in enumerate(irreps):
        integrals.one_body[s][(irrep[:, None] != irrep) | (momenta[s, :, None] != momenta[s]).any(axis=2)] = 0
        for u in range(s, len(irreps)):
            block = integrals.two_body[s + u]
            for rows in row_chunks(block):
                allowed = products[s, rows, None] == products[u]
                if momenta.max() >= 0:  # an atom or a linear molecule
                    allowed &= _share_momentum(
                        momenta[s, high[rows]], momenta[s, low[rows]], momenta[u, high], momenta[u, low]
                    )
                block[rows][~allowed] = 0


def _share_momentum(p: Array, q: Array, r: Array, t: Array) -> Array:
    """Whether each product pq shares an angular momentum with each product rt. Rows are (l, |m|).

    They must share an |M| and, in an atom, an L between |l - l'| and l + l' of each.
    """
    left, right = _projections(p[:, 1], q[:, 1]), _projections(r[:, 1], t[:, 1])
    shared = (left[:, None] & right) != 0
    if p[0, 0] >= 0:
        shared &= np.maximum.outer(abs(p - q)[:, 0], abs(r - t)[:, 0]) <= np.minimum.outer((p + q)[:, 0], (r + t)[:, 0])
    return shared


def _projections(first: Array, second: Array) -> Array:
    """The two values of |M| in a product of real orbitals, as bits."""
    return np.left_shift(1, abs(first - second)) | np.left_shift(1, first + second)
