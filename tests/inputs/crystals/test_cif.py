from collections import Counter

import pytest

from taper.errors import InputError
from taper.notes import Notes
from tests.support.crystals import cif, symmetry_of
from tests.support.paths import FOREIGN, needs_foreign_files
from tests.support.reading import read


@pytest.mark.parametrize("site", ["0.33333 0.66667", "0.3333 0.6667", "0.3333 0.6666", "0.333 0.667"])
def test_rounded_thirds(site):
    cell = symmetry_of(cif(f"Mg1 {site} 0.25"), notes := Notes())
    assert (len(cell.positions), len(cell.operations)) == (2, 24)
    assert "were moved" in "".join(notes.remarks + notes.warnings)


def test_an_upper_case_label_is_read_by_the_formula():
    text = cif("CL1 0 0 0", "P 1", extra="_chemical_formula_sum Cl\n")
    assert read(text, kmesh="1,1,1").content.symbols == ("Cl",)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (cif("Si1 0.125 0.125 0.125", "F d -3 m", gamma=90).replace("5.211", "3.209"), "origin or axes"),
        (cif("O1 0 0 0", "P 1", extra="_chemical_formula_sum 'H2 O'\n"), "Atoms may be missing"),
    ],
)
def test_doubts(text, warning):
    read(text, notes=(notes := Notes()), kmesh="1,1,1")
    assert warning in notes.warnings[0]


@pytest.mark.parametrize(
    ("site", "group", "extra", "gamma", "count"),
    [
        # The multiplicities of the International Tables: 8a of diamond in each origin, and 3a or 1a of R-3m.
        ("0.125 0.125 0.125", "F d -3 m :2", "", 90, 8),
        ("0.125 0.125 0.125", "F d -3 m:2", "_space_group_IT_number 227\n", 90, 8),
        ("0.125 0.125 0.125", "F d -3 m", "_space_group_IT_coordinate_system_code 2\n", 90, 8),
        ("0 0 0", "F d -3 m :1", "", 90, 8),
        ("0 0 0", "R -3 m :H", "", 120, 3),
        ("0 0 0", "R -3 m", "_symmetry_cell_setting trigonal\n", 120, 3),
        ("0 0 0", "R -3 m :R", "", 90, 1),
    ],
)
def test_a_named_group_is_taken_in_the_stated_setting(site, group, extra, gamma, count):
    text = cif(f"Si1 {site}", group, extra=extra, gamma=gamma)
    text = text.replace("5.211", "3.209") if gamma == 90 else text
    assert len(read(text, notes=(notes := Notes()), kmesh="1,1,1").content.symbols) == count
    assert not notes.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (cif("Mg1 0.5 0 0 0\nAl1 0.5 0 0 0", columns="label occupancy"), "'Mg1' has the occupancy"),
        (cif("Mg1 0 0 0\nAl1 0 0 0"), "overlap"),
        (cif("CA1 0 0 0"), "unclear"),
        (cif("Mg1 0 0 0", "Q 7"), "'Q 7' is not known"),
        (cif("Mg1 0 0 0", extra="_space_group_IT_number 225\n"), "is number 194, not 225"),
        (cif("Mg1 0 0 0", "?", extra="_space_group_name_Hall '-Q 6c 2c'\n"), "'-Q 6c 2c' is not known"),
        (cif("Mg1 0 0 0\nO1 0.5 0.5"), "cut off"),
        (cif("Mg1 0 ? 0"), "no number"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        symmetry_of(text, Notes())


@pytest.mark.parametrize(
    ("labels", "formula", "elements"),
    [
        ("Mg1 O12A", "", "Mg O"),
        ("MG1 FeA", "", "Mg Fe"),
        ("W1 D1", "", "W H"),
        ("CA1 OW1", "Ca O", "Ca O"),
        ("CA1 Oh2", "C O H", "C O"),
        ("Mg1 Wat1", "", None),
        ("Mg1 WAT1", "Mg O H2", None),
        ("Mg1 Ow1", "", None),
        ("Mg1 Sul", "", None),
        ("W1 Wat1", "W O H2", None),
        ("Mg1 X1", "", None),
    ],
)
def test_a_label_is_plainly_an_element_or_is_borne_out_by_the_formula(labels, formula, elements):
    text = cif("{} 0 0 0\n{} 0.5 0.5 0.5".format(*labels.split()), "P 1", extra=f"_chemical_formula_sum '{formula}'\n")
    if elements:
        assert read(text, kmesh="1,1,1").content.symbols == tuple(elements.split())
    else:
        with pytest.raises(InputError, match=r"unclear. Give _atom_site_type_symbol"):
            read(text, kmesh="1,1,1")


def test_a_type_symbol_outranks_the_label():
    text = cif("Wat1 O2- 0 0 0\nMg1 ? 0.5 0.5 0.5", "P 1", "label type_symbol")
    assert read(text, kmesh="1,1,1").content.symbols == ("O", "Mg")


@pytest.mark.parametrize(
    "text",
    [
        cif("He1 0.3333333 0.6666667 0.25", "P -3", gamma=90),
        cif("He1 0 0 0", "F m -3 m", gamma=90),
        cif("He1 0 0 0", "R -3 m :R"),
        cif("He1 0 0 0", "?", extra="_space_group_name_Hall '-P 4 2'\n"),
        cif("He1 0 0 0", "P 1", extra="loop_\n_space_group_symop_operation_xyz\nx,y,z\n-x,y,-z\n"),
    ],
    ids=range(5),
)
def test_a_cell_that_contradicts_its_operations(text):
    with pytest.raises(InputError, match=r"its cell, .* contradicts its symmetry operations"):
        read(text, kmesh="1,1,1")


@needs_foreign_files
def test_ferrocene_has_two_molecules_in_its_cell():
    crystal = read((FOREIGN / "cif/ferrocene_full_symbol.cif").read_bytes(), kmesh="1,1,1").content
    assert Counter(crystal.symbols) == {"Fe": 2, "C": 20, "H": 20}
