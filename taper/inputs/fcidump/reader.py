"""An FCIDUMP of any dialect, as an `IntegralSet`. Its clues to the reference determinant are passed on unchecked."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from taper import limits
from taper.algebra.bits import Array
from taper.inputs import antisymmetrised, tensors
from taper.inputs.antisymmetrised import Factor
from taper.inputs.fcidump.blocks import Filler, has_complex_orbitals
from taper.inputs.fcidump.header import Header, read_header
from taper.inputs.fcidump.layout import Layout, find_layout
from taper.inputs.fcidump.records import Listing, Records, listing_of, read_records
from taper.inputs.source import Source
from taper.model.inputs import Input, IntegralSet
from taper.model.integrals import Integrals
from taper.model.tolerances import ENERGY_TIE
from taper.notes import Notes
from taper.options import DEFAULT_MAX_ERROR, ReadOptions


def read_fcidump(source: Source, options: ReadOptions, notes: Notes) -> Input:
    data, name, spinors = source.data, source.name, options.spinors
    header = read_header(data, name)
    size = header.integer("NORB", least=1)
    if header.switch("ST"):
        raise header.error(
            "ST",
            "ST=1 marks similarity-transformed (transcorrelated) integrals, which are not Hermitian. Only Hermitian "
            "Hamiltonians can be reduced",
        )
    if size is not None:
        # An unrestricted file may count spin orbitals.
        per_orbital = 2 if header.switch("UHF") or header.switch("IUHF") else 1
        limits.require_at_most(size, per_orbital * limits.MAX_ORBITALS, f"{name}: orbitals (NORB)", tensors.SMALLER)
        tensors.require_memory_for_integrals(name, size // per_orbital)
    records = read_records(data, header.end, name, three_digit_indices=size is None or size >= 50)
    if size is None:
        size = max(1, int(records.indices.max()) + 1)
        tensors.require_memory_for_integrals(name, size)
        notes.remark(f"{name} has no header: read as restricted integrals over {size} orbitals")

    layout = find_layout(header, records, size, notes)
    integrals = _integrals(header, layout, notes, spinors)
    if layout.file_orbitals[-1, 0] == 0:
        integrals = tensors.as_spinors_if_so(integrals, name, notes, spinors)
    _warn_if_implausible(integrals, name, notes)
    file_orbitals = layout.file_orbitals[: integrals.num_species]
    if max(header.integers("NPROP") or [1]) > 1:
        notes.warn(
            f"{name} has k-points (NPROP). If its exchange integrals were written to a second file, ending in _X, the "
            "energies here lack that correction"
        )
    found = IntegralSet(
        integrals,
        num_electrons=header.integer("NELEC", least=0),
        spin=header.integer("MS2") if integrals.num_species == 2 else None,
        orbital_labels=_orbital_labels(header, file_orbitals, notes),
        state_label=(header.integers("ISYM") or [None])[0],
        group_name=" ".join(header.values.get("PNTGRP", ())) or None,
        orbital_energies=_orbital_energies(header, records, file_orbitals),
        occupied=header.integers("OCC"),
        closed=header.integers("CLOSED"),
    )
    return Input(name, found)


def _integrals(header: Header, layout: Layout, notes: Notes, spinors: bool | None) -> Integrals:
    name, filler = header.name, Filler(layout.file_orbitals.shape[1])
    tensors.require_memory_for_integrals(name, filler.size, len(layout.two_body))
    one_body = [filler.one_body(block, literal=header.switch("ITGENERAL")) for block in layout.one_body]
    unflagged = len(layout.two_body) == 1 and not layout.spinors
    two_body = (
        None if unflagged and spinors is False else _from_antisymmetrised(header, layout, filler, one_body, notes)
    )
    if two_body is None:
        fill = _fill_method(header, layout, filler)
        two_body = [fill(block, same_spin=index != 1) for index, block in enumerate(layout.two_body)]
    elif unflagged:
        layout = replace(layout, spinors=antisymmetrised.over_spinors(name, spinors, notes))
    integrals = tensors.assemble(_constant(header, layout.constants), one_body, two_body, name, spinors=layout.spinors)
    if filler.spread > ENERGY_TIE:
        say = notes.warn if filler.spread > DEFAULT_MAX_ERROR else notes.remark
        say(f"{name}: copies of one integral differ by up to {filler.spread:.1e}; the last of them is used")
    if not integrals.packed and not layout.spinors and not any(map(np.iscomplexobj, (*one_body, *two_body))):
        notes.remark(f"{name}: the integrals are real, but have only the 4-fold symmetry of complex orbitals")
    return integrals


def _fill_method(header: Header, layout: Layout, filler: Filler) -> Callable[..., Array]:
    if header.switch("IGENERAL"):
        return filler.literal
    return filler.complex_orbitals if has_complex_orbitals(header, layout) else filler.real_orbitals


def _from_antisymmetrised(
    header: Header, layout: Layout, filler: Filler, one_body: list[Array], notes: Notes
) -> list[Array] | None:
    """The plain blocks of a file whose same-spin ones are antisymmetrised. None for any other file."""
    listings, literal = {listing_of(block) for block in layout.two_body[::2]}, header.switch("IGENERAL")
    evident = layout.antisymmetrised or listings == {Listing.BOTH_SIGNS}
    if not evident and (literal or Listing.ORDINARY in listings):
        return None
    tensors.require_memory_for_integrals(header.name, filler.size, 3 * len(layout.two_body), dense_bytes=8)
    blocks = [filler.antisymmetrised(block) for block in layout.two_body[::2]]
    if opposite := layout.two_body[1:2]:
        fill = _fill_method(header, replace(layout, two_body=opposite), filler)
        blocks.insert(1, tensors.unpacked(fill(opposite[0], same_spin=False), filler.size))
    found = antisymmetrised.find_factor(one_body, blocks, all_blocks=layout.antisymmetrised)
    if found is None and not evident:
        notes.warn(
            f"{header.name}: the same-spin integrals have no (ii|ii) or (ij|ij), like antisymmetrised ones, but are "
            "read as plain (ij|kl). If they are antisymmetrised, list (il|kj) with the opposite sign beside each"
        )
        return None
    # IGENERAL=1 declares that the list is summed as it stands.
    factor = found or (Factor.HALF if literal else Factor.QUARTER)
    antisymmetrised.report(header.name, factor, notes, certain=found is not None)
    return antisymmetrised.plain_blocks(blocks, factor, all_blocks=layout.antisymmetrised)


def _warn_if_implausible(integrals: Integrals, name: str, notes: Notes) -> None:
    """What a model may have on purpose, but a molecule only by a mistake in the file."""
    p, r = np.ix_(*[np.arange(integrals.num_orbitals)] * 2)
    coulomb, hopping = np.abs(integrals.element(0, 0, p, p, r, r)), np.abs(integrals.element(0, 0, p, r, p, r))
    if ((coulomb > 0) & (hopping > 1.01 * coulomb + tensors.tolerance(coulomb.max()))).any():
        notes.warn(f"{name}: some (ij|ij) exceed their (ii|jj). Check that the order is chemists', not physicists'")
    if not (coulomb[-1].any() or any(h[-1].any() for h in integrals.one_body)):
        notes.warn(f"{name}: the last orbital has no one-electron or Coulomb integral. Check that NORB is right")


def _constant(header: Header, listed: Records) -> float:
    """Lines of value 0 are separators. The others, and the key CORE, must agree."""
    stated = listed[listed.values != 0]
    values, noise = stated.values, tensors.tolerance(tensors.size_of(stated.values))
    if tensors.size_of(values.imag) > noise:
        raise stated.error(
            int(np.abs(values.imag).argmax()), "is a complex constant, so the Hamiltonian is not Hermitian"
        )
    if len(values) and (gaps := np.abs(values - values[0])).max() > 1e-3 * noise:
        raise stated.error(
            int(gaps.argmax()), f"is a second constant, after {stated.describe(0)}. Keep one, or their sum"
        )
    # Molpro also has a CORE that counts orbitals: whole numbers, one for each irrep.
    counts = header.integers("CORE")
    if "CORE" not in header.values or (
        counts and (len(counts) > 1 or (len(values) and "." not in header.values["CORE"][0]))
    ):
        return float(values[0].real) if len(values) else 0.0
    if len(core := header.reals("CORE") or []) != 1 or not abs(core[0]) < tensors.LARGEST:
        raise header.error("CORE", "CORE must be one number, the constant of the Hamiltonian")
    if len(values) and core[0] and abs(core[0] - values[0]) > noise:
        raise stated.error(0, f"disagrees with CORE={core[0]} in the header. Keep one constant")
    return float(values[0].real) if len(values) else core[0]


def _orbital_labels(header: Header, file_orbitals: Array, notes: Notes) -> Array | None:
    if "ORBSYM" not in header.values:
        return None
    labels = header.integers("ORBSYM") or ()
    count = int(file_orbitals.max()) + 1
    # A Fortran namelist writes out the whole array, unused zeros included.
    if (shaped := _shaped(np.array(labels if any(labels[count:]) else labels[:count], int), file_orbitals)) is None:
        notes.warn(f"{header.name}: ORBSYM is ignored, since it is not one whole number for each orbital")
    return shaped


def _orbital_energies(header: Header, records: Records, file_orbitals: Array) -> Array | None:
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
