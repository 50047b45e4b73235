import hashlib
import json

from taper.codes import ldpc, smallest
from taper.codes.graphs import best_graph
from taper.codes.sector import CodeSector
from taper.model.counts import Counts


def searched_codes():
    sector = CodeSector(Counts(14, "blocked", (2, 2)))
    wide = CodeSector(Counts(40, "blocked", (1, 1)))
    yield [best_graph(*size) for size in ((12, 2, 0), (23, 2, 1), (37, 3, 2), (50, 4, 0))]
    yield [ldpc.build_matrix(*size) for size in ((12, 2, 0), (20, 3, 1))]
    yield [smallest.smallest_code(sector, 1), smallest.smallest_code(wide, 2)]


def test_a_seed_gives_the_released_codes():
    """The digests are of the first release's codes, which it drew with NumPy 2.4's `Generator`."""
    digests = [hashlib.sha256(json.dumps(codes).encode()).hexdigest()[:12] for codes in searched_codes()]
    assert digests == ["832e6f3ebe75", "80bb91833d56", "e14246d26fc2"]
