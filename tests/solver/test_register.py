"""The product without a matrix, against Pauli matrices applied one qubit at a time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taper.algebra.pauli import PauliSum
from taper.solver.lanczos import lowest_energies
from taper.solver.register import register_action
from tests.support.dense import dense
from tests.support.running import quietly

pytestmark = pytest.mark.usefixtures("as_if_large")


def local_terms(random, width, letters):
    """Most act on a few neighbouring qubits, and some on qubits far apart."""
    labels = []
    for reach in random.choice([1, 2, 3, width], 2 * width).clip(max=width):
        word = "".join(random.choice(list(letters), reach))
        labels.append(("I" * random.integers(width - reach + 1) + word).ljust(width, "I"))
    return PauliSum.from_labels(labels, random.standard_normal(len(labels))).merged()


def plain_product(terms, vector):
    """Each letter's matrix acts on its own axis of the vector."""
    total = 0
    for label, coefficient in zip(terms.labels(), terms.coefficients, strict=True):
        image = vector
        for qubit, letter in enumerate(label):
            if letter != "I":
                image = np.einsum("ij,ajb->aib", dense([(letter, 1)]), image.reshape(-1, 2, 1 << qubit)).ravel()
        total = total + coefficient * image
    return total


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([1, 2, 5, 9, 17]), st.sampled_from(["IXZ", "IXYZ", "X", "Z"]))
def test_the_product_equals_its_plain_twin(seed, width, letters):
    random = np.random.default_rng(seed)
    terms, vector = local_terms(random, width, letters), random.standard_normal(1 << width)
    assert np.allclose(register_action(terms).multiply(vector), plain_product(terms, vector))


@given(st.integers(0, 999), st.sampled_from(["", "XX", "XY"]))
def test_the_lowest_energy_is_found_whatever_the_signs_of_the_terms(seed, coupling):
    words = ["X", "ZZ", *[coupling] * bool(coupling)]
    labels = [("I" * site + word).ljust(6, "I") for word in words for site in range(7 - len(word))]
    pairs = list(zip(labels, np.random.default_rng(seed).choice([-1.0, 1.0], len(labels)), strict=True))
    action = register_action(PauliSum.from_labels(*zip(*pairs, strict=True)))
    assert action.suits_lanczos and (coupling or action.ground_signs is not None)
    assert lowest_energies(action) == pytest.approx(np.linalg.eigvalsh(dense(pairs))[:1], abs=1e-8)


def test_the_critical_ising_chain_has_the_energy_of_free_fermions():
    terms = [(("I" * site + word).ljust(16, "I"), -1.0) for word in ("ZZ", "X") for site in range(17 - len(word))]
    expected = -np.linalg.svd(np.eye(16) + np.eye(16, k=1), compute_uv=False).sum()
    assert quietly(terms, symmetries="none").energy() == pytest.approx(expected, abs=1e-9)
