"""A neighbouring geometry keeps the earlier groups, so that one set of counts gives a force."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import fci, gto, scf

import taper
from taper.measurement.neighbour import plan_like
from taper.measurement.plan import GroupPlan
from tests.support.measuring import GROUPINGS, by_bits, distributions, ideal_counts, matrix, operators, pairs, water
from tests.support.running import quietly, run, run_json

pytestmark = pytest.mark.filterwarnings("error::taper.TaperWarning")


@given(operators((3,)), operators((3,)), st.sampled_from(GROUPINGS))
def test_any_terms_are_measured_by_the_earlier_circuits_and_new_ones(first, second, grouping):
    earlier = GroupPlan.from_terms(*first, grouping)
    plan = plan_like(earlier, *second)
    total = plan.constant * np.eye(8) + sum(matrix(pairs(group.terms)) for group in plan.groups)
    assert abs(total - matrix(pairs(second[0]))).max() < 1e-13
    assert plan.bases()[: len(earlier.groups)] == earlier.bases()
    assert len(set(plan.bases())) == len(plan.groups)
    assert not any(group.readout.x.any() for group in plan.groups)
    assert sum(group.share for group in plan.groups) == pytest.approx(1 if plan.groups else 0)


@pytest.mark.parametrize("grouping", GROUPINGS)
def test_the_counts_of_one_frame_serve_the_next(grouping):
    first = quietly(water(0.9), active=(6, 5))
    for length in (1.0, 1.15, 1.3):
        second, state = quietly(water(length), like=first), np.linalg.eigh(first.to_sparse().toarray())[1][:, 0]
        found = second.estimate(ideal_counts(first, first.groups(grouping)), bit_order="qiskit")
        assert found.energy == pytest.approx(state @ second.to_sparse() @ state, abs=1e-9)
        first = second


@pytest.mark.parametrize("grouping", GROUPINGS)
def test_one_set_of_shots_gives_the_force(grouping):
    def hydrogen(length):
        return gto.M(atom=f"H 0 0 0; H 0 0 {length}", basis="6-31g", verbose=0)

    centre, step, random = quietly(hydrogen(0.9)), 1e-4, np.random.default_rng(0)
    groups = centre.groups(grouping)
    chances = zip(groups, distributions(centre, groups), strict=True)
    counts = {group.name: by_bits(random.multinomial(10 + int(1e5 * group.share), p)) for group, p in chances}
    ahead, behind = (quietly(hydrogen(0.9 + side * step), like=centre).estimate(counts) for side in (1, -1))
    exact = [fci.FCI(scf.RHF(hydrogen(0.9 + side * step)).run(conv_tol=1e-12)).kernel()[0] for side in (1, -1)]
    assert ahead.standard_error / step > 5
    assert (ahead.energy - behind.energy) / (2 * step) == pytest.approx((exact[0] - exact[1]) / (2 * step), abs=0.01)


def test_a_stored_plan_hands_its_groups_on(tmp_path):
    (first := quietly(water(0.9), active=(6, 5))).save(tmp_path / "first.plan", grouping="commuting")
    (tmp_path / "counts.json").write_text(json.dumps(ideal_counts(first, first.groups("commuting"))))
    (geometry := tmp_path / "second.xyz").write_text(water(1.3).tostring("xyz"))
    run("reduce", geometry, "--like", tmp_path / "first.plan", "-o", plan := tmp_path / "second.plan")
    state = np.linalg.eigh(first.to_sparse().toarray())[1][:, 0]
    found = run_json("estimate", plan, tmp_path / "counts.json", "--bit-order", "qiskit")
    assert found["energy"] == pytest.approx(state @ taper.load(plan).to_sparse() @ state, abs=1e-9)
    run("verify", geometry, plan)


def test_a_file_that_loses_the_kept_groups_is_warned_of(tmp_path):
    first = quietly(water(0.9), active=(6, 5))
    second, state = quietly(water(1.3), like=first), np.linalg.eigh(first.to_sparse().toarray())[1][:, 0]
    counts = ideal_counts(first, second.groups("qubitwise"))
    second.save(path := tmp_path / "second.json")
    with pytest.warns(taper.TaperWarning, match="They measure every term"):
        found = taper.load(path).estimate(counts, bit_order="qiskit")
    assert found.energy == pytest.approx(state @ second.to_sparse() @ state, abs=1e-9)
    second.groups("commuting")
    with pytest.warns(taper.TaperWarning, match="only a plan stores"):
        second.save(path)


def test_another_sector_has_its_own_groups(tmp_path):
    other = quietly(water(1.3), like=quietly(water(0.9), active=(6, 5)), irrep="B1")
    other.save(tmp_path / "other.json")
    assert other.bases("commuting") == taper.load(tmp_path / "other.json").bases("commuting")


def test_a_prepared_neighbour_keeps_the_groups_in_the_new_basis():
    first = quietly(water(0.9), active=(6, 5))
    second, ready = quietly(water(1.0), like=first), first.prepare(within=0.01)
    followed = second.prepare(like=ready, within=0.02)
    state = np.linalg.eigh(ready.to_sparse().toarray())[1][:, 0]
    found = followed.estimate(ideal_counts(ready, ready.groups("commuting")), bit_order="qiskit")
    assert found.energy == pytest.approx(state @ followed.to_sparse() @ state, abs=1e-9)
