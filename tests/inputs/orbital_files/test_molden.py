"""The Molden format and its dialects. PySCF writes each file, which is then changed as the named program differs."""

import io
import random
import re
import warnings
from functools import cache

import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.tools import molden

import taper
from taper.errors import InputError, TaperError
from taper.notes import Notes
from tests.inputs.test_fuzz import damaged
from tests.support.paths import FOREIGN, needs_foreign_files
from tests.support.reading import read
from tests.support.running import quietly

pytestmark = pytest.mark.filterwarnings("error::taper.TaperWarning", "ignore:another sector", "ignore:a determinant")
ROUNDS = 150
WATER = "O 0 0 .1173; H 0 .7572 -.4692; H 0 -.7572 -.4692"


def molecule(**settings):
    return gto.M(**{"atom": WATER, "verbose": 0} | settings)


@cache
def polarised(cart):
    """Random orthonormal orbitals, over contracted shells up to g on atoms in no special direction."""
    shells = [[momentum, [1.9, 0.4], [0.6, 0.7]] for momentum in range(5)]
    mol = molecule(atom="He 0 0 0; He .5 .7 .9", basis={"He": shells}, cart=cart)
    values, vectors = np.linalg.eigh(mol.intor("int1e_ovlp"))
    return mol, vectors / np.sqrt(values) @ np.linalg.qr(np.random.default_rng(0).normal(size=vectors.shape))[0]


def as_text(mol, orbitals, primitive=lambda momentum, exponent: 1):
    molden.header(mol, stream := io.StringIO())
    molden.orbital_coeff(mol, stream, orbitals, occ=2.0 * (np.arange(mol.nao) < 2))

    def rescaled(shell):
        rows = np.array(shell[3].split(), float).reshape(-1, 2)
        return shell[1] + "".join(f"{a} {c * primitive('spdfg'.index(shell[2]), a)}\n" for a, c in rows)

    return re.sub(r"( ([spdfg]) +2 1.00\n)(.*\n.*\n)", rescaled, stream.getvalue())


def orca_factors(mol):
    return np.array([-1 if label[3] in ("-3", "+3", "-4", "+4") else 1 for label in mol.ao_labels(fmt=False)])


def turbomole_factors(mol):
    return np.array([{"d": 3, "f": 15, "g": 105}.get(label[2][-1], 1) ** -0.5 for label in mol.ao_labels(fmt=False)])


def nwchem_factors(mol):
    """As in Konjkov/molden2qmc, test/N4/NWCHEM/RHF/SVP_cart."""
    squares = [label[3] in ("xx", "yy", "zz") for label in mol.ao_labels(fmt=False)]
    return np.where(squares, 2 / 3, turbomole_factors(mol))


def psi4_factors(mol):
    """Every component has the normalising factor of x^l."""
    norms = np.sqrt(mol.intor("int1e_ovlp").diagonal())
    return np.repeat(norms[mol.ao_loc[:-1]], np.diff(mol.ao_loc)) / norms


@pytest.mark.parametrize(
    ("cart", "factors", "primitive", "program"),
    [
        (False, None, lambda momentum, exponent: 1, None),
        (False, orca_factors, gto.gto_norm, "ORCA"),
        (False, None, gto.gto_norm, "Psi4 before"),
        (True, psi4_factors, lambda momentum, exponent: 1, "Psi4 up to"),
        (True, turbomole_factors, lambda momentum, exponent: 1, "Turbomole"),
        (True, nwchem_factors, lambda momentum, exponent: 1, "older NWChem"),
        (True, lambda mol: psi4_factors(mol) * turbomole_factors(mol), lambda momentum, exponent: 1, "CFOUR"),
        (True, None, lambda momentum, exponent: 1.7, None),
    ],
)
def test_conventions(cart, factors, primitive, program):
    (mol, orbitals), notes = polarised(cart), Notes()
    text = as_text(mol, orbitals * factors(mol)[:, None] if factors else orbitals, primitive)
    assert np.allclose(read(text, notes=notes).content.value.coefficients[0], orbitals, rtol=0, atol=1e-9)
    assert [program in remark for remark in notes.remarks] == [True] * bool(program)


