"""Molden files and PySCF's checkpoints as inputs, judged by PySCF's CASCI over the orbitals that were written."""

import json
import random
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from pyscf import gto, mcscf, scf
from pyscf.mcscf import avas
from pyscf.tools import fcidump, molden

import taper
from taper.errors import InputError
from taper.meanfield.handed_over import checked_energies
from taper.meanfield.pyscf_object import from_pyscf_object
from taper.notes import Notes
from taper.options import Options
from tests.inputs.orbital_files.test_molden import outcome

pytestmark = pytest.mark.filterwarnings("error::taper.TaperWarning", "ignore:another sector", "ignore:a determinant")
ROUNDS = 150
WATER = "O 0 0 .1173; H 0 .7572 -.4692; H 0 -.7572 -.4692"


def molecule(**settings):
    return gto.M(**{"atom": WATER, "verbose": 0} | settings)


def casci(mf, electrons=4):
    return (mcscf.UCASCI if isinstance(mf, scf.uhf.UHF) else mcscf.CASCI)(mf, 4, electrons).kernel()[0]


def written(mf, kind, folder):
    path = str(folder / f"orbitals.{kind}")
    if kind == "molden":
        molden.from_scf(mf, path)
    else:
        mf.dump_chk(path)
    return path


@pytest.mark.parametrize("kind", ["molden", "chk"])
@pytest.mark.parametrize(
    ("method", "settings"),
    [
        (scf.RHF, {"basis": "cc-pvdz", "symmetry": True}),
        (scf.RHF, {"basis": "6-31g*", "cart": True}),
        (scf.RHF, {"atom": "O 0 0 0; H 0 0 1; ghost-H 1 0 2", "charge": -1}),
        (scf.ROHF, {"spin": 2}),
        (scf.UHF, {"spin": 2}),
    ],
)
def test_mean_fields(method, settings, kind, tmp_path):
    mf = method(molecule(**settings)).run()
    result = taper.reduce(path := written(mf, kind, tmp_path), active=(4, 4))
    assert result.energy() == pytest.approx(casci(mf), abs=1e-8)
    assert np.allclose(result.mo_coeff, mf.mo_coeff, rtol=0, atol=1e-11) and result.verify(path)


@pytest.mark.parametrize("keeps_ci", [False, True])
def test_a_casscf(keeps_ci, tmp_path):
    mf = scf.RHF(molecule()).run(chkfile=(path := str(tmp_path / "chk")))
    cas = mcscf.CASSCF(mf, 4, 4).run(chk_ci=keeps_ci)
    assert (result := taper.reduce(path)).energy() == pytest.approx(cas.e_tot, abs=1e-7) and result.verify(path)
    assert np.array_equal(result.mo_coeff, cas.mo_coeff)
    assert np.array_equal(taper.reduce(path, key="scf", active=(2, 2)).mo_coeff, mf.mo_coeff)
    molden.from_mcscf(cas, path := str(tmp_path / "natural"), cas_natorb=keeps_ci)
    assert taper.reduce(path, active=(4, 4)).energy() == pytest.approx(cas.e_tot, abs=1e-7)


def test_natural_occupations_state_no_spin(tmp_path):
    cas = mcscf.CASCI(scf.ROHF(molecule(spin=2)).run(), 4, 4).run()
    molden.from_mcscf(cas, path := str(tmp_path / "triplet"))
    with pytest.warns(taper.TaperWarning, match="states no spin"):
        taper.reduce(path, active=(4, 4))
    assert taper.reduce(path, active=(4, 4), spin=2).energy() == pytest.approx(cas.e_tot, abs=1e-8)


def test_the_occupations_of_one_spin_need_the_charge(tmp_path):
    mf = scf.RHF(molecule()).run()
    molden.from_mo(mf.mol, path := str(tmp_path / "alpha"), mf.mo_coeff)
    with pytest.raises(InputError, match="Give --charge"):
        taper.reduce(path)
    assert taper.reduce(path, charge=0, active=(4, 4)).energy() == pytest.approx(casci(mf), abs=1e-8)


