"""The stored dipole integrals and alpha-beta overlap."""

import json

import numpy as np
import pytest

from taper.meanfield import molecular_basis
from tests.support.paths import CASES
from tests.support.running import mean_field, quietly, run_json

SOURCE = CASES / "h2o_tilted.xyz"


@pytest.fixture(scope="module")
def cation():
    return run_json("reduce", SOURCE, "--charge", 1, "--scf", "uhf", "--active", "3,3")


def verdicts(stored, status):
    checks = run_json("verify", SOURCE, "-", stdin=json.dumps(stored), status=status)["checks"]
    return {check["name"]: check["passed"] for check in checks}


def test_right_ones_pass(cation):
    assert verdicts(cation, 0).items() >= {"dipole": True, "overlap": True}.items()


@pytest.mark.parametrize(
    ("key", "change", "name"),
    [
        ("dipole", lambda array: array[[1, 0, 2]], "dipole"),
        ("dipole", lambda array: array[:, ::-1], "dipole"),
        ("dipole_constant", lambda array: array + 1e-5, "dipole"),
        ("overlap", np.transpose, "overlap"),
    ],
)
def test_a_changed_array_fails(cation, key, change, name):
    orbitals = cation["orbitals"] | {key: change(np.array(cation["orbitals"][key])).tolist()}
    assert verdicts(cation | {"orbitals": orbitals}, 1)[name] is False


def test_unrestricted_orbitals_are_not_taken_for_restricted(cation):
    orbitals = cation["orbitals"] | {"overlap": None, "restricted": True}
    assert verdicts(cation | {"orbitals": orbitals}, 1)["overlap"] is False


def test_a_rotation_that_is_not_unitary_fails(cation):
    orbitals = cation["orbitals"] | {"rotation": [(2 * np.eye(3)).tolist()] * 2}
    assert verdicts(cation | {"orbitals": orbitals}, 1) == {"setup": False}


@pytest.mark.parametrize("fault", [lambda origin, axes: (origin + 0.1, axes), lambda origin, axes: (origin, axes.T)])
def test_a_wrong_frame_in_reduce_itself_fails(monkeypatch, fault):
    right = molecular_basis.dipole_integrals
    monkeypatch.setattr(molecular_basis, "dipole_integrals", lambda *given: right(*given[:-2], *fault(*given[-2:])))
    last = quietly(SOURCE, active=(2, 2)).verify(SOURCE).checks[-1]
    assert (last.name, last.passed) == ("dipole", False)


def test_the_dipole_follows_a_rotation_of_the_orbitals():
    mf = mean_field("lih.xyz").copy()
    mf.mo_coeff = mf.mo_coeff.copy()
    mf.mo_coeff[:, [2, 3]] = mf.mo_coeff[:, [2, 3]] @ np.array([[0.8, -0.6], [0.6, 0.8]])
    result = quietly(mf, frozen_core=True, rotate_orbitals="all")
    assert result._record.space.rotation is not None
    assert [check.passed for check in result.verify(mf).checks if check.name == "dipole"] == [True]
