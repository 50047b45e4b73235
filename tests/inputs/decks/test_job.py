import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import gto

from taper.errors import ComputationError, InputError
from taper.inputs.decks.job import pyscf_basis_name
from taper.inputs.read import read_frames
from taper.notes import Notes
from taper.options import Options
from tests.support.decks import ATOMS, distances, gaussian, orca
from tests.support.reading import read


@given(st.floats(20, 160), st.floats(-170, 170))
def test_internal_coordinates_have_the_shape_and_hand_of_pyscf(angle, dihedral):
    rows = f"O\nO 1 1.45\nH 1 0.97 2 100.0\nH 2 0.96 1 {angle:.6f} 3 {dihedral:.6f}\n"
    internal = f"O 0 0 0 0 0 0\nO 1 0 0 1.45 0 0\nH 1 2 0 0.97 100 0\nH 2 1 3 0.96 {angle:.6f} {dihedral:.6f}\n"
    theirs = np.array([position for _, position in gto.from_zmatrix(rows)])
    for text in (gaussian(atoms=rows), orca(atoms=internal, opening="int 0 1")):
        ours = read(text).content.coordinates
        np.testing.assert_allclose(distances(ours), distances(theirs), atol=1e-6)
        assert np.linalg.det(ours[1:]) == pytest.approx(np.linalg.det(theirs[1:]), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (gaussian("uhf/cc-pVDZ units=au", state="1 2"), {"basis": "cc-pvdz", "scf": "uhf", "unit": "bohr"}),
        (gaussian("ROB3LYP/Def2TZVP", state="+1 2"), {"basis": "def2tzvp", "scf": "rohf"}),
        (gaussian("hf/6-31+G(d,p) 5d unit(bohr)", state="1 2 1 2 0 1"), {"basis": "6-31+g**", "unit": "bohr"}),
        (gaussian("ump2 6-311G(2df,2p)", state="1 2"), {"basis": "6-311g(2df,2p)", "scf": "uhf"}),
        (gaussian("hf opt", state="1 2"), {}),
        (orca("UKS PBE def2-SVP Bohrs", opening="xyz 1 2"), {"basis": "def2-svp", "scf": "uhf", "unit": "bohr"}),
        (orca("6-31G*", opening="xyz +1 2", blocks="%scf HFTyp ROHF end"), {"basis": "6-31g*", "scf": "rohf"}),
        (f"!pc-1\n%coords Charge=1; Mult 2\nUnits Bohrs coords\n{ATOMS}end end", {"basis": "pc-1", "unit": "bohr"}),
    ],
    ids=itertools.count(),
)
def test_settings(text, settings):
    assert read(text, notes=(notes := Notes())).settings == Options(charge=1, spin=1, multiplicity=2, **settings)
    assert not notes.warnings


def test_flags_override_a_deck():
    text = gaussian("uhf/gen units=au", state="1 2")
    assert not read(text, basis="sto-3g", charge=0, spin=0, unit="angstrom", scf="rhf").settings.given()
    found = read(text, notes=(notes := Notes()), basis="sto-3g", charge=0)
    assert found.settings.spin is None and "another charge" in notes.remarks[0]


@pytest.mark.parametrize(
    ("name", "functions"),
    [("6-31G(d)", 14), ("6-311++G(3df,3pd)", 39), ("6-31G(2d,p)", 19), ("aug-cc-pVDZ", 23), ("DGDZVP", 14)],
)
def test_basis_names_give_the_published_sizes(name, functions):
    assert gto.M(atom="O", basis=pyscf_basis_name(name)).nao == functions


@pytest.mark.parametrize(
    "text",
    [
        gaussian("hf/gen", rest="O 0\n6-31G\n****\nH 0\nSTO-3G\n****\n"),
        gaussian("hf/gen", rest="O H 0\nS 1 1.00\n 1.0 1.0\n****\n"),
        gaussian("hf/gen", rest="O 0\n6-31G\n****\n"),
        gaussian("hf/gen", rest="1 2 0\n6-31G\n****\n"),
        gaussian("hf/genecp", rest="O H 0\nlanl2dz\n****\n"),
        gaussian("hf/6-31g extrabasis"),
        *[gaussian(f"hf/{name}") for name in ("SDD", "TZVP", "6-31G(d')", "mine")],
        *[orca(name) for name in ("TZVP", "ZORA-def2-TZVP", "6-31G cc-pVDZ", "6-31G Decontract")],
        orca(blocks='%basis newgto O "cc-pVDZ" end end'),
        orca(atoms=ATOMS + "NewGTO\n S 1\n 1 1.0 1.0\nend\n"),
    ],
    ids=itertools.count(),
)
def test_a_basis_that_cannot_be_taken_needs_the_flag(text):
    with pytest.raises(InputError, match=r"line \d+: .*Give --basis"):
        read(text)
    assert read(text, basis="sto-3g").content.symbols == ("O", "H", "H")


def test_jobs_are_frames():
    cation = gaussian("hf/sto-3g", state="1 2")
    frames = read_frames(f"{gaussian()}--Link1--\n{cation}".encode(), "two.gjf", "")
    assert frames.numbers == [0, 1]
    assert frames.read(Options(frame=1), Notes()).settings == Options(basis="sto-3g", charge=1, spin=1, multiplicity=2)
    text = orca("6-31G CPCM") + "$new_job\n* xyzfile 0 1\n$new_job\n" + orca("UHF", opening="xyz 1 2")
    with pytest.raises(InputError, match=r"2 jobs. Choose one with --frame 0 to 1"):
        read(text)
    found = read(text, notes=(notes := Notes()), frame=1)
    assert found.settings == Options(basis="6-31g", charge=1, spin=1, multiplicity=2, scf="uhf")
    assert "earlier job" in notes.warnings[0] and "solvent" in notes.warnings[1]


@pytest.mark.parametrize("deck", [gaussian, orca])
def test_too_many_atoms(deck):
    with pytest.raises(ComputationError, match="atoms: 1,001 is over the limit"):
        read(deck(atoms="".join(f"H 0. 0. {z}.\n" for z in range(1001))))


@pytest.mark.parametrize(
    ("basis", "halogen", "is_lost"), [("3-21G", "I", True), ("3-21G", "Br", False), ("def2-SVP", "I", False)]
)
def test_the_def2_potential_comes_only_with_its_bases(basis, halogen, is_lost):
    read(orca(f"HF {basis} def2-ECP", f"{halogen} 0 0 0\nH 0 0 1.6\n"), notes=(notes := Notes()))
    assert ["core potential" in warning for warning in notes.warnings] == [True] * is_lost


@pytest.mark.parametrize("text", [gaussian("hf/def2SVPP"), orca("def2-SV(P)")], ids=["gaussian", "orca"])
def test_a_name_that_pyscf_lacks_is_handed_on(text):
    assert read(text).settings.basis == "def2-sv(p)"