def test_core_potentials(tmp_path):
    mf = scf.RHF(molecule(atom="Cl 0 0 0; H 0 0 1.3", basis="lanl2dz", ecp={"Cl": "lanl2dz"})).run()
    stated, unstated = Path(written(mf, "molden", tmp_path)), tmp_path / "unstated"
    unstated.write_text(re.sub(r"\[core\]\n.*\n", "", stated.read_text()).replace("Cl   1   7", "Cl   1   17"))
    for path in (stated, unstated):
        with pytest.raises(InputError, match="Cl had a core potential"):
            taper.reduce(path)
    for path, basis in ((stated, "lanl2dz"), (unstated, "lanl2dz"), (written(mf, "chk", tmp_path), None)):
        assert taper.reduce(path, basis=basis, active=(6, 4)).energy() == pytest.approx(casci(mf, 6), abs=1e-8)


@pytest.mark.parametrize(("basis", "potential"), [("bfd-vdz", "bfd"), ("ccecp-cc-pvdz", "ccecp")])
def test_a_potential_that_removes_no_electrons(basis, potential, tmp_path):
    mf = scf.RHF(molecule(basis=basis, ecp=potential)).run()
    result = taper.reduce(written(mf, "molden", tmp_path), basis=basis, active=(4, 4))
    assert result.energy() == pytest.approx(casci(mf), abs=1e-8)

    mixed = scf.RHF(molecule(basis={"O": basis, "H": "cc-pvdz"}, ecp={"O": potential})).run()
    with pytest.warns(taper.TaperWarning, match="H has other functions"):
        result = taper.reduce(written(mixed, "molden", tmp_path), basis=basis, active=(4, 4))
    assert result.energy() == pytest.approx(casci(mixed), abs=1e-8)

    hydrogen = scf.RHF(molecule(atom="H 0 0 0; H 0 0 .74", basis=basis, ecp=potential)).run()
    with pytest.warns(taper.TaperWarning, match=f"like {basis}, but it gets no potential"):
        taper.reduce(written(hydrogen, "molden", tmp_path), active=(2, 2))


@pytest.mark.parametrize("labels", [["O 2p", "H 1s"], ["0 O 2p", "H  1s"]])
def test_avas_names_the_atoms_of_a_molden_file_by_their_elements(labels, tmp_path):
    mf = scf.RHF(molecule(basis="6-31g")).run()
    size, electrons, orbitals = avas.avas(mf, ["O 2p", "H 1s"])
    result = taper.reduce(path := written(mf, "molden", tmp_path), avas=labels)
    assert result.energy() == pytest.approx(mcscf.CASCI(mf, size, electrons).kernel(orbitals)[0], abs=1e-8)
    assert result.verify(path)


def test_what_a_checkpoint_does_not_record(tmp_path):
    mf = scf.RHF(molecule(basis="def2-svp", nucmod="G")).x2c().density_fit().run()
    with pytest.warns(taper.TaperWarning, match="--density-fit or --x2c"):
        taper.reduce(path := written(mf, "chk", tmp_path), active=(4, 4))
    assert taper.reduce(path, active=(4, 4), x2c=True, density_fit=True).energy() == pytest.approx(casci(mf), abs=1e-8)


def test_a_checkpoint_whose_occupations_contradict_its_spin(tmp_path):
    mf = scf.ROHF(molecule(atom="N 0 0 0; H 0 0 1.04")).run(nelec=(5, 3))
    with pytest.warns(taper.TaperWarning) as warned:
        taper.reduce(path := written(mf, "chk", tmp_path))
    assert "give --spin 2" in str(warned[0].message)
    assert taper.reduce(path, spin=2).reference.energy == pytest.approx(mf.e_tot, abs=1e-8)


def test_a_file_sorted_by_irrep_names_the_orbitals(tmp_path):
    mf, order = scf.RHF(molecule()).run(), [0, 1, 3, 5, 4, 2, 6]
    path, parts = str(tmp_path / "sorted"), {"ene": mf.mo_energy[order], "occ": mf.mo_occ[order]}
    molden.from_mo(mf.mol, path, mf.mo_coeff[:, order], **parts)
    with pytest.raises(InputError, match="do not come first") as refusal:
        taper.reduce(path, active=(2, 2))
    result = taper.reduce(path, orbitals=str(refusal.value).split()[-1])
    assert result.energy() == pytest.approx(mcscf.CASCI(mf, 2, 2).kernel()[0], abs=1e-8)


