import json

import pytest

import taper
from benchmarks.budget_cases import diatomic, dihydride
from tests.support.running import quietly, run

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


@pytest.mark.parametrize(
    ("options", "ansatz", "fits"),
    [
        ({"correct": "cc"}, "adaptive", False),
        ({"correct": "cc", "multiplicity": 1}, "adaptive", True),
        ({"correct": "cc"}, "ucc", True),
        ({"correct": "nevpt2"}, "adaptive", True),
        ({"correct": "nevpt2"}, "ucc", False),
    ],
)
def test_an_estimate_is_corrected_only_if_the_circuit_holds_the_corrections_state(options, ansatz, fits, tmp_path):
    """The adaptive circuit finds the triplet, which NEVPT2 is for. UCC stays a singlet, like coupled cluster."""
    source, ready, counts = (tmp_path / name for name in ("ch2.json", "ready.json", "counts.json"))
    quietly(METHYLENE.mole(), active=(2, 2), symmetries="spin", **options).save(source)
    warned = run("prepare", source, "--ansatz", ansatz, "-o", ready).stderr
    result = taper.load(ready)
    is_triplet = result.ansatz.spin_squared > 1
    assert is_triplet == (ansatz == "adaptive" and "multiplicity" not in options)
    counts.write_text(json.dumps({group.name: {"00": 50, "11": 50} for group in result.groups()}))
    shown = run("estimate", ready, counts)
    assert ("corrected for" in shown.stdout) == fits
    assert ("no corrected energy" in warned) == ("no corrected energy" in shown.stderr) == (not fits)
