import re

import numpy as np
import openfermion
import pytest
from pyscf import ao2mo, fci, lo, scf
from pyscf.tools import fcidump
from scipy.stats import ortho_group

import taper
from taper.hamiltonian.coulomb import Coulomb
from taper.hamiltonian.rotation import rotate_integrals
from taper.model.inputs import IntegralSet
from taper.model.integrals import Integrals, pair_index
from taper.orbitals.hidden.scoring import Allowance, ScoredOrbitals
from taper.orbitals.hidden.screening import likely_parities
from tests.support.molecules import (
    SHAPES,
    atoms,
    build,
    count_symmetries,
    disguised,
    exact_state,
    hubbard,
    integrals_of,
    mixed_set,
    plain_scf,
    random_integrals,
    reference_energy,
)
from tests.support.paths import CASES

METHANE = SHAPES["Td"][1]
PYRAZINE = CASES / "pyrazine_tilted_b3lyp.fcidump"


def polygon(size):
    return np.roll(np.eye(size), 1, axis=1)


def arrays(integrals):
    if integrals.restricted:
        return integrals.constant, integrals.one_body[0], integrals.two_body[0]
    return integrals.constant, integrals.one_body, integrals.two_body


def pauli_flips(integrals):
    """For each Jordan-Wigner term of restricted integrals, the blocked modes that it flips, and its size."""
    spins, size = np.eye(2), 2 * integrals.num_orbitals
    two_body = np.einsum("ab,cd,pqrt->apcrdtbq", spins, spins, integrals.dense(0, 0)).reshape((size,) * 4) / 2
    # OpenFermion drops coefficients below 1e-8, so they are scaled up for it.
    operator = openfermion.InteractionOperator(0, 1e8 * np.kron(spins, integrals.one_body[0]), 1e8 * two_body)
    terms = openfermion.jordan_wigner(operator).terms
    flipped = [[dict(term).get(mode, "Z") != "Z" for mode in range(size)] for term in terms]
    return np.array(flipped, int), abs(np.array(list(terms.values()))) / 1e8


@pytest.mark.parametrize("kind", ["restricted", "unrestricted", "complex", "spinors"])
def test_rotating_integrals_equals_the_plain_sum(kind):
    integrals = random_integrals(kind, 4, seed=1)
    rotation = ortho_group.rvs(4, 2, random_state=0)[: integrals.num_species]
    rotated = rotate_integrals(integrals, rotation)
    for s, a in enumerate(rotation):
        assert np.allclose(rotated.one_body[s], a.T @ integrals.one_body[s] @ a)
        for u, b in enumerate(rotation):
            assert np.allclose(rotated.dense(s, u), np.einsum("pqrt,pa,qb,rc,td", integrals.dense(s, u), a, a, b, b))


@pytest.mark.filterwarnings("ignore::taper.TaperWarning")
@pytest.mark.parametrize("seed", range(6))
def test_planted_parities_are_found_and_priced_as_they_are_paid(seed):
    random, size = np.random.default_rng(seed), 6
    dense = random_integrals("restricted", size, seed)
    labels = random.integers(8, size=size)
    products = np.zeros(len(dense.two_body[0]), int)
    products[pair_index(size)] = labels[:, None] ^ labels
    damped = np.where(products[:, None] == products, 1, 1e-8)
    integrals = Integrals.from_restricted(0.0, np.diag(random.normal(size=size)), dense.two_body[0] * damped)
    parities = likely_parities(Coulomb(integrals), 1e-5)
    assert len(parities) - 1 == count_symmetries(integrals, 1e-5)
    # The slow twin: OpenFermion's Pauli terms, of which those with an odd number of flips in a parity break it.
    flipped, sizes = pauli_flips(integrals)
    total = sizes[(flipped @ np.tile(parities[:, 0], 2).T % 2).any(axis=1)].sum()
    priced = ScoredOrbitals(np.eye(size)[None], integrals, Allowance(1e-3, 0.0))
    assert len(priced.parities) == len(parities)
    price = priced.within(1e-3)[1]
    assert total <= price <= 2 * total  # same-spin terms are bounded, not summed
    assert len(priced.within(0.99 * price)[0]) < len(parities)
    paid = taper.reduce(arrays(integrals), electrons=2, max_error=1e-3, rotate_orbitals="none", cutoff=0)
    assert paid.error_bound == pytest.approx(price)


