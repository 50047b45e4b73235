"""The spin of the exact energies."""

import pytest

from tests.support.paths import CASES


def test_another_spin_is_reported_also_when_the_energy_is_remembered(desk):
    for _ in range(2):
        done = desk.batch(CASES / "lih.xyz", "--irrep", "B1", "--energy")
        assert "the lowest state has <S^2> = 2" in done.stderr
        assert float(desk.column("spin_squared")[0]) == pytest.approx(2)
    triplet = float(desk.column("exact_energy")[0])
    done = desk.batch(CASES / "lih.xyz", "--irrep", "B1", "--energy", "--multiplicity", 1)
    assert "<S^2>" not in done.stderr
    assert float(desk.column("spin_squared")[0]) == 0
    assert float(desk.column("exact_energy")[0]) > triplet + 0.01
