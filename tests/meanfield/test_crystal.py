"""Small cells against PySCF's own energies: on the mesh, and of the same supercell at Gamma."""

import functools
import json
import re

import numpy as np
import pytest
from pyscf import ao2mo, fci, mcscf
from pyscf.df import make_auxbasis
from pyscf.pbc import dft, gto, scf, tools
from scipy.spatial.transform import Rotation

import taper
from taper import progress
from taper.notes import Notes
from taper.scf.periodic.bands import handed_over
from taper.scf.periodic.transform import two_body_by_kpoints, two_body_from_tensors
from tests.support.paths import CASES
from tests.support.running import quietly, run, run_json

# Compact functions keep the lattice sums short.
S, P = [0, [0.9, 1.0]], [1, [1.0, 1.0]]
CHAIN = 'lattice = [["a", 0, 0], [0, 3, 0], [0, 0, 3]]\natoms = "H 0 0 0; H 0.8 0 0"\nbasis = "h.nw"\n'
CHAIN += "kmesh = [2, 1, 1]\n[scan]\na = [2.0, 2.2]\n"


def cell_of(atom, lattice, basis=(S,), **settings):
    return gto.M(atom=atom, a=lattice, basis=list(basis), verbose=0, **settings)


def chain(**settings):
    return cell_of("H 0.1 0.2 0.3; H 0.9 0.2 0.3", np.diag([2.0, 3.0, 3.0]), **settings)


def converged(field):
    return field.run(conv_tol=1e-11, chkfile=None)


@functools.cache
def chain_field(count):
    cell = chain()
    return converged(scf.KRHF(cell, cell.make_kpts([count, 1, 1])).density_fit())


@functools.cache
def helium_field():
    """Simple cubic, with p functions: it has degenerate levels and the whole cubic group."""
    cell = cell_of("He 0.3 0.1 0.2", 2.2 * np.eye(3), (S, P))
    return converged(scf.KRHF(cell, cell.make_kpts([2, 2, 1])).density_fit())


def lowest(result):
    return float(np.linalg.eigvalsh(result.to_sparse().toarray())[0])


def test_complex_kpoints_agree_with_casci_on_the_supercell():
    """PySCF's CASCI has the bare integrals, so the Madelung term comes from the difference of its two SCF energies."""
    field = converged(scf.RHF(tools.super_cell(chain(), [3, 1, 1])).density_fit())
    with_ewald, field.exxdiv = field.e_tot, None
    madelung_term = with_ewald - field.energy_tot()
    activities = []
    with progress.listening(activities.append):
        result = quietly(chain(), kmesh=(3, 1, 1), active=(4, 4))
    assert "SCF cycle 1" in activities
    assert result.reference.energy == pytest.approx(3 * chain_field(3).e_tot, abs=1e-8)
    assert result.energy() == pytest.approx(mcscf.CASCI(field, 4, 4).kernel()[0] + madelung_term, abs=1e-6)
    # The orbitals are those of the supercell, in PySCF's layout.
    fock = result.mo_coeff.T @ field.get_fock() @ result.mo_coeff
    np.testing.assert_allclose(fock, np.diag(fock.diagonal()), atol=1e-5)


def test_a_file_gets_the_auxiliary_basis_that_pyscf_has_for_the_name(tmp_path, capfd):
    cell = gto.M(atom="H 0 0 0; H 0 0 0.75", a=3 * np.eye(3), basis="sto-3g", verbose=0)
    spec = tmp_path / "left-handed.toml"
    spec.write_text('lattice = [[0, 3, 0], [3, 0, 0], [0, 0, 3]]\natoms = "H 0 0 0; H 0 0 0.75"\n')
    assert quietly(spec).reference.energy == pytest.approx(converged(scf.RHF(cell).density_fit()).e_tot, abs=1e-8)
    assert not capfd.readouterr().err


@pytest.mark.filterwarnings("ignore:Basis may be available")
def test_an_element_that_the_default_auxiliary_basis_lacks():
    cell = gto.M(atom="He 0 0 0", a=3 * np.eye(3), basis="6-31g", verbose=0)
    field = converged(scf.RHF(cell).density_fit(make_auxbasis(cell)))
    assert quietly(cell).reference.energy == pytest.approx(field.e_tot, abs=1e-8)


def test_the_ewald_correction_is_half_the_madelung_constant_for_each_electron():
    field = chain_field(3)
    bare = field.copy()
    bare.exxdiv = None
    bare.e_tot = bare.energy_tot()
    ours, without = quietly(field), quietly(bare)
    assert ours.energy() - without.energy() == pytest.approx(3 * (field.e_tot - bare.e_tot), abs=1e-9)
    assert without.reference.energy == pytest.approx(3 * bare.e_tot, abs=1e-9)
    assert (ours.provenance["exxdiv"], without.provenance["exxdiv"]) == ("ewald", None)


