"""Lanczos's method against LAPACK."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from taper.solver.action import Action
from taper.solver.lanczos import lanczos_energy, lowest_energies


@given(st.integers(0, 999), st.integers(1, 60), st.sampled_from([0, 1e-7, 1e-3]), st.booleans(), st.integers(-6, 6))
def test_the_lower_of_two_close_levels_is_found_in_any_unit(seed, size, splitting, is_complex, exponent):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, size, size))
    block = real + 1j * imaginary if is_complex else real
    block, unit = block + block.conj().T + 100 * np.eye(size), 10.0**exponent
    matrix = unit * sparse.block_diag([block, block - splitting * np.eye(size)], "csr")
    expected = np.linalg.eigvalsh(matrix.toarray())[0]
    allowed = 2e-8 * min(1, 20 * unit) + 1e-10 * unit
    assert lanczos_energy(Action.from_matrix(matrix)) == pytest.approx(expected, abs=allowed)


def test_davidson_takes_over_where_the_diagonal_spans_many_scales():
    diagonal = np.geomspace(1, 1e7, 700)
    matrix = sparse.diags_array([diagonal, *[np.full(699, 1e-3)] * 2], offsets=[0, 1, -1], format="csr")
    action = replace(Action.from_matrix(matrix), suits_lanczos=True)
    assert lanczos_energy(action) is None
    assert lowest_energies(action) == pytest.approx(np.linalg.eigvalsh(matrix.toarray())[:1], abs=1e-8)
