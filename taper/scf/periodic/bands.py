"""A closed-shell mean field on a mesh through Gamma: PySCF's KRHF with Gaussian density fitting, or the user's own."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf.pbc import df, scf, tools

from taper import progress
from taper.algebra.bits import Array
from taper.errors import ComputationError, InputError
from taper.limits import MAX_BASIS_FUNCTIONS, require_at_most, require_memory
from taper.model.tolerances import DEGENERATE_LEVELS
from taper.notes import Notes
from taper.scf.fitting import auxiliary_basis, fault_of_fit
from taper.scf.pyscf_private import quiet_mole, with_all_pairs

_SMALLER = "Choose a coarser --kmesh, a smaller cell or a smaller basis"
_ONLY_INSULATORS = "Only insulators with closed shells are supported"
# In hartree. A correlated energy is of first order in the gradient, so that is what must be small.
_ENERGY_CONVERGED = 1e-10
_GRADIENT_CONVERGED = 3e-8
# DIIS can stall on round-off a little short of that.
_GRADIENT_ACCEPTED = 1e-6
_MAX_CYCLES = 60
# In hartree. Hartree-Fock overestimates gaps, so an insulator's is far above this.
_SMALLEST_GAP = 1e-3
# Of an occupation, and of a k-point in steps of the mesh.
_WHOLE = 1e-6


@dataclass(frozen=True, eq=False)
class Bands:
    """Lists and first axes run over the k-points. Energies are per cell."""

    cell: Any
    fitting: Any  # PySCF's `with_df`
    kmesh: Array
    kpts: Array
    hcore: Array
    overlap: Array
    coefficients: list[Array]
    energies: list[Array]
    occupations: list[Array]
    energy: float
    kind: str  # "rhf" or "rks"
    exxdiv: str | None

    @property
    def steps(self) -> Array:
        """Each k-point in whole steps of the mesh, from 0."""
        return np.asarray(np.rint(self.cell.get_scaled_kpts(self.kpts) * self.kmesh).astype(int) % self.kmesh)

    @property
    def madelung(self) -> float:
        """What exxdiv='ewald' adds to the exchange of each occupied orbital with itself."""
        return float(tools.madelung(self.cell, self.kpts)) if self.exxdiv else 0.0


def check_before_scf(name: str, cell: Any, kmesh: tuple[int, ...], auxiliary: dict[str, Any]) -> None:
    if cell.nelectron % 2:
        raise InputError(
            f"{name}: a cell has {cell.nelectron} electrons, an odd number, so a band is half filled and this is a "
            f"metal or a magnet. {_ONLY_INSULATORS}. If its atoms pair up, give the doubled cell"
        )
    if cell.nelectron > 2 * cell.nao:
        raise InputError(f"{name}: {cell.nelectron} electrons do not fit in {cell.nao} orbitals. Check --basis")
    count = math.prod(kmesh)
    # The tensors L[k, k', P, mu, nu] are complex, and PySCF keeps half of them.
    needed = 8 * count**2 * df.df.make_auxcell(cell, auxiliary).nao * cell.nao**2
    require_memory(needed, f"{name}: density fitting on {count:,} k-points", _SMALLER)
    require_at_most(count * cell.nao, MAX_BASIS_FUNCTIONS, f"{name}: basis functions of the supercell", _SMALLER)


def solve(name: str, cell: Any, kmesh: tuple[int, ...], auxiliary: dict[str, Any]) -> Bands:
    mf = scf.KRHF(cell, cell.make_kpts(kmesh), exxdiv="ewald").density_fit(auxiliary)
    mf.chkfile, mf.max_cycle, mf.conv_check = None, _MAX_CYCLES, False
    mf.conv_tol, mf.conv_tol_grad = _ENERGY_CONVERGED, _GRADIENT_CONVERGED
    progress.report(f"density fitting on {math.prod(kmesh)} k-points")
    mf.with_df.build()
    progress.report("the nuclei's potential")
    hcore, gradients = mf.get_hcore(), [math.inf]
    num_filled = math.prod(kmesh) * cell.nelectron // 2

    def after_cycle(state: dict[str, Any]) -> None:
        gradients.append(state["norm_gorb"])
        progress.report(f"SCF cycle {state['cycle'] + 1}")

    mf.get_hcore, mf.callback = lambda *_: hcore, after_cycle
    mf.get_occ = lambda energies, *_: _shared_occupations(energies, num_filled)
    mf.kernel()
    bands = _bands(mf, np.array(kmesh), mf.kpts, mf.with_df)
    require_insulator(name, bands)
    if gradients[-1] > _GRADIENT_ACCEPTED:
        raise ComputationError(
            f"{name}: the SCF did not converge in {_MAX_CYCLES} cycles, as is usual for a metal or a very diffuse "
            "basis. Check the cell, or converge a KRHF in PySCF and pass it to taper.reduce"
        )
    return bands


def _shared_occupations(energies: list[Array], num_filled: int) -> list[Array]:
    """A degenerate level at the Fermi energy is filled evenly, so that round-off does not choose among its orbitals."""
    every = np.concatenate(energies)
    fermi = np.sort(every)[num_filled - 1]
    below, level = every < fermi - DEGENERATE_LEVELS, abs(every - fermi) <= DEGENERATE_LEVELS
    filling = 2 * (below + level * (num_filled - below.sum()) / level.sum())
    return np.split(filling, np.cumsum([len(each) for each in energies])[:-1])


def require_insulator(name: str, bands: Bands) -> None:
    energies, filling = np.concatenate(bands.energies), np.concatenate(bands.occupations)
    counts = [round(each.sum()) for each in bands.occupations]
    if (np.minimum(abs(filling), abs(filling - 2)) > _WHOLE).any():
        sign = "orbitals at the Fermi level are partly filled"
    elif min(counts) != max(counts):
        sign = f"its k-points hold from {min(counts)} to {max(counts)} electrons"
    elif (gap := energies[filling < 1].min(initial=np.inf) - energies[filling > 1].max()) < _SMALLEST_GAP:
        sign = f"its gap is {gap:.1e} hartree"
    else:
        return
    raise InputError(f"{name}: on this mesh the crystal is a metal: {sign}. {_ONLY_INSULATORS}")


def handed_over(name: str, given: Any, notes: Notes) -> Bands:
    """The bands of the user's mean field, which is left as it was."""
    if given.mo_coeff is None or not given.converged:
        raise InputError(f"{name}: the SCF has not been run, or has not converged. Run it to the end, or pass its cell")
    mf = given.to_khf() if hasattr(given.kpts, "kpts_ibz") else given  # it has only the irreducible k-points
    kinds = {base.__name__ for base in type(mf).__mro__}
    if kinds & {"ROHF", "KROHF"} or not kinds & {"RHF", "KRHF"}:
        raise InputError(f"{name}: a periodic mean field must be restricted and closed-shell: RHF, KRHF, RKS or KRKS")
    if mf.exxdiv not in ("ewald", None):
        raise InputError(f"{name}: exxdiv={mf.exxdiv!r} has no Hamiltonian of its own. Use 'ewald' or None")
    kpts = np.reshape(mf.kpts if "KSCF" in kinds else mf.kpt, (-1, 3))
    kmesh = _mesh_of(name, mf.cell.get_scaled_kpts(kpts))
    require_at_most(len(kpts) * mf.cell.nao, MAX_BASIS_FUNCTIONS, f"{name}: supercell basis functions", _SMALLER)
    fitting = mf.with_df
    if isinstance(fitting, df.GDF) and not isinstance(fitting, df.MDF) and (fault := fault_of_fit(mf.cell, fitting)):
        notes.remark(f"{fault}, so the integrals are fitted anew, in a set for exchange")
        fitting = df.GDF(quiet_mole(mf.cell), kpts).set(auxbasis=auxiliary_basis(mf.cell, mf.cell.basis))
        fitting.build(j_only=False)
    elif isinstance(fitting, df.GDF):
        fitting = with_all_pairs(fitting)
    bands = _bands(mf, kmesh, kpts, fitting)
    require_insulator(name, bands)
    return bands


