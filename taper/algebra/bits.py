"""Bit vectors, packed for numpy.

A batch of n vectors is a `uint64` array of shape (words, n), so that each word of the batch is contiguous. Bit b
of a vector is bit b % 64 of word b // 64. A single vector is a Python integer with the same numbering.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from taper.errors import InputError

Array = NDArray[Any]
Words = NDArray[np.uint64]

_WORD = 2**64 - 1
# Up to this many elements, one broadcast is quicker than a pass for each mask.
_SMALL = 2**14


def num_words(num_bits: int) -> int:
    return max(1, -(-num_bits // 64))


def from_bytes(rows: Array, num_bits: int) -> Words:
    """Pack rows of bytes in little bit order, of shape (n, bytes)."""
    padded = np.zeros((len(rows), 8 * num_words(num_bits)), np.uint8)
    padded[:, : rows.shape[1]] = rows
    return np.ascontiguousarray(padded.view("<u8").T)


def to_bytes(words: Words, num_bits: int) -> Array:
    return np.ascontiguousarray(words.T, "<u8").view(np.uint8).reshape(-1, 8 * len(words))[:, : -(-num_bits // 8)]


def pack(bits: Array) -> Words:
    """Pack rows of 0 and 1, of shape (n, bits)."""
    return from_bytes(np.packbits(bits, axis=1, bitorder="little"), bits.shape[1])


def unpack(words: Words, num_bits: int) -> Array:
    return np.unpackbits(to_bytes(words, num_bits), axis=1, count=num_bits, bitorder="little")


def from_ints(vectors: Sequence[int], num_bits: int) -> Words:
    count = num_words(num_bits)
    data = b"".join(vector.to_bytes(8 * count, "little") for vector in vectors)
    return np.frombuffer(data, "<u8").reshape(-1, count).T.copy()


def to_ints(words: Words) -> list[int]:
    if len(words) == 1:
        return list(words[0].tolist())
    return [int.from_bytes(column.tobytes(), "little") for column in np.ascontiguousarray(words.T, "<u8")]


def mask_of(positions: Iterable[int]) -> int:
    return sum(1 << int(position) for position in positions)


def positions_of(vector: int) -> list[int]:
    return [position for position in range(vector.bit_length()) if vector >> position & 1]


def to_text(bits: Iterable[Any]) -> str:
    return "".join("1" if bit else "0" for bit in bits)


def from_text(text: str) -> Array:
    return np.frombuffer(text.encode("ascii"), np.uint8) - ord("0")


def from_texts(texts: Sequence[str], width: int, what: str) -> Words:
    """Pack users' bitstrings, bit 0 first. `what` names the thing that a bit stands for."""
    for text in texts:
        if not isinstance(text, str) or len(text) != width or text.strip("01"):
            raise InputError(f"{text!r} is not {width} bits. Give one 0 or 1 for each {what}")
    return pack(from_text("".join(texts)).reshape(len(texts), width))


def to_texts(words: Words, width: int) -> list[str]:
    text = (unpack(words, width) + ord("0")).tobytes().decode()
    return [text[index * width : (index + 1) * width] for index in range(words.shape[1])]


def int_to_text(vector: int, width: int) -> str:
    return f"{vector | 1 << width:b}"[:0:-1]


def int_from_text(text: str) -> int:
    return int(text[::-1] or "0", 2)


