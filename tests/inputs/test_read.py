"""Files that other programs wrote. The energies are those that their sources state, or that PySCF gave."""

import numpy as np
import pytest

from taper.errors import InputError
from taper.inputs.read import read_input
from taper.notes import Notes
from taper.options import Options
from tests.support.paths import FOREIGN, needs_foreign_files, read_tsv
from tests.support.reading import products_of, terms_of

pytestmark = needs_foreign_files

# Alpha and beta orbitals counted from 1, as the sources do.
DETERMINANTS = {
    "molpro_h2_irrep_sorted": ([1], [1], -1.122940259),
    "molpro_o2_triplet_isym4": ([1, 2, 3, 4, 5, 7, 8], [1, 2, 3, 4, 5], -147.63241544),
    "molpro_3e4o_iuhf_blocks": ([1, 2], [1], -3.262251446),
    "psi4_ne_uhf_interleaved": ([1, 2, 9, 11, 13], None, -128.48877555174062),
    "psi4_beh2_pntgrp_isym3": ([1, 2, 10], None, -15.562740149),
    "qchem_h2o_sto2g": ([1, 2, 3, 4, 5], None, -72.736545901),
    "neci_ne_lz_real_4fold": ([1, 2, 3, 4, 5], None, -128.47387675665104),
    "openmolcas_h2o_c1": ([1, 2, 3, 4, 5], None, -76.025091307),
    "block2_n2_irrep_sorted": ([1, 2, 3, 4, 5, 7, 9], None, -107.496500512),
    "block2_n2_iuhf_igeneral": ([1, 2, 3, 4, 5, 6, 7], None, -107.496500512),
    "dice_o2_triplet_isym1": ([1, 2, 3, 4, 5, 6, 7], [1, 2, 3, 4, 5], -149.535828466),
    "pyscfdump_h2_kpoints_complex": ([1, 3, 5], None, -2.017895433),
    "hande_h2_complex_no_orbsym": ([1], None, -0.84357890),
    "gci_c2_comment_lines": ([1, 2, 3, 4, 5, 6], None, -75.310939250),
}
GROUND_STATES = {
    "molpro_3e4o_iuhf_blocks": ((2, 1), -3.278775346),
    "qchem_h2o_sto2g": ((5, 5), -72.786196191345),
    "block2_n2_irrep_sorted": ((7, 7), -107.654122447525),
    "block2_n2_iuhf_igeneral": ((7, 7), -107.654122447523),
    "block_hubbard8_tabs": ((4, 4), -6.56819216),
    "qiskit_oh_uhf_unflagged": ((5, 4), -74.386807165),
    "dice_o2_triplet_isym1": ((7, 5), -149.59947888),
    "qcmaquis_benzene_two_columns": ((3, 3), -230.755538835),
}
# Elements, settings, and the place of the last atom.
GEOMETRIES = {
    ("water_extxyz_three_frames", 0): ("OHH", {"charge": 0}, [2.864329, 0.114369, 3.3635]),
    ("water_extxyz_three_frames", 1): ("OHHH", {"charge": 1}, [-10, -11, -12]),
    ("water_extxyz_three_frames", 2): ("OHH", {"charge": -1}, [-0.872081, -0.394705, -2.642175]),
    ("hcn_qm9_tabs_extra_columns", None): ("CNH", {}, [-0.0278, 2.1989, 0.0142]),
    ("qm9_star_caret_13_atoms", None): ("NCCNCNCOHHHHH", {}, [2.0354, -2.5265, -0.0282]),
    ("water_orca_fragment_labels", None): ("OHH", {}, [0, 0.8, 0.75]),
    ("ch2_triplet_charge_mult", None): ("CHH", {"charge": 0, "spin": 2, "multiplicity": 3}, [0.7796, 0, -0.7434]),
    ("co_cation_charge_in_prose", None): ("CO", {"charge": 1}, [0, 0, 0.4777]),
    ("bf_bohr_in_comment", None): ("FB", {"charge": 0, "spin": 0, "multiplicity": 1, "unit": "bohr"}, [0, 0, -1.5398]),
    ("ch2_nuclear_charge_column", None): ("CHH", {}, [0, 0.8615, -0.5204]),
    ("water_no_count_line", None): ("OHH", {}, [-0.757, 0.586, 0]),
    ("ch2o_dummy_atom_tabs", None): ("COHH", {}, [-0.9432, 0, -0.5948]),
}
REFUSED = {
    "fcidump/transcorrelated_li_nonhermitian.fcidump": "ST=1 .* not Hermitian",
    "xyz/water_extxyz_three_frames.xyz": "--frame 0 to 2",
    "cif/ice_vi_wat_labels.cif": "'Wat1' is unclear",
    "cif/w2c_cell_contradicts_group.cif": "contradicts its symmetry operations",
}


