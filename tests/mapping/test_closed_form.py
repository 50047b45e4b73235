import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taper import threads
from taper.algebra import bits
from taper.mapping import closed_form
from tests.support.hamiltonians import (
    assert_same_terms,
    random_integrals,
)
from tests.support.mapped import MAPPINGS, ORDERS
from tests.support.paths import CASES
from tests.support.running import quietly


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.integers(1, 7),
    st.sampled_from([1, 2, 8]),
    st.booleans(),
    st.sampled_from([1.0, 0.3, 0.15]),
    st.sampled_from(MAPPINGS),
    st.sampled_from(ORDERS),
)
def test_closed_form_equals_the_general_route(seed, size, irreps, restricted, density, mapping, spin_order):
    """The same integrals as (n, n, n, n) arrays are mapped term by term and searched by the full kernel."""
    integrals = random_integrals(seed, size, irreps=irreps, restricted=restricted, density=density)
    blocks = tuple(integrals.dense(*spins) + 0j for spins in ((0, 0), (0, 1), (1, 1)))
    occupation = bits.to_text(np.random.default_rng(seed).permutation(2 * size) < size)
    options = {"mapping": mapping, "spin_order": spin_order, "rotate_orbitals": "none", "occupation": occupation}
    fast, slow = (
        quietly(integrals, **options),
        quietly(type(integrals)(integrals.constant, integrals.one_body, blocks), **options),
    )
    assert fast.symmetries == slow.symmetries
    assert len(dict(fast.terms)) == fast.num_terms
    assert_same_terms(fast.terms, slow.terms)


@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.filterwarnings("ignore:hamiltonian is read:taper.TaperWarning")
def test_more_than_one_word_of_qubits(mapping):
    integrals = random_integrals(7, 36, irreps=4, density=0.08)
    options = {"electrons": 5, "mapping": mapping, "rotate_orbitals": "none"}
    result = quietly(integrals, **options)
    assert result.num_qubits > 64
    assert_same_terms(result.terms, result.apply(quietly(integrals, symmetries="none", **options)).terms)


def test_streamed_terms_equal_those_in_memory(monkeypatch, tmp_path):
    options = {"basis": "cc-pvdz", "orbitals": "0-23", "mapping": "bk", "cutoff": 1e-5}
    quietly(CASES / "h2o.xyz", **options).save(tmp_path / "held.txt")
    monkeypatch.setattr(closed_form, "IN_MEMORY_BYTES", 0)
    streamed = quietly(CASES / "h2o.xyz", **options)
    assert isinstance(streamed._source, closed_form.ClosedForm)
    streamed.save(tmp_path / "streamed.txt")
    held, lazily = ((tmp_path / name).read_text().splitlines() for name in ("held.txt", "streamed.txt"))
    assert [line for line in held if "error_bound" not in line] == [
        line for line in lazily if "error_bound" not in line
    ]


@pytest.mark.parametrize(("mapping", "name"), [("parity", "lih.xyz"), ("parity", "nh3.xyz"), ("bk", "nh3.xyz")])
def test_spin_symmetries_delete_two_qubits_and_make_no_term_heavier(mapping, name):
    whole, result = (quietly(CASES / name, mapping=mapping, symmetries=which) for which in ("none", "spin"))
    half, size, expected = whole.num_qubits // 2, whole.num_qubits, {}
    signs = {half - 1: (-1) ** result.sector.num_alpha, size - 1: (-1) ** result.sector.num_electrons}
    for label, coefficient in whole.terms:
        shorter = label[: half - 1] + label[half:-1]
        factor = np.prod([sign for qubit, sign in signs.items() if label[qubit] == "Z"])
        expected[shorter] = expected.get(shorter, 0) + factor * coefficient
    assert [symmetry.qubit for symmetry in result.symmetries] == list(signs)
    assert_same_terms(result.terms, expected)


def test_threads_change_no_term(monkeypatch):
    alone = quietly(CASES / "h2o.xyz", basis="6-31g", mapping="bk")
    monkeypatch.setattr(closed_form, "TERMS_WORTH_THREADS", 0)
    monkeypatch.setattr(threads, "num_threads", lambda: 3)
    shared = quietly(CASES / "h2o.xyz", basis="6-31g", mapping="bk")
    assert (shared.terms, shared.error_bound) == (alone.terms, alone.error_bound)


def test_shared_tables_change_no_result():
    """Two Hamiltonians with the same symmetries, in several sectors and spin orders, against the general route."""
    results = []
    for seed, spin_order, occupation in itertools.product((1, 2), ORDERS, ("11001100", "10101100", "11101000")):
        integrals, rng = random_integrals(3, 4, irreps=2), np.random.default_rng(seed)
        two_body = integrals.two_body[0] * rng.uniform(0.5, 1)
        integrals = type(integrals).from_restricted(rng.random(), integrals.one_body[0], two_body)
        options = {"mapping": "bk", "spin_order": spin_order, "rotate_orbitals": "none", "occupation": occupation}
        results.append((quietly(integrals, **options), integrals, options))
    for result, integrals, options in results:
        blocks = (integrals.dense(0, 0) + 0j,) * 3
        slow = quietly(type(integrals)(integrals.constant, integrals.one_body, blocks), **options)
        assert result.symmetries == slow.symmetries
        assert_same_terms(result.terms, slow.terms)
