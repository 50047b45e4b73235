"""Blocks from one sector to another, against PySCF and dense matrices."""

import json

import numpy as np
import openfermion
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import fci

import taper
from tests.support.running import case, mean_field, quietly, run
from tests.support.states import ci_vector, expectations, ground_state


@pytest.mark.parametrize("mapping", ["jw", "parity", "bk"])
def test_a_transition_dipole_is_pyscfs(mapping, tmp_path):
    start, end = (case("h2o.xyz", active=(6, 5), mapping=mapping, irrep=irrep) for irrep in ("A1", "B1"))
    ket, bra = ground_state(start), np.linalg.eigh(end.to_sparse().toarray())[1][:, 1]
    mol, orbitals = mean_field("h2o.xyz").mol, start.mo_coeff[:, 2:]
    vectors = [ci_vector(r.decode_state(v, sparse=True), 5, (3, 3)) for r, v in ((end, bra), (start, ket))]
    density = fci.direct_spin1.trans_rdm1(*vectors, 5, 6)
    expected = -np.einsum("aij,ip,jq,pq->a", mol.intor("int1e_r"), orbitals, orbitals, density)
    found = [np.vdot(bra, each.to_sparse() @ ket).real for each in start.apply("dipole", to=end)]
    assert (found, abs(expected[0]) > 0.05) == (pytest.approx(expected, abs=1e-9), True)
    assert expectations(start.apply("rdm1", to=end), bra, ket) == pytest.approx(dict(np.ndenumerate(density)), abs=1e-9)

    start.save(tmp_path / "start.json")
    end.save(tmp_path / "end.npz")
    written = json.loads(
        run("apply", tmp_path / "start.json", "dipole-x", "--to", tmp_path / "end.npz", "--format", "json").stdout
    )
    assert len(written["terms"]) == start.apply("dipole-x", to=end).num_terms


@given(
    st.text("+-", min_size=3, max_size=3),
    st.text("+-", min_size=3, max_size=3),
    st.text("IXYZ", min_size=4, max_size=4),
)
def test_a_block_equals_the_dense_one_for_any_generators(first, second, label):
    terms = {"XXII": 0.7, "YYII": -0.2, "IIXX": 1.1, "IIYY": 0.3, "ZIZI": 0.9}
    start, end = (taper.reduce(terms, sector=signs) for signs in (first, second))
    columns, rows = (np.array([each.decode_state(unit) for unit in np.eye(2)]).T for each in (start, end))
    operator = taper.reduce({label: 1.0}, symmetries="none").to_sparse().toarray()
    assert start.apply({label: 1.0}, to=end).to_sparse().toarray() == pytest.approx(rows.conj().T @ operator @ columns)


def test_removing_an_electron_gives_the_dense_spectral_weights():
    model = openfermion.fermi_hubbard(3, 1, 1.0, 4.0, periodic=False)
    start, end = (quietly(model, electrons=n, spin=n % 2, mapping="bk") for n in (4, 3))
    removal, ket = openfermion.FermionOperator("3"), np.random.default_rng(0).normal(size=16)
    expected = openfermion.get_sparse_operator(removal, 6) @ start.decode_state(ket)
    assert end.decode_state(start.apply(removal, to=end).to_sparse() @ ket) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"charge": 1}, "different orbitals"),
        ({"mapping": "bk"}, "mapping"),
        ({"symmetries": "spin"}, "generators"),
        ({"method": "linear"}, "z2"),
    ],
)
def test_results_that_no_block_joins_are_refused(options, message):
    with pytest.raises(taper.InputError, match=message):
        case("lih.xyz").apply("dipole-z", to=case("lih.xyz", **options))
