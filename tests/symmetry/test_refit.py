"""Fitted integrals give the tapered operator that they were fitted to."""

import numpy as np
import pytest
from pyscf import ao2mo, fci

import taper
from taper.algebra.pauli import PauliSum
from taper.symmetry.refit import fitted_integrals
from tests.support.paths import CASES


def fitted(result, terms=None):
    record = result._record
    return fitted_integrals(terms or record.terms.collect(), record.encoding, record.counts.modes)


@pytest.mark.parametrize("options", [{}, {"mapping": "bk", "spin_order": "interleaved"}, {"symmetries": "none"}])
def test_pyscf_finds_the_results_levels_from_them(options):
    result = taper.reduce(CASES / "lih.xyz", orbitals=[1, 2, 5], **options)
    integrals, unexplained = fitted(result)
    blocks = [ao2mo.restore(1, block, 3) for block in integrals.two_body]
    levels = np.linalg.eigvalsh(fci.direct_uhf.pspace(integrals.one_body, blocks, 3, (1, 1))[1])
    assert unexplained < 1e-10
    assert levels - levels[0] == pytest.approx(np.array(result.energies(9)) - result.energy(), abs=1e-9)


def test_a_term_of_three_electrons_is_left_unexplained():
    result = taper.reduce(CASES / "h2.xyz", symmetries="none")
    terms = PauliSum.concatenate([result._record.terms.collect(), PauliSum.from_labels(["ZZZI"], [0.25])], 4)
    assert fitted(result, terms)[1] == pytest.approx(0.25)
