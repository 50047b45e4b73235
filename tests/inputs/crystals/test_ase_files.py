import numpy as np
import pytest
from ase.build import bulk
from ase.io import write

from taper.errors import InputError
from taper.model.inputs import Molecule
from taper.notes import Notes
from tests.support.crystals import cif, symmetry_of
from tests.support.reading import read

POSCAR = "LiH\n4.0\n0 0.5 0.5\n0.5 0 0.5\n0.5 0.5 0\nLi H\n1 1\nDirect\n0 0 0\n0.5 0.5 0.5\n"
XYZ = '2\nLattice="0 2 2 2 0 2 2 2 0" pbc="T T T"\nLi 0 0 0\nH 2 2 2\n'
SPEC = 'lattice = [[0, "h", "h"], ["h", 0, "h"], ["h", "h", 0]]\natoms = "Li 0 0 0; H h h h"\n[variables]\nh = 2\n'
SCALED = (
    'lattice = "0 0.5 0.5; 0.5 0 0.5; 0.5 0.5 0"\nlattice_constant = 4\nfractional = true\n'
    'atoms = "Li 0 0 0; H 0.5 0.5 0.5"\n'
)


@pytest.mark.parametrize("text", [POSCAR, XYZ, SPEC, SCALED])
def test_every_form_gives_the_same_cell(text):
    crystal = read(text, kmesh="2,2,2").content
    assert crystal.symbols == ("Li", "H")
    np.testing.assert_allclose(crystal.lattice, 2 - 2 * np.eye(3))
    np.testing.assert_allclose(crystal.coordinates, [[0, 0, 0], [2, 2, 2]])


@pytest.mark.parametrize("format", ["cif", "vasp", "extxyz"])
def test_what_ase_writes_keeps_its_symmetry(format, tmp_path):
    atoms = bulk("BeO", "wurtzite", a=2.698, c=4.38, u=0.378)
    write(tmp_path / "cell", atoms, format=format)
    cell = symmetry_of((tmp_path / "cell").read_text(), notes := Notes())
    assert len(cell.operations) == 12 and not notes.warnings
    np.testing.assert_allclose(cell.lattice, atoms.cell, atol=1e-6)


def test_a_move_beyond_the_digits_is_asked_for_and_warned_of():
    text = POSCAR.replace("0.5 0.5 0.5", "0.50000 0.50000 0.50011")
    assert len(symmetry_of(text, notes := Notes()).operations) == 4
    assert "would have 48" in notes.remarks[0]
    assert len(symmetry_of(text, notes, symmetry_tolerance=0.01).operations) == 48
    assert "were moved" in notes.warnings[0]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (XYZ.replace("T T T", "T T F"), "not periodic"),
    ],
)
def test_doubts(text, warning):
    read(text, notes=(notes := Notes()), kmesh="1,1,1")
    assert warning in notes.warnings[0]


def test_without_a_mesh_xyz_is_a_molecule_and_other_files_are_refused():
    assert isinstance(read(XYZ, notes=(notes := Notes())).content, Molecule)
    assert "ignored without --kmesh" in notes.warnings[0]
    for text in (POSCAR, cif("Mg1 0 0 0")):
        with pytest.raises(InputError, match="Give its mesh"):
            read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (POSCAR.replace("Li H\n", ""), "elements are not named"),
        (POSCAR + "0.1 0.2 0.3\n", "more positions"),
        (POSCAR.removesuffix("0.5 0.5 0.5\n"), "cut off"),
        (POSCAR.replace("0.5 0.5 0.5", "1 0 0"), "periodic image"),
        ("2\nwater\nH 0 0 0\nH 0 0 1\n", "has no cell"),
        (XYZ.replace("2 2 0", "0 0 0"), "flat"),
        ('lattice = [1, 2, 3]\natoms = "He 0 0 0"\n', "three vectors"),
        ('fractional = true\natoms = "He 0 0 0"\n', "no lattice"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        symmetry_of(text, Notes())
