"""The SCF is the lowest stable one, in the subgroup of lowest energy. PySCF is the judge."""

import numpy as np
import pytest
from pyscf import fci, gto, scf

from taper.geometry.subgroups import other_subgroups
from taper.geometry.symmetrise import symmetric_geometry
from taper.notes import Notes
from taper.scf import solver
from tests.support.molecules import SHAPES, atoms, build, disguised, exact_state, molecule, plain_scf, ring

SQUARE = atoms("H .6 .6 0; H -.6 .6 0; H .6 -.6 0; H -.6 -.6 0")


def water(length):
    y, z = length * np.sin(np.radians(52.25)), length * np.cos(np.radians(52.25))
    return f"O 0 0 0; H 0 {y} {z}; H 0 {-y} {z}"


def is_stable_for_pyscf(problem):
    """Against all real rotations of the restricted orbitals, also those that break the point group."""
    field = scf.RHF(problem.space.mol)
    field.mo_coeff, field.mo_occ = problem.space.mo_coeff[0], problem.occupation.sum(axis=0).astype(float)
    assert field.energy_tot() == pytest.approx(problem.origin.scf_energy, abs=1e-8)
    gradient, hessian, _ = field.newton().gen_g_hop(field.mo_coeff, field.mo_occ)
    return np.linalg.eigvalsh([hessian(row) for row in np.eye(len(gradient))])[0] > -1e-5


# The energies are the lowest that PySCF reaches without symmetry from three guesses, following each instability.
@pytest.mark.parametrize(
    ("rows", "energy"),
    [
        ("Li 0 0 0; F 0 0 6.4", -106.671960),
        ("Li 0 0 0; F 0 0 7.2", -106.662718),
        (water(2.6), -75.439358),
        (water(3.0), -75.416015),
        ("Ti 0 0 0; O 0 0 1.62", -923.082128),
    ],
)
def test_stretched_bonds_get_the_lowest_stable_solution_wherever_they_lie(rows, energy):
    moved = build(disguised(atoms(rows), 1), basis="6-31g")[0]
    problem, notes = build(rows, basis="6-31g", orbitals=list(range(moved.integrals.num_orbitals)))  # for the remarks
    assert problem.origin.scf_energy == pytest.approx(energy, abs=1e-6)
    assert np.allclose(moved.integrals.one_body[0], problem.integrals.one_body[0], rtol=0, atol=1e-8)
    assert is_stable_for_pyscf(problem) and not any("mean field" in remark for remark in notes.remarks)


def test_a_lower_solution_that_breaks_the_point_group_is_named_and_not_taken():
    problem, notes = build("N 0 0 0; N 0 0 1.6", basis="6-31g")
    assert not is_stable_for_pyscf(problem)
    assert problem.point_group.name == "D2h" and not notes.remarks
    assert "would cost qubits" in build("N 0 0 0; N 0 0 1.6", basis="6-31g", active=(6, 6))[1].remarks[0]


@pytest.mark.parametrize("seed", [0, 1])
def test_the_square_gets_the_subgroup_that_holds_its_ground_state(seed):
    problem, notes = build(disguised(SQUARE, seed))
    assert exact_state(problem)[0] == pytest.approx(fci.FCI(plain_scf(SQUARE)).kernel()[0], abs=1e-8)
    labels, count = problem.point_group.orbital_irreps[0], problem.integrals.num_orbitals
    in_sector = fci.direct_spin1_symm.FCI().kernel(
        problem.integrals.one_body[0], problem.integrals.two_body[0], count, (2, 2), orbsym=labels, wfnsym=0
    )
    assert in_sector[0] + problem.integrals.constant == pytest.approx(-1.967550, abs=1e-6)
    assert "inequivalent subgroups" in notes.remarks[0]
    assert np.allclose(problem.integrals.two_body[0], build(SQUARE)[0].integrals.two_body[0], rtol=0, atol=1e-8)


def test_cyclobutadiene_gets_the_lower_of_its_two_closed_shells():
    rows = ring("C", 4, 1.02) + ring("H", 4, 2.1)
    turned = ring("C", 4, 1.02, turn=0.5) + ring("H", 4, 2.1, turn=0.5)
    field = plain_scf(turned)
    for _ in range(2):
        field.kernel(field.make_rdm1(field.stability()[0], field.mo_occ))
    chosen, standard = (build(rows, active=(4, 4), **each)[0].origin.scf_energy for each in ({}, {"irrep": "Ag"}))
    assert chosen == pytest.approx(field.e_tot, abs=1e-7) and chosen < standard - 0.01


def test_a_named_irrep_and_a_degenerate_state_keep_the_standard_axes():
    assert np.allclose(np.sort(abs(build(SQUARE, irrep="B1g")[0].point_group.axes[1])), [0, 0.5**0.5, 0.5**0.5])
    assert build(SHAPES["Td"][1], charge=1)[0].point_group.name == "D2"


def test_a_closed_shell_with_the_full_symmetry_is_solved_once(monkeypatch):
    made, create = [], solver.adapted_mean_field
    monkeypatch.setattr(solver, "adapted_mean_field", lambda *args: made.append(args) or create(*args))
    build(SHAPES["Td"][1])
    assert len(made) == 1


@pytest.mark.parametrize("name", SHAPES)
def test_the_kinds_of_largest_subgroups(name):
    given = molecule(SHAPES[name][1])
    weights = np.array([gto.charge(symbol) for symbol in given.symbols], float)
    geometry = symmetric_geometry(given.coordinates, weights, 1e-7, Notes())
    others = other_subgroups(geometry)
    expected = {"Td": ["C2v"], "D2d": ["C2v"], "D4d": ["C2v"], "C4v": ["C2v"], "Oh": ["D2h"]}
    assert [each.group.name for each in others] == expected.get(name, [])
    for other in others:
        assert np.allclose(other.user_coordinates, given.coordinates)
        for operation in range(other.group.order):
            images = other.points * other.group.signs(operation)
            assert np.linalg.norm(images[:, None] - other.points, axis=2).min(axis=1).max() < 1e-12


@pytest.mark.parametrize("basis", ["sto-3g", "6-31g", "cc-pvdz"])
@pytest.mark.parametrize("rows", ["C 0 0 0; C 0 0 1.243", "C 0 0 0; N 0 0 1.172", "B 0 0 0; N 0 0 1.281"])
def test_no_warning_of_a_rival_irrep_where_there_is_none(rows, basis):
    problem, notes = build(rows, basis=basis, frozen_core=True)
    assert not notes.warnings
    assert not np.bitwise_xor.reduce(problem.point_group.orbital_irreps[problem.occupation])  # a Sigma+ state
