import json

import numpy as np
import pytest
from pyscf import fci

import taper
from taper.symmetry import penalty
from tests.support import dense
from tests.support.hamiltonians import hubbard
from tests.support.paths import CASES
from tests.support.running import case, fci_solver, mean_field, quietly, run, run_json


def lowest_of_all(result):
    return dense.lowest(dense.restricted_matrix(result.terms, np.arange(2**result.num_qubits)))


@pytest.mark.parametrize("irrep", ["A1", "A2", "B1", "B2"])
@pytest.mark.filterwarnings("ignore:the lowest state has <S")
def test_irreps_equal_pyscfs_in_any_orientation(irrep):
    expected = fci_solver("h2o.xyz", symmetry=True).kernel(wfnsym=irrep)[0]
    assert case("h2o.xyz", irrep=irrep).energy() == pytest.approx(expected, abs=1e-7)
    tilted = case("h2o_tilted.xyz", irrep=irrep.lower(), mapping="bk")
    assert tilted.energy() == pytest.approx(expected, abs=2e-4)
    assert tilted.sector.irrep == irrep
    assert "its axes" in tilted.summary()


def test_signs_and_occupation_choose_the_same_sector():
    by_irrep = case("h2o.xyz", irrep="B1", mapping="parity")
    eigenvalues = [symmetry.eigenvalue for symmetry in by_irrep.symmetries]
    for options in (
        {"sector": "".join("+-"[value < 0] for value in eigenvalues)},
        {"sector": ",".join(map(str, eigenvalues))},
        {"sector": eigenvalues},
        {"occupation": "1111010" + "1111100"},
    ):
        result = quietly(CASES / "h2o.xyz", mapping="parity", **options)
        assert (result.terms, result.sector) == (by_irrep.terms, by_irrep.sector)


@pytest.mark.filterwarnings("ignore:the lowest state has <S")
def test_ground_finds_the_sector_that_the_reference_misses():
    options = {"spin": 0, "active": "8,6"}
    closed, ground = case("o2.xyz", **options), case("o2.xyz", sector="ground", **options)
    assert "--sector ground" in closed.warnings[0]
    assert ground.sector.irrep == "B1g"
    (level,) = ground.levels()
    assert level.spin_squared == pytest.approx(2)
    assert level.energy == pytest.approx(case("o2.xyz", symmetries="spin", **options).energy())
    assert level.energy < closed.energy() - 0.01


@pytest.mark.parametrize("name", ["h2o.xyz", "beh2_stretched.xyz", "n2.xyz", "lih.xyz"])
def test_ordinary_molecules_get_no_warning(name):
    assert case(name).warnings == ()


def test_all_sectors_go_into_a_folder(tmp_path):
    run("reduce", CASES / "h2.xyz", "--sector", "all", "-o", tmp_path / "all", "--format", "json")
    stored = [json.loads(path.read_text()) for path in (tmp_path / "all").iterdir()]
    energies = np.concatenate([np.linalg.eigvalsh(dense.dense(each["terms"])) for each in stored])
    assert np.allclose(np.sort(energies), np.linalg.eigvalsh(dense.dense(case("h2.xyz", symmetries="none").terms)))
    assert sorted(each["sector"]["irrep"] for each in stored if each["sector"]["num_alpha"] == 1) == ["Ag", "B1u"]
    again = run("reduce", CASES / "h2.xyz", "--sector", "all", "-o", tmp_path / "all", "--symmetries", "spin", "-q")
    assert "8 files of another run" in again.stderr
    assert "-o FOLDER" in run("reduce", CASES / "h2.xyz", "--sector", "all", status=2).stderr


def test_a_sector_without_the_electron_counts_says_so():
    with pytest.warns(taper.TaperWarning, match=r"no state with 1 \+ 1 electrons"):
        assert taper.reduce(CASES / "h2.xyz", sector="+++").sector.num_alpha is None


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--sector", "+-"], "has 2 signs, but"),
        (["--sector", "up"], "such as +-+"),
        (["--irrep", "E"], "Choose from Ag"),
        (["--irrep", "Au"], "no determinant"),
        (["--irrep", "B1u", "--symmetries", "spin"], "--symmetries all"),
        (["--irrep", "Ag", "--sector", "ground"], "Give one of them"),
        (["--occupation", "101"], "Give 4"),
        (["--occupation", "1110"], "--charge"),
    ],
)
def test_impossible_sectors_are_refused(flags, message):
    assert message in run("reduce", CASES / "h2.xyz", *flags, status=2).stderr


def test_the_automatic_penalty_is_enough_and_not_much_more():
    expected = fci_solver("lih.xyz", charge=2).kernel()[0]
    plain, lifted = case("lih.xyz", charge=2), case("lih.xyz", charge=2, penalty="auto")
    assert lowest_of_all(plain) < expected - 0.9
    assert "--penalty auto" in plain.warnings[0]
    assert lifted.warnings == ()
    assert lowest_of_all(lifted) == pytest.approx(expected, abs=1e-8)
    assert lowest_of_all(case("lih.xyz", charge=2, penalty=lifted.penalty / 1.5)) < expected - 0.01
    assert case("lih.xyz", penalty="auto").penalty == 0


