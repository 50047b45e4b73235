"""A built `Mole` is used as it was built, whatever its `basis` and `nucmod` say."""

import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.pbc import gto as periodic_gto

from tests.support.running import quietly

WATER = "H 0 .7572 -.4692; O 0 0 .1173; H 0 -.7572 -.4692"


def built(atoms, basis, **settings):
    return gto.M(atom=atoms, basis=basis, verbose=0, **settings)


def with_finite_nucleus():
    mol = built("H 0 0 1.42; Kr 0 0 0", "3-21g", charge=1)
    mol.set_nuc_mod(1, gto.dyall_nuc_mod(36))
    return mol


def with_scaled_exponent():
    mol = built(WATER, "6-31g")
    mol._env[mol._bas[-1, gto.PTR_EXP]] *= 1.2
    return mol


MOLES = {
    "decontracted": lambda: built(WATER, "6-31g").decontract_basis()[0],
    "joined": lambda: built(WATER, "sto-3g") + built("H 0 0 3; H 0 0 3.74", "cc-pvdz"),
    "joined, with a core potential": lambda: (
        built("He 0 0 5", "6-31g") + built("H 0 0 1.9; Na 0 0 0", "lanl2dz", ecp={"Na": "lanl2dz"})
    ),
    "finite nucleus": with_finite_nucleus,
    "edited exponent": with_scaled_exponent,
}


@pytest.mark.parametrize("name", MOLES)
def test_the_scf_is_pyscfs_on_the_same_mole(name):
    result = quietly(mol := MOLES[name](), active=(2, 2))
    assert result.reference.energy == pytest.approx(scf.RHF(mol).kernel(), abs=1e-7)
    assert result.mo_coeff.shape[0] == mol.nao
    assert not [each for each in result.warnings if "energy differs" in each]
    assert ("source", True) in [(each.name, each.passed) for each in result.verify(mol).checks]


def test_a_changed_basis_is_not_recorded_by_its_name():
    assert quietly(MOLES["decontracted"](), active=(2, 2)).provenance["basis"] == "custom"
    assert quietly(with_finite_nucleus(), active=(2, 2)).provenance["finite_nuclei"]


def test_a_cell_is_used_as_it_was_built():
    cell = periodic_gto.M(atom="He 0 0 0", a=np.eye(3) * 3.0, basis="6-31g", verbose=0)
    cell._env[cell._bas[-1, gto.PTR_EXP]] *= 1.5
    assert quietly(cell).reference.energy == pytest.approx(
        cell.RHF().density_fit("def2-universal-jkfit").kernel(), abs=1e-3
    )
