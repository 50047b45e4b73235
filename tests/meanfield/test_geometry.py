import os
import subprocess
import sys

import numpy as np
import pytest
from pyscf import fci, gto, mcscf, scf

from taper.errors import ComputationError, InputError
from taper.model.inputs import Molecule
from taper.scf import adapted_scf
from taper.scf import solver as solvers
from tests.support.molecules import (
    SHAPES,
    build,
    count_symmetries,
    dipole_of,
    disguised,
    exact_state,
    molecule,
    plain_scf,
    reference_energy,
    ring,
)
from tests.support.paths import ROOT

WATER = SHAPES["C2v"][1]
NITROGEN = "N 0 0 0; N 0 0 1.1"
OXYGEN = "O 0 0 0; O 0 0 1.2"


def irreps_of(problem):
    return " ".join(problem.point_group.irreps[irrep] for irrep in problem.point_group.orbital_irreps[0])


def state_of(problem):
    group = problem.point_group
    return group.irreps[np.bitwise_xor.reduce(group.orbital_irreps[problem.occupation])]


@pytest.mark.parametrize("name", SHAPES)
def test_disguise_changes_neither_the_symmetries_nor_the_integrals(name):
    rows = SHAPES[name][1]
    plain, _ = build(rows)
    decimals = 3 + list(SHAPES).index(name) % 8
    hidden, _ = build(disguised(rows, decimals, decimals))
    assert count_symmetries(hidden.integrals) == count_symmetries(plain.integrals)
    assert irreps_of(hidden) == irreps_of(plain)
    assert abs(hidden.integrals.two_body[0] - plain.integrals.two_body[0]).max() < 20 * 10.0**-decimals
    used = [(symbol, np.array(place)) for symbol, *place in hidden.origin.geometry]
    assert reference_energy(hidden) == pytest.approx(plain_scf(used).e_tot, abs=1e-8)


@pytest.mark.parametrize("name", ["C2v", "C3v", "Dooh", "D3h"])
def test_symmetrising_keeps_the_exact_energy_of_the_rounded_geometry(name):
    given = disguised(SHAPES[name][1], 1, 4)
    assert exact_state(build(given)[0])[0] == pytest.approx(fci.FCI(plain_scf(given)).kernel()[0], abs=1e-6)


def test_orbitals_come_in_mullikens_names_with_x_before_y():
    assert irreps_of(build(disguised(WATER, 0))[0]) == "A1 A1 B2 A1 B1 A1 B2"
    assert irreps_of(build(NITROGEN)[0]) == "Ag B1u Ag B1u B3u B2u Ag B2g B3g B1u"


@pytest.mark.parametrize(
    ("rows", "basis"), [(NITROGEN, "cc-pvdz"), ("Ne 0 0 0", "cc-pvtz"), (SHAPES["Td"][1], "6-31g*")]
)
def test_no_integral_lies_near_the_cutoff_and_none_was_wrongly_cleared(rows, basis):
    problem, _ = build(rows, basis=basis)
    sizes = abs(problem.integrals.two_body[0])
    assert not np.any((sizes > 1e-13) & (sizes < 1e-10))
    field = plain_scf(rows, basis=basis)
    loewdin = np.linalg.inv(np.linalg.cholesky(field.get_ovlp())).T
    whole = np.einsum("pqrt,pa,qb,rc,td->abcd", field.mol.intor("int2e"), *[loewdin] * 4, optimize=True)
    assert np.linalg.norm(problem.integrals.dense(0, 0)) == pytest.approx(np.linalg.norm(whole), abs=1e-10)


@pytest.mark.parametrize(
    ("rows", "spin", "state"),
    [
        (OXYGEN, 2, "B1g"),
        ("O 0 0 0; O 0 0 2.2", 2, "B1g"),
        ("C 0 0 0; H 0 .96 .5; H 0 -.96 .5", 2, "B1"),
        ("O 0 0 0; H 0 0 .97", 1, "B1"),
        ("C 0 0 0", 2, "B1g"),
        ("F 0 0 0", 1, "B1u"),
        ("B 0 0 0; B 0 0 1.59", 2, "B1g"),
    ],
)
def test_open_shells_get_the_irrep_of_their_known_ground_state(rows, spin, state):
    assert state_of(build(rows, spin=spin)[0]) == state


def test_correlation_overrules_the_lowest_scf_of_the_nitrogen_cation():
    problem, notes = build("N 0 0 0; N 0 0 1.116", charge=1, basis="6-31g")
    assert state_of(problem) == "Ag" and "lowest SCF is B2u" in notes.remarks[0]


def test_a_close_state_is_warned_of_unless_the_sector_is_chosen():
    assert "--sector ground" in build("O 0 0 0; O 0 0 2.2", spin=2)[1].warnings[0]
    assert not build("O 0 0 0; O 0 0 2.2", spin=2, irrep="B1g")[1].warnings
    # The two halves of a degenerate state are no rivals.
    assert not build(ring("H", 3, 0.6))[1].warnings