def foreign(path, **options):
    return read_input(FOREIGN / path, Options(**options), Notes())


def integrals_of(name):
    return foreign(f"fcidump/{name}.fcidump").content.integrals


def test_every_file_is_read_or_refused_by_name():
    for row in read_tsv(FOREIGN / "SOURCES.tsv"):
        options = Options(kmesh=(1, 1, 1) if row["file"].endswith(".cif") else None)
        if row["file"] in REFUSED:
            with pytest.raises(InputError, match=REFUSED[row["file"]]):
                read_input(FOREIGN / row["file"], options, Notes())
        else:
            notes = Notes()
            read_input(FOREIGN / row["file"], options, notes)
            # One has k-points and the other no constant.
            assert bool(notes.warnings) == row["file"].startswith(("fcidump/pyscfdump", "fcidump/hande")), row["file"]


@pytest.mark.parametrize("name", DETERMINANTS)
def test_determinant_energy(name):
    alpha, beta, energy = DETERMINANTS[name]
    integrals = integrals_of(name)
    occupation = [np.isin(np.arange(integrals.num_orbitals) + 1, filled) for filled in (alpha, beta or alpha)]
    assert integrals.determinant_energy(occupation) == pytest.approx(energy, abs=1e-8)


@pytest.mark.parametrize("name", GROUND_STATES)
def test_ground_state_energy(name):
    from pyscf.fci import direct_uhf

    counts, energy = GROUND_STATES[name]
    integrals = integrals_of(name)
    found, _ = direct_uhf.kernel(integrals.one_body, integrals.two_body, integrals.num_orbitals, counts, max_cycle=200)
    assert found + integrals.constant == pytest.approx(energy, abs=1e-7)


def test_no_integral_is_invented_over_lz_orbitals():
    momenta = np.array([0, 0, -1, 0, 1, -1, 0, 1, 0])
    p, q, r, t = np.ix_(*[momenta] * 4)
    assert not integrals_of("neci_ne_lz_real_4fold").dense(0, 0)[p - q + r - t != 0].any()


@pytest.mark.parametrize(("name", "species"), [("bagel_rn_trel_complex_big", 1), ("macis_headerless_indices_first", 2)])
def test_every_record_where_no_energy_is_stated(name, species):
    integrals = integrals_of(name)
    assert integrals.num_species == species
    blocks = {0: np.array(integrals.constant), 2: integrals.one_body[0], 4: integrals.dense(0, 0)}
    for line in (FOREIGN / f"fcidump/{name}.fcidump").read_text().split("&END\n")[-1].splitlines():
        words = line.split()
        value = complex(*map(float, words.pop(0 if species == 1 else 4).strip("()").split(",")))
        indices = tuple(int(word) - 1 for word in words if word != "0")
        assert abs(blocks[len(indices)][indices] - value) < 1e-12


def test_transcorrelated_integrals_are_refused_without_their_flag(tmp_path):
    text = (FOREIGN / "fcidump/transcorrelated_li_nonhermitian.fcidump").read_text()
    (tmp_path / "unflagged").write_text(text.replace("ST=1,", ""))
    with pytest.raises(InputError, match="not Hermitian"):
        read_input(tmp_path / "unflagged", Options(), Notes())


@pytest.mark.parametrize(("name", "frame"), GEOMETRIES)
def test_geometry(name, frame):
    symbols, settings, last = GEOMETRIES[name, frame]
    found = foreign(f"xyz/{name}.xyz", frame=frame)
    assert (found.content.symbols, found.settings.given()) == (tuple(symbols), settings)
    np.testing.assert_allclose(found.content.coordinates[-1], last, atol=1e-4)


def test_openfermion_files_as_openfermion_loads_them():
    from openfermion import load_operator

    fermion, qubit = (
        load_operator(f"openfermion_h2_{kind}", str(FOREIGN / "operators"), plain_text=True)
        for kind in ("fermion", "ternary_tree")
    )
    assert products_of(foreign("operators/openfermion_h2_fermion.data")) == fermion.terms
    labelled = {"".join(dict(key).get(q, "I") for q in range(4)): value for key, value in qubit.terms.items()}
    assert dict(terms_of(foreign("operators/openfermion_h2_ternary_tree.data"))) == labelled


def test_symmer_reference_has_the_stated_energy():
    found = foreign("operators/symmer_h3plus_jw.json")
    assert found.content.interleaved_jordan_wigner
    diagonal = {"I0": 1, "I1": 1, "Z0": 1, "Z1": -1}
    energy = sum(
        value
        * np.prod([diagonal.get(letter + bit, 0) for letter, bit in zip(label, found.content.reference, strict=True)])
        for label, value in terms_of(found)
    )
    assert energy == pytest.approx(-1.2463419007866505, abs=1e-8)
