import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, mcscf, scf

import taper
from taper.model.integrals import Integrals
from taper.orbitals.hidden.scoring import Allowance, ScoredOrbitals
from tests.orbitals.hidden.test_recovery import pauli_flips


@pytest.fixture(scope="module")
def nitrogen():
    """The valence integrals, and the differences of their orbital energies."""
    mf = scf.RHF(gto.M(atom="N 0 0 0; N 0 0 1.1", symmetry="D2h", verbose=0)).run(conv_tol=1e-12)
    cas, energies = mcscf.CASCI(mf, 6, 6), mf.mo_energy[4:10]
    return *cas.get_h1eff(), ao2mo.restore(1, cas.get_h2eff(), 6), energies[:, None] - energies


def mixed(h, g, gaps):
    u = np.eye(6)
    for first, angle in zip(np.flatnonzero(abs(gaps.diagonal(1)) < 1e-6), (0.4, 1.1), strict=True):
        u[first : first + 2, first : first + 2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    return u.T @ h @ u, np.einsum("pqrs,pa,qb,rc,sd->abcd", g, u, u, u, u, optimize=True)


def exact_energy(h, g):
    """By PySCF's product for integrals without 8-fold symmetry, as a dense matrix."""
    absorbed = fci.direct_nosym.absorb_h1e(h, g, 6, (3, 3), 0.5)
    columns = [fci.direct_nosym.contract_2e(absorbed, unit, 6, (3, 3)).ravel() for unit in np.eye(400)]
    return np.linalg.eigvalsh(columns)[0]


@pytest.mark.parametrize("options", [{}, {"rotate_orbitals": "all"}])
def test_mixing_degenerate_pairs_costs_no_qubit(nitrogen, options):
    h, constant, g, gaps = nitrogen
    g = g * (1 + 0.05 * gaps[:, :, None, None] * gaps)
    source = (*mixed(h, g, gaps), constant)
    result = taper.reduce(source, electrons=6, **options)
    assert (result.num_qubits, taper.reduce(source, electrons=6, rotate_orbitals="none").num_qubits) == (7, 8)
    assert result.energy() == pytest.approx(exact_energy(h, g) + constant, abs=1e-8)
    assert result.verify(source).passed
    assert taper.reduce(source, like=result).energy() == pytest.approx(result.energy(), abs=1e-8)


def test_a_symmetry_that_only_the_eightfold_part_has_is_not_used(nitrogen):
    h, _, g, gaps = nitrogen
    noise = np.random.default_rng(0).normal(0, 0.05, (6, 6))
    g = g + np.multiply.outer(noise - noise.T, noise - noise.T)
    result = taper.reduce((*mixed(h, g, gaps), 0.0), electrons=6)
    assert result.num_qubits == 10
    assert result.orbital_rotation is None
    assert result.energy() == pytest.approx(exact_energy(h, g), abs=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_error_of_a_parity_bounds_the_terms_that_break_it(seed):
    random, odd = np.random.default_rng(seed), np.array([0, 1, 0, 1])
    g = random.normal(size=(4,) * 4)
    g = g + g.transpose(1, 0, 3, 2)
    g = (g + g.transpose(2, 3, 0, 1)) * np.where(sum(np.ix_(*[odd] * 4)) % 2, 1e-5, 1)
    integrals = Integrals.from_restricted(0.0, np.diag(random.normal(size=4)), g)
    parities, error = ScoredOrbitals(np.eye(4)[None], integrals, Allowance(0.1, 0.0)).within(0.1)
    flips, sizes = pauli_flips(integrals)
    broken = sizes[flips @ np.tile(odd, 2) % 2 == 1].sum()
    assert len(parities) == 2
    assert broken <= error < 2 * broken
