"""Any Pauli operator: planted symmetries, edge cases and noise, against dense spectra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import taper
from taper.model.integrals import Integrals
from tests.support.dense import commute, dense, occupations
from tests.support.hamiltonians import fermion_operator, fock_matrix, hubbard, random_integrals
from tests.support.running import quietly, run, run_json

seeds = st.integers(0, 10**6)


def planted(seed, width, num_planted, num_terms):
    random = np.random.default_rng(seed)
    symmetries, candidates = (
        ["".join(random.choice(list("IXYZ"), width)) for _ in range(count)] for count in (num_planted, 400)
    )
    labels = [label for label in candidates if all(commute(label, other) for other in symmetries)][:num_terms]
    return {label: random.normal() for label in ["I" * width, *labels]}, symmetries


def spectrum_of_all(results):
    return np.sort(np.concatenate([np.linalg.eigvalsh(dense(each.terms, each.num_qubits)) for each in results]))


@settings(max_examples=150)
@given(seeds, st.integers(1, 6), st.integers(0, 4), st.integers(0, 25))
def test_the_sectors_together_have_the_whole_spectrum(seed, width, num_planted, num_terms):
    terms, _ = planted(seed, width, num_planted, num_terms)
    expected = np.linalg.eigvalsh(dense(terms.items()))
    assert np.allclose(spectrum_of_all(taper.reduce_sectors(terms)), expected)
    result = taper.reduce(terms)
    assert result.energy() == pytest.approx(expected[0])
    assert result.verify(terms)
    if result.num_qubits and result.num_terms:
        assert not taper.reduce(result).symmetries


def test_anticommuting_symmetries_make_sectors_alike():
    chain = {pair: 1.0 for letter in "XYZ" for pair in (letter * 2 + "I", "I" + letter * 2)}
    first, second = taper.reduce_sectors(chain)
    assert np.allclose(spectrum_of_all([first]), spectrum_of_all([second]))
    assert np.allclose(spectrum_of_all([first]).repeat(2), np.linalg.eigvalsh(dense(chain.items())))
    assert "2^1 sectors" in taper.reduce(chain).summary()


@pytest.mark.parametrize("scale", [1e-20, 1.0, 1e15])
def test_the_unit_of_an_operator_does_not_matter(scale):
    terms = {"II": 1e7 * scale, "ZI": scale, "IZ": 0.5 * scale, "XX": 0.25 * scale, "XI": 1e-15 * scale}
    result = taper.reduce(terms, max_error=0)
    assert [symmetry.pauli for symmetry in result.symmetries] == ["ZZ"]
    assert result.energy() / scale == pytest.approx(1e7 - np.hypot(1.5, 0.25), abs=1e-7)
    assert result.error_bound == pytest.approx(1e-15 * scale, abs=0)


def test_many_sectors_are_searched_at_once():
    random, width = np.random.default_rng(0), 14
    fields, bonds = random.normal(size=width), random.normal(size=width - 1)
    terms = {"I" * q + "Z" + "I" * (width - q - 1): value for q, value in enumerate(fields)}
    terms |= {"I" * q + "ZZ" + "I" * (width - q - 2): value for q, value in enumerate(bonds)}
    spins = 1 - 2 * (np.arange(2**width)[:, None] >> np.arange(width) & 1)
    assert taper.reduce(terms).terms == [
        ("", pytest.approx((spins @ fields + spins[:, 1:] * spins[:, :-1] @ bonds).min()))
    ]


def test_a_large_operator_asks_for_its_sector():
    text = "".join(f"1 Z{q} Z{q + 1}\n0.5 X{q}\n" for q in range(39)) + "0.5 X39\n"
    message = run("reduce", "-", stdin=text, status=2).stderr
    assert "--sector" in message
    assert "--occupation" in message
    assert run_json("symmetries", "-", stdin=text)["symmetries"][0]["pauli"] == "X" * 40
    assert run_json("reduce", "-", "--sector", "-", stdin=text)["num_qubits"] == 39
    assert "too large" in run("reduce", "-", "--sector", "ground", stdin=text, status=3).stderr


def test_a_non_hermitian_operator_is_refused():
    with pytest.raises(taper.InputError, match="not Hermitian: XY"):
        taper.reduce({"XY": 1j, "ZZ": 1})


@given(seeds, st.sampled_from([0, 1e-5, 1e-3, 0.1]))
def test_the_error_bound_holds_for_noisy_operators(seed, budget):
    terms, _ = planted(seed, 5, 2, 25)
    random = np.random.default_rng(seed + 1)
    for size in 10.0 ** random.uniform(-8, -2, 6):
        terms.setdefault("".join(random.choice(list("IXYZ"), 5)), size)
    results = list(taper.reduce_sectors(terms, max_error=budget))
    bound = max(result.error_bound for result in results)
    assert np.abs(spectrum_of_all(results) - np.linalg.eigvalsh(dense(terms.items()))).max() <= bound + 1e-13
    assert bound <= budget + 1e-10
    assert not bound or results[0].num_qubits < taper.reduce(terms, max_error=0).num_qubits


@settings(max_examples=15)
@given(seeds, st.booleans(), st.sampled_from([1e-9, 1e-4, 1e-2]), st.sampled_from([1e-12, 1e-2]))
def test_the_error_bound_holds_for_noisy_integrals(seed, restricted, noise, cutoff):
    clean, dirt = random_integrals(seed, 3, irreps=2, restricted=restricted), random_integrals(seed, 3)
    parts = [
        [a + noise * b for a, b in zip(*pair, strict=True)]
        for pair in ((clean.one_body, dirt.one_body), (clean.two_body, dirt.two_body))
    ]
    noisy = Integrals(clean.constant, *map(tuple, parts))
    options = {"electrons": 2, "rotate_orbitals": "none", "cutoff": cutoff}
    results = list(taper.reduce_sectors(noisy, max_error=50 * noise, **options))
    expected = np.linalg.eigvalsh(fock_matrix(fermion_operator(noisy), 6))
    assert np.abs(spectrum_of_all(results) - expected).max() <= max(result.error_bound for result in results) + 1e-12
    assert results[0].num_qubits <= quietly(clean, **options).num_qubits


def test_the_cheapest_symmetry_is_bought_first():
    terms = {"ZII": 1, "IZI": 1, "IIZ": 1, "XII": 9e-7} | {f"{a}{b}{c}": 4e-7 for a in "IZ" for b in "XY" for c in "IZ"}
    assert {symmetry.pauli for symmetry in taper.reduce(terms).symmetries} == {"ZII", "IIZ"}


def test_symmetries_shows_what_the_next_qubit_costs():
    text = "1 ZI\n0.5 IZ\n0.25 XX\n2e-4 XI\n1e-4 IY\n"
    cost = run_json("symmetries", "-", stdin=text)["next_qubit_cost"]
    assert cost == pytest.approx(3e-4, rel=0.05)
    assert run_json("reduce", "-", "--max-error", cost, stdin=text)["error_bound"] == pytest.approx(3e-4)
    assert run_json("reduce", "-", "--max-error", 0.9 * cost, stdin=text)["num_qubits"] == 2


@pytest.mark.parametrize("mapping", ["jw", "parity", "bk"])
@pytest.mark.parametrize(("electrons", "qubits"), [(4, 5), (2, 6)])
def test_particle_hole_symmetry_is_used_where_it_keeps_the_counts(mapping, electrons, qubits):
    integrals = hubbard(4, 3.0, potential=-1.5)
    result = quietly(integrals, electrons=electrons, mapping=mapping)
    states = occupations(8, "blocked", electrons // 2, electrons // 2) @ 2 ** np.arange(8)[::-1]
    matrix = fock_matrix(fermion_operator(integrals), 8)
    energies, vectors = np.linalg.eigh(matrix[np.ix_(states, states)])
    assert result.num_qubits == qubits
    assert (result.reference is None) == (qubits == 5)
    (level,) = result.levels()
    assert (level.energy, level.spin_squared) == pytest.approx((energies[0], 0), abs=1e-8)
    assert result.verify(integrals)
    ground = np.zeros(256, complex)
    ground[states] = vectors[:, 0]
    assert np.allclose(result.decode_state(result.encode_state(ground)), ground)


def test_a_stabiliser_code_needs_no_search():
    size = 4  # the toric code, on 32 qubits

    def edge(x, y, direction):
        return 2 * (x % size * size + y % size) + direction

    terms = {}
    for x, y in np.ndindex(size, size):
        terms[tuple((q, "X") for q in (edge(x, y, 0), edge(x, y, 1), edge(x - 1, y, 0), edge(x, y - 1, 1)))] = -1.0
        terms[tuple((q, "Z") for q in (edge(x, y, 0), edge(x, y, 1), edge(x + 1, y, 1), edge(x, y + 1, 0)))] = 0.5
    assert taper.reduce(terms).terms == [("", -1.5 * size**2)]


def test_idle_qubits_are_removed():
    result = taper.reduce({"X0 X1": 1, "Z0": 0.5, "Z599": 0.3})
    assert (result.num_modes, result.num_qubits) == (600, 1)
    assert result.energy() == pytest.approx(-np.hypot(1, 0.5) - 0.3)
