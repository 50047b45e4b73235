"""The numbers of operations are the orders of the point groups, times the centrings of the cell."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from taper.geometry.space_group import cartesian_rotation, fits_mesh, symmetric_cell
from taper.geometry.space_names import describe

FCC = (1 - np.eye(3)) / 2
HEXAGONAL = np.array([[1, 0, 0], [-0.5, 0.75**0.5, 0], [0, 0, 1.62]])
CRYSTALS = {
    "CsCl": (4.123 * np.eye(3), [[0, 0, 0], [0.5, 0.5, 0.5]], [1, 2], 48),
    "diamond": (3.567 * FCC, [[0, 0, 0], [0.25, 0.25, 0.25]], [1, 1], 48),
    "zinc blende": (5.4 * FCC, [[0, 0, 0], [0.25, 0.25, 0.25]], [1, 2], 24),
    "conventional fcc": (4 * np.eye(3), [[0, 0, 0], *FCC], [1] * 4, 192),
    "hcp": (3.2 * HEXAGONAL, [[1 / 3, 2 / 3, 0.25], [2 / 3, 1 / 3, 0.75]], [1, 1], 24),
    "wurtzite": (
        3.2 * HEXAGONAL,
        [[1 / 3, 2 / 3, 0], [2 / 3, 1 / 3, 0.5], [1 / 3, 2 / 3, 0.38], [2 / 3, 1 / 3, 0.88]],
        [1, 1, 2, 2],
        12,
    ),
    "triclinic": (np.array([[3, 0, 0], [0.4, 3.5, 0], [0.7, 0.2, 4]]), [[0, 0, 0], [0.2, 0.3, 0.4]], [1, 2], 1),
}


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sampled_from(list(CRYSTALS)), st.integers(0, 1000))
def test_any_origin_orientation_and_basis_with_rounded_coordinates(name, seed):
    lattice, positions, kinds, order = CRYSTALS[name]
    rng = np.random.default_rng(seed)
    lattice = lattice @ Rotation.random(random_state=seed).as_matrix()
    coordinates = ((positions + rng.random(3)).round(4) + rng.integers(-1, 2, (len(kinds), 3))) @ lattice
    skewed = (np.eye(3) + np.triu(rng.integers(-2, 3, (3, 3)), 1)) @ lattice
    cell = symmetric_cell(skewed.round(5), coordinates, np.array(kinds), 1e-3)
    assert len(cell.operations) == order
    assert abs(cell.positions @ cell.lattice - coordinates).max() < 1e-3
    for operation in cell.operations:
        turn = cartesian_rotation(cell.lattice, operation.rotation)
        np.testing.assert_allclose(turn @ turn.T, np.eye(3), atol=1e-10)
        offsets = (cell.positions @ operation.rotation + operation.shift)[:, None] - cell.positions
        coincide = abs(offsets - np.rint(offsets)).max(axis=2) < 1e-10
        assert (coincide & np.equal.outer(kinds, kinds)).any(axis=1).all()


def test_a_displacement_beyond_the_tolerance_stays():
    coordinates = np.array([[0, 0, 0], [2, 2, 2.01]])
    cell = symmetric_cell(4 * np.eye(3), coordinates, np.array([1, 2]), 2e-3)
    assert len(cell.operations) == 8  # C4v
    np.testing.assert_allclose(cell.positions @ cell.lattice, coordinates, atol=1e-12)


@pytest.mark.parametrize(("kmesh", "order"), [((2, 2, 2), 48), ((2, 2, 1), 16), ((3, 2, 1), 8)])
def test_a_mesh_keeps_the_rotations_of_its_supercell(kmesh, order):
    cell = symmetric_cell(4 * np.eye(3), np.zeros((1, 3)), np.ones(1), 0)
    assert sum(fits_mesh(each, np.array(kmesh)) for each in cell.operations) == order


@pytest.mark.parametrize(
    ("rotation", "shift", "name"),
    [
        (np.diag([1, 1, 1]), [1, 0, 0], "half translation along a1"),
        (np.diag([1, 1, 1]), [1, 1, 0], "half translation along a1 + a2"),
        (np.diag([1, 1, 1]), [0.5, 0.5, 0], "translation by 1/2 a1 + 1/2 a2"),
        (np.diag([-1, -1, -1]), [2, 0, 0], "inversion"),
        (np.diag([-1, -1, -1]), [0.25, 0.25, 0.25], "inversion at (0.125 0.125 0.125)"),
        (np.diag([-1, 1, 1]), [1, 0, 0], "mirror (1 0 0) at (0.5 0 0)"),
        (np.diag([-1, 1, 1]), [0, 0.5, 0], "glide (1 0 0) by 1/2 a2"),
        (np.diag([-1, -1, 1]), [0, 0, 0.5], "screw C2 [0 0 1] by 1/2 a3"),
        (np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1]]), [0, 0, 0], "mirror (1 -1 0)"),
        (np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]), [0, 0, 0], "C4 [0 0 1]"),
        (np.array([[0, 1, 0], [-1, 0, 0], [0, 0, -1]]), [0, 0, 0], "S4 [0 0 1]"),
    ],
)
def test_names(rotation, shift, name):
    assert describe(rotation, np.array(shift, float), np.array([2, 2, 2]))[1] == name
