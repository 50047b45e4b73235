import json

import pytest

import taper
from tests.support.paths import CASES
from tests.support.running import quietly

pytestmark = pytest.mark.filterwarnings("ignore::taper.TaperWarning")

WATER = CASES / "h2o.xyz"


def checked(result, source):
    return next(check for check in result.verify(source).checks if check.name == "circuit")


@pytest.mark.parametrize(
    "options",
    [
        {"active": (4, 4), "mapping": "bk", "multiplicity": 1},
        {"active": (3, 3), "charge": 1, "scf": "uhf", "symmetries": "none"},
        {"active": (2, 3), "method": "compact", "multiplicity": 1},
        {"active": (2, 3), "method": "first-quantized"},
    ],
)
def test_what_is_stored_of_the_circuits_state_is_checked(options, tmp_path):
    (ready := quietly(WATER, **options).prepare(max_gates=4)).save(path := tmp_path / "ready.json")
    check, stored = checked(ready, WATER), json.loads(path.read_text())
    assert check.passed is True and "not checked" not in check.detail, check.detail
    for name in ("spin_squared", "overlap", "error", "other_counts"):
        path.write_text(json.dumps(stored | {"ansatz": stored["ansatz"] | {name: stored["ansatz"][name] + 1e-3}}))
        assert checked(taper.load(path), WATER).passed is False, name
