"""OpenFermion's `MolecularData`, as an object or as its HDF5 file."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from taper import limits
from taper.errors import bad_line
from taper.inputs import tensors
from taper.inputs.arrays import from_arrays
from taper.model.inputs import IntegralSet
from taper.notes import Notes


def from_molecular_data(molecule: Any, name: str, notes: Notes) -> IntegralSet:
    return _integral_set(lambda key: getattr(molecule, key, None), name, notes)


def read_molecular_data(file: Any, name: str, notes: Notes) -> IntegralSet:
    """The integrals in an open `h5py.File`."""
    import h5py

    def stored(key: str) -> Any:
        # Links and external storage would read other files.
        if not isinstance(file.get(key, getlink=True), h5py.HardLink):
            return None
        dataset = file[key]
        # OpenFermion stores the boolean False for what it did not compute.
        if (
            not isinstance(dataset, h5py.Dataset)
            or dataset.dtype.kind not in "iufc"
            or dataset.external
            or dataset.is_virtual
        ):
            return None
        limits.require_at_most(max(dataset.shape, default=0), limits.MAX_ORBITALS, f"{name}: orbitals", tensors.SMALLER)
        limits.require_memory(4 * dataset.nbytes, f"{name}: reading {key}", tensors.SMALLER)
        return dataset[()]

    return _integral_set(stored, name, notes)


def _integral_set(get: Callable[[str], Any], name: str, notes: Notes) -> IntegralSet:
    one_body, two_body, constant = get("one_body_integrals"), get("two_body_integrals"), get("nuclear_repulsion")
    if one_body is None or constant is None or np.ndim(two_body) != 4:
        raise bad_line(
            name, None, "this MolecularData has no integrals. Compute them first, or give the geometry as XYZ"
        )
    # OpenFermion's [p, q, r, s] is (ps|qr).
    integrals = from_arrays((one_body, np.transpose(two_body, (0, 3, 1, 2)), constant), name, notes)
    electrons, multiplicity = get("n_electrons"), get("multiplicity")
    shape = (integrals.num_species, integrals.num_orbitals)
    energies = np.asarray(get("orbital_energies"))
    usable = (
        energies.dtype.kind == "f"
        and energies.shape in (shape, shape[1:])
        and np.isfinite(energies).all()
        and energies.any()
    )
    hf_energy = np.asarray(get("hf_energy"))
    stated = hf_energy.dtype.kind == "f" and hf_energy.ndim == 0 and np.isfinite(hf_energy) and hf_energy != 0
    return IntegralSet(
        integrals,
        num_electrons=None if electrons is None else int(electrons),
        spin=None if multiplicity is None or integrals.num_species == 1 else int(multiplicity) - 1,
        orbital_energies=np.broadcast_to(energies, shape).copy() if usable else None,
        hf_energy=float(hf_energy) if stated else None,
    )
