"""PySCF's mean fields, CASSCF and CASCI objects as inputs, judged by PySCF's own energies."""

import numpy as np
import pytest
from pyscf import ao2mo, cc, dft, fci, gto, mcscf, mp, qmmm, scf, sgx
from pyscf.tools import fcidump

import taper

pytestmark = pytest.mark.filterwarnings("error::taper.TaperWarning", "ignore:another sector", "ignore:the lowest")


def water(**settings):
    return gto.M(**{"atom": "O 0 0 .1173; H 0 .7572 -.4692; H 0 -.7572 -.4692", "verbose": 0} | settings)


def casci(field, orbitals):
    return mcscf.CASCI(field, 4, 4).kernel(orbitals)[0]


def assert_reduces(source, energy, **options):
    result = taper.reduce(source, **options)
    assert result.energy() == pytest.approx(energy, abs=2e-7)
    return result


def with_dense_integrals(shape):
    field = scf.RHF(water())
    field._eri = field.mol.intor("int2e").reshape(shape)
    return field


@pytest.mark.parametrize(
    "make",
    [
        lambda: with_dense_integrals((7,) * 4),
        lambda: with_dense_integrals((49, 49)),
        lambda: scf.RHF(water()).density_fit().newton(),
        lambda: scf.RHF(water()).x2c().density_fit(),
        lambda: scf.RHF(water()).as_scanner(),
        lambda: scf.addons.frac_occ(scf.RHF(water())),
        lambda: qmmm.mm_charge(scf.RHF(water()), [(0, 1, 3)], [0.5]),
        lambda: scf.RHF(water(atom="O 0 0 0; H 0 .8 .6; H 0 -.8 .6; ghost-H 0 0 -2")),
        lambda: scf.RHF(water(basis="gth-szv", pseudo="gth-pade")),
        lambda: scf.RHF(water(atom="Cl 0 0 0; H 0 0 1.3", basis="lanl2dz", ecp={"Cl": "lanl2dz"}, cart=True)),
        lambda: dft.ROKS(water(spin=2), xc="camb3lyp").density_fit().set(grids=dft.Grids(water()).set(level=0)),
    ],
)
def test_mean_fields(make):
    field = make().run()
    assert assert_reduces(field, casci(field, field.mo_coeff), active=(4, 4)).verify(field)


@pytest.mark.parametrize("ghost", ["ghost-H", "X-H2"])
def test_a_ghost_that_borrows_its_functions_can_be_fitted(ghost):
    """As in a counterpoise correction. PySCF needs the ghost's basis spelled out, and has no fitting set for pc-0."""
    atoms, basis = f"F 0 0 0; H 0 0 0.9; {ghost} 0 0 3", {"F": "pc-0", "H": "6-31g"}
    field = scf.RHF(gto.M(atom=atoms, basis=basis | {ghost: "6-31g"}, verbose=0)).density_fit().run(conv_tol=1e-12)
    result = taper.reduce(gto.M(atom=atoms, basis=basis, verbose=0), density_fit=True, active=(4, 3))
    assert result.reference.energy == pytest.approx(field.e_tot, abs=1e-8)


def test_a_fitted_hessian_is_no_part_of_the_hamiltonian():
    field = scf.RHF(water()).newton().density_fit().run()
    assert_reduces(field, casci(scf.RHF(water()), field.mo_coeff), active=(4, 4))


@pytest.mark.parametrize("make", [sgx.sgx_fit, lambda field: field.density_fit(only_dfj=True)])
def test_shortcuts_that_define_no_integrals(make):
    field = make(scf.RHF(water())).run()
    with pytest.warns(taper.TaperWarning, match="the exact integrals are used"):
        assert assert_reduces(field, casci(scf.RHF(water()), field.mo_coeff), active=(4, 4)).verify(field)


@pytest.mark.parametrize("symmetry", [False, True])
def test_a_mean_field_made_from_an_fcidump(symmetry, tmp_path):
    field = scf.RHF(water(symmetry=symmetry)).run()
    fcidump.from_scf(field, path := str(tmp_path / "FCIDUMP"))
    made = fcidump.to_scf(path)
    assert assert_reduces(made, casci(field, field.mo_coeff), active=(4, 4)).verify(made)


@pytest.mark.parametrize(("kind", "spin"), [(scf.RHF, 0), (scf.ROHF, 2), (scf.UHF, 2)])
def test_a_mean_field_restored_from_its_checkpoint(kind, spin, tmp_path):
    field = kind(water(spin=spin)).run(chkfile=str(tmp_path / "chk"))
    restored = kind(water(spin=spin)).update_from_chk(field.chkfile)
    assert_reduces(restored, fci.FCI(field).kernel()[0])
    restored.mo_coeff = np.asarray(restored.mo_coeff)[..., ::-1]
    with pytest.raises(taper.ComputationError, match="not converged"):
        taper.reduce(restored)


