import json

import pytest

import taper
from benchmarks.budget_cases import diatomic, dihydride
from taper.correction import difference
from taper.verification import correction
from tests.support.paths import CASES
from tests.support.running import case, quietly

WATER = CASES / "h2o.xyz"
STRETCHED = dihydride("H2O", "O", 1.7, 104.5).mole()
BROKEN = dihydride("H2O", "O", 1.95, 104.5).mole()


def checked(result, source, **options):
    return next(check for check in result.verify(source, **options).checks if check.name == "correction")


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (WATER, {"active": (4, 4), "frozen_core": True, "correct": "cc"}),
        (WATER, {"qubits": 6, "mapping": "bk", "spin_order": "interleaved", "correct": "cc"}),
        (WATER, {"active": (5, 5), "charge": 1, "scf": "uhf", "correct": "cc"}),
        (WATER, {"active": (2, 2), "spin": 2, "correct": "cc"}),
        (WATER, {"active": (4, 4), "basis": "6-31g", "orbital_type": "casscf", "correct": "cc"}),
        (STRETCHED, {"qubits": 3, "correct": "cc"}),
        (BROKEN, {"active": (4, 4), "correct": "cc"}),
        (CASES / "n2_mixed.fcidump", {"active": (4, 4), "correct": "cc", "lighten": True}),
        (WATER, {"active": (4, 4), "irrep": "B1", "multiplicity": 1, "correct": "nevpt2"}),
        (diatomic("N2", "N", "N", 1.6, basis="6-31g").mole(), {"active": (6, 6), "correct": "nevpt2"}),
        (WATER, {"frozen_core": True, "correct": "cc"}),
    ],
)
def test_the_stored_correction_passes_and_a_changed_one_fails(tmp_path, source, options):
    (result := quietly(source, **options)).save(path := tmp_path / "result.json")
    assert checked(result, source).passed is True
    stored = json.loads(path.read_text())
    path.write_text(json.dumps(stored | {"correction": stored["correction"] + 3e-4}))
    assert checked(taper.load(path), source).passed is False


def test_a_correction_that_is_missing_or_of_the_other_method_fails():
    assert checked(case("h2o.xyz", active=(4, 4)), WATER, correct="cc").passed is False
    assert checked(case("h2o.xyz", active=(4, 4), correct="cc"), WATER, correct="nevpt2").passed is False


def edited(result, path, **changes):
    result.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    return taper.load(path)


@pytest.mark.parametrize(
    ("options", "changes"),
    [
        ({"correct": "cc"}, {"correction": -5.0, "corrected_by": "MP2"}),
        ({"correct": "cc"}, {"corrected_by": "CCSD"}),
        ({"correct": "cc"}, {"correction": None}),
        ({"correct": "nevpt2"}, {"correction": None, "corrected_by": None}),
        ({}, {"correction": -1.0, "corrected_by": "CCSD(T)"}),
        ({}, {"correction": -1.0, "corrected_by": "MP2"}),
    ],
)
def test_a_correction_that_is_relabelled_nulled_or_added_fails(tmp_path, options, changes):
    result = edited(case("h2o.xyz", active=(2, 2), **options), tmp_path / "result.json", **changes)
    assert checked(result, WATER).passed is False


@pytest.mark.parametrize(
    "options",
    [{"frozen_core": True}, {"spin": 2}, {"spin": 2, "scf": "uhf"}, {"qubits": 3}, {"density_fit": True}],
)
def test_mp2_passes_only_where_ccsd_is_too_large_and_with_pyscfs_value(tmp_path, monkeypatch, options):
    monkeypatch.setattr(difference, "MAX_CCSD_ORBITALS", 8)
    result = quietly(WATER, basis="6-31g", active=(4, 4), correct="cc", **options)
    assert "CCSD is affordable" in checked(result, WATER).detail
    monkeypatch.setattr(correction, "_MAX_FUNCTIONS", 10)
    assert checked(result, WATER).passed is True
    assert checked(edited(result, tmp_path / "result.json", correction=result.correction + 1e-5), WATER).passed is False
