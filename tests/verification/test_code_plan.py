"""A fault in how a code's plan reads its outcomes, which leaves the written terms right."""

import pytest

from taper.codes.first_quantized_simulator import FirstQuantizedSimulator
from taper.codes.flip_plan import FlipSimulator
from tests.support.paths import CASES
from tests.support.running import case


@pytest.mark.parametrize(("method", "kind"), [("graph", FlipSimulator), ("first-quantized", FirstQuantizedSimulator)])
def test_a_plan_that_misreads_its_y_bases_fails(method, kind, monkeypatch):
    result, measure = case("h3_cation.xyz", charge=1, method=method), kind.measure

    def verdict():
        return {check.name: check.passed for check in result.verify(CASES / "h3_cation.xyz").checks}["plan"]

    assert verdict() is True
    monkeypatch.setattr(
        kind, "measure", lambda self, basis, outcomes: measure(self, basis, outcomes) * ("Y" not in basis)
    )
    assert verdict() is False
