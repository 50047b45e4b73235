"""PySCF's checkpoint files: the `Mole` as JSON, and the orbitals of an SCF or an MCSCF as arrays.

PySCF's own loader evaluates the text of the atoms and the basis, so it is never called. The JSON also holds them as
parsed numbers, and the `Mole` is built again from those.
"""

from __future__ import annotations

import contextlib
import json
import re
from dataclasses import replace
from typing import Any

import h5py
import numpy as np
from pyscf import gto

from taper import limits
from taper.algebra.bits import Array
from taper.errors import InputError, bad_line
from taper.inputs.numerals import shown
from taper.inputs.orbital_files.mole import build_mole
from taper.model.inputs import PyscfObject
from taper.model.orbital_file import OrbitalFile
from taper.notes import Notes

_ORIGIN = "checkpoint file"
_AS_OBJECT = "Pass the PySCF object to taper.reduce, or write an FCIDUMP"


def read_checkpoint(file: h5py.File, key: str | None, name: str, notes: Notes) -> PyscfObject:
    """The molecule with the orbitals of the group `key`. Without one, a CASSCF is taken before its SCF."""
    groups = [each for each in file if _find(file, f"{each}/mo_coeff") or _find(file, f"{each}/mo_coeff__from_list__")]
    if not groups:
        raise bad_line(name, None, "this PySCF checkpoint holds no orbitals. Run the calculation again")
    chosen = key or next((each for each in ("mcscf", "scf") if each in groups), groups[0] if len(groups) == 1 else None)
    if chosen not in groups:
        raise bad_line(name, None, f"choose its orbitals with --key: {', '.join(map(shown, groups))}")
    if key is None and len(groups) > 1:
        notes.remark(f"{name}: the orbitals are those of {shown(chosen)}. --key chooses others")
    found = _orbitals(file[chosen], _mole(file, name), name)
    if found.cas is not None and found.ci is None and "scf" in groups and chosen != "scf":
        with contextlib.suppress(InputError, ValueError):  # it may be left over from another molecule
            found = replace(found, start=_orbitals(file["scf"], found.mol, name))
    return PyscfObject(found)


def _orbitals(group: h5py.Group, mol: Any, name: str) -> OrbitalFile:
    coefficients = _array(group, "mo_coeff", name)
    if coefficients is None or coefficients.shape[:-1] not in ((mol.nao,), (2, mol.nao)) or not coefficients.size:
        cause = f"its orbitals do not fit its {mol.nao} basis functions, as those of GHF or another molecule do not"
        raise bad_line(name, None, f"{cause}. {_AS_OBJECT}")
    coefficients = coefficients.reshape(-1, *coefficients.shape[-2:])
    shape = (len(coefficients), coefficients.shape[2])
    fillings, energies, energy = (_array(group, each, name) for each in ("mo_occ", "mo_energy", "e_tot"))
    total = float(energy.item()) if energy is not None and energy.size == 1 else None
    if _find(group, "ncas"):
        filled = (
            fillings.reshape(shape) if fillings is not None and fillings.size == np.prod(shape) else np.zeros(shape)
        )
        return OrbitalFile(_ORIGIN, mol, coefficients, filled, None, total, **_cas(group, mol, name))
    if fillings is None:
        raise bad_line(name, None, f"it has orbitals but no mo_occ. {_AS_OBJECT}")
    energies = None if energies is None else energies.reshape(shape)
    return OrbitalFile(_ORIGIN, mol, coefficients, fillings.reshape(shape), energies, total)


def _cas(group: h5py.Group, mol: Any, name: str) -> dict[str, Any]:
    core, size, electrons, vector = (_array(group, each, name) for each in ("ncore", "ncas", "nelecas", "ci"))
    if core is None or size is None or np.ptp(core):
        raise bad_line(name, None, "its core is not stated, or differs between the spins. Choose ncore for both")
    num_core = int(core.max())
    # Older versions of PySCF do not write nelecas.
    alpha, beta = np.subtract(mol.nelec, num_core) if electrons is None else electrons
    return {"cas": (num_core, int(size.item())), "cas_electrons": (int(alpha), int(beta)), "ci": vector}