def _mesh_of(name: str, scaled: Array) -> Array:
    apart = abs((offsets := scaled[:, None] - scaled) - np.rint(offsets)) > _WHOLE
    kmesh = np.asarray(len(scaled) // (~apart[0]).sum(axis=0))
    steps = scaled * kmesh
    is_whole = kmesh.prod() == len(scaled) == len(np.unique(np.rint(steps) % kmesh, axis=0))
    if not is_whole or abs(steps - np.rint(steps)).max() > _WHOLE:
        raise InputError(
            f"{name}: its k-points are no whole mesh through Gamma, so they have no real supercell orbitals. "
            "Use cell.make_kpts(mesh) without a shift"
        )
    return kmesh


def _bands(mf: Any, kmesh: Array, kpts: Array, fitting: Any) -> Bands:
    shape, on_mesh = (len(kpts), mf.cell.nao, mf.cell.nao), isinstance(mf, scf.khf.KSCF)
    coefficients, energies, occupations = (
        [np.asarray(each) for each in (values if on_mesh else [values])]
        for values in (mf.mo_coeff, mf.mo_energy, mf.mo_occ)
    )
    # PySCF pads with zero columns where it has dropped dependent functions.
    real = [each.any(axis=0) for each in coefficients]
    return Bands(
        mf.cell,
        fitting,
        kmesh,
        kpts,
        np.reshape(mf.get_hcore(), shape),
        np.reshape(mf.get_ovlp(), shape),
        [each[:, kept] for each, kept in zip(coefficients, real, strict=True)],
        [each[kept] for each, kept in zip(energies, real, strict=True)],
        [each[kept] for each, kept in zip(occupations, real, strict=True)],
        float(mf.e_tot),
        "rks" if isinstance(mf, scf.hf.KohnShamDFT) else "rhf",
        mf.exxdiv,
    )
