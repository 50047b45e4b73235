import galois
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from taper.algebra import bits, gf2

GF2 = galois.GF(2)
seeds = st.integers(0, 2**32)


def random_bits(seed, *shape):
    return np.random.default_rng(seed).integers(2, size=shape, dtype=np.uint8)


def as_rows(vectors, width):
    return np.array([[vector >> bit & 1 for bit in range(width)] for vector in vectors], np.uint8).reshape(-1, width)


@given(seeds, st.sampled_from([1, 7, 63, 64, 65, 130]), st.sampled_from([1, 5, 200, 3000]), st.integers(1, 130))
def test_kernel_equals_galois(seed, width, height, rank):
    rows = (random_bits(seed, height, rank).astype(int) @ random_bits(seed + 1, rank, width) % 2).astype(np.uint8)
    rows[-1] = random_bits(seed + 2, width)  # one row that a sample will miss
    ours = as_rows(gf2.kernel(bits.pack(rows), width), width)
    theirs = GF2(rows).row_space().null_space() if rows.any() else GF2.Identity(width)
    assert ours.shape == theirs.shape
    assert not len(ours) or np.array_equal(GF2(ours).row_reduce(), theirs.row_reduce())


@given(seeds, st.integers(1, 70))
def test_inverse(seed, size):
    matrix = np.tril(random_bits(seed, size, size), -1) + np.eye(size, dtype=np.uint8)
    matrix = matrix[np.random.default_rng(seed).permutation(size)]
    inverse = as_rows(gf2.inverse(bits.to_ints(bits.pack(matrix))), size)
    assert np.array_equal(inverse.astype(int) @ matrix % 2, np.eye(size))


def test_a_singular_matrix_has_no_inverse():
    with pytest.raises(ValueError, match="singular"):
        gf2.inverse([0b11, 0b11])


@given(seeds, st.sampled_from([0, 1, 63, 64, 65, 128, 200]), st.floats(0, 1))
def test_packed_operations_equal_plain_ones(seed, width, share):
    rows, masks = random_bits(seed, 9, width), random_bits(seed + 1, 70, width)
    gone = np.flatnonzero(np.random.default_rng(seed).random(width) < share)
    words = bits.pack(rows)
    assert np.array_equal(bits.unpack(words, width), rows)
    assert np.array_equal(
        bits.unpack(bits.delete(words, width, gone.tolist()), width - len(gone)), np.delete(rows, gone, 1)
    )
    products = bits.parities(words, bits.to_ints(bits.pack(masks)))
    assert np.array_equal(bits.unpack(products, 70), rows.astype(int) @ masks.T % 2)


def test_grouping_survives_hash_collisions(monkeypatch):
    monkeypatch.setattr(bits, "fingerprints", lambda words: np.zeros(words.shape[1], np.uint64))
    first, place = bits.group(bits.from_ints([5, 2**70, 5, 7, 2**70], 100))
    assert (first.tolist(), place.tolist()) == ([0, 1, 3], [0, 1, 0, 2, 1])
