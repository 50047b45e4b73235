from hypothesis import given
from hypothesis import strategies as st

from taper.algebra.pauli import PauliSum


@given(
    st.lists(st.tuples(st.text("IXYZ", min_size=2, max_size=2), st.integers(-9, 9))), st.sampled_from([0, 62, 63, 130])
)
def test_merging_equals_a_dict(pairs, padding):
    pairs = [("Y" * padding + label, float(value)) for label, value in pairs]
    expected = {}
    for label, value in pairs:
        expected[label] = expected.get(label, 0) + value
    merged = PauliSum.from_labels([label for label, _ in pairs], [value for _, value in pairs], padding + 2).merged()
    assert list(zip(merged.labels(), merged.coefficients.tolist(), strict=True)) == list(expected.items())
