"""A lattice model's reference is a lowest determinant, and of those the Neel state."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.molecules import hubbard
from tests.support.running import case, quietly


def grid(rows, columns):
    return np.kron(np.eye(rows, k=1), np.eye(columns)) + np.kron(np.eye(rows), np.eye(columns, k=1))


@settings(max_examples=10)
@given(st.permutations(range(8)), st.sampled_from([np.roll(np.eye(8), 1, 0), grid(2, 4)]))
def test_at_half_filling_it_is_the_neel_state(order, bonds):
    bonds = bonds[np.ix_(order, order)]
    determinant = quietly(hubbard(bonds), electrons=8).determinant
    alpha, beta = np.array(list(map(int, determinant.occupation))).reshape(2, -1)
    assert (determinant.energy, alpha @ bonds @ alpha, beta @ bonds @ beta) == (0, 0, 0)


@pytest.mark.parametrize(("electrons", "repulsion"), [(3, 4), (4, -4), (6, 4), (7, 2)])
def test_no_determinant_is_lower(electrons, repulsion):
    model = hubbard(np.roll(np.eye(5), 1, 0), repulsion)
    fillings = [itertools.combinations(range(5), count) for count in ((electrons + 1) // 2, electrons // 2)]
    lowest = min(repulsion * len({*alpha} & {*beta}) for alpha, beta in itertools.product(*fillings))
    assert quietly(model, electrons=electrons).determinant.energy == pytest.approx(lowest)


def test_lower_states_with_other_counts_are_still_warned_of():
    assert "--penalty auto" in case("hubbard_ring6.fcidump", electrons=4).warnings[0]
    assert "--penalty auto" in quietly(hubbard(np.roll(np.eye(8), 1, 0)), electrons=8).warnings[0]
