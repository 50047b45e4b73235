"""`taper orbitals`."""

import numpy as np
import pytest
from pyscf import gto, mcscf
from pyscf.tools import fcidump, molden

from taper.meanfield import molecular_basis
from tests.support.paths import CASES
from tests.support.running import case, mean_field, run, run_json


def column(listing, key):
    return [entry[key] for entry in listing["orbitals"]]


def test_water_is_listed_as_pyscf_has_it():
    listing, field = run_json("orbitals", CASES / "h2o.xyz", "--active", "4,3"), mean_field("h2o.xyz")
    assert column(listing, "energy") == pytest.approx(field.mo_energy, abs=1e-6)
    assert column(listing, "occupation") == field.mo_occ.tolist()
    assert column(listing, "irrep") == ["A1", "A1", "B2", "A1", "B1", "A1", "B2"]
    assert column(listing, "space") == ["core"] * 3 + ["active"] * 3 + ["virtual"]
    assert listing["orbitals"][4]["character"] == {"O 2px": pytest.approx(1)}


def test_it_needs_no_room_for_the_integrals(monkeypatch):
    monkeypatch.setattr(molecular_basis, "MAX_ORBITALS", 6)
    assert "over the limit" in run("reduce", CASES / "h2o.xyz", status=3).stderr
    assert "7 active" in run("orbitals", CASES / "h2o.xyz").stdout


def test_an_fcidump_shows_what_it_knows(tmp_path):
    field = mean_field("h2o.xyz", symmetry=True)
    fcidump.from_scf(field, str(path := tmp_path / "water.fcidump"), molpro_orbsym=True)
    listing = run_json("orbitals", path, "--active", "2,2", "--active-irreps", "3=2")
    assert column(listing, "energy") == pytest.approx(field.mo_energy, abs=1e-6)
    assert (listing["active"], column(listing, "character")) == ([2, 6], [None] * 7)
    assert "no atoms" in run("orbitals", path, "-o", tmp_path / "water.molden", status=2).stderr
    assert not (tmp_path / "water.molden").exists()
    assert "holds an operator" in run("orbitals", CASES / "heisenberg3.txt", status=2).stderr


def test_pyscf_reads_the_molden_file_back_in_the_users_frame(tmp_path):
    name, path = "h2o_tilted.xyz", tmp_path / "water.molden"
    run("orbitals", CASES / name, "--basis", "6-31g*", "--active", "4,4", "--orbital-type", "natural", "-o", path)
    mol, _, orbitals, occupations, _, _ = molden.load(str(path))
    result = case(name, basis="6-31g*", active=(4, 4), orbital_type="natural")
    assert mol.atom_coords() == pytest.approx(gto.M(atom=str(CASES / name)).atom_coords(), abs=1e-3)
    assert orbitals == pytest.approx(result.mo_coeff, abs=1e-9)
    assert occupations.sum() == pytest.approx(10, abs=1e-3)
    mol.verbose = 0
    assert mcscf.CASCI(mol, 4, 4).kernel(orbitals)[0] == pytest.approx(result.energy(), abs=1e-8)


def test_uhf_has_a_set_for_each_spin(tmp_path):
    arguments = ("orbitals", CASES / "h2o.xyz", "--charge", "1", "--scf", "uhf")
    assert column(run_json(*arguments), "spin") == ["alpha"] * 7 + ["beta"] * 7
    run(*arguments, "-o", path := tmp_path / "cation.molden")
    _, _, orbitals, occupations, _, _ = molden.load(str(path))
    assert np.sum(occupations, axis=1).tolist() == [5, 4]
    assert np.array(orbitals) == pytest.approx(case("h2o.xyz", charge=1, scf="uhf").mo_coeff, abs=1e-9)
