import itertools
import re

import numpy as np
import pytest

from taper.errors import InputError
from taper.inputs.read import read_input
from taper.notes import Notes
from taper.options import Options
from tests.support.decks import ATOMS, WATER, ZMATRIX, assert_plain_water, distances, each_row, orca
from tests.support.reading import read
from tests.support.running import quietly


@pytest.mark.parametrize(
    "text",
    [
        orca(),
        orca("RKS B3LYP D3BJ def2/J RIJCOSX Opt # def2-SVP # 6-31G", blocks="%pal nprocs 2 end\n# ! CPCM"),
        orca("HF def2-SVP", blocks='%basis\n Basis "6-31G"\n AuxJ "def2/J"\n NewAuxJGTO H "def2/J" end\nend'),
        orca().replace("* xyz", "*XYZ").replace("\n*\n", " *"),
        orca(atoms=each_row("{0}(1) {1}$ {2} {3} M = 2.0") + "DA 1 1 1\n"),
        orca(atoms=ZMATRIX, opening="gzmt 0 1"),
        orca(atoms="O 0 0 0 0 0 0\nH 1 0 0 0.96 0 0\nH 1 2 0 0.96 104.5 0\n", opening="int 0 1"),
        orca(atoms="O\nH 1 {R}\nH 1 {r} 2 {A}\n", opening="gzmt 0 1", blocks="%paras R = 0.96\n A 104.5\nend"),
        f"! 6-31G\n%coords\n CTyp xyz\n Charge 0\n Mult 1\n Units Angs\n coords\n{ATOMS} end\nend\n",
    ],
    ids=itertools.count(),
)
def test_forms_of_water(text):
    assert_plain_water(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (orca("6-31G CPCM(water)"), "line 1: .* a solvent"),
        (orca(blocks="%cpcm smd true end"), "line 2: .* a solvent"),
        (orca(blocks="%scf\n EField 0, 0, 0.01\nend"), "external field"),
        (orca(blocks='%pointcharges "a.pc"'), "point charges"),
        (orca(atoms=ATOMS + "Q -0.8 3 0 0\n"), "point charges"),
        (orca(atoms=ATOMS + "Na> 1.0 3 0 0\n"), "embedding"),
        (orca(atoms=ATOMS + "O : 3 0 0\nH: 4 0 0\n"), "ghost atoms"),
        (orca("6-31G ZORA"), "relativistic"),
        (orca("r2SCAN-3c"), "no basis"),
        (orca(atoms=ZMATRIX.replace("104.5", "{a}"), opening="gzmt 0 1", blocks="%paras a=104.5,120,4 end"), "scan"),
    ],
    ids=itertools.count(),
)
def test_what_is_left_out_is_warned_of(text, warning):
    molecule = read(text, notes=(notes := Notes())).content
    np.testing.assert_allclose(distances(molecule.coordinates), WATER, atol=1e-7)
    assert any(re.search(warning, each) for each in notes.warnings)


def test_orca_xyzfile(tmp_path):
    (deck := tmp_path / "job.inp").write_text("! HF 6-31G\n* xyzfile 1 2 Water.xyz\n")
    with pytest.raises(InputError, match=r"line 2: .*'Water.xyz', which is not beside it"):
        read_input(deck, Options(), Notes())
    (tmp_path / "Water.xyz").write_text(f"1\n\nHe 0 0 0\n3\ncharge=0 mult=1\n{ATOMS}")
    found = read_input(deck, Options(frame=1), Notes())
    assert (found.content.symbols, found.settings) == (
        ("O", "H", "H"),
        Options(basis="6-31g", charge=1, spin=1, multiplicity=2),
    )
    assert found.linked_sha256


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (orca()[:-2], "line 3: .* cut off"),
        (orca(opening="xyz"), "lacks the charge and multiplicity"),
        (orca(atoms="H 0 0 0 Z = 1.5\n"), "nuclear charge"),
        (orca(atoms="H 0 0\n"), "line 4: .* number of columns"),
        (orca(atoms="H 0 0 {r+1}\n"), "not evaluated"),
        (orca() * 2, "second geometry"),
        ("! HF\n%pal nprocs 2 end\n", "no geometry"),
    ],
    ids=itertools.count(),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("block", ["%coords Units Bohrs end\n", "%coords\n  units = bohrs\nend\n"])
def test_a_coords_block_may_hold_only_the_unit(block, tmp_path):
    atoms = "* xyz 0 1\nH 0 0 0\nH 0 0 1.4\n*\n"
    for text in (block + atoms, atoms + block):
        (deck := tmp_path / "h2.inp").write_text(f"! HF STO-3G\n{text}")
        assert quietly(deck).reference.energy == pytest.approx(-1.116714, abs=1e-6)  # Szabo and Ostlund
    with pytest.raises(InputError, match="second geometry"):
        read(f"! HF STO-3G\n%coords Charge 1 end\n{atoms}")
