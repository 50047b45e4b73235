import openfermion
from hypothesis import strategies as st


def mapped(fermions, size, mapping, order):
    """An interleaved FermionOperator as a qubit operator in these conventions, by OpenFermion alone."""
    if order == "blocked":
        fermions = openfermion.reorder(fermions, openfermion.up_then_down, size)
    if mapping == "parity":
        return openfermion.binary_code_transform(fermions, openfermion.parity_code(size))
    return openfermion.bravyi_kitaev(fermions, size) if mapping == "bk" else openfermion.jordan_wigner(fermions)


MAPPINGS, ORDERS = ["jw", "parity", "bk"], ["blocked", "interleaved"]

products = st.lists(st.tuples(st.integers(0, 4), st.integers(0, 1)), max_size=5).map(tuple)

operators = st.dictionaries(products, st.complex_numbers(min_magnitude=0.1, max_magnitude=2), min_size=1, max_size=6)


def as_openfermion(terms):
    operator = openfermion.FermionOperator()
    operator.terms = dict(terms)
    return operator
