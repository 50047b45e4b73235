"""The density matrices, against PySCF's."""

import numpy as np
import pytest

from tests.support.running import case, mean_field
from tests.support.states import casci_over, expectations, ground_state, mixed_nitrogen


def test_the_density_matrices_are_pyscfs():
    _, active, result = mixed_nitrogen()
    state, expected = ground_state(result), active.fcisolver.make_rdm1(active.ci, 6, 6)
    found = expectations(result.apply("rdm1"), state, state)
    assert found == pytest.approx({(p, q): expected[p, q] for p in range(6) for q in range(p, 6)}, abs=1e-6)

    result = case("lih.xyz", active=(2, 3), mapping="bk")
    active, state = casci_over(mean_field("lih.xyz").mol, result.mo_coeff, 3, 2), ground_state(result)
    filled = np.full((3,) * 4, np.nan)
    for (p, q, r, s), value in expectations(result.apply("rdm2"), state, state).items():
        assert np.isnan(filled[p, q, r, s])
        filled[p, q, r, s] = filled[r, s, p, q] = filled[q, p, s, r] = filled[s, r, q, p] = value
    assert filled == pytest.approx(active.fcisolver.make_rdm12(active.ci, 3, 2)[1], abs=1e-6)


def test_unrestricted_density_matrices_keep_their_spins():
    result = case("h3_cation.xyz", scf="uhf")
    state = result.encode_state({result.determinant.occupation: 1})
    found = {each.name: np.vdot(state, each.to_sparse() @ state).real for each in result.apply("rdm1")}
    assert {name for name, value in found.items() if abs(value) > 1e-9} == {"0a,0a", "1a,1a", "0b,0b"}
