"""An estimate does not depend on the input's orbitals."""

import numpy as np
import pytest
from pyscf import fci

from tests.support.running import quietly


def hubbard_chain(sites, repulsion, slope=0.0):
    hopping = slope * np.diag(np.arange(sites)) - np.eye(sites, k=1) - np.eye(sites, k=-1)
    return hopping, repulsion * np.einsum("pq,qr,rs->pqrs", *[np.eye(sites)] * 3)


@pytest.mark.parametrize("electrons", [(2, 2), (2, 1)])
def test_integrals_over_sites_get_mean_field_orbitals(electrons):
    chain, counts = hubbard_chain(4, 1.5), {"electrons": sum(electrons), "spin": electrons[0] - electrons[1]}
    result = quietly(chain, qubits=2, **counts)
    for model, reduced in ((chain, result), (moved := hubbard_chain(4, 1.6, 0.02), quietly(moved, like=result))):
        loss = reduced.energy() - fci.direct_spin1.kernel(*model, 4, electrons)[0]
        assert 0 < loss < 0.1  # over the sites it is above 1
        assert reduced.estimated_loss == pytest.approx(loss, rel=0.1)
        assert reduced.orbital_rotation == pytest.approx(result.orbital_rotation)
    assert quietly(chain, qubits=2, rotate_orbitals="none", **counts).orbital_rotation is None


def test_no_qubit_goes_to_a_symmetry_that_the_mean_field_shows():
    ring = hubbard_chain(4, 4.0)
    ring[0][0, 3] = ring[0][3, 0] = -1
    assert quietly(ring, qubits=5, electrons=4).num_qubits == 4  # two spin parities and two mirrors


@pytest.mark.parametrize(("electrons", "spin"), [(1, 1), (2, 2), (7, 1)])
def test_sites_with_an_empty_or_full_spin_get_mean_field_orbitals(electrons, spin):
    hopping = -np.eye(4, k=1) - np.eye(4, k=-1)
    repulsion = 4 * np.einsum("pq,pr,ps->pqrs", *[np.eye(4)] * 3)
    counts = (electrons + spin) // 2, (electrons - spin) // 2
    result = quietly((hopping, repulsion), electrons=electrons, spin=spin, qubits=1)
    assert result.energy() == pytest.approx(fci.direct_spin1.kernel(hopping, repulsion, 4, counts)[0], abs=1e-7)
