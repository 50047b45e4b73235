"""A result under a qubit budget is the projection that it claims to be, and is never taken for exact."""

import csv
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import ao2mo, fci, gto, scf

import taper
from taper.budget import amplitudes, from_amplitudes, projection
from tests.support.dense import dense
from tests.support.hamiltonians import assert_same_terms, fermion_operator, fock_matrix, random_integrals
from tests.support.paths import CASES, ROOT
from tests.support.running import case, fci_solver, mean_field, quietly, run, run_json

WATER = CASES / "h2o.xyz"
CHAIN = {"ZII": 1.0, "IZI": 1.5, "IIZ": 2.0, "XII": 0.3, "IXI": 0.1, "IIX": 0.2, "ZZI": 0.1}


def assert_verified(result, source):
    checks = {check.name: check for check in result.verify(source).checks}
    assert [check for check in checks.values() if check.passed is False] == []
    assert checks["matrix elements"].passed
    assert checks["budget"].passed


@pytest.mark.parametrize(("name", "qubits", "goal"), [("h2o.xyz", 2, 10), ("h2o.xyz", 5, 2.2), ("ch4.xyz", 6, 19)])
def test_the_loss_is_small_and_well_estimated(name, qubits, goal):
    result = case(name, qubits=qubits)
    loss = result.energy() - fci_solver(name).kernel()[0]
    assert result.num_qubits == qubits
    assert 0 < loss < min(goal / 1000, result.error_bound)
    assert result.estimated_loss == pytest.approx(loss, rel=0.05)
    assert result.reference.energy == pytest.approx(mean_field(name).e_tot, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("h2o.xyz", {"qubits": 0}),
        ("h2o.xyz", {"qubits": 4, "map": "ternary", "spin_order": "interleaved", "active": (6, 5), "lighten": True}),
        ("h2o.xyz", {"qubits": 5, "map": "bk", "charge": 1, "scf": "uhf", "penalty": "auto"}),
        ("ch2.xyz", {"qubits": 4, "map": "parity", "spin": 2, "frozen_core": True}),
        ("lih.xyz", {"qubits": 4, "irrep": "B1"}),
        ("lih.xyz", {"qubits": 3, "sector": "ground", "rotate_orbitals": "none"}),
        ("hubbard_ring6.fcidump", {"qubits": 5}),
    ],
)
def test_it_verifies(name, options):
    result = case(name, **options)
    assert result.num_qubits == options["qubits"]
    assert_verified(result, CASES / name)


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from(["jw", "parity", "bk"]))
def test_it_is_the_block_of_the_hamiltonian_between_its_decoded_states(seed, qubits, mapping):
    integrals = random_integrals(seed, 3)
    arrays = integrals.one_body[0] + np.diag([0, 9, 18]), integrals.dense(0, 0), 0.0
    result = quietly(arrays, electrons=3, qubits=qubits, map=mapping)
    whole = fermion_operator(type(integrals).from_restricted(0.0, arrays[0], integrals.two_body[0]))
    states = np.column_stack([result.decode_state(state) for state in np.eye(2**result.num_qubits)])
    assert dense(result.terms) == pytest.approx(states.conj().T @ fock_matrix(whole, 6) @ states, abs=1e-10)


def test_the_route_for_large_bases_with_many_generators(monkeypatch):
    for module, name in ((amplitudes, "MAX_CCSD_ORBITALS"), (from_amplitudes, "_MAX_TUNED")):
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(projection, "_MAX_ROTATED_ORBITALS", 0)
    result = quietly(CASES / "ch4.xyz", active=(8, 33), basis="aug-cc-pvdz", qubits=1, map="bk")
    assert (len(result.symmetries), result.provenance["budget"]["estimated_by"]) == (65, "MP2")
    assert_verified(result, CASES / "ch4.xyz")
    assert_verified(quietly(WATER, qubits=7, charge=1), WATER)


def test_with_enough_qubits_the_result_is_the_exact_one():
    exact = case("lih.xyz")
    for options in ({"qubits": exact.num_qubits}, {"qubits": 99}, {"max_loss": 0}):
        result = case("lih.xyz", **options)
        assert (result.terms, result.symmetries, result.estimated_loss) == (exact.terms, exact.symmetries, None)


def test_max_loss_and_tradeoff_agree_with_qubits(tmp_path):
    arguments = CASES / "lih.xyz", "--orbitals", "1,2,5"
    points = run_json("tradeoff", *arguments, "--energy", "--plot", tmp_path / "loss.svg")["points"]
    assert [point["num_qubits"] for point in points] == list(range(len(points)))
    assert (points[-1]["estimated_loss"], points[-1]["true_loss"]) == (None, 0)
    assert "energy given up" in (tmp_path / "loss.svg").read_text()
    for point in points[:-1]:
        assert point["estimated_loss"] == pytest.approx(point["true_loss"], rel=0.3, abs=1e-5)
    limit = 1.001 * points[2]["estimated_loss"]
    result = case("lih.xyz", orbitals="1,2,5", max_loss=limit)
    assert (result.num_qubits, result.energy()) == (2, pytest.approx(points[2]["energy"]))