def test_an_fcidump_out_of_order_says_which_orbitals_it_took(tmp_path):
    mf = scf.RHF(molecule()).run()
    fcidump.from_mo(mf.mol, path := str(tmp_path / "FCIDUMP"), mf.mo_coeff[:, [0, 1, 2, 3, 4, 6, 5]])
    with pytest.warns(taper.TaperWarning, match="by energy.*--orbitals 4-5"):
        result = taper.reduce(path, active=(2, 2))
    assert result.energy() == pytest.approx(mcscf.CASCI(mf, 2, 2).kernel()[0], abs=1e-8)


def replaced(value, rng, odd):
    """JSON with one part, at any depth, replaced."""
    if not isinstance(value, dict | list) or not value or rng.random() < 0.15:
        return rng.choice(odd)
    key = rng.choice([*value] if isinstance(value, dict) else range(len(value)))
    value[key] = replaced(value[key], rng, odd)
    return value


def test_damaged_checkpoints_and_no_text_is_evaluated(tmp_path):
    mf = scf.RHF(molecule(atom="H 0 0 0; H 0 0 .74", symmetry=True)).run(chkfile=str(path := tmp_path / "chk"))
    mcscf.CASSCF(mf, 2, 2).run(chk_ci=True)
    rng, whole, outcomes, code = random.Random(0), path.read_bytes(), set(), f"open({str(tmp_path / 'ran')!r},'w')"
    odd = [None, -1, 0, 3, 2.5, 1e300, float("nan"), [], [[]], {}, "sto-3g", code, f"H 0 0 {code}"]
    for _ in range(ROUNDS):
        path.write_bytes(whole)
        with h5py.File(path, "a") as file:
            if (key := rng.choice(["mol"] * 12 + [f"{g}/{k}" for g in ("scf", "mcscf") for k in file[g]])) == "mol":
                mol = json.loads(file["mol"][()])
                part = rng.choice(["atom", "basis", "_atom", "_basis", "_ecp", "_env", "_atm", "spin", "symmetry"])
                value = json.dumps(mol | {part: replaced(mol.get(part), rng, odd)})
            else:
                value = rng.choice([-1, 1e30, np.nan, code, np.ones(3), np.ones((2, 2)), 1j, h5py.Empty("f")])
            del file[key]
            file[key] = value
            if not key.startswith("mcscf") and rng.random() < 0.5:
                del file["mcscf"]
        outcomes.add(outcome(path))
    assert outcomes == {"read", "refused"} and not (tmp_path / "ran").exists()


@pytest.mark.parametrize("spin", [0, 2])
def test_a_casscf_without_its_vector_is_checked_by_its_scf(spin, tmp_path):
    mf = scf.RHF(molecule(spin=spin)).x2c().run(chkfile=(path := str(tmp_path / "chk")))
    cas = mcscf.CASSCF(mf, 2, 2).run()
    with pytest.warns(taper.TaperWarning, match="--density-fit or --x2c"):
        taper.reduce(path)
    assert taper.reduce(path, x2c=True).energy() == pytest.approx(cas.e_tot, abs=1e-7)


@pytest.mark.parametrize("stated", ["occupations", "zeros", "a count", "stale"])
@pytest.mark.parametrize("kind", ["molden", "chk", "object"])
def test_the_core_is_found_where_the_stated_energies_are_none(stated, kind, tmp_path):
    mf = scf.RHF(molecule()).run()
    expected = mcscf.CASCI(mf, 6, 8).kernel()[0]
    mf.mo_coeff = mf.mo_coeff[:, [2, 1, 0, 3, 4, 5, 6]]
    stand_ins = {"occupations": mf.mo_occ / 2, "zeros": np.zeros(7), "a count": np.arange(7.0)}
    mf.mo_energy = stand_ins.get(stated, mf.mo_energy)
    source = mf if kind == "object" else written(mf, kind, tmp_path)
    assert taper.reduce(source, frozen_core=True).energy() == pytest.approx(expected, abs=1e-8)
    natural = taper.reduce(source, frozen_core=True, orbital_type="natural")
    assert natural.energy() == pytest.approx(expected, abs=1e-8)


def test_a_functionals_orbital_energies_are_kept():
    mf = molecule(atom="H 0 0 0; Cl 0 0 1.27").RKS(xc="lda").run()
    given = from_pyscf_object("field", mf, Options(), Notes())
    assert np.array_equal(checked_energies(given), [mf.mo_energy])