def test_the_tensors_give_the_integrals_of_pyscfs_ao2mo():
    bands, rng = handed_over("chain", chain_field(3), Notes()), np.random.default_rng(0)
    phases = np.exp(-2j * np.pi * np.outer(range(3), range(3)) / 3)
    orbitals = np.tensordot(phases, rng.normal(size=(3, 2, 4)), 1) / 3
    np.testing.assert_allclose(two_body_from_tensors(bands, orbitals), two_body_by_kpoints(bands, orbitals), atol=1e-9)


def test_a_cubic_cell_loses_a_qubit_to_each_half_translation_and_mirror():
    result = quietly(helium_field())
    assert (result.num_modes, result.num_qubits) == (32, 32 - 2 - 2 - 3)
    assert result.provenance["irrep_signs"][:2] == ["half translation along a1", "half translation along a2"]
    assert not any("parity of" in symmetry.name for symmetry in result.symmetries)
    assert result.reference.energy == pytest.approx(4 * helium_field().e_tot, abs=1e-8)
    assert 0 < result.provenance["symmetry_noise"] <= result.error_bound < 1e-5


def test_a_turned_and_shifted_hexagonal_cell_with_d_functions():
    lattice, shells = 2.4 * np.array([[1, 0, 0], [-0.5, 0.75**0.5, 0], [0, 0, 1.3]]), (S, [2, [1.3, 1.0]])
    turned = lattice @ Rotation.random(random_state=1).as_matrix()
    cells = cell_of("He 0 0 0", lattice, shells), cell_of("He 7.3 0.2 -0.4", turned, shells)
    first, second = (quietly(cell, kmesh="2,2,1", active=(8, 7)) for cell in cells)
    assert not first.warnings and not second.warnings
    assert first.num_qubits == second.num_qubits == 14 - 2 - 2  # the mirrors exchange the three M points
    assert first.energy() == pytest.approx(second.energy(), abs=1e-8)


def test_a_quarter_translation_serves_where_it_squares_to_one():
    """At k = 0 and k = 1/2 of a mesh of four."""
    result = quietly(chain_field(4), orbitals=[0, 3, 4, 7])
    assert result.provenance["irrep_signs"][0] == "translation by a1"
    assert result.num_qubits == 4


@pytest.mark.parametrize("orbitals", [[2, 3], [1, 3, 4]])
def test_a_cut_level_is_warned_of_and_exact(orbitals):
    result = quietly(chain_field(3), orbitals=orbitals)
    assert "only part of the degenerate" in result.warnings[0]
    assert result.reference.energy == pytest.approx(3 * chain_field(3).e_tot, abs=1e-8)


def test_the_mixing_and_phases_of_the_bands_change_nothing():
    field, rng = helium_field().copy(), np.random.default_rng(1)
    field.mo_coeff = [each * np.exp(2j * np.pi * rng.random(4)) for each in field.mo_coeff]
    field.mo_energy = [each + 1e-10 * rng.normal(size=4) for each in field.mo_energy]
    first, second = (quietly(each, active=(6, 8), cutoff=1e-9) for each in (helium_field(), field))
    np.testing.assert_allclose(first.mo_coeff, second.mo_coeff, atol=1e-8)
    assert dict(first.terms) == pytest.approx(dict(second.terms), abs=1e-8)


def test_plane_waves_at_gamma():
    cell = chain(mesh=[13, 19, 19], pseudo="gth-pade")
    field = converged(scf.RHF(cell, exxdiv=None))
    orbitals = field.mo_coeff
    two_body = ao2mo.restore(1, field.with_df.ao2mo(orbitals), 2)
    expected = fci.direct_spin1.kernel(orbitals.T @ field.get_hcore() @ orbitals, two_body, 2, 2)[0]
    assert quietly(field).energy() == pytest.approx(expected + cell.energy_nuc(), abs=1e-8)


def test_kohn_sham_orbitals_get_the_full_hamiltonian():
    field = dft.KRKS(chain(), chain_field(3).kpts, xc="lda").density_fit()
    field.grids.level = 0
    assert quietly(field.run(chkfile=None)).energy() == pytest.approx(quietly(chain_field(3)).energy(), abs=1e-7)


def test_the_wrong_charge_is_warned_of_and_the_penalty_mends_it():
    field = chain_field(3).copy()
    hcore = field.get_hcore() + 2 * field.get_ovlp()  # the zero of a crystal's potential is arbitrary
    field.get_hcore, field.e_tot = lambda *_: hcore, field.e_tot + 4
    plain, mended = quietly(field, active=(4, 4)), quietly(field, active=(4, 4), penalty="auto")
    assert "--penalty auto" in plain.warnings[0]
    assert lowest(plain) < plain.energy() - 1
    assert lowest(mended) == pytest.approx(plain.energy(), abs=1e-8)


