"""--avas, --active-irreps, --orbital-type, --density-fit and --x2c, against PySCF."""

import functools
import itertools
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import fci, gto, mcscf, mp, scf
from pyscf.mcscf import avas
from pyscf.tools import fcidump
from scipy.spatial.transform import Rotation

import taper
from taper.active.window import orbitals_by_irrep
from taper.geometry.groups import GROUPS, character
from tests.support.paths import CASES
from tests.support.running import quietly, run

WATER = "H 0 0.757 0.587; O 0 0 0; H 0 -0.757 0.587"
ETHYLENE = "C .667 0 0; C -.667 0 0; H 1.23 .92 0; H 1.23 -.92 0; H -1.23 .92 0; H -1.23 -.92 0"
CATION = {"charge": 1, "spin": 1}


def mole(atoms=WATER, basis="6-31g", **settings):
    return gto.M(atom=atoms, basis=basis, verbose=0, **settings)


@functools.cache
def solved(*arguments, **settings):
    return scf.RHF(mole(*arguments, **settings)).run(conv_tol=1e-12, chkfile=None)


def moved(atoms, turn=(0.3, -0.5, 0.8), shift=(0.4, -1.3, 2.1)):
    mol = mole(atoms)
    places = Rotation.from_rotvec(turn).apply(mol.atom_coords("angstrom")) + shift
    return "; ".join(
        f"{symbol} {x!r} {y!r} {z!r}" for symbol, (x, y, z) in zip(mol.elements, places.tolist(), strict=True)
    )


def casci(field, size, electrons, orbitals):
    return mcscf.CASCI(field, size, electrons).kernel(orbitals)[0]


@pytest.mark.parametrize(
    ("atoms", "labels", "settings", "group"),
    [
        (ETHYLENE, "C 2pz", {}, "D2h"),
        (WATER, ["O 2p", "H 1s"], CATION, "C2v"),
        ("C 0 0 0; N 0 0 1.17", ["C 2pz", "N 2pz"], {"spin": 1}, "C2v"),
        ("N 0 0 0; H 0 .8 .64; H 0 -.8 .64", "H 1s", {"spin": 1}, "C2v"),
        ("C 0 0 0; H 0 .99 .42; H 0 -.99 .42", "H 1s", {"spin": 2}, "C2v"),
        (WATER, ["O 2py", "0 H 1s"], {}, "Cs"),
        (moved(ETHYLENE), "C 2pz", {}, "Ci"),
        (moved(ETHYLENE, turn=(0, 0, 0.4)), "C 2px", {}, "C2h"),
    ],
    ids=["pi", "open shell", "partly named", "not named", "triplet", "one atom", "tilted", "turned in its plane"],
)
def test_avas_is_pyscfs_in_the_users_frame(atoms, labels, settings, group):
    field = solved(atoms, "sto-3g", **settings)
    size, electrons, orbitals = avas.avas(field, labels, openshell_option=3)
    result = quietly(field.mol, avas=labels)
    assert result.num_modes == 2 * size
    assert result.energy() == pytest.approx(casci(field, size, electrons, orbitals), abs=1e-7)
    assert result.energy() == pytest.approx(casci(field, size, electrons, result.mo_coeff), abs=1e-8)
    assert result.point_group["name"] == group
    assert any(f"keep only {group}" in warning for warning in result.warnings) == (group not in ("D2h", "C2v"))


def test_avas_leaves_a_frozen_core_alone():
    size, electrons, orbitals = avas.avas(solved(), ["O 1s", "O 2p", "H 1s"], ncore=1)
    result = quietly(mole(), avas="O 1s, O 2p, H 1s", frozen_core=True)
    assert result.energy() == pytest.approx(casci(solved(), size, electrons, orbitals), abs=1e-7)


def test_every_subgroup_keeps_the_characters():
    for group in GROUPS.values():
        for first, second in itertools.product(range(group.order), repeat=2):
            kept = sorted({0, first, second, first ^ second})
            subgroup, axes, irreps = group.subgroup(kept)
            for operation in range(subgroup.order):
                signs = subgroup.signs(operation)
                (old,) = (each for each in kept if tuple(np.array(group.signs(each))[axes]) == signs)
                assert [character(int(new), operation) for new in irreps] == [
                    character(irrep, old) for irrep in range(group.order)
                ]


