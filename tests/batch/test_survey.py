"""`batch --follow` chooses a qubit budget with all frames in view, and shows both energies after `--correct`."""

import numpy as np
import pytest

import taper
from tests.batch.test_follow import in_process, results, scan  # noqa: F401

WATER = "O\nH 1 r\nH 1 r 2 104.52"
PAIRS = "H\nH 1 0.74\nH 2 3 1 90\nH 3 r 2 90 1 90"
# By PySCF's FCI in 6-31G, with a frozen core.
FCI = {0.9: -76.107530, 1.2: -76.072997, 1.5: -75.971801, 1.8: -75.898267, 2.1: -75.859157}


def test_the_dissociation_of_water_is_parallel_to_fci(desk):
    spec = scan(desk, WATER, FCI, 'basis = "6-31g"\nfrozen_core = true')
    done = desk.batch(spec, "--follow", "--qubits", 10, "--correct", "cc", "--energy", "--plot", "curve.svg")
    assert done.exit_code == 0, done.stderr
    bounds, corrections, corrected = (
        np.array(desk.column(name), float) for name in ("upper_bound", "correction", "corrected_energy")
    )
    assert corrected == pytest.approx(bounds + corrections)
    assert np.ptp(bounds - list(FCI.values())) < 0.015  # 0.197 with the parities of the first frame
    assert np.ptp(corrected - list(FCI.values())) < 0.006
    assert "corrected" in done.stdout and "corrected" in (desk.path / "curve.svg").read_text()
    assert "has grown" not in done.stderr and "differences between" not in done.stderr
    assert done.stderr.count("the correction cannot be trusted") == 1
    assert len({result.symmetries for result in results(desk)}) == 1


def test_max_loss_holds_for_every_frame_and_a_new_frame_redoes_all(desk):
    options = "--follow", "--max-loss", 0.018, "--penalty", "auto"
    assert len(desk.redone(scan(desk, PAIRS, [0.55, 0.6]), *options)) == 2
    few = results(desk)[0].num_qubits
    assert desk.redone("scan.toml", *options) == []
    assert len(desk.redone(scan(desk, PAIRS, [0.55, 0.6, 1.0]), *options)) == 3
    assert max(result.estimated_loss for result in results(desk)) <= 0.018
    assert results(desk)[0].num_qubits > few
    assert desk.taper("verify", "scan.toml", desk.out / desk.column("result")[0]).exit_code == 0


def test_a_frame_that_fails_is_left_out_of_the_choice(desk):
    desk.batch(scan(desk, PAIRS, [0.7, 0.9, 0.01, 1.1]), "--follow", "--qubits", 2)
    assert desk.column("status") == ["ok", "ok", "failed", "ok"]
    assert taper.load(desk.out / desk.column("result")[3]).symmetries == results(desk)[0].symmetries


@pytest.mark.parametrize("follow", [[], ["--follow"]])
def test_without_a_correction_differences_are_warned_of_once(desk, follow):
    done = desk.batch(scan(desk, PAIRS, [0.7, 0.8, 0.9]), "--qubits", 1, *follow)
    assert done.stderr.count("are not to be trusted") == 1