def test_options_that_work_and_a_stored_result(tmp_path):
    field = chain_field(4)
    exact = quietly(field, active=(2, 2))
    for options in ({"multiplicity": 1}, {"frozen_core": True}, {"rotate_orbitals": "degenerate"}, {"map": "bk"}):
        assert quietly(field, active=(2, 2), **options).energy() == pytest.approx(exact.energy(), abs=1e-9)
    small = quietly(field, qubits=4)
    assert small.num_qubits <= 4 and small.energy() < small.reference.energy
    assert small.verify(field).passed
    exact.save(tmp_path / "chain.npz")
    loaded = taper.load(tmp_path / "chain.npz")
    assert loaded.provenance == exact.provenance and loaded.error_bound == exact.error_bound
    with pytest.raises(taper.InputError, match="crystal has no dipole"):
        loaded.apply("dipole")
    for source in (field, CASES / "h2.xyz"):
        with pytest.raises(taper.InputError, match="crystal cannot be followed"):
            taper.reduce(source, like=loaded)


def test_the_commands_on_a_scan_of_the_lattice_constant(tmp_path):
    (spec := tmp_path / "chain.toml").write_text(CHAIN)
    (tmp_path / "h.nw").write_text("H S\n0.9 1.0\n")
    rows = run_json("orbitals", spec, "--frame", 0)["orbitals"]
    assert [row["irrep"] for row in rows] == ["k=0,0,0", "k=1/2,0,0", "k=1/2,0,0", "k=0,0,0"]
    assert [row["energy"] for row in rows] == pytest.approx(np.sort(np.ravel(chain_field(2).mo_energy)), abs=1e-6)
    run("batch", spec, "-o", tmp_path / "scan", "--format", "json", "--jobs", 1)
    first, second = sorted((tmp_path / "scan").glob("chain*.json"))
    assert [taper.load(path).provenance["lattice"][0][0] for path in (first, second)] == [2.0, 2.2]
    assert re.search("ok +crystal", run("verify", spec, first).output)
    assert "cannot be followed" in run("batch", spec, "--follow", "-o", tmp_path / "other", status=2).output


def test_verify_holds_the_stated_noise_to_the_inputs(tmp_path):
    quietly(chain_field(2)).save(path := tmp_path / "chain.json")
    stored = json.loads(path.read_text())
    stored["error_bound"] = stored["provenance"]["symmetry_noise"] = 0.1
    path.write_text(json.dumps(stored))
    assert not taper.load(path).verify(chain_field(2)).passed


@pytest.mark.parametrize(
    "options",
    [
        {"charge": 2},
        {"multiplicity": 3},
        {"scf": "uhf"},
        {"x2c": True},
        {"avas": "H 1s"},
        {"orbital_type": "natural"},
        {"active": (2, 2), "active_irreps": "A=2"},
        {"density_fit": False},
        {"electrons": 2},
        {"basis": "sto-3g"},
        {"pseudo": "gth-pade"},
    ],
)
def test_options_without_meaning_are_refused(options):
    with pytest.raises(taper.InputError, match="does not apply"):
        taper.reduce(chain(), **options)


@pytest.mark.parametrize("options", [{"kmesh": "2,2,2"}, {"pseudo": "gth-pade"}])
@pytest.mark.parametrize("name", ["h2.xyz", "hubbard_ring6.fcidump", "heisenberg3.txt"])
def test_only_a_crystal_takes_a_mesh_or_a_pseudopotential(name, options):
    with pytest.raises(taper.InputError, match=r"--(kmesh|pseudo) does not apply"):
        taper.reduce(CASES / name, **options)


def test_what_is_refused_before_the_scf():
    with progress.listening(pytest.fail):
        with pytest.raises(taper.InputError, match="odd number"):
            taper.reduce(cell_of("H 0 0 0", 2 * np.eye(3), spin=1).set(spin=0), kmesh="2,1,1")
        with pytest.raises(taper.ComputationError, match=r"memory.*coarser --kmesh"):
            taper.reduce(chain(), kmesh="100,100,100")
        with pytest.raises(taper.InputError, match="impossible"):
            taper.reduce(chain(), kmesh="2,1,1", active=(6, 6))


def test_a_metal_is_refused():
    """Carbon has two electrons for three degenerate p orbitals."""
    with pytest.raises(taper.InputError, match="is a metal"):
        taper.reduce(cell_of("C 0 0 0", 3 * np.eye(3), (S, P), pseudo="gth-pade"))


def test_a_mean_field_of_lower_symmetry_is_warned_of():
    """In an even chain of hydrogens two bands touch, and Hartree-Fock opens a gap by alternating the bonds."""
    result = quietly(cell_of("H 0 0 0; H 1 0 0", np.diag([2.0, 3.0, 3.0])), kmesh="2,1,1")
    assert "keeps only 16 of the 32 operations" in result.warnings[0]


def test_mean_fields_that_are_refused():
    shifted = chain_field(2).copy()
    shifted.with_df = shifted.with_df.copy()
    shifted.kpts = shifted.kpts + 0.1
    for field, message in [
        (shifted, "through Gamma"),
        (chain_field(2).to_uhf().set(converged=True), "closed-shell"),
        (scf.KRHF(chain()), "has not been run"),
    ]:
        with pytest.raises(taper.InputError, match=message):
            taper.reduce(field)
