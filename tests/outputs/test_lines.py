import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from taper.algebra.pauli import PauliSum
from taper.outputs.lines import text_lines


@settings(max_examples=50)
@given(
    st.sampled_from([0, 1, 2, 8, 63, 64, 65, 130]),
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=6),
    st.integers(0, 10**6),
)
def test_text_lines_read_back_exactly(width, values, seed):
    labels = ["".join(row) for row in np.random.default_rng(seed).choice(list("IXYZ"), (len(values), width))]
    *lines, rest = text_lines(PauliSum.from_labels(labels, values, width)).decode().split("\n")
    found = [(float(value), label) for value, _, label in (line.partition(" ") for line in lines)]
    assert (found, rest) == (list(zip(values, labels, strict=True)), "")
