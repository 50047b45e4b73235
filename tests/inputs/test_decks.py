import itertools
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import gto

from taper.errors import ComputationError, InputError
from taper.inputs.decks.job import pyscf_basis_name
from taper.inputs.read import read_frames, read_input
from taper.notes import Notes
from taper.options import Options
from tests.support.reading import read

Y, Z = 0.96 * np.sin(np.radians(52.25)), 0.96 * np.cos(np.radians(52.25))
ATOMS = f"O 0.0 0.0 0.0\nH 0.0 {Y:.8f} {Z:.8f}\nH 0.0 {-Y:.8f} {Z:.8f}\n"
ZMATRIX = "O\nH 1 0.96\nH 1 0.96 2 104.5\n"


def gaussian(route="hf/6-31g", atoms=ATOMS, state="0 1", rest=""):
    return f"%chk=water\n%mem=1GB\n#p {route}\n\nwater\n\n{state}\n{atoms}\n{rest}"


def orca(keywords="HF 6-31G", atoms=ATOMS, opening="xyz 0 1", blocks=""):
    return f"! {keywords}\n{blocks}\n* {opening}\n{atoms}*\n"


def each_row(form):
    return "".join(form.format(*row.split()) + "\n" for row in ATOMS.splitlines())


def distances(positions):
    return np.linalg.norm(positions[:, None] - positions, axis=2)


WATER = distances(np.array([[0, 0, 0], [0, Y, Z], [0, -Y, Z]]))


