import numpy as np
import pytest
from pyscf import ao2mo, cc, dft, gto, mp, scf
from pyscf.tools import fcidump

import taper
from benchmarks.budget_cases import dihydride
from benchmarks.correction_cases import DIFFERENCES, classical_energies
from taper import progress
from taper.correction import difference
from tests.support.molecules import hubbard
from tests.support.paths import CASES
from tests.support.running import mean_field, quietly

WATER = CASES / "h2o.xyz"


def water(length=0.96, **settings):
    return dihydride("H2O", "O", length, 104.52, **({"basis": "6-31g"} | settings))


def ccsd_t(mf, frozen):
    solver = cc.CCSD(mf, frozen=frozen).run(conv_tol=1e-10)
    return solver.e_corr + solver.ccsd_t()


def doubts(result):
    return [warning for warning in result.warnings if warning.startswith("the correction cannot be trusted")]


@pytest.mark.parametrize("frozen_core", [False, True])
def test_an_active_space_gets_the_difference_of_two_pyscf_energies(frozen_core):
    mf, options = mean_field("h2o.xyz", "6-31g"), {"basis": "6-31g", "active": (6, 6), "frozen_core": frozen_core}
    result, plain = taper.reduce(WATER, correct="cc", **options), taper.reduce(WATER, **options)
    expected = ccsd_t(mf, int(frozen_core)) - ccsd_t(mf, [0, 1, *range(8, 13)])
    assert result.correction == pytest.approx(expected, abs=3e-7)
    assert result.corrected_energy() == pytest.approx(plain.energy() + result.correction, abs=1e-9)
    assert (result.terms, plain.correction) == (plain.terms, None)


def test_unrestricted_orbitals():
    mf = scf.UHF(water(charge=1, spin=1).mole()).run(conv_tol=1e-12)
    expected = ccsd_t(mf, 0) - ccsd_t(mf, [0, 1, *range(7, 13)])
    assert quietly(mf, active=(5, 5), correct="cc").correction == pytest.approx(expected, abs=3e-7)


@pytest.mark.parametrize("approximation", ["density_fit", "x2c"])
def test_the_whole_space_has_the_hamiltonian_of_the_terms(approximation):
    mf = getattr(scf.RHF(water().mole()), approximation)().run(conv_tol=1e-12)
    result = taper.reduce(water().mole(), active=(4, 4), correct="cc", **{approximation: True})
    assert result.correction == pytest.approx(ccsd_t(mf, 0) - ccsd_t(mf, [0, 1, 2, *range(7, 13)]), abs=3e-7)


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({}, {"qubits": 0}),
        ({}, {"qubits": 5, "mapping": "bk", "spin_order": "interleaved", "lighten": True}),
        ({}, {"qubits": 4, "active": (6, 6), "penalty": "auto"}),
        ({}, {"active": (4, 4), "orbital_type": "natural", "method": "compact", "multiplicity": 1}),
        ({}, {"active": (4, 4), "orbital_type": "casscf"}),
        ({"charge": 1, "spin": 1}, {"qubits": 4}),
        ({"charge": 1, "spin": -1}, {"active": (1, 1)}),
        ({"spin": 2}, {"active": (2, 2)}),
    ],
)
def test_near_equilibrium_every_kept_space_ends_near_ccsd_t(settings, options):
    molecule = water(**settings)
    result = molecule.reduce(frozen_core=True, correct="cc", **options)
    assert result.corrected_energy() == pytest.approx(classical_energies(molecule)[1], abs=4e-4)
    assert not doubts(result)


def test_kohn_sham_orbitals_and_an_fcidump(tmp_path):
    mf = mean_field("h2o.xyz", "6-31g")
    fcidump.from_scf(mf, str(path := tmp_path / "water.fcidump"))
    kohn_sham = dft.RKS(mf.mol, xc="lda").set(chkfile=None)
    kohn_sham.grids.level = 0
    for source in (path, kohn_sham.run()):
        corrected = quietly(source, active=(4, 4), correct="cc").corrected_energy()
        assert corrected == pytest.approx(mf.e_tot + ccsd_t(mf, 0), abs=2e-4)


