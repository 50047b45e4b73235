import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import fci
from scipy.linalg import block_diag
from scipy.stats import ortho_group

from taper.correction.coupled_cluster import CoupledCluster
from taper.hamiltonian.idle_orbitals import with_idle_orbitals
from taper.hamiltonian.rotation import rotate_integrals
from tests.support.molecules import integrals_of
from tests.support.running import mean_field


@pytest.mark.parametrize("electrons", [(0, 0), (1, 0), (1, 1), (2, 0), (0, 2), (6, 5), (6, 6)])
def test_ccsd_is_exact_for_two_electrons_or_holes_whichever_spin_is_empty_or_full(electrons):
    mf = mean_field("h3_cation.xyz", "6-31g", charge=1)
    integrals, occupation = integrals_of(mf, mf.mo_coeff), np.arange(6) < np.array(electrons)[:, None]
    solved = CoupledCluster(*with_idle_orbitals(integrals, occupation), "")
    exact = fci.direct_spin1.kernel(integrals.one_body[0], integrals.two_body[0], 6, electrons)[0] + integrals.constant
    assert integrals.determinant_energy(occupation) + solved.energy + solved.triples == pytest.approx(exact, abs=1e-7)


@settings(max_examples=4)
@given(st.integers(0, 1000), st.booleans())
def test_mixing_and_shuffling_the_orbitals_changes_nothing(seed, spins_alike):
    mf, random = mean_field("h2o.xyz"), np.random.default_rng(seed)
    integrals, occupation, order = integrals_of(mf, mf.mo_coeff), np.array([mf.mo_occ > 0] * 2), random.permutation(7)
    turns = [block_diag(*(ortho_group.rvs(size, random_state=random) for size in (5, 2)))[:, order] for _ in range(2)]
    mixed = rotate_integrals(integrals, np.array([turns[0], turns[not spins_alike]]))
    first, second = CoupledCluster(integrals, occupation, ""), CoupledCluster(mixed, occupation[:, order], "")
    assert [second.energy, second.triples] == pytest.approx([first.energy, first.triples], abs=1e-7)
    assert second.amplitudes.largest == pytest.approx(first.amplitudes.largest, abs=1e-5)
    assert abs(second.amplitudes.residual(second.amplitudes.values)).max() < 1e-4
