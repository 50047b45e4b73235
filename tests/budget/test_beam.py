"""The beam search, against brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taper.algebra import bits, gf2
from taper.budget.beam import Beam

SEEDS = st.integers(0, 10**6)


def held(basis, patterns, weights):
    return sum(weight for pattern, weight in zip(patterns, weights, strict=True) if pattern in gf2.span(basis))


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([0, 62, 130]), st.integers(0, 3))
def test_the_beam_finds_the_heaviest_of_few_patterns(seed, shift, dimension):
    random = np.random.default_rng(seed)
    patterns, weights = [int(each) << shift for each in random.integers(1, 32, 8)], random.random(8)
    beam = Beam(bits.from_ints(patterns, 5 + shift), weights)
    beam.heaviest(seed % 5)  # an earlier question changes no answer
    basis = beam.heaviest(dimension)
    best = max(held(chosen, patterns, weights) for chosen in itertools.combinations(patterns, dimension))
    assert len(gf2.echelon(basis)) == len(basis) <= dimension
    assert held(basis, patterns, weights) == pytest.approx(best)


def test_round_off_does_not_break_a_tie():
    patterns = bits.from_ints([1 << bit for bit in range(30)], 30)
    noises = np.random.default_rng(0).normal(size=(5, 30)) * 1e-13
    assert {Beam(patterns, 0.01 + noise).heaviest(3) for noise in noises} == {(1, 2, 4)}
