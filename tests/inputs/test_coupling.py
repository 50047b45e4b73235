import pytest

import taper
from taper.inputs.coupling import coupled_pairs, distances_between
from taper.notes import Notes


@pytest.mark.parametrize(
    "text", ["0 2\n2, 1  # a comment\n\n2 0\n3 2\n", "[[0, 2], [2, 1], [2, 3]]", "[(2, 0), (1, 2), (3, 1)]"]
)
def test_a_file_gives_the_pairs_among_the_results_qubits(text, tmp_path):
    (path := tmp_path / "pairs").write_text(text)
    assert (pairs := coupled_pairs(path, 3, notes := Notes())) == ((0, 2), (1, 2))
    assert distances_between(pairs, 3).tolist() == [[0, 2, 1], [2, 0, 1], [1, 1, 0]]
    assert notes.remarks == ["the circuit uses the qubits 0 to 2 of --coupling"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1\n1 two\n", "line 2: expected the numbers of two qubits"),
        ("[[0, 1],\n [1, 2", "line 2: expected a list"),
        ("[0, 1, 2]", "pairs of qubits such as"),
        ("[[0, 1], [1, 1]]", r"\[1, 1\] is no pair"),
        ("[[0, 1], [1, -2]]", "counted from 0"),
        ("[[0, 1], [1, 2.0]]", "is no pair"),
        ("1 2\n2 3\n", "does not connect qubit 1 to qubit 0"),
        ("0 1\n1 5\n5 2\n", "does not connect qubit 2 to qubit 0"),
    ],
)
def test_a_bad_file_is_refused(text, message, tmp_path):
    (path := tmp_path / "pairs").write_text(text)
    with pytest.raises(taper.InputError, match=message):
        coupled_pairs(path, 3, Notes())
