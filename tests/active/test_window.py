"""Pi spaces that lie neither next to the gap nor in the order of their energies."""

import numpy as np
import pytest
from pyscf import mcscf

from tests.support.paths import CASES
from tests.support.running import mean_field, quietly


def test_naphthalene_by_irrep():
    """The energy is that of PySCF's CASCI over the SCF's orbitals 26, 30-36, 40 and 46."""
    result = quietly(CASES / "naphthalene.xyz", basis="6-31g", active=(10, 10), active_irreps="B3u=3,B1g=2,B2g=3,Au=2")
    assert result.energy() == pytest.approx(-383.325147, abs=1e-6)


def test_butadiene_as_a_mean_field_with_a_cascis_orbitals():
    field = mean_field("butadiene.xyz", "cc-pvdz", symmetry=True).copy()
    cas = mcscf.CASCI(field, 4, 4)
    cas.kernel(mcscf.sort_mo_by_irrep(cas, field.mo_coeff, {"Au": 2, "Bg": 2}))
    field.mo_coeff, field.mo_energy = cas.mo_coeff, cas.mo_energy
    assert (np.diff(field.mo_energy) < 0).any() and cas.e_tot == pytest.approx(-154.970608, abs=1e-6)
    assert quietly(field, active=(4, 4)).energy() == pytest.approx(cas.e_tot, abs=1e-7)
