"""The amplitudes and their loss, against PySCF."""

import numpy as np
import pytest
from pyscf import cc, gto, mp, scf

from taper.budget import amplitudes
from taper.model.inputs import PyscfObject
from tests.support.molecules import build


@pytest.mark.parametrize(("spin", "kind"), [(0, "rhf"), (2, "rohf"), (2, "uhf")])
def test_with_nothing_allowed_the_loss_is_the_correlation_energy(spin, kind, monkeypatch):
    mol = gto.M(atom="C 0 0 0; H 0 0.99 0.42; H 0 -0.99 0.42", spin=spin, verbose=0)
    mf = getattr(scf, kind.upper())(mol).run(conv_tol=1e-12, chkfile=None)
    problem = build(PyscfObject(mf))[0]

    def whole_loss():
        found = amplitudes.find_amplitudes(problem.integrals, problem.occupation, 1.0)
        identity = np.array([np.eye(mol.nao)] * 2)
        assert found.loss(identity, np.ones(found.excitations.size, bool)) == pytest.approx(0, abs=1e-12)
        return found, found.loss(identity, np.zeros(found.excitations.size, bool))

    found, loss = whole_loss()
    solved = cc.UCCSD(mf.to_uhf()).run(conv_tol=1e-9)
    # The estimate is linear in the amplitudes, so it lacks the small products of two singles.
    linear = solved.energy([1e-4 * t for t in solved.t1], [1e-4 * t for t in solved.t2]) / 1e-4
    assert (found.theory, loss) == ("CCSD", pytest.approx(-linear, abs=1e-6))
    if kind != "rohf":
        monkeypatch.setattr(amplitudes, "MAX_CCSD_ORBITALS", 0)
        found, loss = whole_loss()
        assert (found.theory, loss) == ("MP2", pytest.approx(-mp.MP2(mf).run().e_corr, abs=1e-7))
