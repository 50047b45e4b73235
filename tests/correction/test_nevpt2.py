import pytest
from pyscf import fci, gto, mcscf, mrpt, scf

import taper
from tests.support.paths import CASES
from tests.support.running import mean_field, quietly

WATER = CASES / "h2o.xyz"


def pyscf_nevpt2(mf, irrep, electrons=(2, 2), spin_squared=None, size=4):
    cas = mcscf.CASCI(mf, size, electrons)
    cas.fcisolver.wfnsym = irrep
    if spin_squared is not None:
        fci.addons.fix_spin_(cas.fcisolver, 1.0, spin_squared)
    return cas.run().e_tot + mrpt.NEVPT(cas).kernel()


@pytest.mark.parametrize(
    ("options", "irrep", "spin_squared"),
    [
        ({}, "A1", None),
        ({"mapping": "parity", "spin_order": "interleaved", "lighten": True, "penalty": "auto"}, "A1", None),
        ({"method": "compact", "multiplicity": 1}, "A1", None),
        ({"method": "first-quantized"}, "A1", None),
        ({"irrep": "B1"}, "B1", 2),
        ({"irrep": "B1", "multiplicity": 1}, "B1", 0),
    ],
)
@pytest.mark.filterwarnings("ignore:the lowest state has <S")
def test_it_is_pyscfs_for_the_results_own_state(options, irrep, spin_squared):
    result = quietly(WATER, basis="6-31g", active=(4, 4), correct="nevpt2", **options)
    expected = pyscf_nevpt2(mean_field("h2o.xyz", "6-31g", symmetry=True), irrep, spin_squared=spin_squared)
    assert result.corrected_energy() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("spin", [1, -1])
def test_an_open_shell(spin):
    mf = mean_field("h2o.xyz", "6-31g", symmetry=True, charge=1, spin=1)
    result = quietly(WATER, basis="6-31g", charge=1, spin=spin, active=(3, 4), correct="nevpt2")
    assert result.corrected_energy() == pytest.approx(pyscf_nevpt2(mf, "B1", (2, 1)), abs=1e-6)


def test_a_frozen_core_stays_frozen():
    """PySCF's NEVPT2 freezes nothing, so it is given the Hamiltonian of the valence electrons."""
    valence = mcscf.CASCI(mean_field("h2o.xyz", "6-31g"), 12, 8)
    one_body, constant = valence.get_h1eff()
    frozen = taper.reduce(WATER, basis="6-31g", frozen_core=True, active=(4, 4), correct="nevpt2")
    given = taper.reduce((one_body, valence.get_h2eff(), constant), electrons=8, active=(4, 4), correct="nevpt2")
    assert frozen.corrected_energy() == pytest.approx(given.corrected_energy(), abs=1e-7)
    assert frozen.correction > taper.reduce(WATER, basis="6-31g", active=(4, 4), correct="nevpt2").correction + 1e-4


@pytest.mark.parametrize("orbitals", [(0, 1, 2), (1, 2, 3, 4, 5)])
def test_with_no_filled_or_no_empty_orbital_outside(orbitals):
    mf = mean_field("lih.xyz")
    cas = mcscf.CASCI(mf, len(orbitals), 2 if orbitals[0] else 4).run()
    result = taper.reduce(mf, orbitals=orbitals, correct="nevpt2")
    assert result.correction == pytest.approx(mrpt.NEVPT(cas).kernel(), abs=1e-7)


def test_a_handed_over_casscf():
    mol = gto.M(atom="N 0 0 0; N 0 0 2.2", basis="6-31g", symmetry="D2h", verbose=0)
    cas = mcscf.CASSCF(scf.RHF(mol).run(), 6, 6).run(conv_tol=1e-10)
    expected = cas.e_tot + mrpt.NEVPT(cas.copy()).kernel()
    assert quietly(cas, correct="nevpt2").corrected_energy() == pytest.approx(expected, abs=1e-5)
