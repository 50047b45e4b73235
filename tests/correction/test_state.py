import pytest

import taper
from benchmarks.budget_cases import diatomic, dihydride
from tests.support.running import run

METHYLENE = dihydride("CH2", "C", 1.11, 125, basis="6-31g")


def test_a_correction_for_the_singlet_is_not_added_to_the_triplet(tmp_path):
    """Without the point group, the lowest state with as many alpha as beta electrons is the triplet."""
    options = {"frozen_core": True, "active": (4, 4), "correct": "cc"}
    mixed = METHYLENE.reduce(symmetries="spin", **options)
    with pytest.warns(taper.TaperWarning), pytest.raises(taper.InputError, match="the lowest state is another"):
        mixed.corrected_energy()
    mixed.save(path := tmp_path / "ch2.json")
    shown = run("energy", path)
    assert len(shown.stdout.splitlines()) == 1 and "the lowest state is another" in shown.stderr
    singlet = METHYLENE.reduce(symmetries="spin", multiplicity=1, **options)
    assert singlet.corrected_energy() == pytest.approx(METHYLENE.reduce(**options).corrected_energy(), abs=1e-7)


@pytest.mark.parametrize("method", ["cc", "nevpt2"])
def test_a_degenerate_level_holds_the_references_state(method):
    cation = diatomic("HF+", "F", "H", 1.0, basis="6-31g", spin=1, charge=1)
    neutral = diatomic("HF", "F", "H", 1.0, basis="6-31g").reduce(active=(6, 4), symmetries="spin")
    both = cation.reduce(like=neutral, charge=1, correct=method)
    assert both.energies(2)[1] == pytest.approx(both.energy(), abs=1e-9)
    assert both.corrected_energy() < both.energy() - 0.05
