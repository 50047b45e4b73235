"""The integrals are held to the energy that their source states. Each test puts a fault back to see the check fire."""

import re
from dataclasses import replace

import numpy as np
import pytest
from pyscf import dft, gto, mcscf, scf

from taper.active import avas
from taper.scf import mole
from tests.support.running import quietly

WATER = "O 0 0 .1173; H 0 .7572 -.4692; H 0 -.7572 -.4692"


def numbers_in_the_warning(result):
    (warning,) = [each for each in result.warnings if "energy differs" in each]
    return pytest.approx([float(each) for each in re.search(r"\((\S+) against (\S+)\)", warning).groups()], abs=2e-6)


def test_a_choice_of_orbitals_that_changes_the_reference_is_seen(monkeypatch):
    right, radical = avas.avas_orbitals, gto.M(atom="C 0 0 0; N 0 0 1.17", spin=1, verbose=0)

    def freezing_part_of_the_open_shell(*given):
        chosen, order = right(*given), [0, 1, 6, 3, 4, 5, 2, 7, 8, 9]
        return replace(chosen, coefficients=chosen.coefficients[:, :, order], group=None, momenta=None)

    assert not [each for each in quietly(radical, avas="C 2pz, N 2pz").warnings if "energy differs" in each]
    monkeypatch.setattr(avas, "avas_orbitals", freezing_part_of_the_open_shell)
    result = quietly(radical, avas="C 2pz, N 2pz")
    assert numbers_in_the_warning(result) == [result.reference.energy, scf.ROHF(radical).kernel()]
    assert "energy differs from the" in result.verify(radical).counterexample


def test_a_mole_that_is_built_again_from_its_text_is_seen(monkeypatch):
    mol = gto.M(atom="Ar 0 0 0; H 0 0 1.28", charge=1, verbose=0)
    mol.set_nuc_mod(0, gto.dyall_nuc_mod(18) / 100)
    right = mole.with_atoms
    monkeypatch.setattr(mole, "with_atoms", lambda *given: right(*given).build())
    result = quietly(mol, active=(2, 2))
    assert numbers_in_the_warning(result) == [result.reference.energy, scf.RHF(mol).kernel()]
    assert [(each.name, each.passed) for each in result.verify(mol).checks][-1] == ("source", False)


def test_a_repulsion_that_was_set_by_hand_is_not_lost_in_silence():
    mol = gto.M(atom=WATER, verbose=0)
    mol.enuc = 9.0
    result = quietly(mol, active=(2, 2))
    assert numbers_in_the_warning(result) == [result.reference.energy, scf.RHF(mol).kernel()]


@pytest.mark.parametrize(
    "make", [lambda mol: dft.RKS(mol, xc="lda"), lambda mol: mcscf.CASCI(scf.RHF(mol).run(), 2, 2)]
)
def test_an_object_whose_own_interaction_is_not_that_of_its_integrals(make):
    """Neither states the energy of a determinant, so the object is asked for it."""
    given = make(mol := gto.M(atom=WATER, verbose=0))
    mf = getattr(given, "_scf", None) or given.run()
    assert not quietly(given, active=(2, 2)).warnings
    mf.get_jk = lambda _, density, *args, **keywords: 0.9 * np.array(scf.hf.get_jk(mol, density))
    assert any("energy differs" in each for each in quietly(given, active=(2, 2)).warnings)
