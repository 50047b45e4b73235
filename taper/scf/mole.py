"""A checked PySCF `Mole` in the standard frame, from a molecule or from the user's own `Mole`."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyscf import gto
from pyscf.data.nist import BOHR

from taper.algebra.bits import Array
from taper.errors import InputError, bad_line
from taper.geometry.neighbours import Placement, guided_geometry
from taper.geometry.rounding import Rounding
from taper.geometry.symmetrise import Geometry, symmetric_geometry
from taper.limits import MAX_ATOMS, MAX_BASIS_FUNCTIONS, require_at_most
from taper.model.electrons import spin_counts
from taper.model.inputs import Molecule
from taper.notes import Notes
from taper.options import ElectronOptions, ScfOptions
from taper.scf.basis import DEFAULT_BASIS, load_basis
from taper.scf.core_functions import elements_without_core
from taper.scf.pyscf_private import core_potentials, nuclear_exponent, quiet_mole, with_atoms

# In angstrom. The shortest bond of all is seven times as long.
_CLOSEST_ATOMS = 0.1
# In angstrom. Beyond this, round-off in the coordinates nears the finest symmetry tolerance.
_FARTHEST_ATOM = 1e6
# In angstrom. Round-off must not decide whether atoms exactly at the least distance are refused.
_DISTANCE_ROUND_OFF = 1e-10
# A coordinate was typed in if it has at most this many decimals, up to the round-off of converting its unit.
_MAX_TYPED_DECIMALS = 8
_CONVERSION_ROUND_OFF = 1e-12
# PySCF's own detection of symmetry overlooks differences in this decimal place.
_PYSCF_DECIMALS = 5


def from_atoms(
    name: str,
    molecule: Molecule,
    electrons: ElectronOptions,
    options: ScfOptions,
    notes: Notes,
    placement: Placement | None = None,
) -> tuple[Any, Geometry]:
    unit_length = BOHR if options.unit == "bohr" else 1.0
    coordinates = np.asarray(molecule.coordinates, float) * unit_length
    check_positions(name, coordinates, molecule.lines)
    mol = gto.Mole(spin=None)
    mol.basis, mol.ecp = load_basis(options.basis or DEFAULT_BASIS, molecule.symbols, notes)
    for element, (replaced, _) in mol.ecp.items():
        if replaced > gto.charge(element):
            raise InputError(f"the core potential of {element} in {options.basis} replaces {replaced} electrons")
    mol.atom = list(zip(molecule.symbols, coordinates.tolist(), strict=True))
    mol.build(dump_input=False, parse_arg=False, verbose=0)
    mol.charge = electrons.charge or 0
    weights = np.array([gto.charge(symbol) for symbol in molecule.symbols], float)
    rounding = Rounding(coordinates, weights, molecule.decimals, unit_length)
    return _symmetrised(name, mol, rounding, electrons.spin, options.symmetry_tolerance, notes, placement)


def from_mole(
    name: str,
    given: Any,
    electrons: ElectronOptions,
    options: ScfOptions,
    notes: Notes,
    placement: Placement | None = None,
) -> tuple[Any, Geometry]:
    mol = quiet_mole(given)
    if not mol.natm:  # it has not been built
        try:
            mol.build(dump_input=False, parse_arg=False)
        except (RuntimeError, LookupError, ValueError) as error:
            raise InputError(f"{name}: PySCF cannot build it: {' '.join(str(error).split())}") from None
    if mol.omega or given.nelectron != mol.atom_charges().sum() - mol.charge:
        raise InputError(f"{name}: its interaction or electron count was set by hand. Pass a mean field made from it")
    if bare := elements_without_core(mol):
        raise InputError(
            f"{name}: its basis has no core functions for {', '.join(bare)}, and it has no core potential there. "
            "Build it with the ecp= or pseudo= that belongs to the basis"
        )
    coordinates = mol.atom_coords() * BOHR
    check_positions(name, coordinates, None)
    spin = electrons.spin if electrons.spin is not None or electrons.charge not in (None, mol.charge) else mol.spin
    mol.charge = mol.charge if electrons.charge is None else electrons.charge
    unit_length = BOHR if str(mol.unit).upper().startswith(("B", "AU")) else 1.0
    decimals = _typed_decimals(coordinates / unit_length)
    if mol.symmetry:
        decimals = _PYSCF_DECIMALS if decimals is None else min(decimals, _PYSCF_DECIMALS)
    rounding = Rounding(coordinates, atom_weights(mol), decimals, unit_length)
    # Programs displace atoms on purpose, as for a finite difference, and a float does not show its trailing zeros.
    tolerance = options.symmetry_tolerance
    return _symmetrised(name, mol, rounding, spin, tolerance, notes, placement, only_rounding=tolerance is None)


def _typed_decimals(coordinates: Array) -> int | None:
    """How many decimals the coordinates were typed with. None if they were computed."""
    for places in range(_MAX_TYPED_DECIMALS + 1):
        if abs(coordinates - coordinates.round(places)).max() < _CONVERSION_ROUND_OFF:
            return places
    return None


def atom_weights(mol: Any) -> Array:
    """A positive weight for each atom, which is equal for atoms that a symmetry may exchange.

    Those have the same element, nucleus, functions and potentials, whatever their labels. The first variant of an
    element weighs its atomic number Z, and further ones Z - 1/4, Z - 3/8, ... Ghost atoms weigh 1/2, 1/4, ...
    """
    kinds = []
    for atom in range(mol.natm):
        shells = [
            (mol.bas_angular(shell), mol.bas_exp(shell).tolist(), mol.bas_ctr_coeff(shell).tolist())
            for shell in mol.atom_shell_ids(atom)
        ]
        nucleus = mol.atom_charge(atom), nuclear_exponent(mol, atom)
        kinds.append((gto.charge(mol.atom_pure_symbol(atom)), repr((nucleus, shells, core_potentials(mol, atom)))))
    variants = {kind: sorted({other for other in kinds if other[0] == kind[0]}) for kind in set(kinds)}
    return np.array([kind[0] + 0.5 ** (variants[kind].index(kind) + 1) - 0.5 * bool(kind[0]) for kind in kinds])


def check_positions(name: str, coordinates: Array, lines: tuple[int, ...] | None) -> None:
    if not len(coordinates):
        raise InputError(f"{name}: there are no atoms")
    require_at_most(len(coordinates), MAX_ATOMS, f"{name}: atoms", "Reduce an FCIDUMP of an active space instead")
    for atom in np.flatnonzero(~(abs(coordinates) < _FARTHEST_ATOM).all(axis=1)):
        raise bad_line(name, lines[atom] if lines else None, f"atom {atom} has a coordinate that is out of range")
    distances = np.linalg.norm(coordinates[:, None] - coordinates, axis=2)
    for second, first in np.argwhere(np.tril(distances < _CLOSEST_ATOMS - _DISTANCE_ROUND_OFF, -1)):
        raise bad_line(
            name,
            lines[second] if lines else None,
            f"atoms {first} and {second} overlap: they are {distances[first, second]:.2g} angstrom apart, "
            f"and {_CLOSEST_ATOMS} is the least. Check the coordinates and their unit",
        )


def _symmetrised(
    name: str,
    mol: Any,
    rounding: Rounding,
    spin: int | None,
    tolerance: float | None,
    notes: Notes,
    placement: Placement | None,
    *,
    only_rounding: bool = False,
) -> tuple[Any, Geometry]:
    charge, coordinates = mol.charge, rounding.coordinates
    tolerance = rounding.tolerance if tolerance is None else tolerance
    # Sizes are checked first, since the search for symmetry is slow for the largest molecules.
    require_at_most(mol.nao, MAX_BASIS_FUNCTIONS, f"{name}: basis functions", "Choose a smaller basis")
    total = int(mol.atom_charges().sum()) - charge
    if total < 1:
        raise InputError(f"{name}: charge {charge} leaves no electrons; the neutral molecule has {total + charge}")
    alpha, beta = spin_counts(name, total, spin, mol.nao)
    distances = np.linalg.norm(coordinates[:, None] - coordinates, axis=2)
    if tolerance > (limit := distances[distances > 0].min(initial=np.inf) / 4):
        raise InputError(
            f"--symmetry-tolerance {tolerance:g} is too large to tell the atoms of {name} apart. "
            f"Give at most {limit:.2g} angstrom"
        )
    if placement is None:
        geometry = symmetric_geometry(
            coordinates, rounding.weights, tolerance, notes, rounding, only_rounding=only_rounding
        )
    else:
        require_same_atoms(name, mol, placement)
        geometry = guided_geometry(rounding, tolerance, placement, notes)
    mol = with_atoms(mol, geometry.atoms, geometry.points)
    mol.charge, mol.spin, mol.nelectron = charge, alpha - beta, None
    return mol, geometry


def require_same_atoms(name: str, mol: Any, placement: Placement) -> None:
    own = tuple(mol.atom_pure_symbol(atom) for atom in range(mol.natm))
    if own != placement.symbols:
        raise InputError(f"{name} cannot follow {placement.name}: it must have the same atoms, in the same order")


def is_as_named(mol: Any) -> bool:
    """Whether a `Mole` has the functions that its `basis` names, which PySCF's own helpers may have changed."""
    named = quiet_mole(mol)
    try:
        named.build(dump_input=False, parse_arg=False, symmetry=False)
    except (RuntimeError, LookupError, ValueError):
        return False
    return named.nao == mol.nao and bool(
        np.allclose(named.intor("int1e_kin").diagonal(), mol.intor("int1e_kin").diagonal())
    )
