import itertools

from taper.codes.sector import CodeSector
from taper.model.counts import Counts
from tests.support.dense import occupations


def sector(num_modes, num_particles):
    return CodeSector(Counts(num_modes, None, (num_particles,)))


METHODS = ["linear", "graph", "ldpc", "first-quantized"]


def determinants_of(result):
    sector = result.sector
    if sector.num_alpha is None:
        rows = [row for row in itertools.product((0, 1), repeat=result.num_modes) if sum(row) == sector.num_electrons]
    else:
        rows = occupations(result.num_modes, result.spin_order, sector.num_alpha, sector.num_beta)
    texts = ["".join(map(str, row)) for row in rows]
    return [state.occupation for state in result.encode(texts) if state.valid]
