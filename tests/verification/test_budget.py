"""The estimated loss against FCI."""

import json

import pytest

import taper
from taper.budget.trust import DISTRUST
from taper.verification import spectra
from tests.support.paths import CASES
from tests.support.running import case, fci_solver


def verdict(tmp_path, result, source, **changes):
    result.save(path := tmp_path / "result.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    (check,) = (check for check in taper.load(path).verify(CASES / source).checks if check.name == "budget")
    return check


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize(("share", "passed"), [(1, True), (0.5, None), (0.1, False), (10, False)])
def test_only_an_estimate_near_the_true_loss_is_ok(share, passed, is_large, tmp_path, monkeypatch):
    if is_large:
        monkeypatch.setattr(spectra, "MAX_DETERMINANTS", 0)
    result = case("h2o.xyz", qubits=1)
    loss = result.energy() - fci_solver("h2o.xyz").kernel()[0]
    check = verdict(tmp_path, result, "h2o.xyz", estimated_loss=share * loss)
    assert check.passed is passed
    assert f"the true loss is {loss:.3g}" in check.detail


def test_a_poor_estimate_that_the_result_warns_of_is_not_ok_but_does_not_fail(tmp_path):
    result = case("beh2_stretched.xyz", qubits=1)
    assert any(warning.startswith(DISTRUST) for warning in result.warnings)
    assert verdict(tmp_path, result, "beh2_stretched.xyz", estimated_loss=result.estimated_loss / 8).passed is None


@pytest.mark.filterwarnings("ignore:the lowest state has <S:taper.TaperWarning")
def test_an_excited_irrep_is_held_to_its_own_exact_state(tmp_path):
    result, exact = (case("h2o.xyz", irrep="B1", **options) for options in ({"qubits": 2}, {}))
    loss = result.energy() - exact.energy()
    check = verdict(tmp_path, result, "h2o.xyz", estimated_loss=loss)
    assert check.passed and f"the true loss is {loss:.3g}" in check.detail


def test_a_lattices_budget_may_have_the_closed_shell_of_earlier_releases(tmp_path):
    case("hubbard_ring6.fcidump", qubits=2, occupation="111000" * 2).save(path := tmp_path / "result.json")
    stored = json.loads(path.read_text())
    del stored["provenance"]["options"]["occupation"]
    path.write_text(json.dumps(stored))
    checks = taper.load(path).verify(CASES / "hubbard_ring6.fcidump").checks
    assert [check.passed for check in checks if check.name == "sector"] == [True]
