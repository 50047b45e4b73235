"""The determinant search against an enumeration of all determinants, each priced term by term."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taper.algebra.degeneracy import ascending_order, first_lowest
from taper.hamiltonian.determinants import (
    EnergyForm,
    aufbau,
    descend,
    low_flips,
    lowest_determinants,
    moved,
    neighbours,
    single_excitations,
    single_excitations_of_both_spins,
    swaps,
)
from taper.hamiltonian.fock import fock_matrices, fock_of_densities
from tests.support.molecules import random_integrals

SIZE = 4
quick = settings(max_examples=15, deadline=None, derandomize=True)


@st.composite
def cases(draw, kinds=("restricted", "unrestricted", "complex", "spinors")):
    integrals = random_integrals(draw(st.sampled_from(kinds)), SIZE, seed=draw(st.integers(0, 99)))
    filled = draw(st.lists(st.booleans(), min_size=integrals.num_modes, max_size=integrals.num_modes))
    return integrals, np.reshape(filled, (-1, SIZE))


def slater_condon(integrals, occupation):
    filled = list(zip(*np.nonzero(occupation), strict=True))
    energy = sum(integrals.one_body[s][p, p] for s, p in filled)
    for (s, p), (u, q) in product(filled, repeat=2):
        energy += (integrals.element(s, u, p, p, q, q) - (s == u) * integrals.element(s, s, p, q, q, p)) / 2
    return np.real(energy)


def every_determinant(shape):
    return [np.reshape(bits, shape) for bits in product([False, True], repeat=shape[0] * shape[1])]


def reaches(moves, start, other):
    changed = start != other
    if moves is swaps:
        columns = np.flatnonzero(changed.any(axis=0))
        return len(columns) == 2 and np.array_equal(other[:, columns], start[:, columns[::-1]])
    same_counts = np.array_equal(start.sum(axis=1), other.sum(axis=1))
    return same_counts and (changed.sum() if moves is single_excitations else changed.sum(axis=1).max()) == 2


@pytest.mark.parametrize("moves", [single_excitations, swaps, single_excitations_of_both_spins])
@quick
@given(case=cases())
def test_neighbours_and_descent_equal_an_enumeration(moves, case):
    integrals, start = case
    form, everything = EnergyForm.from_integrals(integrals), every_determinant(start.shape)

    def around(centre):
        return [(slater_condon(integrals, each), each) for each in everything if reaches(moves, centre, each)]

    ceiling = slater_condon(integrals, start) + 0.5
    expected = {each.tobytes(): energy for energy, each in around(start) if energy < ceiling}
    found = [moved(start, move).tobytes() for move in neighbours(form, start, moves, 0.5)]
    assert sorted(found) == sorted(expected)
    assert np.all(np.diff([expected[each] for each in found]) > -1e-9)
    end = descend(form, start, moves)
    assert slater_condon(integrals, end) <= min([ceiling - 0.5, *(energy for energy, _ in around(end))]) + 1e-8


@quick
@given(cases())
def test_low_flips_of_few_modes_are_all_the_low_determinants(case):
    integrals, start = case
    own = slater_condon(integrals, start)
    heights = {
        (each ^ start).tobytes(): slater_condon(integrals, each) - own for each in every_determinant(start.shape)
    }
    expected = {flips: height for flips, height in heights.items() if any(flips) and height < 0.3}
    flips, found = low_flips(EnergyForm.from_integrals(integrals), start, 0.3)
    assert dict(zip(map(bytes, flips), found, strict=True)) == pytest.approx(expected)


@quick
@given(cases(), st.booleans())
def test_aufbau_adds_the_cheapest_electrons(case, paired):
    integrals, counts = case[0], case[1].sum(axis=1)
    expected = np.zeros_like(case[1])
    for turn in range(counts.max()):
        present = np.flatnonzero(counts > turn)
        for species in [present] if paired else present[:, None]:
            added = [np.outer(np.isin(range(len(counts)), species), row) for row in np.eye(SIZE, dtype=bool)]
            trials = [expected | each for each in added if not (expected & each).any()]
            expected = min(trials, key=lambda each: slater_condon(integrals, each))
    assert np.array_equal(aufbau(EnergyForm.from_integrals(integrals), counts.tolist(), paired=paired), expected)


@quick
@given(cases(), st.lists(st.integers(0, 3), min_size=2 * SIZE, max_size=2 * SIZE))
def test_no_hop_improves_the_determinant_of_any_label(case, labels):
    integrals, start = case

    def label(occupation):
        return int(np.bitwise_xor.reduce(np.array(labels)[np.flatnonzero(occupation)]))

    found = lowest_determinants(integrals, start, labels)
    energies = {key: slater_condon(integrals, each) for key, each in found.items()}
    assert np.all(np.diff(list(energies.values())) > -1e-9)
    for key, best in found.items():
        assert label(best) == key and np.array_equal(best.sum(axis=1), start.sum(axis=1))
        for other in every_determinant(start.shape):
            if reaches(single_excitations, best, other):
                assert energies[label(other)] <= slater_condon(integrals, other) + 1e-8


def test_ties_go_to_the_first_even_where_rounding_would_split_them():
    energies = np.array([1.0, 2**-9 + 1e-14, 2**-9 - 1e-14])
    assert energies.round(8)[1] != energies.round(8)[2]
    assert first_lowest(energies, 1e-9) == 1
    assert ascending_order(energies, 1e-9).tolist() == [1, 2, 0]


@quick
@given(cases())
def test_a_form_from_orbital_energies_is_the_same_form(case):
    integrals, occupation = case
    energies = fock_matrices(integrals, occupation).diagonal(axis1=1, axis2=2).real
    form = EnergyForm.from_orbital_energies(energies, integrals.diagonal[1], occupation)
    assert np.allclose(form.one_body, np.array(integrals.one_body).diagonal(axis1=1, axis2=2).ravel())


@pytest.mark.parametrize("kind", ["restricted", "unrestricted"])
def test_fock_matrices_of_densities_equal_the_plain_sums(kind):
    integrals = random_integrals(kind, SIZE, seed=1)
    densities = np.random.default_rng(0).normal(size=(1 if kind == "restricted" else 2, SIZE, SIZE))
    densities += densities.transpose(0, 2, 1)
    for s, fock in enumerate(fock_of_densities(integrals)(densities)):
        coulomb = sum(np.einsum("pqrt,rt->pq", integrals.dense(s, u), densities[-u]) for u in (0, 1))
        exchange = np.einsum("prtq,rt->pq", integrals.dense(s, s), densities[s])
        assert np.allclose(fock, integrals.one_body[s] + coulomb - exchange)
