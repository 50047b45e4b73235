import numpy as np
import pytest
from pyscf import ao2mo, dft, fci, gto, scf

from taper.errors import ComputationError, InputError
from taper.model.inputs import PyscfObject
from tests.support.molecules import (
    SHAPES,
    build,
    count_symmetries,
    dipole_of,
    disguised,
    exact_state,
    plain_scf,
    reference_energy,
)


def water(**settings):
    return gto.M(**{"atom": "O 0 0 .1173; H1 0 .7572 -.4692; H2 0 -.7572 -.4692", "verbose": 0} | settings)


@pytest.mark.parametrize(
    ("settings", "group"),
    [
        ({"symmetry": True}, "C2v"),
        ({"cart": True, "basis": "6-31g*"}, "C2v"),
        ({"basis": {"O": "sto-3g", "H1": "sto-3g", "H2": "6-31g"}}, "Cs"),
        ({"basis": "gth-szv", "pseudo": "gth-pade"}, "C2v"),
        ({"unit": "bohr", "charge": 1, "spin": -1}, "C2v"),
        ({"atom": "He 0 0 0; ghost-He 0 0 2", "basis": "6-31g"}, "C2v"),
        ({"atom": "O .2903 -1.151 1.8948; H -.0353 -1.4744 2.7355; H .7131 -.318 2.1062"}, "C2v"),
    ],
)
def test_a_mole_keeps_its_settings_and_is_not_modified(settings, group):
    mol = water(**settings)
    before = mol.dumps()
    problem, _ = build(PyscfObject(mol))
    assert mol.dumps() == before
    assert (problem.point_group.name, problem.counts) == (group, mol.nelec)
    assert reference_energy(problem) == pytest.approx(scf.RHF(mol).kernel(), abs=1e-7)


def test_options_override_the_charge_of_a_mole():
    assert build(PyscfObject(water(spin=2)), charge=1)[0].counts == (5, 4)


@pytest.mark.parametrize(
    "make",
    [
        lambda: scf.RHF(water()).x2c(),
        lambda: scf.RHF(water()).density_fit(),
        lambda: scf.RHF(water()).newton(),
        lambda: scf.UHF(water(spin=2, symmetry=True)),
        lambda: scf.ROHF(water(spin=-1, charge=1)),
    ],
)
def test_a_mean_field_is_run_on_a_copy_and_keeps_its_hamiltonian(make):
    field = make()
    problem, notes = build(PyscfObject(field), frozen_core=True)
    assert field.mo_coeff is None and not notes.warnings
    assert problem.counts == tuple(count - 1 for count in field.mol.nelec)
    assert reference_energy(problem) == pytest.approx(field.kernel(), abs=1e-8)


def test_the_point_group_of_a_symmetric_mean_field():
    field = scf.RHF(gto.M(atom="N 0 0 0; N 1.1 0 0", symmetry=True, verbose=0)).run()
    group = build(PyscfObject(field))[0].point_group
    assert group.name == "D2h" and abs(group.axes[2, 0]) == pytest.approx(1)
    assert sorted(group.irreps[irrep] for irrep in group.orbital_irreps[0, :7]) == [
        *["Ag"] * 3,
        "B1u",
        "B1u",
        "B2u",
        "B3u",
    ]


def test_kohn_sham_orbitals_recover_their_symmetry_and_carry_the_dipole_along():
    given = disguised(SHAPES["C3v"][1], 0)
    problem, _ = build(PyscfObject(plain_scf(given, lambda mol: dft.RKS(mol, xc="pbe"), conv_tol=1e-9)))
    field = plain_scf(given)
    energy, state = (solver := fci.FCI(field)).kernel(tol=1e-12)
    density = field.mo_coeff @ solver.make_rdm1(state, 8, 10) @ field.mo_coeff.T
    assert count_symmetries(problem.integrals) == 1 and problem.origin.scf == "rks"
    assert exact_state(problem)[0] == pytest.approx(energy, abs=1e-8)
    assert np.allclose(dipole_of(problem), field.dip_moment(dm=density, unit="AU", verbose=0), atol=1e-5)


def test_the_overlap_of_unrestricted_orbitals_follows_their_rotation():
    field = plain_scf(disguised([*SHAPES["D3h"][1][1:], ("C", np.zeros(3))], 0), scf.UHF, spin=1)
    problem, _ = build(PyscfObject(field), frozen_core=True)
    alpha, beta = (
        np.hstack([c[:, :1], c[:, 1:] @ u]) for c, u in zip(field.mo_coeff, problem.space.rotation, strict=True)
    )
    assert np.allclose(problem.space.overlap, alpha.T @ field.get_ovlp() @ beta)


def test_a_model_hamiltonian():
    hopping = -np.roll(np.eye(6), 1, axis=0) - np.roll(np.eye(6), -1, axis=0)
    repulsion = np.zeros((6,) * 4)
    repulsion[np.diag_indices(6, 4)] = 4
    mol = gto.M(verbose=0)
    mol.nelectron, mol.incore_anyway = 6, True
    field = scf.RHF(mol)
    field.get_hcore, field.get_ovlp, field._eri = (
        lambda *_: hopping,
        lambda *_: np.eye(6),
        ao2mo.restore(8, repulsion, 6),
    )
    problem, _ = build(PyscfObject(field))
    assert problem.space.dipole is None and count_symmetries(problem.integrals) == 2
    assert exact_state(problem)[0] == pytest.approx(fci.direct_spin1.kernel(hopping, repulsion, 6, 6)[0], abs=1e-8)


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: scf.GHF(water()), {}, "GHF cannot be reduced"),
        (lambda: scf.RHF(water()).PCM(), {}, "solvent"),
        (lambda: scf.addons.smearing(scf.RHF(water()), sigma=0.2), {}, "fractional"),
        (lambda: scf.RHF(water()), {"spin": 2}, "--spin or --multiplicity contradicts.*CASCI"),
        (lambda: scf.RHF(water()), {"scf": "uhf"}, "--scf contradicts"),
        (lambda: scf.RHF(water()), {"symmetry_tolerance": 0}, "does not apply"),
        (water, {"basis": "6-31g"}, "--basis does not apply"),
    ],
)
def test_refusals(make, options, message):
    with pytest.raises(InputError, match=message):
        build(PyscfObject(make()), **options)


def test_a_mean_field_that_has_not_converged():
    with pytest.raises(ComputationError, match="not converged"):
        build(PyscfObject(scf.RHF(water()).run(max_cycle=1)))
