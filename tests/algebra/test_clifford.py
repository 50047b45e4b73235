import galois
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from taper.algebra import bits, symplectic
from taper.algebra.clifford import Tapering
from taper.algebra.pauli import PauliProducts, PauliSum
from tests.support.dense import clifford_matrix, commute, dense, encoding_matrix, pairs_of

GF2 = galois.GF(2)


def labels(width, **sizes):
    return st.lists(st.text("IXYZ", min_size=width, max_size=width), **sizes)


@st.composite
def taperings(draw):
    width, commuting = draw(st.integers(1, 5)), []
    for label in draw(labels(width, max_size=6)):
        if all(commute(label, other) for other in commuting):
            commuting.append(label)
    tapering = Tapering.from_group([symplectic.from_label(label) for label in commuting], width)
    terms = draw(labels(width, min_size=1, max_size=30))
    return tapering.in_sector(draw(st.integers(0, 31))), PauliSum.from_labels(
        terms, np.sin(1.0 + np.arange(len(terms)))
    )


@given(st.sampled_from([0, 1, 8, 9, 64, 70]).flatmap(lambda width: labels(width, min_size=1, max_size=12)))
def test_labels_read_back_and_merge(given_labels):
    given_labels = given_labels + given_labels[::2]
    terms, expected = PauliSum.from_labels(given_labels, np.arange(len(given_labels))), {}
    for index, label in enumerate(given_labels):
        expected[label] = expected.get(label, 0) + index
    assert terms.labels() == given_labels
    assert pairs_of(terms.merged()) == list(expected.items())


@given(labels(3, min_size=2, max_size=2))
def test_products_equal_matrix_products(pair):
    first, second = (PauliProducts.from_sum(PauliSum.from_labels([label], [1])) for label in pair)
    assert np.allclose(
        dense(pairs_of((first * second).to_sum(np.ones(1)))), dense([(pair[0], 1)]) @ dense([(pair[1], 1)])
    )


@given(taperings())
def test_rotation_is_conjugation_by_the_papers_unitary(drawn):
    tapering, terms = drawn
    unitary = clifford_matrix(tapering.symmetries, tapering.num_qubits)
    rotated = tapering.rotate(PauliProducts.from_sum(terms)).to_sum(terms.coefficients)
    assert np.allclose(unitary @ unitary, np.eye(len(unitary)))
    assert np.allclose(dense(pairs_of(rotated)), unitary @ dense(pairs_of(terms)) @ unitary)


@given(taperings())
def test_reduction_and_states_follow_one_isometry(drawn):
    tapering, terms = drawn
    width, kept = tapering.num_qubits, tapering.num_kept
    encoder = encoding_matrix(tapering.symmetries, width)
    reduced = tapering.reduce(terms[tapering.keeps_sector(terms)])
    assert np.allclose(dense(pairs_of(reduced), kept), encoder @ dense(pairs_of(terms)) @ encoder.conj().T)

    states, amplitudes = tapering.encode(bits.from_texts([f"{s:0{width}b}" for s in range(2**width)], width, "qubit"))
    found = np.zeros_like(encoder, complex)
    found[[int("0" + text, 2) for text in bits.to_texts(states, kept)], np.arange(2**width)] = amplitudes
    assert np.allclose(found, encoder)
    again, amplitudes = tapering.encode(tapering.decode(states))
    assert np.array_equal(again, states)
    assert amplitudes.all()


@given(st.sampled_from([1, 4, 65]).flatmap(lambda width: labels(width, min_size=1, max_size=12)))
def test_commutant_equals_the_kernel_of_the_check_matrix(given_labels):
    def binary(strings, first, second):
        return GF2([[int(letter in kinds) for kinds in (first, second) for letter in label] for label in strings])

    width = len(given_labels[0])
    basis = symplectic.commutant(PauliSum.from_labels(given_labels, np.ones(len(given_labels))))
    theirs = binary(given_labels, "ZY", "XY").null_space()
    assert len(basis) == len(theirs)
    if basis:
        ours = binary([symplectic.to_label(string, width) for string in basis], "XY", "ZY")
        assert np.array_equal(ours.row_reduce(), theirs.row_reduce())
        gram = ours[:, :width] @ ours[:, width:].T
        pairs = np.linalg.matrix_rank(gram + gram.T) // 2
        commuting, left_out = symplectic.gram_schmidt(basis, width)
        assert (len(commuting), len(left_out)) == (len(basis) - pairs, pairs)
        chosen = [symplectic.to_label(string, width) for string in commuting]
        assert all(commute(a, b) for a in chosen for b in chosen)
