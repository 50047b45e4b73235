"""Post-selection drops just the shots that no state with the right electron counts could give."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

import taper
from tests.support.measuring import GROUPINGS, by_bits, distributions, hydrogen, ideal_counts, misreading
from tests.support.running import quietly, run, run_json

pytestmark = pytest.mark.filterwarnings("error::taper.TaperWarning")


@pytest.mark.parametrize("grouping", GROUPINGS)
@pytest.mark.parametrize(
    "options", [{}, {"mapping": "bk", "lighten": True}, {"symmetries": "none"}, {"method": "graph"}], ids=str
)
def test_a_state_with_the_right_counts_loses_no_shot(options, grouping):
    result = hydrogen(**options)
    counts = ideal_counts(result, result.groups(grouping))
    found = result.estimate(counts, bit_order="qiskit", post_select=True)
    assert (found.energy, found.dropped_shots) == (pytest.approx(result.energy(), abs=1e-9), 0)


def test_the_dropped_shots_are_those_of_dense_operators():
    result = hydrogen(symmetries="none")
    groups, occupied = result.groups("commuting"), np.array([[*map(int, f"{index:08b}")] for index in range(256)])
    alpha, beta = occupied[:, :4].sum(axis=1), occupied[:, 4:].sum(axis=1)
    expected = 0
    for group in groups:
        unitary, kept = Operator(QuantumCircuit.from_qasm_str(group.circuit()).reverse_bits()).data, np.ones(256, bool)
        for values in (alpha, beta, alpha % 2, beta % 2):
            turned = unitary * values @ unitary.conj().T
            if np.allclose(turned, np.diag(np.diag(turned))):
                kept &= np.isclose(np.diag(turned), 1)
        expected += 256 - kept.sum()
    found = result.estimate({group.name: occupied for group in groups}, post_select=True)
    assert found.dropped_shots == expected > 256
    assert found.shots + found.dropped_shots == 256 * len(groups)


def test_it_takes_most_of_the_readout_error_off(tmp_path):
    result = hydrogen()
    groups, noise = result.groups("commuting"), misreading([(0.02, 0.02)] * result.num_qubits)
    chances = zip(groups, distributions(result, groups), strict=True)
    result.save(plan := tmp_path / "h2.plan", grouping="commuting")
    (path := tmp_path / "counts.json").write_text(
        json.dumps({g.name: by_bits(np.rint(1e6 * noise @ p)) for g, p in chances})
    )
    raw, selected = (run_json("estimate", plan, path, *flags)["energy"] for flags in ([], ["--post-select"]))
    assert abs(selected - result.energy()) < 0.5 * abs(raw - result.energy())
    assert "dropped" in run("estimate", plan, path, "--post-select").stdout


def test_it_is_refused_without_counts_or_without_shots_left():
    with pytest.raises(taper.InputError, match="none are known"):
        quietly({"X": 1.0}, symmetries="none").estimate({"X": {"0": 2}}, post_select=True)
    result = hydrogen(symmetries="none")
    with pytest.raises(taper.InputError, match="leaves under 2"):
        result.estimate({basis: {"0" * 8: 5} for basis in result.bases()}, post_select=True)