def _mole(file: h5py.File, name: str) -> Any:
    dataset = _find(file, "mol")
    if not isinstance(dataset, h5py.Dataset) or dataset.shape != () or not h5py.check_string_dtype(dataset.dtype):
        raise ValueError("mol is not text")
    if not isinstance(stored := json.loads(dataset[()]), dict):
        raise ValueError("mol is not a Mole")
    if stored.get("a") is not None:
        raise bad_line(name, None, "periodic systems are not read from checkpoints. Pass the mean field in Python")
    if not stored.get("_atom"):
        raise bad_line(name, None, f"it has no atoms, and a model's Hamiltonian is not in its checkpoint. {_AS_OBJECT}")
    charge, spin = stored.get("charge", 0), stored.get("spin", 0)
    if not all(isinstance(each, int | float) and abs(each) < limits.MAX_QUBITS for each in (charge, spin)):
        raise ValueError("its charge or spin is no number")
    atoms, basis = stored["_atom"], stored["_basis"]
    settings: dict[str, Any] = {
        "unit": "bohr",
        "cart": bool(stored.get("cart")),
        "charge": int(charge),
        "spin": int(spin),
    }
    settings |= {"ecp": stored.get("_ecp"), "pseudo": stored.get("_pseudo")}
    symmetry = {each: _group_name(stored.get(each)) for each in ("symmetry", "symmetry_subgroup")}
    try:
        mol = build_mole(name, atoms, basis, **settings, **symmetry)
    except InputError:  # the point group only names the irreps
        mol = build_mole(name, atoms, basis, **settings)
    # A finite nucleus and a screened interaction are known only to the integral library's tables.
    numbers, nuclei = np.array(stored["_env"], float), np.array(stored["_atm"], int).reshape(mol.natm, gto.ATM_SLOTS)
    if numbers[gto.PTR_RANGE_OMEGA] or stored.get("_nelectron") not in (None, mol.nelectron):
        raise bad_line(name, None, f"its interaction or electron count was set by hand. {_AS_OBJECT}")
    for atom in np.flatnonzero(nuclei[:, gto.NUC_MOD_OF] == gto.NUC_GAUSS):
        if not 0 <= (exponent := numbers[nuclei[atom, gto.PTR_ZETA]]) < np.inf:
            raise ValueError("a nucleus has an impossible size")
        mol.set_nuc_mod(atom, exponent)
    if named := re.fullmatch(r"'([-\w+*(), ]{1,40})'", str(stored.get("basis"))):
        mol.basis = named[1]  # for the provenance and the auxiliary basis; the functions stay those of the file
    return mol


def _group_name(value: Any) -> Any:
    return value if isinstance(value, str) and re.fullmatch(r"[A-Za-z0-9]{1,5}", value) else bool(value) or None


def _find(group: Any, path: str) -> Any:
    """Only what the file itself holds: a link or a virtual dataset would open another file."""
    for part in path.split("/"):
        if not isinstance(group, h5py.Group) or not isinstance(group.get(part, getlink=True), h5py.HardLink):
            return None
        group = group[part]
    return None if isinstance(group, h5py.Dataset) and (group.external or group.is_virtual) else group


def _array(group: h5py.Group, key: str, name: str) -> Array | None:
    """PySCF stores a list as a group of its items. Of the CI vectors only the first is wanted."""
    if (listed := _find(group, f"{key}__from_list__")) is not None:
        return (
            _numbers(listed, "000000", name) if key == "ci" else np.array([_numbers(listed, k, name) for k in listed])
        )
    return _numbers(group, key, name)


def _numbers(group: h5py.Group, key: str, name: str) -> Array | None:
    found = _find(group, key)
    if not isinstance(found, h5py.Dataset) or found.dtype.kind not in "iufc" or found.shape is None:
        return None
    if found.dtype.kind == "c":
        raise bad_line(name, None, f"its {key} is complex. Pass the integrals over its orbitals as arrays")
    limits.require_memory(16 * found.size, f"{name}: reading {key}", "Write an FCIDUMP of the active space")
    if not np.isfinite(values := np.asarray(found[()], float)).all():
        raise ValueError(f"{key} is not finite")
    return values
