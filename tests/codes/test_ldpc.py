import itertools
import math

from hypothesis import given, settings
from hypothesis import strategies as st

from taper.algebra import bits
from taper.codes import ldpc
from taper.codes.decoders import MatchingDecoder, MeetInTheMiddle, TableDecoder


def syndromes(rows, num_modes, weight):
    """Brute force: {vector: syndrome}."""
    vectors = (sum(1 << mode for mode in modes) for modes in itertools.combinations(range(num_modes), weight))
    return {x: sum((row & x).bit_count() % 2 << index for index, row in enumerate(rows)) for x in vectors}


def is_injective(rows, num_modes, weight):
    return len(set(syndromes(rows, num_modes, weight).values())) == math.comb(num_modes, weight)


@settings(max_examples=25)
@given(st.integers(2, 12), st.integers(1, 4), st.integers(0, 3), st.booleans())
def test_decoders_agree_with_brute_force(num_modes, weight, seed, is_graph):
    weight = min(weight, num_modes // 2)
    rows = (ldpc.graph_rows if is_graph else ldpc.build_matrix)(num_modes, weight, seed)
    assert is_injective(rows, num_modes, weight)
    inverse = {syndrome: x for x, syndrome in syndromes(rows, num_modes, weight).items()}
    decoders = [MeetInTheMiddle(rows, num_modes, weight), TableDecoder.of_weight(weight, rows, num_modes)]
    for decoder in decoders + [MatchingDecoder(rows, num_modes, weight) for _ in range(is_graph)]:
        vectors, found = decoder(bits.from_ints(range(2 ** len(rows)), len(rows)))
        assert {s: x for s, x in enumerate(bits.to_ints(vectors)) if found[s]} == inverse


@settings(max_examples=200)
@given(st.lists(st.integers(0, 255), min_size=1, max_size=9), st.integers(1, 4))
def test_injectivity_is_the_absence_of_light_even_kernel_vectors(rows, weight):
    """Appendix C, for N <= M / 2; such a matrix is K-injective for K <= N."""
    pair, images = ldpc.collision(rows, 8, weight), syndromes(rows, 8, weight)
    assert (pair is None) == is_injective(rows, 8, weight)
    if pair is None:
        assert all(is_injective(rows, 8, lighter) for lighter in range(weight))
    else:
        assert pair[0] != pair[1]
        assert images[pair[0]] == images[pair[1]]


def test_injectivity_does_not_extend_to_all_weights():
    rows = ldpc.graph_rows(9, 1, 0)
    assert is_injective(rows, 9, 1)
    assert not is_injective(rows, 9, 2)
