"""`--symmetries particle-hole` removes a qubit from a half-filled lattice model, and changes none of its energies."""

import numpy as np
import openfermion
import pytest
from pyscf import fci

import taper
from tests.support.hamiltonians import hubbard
from tests.support.running import quietly


def test_the_default_keeps_its_reference():
    ring = hubbard(8, 4.0, ring=True)
    plain, asked = (quietly(ring, electrons=8, symmetries=which) for which in (None, "particle-hole"))
    assert (plain.num_qubits, plain.reference.energy, asked.num_qubits) == (14, 0, 13)
    expected = fci.direct_spin1.FCI().kernel(ring.one_body[0], ring.dense(0, 0), 8, 8, max_cycle=300)[0]
    assert asked.energy() == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("options", [{}, {"map": "bk", "penalty": "auto"}])
def test_operators_and_neighbours(options):
    first, second = (openfermion.fermi_hubbard(4, 1, 1.0, u, chemical_potential=0.3, periodic=False) for u in (4, 5))
    result = quietly(first, electrons=4, symmetries="particle-hole", **options)
    for model, reduced in ((first, result), (second, quietly(second, like=result))):
        matrix = openfermion.jw_sz_restrict_operator(openfermion.get_sparse_operator(model), 0, 4)
        assert (reduced.num_qubits, reduced.energy()) == (5, pytest.approx(np.linalg.eigvalsh(matrix.toarray())[0]))
        assert all(check.passed is not False for check in reduced.verify(model).checks)
    assert any(check.passed is False for check in result.verify(second).checks)


@pytest.mark.parametrize(
    ("source", "electrons", "message"),
    [
        (hubbard(4, 4.0), 2, "needs half filling"),
        (hubbard(4, 4.0, potential=np.arange(4.0)), 4, "has no such symmetry"),
        ({"ZZ": 1.0}, None, "needs the integrals"),
    ],
)
def test_where_there_is_none_it_is_refused(source, electrons, message):
    with pytest.raises(taper.InputError, match=message):
        quietly(source, electrons=electrons, symmetries="particle-hole")
