import copy
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import taper
from taper.api.sources import read_source
from taper.model.integrals import mode_numbers
from taper.verification import elements
from taper.verification.hamiltonians import SlaterCondon
from taper.verification.target import species_of
from tests.support.hamiltonians import (
    fermion_operator,
    fock_matrix,
    hubbard,
    random_complex_integrals,
    random_integrals,
)
from tests.support.paths import CASES
from tests.support.running import case, quietly, run, run_json

N2 = (CASES / "n2.xyz", "--basis", "cc-pvdz", "--map", "bk")


def flip_a_sign(stored, index):
    stored["terms"][index][1] *= -1


def lose_a_term(stored, index):
    del stored["terms"][index]


def add_a_term(stored, index):
    stored["terms"].append(["Y" + stored["terms"][index][0][1:], 1e-5])


def swap_two_qubits(stored, index):
    stored["terms"] = [[label[1] + label[0] + label[2:], value] for label, value in stored["terms"]]


def misstate_the_sector(stored, index):
    stored["symmetries"][index % len(stored["symmetries"])]["eigenvalue"] *= -1


FAULTS = [flip_a_sign, lose_a_term, add_a_term, swap_two_qubits, misstate_the_sector]


def verdict(source, stored, *flags, status):
    return run_json("verify", source, "-", *flags, stdin=json.dumps(stored), status=status)


@pytest.fixture(scope="module")
def nitrogen():
    return run_json("reduce", *N2)


def test_nitrogen_in_cc_pvdz_passes(nitrogen):
    assert (nitrogen["num_modes"], nitrogen["num_qubits"]) == (56, 51)
    assert verdict(N2[0], nitrogen, status=0)["coverage"] == 1


@pytest.mark.parametrize("fault", FAULTS)
def test_one_fault_in_nitrogen_fails(nitrogen, fault):
    stored = copy.deepcopy(nitrogen)
    sizes = np.abs([value for _, value in stored["terms"]])
    fault(stored, int(np.argmin(np.abs(sizes - 1e-6))))
    assert verdict(N2[0], stored, status=1)["counterexample"]


@settings(max_examples=30)
@given(
    st.sampled_from(FAULTS[:3]), st.integers(0, 10**6), st.sampled_from(["z2", "linear", "graph", "first-quantized"])
)
def test_any_one_term_is_checked(tmp_path_factory, fault, index, method):
    path = tmp_path_factory.getbasetemp() / "faulty.json"
    case("h3_cation.xyz", charge=1, method=method).save(path)
    stored = json.loads(path.read_text())
    fault(
        stored,
        int(np.random.default_rng(index).choice([k for k, (_, c) in enumerate(stored["terms"]) if abs(c) > 1e-6])),
    )
    assert not verdict(CASES / "h3_cation.xyz", stored, status=1)["passed"]


def test_a_term_missing_from_a_text_result_is_a_failed_check():
    text = run("reduce", CASES / "lih.xyz").stdout.splitlines(keepends=True)
    assert "FAILED" in run("verify", CASES / "lih.xyz", "-", stdin="".join(text[:-2] + text[-1:]), status=1).stdout


def test_flags_override_the_provenance_and_a_wrong_sector_fails():
    source = CASES / "h2o.xyz"
    ground, excited = run_json("reduce", source), run_json("reduce", source, "--irrep", "A2")
    assert verdict(source, excited, status=0)["checks"][3] | {"detail": ""} == {
        "name": "FCI energy",
        "passed": True,
        "detail": "",
    }
    for flags in (["--irrep", "A1"], ["--sector", "ground"], ["--map", "bk"], ["--basis", "sto-6g"], ["--charge", 2]):
        verdict(source, excited, *flags, status=1)
    verdict(source, excited | {"provenance": ground["provenance"]}, status=1)
    verdict(source, ground | {"terms": excited["terms"]}, status=1)
    verdict(source, ground | {"symmetries": excited["symmetries"], "terms": excited["terms"]}, status=1)
    verdict(CASES / "h2o_tilted.xyz", ground, status=1)


def test_a_symmetry_that_is_none_fails_unless_the_bound_covers_it(tmp_path):
    terms = {"ZI": 1, "IZ": 0.5, "XX": 0.25, "XI": 1e-3}
    taper.reduce(terms, max_error=1e-2).save(path := tmp_path / "result.json")
    assert taper.load(path).verify(terms)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"error_bound": 1e-4}))
    assert "different sectors" in taper.load(path).verify(terms).counterexample


def test_beyond_the_stated_size_a_share_is_sampled(monkeypatch, tmp_path):
    monkeypatch.setattr(elements, "MAX_EXCITATIONS", 2000)
    source, flags = CASES / "h2o.xyz", ("--basis", "6-31g", "--map", "parity")
    stored = run_json("reduce", source, *flags)
    assert 0.05 < verdict(source, stored, status=0)["coverage"] < 0.5
    for index in range(100, 12_000, 200):
        flip_a_sign(stored, index)
    verdict(source, stored, status=1)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from(["blocked", "interleaved"]), st.booleans())