def test_active_irreps_are_pyscfs_for_every_kind_of_input(tmp_path):
    field, counts = solved(symmetry=True), {"B1": 2, "A1": 2}
    solver = mcscf.CASCI(field, 4, 4)
    expected = solver.kernel(mcscf.sort_mo_by_irrep(solver, field.mo_coeff, counts))[0]
    fcidump.from_scf(field, str(path := tmp_path / "water.fcidump"), molpro_orbsym=True)
    for source, irreps in ((mole(), "b1=2,B2=0"), (field, counts), (path, "1=2,2=2")):
        assert quietly(source, active=(4, 4), active_irreps=irreps).energy() == pytest.approx(expected, abs=1e-7)


def test_active_irreps_reach_below_inactive_orbitals():
    """Water's B2 orbital lies under an A1 and a B1 orbital."""
    result = quietly(mole(), active=(2, 2), active_irreps="B2=2")
    orbitals = mcscf.CASCI(solved(), 2, 2).sort_mo([2, 6], base=0)
    assert result.energy() == pytest.approx(casci(solved(), 2, 2, orbitals), abs=1e-8)


@given(st.lists(st.integers(0, 3), min_size=7, max_size=7), st.integers(0, 2), st.integers(0, 2), st.integers(0, 1))
def test_the_choice_by_irrep_is_the_best_of_all_subsets(irreps, first, second, spin):
    occupation = np.arange(7) < np.array([[4], [4 - spin]])
    filling, irreps, window = occupation.sum(axis=0), np.array(irreps), np.arange(2, 6)
    fitting = [
        subset
        for subset in map(list, itertools.combinations(range(7), 4))
        if sorted(filling[subset]) == sorted(filling[window])
        and np.bincount(irreps[subset], minlength=2)[:2].tolist() == [first, second]
    ]
    group = GROUPS["C2v"].point_group(np.array([irreps] * 2))
    arguments = ("m", f"A1={first},A2={second}", group, occupation, np.arange(7), window)
    if not fitting:
        with pytest.raises(taper.InputError, match="no 4 orbitals with the irreps"):
            orbitals_by_irrep(*arguments)
    else:
        # The highest occupied orbitals, and then the lowest empty ones.
        best = min(fitting, key=lambda subset: (-sum(k for k in subset if k < 4), sum(subset)))
        assert sorted(orbitals_by_irrep(*arguments)) == best


@pytest.mark.parametrize("frozen", [0, 1])
def test_natural_orbitals_are_those_of_pyscfs_mp2(frozen):
    field = solved()
    orbitals = mcscf.addons.make_natural_orbitals(mp.MP2(field, frozen=frozen).run())[1]
    for source in (field.mol, field):
        result = quietly(source, active=(4, 4), orbital_type="natural", frozen_core=bool(frozen))
        assert result.energy() == pytest.approx(casci(field, 4, 4, orbitals), abs=1e-7)
        assert result.energy() == pytest.approx(casci(field, 4, 4, result.mo_coeff), abs=1e-8)


def test_unrestricted_natural_orbitals_diagonalise_the_ump2_densities():
    field = scf.UHF(mole(**CATION)).run(conv_tol=1e-13, chkfile=None)
    result = quietly(field.mol, scf="uhf", active=(3, 4), orbital_type="natural")
    for density, orbitals in zip(mp.UMP2(field).run().make_rdm1(ao_repr=True), result.mo_coeff, strict=True):
        over = orbitals.T @ field.get_ovlp() @ density @ field.get_ovlp() @ orbitals
        assert over == pytest.approx(np.diag(np.linalg.eigvalsh(over)[::-1]), abs=1e-6)


def test_natural_orbitals_keep_the_reference_and_the_space_of_avas():
    canonical, natural = (
        quietly(mole(**CATION), active=(3, 4), orbital_type=kind) for kind in ("canonical", "natural")
    )
    assert natural.determinant.energy == pytest.approx(solved(**CATION).e_tot, abs=1e-8)
    assert natural.energy() < canonical.energy() - 1e-3
    plain, mixed = (quietly(mole(), avas="O 2p,H 1s", orbital_type=kind) for kind in (None, "natural"))
    assert mixed.energy() == pytest.approx(plain.energy(), abs=1e-9)


