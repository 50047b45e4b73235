"""Round-off must change no label, no order and no coefficient by more than 1e-8."""

import numpy as np
import pytest
from pyscf import scf

import taper
from taper.scf import adapted_scf
from tests.support.molecules import SHAPES, atoms, build, disguised, molecule, ring

pytestmark = pytest.mark.filterwarnings("ignore::taper.TaperWarning")

CASES = {
    "diffuse": (atoms("H 0 0 0; H 0 0 .74"), {"basis": "6-311g"}),
    "radical": (atoms("O 0 0 0; H 0 0 .97"), {}),
    "stretched": (atoms("O 0 0 0; O 0 0 2.2"), {"spin": 2, "frozen_core": True}),
    "cubic": (SHAPES["Td"][1], {"charge": 1, "frozen_core": True}),
    "ring": (ring("H", 4, 1.5), {"scf": "uhf"}),
    # A partly filled d shell, with two of its orbitals in one irrep.
    "atom": (atoms("Fe 0 0 0"), {"spin": 4, "active": (8, 6)}),
    # Plain DIIS is chaotic here.
    "dissociated": (atoms("N 0 0 0; O 0 0 3"), {"scf": "uhf", "frozen_core": True}),
}


def reduced(path, given, options):
    rows = [
        f"{symbol} {x:.17f} {y:.17f} {z:.17f}"
        for symbol, (x, y, z) in zip(given.symbols, given.coordinates, strict=True)
    ]
    path.write_text("\n".join([str(len(rows)), "", *rows, ""]))
    return taper.reduce(path, **options)


def add_round_off(monkeypatch):
    """Stands for another machine: noise in the last digits of the integrals, and too little memory to store them."""
    exact = scf.hf.get_hcore

    def noisy(mol):
        noise = np.random.default_rng(4).normal(scale=1e-14, size=(mol.nao, mol.nao))
        return exact(mol) + noise + noise.T

    monkeypatch.setattr(scf.hf, "get_hcore", noisy)
    monkeypatch.setattr(adapted_scf, "stores_integrals", lambda num_functions: num_functions > 9)  # direct is slow


@pytest.mark.parametrize("name", CASES)
def test_moving_a_molecule_and_adding_round_off_changes_no_term(name, tmp_path, monkeypatch):
    rows, options = CASES[name]
    plain = reduced(tmp_path / "molecule.xyz", molecule(rows), options)
    add_round_off(monkeypatch)
    moved = reduced(tmp_path / "molecule.xyz", disguised(rows, 0), options)
    (labels, coefficients), (moved_labels, moved_coefficients) = (
        zip(*result.terms, strict=True) for result in (plain, moved)
    )
    assert moved_labels == labels and moved.warnings == plain.warnings
    assert np.allclose(moved_coefficients, coefficients, rtol=0, atol=1e-8)


@pytest.mark.parametrize("rows", [ring("H", 6, 1.0), SHAPES["C3v"][1], atoms("H 0 0 0; H .5 .5 0")])
def test_a_shift_does_not_choose_among_equivalent_axes(rows):
    axes = build(rows)[0].point_group.axes
    for shift in np.random.default_rng(0).uniform(-3, 3, (5, 3)):
        assert np.allclose(build([(symbol, place + shift) for symbol, place in rows])[0].point_group.axes, axes)


def test_a_move_of_exactly_the_tolerance_is_allowed_wherever_the_molecule_lies():
    for shift in np.arange(8) * 0.37:
        rows = [(symbol, place + shift) for symbol, place in atoms("H 0 0 -1; He 0 0 .002; H 0 0 1")]
        assert build(rows, symmetry_tolerance=1e-3)[0].point_group.name == "D2h"
