"""The short cuts for large molecules change the cost and nothing else. Here they are forced on small ones."""

import numpy as np
import pytest
from pyscf import lib, scf
from threadpoolctl import threadpool_info

from taper import progress
from taper.scf import accelerated, adapted_scf, solver, threads
from tests.support.molecules import SHAPES, build, plain_scf

WATER = SHAPES["C2v"][1]


def assert_same(first, second):
    assert first.origin.scf_energy == pytest.approx(second.origin.scf_energy, abs=1e-10)
    assert np.allclose(first.integrals.one_body[0], second.integrals.one_body[0], rtol=0, atol=1e-8)
    assert np.allclose(first.integrals.two_body[0], second.integrals.two_body[0], rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("rows", "options", "stored"),
    [
        (WATER, {}, True),
        (WATER, {}, False),
        (WATER, {"density_fit": True, "x2c": True}, True),
        (SHAPES["Td"][1], {}, True),
        (SHAPES["C1"][1], {}, True),
        ("N 0 0 0; N 0 0 1.1", {}, True),
    ],
)
def test_a_few_exact_builds_give_the_plain_solution(rows, options, stored, monkeypatch):
    plain = build(rows, basis="6-31g", **options)[0]
    monkeypatch.setattr(solver, "ACCELERATED_FUNCTIONS", 0)
    monkeypatch.setattr(adapted_scf, "stores_integrals", lambda _: stored)
    reports = []
    with progress.listening(reports.append):
        assert_same(build(rows, basis="6-31g", **options)[0], plain)
    assert 2 <= sum("exact" in each for each in reports) <= 6
    assert "SCF cycle 3" in reports and not any(each.startswith("SCF integrals") for each in reports)


@pytest.mark.parametrize("rows", ["Li 0 0 0; F 0 0 6.4", "O 0 0 0; O 0 0 1.2", "C 0 0 0; C 0 0 1.243"])
def test_hard_cases_end_as_without_the_estimates(rows, monkeypatch):
    plain, notes = build(rows, basis="6-31g")
    monkeypatch.setattr(solver, "ACCELERATED_FUNCTIONS", 0)
    quick, quick_notes = build(rows, basis="6-31g")
    assert_same(quick, plain)
    assert quick_notes == notes


def test_without_memory_for_the_estimates_the_plain_scf_runs(monkeypatch):
    monkeypatch.setattr(solver, "ACCELERATED_FUNCTIONS", 0)
    monkeypatch.setattr(accelerated, "free_memory", lambda: 0)
    reports = []
    with progress.listening(reports.append):
        assert build(WATER)[0].origin.scf_energy == pytest.approx(plain_scf(WATER).e_tot, abs=1e-9)
    assert any(each.startswith("SCF cycle 3, gradient") for each in reports)
    assert not any("exact" in each for each in reports)


def test_the_error_of_a_move_is_a_fraction_of_the_move():
    field = plain_scf(WATER, lambda mol: scf.RHF(mol).density_fit(), basis="6-31g")
    estimate, before = accelerated.FittedPotential.for_mf(field), field.mo_coeff[:, :5]
    assert np.allclose(estimate.start(before), field.get_veff(), rtol=0, atol=1e-4)
    for size in (1e-1, 1e-7):
        after = before + size * np.random.default_rng(0).normal(size=before.shape)
        exact = field.get_veff(dm=2 * (after @ after.T - before @ before.T))
        assert abs(estimate.move(after[:, ::-1], field.get_ovlp()) - exact).max() < 1e-4 * size
        before = after
    whole = field.with_df.ao2mo(before, compact=False).reshape((5,) * 4)
    expected = np.einsum("ppqq->pq", whole), np.einsum("pqqp->pq", whole)
    assert np.allclose(estimate.coulomb_and_exchange(before), expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize(("outer", "functions", "expected"), [(3, 200, 2), (3, 20, 1), (1, 200, 1)])
def test_only_a_large_scf_gets_threads_and_only_those_allowed(outer, functions, expected, monkeypatch):
    monkeypatch.setattr(threads, "num_threads", lambda: 2)
    with lib.with_omp_threads(outer):
        before = threadpool_info()
        with threads.reproducibly():
            threads.use_all_if_large(functions)
            assert lib.num_threads() == expected
        assert threadpool_info() == before


def test_threads_change_no_integral(monkeypatch):
    plain = build(WATER, basis="cc-pvdz")[0]
    monkeypatch.setattr(threads, "num_threads", lambda: 2)
    monkeypatch.setattr(threads, "MANY_FUNCTIONS", 0)
    monkeypatch.setattr(solver, "ACCELERATED_FUNCTIONS", 0)
    seen = set()
    with lib.with_omp_threads(2), progress.listening(lambda _: seen.add(lib.num_threads())):
        assert_same(build(WATER, basis="cc-pvdz")[0], plain)
    assert 2 in seen