def lopsided_integrals():
    field = scf.RHF(water()).run()
    field._eri = ao2mo.restore(1, field._eri, 7).transpose(0, 2, 1, 3)
    return field


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lopsided_integrals, "eightfold"),
        (lambda: scf.RHF(water()).set(mo_coeff=np.eye(7)), "no mo_occ"),
        (lambda: scf.RHF(water()).run().set(mo_coeff=np.eye(6)), "a row for each"),
        (lambda: scf.RHF(water()).run().set(mo_coeff=np.eye(7)), "orthonormal"),
        (lambda: scf.addons.frac_occ(scf.RHF(water(atom="O 0 0 0; O 0 0 1.2"))), "fractional"),
        (lambda: scf.DHF(water()), "cannot be reduced"),
        (lambda: cc.CCSD(scf.RHF(water()).run()), "that of the mean field"),
        (lambda: mp.MP2(scf.RHF(water()).run()), "that of the mean field"),
        (lambda: mcscf.CASCI(scf.RHF(water()).run(), 4, 4).ddCOSMO(), "solvent"),
        (lambda: mcscf.UCASCI(scf.UHF(water(spin=2)).run(), 4, (2, 2), ncore=(4, 2)), "core differs"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(taper.InputError, match=message):
        taper.reduce(make())


@pytest.fixture(scope="module")
def field():
    return scf.RHF(water(symmetry=True)).run()


@pytest.mark.parametrize(
    "make",
    [
        lambda field: mcscf.CASSCF(field, 4, 4),
        lambda field: mcscf.CASSCF(field, 4, 4).state_average_([0.5, 0.5]),
        lambda field: mcscf.DFCASSCF(field, 4, 4),
        lambda field: mcscf.approx_hessian(mcscf.CASSCF(field, 4, 4)),
        lambda field: mcscf.CASCI(field.x2c().run(), 4, 4),
        lambda field: mcscf.CASCI(field, 4, (3, 1)),
        lambda field: mcscf.CASCI(field, 4, 4).set(wfnsym="B1"),
        lambda field: mcscf.CASCI(field, 4, 4).set(wfnsym="B1").fix_spin_(ss=0, shift=1),
        lambda field: mcscf.CASCI(field, 4, 4).set(wfnsym="B1").fix_spin_(ss=2, shift=1),
        lambda field: mcscf.CASCI(field, 4, 4).set(mo_coeff=field.mo_coeff[:, [0, 1, 3, 6, 2, 5, 4]]),
        lambda field: mcscf.UCASCI(scf.UHF(water(spin=1, charge=1)).run(), 4, 3),
    ],
)
def test_cas_objects(make, field):
    cas = make(field).run()
    result = assert_reduces(cas, cas.e_states[0] if "Average" in type(cas).__name__ else cas.e_tot)
    assert np.array_equal(result.mo_coeff, cas.mo_coeff)
    report = result.verify(cas)
    assert report and "active space" in [check.name for check in report.checks]


@pytest.mark.parametrize(
    "make",
    [
        lambda: mcscf.CASSCF(scf.RHF(water()), 2, 2),
        lambda: mcscf.CASCI(scf.RHF(water()), 4, 4),
        lambda: mcscf.CASCI(scf.RHF(water(symmetry=True)).run(), 4, 4).set(wfnsym="A2"),
    ],
)
def test_a_cas_that_has_not_run_is_left_so(make):
    expected = make()
    expected.mo_coeff = expected._scf.run().mo_coeff  # older PySCF does not run the SCF by itself
    assert_reduces(cas := make(), expected.run().e_tot)
    assert cas.ci is None and cas.fcisolver.ci is None


def test_active_counts_columns_whatever_their_energies(field):
    shuffled, order = field.copy(), [0, 3, 4, 1, 2, 6, 5]
    shuffled.mo_coeff, shuffled.mo_energy = np.array(field.mo_coeff[:, order]), field.mo_energy[order]
    expected = mcscf.CASCI(field, 3, 4).kernel(shuffled.mo_coeff)[0]
    assert assert_reduces(shuffled, expected, active=(4, 3)).verify(shuffled)


def test_verify_notices_sorted_columns(field, monkeypatch):
    sorted_anyway = np.array([0, 1, 2, 3]), np.array([4, 6])
    monkeypatch.setattr("taper.active.select.choose_orbitals", lambda *_: sorted_anyway)
    assert "not 4-5" in taper.reduce(field, active=(2, 2)).verify(field).counterexample.replace(",", "-")


def test_occupied_orbitals_that_do_not_come_first(field):
    shuffled, order = field.copy(), [0, 5, 2, 3, 4, 6, 1]
    shuffled.mo_coeff, shuffled.mo_occ = np.array(field.mo_coeff[:, order]), field.mo_occ[order]
    expected = mcscf.CASCI(field, 2, 2).kernel(shuffled.mo_coeff)[0]
    with pytest.warns(taper.TaperWarning, match="do not come first.*--orbitals"):
        assert_reduces(shuffled, expected, active=(2, 2))
