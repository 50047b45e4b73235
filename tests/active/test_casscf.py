"""The two starts of a CASSCF."""

import pytest
from pyscf import gto, mcscf, mp, scf

from taper import progress
from taper.active import casscf
from tests.support.running import quietly

WATER = "O 0 0 .1173; H 0 .7572 -.4692; H 0 -.7572 -.4692"
CASSCF = {"active": (4, 4), "orbital_type": "casscf"}


def natural_casci(mf, electrons, size):
    return mcscf.CASCI(mf, size, electrons).kernel(mcscf.addons.make_natural_orbitals(mp.MP2(mf).run())[1])[0]


@pytest.mark.parametrize("handed_over", [False, True])
@pytest.mark.parametrize(
    ("atoms", "basis", "active"), [(WATER, "sto-3g", (4, 4)), ("F 0 0 0; H 0 0 .917", "sto-3g", (4, 3))]
)
def test_it_never_ends_above_the_casci_in_natural_orbitals(atoms, basis, active, handed_over):
    mf = scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0)).run(conv_tol=1e-12)
    result = quietly(source := mf if handed_over else mf.mol, active=active, orbital_type="casscf")
    assert result.energy() < natural_casci(mf, *active) + 1e-8
    assert result.energy() == pytest.approx(mcscf.CASCI(mf, *active[::-1]).kernel(result.mo_coeff)[0], abs=1e-8)
    assert result.verify(source)


def test_named_orbitals_are_the_only_start():
    mol, reports = gto.M(atom=WATER, verbose=0), []
    with progress.listening(reports.append):
        result = quietly(mol, orbitals=(3, 4, 5, 6), orbital_type="casscf")
    assert result.energy() == pytest.approx(-74.976125, abs=1e-6)
    assert any(each.startswith("CASSCF, iteration 2, energy -74.97") for each in reports)


def test_a_local_minimum_that_is_kept_is_warned_of_and_can_be_verified(monkeypatch):
    """The second start is made to fail. What is left is the result of release 1a6387d."""
    mol, run = gto.M(atom=WATER, verbose=0), casscf.Run.minimum
    with monkeypatch.context() as patch:
        patch.setattr(casscf.Run, "minimum", lambda self, below: None if self.label == "natural" else run(self, below))
        result = quietly(mol, **CASSCF)
    assert any("-74.976125, above the -75.008476 of the CASCI" in each for each in result.warnings)
    assert result.verify(mol)