def test_tradeoff_shows_both_energies():
    arguments = "tradeoff", CASES / "lih.xyz", "--active", "2,3", "--correct", "cc", "--energy"
    points = run_json(*arguments)["points"]
    for point in points:
        assert point["corrected_energy"] == pytest.approx(point["energy"] + point["correction"])
        assert point["corrected_energy"] == pytest.approx(fci_solver("lih.xyz").kernel()[0], abs=1e-4)
    assert points[1]["correction"] == pytest.approx(case("lih.xyz", active=(2, 3), qubits=1, correct="cc").correction)
    assert run(*arguments).stdout.splitlines()[0].endswith("corrected energy")


def test_round_off_changes_nothing():
    mf, random = mean_field("n2.xyz", symmetry=True), np.random.default_rng(0)
    one_body = mf.mo_coeff.T @ mf.get_hcore() @ mf.mo_coeff
    two_body = ao2mo.kernel(mf.mol, mf.mo_coeff)
    noises = (1e-14 * random.normal(size=part.shape) for part in (one_body, two_body))
    noisy = [part + noise + noise.T for part, noise in zip((one_body, two_body), noises, strict=True)]
    mol = mean_field("ch4.xyz").mol
    moved = mol.set_geom_(mol.atom_coords() + np.array([0.3, -1.7, 2.3]), unit="bohr", inplace=False)
    for first, second in (
        [quietly((*arrays, 0.0), electrons=14, qubits=6) for arrays in ((one_body, two_body), noisy)],
        [quietly(each, qubits=5) for each in (mol, moved)],
    ):
        assert first.symmetries == second.symmetries
        assert_same_terms(first.terms, second.terms, 1e-8)


def test_a_multiplicity_gives_a_pure_spin():
    assert case("h2o.xyz", qubits=3).levels()[0].spin_squared > 1e-4
    for options, expected in (({"multiplicity": 1}, 0), ({"multiplicity": 2, "charge": 1, "penalty": 0.5}, 0.75)):
        options |= {"orbitals": "2-6"}
        result = case("h2o.xyz", qubits=4, **options)
        vector = result.decode_state(np.linalg.eigh(dense(result.terms))[1][:, 0])
        exact = case("h2o.xyz", symmetries="none", orbitals="2-6", charge=options.get("charge"))
        spin = exact.apply("s2").to_sparse()
        assert np.vdot(vector, spin @ vector) == pytest.approx(expected, abs=1e-9)
        assert not result.warnings
        assert_verified(result, WATER)


def test_an_operator_is_weighed_by_perturbation_theory():
    result = taper.reduce(CHAIN, occupation="111", qubits=2)
    assert [symmetry.pauli for symmetry in result.symmetries] == ["IZI"]
    assert result.estimated_loss == pytest.approx(
        result.energy() - np.linalg.eigvalsh(dense(CHAIN.items()))[0], rel=0.1
    )
    assert result.error_bound == pytest.approx(0.1)
    assert "perturbation theory" in result.summary()
    assert_verified(result, CHAIN)


def test_operators_follow_the_rotated_orbitals():
    result, whole = (case("h2o.xyz", orbitals="1-3,5,6", **own) for own in ({"qubits": 2}, {"symmetries": "none"}))
    state = np.linalg.eigh(dense(result.terms))[1][:, 0]
    vector, dipole = result.decode_state(state), whole.apply("dipole-z")
    assert result.encode_state(vector) == pytest.approx(state)
    expected = np.vdot(vector, dipole.to_sparse() @ vector)
    for reduced in (result.apply("dipole-z"), result.apply(dipole, project=True, mapping="jw", spin_order="blocked")):
        assert np.vdot(state, dense(reduced.terms) @ state) == pytest.approx(expected)
    with pytest.raises(taper.InputError, match=r"--project drops them\. A qubit budget imposes parities"):
        result.apply(dipole, mapping="jw", spin_order="blocked")
    assert len(result.apply("excitations")) == 2


def test_nobody_can_take_it_for_exact(tmp_path):
    result = case("h2o.xyz", qubits=2)
    for suffix in ("txt", "json", "npz"):
        result.save(path := tmp_path / f"small.{suffix}")
        assert taper.load(path).estimated_loss == result.estimated_loss
        assert "the energy is an upper bound, and the loss is an estimate from CCSD" in taper.load(path).summary()
    assert "upper bound" in run("energy", path).stdout
    assert run_json("energy", path)["estimated_loss"] == result.estimated_loss
    assert taper.load(ROOT / "tests/outputs/stored/v1/linear.json").estimated_loss is None