@pytest.mark.parametrize(
    ("atoms", "basis", "settings", "active", "options"),
    [
        ("N 0 0 0; N 0 0 1.1", "sto-3g", {}, (6, 6), {"frozen_core": True}),
        ("O 0 0 0; H 0 0 0.97", "6-31g", {"spin": 1}, (3, 3), {"active_irreps": "A1=2"}),
        ("H 0 0 0; H 0 0 0.9", "6-31g", {}, (2, 2), {"density_fit": True}),
    ],
)
def test_casscf_orbitals_are_stationary_and_natural(atoms, basis, settings, active, options):
    field = solved(atoms, basis, **settings)
    field = field.density_fit() if options.get("density_fit") else field
    result = quietly(field.mol, active=active, orbital_type="casscf", **options)
    solver = mcscf.CASSCF(field, *active[::-1])
    solver.fcisolver.conv_tol, solver.chkfile = 1e-13, None
    energy, _, vector = solver.casci(result.mo_coeff, eris=solver.ao2mo(result.mo_coeff))
    assert result.energy() == pytest.approx(energy, abs=1e-9)
    assert f"whose energy is {energy:.6f}"[:-1] in result.summary()
    densities = solver.fcisolver.make_rdm12(vector, active[1], solver.nelecas)
    assert abs(solver.get_grad(result.mo_coeff, densities)).max() < 1e-6
    assert densities[0] == pytest.approx(np.diag(np.linalg.eigvalsh(densities[0])[::-1]), abs=1e-6)


def test_casscf_keeps_the_spin_where_a_triplet_is_lower():
    """Oxygen's lowest singlet and its triplet both have a component of irrep B1g."""
    field = solved("O 0 0 0; O 0 0 1.2", "sto-3g", symmetry="D2h")
    solver = mcscf.CASSCF(field, 4, 6).fix_spin_(ss=0).set(chkfile=None)
    solver.fcisolver.wfnsym = "B1g"
    solver.kernel()
    assert fci.spin_square(solver.ci, 4, 6)[0] == pytest.approx(0, abs=1e-6)
    result = quietly(field.mol, active=(6, 4), orbital_type="casscf", irrep="B1g", multiplicity=1)
    assert result.energy() == pytest.approx(solver.e_tot, abs=1e-6)


@pytest.mark.parametrize("options", [{"orbital_type": "natural"}, {"orbital_type": "casscf"}])
def test_moving_the_molecule_changes_no_term(options):
    first, second = (
        dict(quietly(mole(atoms, "sto-3g"), active=(4, 4), **options).terms) for atoms in (WATER, moved(WATER))
    )
    assert first == pytest.approx(second, abs=1e-8)


@pytest.mark.parametrize(
    "options",
    [{"avas": "H 1s"}, {"active": (2, 2), "orbital_type": "casscf"}, {"active": (2, 2), "orbital_type": "natural"}],
)
def test_like_follows_chosen_orbitals(options):
    before, after = (mole(f"Li 0 0 0; H 0 0 {length}") for length in (1.6, 1.61))
    followed = quietly(after, like=(first := quietly(before, **options)))
    assert followed.energy() == pytest.approx(quietly(after, **options).energy(), abs=1e-8)
    assert dict(followed.terms) == pytest.approx(dict(first.terms), abs=1e-2)


def test_a_mean_field_is_a_start_for_avas_and_casscf():
    field = solved(basis="sto-3g", symmetry=True)
    before, options = field.mo_coeff.copy(), {"avas": "0 H 1s", "orbital_type": "casscf"}
    result = quietly(field, **options)
    assert result.energy() == pytest.approx(quietly(field.mol, **options).energy(), abs=1e-8)
    assert result.point_group["name"] == "Cs"
    assert result.verify(field).passed
    assert np.array_equal(field.mo_coeff, before)
    with pytest.raises(taper.InputError, match="has its own active space"):
        quietly(mcscf.CASCI(field, 2, 2), orbital_type="natural")


