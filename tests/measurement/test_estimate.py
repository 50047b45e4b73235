"""Estimates from mitigated weights and post-selected shots, whose stated errors must be their scatter."""

import json

import numpy as np
import pytest

import taper
from taper.algebra import bits
from taper.inputs.bitstrings import Histogram
from taper.measurement.estimate import MAX_DENSE_QUBITS, mitigated_variance, mitigated_variance_to_first_order
from tests.support.measuring import by_bits, distributions, hydrogen, misreading
from tests.support.running import case, quietly, run, run_json

pytestmark = pytest.mark.filterwarnings("error::taper.TaperWarning")
READOUT_ERROR = np.array([[0.01, 0.05], [0.03, 0.02], [0.06, 0.1], [0.02, 0.02], [0.01, 0.04]])


@pytest.mark.parametrize(("mitigate", "post_select"), [(True, False), (True, True), (False, True)])
def test_the_stated_error_is_the_scatter(mitigate, post_select):
    result, random, noise = hydrogen(), np.random.default_rng(0), misreading(READOUT_ERROR)
    groups, correction = result.groups("commuting"), np.linalg.inv(noise) if mitigate else np.eye(len(noise))
    shots, chances = [200 + int(20_000 * group.share) for group in groups], distributions(result, groups)
    how = {"shots": shots, "post_select": post_select, "readout_error": READOUT_ERROR if mitigate else None}
    found = [
        result.estimate(
            [correction @ random.multinomial(n, noise @ p) / n for n, p in zip(shots, chances, strict=True)],
            grouping="commuting",
            **how,
        )
        for _ in range(200)
    ]
    stated, energies = np.sqrt(np.mean([each.standard_error**2 for each in found])), [each.energy for each in found]
    assert np.std(energies) == pytest.approx(stated, rel=0.12)
    if mitigate:
        assert np.mean(energies) == pytest.approx(result.energy(), abs=3.5 * stated / np.sqrt(len(found)))


def test_both_variances_equal_the_dense_one():
    random = np.random.default_rng(0)
    values, weights = random.normal(size=32), random.dirichlet(np.ones(32))
    outcomes = bits.from_texts([f"{index:05b}" for index in range(32)], 5, "qubit")

    def deviation(states):
        return values[[int(text, 2) for text in bits.to_texts(states, 5)]]

    for routine, scale, tolerance in (mitigated_variance, 1, 1e-10), (mitigated_variance_to_first_order, 0.1, 0.03):
        noise = misreading(scale * READOUT_ERROR)
        excess = (noise @ weights) @ np.linalg.solve(noise.T, values) ** 2 - weights @ values**2
        found = routine(deviation, Histogram(outcomes, weights, 100), scale * READOUT_ERROR) - weights @ values**2
        assert found == pytest.approx(excess, rel=tolerance)


def test_weights_come_in_files_with_their_shots(tmp_path):
    result = case("h2.xyz")
    result.save(plan := tmp_path / "h2.plan")
    weights, terms = {"Z": {"1": 1.0125, "0": -0.0125}, "X": {"0": 0.3905, "1": 0.6095}}, dict(result.terms)
    (table := tmp_path / "weights.txt").write_text(
        "".join(f"{b} {k} {w}\n" for b in weights for k, w in weights[b].items())
    )
    (nested := tmp_path / "weights.json").write_text(
        json.dumps({b: {"shots": 1000, "weights": w} for b, w in weights.items()})
    )
    # A bit that is misread with the chance e has the mean (1 - 2e) z, and its mitigated value is divided by that.
    variance = sum(terms[basis] ** 2 * (1 / 0.9**2 - z**2) for basis, z in (("Z", -1.025), ("X", -0.219))) / 999
    for arguments in ([table, "--shots", 1000], [nested]):
        found = run_json("estimate", plan, *arguments, "--readout-error", 0.05)
        assert found["energy"] == pytest.approx(terms["I"] - 1.025 * terms["Z"] - 0.219 * terms["X"])
        assert (found["standard_error"], found["shots"]) == (pytest.approx(variance**0.5), 2000)
        assert "may be far too small" in run("estimate", plan, *arguments).stderr
    assert "--shots says 5" in run("estimate", plan, nested, "--shots", 5, status=2).stderr
    assert "under 0.5" in run("estimate", plan, nested, "--readout-error", 2, status=2).stderr
    assert "each of the 1 qubits" in run("estimate", plan, nested, "--readout-error", "0.1,0.1", status=2).stderr


def test_frequencies_with_their_shots_are_counts():
    result, counts = case("h2.xyz"), {"Z": np.array([12, 988]), "X": np.array([390, 610])}
    expected = result.estimate(plain := {basis: by_bits(each) for basis, each in counts.items()})
    assert result.estimate({basis: by_bits(each / 1000) for basis, each in counts.items()}, shots=1000) == expected
    with pytest.raises(taper.InputError, match="corrects nothing"):
        result.estimate(plain, readout_error=0.02)


def test_the_stated_error_is_the_scatter_on_many_qubits():
    """Only three qubits are misread, so that the weights stay few."""
    size, random = MAX_DENSE_QUBITS + 4, np.random.default_rng(0)
    idle, errors = "I" * (size - 3), np.vstack([np.zeros((size - 3, 2)), READOUT_ERROR[:3] / 2])
    operator = quietly({idle + "ZZI": 1.0, idle + "IZZ": 0.7, idle + "IIZ": -0.4}, symmetries="none")
    noise, chances = misreading(errors[-3:]), np.array([0.02, 0, 0, 0, 0, 0.97, 0.01, 0])
    found = []
    for _ in range(400):
        weights = by_bits(np.linalg.solve(noise, random.multinomial(2000, noise @ chances) / 2000))
        counts = {"Z" * size: {"0" * (size - 3) + bits: weight for bits, weight in weights.items()}}
        found.append(operator.estimate(counts, shots=2000, readout_error=errors))
    stated = np.sqrt(np.mean([each.standard_error**2 for each in found]))
    assert np.std([each.energy for each in found]) == pytest.approx(stated, rel=0.1)