def test_the_search_leaves_the_excited_solution_that_the_first_guess_gives():
    rows = "O 0 0 0; H 0 2 1.6; H 0 -2 1.6"
    mol = gto.M(atom=rows, basis="6-31g", symmetry=True, verbose=0)
    fillings = [{"A1": 10 - b1 - b2, "B1": b1, "B2": b2} for b1 in (0, 2) for b2 in (2, 4)]
    lowest = min(scf.RHF(mol).run(irrep_nelec=each, chkfile=None).e_tot for each in fillings)
    assert reference_energy(build(rows, basis="6-31g")[0]) < min(lowest + 1e-7, scf.RHF(mol).kernel() - 0.01)


def test_uhf_breaks_the_spin_symmetry_of_a_stretched_bond():
    restricted, unrestricted = (build("Li 0 0 0; H 0 0 5", scf=kind)[0] for kind in ("rhf", "uhf"))
    assert reference_energy(unrestricted) < reference_energy(restricted) - 0.1
    assert exact_state(unrestricted)[0] == pytest.approx(exact_state(restricted)[0], abs=1e-7)


@pytest.mark.parametrize("kind", ["rohf", "uhf"])
@pytest.mark.parametrize(
    ("rows", "charge", "spin"), [("H 0 0 0; H 0 0 1", 1, 1), ("H 0 0 0; H 0 0 1", 0, 2), ("Li 0 0 0", 0, 1)]
)
def test_few_electrons_and_negative_spin(rows, charge, spin, kind):
    field = plain_scf(rows, {"rohf": scf.ROHF, "uhf": scf.UHF}[kind], charge=charge, spin=spin, basis="6-31g")
    for sign in (1, -1):
        problem, _ = build(rows, charge=charge, spin=sign * spin, scf=kind, basis="6-31g")
        assert problem.counts == field.mol.nelec[::sign]
        assert reference_energy(problem) == pytest.approx(field.e_tot, abs=1e-8)


@pytest.mark.parametrize(("kind", "spin"), [("rhf", 0), ("rohf", 2), ("uhf", 2)])
def test_second_order_steps_take_over_where_diis_fails(monkeypatch, kind, spin):
    expected = reference_energy(build(WATER, scf=kind, spin=spin)[0])
    iterate = solvers.Solver._iterate
    monkeypatch.setattr(solvers.Solver, "_iterate", lambda self, start, *_, **__: iterate(self, start, 0, cycles=2))
    assert reference_energy(build(WATER, scf=kind, spin=spin)[0]) == pytest.approx(expected, abs=1e-9)


def test_an_scf_that_never_converges_is_an_error(monkeypatch):
    monkeypatch.setattr(solvers, "_ACCEPTABLE_GRADIENT", 0.0)
    monkeypatch.setattr(solvers, "_TARGET_GRADIENT", 0.0)
    with pytest.raises(ComputationError, match="did not converge"):
        build("Li 0 0 0; H 0 0 1.6")


def test_integrals_that_do_not_fit_in_memory_are_computed_as_needed(monkeypatch):
    stored, _ = build(WATER, active=(4, 4))
    monkeypatch.setattr(adapted_scf, "stores_integrals", lambda _: False)
    direct, _ = build(WATER, active=(4, 4))
    assert np.allclose(direct.integrals.two_body[0], stored.integrals.two_body[0], rtol=0, atol=1e-8)
    assert exact_state(direct)[0] == pytest.approx(exact_state(stored)[0], abs=1e-8)


def test_a_nearly_dependent_basis():
    rows = "H 0 0 0; H 0 0 .12"
    problem, notes = build(rows, basis="aug-cc-pvtz")
    assert problem.integrals.num_orbitals == 45 and "linearly dependent" in notes.remarks[0]
    assert reference_energy(problem) == pytest.approx(plain_scf(rows, basis="aug-cc-pvtz").e_tot, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "electrons", "chosen"),
    [
        ({"frozen_core": True}, 8, [1, 2, 3, 4, 5, 6]),
        ({"active": (4, 4), "frozen_core": True}, 4, [3, 4, 5, 6]),
        ({"orbitals": "2,4,6"}, 4, [2, 4, 6]),
    ],
)
def test_active_spaces_equal_pyscfs_casci(options, electrons, chosen):
    casci = mcscf.CASCI(plain_scf(WATER), len(chosen), electrons)
    problem, _ = build(WATER, **options)
    assert list(problem.space.active) == chosen
    assert exact_state(problem)[0] == pytest.approx(casci.kernel(casci.sort_mo(chosen, base=0))[0], abs=1e-7)


def test_an_unrestricted_active_space_and_its_overlap():
    field = plain_scf(OXYGEN, scf.UHF, spin=2)
    problem, _ = build(OXYGEN, spin=2, scf="uhf", active=(8, 6))
    assert exact_state(problem)[0] == pytest.approx(mcscf.UCASCI(field, 6, (5, 3)).kernel()[0], abs=1e-6)
    assert not problem.space.restricted
    assert 2 + 7 - np.sum(problem.space.overlap[:9, :7] ** 2) == pytest.approx(field.spin_square()[0], abs=1e-6)