@pytest.mark.parametrize(
    "text",
    [
        gaussian(),
        gaussian().rstrip(),
        f"$RunGauss\n{gaussian()}",
        f"$ RunGauss\n\n#n hf/6-31g\n\nwater\n\n0 1\n{ATOMS}\n",
        gaussian().upper().replace("6-31G", "6-31g"),
        f"# rhf 6-31g\n\n1 2\n\n0,1\n{ATOMS}",
        f"#p hf/6-31g\n0 1\n{ATOMS}",
        f"--Link1--\n! note\n#N B3LYP/6-31G/Auto\n opt = (tight, ts) iop(6/7=3)\n\na\nb\n\n0 1 ! state\n! no\n{ATOMS}",
        gaussian("mp2/6-31g//hf/sto-3g"),
        gaussian("hf/gen", rest="O 0\n6-31G\n****\nH 0\n6-31g\n****\n\n"),
        gaussian("hf/gen", rest="-C -O 0\n6-31G\n****\n2-3 0\n6-31g\n****\n\n"),
        gaussian("hf/6-31g geom=connectivity", rest="1 2 1.0 3 1.0\n2\n3\n\n"),
        gaussian(atoms=each_row("{0} -1 {1} {2} {3}")),
        gaussian(atoms=each_row("{0},0,{1},{2},{3}")),
        gaussian(atoms=each_row("{0}(Fragment=1, Iso=2) {1} {2} {3}"), state="0 1 0 1"),
        gaussian(atoms=each_row("{0}-T--0.3 {1} {2} {3}")),
        gaussian(atoms=each_row("{0} {1} {2} {3} 1")),
        gaussian(atoms=each_row("{0} 0 {2} {3} 1").replace("O 0", "O 0.0")),
        gaussian(atoms=each_row("{0} 0 {2} {3} 1"), state="0,1 0,1"),
        gaussian(atoms=ATOMS.replace("O", "8").replace("H", "1")),
        gaussian(atoms="O 0. 0. 0.\nH 0. y z\nH 0. -y z\n", rest=f"y={Y}\nZ {Z}\n"),
        gaussian(atoms=ZMATRIX),
        gaussian(atoms="O1\nH2,o1,R\nH3,O1,r,H2,A\nVariables:\nR = 0.96\nConstants:\nA 104.5\n"),
        gaussian(atoms="O\nX 1 1.\nH 1 r 2 a\nH 1 r 2 a 3 -d 0\n", rest="r 0.96\n\na=52.25\nd=-180.\n"),
        gaussian(atoms="O 1. 1. 1.\nH 1.96 1. 1.\nH 1 0.96 2 104.5\n"),
        gaussian("hf/6-31g units=(ang,rad)", ZMATRIX.replace("104.5", str(np.radians(104.5)))),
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
    found = read(text, "stdin", notes := Notes())
    assert found.content.symbols == ("O", "H", "H")
    np.testing.assert_allclose(distances(found.content.coordinates), WATER, atol=1e-7)
    assert found.settings == Options(basis="6-31g", charge=0, spin=0, multiplicity=1)
    assert not notes.warnings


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
    ("text", "warning"),
    [
        (gaussian("hf/6-31g scrf=(smd, solvent=water)"), "line 3: .*scrf.* a solvent"),
        (gaussian("hf/6-31g field=x+10"), "external field"),
        (gaussian("hf/6-31g charge", rest="2.0 2.0 2.0 1.0\n"), "point charges"),
        (gaussian("hf/6-31g integral=(ultrafine,dkh2)"), "relativistic"),
        (gaussian("casscf(4,4)/6-31g"), "active space"),
        (gaussian("uhf/6-31g guess=mix"), "SCF solution"),
        (gaussian("hf/6-31g counterpoise=2"), "counterpoise"),
        (gaussian("hf/6-31g scan", ZMATRIX.replace("104.5", "a"), rest="a 104.5 5 1.0\n"), "first point"),
        (gaussian(atoms=ATOMS + "O-Bq 3. 0. 0.\n"), "line 11: 'O-Bq' .* ghost atoms"),
        (gaussian(atoms=ATOMS + "Tv 9. 0. 0.\n"), "periodic"),
        (gaussian("oniom(hf/6-31g:uff)", each_row("{0}-X 0 {1} {2} {3} H")), "treated alike"),
        (gaussian("hf/6-31g*"), "Cartesian"),
        (gaussian("hf/cc-pvdz 6d"), "Cartesian"),
        (gaussian("hf/6-31g opt=qst2", rest=f"product\n\n0 1\n{ATOMS}"), "only the first"),
        (gaussian("pm6"), "no basis"),
        (gaussian() + "--Link1--\n%chk=water\n# hf/cc-pvdz geom=allcheck\n\n", "checkpoint"),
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


@pytest.mark.parametrize(
    "text",
    [
        gaussian("hf/gen", rest="O 0\n6-31G\n****\nH 0\nSTO-3G\n****\n"),
        gaussian("hf/gen", rest="O H 0\nS 1 1.00\n 1.0 1.0\n****\n"),
        gaussian("hf/gen", rest="O 0\n6-31G\n****\n"),
        gaussian("hf/gen", rest="1 2 0\n6-31G\n****\n"),
        gaussian("hf/genecp", rest="O H 0\nlanl2dz\n****\n"),
        gaussian("hf/6-31g extrabasis"),
        *[gaussian(f"hf/{name}") for name in ("SDD", "TZVP", "def2SVPP", "6-31G(d')", "mine")],
        *[orca(name) for name in ("def2-SV(P)", "ZORA-def2-TZVP", "6-31G cc-pVDZ", "6-31G Decontract")],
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
        ("%chk=a\n# hf geom=allcheck\n\n", "line 2: .* from a checkpoint file"),
        (gaussian("hf geom=modela", "o h h\n"), "build the geometry"),
        ("# a note\n\n" + gaussian(), "line 3: a second route"),
        (gaussian(state=""), "no line of charge and multiplicity"),
        (gaussian(state="0 0"), "line 7: the multiplicity is 0"),
        (gaussian(atoms=ATOMS.replace("\nH", "\n\nH")), "line 10: this atom stands after the blank line"),
        (gaussian(atoms=ATOMS.replace("0.0", "0.00000000")).rstrip()[:-3], "cut off"),
        (gaussian(atoms="O\nH 1 r\n"), "line 9: 'r' is neither a number nor a variable"),
        (gaussian(atoms="O\nH Q 1.0\n"), "does not name one earlier atom"),
        (gaussian(atoms=ZMATRIX + "H 1 1. 2 100. 3 100. 1\n"), "two bond angles"),
        (gaussian(atoms=ZMATRIX + "H 1. 2. 3.\n"), "no certain axes"),
        (gaussian(atoms="H(Znuc=1.5) 0. 0. 0.\n"), "nuclear charge"),
        (gaussian(atoms="@atoms.txt\n"), "includes another file"),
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


@pytest.mark.parametrize("deck", [gaussian, orca])
def test_too_many_atoms(deck):
    with pytest.raises(ComputationError, match="atoms: 1,001 is over the limit"):
        read(deck(atoms="".join(f"H 0. 0. {z}.\n" for z in range(1001))))


@pytest.mark.parametrize("keyword", ["Units=Bohr", "unit(au)", "Uni=Bohr"])
def test_a_shortened_keyword_sets_the_unit(keyword):
    assert read(gaussian(f"hf/6-31g {keyword}")).settings.unit == "bohr"


@pytest.mark.parametrize("keyword", ["guess=alter", "alter"])
def test_an_altered_guess_is_warned_of_in_either_spelling(keyword):
    read(gaussian(f"hf/6-31g {keyword}"), notes=(notes := Notes()))
    assert "particular SCF solution" in notes.warnings[0]


@pytest.mark.parametrize(
    ("basis", "halogen", "is_lost"), [("3-21G", "I", True), ("3-21G", "Br", False), ("def2-SVP", "I", False)]
)
def test_the_def2_potential_comes_only_with_its_bases(basis, halogen, is_lost):
    read(orca(f"HF {basis} def2-ECP", f"{halogen} 0 0 0\nH 0 0 1.6\n"), notes=(notes := Notes()))
    assert ["core potential" in warning for warning in notes.warnings] == [True] * is_lost
