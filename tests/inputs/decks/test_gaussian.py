import itertools
import re

import numpy as np
import pytest

from taper.errors import InputError
from taper.notes import Notes
from tests.support.decks import ATOMS, WATER, ZMATRIX, Y, Z, assert_plain_water, distances, each_row, gaussian
from tests.support.reading import read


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
    ],
    ids=itertools.count(),
)
def test_forms_of_water(text):
    assert_plain_water(text)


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
    ],
    ids=itertools.count(),
)
def test_what_is_left_out_is_warned_of(text, warning):
    molecule = read(text, notes=(notes := Notes())).content
    np.testing.assert_allclose(distances(molecule.coordinates), WATER, atol=1e-7)
    assert any(re.search(warning, each) for each in notes.warnings)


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
    ],
    ids=itertools.count(),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("keyword", ["Units=Bohr", "unit(au)", "Uni=Bohr", "Un=(Bo,Deg)"])
def test_a_shortened_keyword_sets_the_unit(keyword):
    assert read(gaussian(f"hf/6-31g {keyword}")).settings.unit == "bohr"


@pytest.mark.parametrize("keyword", ["guess=alter", "alter"])
def test_an_altered_guess_is_warned_of_in_either_spelling(keyword):
    read(gaussian(f"hf/6-31g {keyword}"), notes=(notes := Notes()))
    assert "particular SCF solution" in notes.warnings[0]


@pytest.mark.parametrize(
    ("form", "word", "shortest", "warning"),
    [
        ("{}=Z+100", "Field", 2, "external field"),
        ("{}=PCM", "SCRF", 3, "a solvent"),
        ("{}", "Charge", 3, "point charges"),
        ("{}(2,2)", "CASSCF", 3, "active space"),
        ("{}=2", "Counterpoise", 3, "counterpoise"),
        ("{}", "Massage", 3, "nuclear charges"),
        ("{}=Mix", "Guess", 2, "SCF solution"),
        ("Guess=(Read,{})", "Permute", 2, "SCF solution"),
        ("{}=DKH", "Integral", 3, "relativistic"),
        ("Int({})", "DouglasKrollHess", 2, "relativistic"),
    ],
)
def test_every_abbreviation_keeps_its_warning(form, word, shortest, warning):
    for length in range(shortest, len(word) + 1):
        read(gaussian(f"hf/6-31g {form.format(word[:length])}"), notes=(notes := Notes()))
        assert [warning in each for each in notes.warnings] == [True]


@pytest.mark.parametrize(
    "keyword", ["SCF=Tight", "Freq", "Force", "Int=NoDKH", "Guess=Read", "Geom=Conn", "CCSD", "SP"]
)
def test_other_keywords_are_no_abbreviations(keyword):
    assert read(gaussian(f"hf/6-31g {keyword}"), notes=(notes := Notes())).settings.basis == "6-31g"
    assert not notes.warnings


@pytest.mark.parametrize(("keyword", "message"), [("Pseu=Read", "Give --basis"), ("Geo=AllCh", "from a checkpoint")])
def test_a_shortened_keyword_is_refused_as_the_whole_one_is(keyword, message):
    with pytest.raises(InputError, match=message):
        read(gaussian(f"hf/6-31g {keyword}"))
