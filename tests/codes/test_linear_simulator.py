import itertools

import numpy as np
import pytest

from taper.algebra import bits
from taper.algebra.ladder import LadderSum
from taper.algebra.matrix import all_states
from taper.codes import ldpc
from taper.codes.linear import LinearCode
from taper.codes.linear_simulator import LinearSimulator
from taper.mapping.linear import LinearMapping
from tests.support.codes import sector
from tests.support.running import case


def test_the_ldpc_penalty_belongs_outside_the_code():
    result = case("h2.xyz", basis="6-31g", method="ldpc")
    inside = np.diag(
        [state.valid for state in result.decode(bits.to_texts(all_states(result.num_qubits), result.num_qubits))]
    )
    matrix, ground = result.to_sparse().toarray(), result.energy()
    assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(ground)
    as_printed = inside @ matrix @ inside + 10 * inside
    assert np.linalg.norm(inside @ np.linalg.eigh(as_printed)[1][:, 0]) < 1e-9


def sparsities(rows, num_modes):
    """The most bases that a two-body and a four-body observable needs, real or imaginary."""
    code, found = LinearCode(sector(num_modes, 2), False, "ldpc", tuple(rows)), []
    for rank in (1, 2):
        counts = []
        for modes, value in itertools.product(list(itertools.combinations(range(num_modes), 2 * rank))[::3], (1, 1j)):
            product = [(mode, int(index < rank)) for index, mode in enumerate(modes)]
            adjoint = [(mode, 1 - creates) for mode, creates in reversed(product)]
            terms = LinearMapping("jw", num_modes).from_ladder(
                LadderSum.from_terms([(product, value), (adjoint, np.conj(value))], num_modes)
            )
            simulator = LinearSimulator(code, terms.pruned(0)[0], {"outside": 0.0}, 0.0, 0)
            assert simulator.num_bases() == len(simulator.bases())
            counts.append(sum(basis != "Z" * len(rows) for basis in simulator.bases()))
        found.append(max(counts))
    return found


def test_the_sparsity_of_graph_general_and_bipartite_codes():
    assert sparsities(ldpc.graph_rows(12, 2, 0), 12) == [2, 32]
    general = ldpc.build_matrix(12, 2, 0)
    weight = max(sum(row >> mode & 1 for row in general) for mode in range(12))
    assert weight <= ldpc.COLUMN_WEIGHT
    two, four = sparsities(general, 12)
    assert 2 < two <= 2 ** (2 * weight - 1)
    assert 32 < four <= 2 ** (4 * weight - 1)
    # Disjoint columns of weight 4 are the worst case, and meet each side of a bipartition oddly.
    assert sparsities([1 << mode for mode in range(4) for _ in range(4)], 4) == [2 ** (2 * 4 - 3), 2 ** (4 * 4 - 3)]
    assert sparsities([1 << mode for mode in range(4) for _ in range(3)], 4) == [2 ** (2 * 3 - 1), 2 ** (4 * 3 - 1)]
