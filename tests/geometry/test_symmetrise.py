import re

import numpy as np
import pytest
from pyscf import gto, symm
from scipy.spatial.transform import Rotation

from taper.geometry.groups import GROUPS, character
from taper.geometry.rounding import default_tolerance
from taper.geometry.symmetrise import symmetric_geometry
from taper.notes import Notes
from tests.support.molecules import GOLDEN, SHAPES, atoms, build, cyclic, disguised, molecule, ring

WATER = SHAPES["C2v"][1]


def geometry_of(given, tolerance=None):
    notes = Notes()
    weights = np.array([gto.charge(symbol) for symbol in given.symbols], float)
    tolerance = default_tolerance(given.decimals, 1) if tolerance is None else tolerance
    return symmetric_geometry(given.coordinates, weights, tolerance, notes), notes


@pytest.mark.parametrize("name", SHAPES)
def test_group_and_standard_frame_depend_on_the_molecule_alone(name):
    subgroup, rows = SHAPES[name]
    standard, _ = geometry_of(molecule(rows))
    for decimals in range(3, 11):
        given = disguised(rows, decimals, decimals)
        geometry, notes = geometry_of(given)
        assert (geometry.full_group, geometry.group.name, notes.warnings) == (name, subgroup, [])
        assert np.allclose(geometry.points, standard.points, rtol=0, atol=3 * 10.0**-decimals)
        assert np.linalg.norm(geometry.user_coordinates - given.coordinates, axis=1).max() < 2 * 10.0**-decimals
        assert np.allclose(geometry.axes @ geometry.axes.T, np.eye(3)) and np.linalg.det(geometry.axes) > 0
        for operation in range(geometry.group.order):
            images = geometry.points * geometry.group.signs(operation)
            assert np.linalg.norm(images[:, None] - geometry.points, axis=2).min(axis=1).max() < 1e-12


@pytest.mark.parametrize("name", SHAPES)
def test_the_names_of_the_sample_shapes_are_pyscfs(name):
    """In about half of all orientations, round-off makes PySCF miss the axis of a planar ring of odd order."""
    is_odd_ring = name in ("C3h", "D3h", "D5h")
    turns = Rotation.random(24 if is_odd_ring else 1, random_state=0).as_matrix()
    found = {symm.detect_symm([(atom, turn @ place) for atom, place in SHAPES[name][1]])[0] for turn in turns}
    assert found - ({"Cs", "C2v"} if is_odd_ring else set()) == {name}


def test_buckminsterfullerene():
    vertices = ([0, 1, 3 * GOLDEN], [1, 2 + GOLDEN, 2 * GOLDEN], [GOLDEN, 2, GOLDEN**3])
    rows = [atom for vertex in vertices for atom in cyclic("C", 0.7 * np.array(vertex))]
    geometry, _ = geometry_of(disguised(rows, 0, 4))
    assert (len(rows), geometry.full_group, len(geometry.matrices)) == (60, "Ih", 120)


@pytest.mark.parametrize("group", GROUPS.values(), ids=GROUPS)
def test_character_tables_are_pyscfs(group):
    spelled = {"E": "E", "i": "inversion", "sx": "sigma(yz)", "sy": "sigma(xz)", "sz": "sigma(xy)"}
    columns = [spelled.get(name, f"C2({name[-1]})") for name in symm.param.OPERATOR_TABLE[group.name]]
    operations = {"E": 0} | group.point_group(np.zeros((2, 0), int)).operations
    for irrep, *characters in symm.param.CHARACTER_TABLE[group.name]:
        number = symm.param.IRREP_ID_TABLE[group.name][irrep]
        assert group.irreps[number] == irrep
        assert [character(number, operations[column]) for column in columns] == characters


@pytest.mark.parametrize(
    ("rows", "axes"),
    [
        (WATER, "xyz"),
        (atoms("C .67 0 0; C -.67 0 0; H 1.23 .92 0; H 1.23 -.92 0; H -1.23 .92 0; H -1.23 -.92 0"), "zyx"),
        (ring("C", 6, 1.39, turn=1.5) + ring("H", 6, 2.48, turn=1.5), "xyz"),
        (ring("H", 4, 1.0, turn=0) + atoms("Be 0 0 0; He 0 0 2; He 0 0 -2"), "??z"),
        (atoms("C 0 0 0; O 1.1 0 0"), "??x"),
    ],
)
def test_axes_follow_mulliken(rows, axes):
    geometry, _ = geometry_of(molecule(rows))
    for axis, wanted in zip(geometry.axes, axes, strict=True):
        assert wanted == "?" or abs(axis["xyz".index(wanted)]) == pytest.approx(1)


def test_a_deliberate_distortion_stays_and_the_suggested_tolerance_removes_it():
    given = disguised([*WATER[:2], ("H", WATER[2][1] + [0, 4e-4, 0])], 0, 8)
    geometry, notes = geometry_of(given)
    assert geometry.group.name == "Cs"
    assert np.allclose(geometry.user_coordinates, given.coordinates, rtol=0, atol=1e-7)
    suggested = float(re.search(r"--symmetry-tolerance (\S+) would remove 1 more qubit", notes.warnings[0])[1])
    geometry, notes = geometry_of(given, suggested)
    assert suggested < 4e-4 and geometry.group.name == "C2v" and "largest move" in notes.remarks[0]


def test_zero_tolerance_moves_nothing_but_finds_exact_symmetry():
    rounded = disguised(SHAPES["Td"][1], 0, 4)
    geometry, notes = geometry_of(rounded, 0)
    assert geometry.group.name == "C1" and notes == Notes()
    assert np.allclose(geometry.user_coordinates, rounded.coordinates, rtol=0, atol=1e-13)
    assert geometry_of(disguised(SHAPES["Td"][1], 0), 0)[0].full_group == "Td"


@pytest.mark.parametrize("name", ["Td", "D6h", "C3v", "Dooh"])
def test_no_atom_moves_further_than_the_tolerance(name):
    exact = molecule(SHAPES[name][1])
    noisy = exact.coordinates + np.random.default_rng(0).normal(scale=3e-4, size=exact.coordinates.shape)
    orders = []
    for tolerance in np.linspace(1e-4, 1.5e-3, 8):
        geometry, _ = geometry_of(molecule(list(zip(exact.symbols, noisy, strict=True))), tolerance)
        assert np.linalg.norm(geometry.user_coordinates - noisy, axis=1).max() <= tolerance
        orders.append(geometry.group.order)
    assert orders == sorted(orders) and orders[0] < orders[-1]


def test_the_default_tolerance_is_capped_and_minds_the_unit():
    assert default_tolerance(1, 1) == default_tolerance(3, 1) == 2e-3
    lopsided = molecule("H 0 0 -2; Be 0 0 0; H 0 0 2.0008", 4)
    assert build(lopsided, unit="bohr")[0].point_group.name == "C2v"
    assert build(lopsided, unit="bohr", symmetry_tolerance=2e-4)[0].point_group.name == "D2h"
