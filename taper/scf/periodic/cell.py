"""A checked and symmetrised PySCF `Cell`, from a crystal or from the user's own `Cell`."""

from __future__ import annotations

import contextlib
import io
import os
import re
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.data.nist import BOHR
from pyscf.pbc import gto as periodic_gto

from taper.algebra.bits import Array
from taper.errors import InputError
from taper.geometry.rounding import MAX_DEFAULT_TOLERANCE
from taper.geometry.space_group import SymmetricCell, short_basis, symmetric_cell
from taper.inputs.crystals.digits import atoms_last_place, lattice_last_place
from taper.model.inputs import Crystal
from taper.notes import Notes
from taper.options import ScfOptions
from taper.scf.basis import DEFAULT_BASIS, load_basis
from taper.scf.mole import atom_weights, check_positions
from taper.scf.pyscf_private import with_atoms

DEFAULT_VALENCE_BASIS = "gth-szv"

# All in angstrom. The noise of a computed geometry: a move below it is not worth a word.
_NOISE = 1e-7
# A move beyond this may undo a displacement that was meant, whatever the digits say.
_NOTABLE_MOVE = 4e-4
# A symmetry that is missed by less than this is pointed out.
_NEAR_SYMMETRY = 0.01
# No two atoms are closer, and no lattice vector is shorter, than two thirds of the bond of H2.
_SHORTEST = 0.5
# PySCF's lattice sums grow with the cube of the cell and of the atoms' distance from it.
_LONGEST = 200.0

_Shape = tuple[Array, Array, Array]  # the lattice, the coordinates, and a number for each kind of atom


def basis_name(options: ScfOptions) -> str:
    return options.basis or (DEFAULT_VALENCE_BASIS if options.pseudo else DEFAULT_BASIS)


def from_crystal(name: str, crystal: Crystal, options: ScfOptions, notes: Notes) -> tuple[Any, SymmetricCell]:
    unit = BOHR if options.unit == "bohr" else 1.0
    lattice, coordinates = crystal.lattice * unit, crystal.coordinates * unit
    _check_cell(name, lattice, coordinates)
    cell, basis = periodic_gto.Cell(), basis_name(options)
    if options.pseudo is not None:
        cell.pseudo = _load_pseudo(options.pseudo, crystal.symbols)
    cell.basis, cell.ecp = load_basis(basis, crystal.symbols, notes, has_pseudo=options.pseudo is not None)
    if cell.ecp and cell.pseudo:
        raise InputError(f"the basis {basis} has core potentials of its own. Leave out --pseudo")
    kinds = np.array([gto.charge(symbol) for symbol in crystal.symbols])
    places = crystal.last_place * unit, crystal.lattice_last_place * unit
    symmetric = _symmetrised(name, (lattice, coordinates, kinds), places, options, notes)
    return _built(cell, list(crystal.symbols), symmetric), symmetric


def from_cell(name: str, given: Any, options: ScfOptions, notes: Notes) -> tuple[Any, SymmetricCell]:
    cell = given.copy()
    cell.verbose, cell.output = 0, None
    if not cell.natm:  # it has not been built
        try:
            cell.build(dump_input=False, parse_arg=False)
        except (RuntimeError, LookupError, ValueError, TypeError, AttributeError) as error:
            raise InputError(f"{name}: PySCF cannot build it: {' '.join(str(error).split())}") from None
    require_supported(name, cell)
    lattice, coordinates = cell.lattice_vectors() * BOHR, cell.atom_coords() * BOHR
    _check_cell(name, lattice, coordinates)
    unit = BOHR if str(cell.unit).upper().startswith(("B", "AU")) else 1.0
    places = unit * atoms_last_place(lattice / unit, coordinates / unit), unit * lattice_last_place(lattice / unit)
    symmetric = _symmetrised(name, (lattice, coordinates, atom_weights(cell)), places, options, notes)
    cell = with_atoms(cell, range(cell.natm), symmetric.positions @ symmetric.lattice)
    cell.a, cell.fractional, cell.space_group_symmetry = symmetric.lattice, False, False
    return cell, symmetric


def symmetry_as_it_is(name: str, cell: Any, notes: Notes) -> SymmetricCell:
    """The symmetry of the cell of a finished mean field, whose atoms cannot be moved."""
    shape = cell.lattice_vectors() * BOHR, cell.atom_coords() * BOHR, atom_weights(cell)
    exact = symmetric_cell(*shape, 10 * _NOISE)
    _point_out_near_symmetry(name, shape, exact, "Pass the Cell, with symmetry_tolerance", notes)
    return exact


