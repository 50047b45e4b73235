import openfermion
import pytest
from hypothesis import given
from hypothesis import strategies as st

from taper.algebra.ladder import LadderSum
from taper.mapping.linear import LinearMapping
from tests.support import dense
from tests.support.hamiltonians import (
    assert_same_terms,
    fermion_operator,
    mapped_by_openfermion,
    random_complex_integrals,
    random_integrals,
)
from tests.support.mapped import MAPPINGS, ORDERS, as_openfermion, operators
from tests.support.running import mean_field, quietly


@pytest.mark.parametrize("spin_order", ORDERS)
@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize(
    "integrals",
    [
        random_integrals(1, 3),
        random_integrals(2, 3, restricted=False),
        random_integrals(3, 1),
        random_integrals(3, 4, irreps=4),
        random_complex_integrals(4, 3),
    ],
    ids=["restricted", "unrestricted", "one orbital", "symmetric", "complex"],
)
def test_unreduced_operator_equals_openfermions(integrals, mapping, spin_order):
    result = quietly(integrals, electrons=2, mapping=mapping, spin_order=spin_order, symmetries="none")
    expected = mapped_by_openfermion(fermion_operator(integrals, spin_order), mapping, integrals.num_modes)
    assert_same_terms(result.terms, expected)
    assert result.num_terms == sum(abs(value) > 1e-9 for value in expected.values())


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_lih_equals_openfermions(mapping):
    from openfermion.chem.molecular_data import spinorb_from_spatial
    from pyscf import ao2mo

    field = mean_field("lih.xyz")
    orbitals = field.mo_coeff
    chemists = ao2mo.restore(1, ao2mo.kernel(field.mol, orbitals), 6)
    one, two = spinorb_from_spatial(orbitals.T @ field.get_hcore() @ orbitals, chemists.transpose(0, 2, 3, 1))
    operator = openfermion.get_fermion_operator(openfermion.InteractionOperator(field.energy_nuc(), one, two / 2))
    result = quietly(field, mapping=mapping, spin_order="interleaved", symmetries="none")
    assert_same_terms(result.terms, mapped_by_openfermion(openfermion.normal_ordered(operator), mapping, 12), 1e-7)


@given(operators, st.sampled_from(MAPPINGS), st.sampled_from([1, 3, 16]), st.integers(0, 3))
def test_any_fermion_operator_on_any_number_of_modes(terms, name, spacing, spare):
    terms = {tuple((mode * spacing, action) for mode, action in product): value for product, value in terms.items()}
    size = 4 * spacing + 1 + spare
    ladder, mapping = LadderSum.from_terms(terms.items(), size), LinearMapping(name, size)
    mapped, plain = mapping.from_ladder(ladder), LinearMapping("jw", size).from_ladder(ladder)
    if name != "parity" or size < 20:  # OpenFermion's parity code is slow
        assert_same_terms(dense.pairs_of(mapped), mapped_by_openfermion(as_openfermion(terms), name, size), 1e-7)
    assert_same_terms(dense.pairs_of(mapping.from_jordan_wigner(plain)), dense.pairs_of(mapped))
    assert_same_terms(dense.pairs_of(mapping.to_jordan_wigner(mapped)), dense.pairs_of(plain))
