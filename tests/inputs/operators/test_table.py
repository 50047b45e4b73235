import pytest
from hypothesis import given
from hypothesis import strategies as st

from taper.inputs.operators import table
from tests.support.reading import read, terms_of


@st.composite
def operators(draw):
    width = draw(st.sampled_from([1, 2, 7, 64, 65, 130]))
    labels = st.text("IXYZ", min_size=width, max_size=width)
    return draw(st.lists(st.tuples(labels, st.floats(-1e99, 1e99)), min_size=1, max_size=12))


@given(operators(), st.sampled_from(["{1!r} {0}\n", "{1:+.17e}\t{0}\n", "  {1!r}   {0} \n\n", "{0} {1!r}\n"]))
def test_tables_are_read_exactly_in_any_blocks(terms, form):
    text = "".join(form.format(*term) for term in terms)
    in_blocks = table.Table(len(terms[0][0]), label_first=form.startswith("{0}"), block_bytes=50).parse(text.encode())
    for fast in (table.read_table(text.encode(), "table"), in_blocks):
        assert list(zip(fast.labels(), fast.coefficients.tolist(), strict=True)) == terms


@given(
    operators(), st.data(), st.sampled_from(["nan {}", "0.5 {}X", "0.5", "{}", "1,2 {}", "1j {}", "1e999 {}", "1 Q"])
)
def test_a_bad_row_is_named_by_its_line(terms, data, fault):
    lines = ["# a comment", "", *(f"{value!r} {label}" for label, value in terms)]
    place = data.draw(st.integers(0, len(lines)))
    lines.insert(place, fault.format(terms[0][0]))
    layout = table.Table(len(terms[0][0]), real=True, block_bytes=data.draw(st.sampled_from([1, 50, 10**6])))
    with pytest.raises(table.BadRowError) as caught:
        layout.parse("\n".join([*lines, "junk", ""]).encode())
    assert caught.value.line == place + 1


@given(operators())
def test_sparse_terms_equal_dense_ones(terms):
    last = len(terms[0][0]) - 1
    factors = [" ".join(f"{p}{q}" for q, p in enumerate(label) if p != "I" or q == last) for label, _ in terms]
    assert (
        terms_of(read("".join(f"{value!r} {text}\n" for text, (_, value) in zip(factors, terms, strict=True)))) == terms
    )