def require_supported(name: str, cell: Any) -> None:
    faults = {
        "it is periodic in fewer than three dimensions. Set dimension=3, with vacuum around it": cell.dimension != 3,
        "it has Cartesian functions. Set cart=False": cell.cart,
        "its interaction is range-separated. Set omega=0": cell.omega,
        "it is charged or has unpaired electrons. Only neutral closed shells are supported": cell.charge or cell.spin,
        "its electron count was set by hand": cell.nelectron != cell.atom_charges().sum() - cell.charge,
    }
    for fault, is_present in faults.items():
        if is_present:
            raise InputError(f"{name}: this cell cannot be used: {fault}")


def _built(cell: Any, labels: list[str], symmetric: SymmetricCell) -> Any:
    cell.atom = list(zip(labels, (symmetric.positions @ symmetric.lattice).tolist(), strict=True))
    cell.a, cell.unit, cell.verbose = symmetric.lattice, "angstrom", 0
    cell.fractional = cell.space_group_symmetry = cell.symmetry = False
    # PySCF prints a warning for left-handed vectors, but the integrals used here are the same in either hand.
    with contextlib.redirect_stderr(io.StringIO()):
        return cell.build(dump_input=False, parse_arg=False)


def _load_pseudo(pseudo: str, symbols: tuple[str, ...]) -> dict[str, Any]:
    """PySCF would evaluate the text of a file, so it sees only names."""
    if not re.fullmatch(r"[\w-]+", pseudo, re.ASCII) or os.path.exists(pseudo):
        raise InputError(f"--pseudo cannot be {pseudo!r}: expected a name in PySCF, such as gth-pade, and no file")
    found = {}
    for element in sorted(set(symbols)):
        try:
            found[element] = periodic_gto.pseudo.load(pseudo, element)
        except (RuntimeError, LookupError, OSError, ValueError):
            raise InputError(
                f"PySCF has no pseudopotential {pseudo!r} for {element}. Choose another, such as --pseudo gth-pade"
            ) from None
    return found


def _check_cell(name: str, lattice: Array, coordinates: Array) -> None:
    check_positions(name, coordinates, None)
    if not abs(lattice).max() < _LONGEST or np.ptp(coordinates, axis=0).max() > _LONGEST:
        raise InputError(f"{name}: the cell or its atoms span more than {_LONGEST:g} angstrom. Check them and the unit")
    is_flat = abs(np.linalg.det(lattice)) < _SHORTEST**3
    if is_flat or np.linalg.norm(short := short_basis(lattice) @ lattice, axis=1).min() < _SHORTEST:
        raise InputError(
            f"{name}: the lattice is flat, or has a vector shorter than {_SHORTEST} angstrom. "
            "Give three independent vectors, with vacuum around a chain or a sheet"
        )
    offsets = (coordinates[:, None] - coordinates) @ np.linalg.inv(short)
    distances = np.linalg.norm((offsets - np.rint(offsets)) @ short, axis=2)
    for second, first in np.argwhere(np.tril(distances < _SHORTEST / 2, -1)):
        raise InputError(
            f"{name}: atom {first} overlaps atom {second} or its periodic image: they are "
            f"{distances[first, second]:.2g} angstrom apart. List each atom of the cell once, in Cartesian coordinates"
        )


def _symmetrised(
    name: str, shape: _Shape, last_places: tuple[float, float], options: ScfOptions, notes: Notes
) -> SymmetricCell:
    """The cell moved onto its symmetry. `last_places` are the last digits of the atoms and of the lattice."""
    # The lattice's digits count only as far as it misses a symmetry of its own. Its atoms may then miss by as much.
    bare = symmetric_cell(shape[0], np.zeros((1, 3)), np.ones(1), min(2 * last_places[1], MAX_DEFAULT_TOLERANCE))
    rounding = min(max(2 * last_places[0], 4 * bare.move, _NOISE), MAX_DEFAULT_TOLERANCE)
    tolerance = rounding if options.symmetry_tolerance is None else options.symmetry_tolerance
    symmetric = symmetric_cell(*shape, min(tolerance, _SHORTEST / 4))
    if symmetric.move > _NOISE:
        tell = notes.warn if symmetric.move > min(rounding, _NOTABLE_MOVE) else notes.remark
        tell(
            f"{name}: atoms or lattice vectors were moved by up to {symmetric.move:.1e} angstrom to make "
            f"{len(symmetric.operations)} operations exact. --symmetry-tolerance 0 keeps them as given"
        )
    if options.symmetry_tolerance is None:
        _point_out_near_symmetry(name, shape, symmetric, "Give --symmetry-tolerance", notes)
    return symmetric


def _point_out_near_symmetry(name: str, shape: _Shape, found: SymmetricCell, remedy: str, notes: Notes) -> None:
    if len((near := symmetric_cell(*shape, _NEAR_SYMMETRY)).operations) > len(found.operations):
        notes.remark(
            f"{name}: the cell has {len(found.operations)} operations, and would have {len(near.operations)} after a "
            f"move of {near.move:.1e} angstrom. {remedy} {_NEAR_SYMMETRY} to use them"
        )
