"""OpenFermion and galois as outside judges, and the tables of twins."""

import itertools
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openfermion import FermionOperator, hermitian_conjugated

import taper
from taper.algebra.ladder import LadderSum
from taper.option_values import CHOICES
from taper.verification import checks, elements, mappings, methods, transforms
from taper.verification.encoders import Tapered, eigenvalue
from tests.support.hamiltonians import fermion_operator, hubbard
from tests.support.paths import CASES
from tests.support.running import case, quietly


def check(outcome, name):
    (found,) = (each for each in outcome.checks if each.name == name)
    return found


def random_fermions(size, scale=1.0):
    """Complex, and with no conserved count, so that every part of each ladder operator's image matters."""
    random, operator = np.random.default_rng(size), FermionOperator()
    for length in (1, 2, 3, 4) * 3:
        factors = map(tuple, random.integers([size, 2], size=(length, 2)).tolist())
        operator += FermionOperator(tuple(factors), complex(*random.normal(size=2)))
    return (operator + hermitian_conjugated(operator) + FermionOperator(((size - 1, 1), (size - 1, 0)))) * scale


def test_every_mapping_and_method_has_a_twin_and_no_other_name_has():
    assert (set(mappings.MAPPINGS), set(methods.METHODS)) == (set(CHOICES["mapping"]), set(CHOICES["method"]))
    for twin in (mappings.mapping_twin, methods.method_twin):
        with pytest.raises(taper.InputError, match=r"cannot check the m.* 'other'"):
            twin("other")


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(1, 20))
def test_a_mapping_need_not_be_triangular(seed, size):
    random = np.random.default_rng(seed)
    lower, upper = (np.tril(random.integers(2, size=(size, size)), -1) + np.eye(size, dtype=int) for _ in range(2))
    matrix = random.permutation(lower @ upper.T % 2).astype(np.uint8)
    encoder = Tapered(size, [{"pauli": "Z" * size, "qubit": 0, "partner": "X", "eigenvalue": -1}], matrix)
    drawn = encoder.draw(8, random, None)
    assert ((drawn.astype(int) @ matrix.T % 2).sum(axis=1) % 2 == 1).all()
    assert len(encoder(drawn)[0]) == len(drawn) > 0


@pytest.mark.parametrize("mapping", ["jw", "parity", "bk"])
@pytest.mark.parametrize(("size", "scale"), [(1, 1), (2, 1), (3, 1), (5, 1e-12), (6, 1), (7, 1e6), (11, 1)])
def test_openfermion_agrees_at_any_size_and_in_any_unit(mapping, size, scale):
    operator = random_fermions(size, scale)
    result = quietly(operator, mapping=mapping, symmetries="none", occupation="0" * size)
    assert check(result.verify(operator), "mapping").passed


def test_openfermion_catches_a_fault_that_the_twin_shares(monkeypatch):
    """A parity result under the name bk passes every other check, if the twin of bk is as wrong."""
    source = CASES / "h3_cation.xyz"
    result = case("h3_cation.xyz", charge=1, mapping="parity")
    wrong = mappings.MappingTwin(mappings.MAPPINGS["parity"].matrix, mappings.MAPPINGS["bk"].openfermion)
    monkeypatch.setitem(mappings.MAPPINGS, "parity", wrong)
    assert [each.name for each in result.verify(source).checks if each.passed is False] == ["mapping"]


@pytest.mark.parametrize("method", ["z2", "linear"])
def test_openfermion_alone_catches_a_wrong_term(monkeypatch, method):
    monkeypatch.setattr(checks, "CHECKS", (elements.check_mapping,))
    right, wrong = (fermion_operator(hubbard(3, repulsion), "interleaved") for repulsion in (2.0, 2.000001))
    result = quietly(right, electrons=2, method=method)
    assert (result.verify(right).passed, result.verify(wrong).passed) == (True, False)


