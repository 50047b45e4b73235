"""No auxiliary basis that misses exchange stands for a Hamiltonian's integrals."""

import numpy as np
import pytest
from pyscf import dft, gto, mcscf, scf
from pyscf.pbc import dft as periodic_dft
from pyscf.pbc import gto as periodic_gto

from taper.meanfield import pyscf_object
from tests.support.running import quietly

CHLORIDE = "Cl 0 0 0; H 0 0 1.27"


def molecule(atoms=CHLORIDE, basis="def2-svp"):
    return gto.M(atom=atoms, basis=basis, verbose=0)


def exact(mf, size=3, electrons=4):
    return mcscf.CASCI(scf.RHF(mf.mol), size, electrons).kernel(mf.mo_coeff)[0]


def pure_functional(mol, auxiliary="def2-universal-jfit"):
    """That auxiliary basis is the default of recent versions of PySCF."""
    mf = dft.RKS(mol, xc="pbe").density_fit(auxiliary)
    mf.grids.level = 1
    return mf.run()


def test_copper_hydride_with_the_default_fit_of_a_pure_functional():
    result = quietly(mf := pure_functional(molecule("Cu 0 0 0; H 0 0 1.46")), active=(2, 2))
    assert result.energy() == pytest.approx(exact(mf, 2, 2), abs=1e-7)
    assert result.energy() == pytest.approx(-1639.230, abs=1e-3)
    assert "Coulomb matrix alone" in result.summary() and "density-fitted" not in result.summary()


@pytest.mark.parametrize(
    ("atoms", "auxiliary"),
    [
        ("O 0 0 0; H 0 .76 .59; H 0 -.76 .59", "weigend"),
        (CHLORIDE, {each: gto.basis.load("weigend", each) for each in ("Cl", "H")}),
        (CHLORIDE, "def2-svp-ri"),
    ],
    ids=["by its name", "without a name", "for the valence"],
)
@pytest.mark.parametrize("correlated", [False, True])
def test_hartree_fock_with_such_a_fit_gets_exact_integrals_and_both_energies(atoms, auxiliary, correlated):
    mf = scf.RHF(molecule(atoms)).density_fit(auxiliary).run()
    given = mcscf.CASCI(mf, 3, 4).run() if correlated else mf
    result = quietly(given, active=(4, 3))
    assert result.energy() == pytest.approx(exact(given), abs=1e-7)
    assert any(f"{given.e_tot:.6f}" in each and "exact integrals" in each for each in result.warnings)
    assert result.verify(given)


def test_a_fit_for_exchange_is_kept():
    result = quietly(mf := pure_functional(molecule(), "def2-universal-jkfit"), active=(4, 3))
    fitted = mcscf.CASCI(scf.RHF(mf.mol).density_fit("def2-universal-jkfit"), 3, 4).kernel(mf.mo_coeff)[0]
    assert result.energy() == pytest.approx(fitted, abs=1e-7)
    assert not result.warnings and result.verify(mf)


@pytest.mark.parametrize("atoms", [CHLORIDE, "N 0 0 0; N 0 0 1.1"])
def test_verify_sees_a_coulomb_fit_that_is_let_through(atoms, monkeypatch):
    monkeypatch.setattr(pyscf_object, "fault_of_fit", lambda *_: None)
    last = quietly(mf := pure_functional(molecule(atoms)), active=(2, 2)).verify(mf).checks[-1]
    assert (last.name, last.passed) == ("source", False)


@pytest.mark.parametrize(("atoms", "basis"), [("I 0 0 0; H 0 0 1.61", "sto-3g"), ("Br 0 0 0; H 0 0 1.41", "cc-pvdz")])
def test_our_own_fit_leaves_a_default_that_fails_an_element(atoms, basis):
    result = quietly(mol := molecule(atoms, basis), density_fit=True, active=(4, 3))
    assert result.reference.energy == pytest.approx(scf.RHF(mol).kernel(), abs=0.01)
    assert result.verify(mol)


def test_a_crystal_is_fitted_anew():
    cell = periodic_gto.M(atom="Ar 0 0 0", a=np.eye(3) * 4.5, basis="def2-svp", verbose=0, precision=1e-6)
    mf = periodic_dft.RKS(cell, xc="pbe").density_fit("def2-universal-jfit")
    mf.grids.level = 1
    mf.run()
    hartree_fock = cell.RHF().density_fit("def2-universal-jkfit")
    expected = hartree_fock.energy_tot(mf.make_rdm1())
    assert quietly(mf, active=(6, 6)).reference.energy == pytest.approx(expected, abs=1e-5)