@pytest.mark.parametrize("name", SHAPES)
def test_mixing_shuffling_and_noise_hide_no_symmetry(name):
    rows = SHAPES[name][1]
    expected = count_symmetries(build(rows)[0].integrals)
    field = plain_scf(disguised(rows, 2), conv_tol=1e-9)
    for seed, noise in enumerate([0, 1e-6]):
        content = mixed_set(field, seed, noise)
        problem, _ = build(content)
        assert count_symmetries(problem.integrals) == expected
        assert reference_energy(problem) == pytest.approx(field.e_tot, abs=1e-7)
        # The stored rotation is the whole change: nothing was set to zero.
        again = rotate_integrals(content.integrals, problem.space.rotation)
        assert np.allclose(again.two_body[0], problem.integrals.two_body[0], rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("rows", "basis", "spin", "method", "expected"),
    [
        ("N 0 0 0; N 0 0 1.1", "cc-pvdz", 0, scf.RHF, 3),
        ("O 0 0 -1.16; C 0 0 0; O 0 0 1.16", "sto-3g", 0, scf.RHF, 3),
        ("Cl 0 0 0; Cl 0 0 2", "sto-3g", 0, scf.RHF, 3),
        ("O 0 0 0; O 0 0 1.2", "6-31g", 2, scf.UHF, 3),
        ("O 0 0 0; O 0 0 1.2", "6-31g", 2, scf.ROHF, 3),
        ("O 0 0 0; H 0 0 1", "cc-pvdz", 1, scf.ROHF, 2),
        ("C 0 0 0", "cc-pvdz", 2, scf.UHF, 3),
        ("Ne 0 0 0", "cc-pvdz", 0, scf.RHF, 3),
    ],
)
def test_an_ordinary_scf_from_a_lopsided_guess(rows, basis, spin, method, expected):
    field = plain_scf(disguised(atoms(rows), 5), method, conv_tol=1e-9, basis=basis, spin=spin)
    kick = 1e-3 * np.random.default_rng(0).normal(size=(field.mol.nao,) * 2)
    field.kernel(field.make_rdm1() + kick + kick.T)
    problem, _ = build(IntegralSet(integrals_of(field, field.mo_coeff), field.mol.nelectron, spin))
    assert count_symmetries(problem.integrals, 1e-11) == expected
    assert reference_energy(problem) == pytest.approx(field.e_tot, abs=1e-7)


def test_only_degenerate_orbitals_are_mixed_and_round_off_does_not_choose_how():
    field = plain_scf(disguised(METHANE, 0))
    first, second = (
        build(IntegralSet(integrals_of(field, field.mo_coeff * scale), 10))[0].space.rotation[0]
        for scale in (1, 1 + 1e-14)
    )
    assert abs(first[abs(field.mo_energy[:, None] - field.mo_energy) > 1e-6]).max() < 1e-9
    assert np.allclose(first.T @ first, np.eye(9)) and np.allclose(first, second, rtol=0, atol=1e-9)


def test_nothing_is_rotated_without_a_gain_or_against_the_options():
    for rows in (METHANE, "N 0 0 0; N 0 0 1.1"):
        integrals = build(rows, basis="6-31g*")[0].integrals
        for mode in ("degenerate", "all"):
            assert (
                build(IntegralSet(integrals, 10 if rows is METHANE else 14), rotate_orbitals=mode)[0].integrals
                is integrals
            )
    content = mixed_set(plain_scf(METHANE), 0)
    for options in ({"rotate_orbitals": "none"}, {"symmetries": "spin"}, {"symmetries": "none"}):
        assert build(content, **options)[0].integrals is content.integrals
    assert build(content, symmetries="none", rotate_orbitals="degenerate")[0].space.rotation is not None


def test_localised_orbitals_are_mixed_only_on_request():
    field = plain_scf(METHANE)
    occupied = field.mo_coeff[:, :5]
    bonds = lo.Boys(field.mol, occupied).kernel(occupied @ ortho_group.rvs(5, random_state=0))
    orbitals = np.hstack([bonds, field.mo_coeff[:, 5:]])
    content = IntegralSet(integrals_of(field, orbitals), 10)
    problem, notes = build(content)
    assert problem.space.rotation is None and "--rotate-orbitals all" in notes.remarks[-1]
    problem, _ = build(content, rotate_orbitals="all")
    assert count_symmetries(problem.integrals) == 2
    assert reference_energy(problem) == pytest.approx(field.e_tot, abs=1e-9)