def test_what_is_too_large_is_reported_as_skipped(monkeypatch):
    monkeypatch.setattr(transforms, "MAX_STRINGS", 10)
    outcome = case("h2.xyz").verify(CASES / "h2.xyz")
    for name in ("mapping", "symmetries"):
        assert check(outcome, name).passed is None
        assert "too large" in check(outcome, name).detail


@pytest.mark.parametrize("options", [{}, {"mapping": "bk"}, {"method": "linear"}])
def test_a_missed_symmetry_fails(options):
    result = case("h3_cation.xyz", charge=1, symmetries="spin", **options)
    assert check(result.verify(CASES / "h3_cation.xyz"), "symmetries").passed is None
    assert check(result.verify(CASES / "h3_cation.xyz", symmetries="all"), "symmetries").passed is False


@pytest.mark.parametrize("allowance", ["max_error", "cutoff"])
def test_a_symmetry_that_the_options_pay_for_is_demanded_and_named(allowance):
    terms = {"ZI": 1, "IZ": 0.5, "XX": 0.25, "XI": 1e-3}
    result = taper.reduce(terms)
    assert check(result.verify(terms), "symmetries").passed
    assert check(result.verify(terms, **{allowance: 1e-3}), "symmetries").passed  # on the edge
    assert result.verify(terms, **{allowance: 1e-2}).counterexample.endswith("it misses ZZ")


def test_a_particle_hole_symmetry_is_demanded_only_at_half_filling():
    model = hubbard(4, 3.0, potential=-1.5)
    found = {}
    for electrons in (2, 4):
        outcome = quietly(model, electrons=electrons, sector="ground", rotate_orbitals="none").verify(model)
        assert outcome
        found[electrons] = check(outcome, "symmetries").detail.split()[2]
    # The two spin parities; at half filling also the exchange of particles and holes, in both spins at once.
    assert found == {2: "2", 4: "3"}


def commute(first, second):
    return sum("I" != a != b != "I" for a, b in zip(first, second, strict=True)) % 2 == 0


@settings(max_examples=40)
@given(st.dictionaries(st.text("IXYZ", min_size=3, max_size=3), st.sampled_from([1.0, -0.3]), min_size=1, max_size=6))
def test_galois_counts_what_trying_every_string_finds(terms):
    chosen = []  # every maximal set of commuting symmetries has the same size
    for label in map("".join, itertools.product("IXYZ", repeat=3)):
        if all(commute(label, other) for other in (*terms, *chosen)):
            chosen.append(label)
    found = check(quietly(terms).verify(terms), "symmetries")
    assert found.passed
    assert found.detail.startswith(f"galois finds {len(chosen).bit_length() - 1} commuting")


@pytest.mark.parametrize("name", ["parity", "bk"])
def test_relabelling_the_basis_states_turns_jordan_wigner_into_the_mapping(name):
    operator, twin = random_fermions(5), mappings.MAPPINGS[name]
    ladder = LadderSum.from_terms(operator.terms.items(), 5)
    plain, mapped = (transforms.to_qubits(ladder, each.openfermion(5)) for each in (mappings.MAPPINGS["jw"], twin))
    found = mappings.relabelled(plain, twin.matrix(5))
    assert dict(zip(found.labels(), found.coefficients, strict=True)) == pytest.approx(
        dict(zip(mapped.labels(), mapped.coefficients, strict=True))
    )


@pytest.mark.parametrize(("xx", "zz"), list(itertools.product([1, -1], repeat=2)))
def test_a_product_of_generators_has_the_product_of_their_eigenvalues(xx, zz):
    symmetries = taper.reduce({"XX": -xx, "ZZ": -zz}).symmetries
    encoder = Tapered(2, [asdict(symmetry) for symmetry in symmetries])
    assert [eigenvalue(encoder, label) for label in ("XX", "ZZ", "YY")] == pytest.approx([xx, zz, -xx * zz])
