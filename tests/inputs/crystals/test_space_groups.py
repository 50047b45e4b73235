"""Space groups by their names. The operations are judged by their Hall symbols, and by ASE's own tables."""

import sys

import gemmi
import numpy as np
import pytest
from ase.geometry import cellpar_to_cell
from ase.spacegroup import Spacegroup

from taper.errors import ComputationError, InputError
from taper.inputs.crystals.space_groups import GroupNames, named_operations
from taper.notes import Notes
from tests.support.reading import read

SETTINGS = list(gemmi.spacegroup_table_itb())
SKEW = cellpar_to_cell([5, 6, 7, 80, 100, 110])


def keys(rotations, shifts):
    return {(*np.rint(r).ravel(), *np.rint(24 * t) % 24) for r, t in zip(rotations, shifts, strict=True)}


def of_hall(hall):
    """The operations, and a cell with no more symmetry than they have."""
    matrices = np.array([each.float_seitz() for each in gemmi.symops_from_hall(hall)])
    rotations = matrices[:, :3, :3]
    lattice = np.linalg.cholesky(np.mean(rotations.mT @ SKEW @ SKEW.T @ rotations, axis=0))
    return keys(rotations, matrices[:, :3, 3]), lattice


def named(lattice, symbol="", number="", hall="", code=""):
    found = named_operations(GroupNames(symbol, str(number), hall, code), lattice, "a.cif", notes := Notes())
    return keys(*found), notes.warnings


def test_every_setting_by_each_of_its_names():
    assert len(SETTINGS) == 530
    for setting in SETTINGS:
        expected, lattice = of_hall(setting.hall)
        code = setting.ext.strip("\0") + setting.qualifier or "abc"
        for names in (
            {"hall": setting.hall, "number": setting.number},
            {"symbol": setting.xhm()},
            {"symbol": setting.xhm(), "hall": setting.hall},
            {"number": setting.number, "code": code + "abc" * (code in "12" and setting.number < 75)},
        ):
            assert named(lattice, **names) == (expected, []), names


def test_a_number_alone_gives_the_standard_setting():
    for number in range(1, 231, 3):
        lattice = of_hall(gemmi.find_spacegroup_by_number(number).hall)[1]
        assert named(lattice, number=number)[0] == keys(*zip(*Spacegroup(number).get_symop(), strict=True))


@pytest.mark.parametrize(
    ("hall", "symbols"),
    [
        ("-P 2ybc", "P 1 21/c 1; P 21/c; P2_1/c; P2(1)/c; p21/C; P 21/c :b1"),
        ("-P 2yn", "P 21/n; P 1 21/n 1; P 21/c :b2"),
        ("-P 2ac", "P 21/a; P 1 1 21/a"),
        ("P 2c", "P 21; P 1 1 21"),
        ("-C 2yc", "C 1 2/c 1; C2/c"),
        ("-P 2ac 2n", "P n m a; P 21/n 21/m 21/a; P21/n21/m21/a"),
        ("-P 2c 2ab", "P b n m; P 21/b 21/n 21/m"),
        ("-C 2ac 2", "C m c e; C m c a; C 2/m 2/c 21/a"),
        ("-P 4 2", "P 4/m 2/m 2/m"),
        ("-P 4n 2n", "P 42/m 21/n 2/m; P42/m21/n2/m"),
        ("-I 4bd 2", "I 41/a 2/m 2/d :2"),
        ('-P 3 2"', "P -3 2/m 1"),
        ('-R 3 2"', "R -3 2/m; R -3 m H; R -3 m"),
        ("-P 3* 2", "R -3 2/m; R -3 m R; R -3 m"),
        ("-P 6c 2c", "P 63/m 2/m 2/c; P6_3/mmc"),
        ("-F 4 2 3", "F 4/m -3 2/m; Fm3m"),
        ("-F 4vw 2vw 3", "F 41/d -3 2/m :2; F d -3 m Z"),
        ("F 4d 2 3 -1d", "F d -3 m S"),
    ],
)
def test_spellings(hall, symbols):
    expected, lattice = of_hall(hall)
    for symbol in symbols.split("; "):
        assert named(lattice, symbol) == (expected, []), symbol


@pytest.mark.parametrize(
    ("hall", "names"),
    [("F 4d 2 3 -1d", {"symbol": "F d -3 m"}), ("-P 2ac 2n", {"number": 62}), ("-P 2ybc", {"number": 14})],
)
def test_a_setting_that_stays_open_is_warned_of(hall, names):
    expected, lattice = of_hall(hall)
    found, (warning,) = named(lattice, **names)
    assert found == expected and "origin or axes" in warning


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"hall": "-P 2c 2ab", "number": 63}, "is number 62, not 63"),
        ({"hall": "-P 2c 2ab", "symbol": "P m m m"}, "is number 62, not 47"),
        ({"symbol": "P b n m", "code": "bca"}, "no setting 'bca'"),
        ({"symbol": "P m m m :2"}, "no setting '2'"),
        ({"symbol": "F d -3 m :1", "code": "2"}, "no setting '2'"),
        ({"number": 231}, "not known"),
    ],
)
def test_names_that_contradict_each_other(names, message):
    with pytest.raises(InputError, match=message):
        named(5 * np.eye(3), **names)


def test_a_file_gives_each_name_and_only_names_need_gemmi(monkeypatch):
    cell = "".join(f"_cell_{tag}\n" for tag in ["length_a 5", "length_b 6", "length_c 7"])
    cell += "".join(f"_cell_angle_{angle} 90\n" for angle in ("alpha", "beta", "gamma"))
    text = f"data_x\n{cell}{{}}\nloop_\n_atom_site_label\n"
    text += "".join(f"_atom_site_fract_{axis}\n" for axis in "xyz") + "He1 0.10 0.35 0.25\n"
    expected = [[0.1, 0.35, 0.25], [0.4, 0.85, 0.25], [0.6, 0.15, 0.75], [0.9, 0.65, 0.75]]  # 4c of Pbnm
    for tags in (
        "_symmetry_space_group_name_Hall '-P 2c 2ab'\n_symmetry_Int_Tables_number 62",
        "_symmetry_space_group_name_H-M 'P b n m'",
        "_space_group_IT_number 62\n_space_group_IT_coordinate_system_code cab",
    ):
        crystal = read(text.format(tags), kmesh="1,1,1").content
        np.testing.assert_allclose(sorted((crystal.coordinates / [5, 6, 7]).tolist()), expected, atol=1e-12)
    monkeypatch.setitem(sys.modules, "gemmi", None)
    with pytest.raises(ComputationError, match=r"needs gemmi.*'crystal' extra"):
        read(text.format(tags), kmesh="1,1,1")
    assert read(text.format("_space_group_symop_operation_xyz x,y,z"), kmesh="1,1,1").content.symbols == ("He",)
