"""The benchmarks' own checks can fail. Nothing here is timed."""

import math
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.agreement import Disagreement, Invariants, require_agreement, require_same_sum, symplectic
from benchmarks.budget_cases import error_of
from benchmarks.measure import run_process
from benchmarks.peer_runs import PeerRun, fastest_chain
from benchmarks.peers.stages import is_worth_running
from benchmarks.report import Target, page_of, table, target_table, with_block, without_goals
from benchmarks.run import SECTIONS
from tests.support.dense import dense
from tests.support.running import case


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.dictionaries(st.text("IXYZ", min_size=4, max_size=4), st.floats(-2, 2), min_size=1, max_size=40),
    st.integers(0, 15),
)
def test_the_moments_are_those_of_the_dense_matrix(terms, index):
    found = Invariants.from_labels(list(terms), list(terms.values()), [bit == "1" for bit in f"{index:04b}"])
    matrix = dense(list(terms.items()))
    shifted = matrix - matrix[index, index] * np.eye(16)
    moments = [np.linalg.matrix_power(shifted, power)[index, index].real for power in (2, 3)]
    squares = np.linalg.norm(matrix - np.diag(np.diag(matrix))) ** 2 / 16
    expected = [matrix[index, index].real, *moments, squares]
    assert [found.energy, found.variance, found.third_moment, found.off_diagonal_squares] == pytest.approx(
        expected, abs=1e-9
    )


def test_other_cliffords_agree_and_other_qubit_counts_only_when_allowed():
    expected = Invariants.from_result(case("lih.xyz"))
    require_agreement("bk", Invariants.from_result(case("lih.xyz", mapping="bk")), expected)
    whole = Invariants.from_result(case("lih.xyz", symmetries="none"))
    require_agreement("whole", whole, expected, same_qubits=False)
    with pytest.raises(Disagreement, match="12 qubits, not 8"):
        require_agreement("whole", whole, expected)


def damaged(damage, idle_qubits):
    """The invariants of LiH after `damage(values, x)`. Idle qubits in front push the others into a second word."""
    result = case("lih.xyz")
    labels, values = zip(*result.terms, strict=True)
    x, z = symplectic(["I" * idle_qubits + label for label in labels])
    state = [bit == "1" for bit in "0" * idle_qubits + result.reference.bits]
    return Invariants.from_bits(x, z, damage(np.array(values), x), state)


def negate_the_largest_flip(values, x):
    return np.where(np.arange(len(values)) == np.argmax(abs(values) * x.any(axis=1)), -values, values)


@pytest.mark.parametrize(
    ("damage", "idle_qubits", "complaint"),
    [
        (lambda values, x: values * ~x.any(axis=1), 0, "variance"),
        (lambda values, x: values * ~x.any(axis=1), 60, "variance"),
        (lambda values, x: np.where(x.any(axis=1), -values, values), 0, "third moment"),
        (lambda values, x: np.where(x.any(axis=1), abs(values), values), 60, "variance"),
        (lambda values, x: values * ~x[:, -2:].all(axis=1), 60, "variance|squares"),
        (negate_the_largest_flip, 0, "variance|third moment"),
        (lambda values, x: values * np.nan, 0, "energy"),
    ],
)
def test_damage_off_the_diagonal_is_seen(damage, idle_qubits, complaint):
    with pytest.raises(Disagreement, match=complaint):
        require_agreement("a peer", damaged(damage, idle_qubits), damaged(lambda values, _: values, idle_qubits))


def test_the_loss_of_terms_that_spare_the_reference_is_seen():
    hopping = Invariants.from_labels(["ZI", "XX", "YY"], [1.0, 0.5, 0.5], [False, False])
    with pytest.raises(Disagreement, match="off diagonal squares"):
        require_agreement("a peer", Invariants.from_labels(["ZI"], [1.0], [False, False]), hopping)


@pytest.mark.parametrize("runs", [[], [PeerRun(started=True)] * 2, [PeerRun(started=True, map=1.0), PeerRun()]])
def test_without_a_finished_peer_nothing_is_measured_or_met(runs):
    assert Target.faster("x", 0.01, fastest_chain(runs), 25).cells()[1:4] == ["not measured", "25 or more", "**no**"]


def test_a_target_is_met_only_by_a_finite_figure_on_the_right_side():
    chain = fastest_chain([PeerRun(map=1.0), PeerRun(map=5.0, taper=2.0)])
    assert [Target.faster("x", 0.125, chain, goal).met for goal in (24, 25)] == [True, False]
    assert [Target.slower("x", ours, 1.0, 2).met for ours in (2.0, 2.1, None)] == [True, False, False]
    assert not Target("x", math.inf, 25, at_least=True).met


def test_a_slow_peer_is_not_run_on_the_next_case():
    assert [is_worth_running(10.0, 100, size) for size in (500, 700)] == [True, False]
    assert [PeerRun(started=started).over(1.0) for started in (False, True)] == ["not run", "over 90 s"]


def test_a_process_that_fails_or_hangs_gives_no_time():
    with pytest.raises(subprocess.CalledProcessError):
        run_process([sys.executable, "-c", "raise SystemExit(1)"])
    with pytest.raises(subprocess.TimeoutExpired):
        run_process([sys.executable, "-c", "import time; time.sleep(60)"], limit=0.1)


@pytest.mark.parametrize("section", SECTIONS)
def test_every_section_has_its_code_and_its_block(section):
    assert callable(import_module(f"benchmarks.sections.{section}").measure)
    assert f"{section} -->\nNEW\n<!-- end -->" in with_block(page_of(section).read_text(), section, "NEW")


def test_a_page_shows_the_figures_without_their_goals():
    other, targets = table(["goal", "met"], [[1, 2]]), [Target("x", 3, 2, detail="3 over 1"), Target("y", 1, 2)]
    expected = table(["figure", "measured", "from"], [["x", 3, "3 over 1"], ["y", 1, ""]])
    assert without_goals(f"{other}\n\n{target_table(targets)}") == f"{other}\n\n{expected}"


def test_a_section_rewrites_only_its_own_block():
    page = "a\n<!-- measured: one -->\n1\n<!-- end -->\nb\n<!-- measured: two -->\n2\n<!-- end -->\n"
    assert with_block(page, "one", "3") == page.replace("1", "3")
    for broken, section in ((page, "three"), (page.replace("<!-- end -->", "", 1), "one")):
        with pytest.raises(ValueError, match="needs the lines"):
            with_block(broken, section, "3")


def test_an_energy_below_fci_wins_no_comparison():
    assert error_of("taper", -0.999, -1.0) == pytest.approx(1)
    for energy in (-1.0001, math.nan):
        with pytest.raises(Disagreement, match="below FCI"):
            error_of("taper", energy, -1.0)


def test_a_missing_group_is_seen():
    groups = (result := case("lih.xyz", orbitals="1,2,5")).groups("qubitwise")
    require_same_sum("the groups", groups, result)
    with pytest.raises(Disagreement, match="miss a coefficient"):
        require_same_sum("the groups", groups[:-1], result)
