import subprocess
import sys
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from pyscf import mcscf, scf
from pyscf.tools.fcidump import ORBSYM_MAP

from taper.errors import InputError
from taper.hamiltonian.fock import fock_matrices, frozen_integrals
from taper.inputs.read import read_input
from taper.model.inputs import IntegralSet
from taper.model.integrals import Integrals
from taper.notes import Notes
from taper.options import Options
from tests.support.molecules import (
    SHAPES,
    build,
    exact_state,
    hubbard,
    integrals_of,
    mixed_set,
    plain_scf,
    random_integrals,
    reference_energy,
)
from tests.support.paths import CASES, FOREIGN, needs_foreign_files

WATER = SHAPES["C2v"][1]


@cache
def sorted_by_irrep(spin=0, charge=0):
    """Water's mean field, and its integrals as Molpro would order and label them."""
    field = plain_scf(WATER, basis="6-31g", symmetry=True, spin=spin, charge=charge)
    labels = np.array(ORBSYM_MAP["C2v"])[field.get_orbsym()]
    order = np.argsort(labels, kind="stable")
    integrals = integrals_of(field, np.asarray(field.mo_coeff)[:, order])
    return field, IntegralSet(integrals, 10 - charge, spin, np.array([labels[order]] * 2))


@pytest.mark.parametrize("kind", ["restricted", "unrestricted", "complex", "spinors"])
def test_fock_matrices_and_freezing_equal_the_plain_sums(kind):
    integrals = random_integrals(kind, 4, seed=0)
    species = range(integrals.num_species)
    occupation = np.array([[1, 0, 1, 1], [1, 0, 0, 1]], bool)[: len(species)]
    for s, fock in enumerate(fock_matrices(integrals, occupation)):
        coulomb = sum(np.einsum("pqii,i->pq", integrals.dense(s, u), occupation[u]) for u in species)
        exchange = np.einsum("piiq,i->pq", integrals.dense(s, s), occupation[s])
        assert np.allclose(fock, integrals.one_body[s] + coulomb - exchange)
    active = np.array([1, 2])
    frozen = frozen_integrals(integrals, np.array([0, 3]), active)
    assert frozen.determinant_energy(occupation[:, active]) == pytest.approx(integrals.determinant_energy(occupation))
    assert np.allclose(fock_matrices(frozen, occupation[:, active]), fock_matrices(integrals, occupation)[:, 1:3, 1:3])


@pytest.mark.parametrize("method", [scf.RHF, scf.UHF])
@pytest.mark.parametrize(
    ("rows", "spin"),
    [("C 0 0 0; C 0 0 1.243", 0), ("O 0 0 0; O 0 0 1.2", 2), ("O 0 0 0; H 0 0 1", 1), ("N 0 0 0", 3), (WATER, 0)],
)
def test_the_scf_determinant_is_found_among_shuffled_orbitals(rows, spin, method):
    field = plain_scf(rows, method, spin=spin, basis="6-31g")
    for seed in range(4):
        problem, _ = build(mixed_set(field, seed), rotate_orbitals="none")
        assert reference_energy(problem) == pytest.approx(field.e_tot, abs=1e-8)


def test_alpha_and_beta_orbitals_may_be_ordered_differently():
    field = plain_scf(WATER, scf.UHF, spin=1, charge=1)
    integrals = integrals_of(field, [field.mo_coeff[0][:, ::-1], np.roll(field.mo_coeff[1], 2, axis=1)])
    assert reference_energy(build(IntegralSet(integrals, 9, 1))[0]) == pytest.approx(field.e_tot, abs=1e-8)