@pytest.mark.parametrize(
    ("damage", "check"),
    [
        (lambda stored: stored["terms"][-1].__setitem__(1, stored["terms"][-1][1] + 1e-6), "matrix elements"),
        (lambda stored: stored.update(estimated_loss=None), "setup"),
        (lambda stored: stored.update(error_bound=1.0), "projection"),
        (lambda stored: stored["provenance"]["options"].update(qubits=1), "budget"),
    ],
)
def test_verify_sees_damage(damage, check, tmp_path):
    case("h2o.xyz", qubits=2).save(path := tmp_path / "small.json")
    damage(stored := json.loads(path.read_text()))
    path.write_text(json.dumps(stored))
    assert [each.name for each in taper.load(path).verify(WATER).checks if each.passed is False] == [check]


def test_a_neighbour_keeps_the_parities_and_the_orbitals(tmp_path):
    first = case("h2o.xyz", qubits=3)
    assert_same_terms(quietly(WATER, like=first).terms, first.terms, 1e-8)
    (path := tmp_path / "moved.xyz").write_text("3\n\nO 0 0 0.1173\nH 0 0.7672 -0.4692\nH 0 -0.7572 -0.4692\n")
    moved = quietly(path, like=first)
    assert moved.symmetries == first.symmetries
    before = dict(first.terms)
    assert dict(moved.terms) == pytest.approx(before, rel=0.05, abs=0.002)
    assert moved.estimated_loss == pytest.approx(moved.energy() - quietly(path).energy(), rel=0.05)
    assert_verified(moved, path)
    with pytest.raises(taper.InputError, match="other electrons"):
        quietly(WATER, like=first, charge=1)


def test_a_followed_batch_reports_upper_bounds(tmp_path):
    (scan := tmp_path / "scan.xyz").write_text("".join(f"2\n\nLi 0 0 0\nH 0 0 {r}\n" for r in (1.5, 1.6)))
    run("batch", scan, "--qubits", 2, "--follow", "--energy", "--jobs", 1, "-o", tmp_path / "out")
    rows = list(csv.DictReader((tmp_path / "out/summary.csv").read_text().splitlines()))
    assert [(row["qubits"], row["exact_energy"]) for row in rows] == [("2", "")] * 2
    for row in rows:
        result = taper.load(tmp_path / "out" / row["result"])
        assert (float(row["upper_bound"]), float(row["estimated_loss"])) == (result.energy(), result.estimated_loss)
        run("verify", scan, tmp_path / "out" / row["result"])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (CHAIN, {}, "has none in this sector. Give --occupation"),
        (CHAIN, {"max_loss": 0.1}, "choose the same thing"),
        (CASES / "lih.xyz", {"method": "linear"}, "--method linear does not"),
        (CASES / "lih.xyz", {"symmetries": "spin"}, "chooses its own generators"),
        (CASES / "lih.xyz", {"sector": "++++"}, "Give --irrep or --occupation"),
        (CASES / "lih.xyz", {"multiplicity": 3, "scf": "uhf"}, "no state of pure spin over UHF orbitals"),
    ],
)
def test_other_combinations_are_refused(source, options, message):
    with pytest.raises(taper.InputError, match=message):
        quietly(source, qubits=1, **options)


def test_orbitals_that_mix_in_the_core_do_not_fool_the_estimate():
    mol = gto.M(atom="F 0 0 0; F 0 0 1.412", verbose=0)
    assert quietly(mol, qubits=10).energy() - quietly(mol).energy() < 1e-5


def test_weakly_coupled_bonds_get_a_qubit_each():
    mol = gto.M(atom=[("H", (0, 0, 2.3 * pair + end)) for pair in range(4) for end in (0, 0.8)], verbose=0)
    exact = fci.FCI(scf.RHF(mol).run()).kernel()[0]
    losses = [quietly(mol, qubits=qubits).energy() - exact for qubits in (3, 4, 5)]
    # The 16 determinants that move pairs within localised bonds lose 5.6 mHa.
    assert losses[0] > 0.006 > losses[1] > losses[2] > 0


def test_parallel_spins_are_pure_at_no_price():
    mol = gto.M(atom="H 0 0 0; H 0 0 1; H 0 0.2 2.1", basis="6-31g", spin=3, verbose=0)
    result = quietly(mol, qubits=3, multiplicity=4)
    assert result.energy() == pytest.approx(fci.FCI(scf.RHF(mol).run()).kernel()[0], abs=1e-4)
    assert_verified(result, mol)


@pytest.mark.parametrize("suffix", ["txt", "json", "npz", None])
def test_reducing_it_again_does_not_hide_the_loss(suffix, tmp_path):
    for qubits in (2, 10):
        source = case("h2o.xyz", qubits=qubits)
        if suffix:
            source.save(source := tmp_path / f"result.{suffix}")
        assert any("is not exact" in warning for warning in quietly(source).warnings) == (qubits == 2)
