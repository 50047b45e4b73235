import pytest
import scipy.linalg
from pyscf import gto
from pyscf.gto.basis import parse_nwchem, parse_nwchem_ecp

from taper.errors import InputError
from taper.scf import core_functions
from taper.scf.basis import load_basis
from taper.scf.core_functions import elements_without_core
from tests.support.molecules import SHAPES, build, plain_scf, reference_energy
from tests.support.running import quietly

WATER = SHAPES["C2v"][1]
HYDROGEN = "H 0 0 0; H 0 0 .74"


@pytest.mark.parametrize(
    ("rows", "basis", "potential"),
    [
        (WATER, "6-31G(d,p)", None),
        (WATER, "unc-sto-3g", None),
        (WATER, "cc-pvdz@2s1p", None),
        (WATER, "ccecp-cc-pvdz", "ccecp"),
        (WATER, "bfd-vdz", "bfd-pp"),
        ("I 0 0 0; H 0 0 1.6", "def2-svp", {"I": "def2-svp"}),
        ("Zn 0 0 0", "aug-cc-pvdz-pp", "cc-pvdz-pp"),
    ],
)
def test_named_bases_come_with_their_core_potentials(rows, basis, potential):
    problem, notes = build(rows, basis=basis)
    assert reference_energy(problem) == pytest.approx(plain_scf(rows, basis=basis, ecp=potential or {}).e_tot, abs=1e-7)
    assert not notes.warnings


def test_a_basis_file_with_a_core_potential(tmp_path):
    shells = [parse_nwchem.convert_basis_to_nwchem(each, gto.basis.load("lanl2dz", each)) for each in ("H", "Cl")]
    potential = parse_nwchem_ecp.convert_ecp_to_nwchem("Cl", gto.basis.load_ecp("lanl2dz", "Cl"))
    path = tmp_path / "mine.nw"
    path.write_text("\r\n".join(['BASIS "ao basis" SPHERICAL', *shells, "END", "ECP", potential, "END"]))
    rows = "Cl 0 0 0; H 0 0 1.3"
    expected = plain_scf(rows, basis="lanl2dz", ecp={"Cl": "lanl2dz"}).e_tot
    assert reference_energy(build(rows, basis=str(path))[0]) == pytest.approx(expected, abs=1e-7)


def test_a_valence_file_without_its_potential_is_refused(tmp_path):
    path = tmp_path / "valence.nw"
    path.write_text("Be S\n 1.0D0 1\nBe S\n 0.2 1\nBe S\n 0.05 1\n")
    with pytest.raises(InputError, match="no core functions for Be"):
        build("Be 0 0 0", basis=str(path))


@pytest.mark.parametrize(
    ("element", "basis"),
    [
        ("Cu", "cc-pvdz-pp-nr"),
        ("Cu", "unc-cc-pvtz-pp-nr"),
        ("Ag", "minao"),
        ("Gd", "ma-def2-svp"),
        ("I", "pob-tzvp-rev2"),
        ("Zn", "bfd-vtz"),
    ],
)
def test_a_named_valence_basis_whose_potential_pyscf_lacks_is_refused(element, basis):
    if basis.startswith("pob") and "pobtzvprev2" not in gto.basis.ALIAS:
        pytest.skip("this PySCF lacks the basis")
    with pytest.raises(InputError, match=f"no core functions for {element}, and no core potential"):
        load_basis(basis, [element])


@pytest.mark.parametrize(
    ("element", "basis"),
    [("Li", "sto-3g"), ("I", "3-21g"), ("Cu", "minao"), ("Kr", "def2-svp"), ("Gd", "ano-rcc"), ("U", "cc-pvdz-dk")],
)
def test_all_electron_bases_are_kept(element, basis):
    shells, potentials = load_basis(basis, [element])
    assert shells[element] and not potentials


@pytest.mark.parametrize(
    ("element", "basis"), [("Xe", "def2-svp"), ("C", "ccecp-cc-pv6z"), ("Be", "crenbl"), ("Ne", "gth-dzvp")]
)
def test_a_mole_needs_the_potential_of_its_valence_basis(element, basis):
    with pytest.raises(InputError, match=f"no core functions for {element}.* ecp= or pseudo="):
        quietly(gto.M(atom=element, basis=basis))
    potential = {"pseudo": "gth-pade"} if "gth" in basis else {"ecp": basis.partition("-cc-")[0]}
    assert not elements_without_core(gto.M(atom=f"{element} 0 0 0; ghost-{element} 0 0 3", basis=basis, **potential))


def test_a_mean_field_without_its_potential_is_warned_of():
    mf = gto.M(atom="Be", basis="sbkjc", verbose=0).RHF().run()
    assert any("no core functions for Be" in warning for warning in quietly(mf).warnings)


@pytest.mark.parametrize(("element", "basis"), [("C", "cc-pvdz"), ("Cl", "lanl2dz"), ("Au", "ano-rcc")])
def test_the_bare_nucleus_energy_is_that_of_pyscf(element, basis):
    mol = gto.M(atom=element, basis={element: [s for s in gto.basis.load(basis, element) if s[0] == 0]}, spin=None)
    core = mol.intor("int1e_kin") + mol.intor("int1e_nuc")
    functions = [(mol.bas_exp(shell), mol.bas_ctr_coeff(shell)) for shell in range(mol.nbas)]
    energy = core_functions.bare_nucleus_energy(functions, mol.atom_charge(0))
    assert energy == pytest.approx(scipy.linalg.eigvalsh(core, mol.intor("int1e_ovlp"))[0], rel=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("He S\n 1.0 1.0\n", "no functions for H"),
        ("# nothing\n", "no functions for H"),
        ("H S\n 1.0 open('ran','w').write('x')\n", "line 2: cannot read"),
        ("H S\n 1.0 1/2\n", "line 2: cannot read"),
        ("H S\n nan 1\n", "line 2: cannot read"),
        ("H S\n -1.0 1.0\n", "line 1: the numbers"),
        ("H S\n 1.0 1.0\n 2.0\n", "line 1: the numbers"),
        ("H S\n 1.0 0.0\n", "line 1: the numbers"),
        ("H S\n 1.0 1.0\nH P\n", "line 3: the numbers"),
        ("H 0\nS 1 1.00\n 1.0 1.0\n****\n", "NWChem's format"),
        ("H S\n 1.0 1.0\nECP\nH nelec 0\n", "has no terms"),
    ],
)
def test_bad_basis_files(tmp_path, monkeypatch, text, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.nw").write_text(text)
    with pytest.raises(InputError, match=message):
        build(HYDROGEN, basis="bad.nw")
    for disguise in ("bad.nw@1s", "unc-bad.nw", text + "\n"):
        with pytest.raises(InputError):
            build(HYDROGEN, basis=disguise)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("rows", "basis", "message"),
    [
        (WATER, "nonesuch", "unknown basis"),
        (WATER, "6-99g", "unknown basis"),
        (WATER, "6-31g(d", "unknown basis"),
        (WATER, "gth-dzv", "pseudopotentials"),
        ("I 0 0 0; H 0 0 1.6", "cc-pvdz", "no functions for I"),
    ],
)
def test_bad_basis_names(rows, basis, message):
    with pytest.raises(InputError, match=message):
        build(rows, basis=basis)