@pytest.mark.parametrize("counts", [(3, 3), (4, 2), (2, 3)])
def test_without_an_scf_the_reference_is_the_lowest_high_spin_determinant(counts):
    field = plain_scf(WATER)
    turn = np.linalg.qr(np.eye(7) + 0.1 * np.random.default_rng(0).normal(size=(7, 7)))[0]
    integrals = integrals_of(field, field.mo_coeff[:, ::-1] @ turn)
    energies = [
        integrals.determinant_energy(np.array([np.isin(range(7), more), np.isin(range(7), fewer)]))
        for more in combinations(range(7), max(counts))
        for fewer in combinations(more, min(counts))
    ]
    problem, _ = build(IntegralSet(integrals, sum(counts), counts[0] - counts[1]))
    assert problem.counts == counts and reference_energy(problem) == pytest.approx(min(energies))


def test_clues_in_the_header():
    _, content = sorted_by_irrep(spin=1, charge=1)
    excited, notes = build(replace(content, occupied=(3, 1, 1), closed=(2, 1, 1)))
    assert "OCC and CLOSED" in notes.remarks[0] and np.flatnonzero(np.subtract(*excited.occupation * 1)) == [2]
    per_orbital = [tuple(row.astype(int).tolist()) for row in excited.occupation]
    same, _ = build(replace(content, occupied=per_orbital[0], closed=per_orbital[1]))
    assert np.array_equal(same.occupation, excited.occupation)
    # An active space, and energies that the integrals contradict, say nothing about the determinant.
    misleading = replace(content, occupied=(4, 1, 2), closed=(1,), orbital_energies=np.array([np.arange(13.0)] * 2))
    assert np.array_equal(build(misleading)[0].occupation, build(content)[0].occupation)


def test_active_spaces_of_a_file_sorted_by_irrep():
    field, content = sorted_by_irrep()
    problem, _ = build(content, active=(6, 5))
    assert exact_state(problem)[0] == pytest.approx(mcscf.CASCI(field, 5, 6).kernel()[0], abs=1e-8)
    assert problem.space.core == (0, 1) and problem.space.active != tuple(range(2, 7))
    assert exact_state(build(content, orbitals=problem.space.active)[0])[0] == pytest.approx(exact_state(problem)[0])


def test_orbsym_in_each_numbering():
    _, content = sorted_by_irrep(spin=1, charge=1)
    labels = content.orbital_labels
    for changes, group, open_shell in [
        ({}, "ORBSYM", "2"),
        ({"group_name": "C2V"}, "C2v", "B1"),
        ({"orbital_labels": np.array([0, 0, 2, 3, 1])[labels]}, "ORBSYM", "2"),
        ({"orbital_labels": np.array([0, 0, 12, 3, 1])[labels]}, "ORBSYM", "2"),
    ]:
        problem, notes = build(replace(content, **changes))
        found = problem.point_group
        (irrep,) = found.orbital_irreps[0, np.not_equal(*problem.occupation)]
        assert (found.name, found.irreps[irrep], notes.warnings) == (group, open_shell, [])


def test_negative_labels_of_a_linear_molecule():
    field = plain_scf("N 0 0 0; N 0 0 1.1", symmetry=True)
    labels = np.array([1, 0, 5, -5, 0, 2, -6, 6])[field.get_orbsym()]
    problem, notes = build(IntegralSet(integrals_of(field, field.mo_coeff), 14, 0, np.array([labels] * 2)))
    assert len(problem.point_group.irreps) == 8 and not notes.warnings


def test_wrong_orbsym_is_ignored_with_a_warning():
    _, content = sorted_by_irrep()
    problem, notes = build(replace(content, orbital_labels=np.roll(content.orbital_labels, 1)))
    assert problem.point_group is None and "ORBSYM" in notes.warnings[0]


@pytest.mark.parametrize(("stated", "warned"), [(0, False), (1, False), (2, False), (3, True)])
def test_isym(stated, warned):
    _, content = sorted_by_irrep(spin=1, charge=1)
    warnings = build(replace(content, state_label=stated, group_name="c2v"))[1].warnings
    assert ["--irrep B2" in warning for warning in warnings] == [True] * warned