@pytest.mark.parametrize(("fit", "x2c"), [(True, False), (False, True), (True, True)])
def test_density_fitting_and_x2c_are_pyscfs(fit, x2c):
    path = CASES / "hcl.xyz"
    field = scf.RHF(mole(str(path)))
    field = field.density_fit() if fit else field
    field = (field.x2c() if x2c else field).run(conv_tol=1e-12, chkfile=None)
    result = quietly(path, basis="6-31g", active=(6, 4), density_fit=fit, x2c=x2c)
    assert result.energy() == pytest.approx(casci(field, 4, 6, None), abs=1e-7)
    assert (result.provenance.get("density_fit", False), result.provenance.get("x2c", False)) == (fit, x2c)
    assert ("density-fitted" in result.summary(), "X2C" in result.summary()) == (fit, x2c)


def test_a_casscf_from_which_pyscfs_default_steps_run_away():
    mol = gto.M(atom="N 0 0 0; H 0 0 1.04", basis="6-31g", spin=2, symmetry="C2v", verbose=0)
    exact = mcscf.CASSCF(scf.RHF(mol).run(), 5, 6).run(conv_tol=1e-11).e_tot
    assert quietly(mol, avas=["N 2p", "H 1s"], orbital_type="casscf").energy() == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize(
    "keys",
    [
        'avas = ["O 2py", "1 H 1s"]\nx2c = true',
        'active = [2, 2]\nactive_irreps = {B2 = 2}\norbital_type = "casscf"',
        'active = [4, 4]\norbital_type = "natural"\ndensity_fit = true\nmethod = "ldpc"',
    ],
)
def test_a_spec_takes_the_options_and_verify_repeats_them(keys, tmp_path):
    atoms = "\n".join((CASES / "h2o.xyz").read_text().splitlines()[2:])
    (spec := tmp_path / "water.toml").write_text(f'{keys}\ngeometry = """\n{atoms}\n"""\n')
    run("reduce", spec, "-o", result := tmp_path / "water.json")
    run("verify", spec, result)
    (plain := tmp_path / "plain.toml").write_text(f'active = [4, 4]\ngeometry = """\n{atoms}\n"""\n')
    assert run("verify", plain, result, status=1).stdout


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("h2o.xyz", {"avas": "C 2pz"}, "names no atomic orbital. It has O 1s, O 2s, O 2p, H 1s"),
        ("h2o.xyz", {"avas": "O ("}, "names no atomic orbital"),
        ("h2o.xyz", {"avas": [3]}, "expected atomic orbitals"),
        ("h2o.xyz", {"avas": "O 2p", "active": (2, 2)}, "choose the same thing"),
        ("h2o.xyz", {"avas": "O 2p", "scf": "uhf"}, "UHF has two"),
        ("h2o.xyz", {"orbital_type": "casscf", "scf": "uhf"}, "UHF has two"),
        ("h2o.xyz", {"orbital_type": "casscf", "basis": "6-31g"}, "determinants in the CASSCF"),
        ("h2o.xyz", {"orbital_type": "casscf", "active": (2, 2), "irrep": "A2"}, "no state of multiplicity 1"),
        ("h2o.xyz", {"active_irreps": "A1=2"}, "needs --active"),
        ("h2o.xyz", {"active_irreps": "A1"}, "such as Au=2"),
        ("h2o.xyz", {"active_irreps": "Au=2", "active": (2, 2)}, "Choose from A1, A2, B1, B2"),
        ("h2o.xyz", {"active_irreps": "A1=3", "active": (2, 2)}, "asks for 3 orbitals"),
        ("h2o.xyz", {"active_irreps": "B1=2", "active": (2, 2)}, "A1 3+1, B1 1+0, B2 1+1"),
        ("hcl.xyz", {"x2c": True, "basis": "lanl2dz"}, "needs all electrons"),
        ("n2_mixed.fcidump", {"active_irreps": "1=2", "active": (2, 2)}, "needs the orbitals' irreps"),
        ("n2_mixed.fcidump", {"avas": "N 2p"}, "--avas does not apply"),
        ("n2_mixed.fcidump", {"orbital_type": "natural"}, "--orbital-type natural does not apply"),
        ("n2_mixed.fcidump", {"density_fit": True}, "--density-fit does not apply"),
        ("heisenberg3.txt", {"x2c": True}, "--x2c does not apply"),
        ("heisenberg3.txt", {"avas": "C 2p"}, "--avas does not apply"),
    ],
)
def test_what_cannot_apply_is_refused(source, options, message):
    with pytest.raises(taper.TaperError, match=re.escape(message)):
        quietly(CASES / source, **options)