def bit(words: Words, position: int) -> Words:
    return words[position // 64] >> np.uint64(position % 64) & np.uint64(1)


def is_zero(words: Words) -> Array:
    return np.asarray(~words.any(axis=0))


def overlap(left: Words, right: Words) -> Array:
    """The number of bits set in both, modulo 256. The axes after the first broadcast."""
    total = np.bitwise_count(left[0] & right[0])
    for word in range(1, len(left)):
        total += np.bitwise_count(left[word] & right[word])
    return total


def parity(words: Words, mask: int) -> Array:
    """The GF(2) inner product of each vector with `mask`."""
    folded = words[0] & np.uint64(mask & _WORD)
    for word in range(1, len(words)):
        if part := mask >> 64 * word & _WORD:
            folded ^= words[word] & np.uint64(part)
    return np.bitwise_count(folded) & 1


def parities(words: Words, masks: Sequence[int]) -> Words:
    """Packed vectors whose bit k is the inner product with `masks[k]`: a matrix times each vector."""
    if masks and len(masks) * words.shape[1] <= _SMALL:
        return pack(overlap(words[:, :, None], from_ints(masks, 64 * len(words))[:, None, :]) & 1)
    images = np.zeros((num_words(len(masks)), words.shape[1]), np.uint64)
    for index, mask in enumerate(masks):
        images[index // 64] |= parity(words, mask).astype(np.uint64) << np.uint64(index % 64)
    return images


def delete(words: Words, num_bits: int, positions: Iterable[int]) -> Words:
    """The vectors without the given bits; the others keep their order."""
    edges = [-1, *sorted(positions), num_bits]
    kept = np.zeros((num_words(num_bits - len(edges) + 2), words.shape[1]), np.uint64)
    for gone in range(len(edges) - 1):
        source, stop = edges[gone] + 1, edges[gone + 1]
        while source < stop:
            target = source - gone
            length = min(stop - source, 64 - source % 64, 64 - target % 64)
            run = words[source // 64] >> np.uint64(source % 64)
            run &= np.uint64((1 << length) - 1)
            run <<= np.uint64(target % 64)
            kept[target // 64] |= run
            source += length
    return kept


def fingerprints(*batches: Words) -> Words:
    """A 64-bit hash of each vector, across the batches. Equal vectors hash equally, on every machine."""
    hashed = np.zeros(batches[0].shape[1], np.uint64)
    for batch in batches:
        for word in batch:
            hashed ^= word
            hashed ^= hashed >> np.uint64(32)
            hashed *= np.uint64(0x9E3779B97F4A7C15)
            hashed ^= hashed >> np.uint64(29)
            hashed *= np.uint64(0xBF58476D1CE4E5B9)
    return hashed


def may_repeat(*batches: Words) -> bool:
    """Whether two vectors have the same hash. False proves that they are distinct, and takes one sort."""
    hashed = fingerprints(*batches)
    hashed.sort()
    return bool((hashed[1:] == hashed[:-1]).any())


def suspects(*batches: Words) -> Array:
    """The places, ascending, of every vector that occurs more than once across the batches, and seldom of another.

    Each vector's place rides in the low bits of its hash, so a plain sort, which is several times faster than an
    argsort, finds them.
    """
    keys, count = np.zeros(batches[0].shape[1], np.uint64), batches[0].shape[1]
    for word in (word for batch in batches for word in batch):
        keys ^= keys >> np.uint64(32)
        keys += word
        keys *= np.uint64(0x9E3779B97F4A7C15)
    shift = np.uint64(count.bit_length())
    keys >>= shift
    keys <<= shift
    keys |= np.arange(count, dtype=np.uint64)
    keys.sort()
    hashes = keys >> shift
    alike = np.flatnonzero(hashes[1:] == hashes[:-1])
    marked = np.zeros(count, bool)
    marked[keys[np.concatenate([alike, alike + 1])] & np.uint64((1 << count.bit_length()) - 1)] = True
    return np.flatnonzero(marked)


def members(place: Array) -> list[Array]:
    """The indices of the vectors in each group, from the places that `group` gives."""
    return np.split(np.argsort(place, kind="stable"), np.cumsum(np.bincount(place))[:-1]) if len(place) else []


def _runs(keys: Array) -> tuple[Array, Array]:
    """The indices and the inverse that `np.unique` gives, without its slow stable sort."""
    order = np.argsort(keys)
    ascending, starts = keys[order], np.ones(len(keys), bool)
    np.not_equal(ascending[1:], ascending[:-1], out=starts[1:])
    inverse = np.empty_like(order)
    inverse[order] = np.cumsum(starts) - 1
    return np.minimum.reduceat(order, np.flatnonzero(starts)), inverse


def group(words: Words) -> tuple[Array, Array]:
    """Where each distinct vector first stands, in order of appearance, and each vector's place in that list."""
    keys = words[0] if len(words) == 1 else fingerprints(words)
    first, inverse = _runs(keys)
    if len(words) > 1 and not np.array_equal(words.take(first[inverse], axis=1), words):
        _, first, inverse = np.unique(words, axis=1, return_index=True, return_inverse=True)
    order = np.argsort(first)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return first[order], rank[inverse.ravel()]