@pytest.mark.parametrize("symmetries", ["all", "none"])
@pytest.mark.parametrize(
    ("source", "options"),
    [
        (CASES / "lih.xyz", {"charge": 2}),
        (CASES / "lih.xyz", {"charge": -2}),
        (hubbard(6, 8.0, ring=True), {"electrons": 6}),
    ],
    ids=["cation", "anion", "hubbard"],
)
def test_the_estimated_penalty_is_enough(source, options, symmetries, monkeypatch):
    exact = quietly(source, penalty="auto", symmetries=symmetries, **options)
    monkeypatch.setattr(penalty, "USUAL_WORK", 0)
    estimated = quietly(source, penalty="auto", symmetries=symmetries, **options)
    assert "estimated" in estimated.summary()
    assert lowest_of_all(estimated) == pytest.approx(exact.energy(), abs=1e-8)
    assert estimated.penalty < 4 * exact.penalty


def test_a_given_penalty_is_the_stated_operator():
    plain, lifted = (case("h2.xyz", symmetries="none", **extra) for extra in ({}, {"penalty": 0.7}))
    filled = np.arange(16)[:, None] >> np.arange(4)[::-1] & 1
    squares = (filled[:, :2].sum(axis=1) - 1) ** 2 + (filled[:, 2:].sum(axis=1) - 1) ** 2
    assert np.allclose(dense.dense(lifted.terms) - dense.dense(plain.terms), 0.7 * np.diag(squares))


@pytest.mark.parametrize("scf", ["rhf", "uhf"])
def test_excited_states_and_their_spins_equal_pyscfs(scf, tmp_path):
    run("reduce", CASES / "lih.xyz", "--symmetries", "spin", "--scf", scf, "-o", tmp_path / "lih.npz")
    found = run_json("energy", tmp_path / "lih.npz", "--states", 7)
    energies, vectors = fci.FCI(mean_field("lih.xyz"), singlet=False).kernel(nroots=7)
    assert found["energies"] == pytest.approx(energies, abs=1e-7)
    assert found["spin_squared"] == pytest.approx([fci.spin_square(v, 6, (2, 2))[0] for v in vectors], abs=1e-5)


def test_spin_over_unrestricted_orbitals():
    assert case("ch2.xyz", spin=2, scf="uhf").levels()[0].spin_squared == pytest.approx(2, abs=1e-7)
    frozen = case("ch2.xyz", spin=2, scf="uhf", frozen_core=True)
    state = int(frozen.reference.bits, 2)
    field = mean_field("ch2.xyz", spin=2).to_uhf().run(conv_tol=1e-12)
    assert frozen.apply("s2").to_sparse()[state, state] == pytest.approx(field.spin_square()[0], abs=1e-5)


@pytest.mark.filterwarnings("ignore:the lowest state has <S")
def test_a_lower_triplet_of_another_irrep_is_warned_of(tmp_path):
    (path := tmp_path / "beo.xyz").write_text("2\n\nBe 0 0 0\nO 0 0 1.9\n")
    result, ground = (quietly(path, frozen_core=True, **extra) for extra in ({}, {"sector": "ground"}))
    assert f"{result.energy() - ground.energy():.4g} hartree lower" in result.warnings[-1]


def test_a_model_whose_orbitals_pair_up_like_spins_keeps_its_spins():
    from pyscf import ao2mo

    hopping = np.kron([[0, -1], [-1, 0]], np.eye(2)) + np.diag([0, 0.5, 0, 0.5])
    repulsion = np.einsum("pq,pr,rs->pqrs", np.eye(4), np.kron(np.eye(2), np.full((2, 2), 4.0)), np.eye(4))
    levels, bands = np.linalg.eigh(hopping)
    arrays = np.diag(levels), ao2mo.restore(1, ao2mo.full(repulsion, bands), 4)
    result = quietly(arrays, electrons=2, sector="ground")
    assert result.energy() == pytest.approx(fci.direct_spin1.kernel(hopping, repulsion, 4, 2)[0])
    assert "--spinors" in result.warnings[0]
    assert [quietly(arrays, electrons=2, spinors=stated).num_modes for stated in (True, False)] == [4, 8]
    with pytest.raises(taper.InputError, match="not in doubt"):
        taper.reduce(CASES / "h2.xyz", spinors=True)


def test_a_pairing_model_is_taken_as_a_complex_array():
    pairing = -0.5 * np.einsum("pr,qs->pqrs", np.eye(3), np.eye(3))
    with pytest.raises(taper.InputError, match="make it complex"):
        taper.reduce((np.diag([0.0, 1, 2]), pairing), electrons=2)
    result = quietly((np.diag([0.0, 1, 2]), pairing + 0j), electrons=2)
    assert result.energy() == pytest.approx(np.linalg.eigvalsh(np.diag([0, 2, 4]) - 0.5)[0])
