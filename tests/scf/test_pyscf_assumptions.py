"""What taper assumes of PySCF beyond its documented interface. Run these before raising its upper bound."""

import numpy as np
import pytest
from pyscf import ao2mo, cc, gto, lib, mcscf, scf
from pyscf.soscf import newton_ah
from scipy.linalg import expm

from taper.scf import pyscf_private
from taper.scf.stability import rohf_half_hessian


def water(**settings):
    return gto.M(atom="O 0 0 .1173; H 0 .7572 -.4692; H 0 -.7572 -.4692", verbose=0, **settings)


@pytest.mark.parametrize("method", [scf.RHF, scf.ROHF, scf.UHF])
def test_with_no_max_memory_only_incore_anyway_fills_eri_and_reset_empties_it(method):
    assert pyscf_private.stored_integrals(method(water(max_memory=0)).run()) is None
    mol = water(max_memory=0)
    mol.incore_anyway = True
    mf = method(mol).run()
    assert np.allclose(ao2mo.restore(1, pyscf_private.stored_integrals(mf), 7), mol.intor("int2e"))
    assert pyscf_private.stored_integrals(mf.reset()) is None


def test_mute_chkfile_opens_no_temporary_file(tmp_path, monkeypatch):
    monkeypatch.setattr(lib.param, "TMPDIR", str(tmp_path))
    with lib.temporary_env(scf.hf, MUTE_CHKFILE=True):
        mf = scf.RHF(water())
    assert mf.chkfile is None and not list(tmp_path.iterdir())


def test_natm_is_zero_until_a_mole_is_built():
    mol = gto.Mole(atom="He 0 0 0", verbose=0)
    assert (mol.natm, mol.build().natm) == (0, 1)


def test_symm_axes_are_rows_in_the_users_frame():
    mol = gto.M(atom="Li 0 0 0; H .6 .8 1", symmetry=True, verbose=0)
    assert abs(pyscf_private.symmetry_axes(mol)[2] @ [0.6, 0.8, 1]) == pytest.approx(2**0.5)


def test_ecp_and_pseudo_are_keyed_by_label_or_element():
    mol = gto.M(atom="Na1 0 0 0; Na2 0 0 3; H 0 3 0; H 0 5 0", ecp={"Na1": "lanl2dz"}, verbose=0)
    assert [bool(pyscf_private.core_potentials(mol, atom)[0]) for atom in range(3)] == [True, False, False]
    mol = gto.M(atom="He1 0 0 0", basis="gth-szv", pseudo="gth-pade", verbose=0)
    assert pyscf_private.core_potentials(mol, 0)[1]


def test_env_holds_the_exponent_of_a_finite_nucleus():
    mol = water(nucmod={2: "G"})
    assert [pyscf_private.nuclear_exponent(mol, atom) for atom in range(3)] == [0, gto.dyall_nuc_mod(1), 0]


def test_scf_is_the_mean_field_inside_a_second_order_solver():
    given = scf.RHF(water()).newton()
    assert pyscf_private.quiet_mf(given).run().converged
    assert given._scf._eri is None and given._scf.mo_coeff is None


def test_opt_is_the_cache_of_a_direct_scf():
    given = scf.RHF(water(max_memory=0))
    twin = pyscf_private.quiet_mf(given).run()
    assert twin._opt[None] is not None and given._opt[None] is None


def test_check_convergence_sees_the_state_of_each_cycle():
    mf, states = scf.RHF(water()), []
    mf.conv_check, mf.check_convergence = False, lambda state: states.append(dict(state)) or True
    mf.run()
    (state,) = states
    assert state["e_tot"] == pytest.approx(mf.energy_tot(mf.make_rdm1(state["mo_coeff"], state["mo_occ"])))
    assert state["norm_gorb"] == pytest.approx(np.linalg.norm(mf.get_grad(state["mo_coeff"], state["mo_occ"])))


@pytest.mark.parametrize(("kind", "spin"), [("rhf", 0), ("rohf", 2), ("uhf", 2)])
def test_gen_g_hop_is_half_the_hessian_over_angles_in_our_order(kind, spin):
    mf = getattr(scf, kind.upper())(water(spin=spin)).run(conv_tol=1e-12)
    filling = np.atleast_2d(mf.mo_occ)
    rotations = filling[:, :, None] < filling[:, None]
    angles = np.random.default_rng(0).normal(size=rotations.sum())
    generator = np.zeros(rotations.shape)
    generator[rotations] = angles

    def energy(step):
        turned = np.asarray(mf.mo_coeff) @ expm(step * (generator - generator.transpose(0, 2, 1)))
        return mf.energy_tot(mf.make_rdm1(turned.reshape(np.shape(mf.mo_coeff)), mf.mo_occ))

    half_hessian = getattr(newton_ah, f"gen_g_hop_{kind}")(mf, mf.mo_coeff, mf.mo_occ)[1]
    if kind == "rohf":  # PySCF's own leaves out terms before 2.15, so only its diagonal is used
        half_hessian = rohf_half_hessian(mf, mf.mo_coeff, mf.mo_occ)
    curvature = (energy(1e-3) - 2 * energy(0) + energy(-1e-3)) / 1e-6
    assert 2 * angles @ half_hessian(angles) == pytest.approx(curvature, rel=1e-4)


def test_scf_is_the_mean_field_inside_a_solver_or_a_casscf():
    mf = scf.RHF(water())
    assert pyscf_private.inner_mf(mf) is None
    assert pyscf_private.inner_mf(mf.newton()) is pyscf_private.inner_mf(mcscf.CASCI(mf, 2, 2)) is mf


def test_dfcas_marks_fitted_integrals_and_not_a_fitted_hessian():
    cas = mcscf.CASSCF(scf.RHF(water()), 2, 2)
    fitted = [pyscf_private.fits_cas_integrals(each) for each in (cas, mcscf.approx_hessian(cas), cas.density_fit())]
    assert fitted == [False, False, True]


def test_with_all_pairs():
    from pyscf.pbc import df
    from pyscf.pbc import gto as periodic

    from taper.scf.pyscf_private import with_all_pairs

    cell = periodic.M(atom="He 0 0 0", a=3 * np.eye(3), basis=[[0, [1.0, 1.0]]], verbose=0)
    kpts = cell.make_kpts([2, 1, 1])
    coulomb_only, whole = df.GDF(cell, kpts).build(j_only=True), df.GDF(cell, kpts).build()
    assert with_all_pairs(whole) is whole
    exchange = kpts[[0, 1, 1, 0]]
    np.testing.assert_allclose(with_all_pairs(coulomb_only).get_eri(exchange), whole.get_eri(exchange), atol=1e-8)
    assert coulomb_only._j_only


def test_uccsd_integrals_are_all_that_update_amps_reads():
    solver = cc.UCCSD(scf.UHF(water(charge=1, spin=1)).run(chkfile=None))
    own = solver.ao2mo()
    ours = pyscf_private.uccsd_integrals(solver, vars(own).get, own.fock)
    amplitudes = solver.init_amps(own)[1:]
    stepped, expected = (solver.amplitudes_to_vector(*solver.update_amps(*amplitudes, each)) for each in (ours, own))
    assert stepped == pytest.approx(expected)
