import itertools
import re

import pytest

from taper.errors import ComputationError, InputError
from taper.notes import Notes
from tests.support.molecules import ring
from tests.support.reading import read

HYDROXYL = [("O", 0, 0, -0.108), ("H", 0, 0, 0.862)]
WATER = [("O", 0, 0, 0), ("H", 0.757, 0.586, 0), ("H", -0.757, 0.586, 0)]
BENZENE = [(symbol, *point) for symbol, point in ring("C", 6, 1.39) + ring("H", 6, 2.48)]
ETHANOL_SKELETON = [("C", 0, 0, 0), ("C", 1.52, 0, 0), ("O", 2.0, 1.3, 0.3)]
SINGLE = [(1, 2, 1)]


def v2000(atoms=HYDROXYL, bonds=SINGLE, properties="", tag="3D", columns=""):
    """`columns` follow the first atom's symbol."""
    rows = [f"{x:10.4f}{y:10.4f}{z:10.4f} {symbol:<3}" for symbol, x, y, z in atoms]
    rows = [rows[0] + (columns or " 0  0"), *(row + " 0  0" for row in rows[1:])]
    rows += [f"{first:3}{second:3}{kind:3}  0" for first, second, kind in bonds]
    counts = f"{len(atoms):3}{len(bonds):3}  0  0  0  0  0  0  0  0999 V2000"
    return "\n".join(["961", f"  program 0101250000{tag}", "", counts, *rows, f"{properties}M  END\n"])


def v3000(keys):
    entries = ["BEGIN CTAB", "COUNTS 2 1 0 0 0", "BEGIN ATOM", "7 O 0 0 -0.1-", f"08 0 {keys}", "9 H 0 0 0.862 0"]
    entries += ["END ATOM", "BEGIN BOND", "1 1 7 9", "END BOND", "END CTAB"]
    return "\n\n\n  0  0  0     0  0            999 V3000\n" + "".join(f"M  V30 {e}\n" for e in entries) + "M  END\n"


ANION = v2000(properties="M  CHG  1   1  -1\n")


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (ANION, {"charge": -1}),
        (ANION + "> <NOTE>\n$molecule\n\n> <PUBCHEM_TOTAL_CHARGE>\n-1\n\n$$$$\n\n", {"charge": -1}),
        (re.sub(" +", " ", ANION), {"charge": -1}),
        (ANION.replace(" V2000", ""), {"charge": -1}),
        (ANION.split("\n", 3)[3], {"charge": -1}),
        (v2000(columns=" 0  5"), {"charge": -1}),
        (v2000(columns=" 0  4"), {"spin": 1, "multiplicity": 2}),
        (v2000(columns=" 0  3", properties="M  RAD  1   1   2\n"), {"spin": 1, "multiplicity": 2}),
        (v2000(properties="M  CHG  1   1   1\nM  RAD  1   1   3\n"), {"charge": 1, "spin": 2, "multiplicity": 3}),
        (v3000("CHG=-1"), {"charge": -1}),
        (v3000("RAD=2 VAL=1"), {"spin": 1, "multiplicity": 2}),
    ],
    ids=itertools.count(),
)
def test_forms_of_hydroxyl(text, settings):
    found = read(text, "stdin", notes := Notes())
    assert found.content.symbols == ("O", "H")
    assert found.content.coordinates.tolist() == [[0, 0, -0.108], [0, 0, 0.862]]
    assert found.settings.given() == settings and not notes.warnings


def test_counts_and_coordinates_that_touch():
    atoms = [("He", -1000.5, -1000.25, k) for k in range(120)]
    found = read(v2000(atoms, [(k, k + 1, 8) for k in range(1, 120)], columns=" 0  0  0  0  0  0"))
    assert found.content.coordinates.tolist() == [list(atom[1:]) for atom in atoms]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (v2000(WATER, [(1, 2, 1), (1, 3, 1)], tag=""), "may be a 2D drawing"),
        (v2000([("H", 0, 0, 0), ("F", 1.5, 0, 0)], tag=""), "may be a 2D drawing"),
        (v2000(), "line 5: the bonds imply hydrogens that are not listed .1 in all"),
        (v2000(columns=" 0  0  0  0  0  1"), "odd number of electrons"),
        (v2000([("O", 0, 0, 0), ("O", 0, 0, 1.2)], SINGLE, "M  RAD  2   1   2   2   2\n"), "highest multiplicity, 3"),
        (ANION + "> <multiplicity>\n3\n", "says multiplicity 3"),
    ],
    ids=itertools.count(),
)
def test_doubts_are_warned_of(text, warning):
    read(text, notes=(notes := Notes()))
    assert any(re.search(warning, each) for each in notes.warnings)


@pytest.mark.parametrize(
    "text",
    [
        v2000(WATER, [(1, 2, 1), (1, 3, 1)]),
        v2000(
            BENZENE,
            [(k + 1, n + 1, t) for k in range(6) for n, t in [((k + 1) % 6, 4), (k + 6, 1)]],
        ),
        v2000([("Li", 0, 0, 0), ("H", 0, 0, 1.6)]),
    ],
    ids=itertools.count(),
)
def test_whole_molecules_raise_no_doubt(text):
    read(text, notes=(notes := Notes()))
    assert not notes.warnings


@pytest.mark.parametrize(
    "text",
    [
        f"{v3000('RAD=2')}$$$$\n{ANION}$$$$\n",
    ],
    ids=itertools.count(),
)
def test_records_are_frames(text):
    assert [read(text, frame=frame).settings.charge for frame in (0, 1)] == [None, -1]
    with pytest.raises(InputError, match="--frame 0 to 1"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (v2000(WATER, [(1, 2, 1), (1, 3, 1)], tag="2D"), "2D drawing, not a geometry"),
        (v2000([("H", 0, 0, 0)] * 2), "no coordinates"),
        (v2000(ETHANOL_SKELETON, [(1, 2, 1), (2, 3, 1)]), r"line 5: .* hydrogens that are not listed \(6 in all"),
        (v2000([("R#", 0, 0, 0), ("H", 0, 0, 1)]), "line 5: 'R#' is no element"),
        (v2000(bonds=[(1, 3, 1)]), "no atom 3"),
        (v2000(properties="M  CHG  2   1  -1\n"), "damaged"),
        (ANION.replace("  2  1  0", "  1  0  0"), "beyond those of the counts line"),
        (ANION.replace("M  END\n", ""), "cut off"),
        (ANION * 2, "another molecule follows"),
        (v3000("").replace("COUNTS 2", "COUNTS 3"), "COUNTS"),
    ],
    ids=itertools.count(),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_bare_atom_is_taken_once_its_spin_is_given():
    found = read(v2000([("O", 0, 0, 0)], []), notes=(notes := Notes()), multiplicity=3)
    assert found.content.symbols == ("O",) and "Only the listed atoms" in notes.warnings[0]


def test_too_many_atoms():
    with pytest.raises(ComputationError, match="atoms: 1,001 is over the limit"):
        read(v3000("").replace("S 2", "S 1001"))