@pytest.mark.parametrize(
    ("stated", "options", "counts"),
    [
        ((4, 2), {}, (3, 1)),
        ((4, 2), {"spin": 0}, (2, 2)),
        ((4, 2), {"charge": 1}, (2, 1)),
        ((4, 0), {"electrons": 6, "spin": -2}, (2, 4)),
        ((None, None), {"electrons": 3}, (2, 1)),
        ((3, 0), {}, (2, 1)),
        ((0, 0), {}, (0, 0)),
        ((8, 0), {}, (4, 4)),
    ],
)
def test_electron_counts(stated, options, counts):
    problem, notes = build(IntegralSet(hubbard(np.eye(4, k=1)), *stated), **options)
    assert problem.counts == counts
    assert any("MS2=0" in warning for warning in notes.warnings) == (stated == (3, 0))


def test_a_closed_shell_over_half_a_degenerate_level_is_warned_of():
    pair = Integrals.from_restricted(0.0, -np.eye(2), np.array([[1, 0, 0.8], [0, 0.1, 0], [0.8, 0, 1]]))
    assert "--sector ground" in build(IntegralSet(pair, 2))[1].warnings[0]


@pytest.mark.parametrize(
    ("kind", "electrons", "options", "message"),
    [
        ("restricted", None, {}, "Give --electrons"),
        ("restricted", 4, {"electrons": 9}, "hold 0 to 8"),
        ("restricted", 4, {"electrons": 2, "charge": 1}, "Give one"),
        ("restricted", 4, {"spin": 1}, "cannot have spin 1"),
        ("restricted", 4, {"frozen_core": True}, "--active or --orbitals"),
        *[
            ("restricted", 4, {name: value}, "does not apply")
            for name, value in {"basis": "6-31g", "unit": "bohr", "scf": "uhf", "symmetry_tolerance": 0}.items()
        ],
        ("spinors", 2, {"spin": 0}, "no definite spin"),
        ("complex", 2, {"rotate_orbitals": "all"}, "only real orbitals"),
    ],
)
def test_refusals(kind, electrons, options, message):
    with pytest.raises(InputError, match=message):
        build(IntegralSet(random_integrals(kind, 4, seed=0), electrons), **options)


def test_an_fcidump_loads_neither_pyscf_nor_scipy():
    script = (
        "import sys, taper; taper.reduce(sys.argv[1], rotate_orbitals='all');"
        "print(sorted({'pyscf', 'scipy'} & sys.modules.keys()))"
    )
    run = subprocess.run([sys.executable, "-c", script, CASES / "ch4_mixed.fcidump"], capture_output=True, text=True)
    assert run.stdout == "[]\n"


@needs_foreign_files
@pytest.mark.parametrize(
    ("name", "energy"),
    {
        "molpro_h2_irrep_sorted": -1.122940259,
        "molpro_o2_triplet_isym4": -147.63241544,
        "molpro_3e4o_iuhf_blocks": -3.262251446,
        "psi4_ne_uhf_interleaved": -128.488775552,
        "psi4_beh2_pntgrp_isym3": -15.562740149,
        "qchem_h2o_sto2g": -72.736545901,
        "neci_ne_lz_real_4fold": -128.473876757,
        "openmolcas_h2o_c1": -76.025091307,
        "block2_n2_irrep_sorted": -107.496500512,
        "block2_n2_iuhf_igeneral": -107.496500512,
        "dice_o2_triplet_isym1": -149.535828466,
        "pyscfdump_h2_kpoints_complex": -2.017895433,
        "hande_h2_complex_no_orbsym": -0.84357890,
        "gci_c2_comment_lines": -75.310939250,
    }.items(),
)
def test_the_references_of_other_programs_files(name, energy):
    source = read_input(FOREIGN / "fcidump" / f"{name}.fcidump", Options(), Notes())
    assert reference_energy(build(source.content)[0]) == pytest.approx(energy, abs=1e-8)