def test_the_slater_condon_rules_equal_openfermions_matrix(seed, spin_order, is_complex):
    integrals = random_complex_integrals(seed, 3) if is_complex else random_integrals(seed, 3, restricted=False)
    orbitals = np.argsort(mode_numbers(2, 3, spin_order).ravel()) % 3
    rules, matrix = (
        SlaterCondon(integrals, species_of(6, spin_order), orbitals, np.zeros(6, int)),
        np.zeros((64, 64), complex),
    )
    for column in range(64):
        flips, values = rules.column(np.array(list(f"{column:06b}"), np.uint8))
        matrix[[column ^ int(f"{flip:06b}"[::-1], 2) for flip in flips[0]], column] = values
    assert np.allclose(matrix, fock_matrix(fermion_operator(integrals, spin_order), 6))


def test_a_penalty_is_allowed_for():
    result = quietly(CASES / "lih.xyz", charge=2, penalty="auto")
    assert [check.passed for check in result.verify(CASES / "lih.xyz").checks if check.name == "penalty"] == [True]
    weak = quietly(CASES / "lih.xyz", charge=2, penalty=0.01)
    assert weak.verify(CASES / "lih.xyz")
    assert not weak.verify(CASES / "lih.xyz", penalty="auto")


@pytest.mark.parametrize(
    ("source", "options"),
    [({"ZZ": 1, "XX": 0.5, "ZI": 0.1}, {}), (hubbard(4, 3.0, potential=-1.5), {"electrons": 4})],
    ids=["operator", "particle-hole"],
)
@pytest.mark.filterwarnings("ignore:the lowest state has <S:taper.TaperWarning")
def test_only_the_lowest_sector_passes_for_the_ground(source, options):
    results = [each for each in taper.reduce_sectors(source, **options) if each.sector.num_alpha or not options]
    lowest = min(each.energy() for each in results)
    assert len(results) > 1
    assert [bool(each.verify(source, sector="ground")) for each in results] == [
        each.energy() < lowest + 1e-9 for each in results
    ]


def test_the_header_is_not_taken_on_trust():
    source = CASES / "lih.xyz"
    stored = run_json("reduce", source)
    for change in ({"error_bound": 100.0}, {"sector": stored["sector"] | {"irrep": "B2"}}):
        verdict(source, stored | change, status=1)
    verdict(source, run_json("reduce", source, "--penalty", 5) | {"provenance": stored["provenance"]}, status=1)
    verdict(source, stored, "--symmetries", "spin", status=1)


def test_an_honest_error_bound_hides_no_wrong_term(tmp_path):
    terms = {"ZI": 1, "IZ": 0.5, "XX": 1e-4, "XI": 1e-3, "YY": 0.3}
    taper.reduce(terms, max_error=1e-2).save(path := tmp_path / "result.json")
    assert not taper.load(path).verify(terms | {"XX": -1e-4})


@pytest.mark.parametrize(
    "options", [{"penalty": 1e3}, {"penalty": "auto"}, {"method": "graph"}, {"method": "first-quantized"}]
)
@pytest.mark.parametrize("scale", [1.0, 1e-9])
def test_right_results_pass_in_any_unit_and_with_no_diagonal(options, scale):
    operator = fermion_operator(hubbard(3, 0.0), "interleaved") * scale
    result = quietly(operator, electrons=2, **{k: v * scale if v == 1e3 else v for k, v in options.items()})
    assert result.energy() / scale == pytest.approx(-2 * np.sqrt(2))
    assert result.verify(operator).counterexample is None


def test_a_small_term_may_be_dropped_for_a_symmetry_that_flips_qubits():
    terms = {"ZX": 1e-3, "IY": 3e-4, "IX": 1}
    result = quietly(terms, max_error=1e-2)
    assert (result.num_qubits, result.verify(terms).counterexample) == (0, None)
    assert not result.verify(terms | {"IX": 1.01})


def test_the_readers_warnings_are_passed_on(monkeypatch):
    def doubting(source, options, notes):
        notes.warn("read one of two ways")
        return read_source(source, options, notes)

    monkeypatch.setattr("taper.api.verifying.read_source", doubting)
    last = case("h2.xyz").verify(CASES / "h2.xyz").checks[-1]
    assert (last.name, last.passed, last.detail) == ("reading", None, "read one of two ways")


@pytest.mark.parametrize("most_stored", [0, 10**4], ids=["by products", "stored"])
def test_fci_is_the_same_from_a_stored_matrix(most_stored, monkeypatch):
    monkeypatch.setattr("taper.verification.spectra.MAX_STORED", most_stored)
    result = case("ch2.xyz", spin=2, scf="uhf", frozen_core=True, spin_order="interleaved")
    assert [check.passed for check in result.verify(CASES / "ch2.xyz").checks if "FCI" in check.name] == [True]
