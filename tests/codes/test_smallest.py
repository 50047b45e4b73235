from hypothesis import given
from hypothesis import strategies as st

from taper.algebra import bits
from taper.codes import smallest
from taper.codes.sector import CodeSector
from taper.model.counts import Counts


@given(st.integers(1, 7), st.integers(0, 3), st.integers(0, 3), st.integers(0, 2**14), st.sampled_from([3, 22]))
def test_the_smallest_code_is_injective_and_beats_the_parities(orbitals, alpha, beta, mask, table_bits):
    counts = Counts(2 * orbitals, "blocked", (min(alpha, orbitals), min(beta, orbitals)))
    mask &= 4**orbitals - 1
    members = bits.to_ints(counts.determinants())
    odd = (members[0] & mask).bit_count() % 2
    members, wanted = [x for x in members if (x & mask).bit_count() % 2 == odd], CodeSector(counts, ((mask, odd),))
    rows = smallest.smallest_code(wanted, 1, table_bits, tries=4)
    assert rows == smallest.smallest_code(wanted, 1, table_bits, tries=4)
    assert wanted.size == len(members) == len({tuple((row & x).bit_count() % 2 for row in rows) for x in members})
    assert len(rows) <= 2 * orbitals - 2 - (mask not in (0, *counts.masks, 4**orbitals - 1))