def test_another_irrep_and_another_charge_get_their_own_state():
    neutral = taper.reduce(WATER, active=(6, 5), correct="cc")
    for options in ({"charge": 1, "like": neutral}, {"charge": 1, "irrep": "A1", "active": (5, 5)}):
        result = quietly(WATER, correct="cc", **options)
        exact = quietly(WATER, charge=1, irrep=result.sector.irrep).energy()
        assert result.energy() - exact > 3e-3
        assert result.corrected_energy() == pytest.approx(exact, abs=5e-4)


def test_a_lattice_gets_the_reference_of_its_budget():
    integrals = hubbard(np.eye(6, k=1), repulsion=2.0)
    source = integrals.one_body[0], ao2mo.restore(1, integrals.two_body[0], 6), 0.0
    result, exact = quietly(source, electrons=6, qubits=4, correct="cc"), quietly(source, electrons=6).energy()
    assert abs(result.corrected_energy() - exact) < 0.05 * (result.energy() - exact)


def test_the_barrier_of_ammonia():
    """CCSD(T) gives 14.14 mHa. Without the correction, a budget's barrier can be further off than Hartree-Fock's."""
    bent, flat = (each.reduce(frozen_core=True, qubits=6, correct="cc") for each in DIFFERENCES["NH3 inversion"][0])
    assert 1e3 * (flat.corrected_energy() - bent.corrected_energy()) == pytest.approx(14.14, abs=0.5)


@pytest.mark.filterwarnings("ignore:the correction cannot be trusted")
def test_a_breaking_bond_has_no_step_and_is_warned_of():
    lengths, errors, warned = np.linspace(1.4, 2.0, 13), [], []
    for length in lengths:
        molecule = water(length, basis="sto-3g")
        result = quietly(molecule.mole(), active=(4, 4), active_irreps="A1=2,B2=2", correct="cc")
        errors.append(result.corrected_energy() - molecule.exact_energy())
        warned.append(any("--correct nevpt2" in warning for warning in doubts(result)))
    assert max(map(abs, errors)) < 5e-3
    assert abs(np.diff(errors, 2)).max() < 5e-4
    assert warned == sorted(warned) and warned[-1] and not warned[0]


def test_mp2_stands_in_where_ccsd_is_too_large(monkeypatch):
    monkeypatch.setattr(difference, "MAX_CCSD_ORBITALS", 8)
    for mf in (mean_field("h2o.xyz", "6-31g"), scf.UHF(water(spin=2).mole()).run(conv_tol=1e-12)):
        result = quietly(mf, frozen_core=True, active=(6, 6), correct="cc")
        whole, kept = (mp.MP2(mf, frozen=frozen).run().e_corr for frozen in (1, [0, 1, *range(8, 13)]))
        assert result.correction == pytest.approx(whole - kept, abs=1e-7)
        assert "MP2 stands in for CCSD" in result.summary()


def test_mp2_stands_in_with_a_warning_where_ccsd_does_not_converge():
    result = water(2.4).reduce(frozen_core=True, active=(8, 6), correct="cc")
    assert "does not converge" in doubts(result)[0]
    assert "by MP2" in result.summary()


def test_a_reference_above_another_determinant_of_its_sector_is_warned_of():
    mol = gto.M(atom="H 0 0 0; H 0 0 0.74", basis="6-31g", verbose=0)
    assert "holds a lower one" in doubts(quietly(mol, active=(2, 2), occupation="0101", correct="cc"))[0]


def test_the_memory_is_checked_first_and_the_cycles_are_reported(monkeypatch):
    with progress.listening((reports := []).append):
        taper.reduce(WATER, active=(4, 4), correct="cc")
    assert {"CCSD in the whole space, cycle 3", "(T) in the whole space"} <= set(reports)
    mf = mean_field("h2o.xyz", "cc-pvtz")
    monkeypatch.setattr("taper.limits.free_memory", lambda: 70 * 2**20)
    with pytest.raises(taper.ComputationError, match=r"CCSD\(T\) in 58 orbitals needs about"):
        taper.reduce(mf, active=(2, 2), correct="cc")
