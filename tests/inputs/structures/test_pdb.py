import itertools
import re

import gemmi
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from taper.errors import ComputationError, InputError
from taper.notes import Notes
from tests.support.molecules import ring
from tests.support.reading import read
from tests.support.running import quietly

HYDROXYL = [("O", 0, 0, -0.108), ("H", 0, 0, 0.862)]
WATER = [("O", 0, 0, 0), ("H", 0.757, 0.586, 0), ("H", -0.757, 0.586, 0)]
BENZENE = [(symbol, *point) for symbol, point in ring("C", 6, 1.39) + ring("H", 6, 2.48)]
ETHANOL_SKELETON = [("C", 0, 0, 0), ("C", 1.52, 0, 0), ("O", 2.0, 1.3, 0.3)]


def pdb(atoms=HYDROXYL, charge="", location=" ", occupancy=1.0, labels=None):
    """`charge` is the first atom's. With `labels` the element's columns are empty."""
    return "".join(
        f"HETATM{k + 1:5} {labels[k] if labels else f' {symbol}{k}':<4}{location}UNL A   1    {x:8.3f}{y:8.3f}{z:8.3f}"
        f"{occupancy:6.2f}  0.00          {'' if labels else symbol.upper():>2}{charge * (k == 0)}\n"
        for k, (symbol, x, y, z) in enumerate(atoms)
    )


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (pdb(charge="1-"), {"charge": -1}),
        ("COMPND    X\nCRYST1    1.000    1.000    1.000  90.00\n" + pdb(charge="-1") + "END\n", {"charge": -1}),
        (re.sub(" +", "\t", pdb(charge="1-")), {"charge": -1}),
        (pdb(charge="1-").replace("HETATM", "ATOM  "), {"charge": -1}),
    ],
    ids=itertools.count(),
)
def test_forms_of_hydroxyl(text, settings):
    found = read(text, "stdin", notes := Notes())
    assert found.content.symbols == ("O", "H")
    assert found.content.coordinates.tolist() == [[0, 0, -0.108], [0, 0, 0.862]]
    assert found.settings.given() == settings and not notes.warnings


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (pdb(ETHANOL_SKELETON), "hydrogens seem to be missing, at 3"),
        (pdb([("C", 0, 0, 0), ("O", 0, 0, 1.21)]), "hydrogens seem to be missing"),
        (pdb(WATER[:1]), "hydrogens seem to be missing"),
        (pdb(), "odd number of electrons"),
        ("CRYST1   10.000   10.000   10.000  90.00\n" + pdb(WATER), "periodic"),
    ],
    ids=itertools.count(),
)
def test_doubts_are_warned_of(text, warning):
    read(text, notes=(notes := Notes()))
    assert any(re.search(warning, each) for each in notes.warnings)


@pytest.mark.parametrize(
    "text",
    [
        pdb(WATER),
        pdb(BENZENE),
        pdb([("C", 0, 0, 0), ("O", 0, 0, 1.128)]),
        pdb([("C", 0, 0, 0), ("O", 0, 0, 1.16), ("O", 0, 0, -1.16)]),
        pdb([("Mg", 0, 0, 0), ("O", 0, 0, 1.75)]),
    ],
    ids=itertools.count(),
)
def test_whole_molecules_raise_no_doubt(text):
    read(text, notes=(notes := Notes()))
    assert not notes.warnings


def test_elements_from_pdb_labels():
    labels = [" CA ", "CA  ", "HG11", "1HB ", " Cl1", "ZN  ", " O  "]
    found = read(pdb([("?", 3 * k, 0, 0) for k in range(7)], labels=labels), notes=(notes := Notes()))
    assert found.content.symbols == ("C", "Ca", "H", "H", "Cl", "Zn", "O")
    assert "may be C or Ca" in notes.warnings[0]