@pytest.mark.parametrize(
    ("rows", "basis", "core"),
    [("Li 0 0 0; H 0 0 1.6", "sto-3g", 1), ("Cl 0 0 0; H 0 0 1.3", "sto-3g", 5), ("I 0 0 0; H 0 0 1.6", "def2-svp", 4)],
)
def test_the_chemical_core(rows, basis, core):
    assert len(build(rows, basis=basis, frozen_core=True)[0].space.core) == core


def test_cutting_a_degenerate_pair_is_warned_of():
    assert "degenerate orbitals 7-8" in build(NITROGEN, active=(6, 4))[1].warnings[0]
    assert not build(NITROGEN, active=(6, 6))[1].warnings


@pytest.mark.parametrize(("charge", "options"), [(0, {}), (1, {"frozen_core": True})])
def test_the_exact_dipole_is_in_the_frame_of_the_file(charge, options):
    given = disguised(WATER, 3, 10)
    frozen = len(options)
    field = plain_scf(given, charge=charge, spin=charge)
    casci = mcscf.CASCI(field, 7 - frozen, 10 - charge - 2 * frozen)
    casci.fcisolver.conv_tol = 1e-13
    casci.run()
    expected = scf.hf.dip_moment(field.mol, casci.make_rdm1(), unit="AU", verbose=0)
    assert np.allclose(dipole_of(build(given, charge=charge, **options)[0]), expected, rtol=0, atol=2e-6)


def test_the_origin_is_in_the_users_frame_and_order():
    given = disguised(WATER, 4, 6)
    facts = vars(build(given, unit="bohr")[0].origin)
    assert [row[0] for row in facts["geometry"]] == list(given.symbols)
    assert np.allclose([row[1:] for row in facts["geometry"]], given.coordinates * 0.529177211, atol=2e-6)
    assert [facts[key] for key in ("basis", "charge", "spin", "scf")] == ["sto-3g", 0, 0, "rhf"]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (WATER, {"spin": 1}, "10 electrons in 7 orbitals cannot have spin 1"),
        (WATER, {"spin": 6}, "here 0, 2, 4"),
        (WATER, {"charge": 10}, "leaves no electrons"),
        (WATER, {"charge": -5}, "15 electrons"),
        (WATER, {"charge": 1, "scf": "rhf"}, "needs a closed shell"),
        (WATER, {"electrons": 8}, "--electrons does not apply"),
        (WATER, {"active": (3, 3)}, "odd number"),
        (WATER, {"active": (12, 7)}, "only 10 electrons"),
        (WATER, {"active": (6, 2)}, "occupy 3 orbitals"),
        (WATER, {"active": (2, 4)}, "only 3 orbitals"),
        (WATER, {"active": (0, 2), "spin": 2}, "unpaired"),
        (WATER, {"active": (10, 7), "frozen_core": True}, "reaches into"),
        (WATER, {"orbitals": "5,7"}, "from 0 to 6"),
        (WATER, {"orbitals": "5,6", "spin": 2}, "singly occupied orbitals 4"),
        (WATER, {"symmetry_tolerance": 1}, "too large"),
        ("Li 0 0 0", {"charge": 2, "frozen_core": True}, "only 0 are doubly occupied"),
        (Molecule(("H", "H"), np.zeros((2, 3)), 3, (3, 4)), {}, "line 4: atoms 0 and 1 overlap"),
    ],
)
def test_impossible_requests(rows, options, message):
    with pytest.raises(InputError, match=message):
        build(rows, **options)


def test_limits_are_checked_before_the_scf():
    chain = molecule([("C", np.array([0, 0, 1.3 * k])) for k in range(40)])
    with pytest.raises(ComputationError, match="active orbitals: 560"):
        build(chain, basis="cc-pvdz")
    with pytest.raises(ComputationError, match="basis functions: 2,200"):
        build(chain, basis="cc-pvqz")


def test_any_thread_count_gives_the_same_bytes_in_silence_and_leaves_no_file(tmp_path):
    script = (
        f"import hashlib, sys; sys.path.insert(0, {str(ROOT)!r}); from tests.support.molecules import build;"
        "problem, _ = build('O 0 0 0; H .3 .5 .8', basis='cc-pvdz');"
        "print(hashlib.sha256(problem.integrals.two_body[0]).hexdigest())"
    )
    outputs = set()
    for threads in ("1", "3"):
        settings = {"OMP_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": threads, "TMPDIR": str(tmp_path)}
        run = subprocess.run(
            [sys.executable, "-c", script], env=os.environ | settings, cwd=tmp_path, capture_output=True
        )
        outputs.add((run.stdout, run.stderr))
    ((digest, errors),) = outputs
    assert (len(digest.strip()), errors, list(tmp_path.iterdir())) == (64, b"", [])