@pytest.mark.parametrize("name", ["C2v", "C3v", "Td", "Dooh", "Oh", "Ih"])
def test_all_undoes_a_random_rotation_of_every_orbital(name):
    field = plain_scf(SHAPES[name][1])
    integrals = integrals_of(field, field.mo_coeff @ ortho_group.rvs(field.mol.nao, random_state=0))
    problem, notes = build(IntegralSet(integrals, field.mol.nelectron), rotate_orbitals="all")
    assert count_symmetries(problem.integrals) == count_symmetries(build(SHAPES[name][1])[0].integrals)
    assert reference_energy(problem) == pytest.approx(field.e_tot, abs=1e-8) and not notes.warnings


@pytest.mark.parametrize(
    ("bonds", "symmetries", "doubtful"),
    [
        (np.eye(6, k=1), 1, False),
        (polygon(6), 2, False),
        (polygon(5), 1, True),
        (polygon(8), 2, True),
        (polygon(22), 2, False),
    ],
)
def test_hubbard_models(bonds, symmetries, doubtful):
    content = IntegralSet(hubbard(bonds), len(bonds))
    sites, notes = build(content)
    assert sites.integrals is content.integrals and "--rotate-orbitals all" in notes.remarks[-1]
    problem, notes = build(content, rotate_orbitals="all")
    assert count_symmetries(problem.integrals) == symmetries
    assert ["--sector ground" in warning for warning in notes.warnings] == [True] * doubtful
    if len(bonds) <= 6:
        assert exact_state(problem)[0] == pytest.approx(exact_state(sites)[0], abs=1e-8)


def test_the_suggested_error_allowance_buys_a_rotation():
    field = plain_scf(disguised(METHANE, 1, 4))
    content = IntegralSet(integrals_of(field, field.mo_coeff), 10)
    problem, notes = build(content)
    assert problem.space.rotation is None
    problem, _ = build(content, max_error=re.search(r"--max-error (\S+)", notes.remarks[-1])[1])
    assert count_symmetries(problem.integrals, 1e-3) > count_symmetries(content.integrals, 1e-3)


def test_the_note_names_the_allowance_that_overcomes_the_noise_of_a_dft_grid():
    dump = fcidump.read(PYRAZINE, verbose=False)
    integrals = Integrals.from_restricted(dump["ECORE"], dump["H1"], ao2mo.restore(4, dump["H2"], dump["NORB"]))
    budgets = re.findall(r"--max-error (\S+)", build(IntegralSet(integrals, dump["NELEC"]))[1].remarks[-1])
    assert taper.reduce(PYRAZINE).num_qubits == 13
    exact = fci.direct_spin1.kernel(dump["H1"], dump["H2"], dump["NORB"], dump["NELEC"], ecore=dump["ECORE"])[0]
    for allowance, qubits in zip(budgets, (12, 11), strict=True):
        result = taper.reduce(PYRAZINE, max_error=allowance)
        assert result.num_qubits == qubits
        assert abs(result.energy() - exact) <= result.error_bound <= float(allowance)


def perturbed(integrals, seed):
    """By round-off, of 1e-14."""
    random = np.random.default_rng(seed)
    one_body, two_body = (random.uniform(-1e-14, 1e-14, each.shape) for each in arrays(integrals)[1:])
    return (
        integrals.constant,
        integrals.one_body[0] + (one_body + one_body.T) / 2,
        integrals.two_body[0] + (two_body + two_body.T) / 2,
    )


@pytest.mark.filterwarnings("ignore::taper.TaperWarning")
@pytest.mark.parametrize("case", ["N2", "Td", "C3v", "neon", "argon", 6, 8])
def test_round_off_tips_neither_the_rotation_nor_a_term(case):
    if isinstance(case, int):
        integrals, options = hubbard(polygon(case)), {"electrons": case, "rotate_orbitals": "all"}
    else:
        others = {"N2": "N 0 0 0; N 0 0 1.1", "neon": "Ne 0 0 0", "argon": "Ar 0 0 0"}
        rows = SHAPES[case][1] if case in SHAPES else atoms(others[case])
        content = mixed_set(plain_scf(disguised(rows, 3), basis="6-31g" if case == "neon" else "sto-3g"), 0, 1e-6)
        integrals, options = content.integrals, {"electrons": content.num_electrons}
    first, *others = (taper.reduce(perturbed(integrals, seed), **options) for seed in range(3))
    for other in others:
        assert dict(other.terms) == pytest.approx(dict(first.terms), rel=0, abs=1e-8)
        assert np.allclose(other.orbital_rotation, first.orbital_rotation, rtol=0, atol=1e-8)
