import json

import pytest

from tests.pipeline.snapshot import REDUCTIONS, STORED, digest, results_of

SNAPSHOT = json.loads(STORED.read_text())


@pytest.mark.parametrize("name", REDUCTIONS)
def test_the_terms_and_orbitals_are_those_of_the_snapshot(name):
    for result, (text, *sums) in zip(results_of(*REDUCTIONS[name]), SNAPSHOT[name], strict=True):
        assert digest(result) == [text, *(pytest.approx(each, abs=2e-6) for each in sums)]