def test_the_most_occupied_location_is_taken():
    moved = [(symbol, x, y, z + 1) for symbol, x, y, z in WATER]
    text = pdb(WATER, location="A", occupancy=0.3) + pdb(moved, location="B", occupancy=0.7)
    assert read(text, notes=(notes := Notes())).content.coordinates[:, 2].tolist() == [1, 1, 1]
    assert "alternate locations" in notes.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        f"MODEL        1\n{pdb()}ENDMDL\nMODEL        2\n{pdb(charge='1-')}ENDMDL\nEND\n",
        f"{pdb()}END\n{pdb(charge='1-')}END\n",
    ],
    ids=itertools.count(),
)
def test_models_are_frames(text):
    assert [read(text, frame=frame).settings.charge for frame in (0, 1)] == [None, -1]
    with pytest.raises(InputError, match="--frame 0 to 1"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (pdb()[:-28], "line 2: .* cut off"),
        (f"MODEL 1\n{pdb()}", "no ENDMDL"),
        (pdb([("Qq", 0, 0, 0)]), "'QQ' is no element"),
    ],
    ids=itertools.count(),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_too_many_atoms():
    with pytest.raises(ComputationError, match="atoms: 1,001 is over the limit"):
        read(pdb([("H", 0, 0, z / 2) for z in range(1001)]))


def record(name, position, segment="", element="", charge="", residue="LIG"):
    x, y, z = position
    line = f"HETATM    1 {name:<4} {residue:>3} A   1    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00      "
    return f"{line}{segment:<4}{element:>2}{charge}".rstrip() + "\n"


NAMED = [
    (" OH2", "O"),
    (" H1", "H"),
    (" CA", "C"),
    ("CA", "CA"),
    ("MG", "MG"),
    ("CL1", "CL"),
    ("1HB", "H"),
    (" N", "N"),
]
SEGMENTS = st.sampled_from(["", "WAT", "MAIN", "PROA", "HETA", "SOLV", "W", "   U", "IONS", "WT1", "A  N"])


@given(
    st.lists(
        st.tuples(st.sampled_from(NAMED), SEGMENTS, st.booleans(), st.sampled_from(["", "1+", "2+", "1-"])),
        min_size=1,
        max_size=6,
    ),
    st.floats(-999, 999),
)
def test_the_columns_are_read_as_gemmi_reads_them(atoms, x):
    text = "".join(
        record(name, (x, -x, 2 * k), segment, element * is_stated, charge)
        for k, ((name, element), segment, is_stated, charge) in enumerate(atoms)
    )
    structure = gemmi.read_pdb_string(text)  # its atoms live only as long as it does
    theirs = sorted((each.atom for each in structure[0].all()), key=lambda atom: atom.pos.z)
    found = read(text)
    assert found.content.symbols == tuple(atom.element.name for atom in theirs)
    np.testing.assert_allclose(found.content.coordinates, [atom.pos.tolist() for atom in theirs], atol=1e-9)
    assert (found.settings.charge or 0) == sum(atom.charge for atom in theirs)


def test_a_water_dimer_in_a_segment(tmp_path):
    water = [(" OH2", 0, 0.117), (" H1", 0.757, -0.469), (" H2", -0.757, -0.469)]
    (path := tmp_path / "dimer.pdb").write_text(
        "".join(record(name, (x, y, z), "WAT") for x in (0, 2.9) for name, y, z in water)
    )
    assert quietly(path, active=(2, 2)).reference.energy == pytest.approx(-149.922432, abs=1e-6)  # PySCF's RHF


@pytest.mark.parametrize(
    ("line", "element"),
    [
        (record(" ZN", (0, 0, 0), "   Z", "N "), "Zn"),
        (record(" CL1", (0, 0, 0), "  CL"), "Cl"),
        (record(" CL1", (0, 0, 0), "", " C", "L"), "Cl"),
        (record(" POT", (0, 0, 0), "IONS", "K "), "K"),
        (record(" NA", (0, 0, 0), residue="NA"), "Na"),
        (record("MG", (0, 0, 0), "IONS", "MG", "2+ a remark"), "Mg"),
        (record(" O", (0, 0, 0), "1ABC", "A1", "23"), "O"),
        ("ATOM 1 OH2 TIP3 1 0.000 0.000 0.000 1.00 0.00 WAT\n", "O"),
    ],
    ids=itertools.count(),
)
def test_elements_beside_their_columns(line, element):
    assert read(line).content.symbols == (element,)


@pytest.mark.parametrize(
    "line",
    [
        record(" SOD", (0, 0, 0), "IONS", residue="SOD"),
        record(" N1", (0, 0, 0), "", " N", "A"),
        record(" N1", (0, 0, 0), "", "WA", "T"),
        "ATOM 1 OH2 TIP3 1 0.000 0.000 0.000 1.00 0.00 W\n",
    ],
    ids=itertools.count(),
)
def test_an_element_in_doubt_is_asked_for(line):
    with pytest.raises(InputError, match=r"line 1: .* columns 77"):
        read(line)