def test_spherical_d_beside_cartesian_f():
    mol, spherical = (molecule(atom="He 0 0 0; He .5 .7 .9", basis=[[2, [1.0, 1.0]]], cart=each) for each in (1, 0))
    values, vectors = np.linalg.eigh(spherical.intor("int1e_ovlp"))
    text = re.sub(r"\[5d(\]\n\[)?7f\]", "[5D10F]", as_text(spherical, vectors / np.sqrt(values)))
    found = read(text.replace("\n\n[5D", "\n f 1 1.0\n 1.0 1.0\n\n[5D").replace("[MO]", "[MO]\n# d only")).content.value
    assert found.mol.cart and found.mol.nao == 22
    assert np.allclose(found.coefficients[0, :12], mol.cart2sph_coeff() @ vectors / np.sqrt(values))


H2 = (
    "[Molden Format]\n[Atoms] AU\nH 1 1 0 0 0\nH 2 1 0 0 1.4\n[GTO]\n1 0\ns 1 1.00\n0.4D+00 1.0\n\n"
    "2 0\ns 1 1.00\n0.4 1.0\n\n[5D]\n[MO]\nSym= 1a\nEne= -0.5\nSpin= Alpha\nOccup= 2.0\n"
    "1 0.54624\n2 0.54624\nEne= 0.6\nOccup= 0\n1 1.24170\n2 -1.24170\n"
)


