"""What an FCIDUMP says about its reference determinant. It is passed on unchecked, in the shape of the orbitals."""

from __future__ import annotations

from collections import Counter

import numpy as np

from taper.algebra.bits import Array
from taper.inputs.fcidump.header import Header
from taper.inputs.fcidump.records import Records
from taper.notes import Notes


def orbital_labels(header: Header, file_orbitals: Array, notes: Notes) -> Array | None:
    if "ORBSYM" not in header.values:
        return None
    labels = header.integers("ORBSYM") or ()
    count = int(file_orbitals.max()) + 1
    # A Fortran namelist writes out the whole array, unused zeros included.
    if (shaped := _shaped(np.array(labels if any(labels[count:]) else labels[:count], int), file_orbitals)) is None:
        notes.warn(f"{header.name}: ORBSYM is ignored, since it is not one whole number for each orbital")
    return shaped


def orbital_energies(header: Header, records: Records, file_orbitals: Array) -> Array | None:
    listed = records.of_rank(1)
    orbitals, values, size = listed.indices[0], listed.values.real, file_orbitals.shape[1]
    if len(listed) == 2 * size and np.array_equal(orbitals, np.tile(np.arange(size), 2)):
        energies: Array | None = values.reshape(2, size)[: len(file_orbitals)]
    elif len(listed) and len(np.unique(orbitals)) == orbitals.max() + 1:
        by_index = np.zeros(orbitals.max() + 1)
        by_index[orbitals] = values
        energies = _shaped(by_index, file_orbitals)
    else:
        energies = None
    if energies is None or not energies.any():
        energies = _from_fock(header, file_orbitals)
    return energies if energies is not None and energies.any() else None


def _from_fock(header: Header, file_orbitals: Array) -> Array | None:
    """FOCK holds the diagonal, once or for each spin, or lower triangles: one in all, or one for each irrep."""
    fock, size = np.array(header.reals("FOCK") or ()), file_orbitals.shape[1]
    if (diagonal := _shaped(fock, file_orbitals)) is not None:
        return diagonal
    labels = header.integers("ORBSYM") or ()
    by_irrep = list(Counter(labels).values()) if len(labels) == size and sorted(labels) == list(labels) else [size]
    for sizes in ([size], by_irrep):
        steps = np.concatenate([np.arange(1, count + 1) for count in sizes])
        if len(fock) == steps.sum():
            return _shaped(fock[steps.cumsum() - 1], file_orbitals)
    return fock.reshape(2, size) if len(fock) == file_orbitals.size == 2 * size else None


def _shaped(by_index: Array, file_orbitals: Array) -> Array | None:
    """One value for each index of the file, or for each orbital of one spin, as (species, orbitals)."""
    if len(by_index) == file_orbitals.max() + 1:
        return by_index[file_orbitals]
    return np.tile(by_index, (len(file_orbitals), 1)) if len(by_index) == file_orbitals.shape[1] else None
