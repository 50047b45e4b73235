"""An estimate counts the triples, as PySCF does."""

import numpy as np
import pytest
from pyscf import cc, fci, gto, scf

from taper.algebra import gf2
from taper.budget import amplitudes
from taper.budget.triples import Triples
from taper.model.inputs import PyscfObject
from tests.support.molecules import build
from tests.support.running import quietly


def hydrogens(count, length=0.9, spin=0):
    return gto.M(atom=[("H", (0, 0.1 * atom**2, length * atom)) for atom in range(count)], spin=spin, verbose=0)


@pytest.mark.parametrize(("count", "spin"), [(6, 0), (5, 1)])
def test_the_triples_are_those_of_pyscf(count, spin):
    mf = scf.HF(hydrogens(count, spin=spin)).run(conv_tol=1e-12, chkfile=None)
    problem = build(PyscfObject(mf))[0]
    triples = Triples(problem.integrals, amplitudes.find_amplitudes(problem.integrals, problem.occupation, 1.0))
    expected = -cc.CCSD(mf).run(conv_tol=1e-10).ccsd_t()
    assert triples.loss((), None) == pytest.approx(expected, rel=1e-4)

    # Keeping only the two spin parities loses nothing, over whatever orbitals.
    flips, rotation = (
        tuple(gf2.null_space([2**count - 1, 2**count - 1 << count], 2 * count)),
        np.zeros((2, count, count)),
    )
    for side, members in enumerate(triples.amplitudes.excitations.sides):
        random = np.random.default_rng(side % 2).normal(size=(len(members),) * 2)
        rotation[side // 2][np.ix_(members, members)] = np.linalg.qr(random)[0]
    assert triples.loss(flips, rotation) == pytest.approx(0, abs=1e-12)


def test_a_loss_of_triples_alone_is_estimated():
    mol = gto.M(atom=[("H", (0, 0, 1.0 * atom)) for atom in range(6)], verbose=0)
    result = quietly(mol, qubits=8)
    loss = result.energy() - fci.FCI(scf.RHF(mol).run(chkfile=None)).kernel()[0]
    assert loss > 3e-4
    assert result.estimated_loss == pytest.approx(loss, rel=0.4)