def test_rounded_orbitals_are_made_orthonormal():
    found = read(H2).content.value
    assert np.allclose(
        found.coefficients[0].T @ found.mol.intor("int1e_ovlp") @ found.coefficients[0], np.eye(2), 0, 1e-13
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" AU", "", "line 2.*unit"),
        ("AU", "Angs", "not orthonormal"),
        ("[GTO]", "[STO]", "Slater"),
        ("[MO]", "[FREQ]", r"no \[MO\]"),
        ("2 -1.24170", "3 -1.24170", "the basis has 2"),
        ("0.4 1.0", "0.4 __import__('os')", "line 12.*no finite number"),
        ("Ene= 0.6", "Spin= Up", "Alpha or Beta"),
        ("1 1.00", "1 1.24", "scale factor"),
        ("H 1 1 0 0 0\n", "H 1 1 0 0 0\n" * 1001, "atoms"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals(old, new, message):
    with pytest.raises(TaperError, match=message):
        read(H2.replace(old, new))


def outcome(path):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("ignore", taper.TaperWarning)
            return "read" if np.isfinite([c for _, c in taper.reduce(path).terms]).all() else "not finite"
    except TaperError as error:
        assert len(str(error)) < 600 and "\n" not in str(error)
        return "refused"


def test_damaged_molden_files(tmp_path):
    rng, path, outcomes = random.Random(0), tmp_path / "a.molden", set()
    for _ in range(ROUNDS):
        path.write_text(damaged(H2, rng), errors="replace")
        outcomes.add(outcome(path))
    assert outcomes == {"read", "refused"}


@cache
def hydroxyl(method):
    return method(molecule(atom="O 0 0 0; H 0 0 .97", spin=1, basis="6-31g")).run(conv_tol=1e-11)


def whole_file(mf, channel=None, count=None, **changes):
    """With the first `count` orbitals of one spin, or all of a restricted mean field."""
    orbitals, energies, fillings = (
        each[channel] if channel is not None else each for each in (mf.mo_coeff, mf.mo_energy, mf.mo_occ)
    )
    molden.header(mf.mol, stream := io.StringIO())
    values = {"ene": energies[:count], "occ": fillings[:count], "spin": "Beta" if channel else "Alpha"} | changes
    molden.orbital_coeff(mf.mol, stream, orbitals[:, :count], **values)
    return stream.getvalue()


def uhf_file(mf, alpha=None, beta=None):
    second = whole_file(mf, 1, beta)
    return whole_file(mf, 0, alpha) + second[second.index(" Sym=") :]


def reduced(text, folder, **options):
    (path := folder / "orbitals").write_text(text)
    return quietly(path, **options)


@pytest.mark.parametrize("heading", ["", "[MO]\n"])
def test_molpro_lists_its_variables_and_writes_each_spin_as_a_whole_file(heading, tmp_path):
    mf = hydroxyl(scf.UHF)
    text = whole_file(mf, 0) + whole_file(mf, 1).replace(" Sym=", f"{heading} Sym=", 1)
    result = reduced(text.replace("[Atoms]", "[Molpro variables]\nGEOMTYP=XYZ\n[Atoms]"), tmp_path, active=(3, 3))
    assert result.reference.energy == pytest.approx(mf.e_tot, abs=1e-8)
    assert np.allclose(result.mo_coeff, mf.mo_coeff, rtol=0, atol=1e-11)


def test_two_files_in_one_that_are_not_the_two_spins():
    text = whole_file(hydroxyl(scf.ROHF))
    with pytest.raises(InputError, match="a second set of orbitals"):
        read(text * 2)
    with pytest.raises(InputError, match="a second molecule"):
        read(text + text.replace("(AU)", "(Angs)"))


@pytest.mark.parametrize("empty", [0, 2])
def test_a_uhf_file_without_all_its_empty_orbitals(empty, tmp_path):
    mf = hydroxyl(scf.UHF)
    result = reduced(uhf_file(mf, 5 + empty, 4 + empty), tmp_path)
    assert result.reference.energy == pytest.approx(mf.e_tot, abs=1e-8) and result.num_modes == 10 + 2 * empty
    assert any("hold 5 and 4 electrons" in warning for warning in result.warnings)
    assert result.verify(tmp_path / "orbitals")


def test_a_uhf_file_that_is_cut_off():
    for beta in (3, 4, 9):
        with pytest.raises(InputError, match="may be cut off"):
            read(uhf_file(hydroxyl(scf.UHF), None, beta))


@pytest.mark.parametrize("options", [{}, {"charge": 0, "spin": 1}])
@pytest.mark.parametrize("stray", [-1.7, -15.9, 1.7, 40.0])
def test_daltons_stray_occupation(stray, options, tmp_path):
    mf = hydroxyl(scf.ROHF)
    result = reduced(whole_file(mf, occ=mf.mo_occ + stray * (np.arange(11) == 6)), tmp_path, active=(3, 3), **options)
    assert result.reference.energy == pytest.approx(mf.e_tot, abs=1e-8)
    assert any("is taken as 0" in warning for warning in result.warnings)


@pytest.mark.parametrize("fillings", [[2, 2, 2, 2, 4], [2, 2, 2, 2, 0.9, 0.3, -0.2]])
def test_other_impossible_occupations_are_refused(fillings, tmp_path):
    with pytest.raises(InputError, match="between 0 and 2"):
        reduced(whole_file(hydroxyl(scf.ROHF), occ=np.pad(fillings, (0, 11 - len(fillings)))), tmp_path)


@needs_foreign_files
@pytest.mark.parametrize(
    ("name", "energy"), [("molpro_h2o_rhf", -75.99204487445871), ("molpro_h2o_uhf_cartesian", -75.99239992084628)]
)
def test_molpros_own_files_have_the_energy_that_they_state(name, energy):
    result = quietly(FOREIGN / f"molden/{name}.molden", frozen_core=True)
    assert result.reference.energy == pytest.approx(energy, abs=1e-7)


def test_a_pseudo_section_gives_the_remaining_charge():
    lithium = H2.replace("H 1 1", "Li 1 3").replace("[GTO]", "[Pseudo]\nLi 1 1\n[GTO]")
    assert read(lithium).content.value.cores == (2, 0)
