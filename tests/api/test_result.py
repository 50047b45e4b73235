"""What a user builds over `mo_coeff` goes through the result rightly."""

import json
import warnings

import numpy as np
import pytest
from pyscf import gto, mcscf, scf
from scipy.stats import ortho_group

import taper
from tests.support.paths import CASES
from tests.support.running import case, mean_field, quietly, run
from tests.support.states import casci_over, ci_vector, ground_state


@pytest.mark.parametrize(("basis", "cart"), [("sto-3g", False), ("cc-pvdz", False), ("6-31g*", True)])
def test_the_orbitals_are_in_the_users_frame_and_order(basis, cart, tmp_path):
    turn = ortho_group.rvs(3, random_state=1)
    places = np.array([[0, 0.757, 0.586], [0, 0, 0], [0, -0.757, 0.586]]) @ turn + [1, 2, 3]
    mol = gto.M(atom=list(zip("HOH", places, strict=True)), basis=basis, cart=cart, verbose=0)
    for suffix in ("txt", "json", "npz"):
        (made := quietly(mol, active=(4, 4))).save(path := tmp_path / f"water.{suffix}")
        result = taper.load(path)
        assert np.array_equal(result.mo_coeff, made.mo_coeff)
    active = casci_over(mol, result.mo_coeff, 4, 4)
    assert active.e_tot == pytest.approx(result.energy(), abs=1e-9)
    decoded = ci_vector(result.decode_state(ground_state(result), sparse=True), 4, (2, 2))
    assert abs(np.vdot(decoded, active.ci)) == pytest.approx(1, abs=1e-8)
    assert result.verify(mol)


def test_other_inputs_have_their_own_orbitals_or_none():
    mf = mean_field("lih.xyz")
    result = quietly(mf)
    result.mo_coeff[:] = 0
    assert np.array_equal(result.mo_coeff, mf.mo_coeff)
    assert case("ch2.xyz", spin=2, scf="uhf").mo_coeff.shape == (2, 7, 7)
    assert case("hubbard_ring6.fcidump").mo_coeff is None


def test_verify_sees_a_wrong_stored_orbital():
    stored = json.loads(run("reduce", CASES / "lih.xyz", "--format", "json").stdout)
    stored["orbitals"]["mo_coeff"] = (np.array(stored["orbitals"]["mo_coeff"]) * [1, 1, -1, 1, 1, 1]).tolist()
    assert "active orbitals" in run("verify", CASES / "lih.xyz", "-", stdin=json.dumps(stored), status=1).output


def test_the_first_lines_of_a_text_result_are_short(tmp_path):
    case("h2o.xyz").save(path := tmp_path / "water.txt")
    assert max(map(len, path.read_text().splitlines()[:100])) < 1000


def test_a_state_below_the_cas_objects_own_is_warned_of():
    mf = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.74", basis="sto-3g", symmetry=True, verbose=0)).run()
    ground, excited = mcscf.CASCI(mf, 2, 2).run(), mcscf.CASCI(mf, 2, 2).state_specific_(1).run()
    with warnings.catch_warnings():
        warnings.simplefilter("error", taper.TaperWarning)
        taper.reduce(ground).energy()
    with pytest.warns(taper.TaperWarning, match=f"lies {excited.e_tot - ground.e_tot:.3g} below the CASCI"):
        assert taper.reduce(excited).energy() == pytest.approx(ground.e_tot)
