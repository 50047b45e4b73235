import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, mcscf, scf
from pyscf.tools import fcidump

import taper
from tests.support.paths import CASES
from tests.support.running import case, quietly, run


def written(tmp_path, name, *flags):
    run("integrals", CASES / name, *flags, "-o", path := tmp_path / "out.fcidump")
    return path


def forbidden_size(read):
    labels = np.array(read["ORBSYM"]) - 1
    products = labels[:, None] ^ labels
    two_body = ao2mo.restore(1, read["H2"], read["NORB"])
    return abs(read["H1"][products != 0]).sum() + abs(two_body[products[:, :, None, None] != products]).sum()


def test_pyscf_and_taper_read_the_active_space_with_molpros_irreps(tmp_path):
    path = written(tmp_path, "n2.xyz", "--active", "6,6")
    read = fcidump.read(str(path), molpro_orbsym=True, verbose=False)
    mf = scf.RHF(gto.M(atom=str(CASES / "n2.xyz"), symmetry="D2h", verbose=0)).run(conv_tol=1e-12)
    expected = mcscf.CASCI(mf, 6, 6).kernel()[0]
    assert sorted(read["ORBSYM"]) == sorted(mf.get_orbsym()[4:10])
    solver = fci.direct_spin1_symm.FCI()
    found = solver.kernel(
        read["H1"], read["H2"], 6, read["NELEC"], ecore=read["ECORE"], orbsym=np.array(read["ORBSYM"])
    )
    assert found[0] == pytest.approx(expected, abs=1e-8)
    again = taper.reduce(path)
    assert (again.num_qubits, again.energy()) == (7, pytest.approx(expected, abs=1e-8))


@pytest.mark.parametrize(("name", "irreps"), [("n2_mixed.fcidump", 6), ("h2o_tilted.xyz", 3), ("ch4_mixed.fcidump", 3)])
def test_hidden_symmetries_become_labels_too(tmp_path, name, irreps):
    read = fcidump.read(str(path := written(tmp_path, name)), verbose=False)
    assert (len(set(read["ORBSYM"])), read["ISYM"], forbidden_size(read)) == (irreps, 1, 0)
    assert taper.reduce(path).energy() == pytest.approx(case(name).energy(), abs=1e-8)


def test_an_open_shell_states_its_spin_and_irrep(tmp_path):
    read = fcidump.read(str(written(tmp_path, "o2.xyz", "--spin", 2, "--active", "8,6")), verbose=False)
    assert (read["NELEC"], read["MS2"], read["ISYM"]) == (8, 2, 4)  # B1g


def test_another_irrep_is_stated_as_asked(tmp_path):
    assert fcidump.read(str(written(tmp_path, "h2o.xyz", "--irrep", "B2")), verbose=False)["ISYM"] == 3


def test_unrestricted_integrals_come_in_blocks_and_with_a_warning(tmp_path):
    flags = "--spin", 2, "--scf", "uhf", "--active", "4,4"
    assert "PySCF misreads" in run("integrals", CASES / "ch2.xyz", *flags, "-o", path := tmp_path / "f").stderr
    expected = case("ch2.xyz", spin=2, scf="uhf", active=(4, 4)).energy()
    assert quietly(path).energy() == pytest.approx(expected, abs=1e-8)


def test_a_budget_that_mixes_irreps_gets_no_false_labels(tmp_path):
    (result := case("h2o.xyz", qubits=3)).save(stored := tmp_path / "h2o.json")
    assert "mixed their irreps" in result.summary()
    path = written(tmp_path, "h2o.xyz", "--like", stored)
    assert quietly(path, symmetries="z").energy() == pytest.approx(case("h2o.xyz").energy(), abs=1e-8)


def test_what_has_no_such_file_is_refused(tmp_path):
    assert "has no integrals" in run("integrals", CASES / "heisenberg3.txt", status=2).stderr
    refusal = run(
        "integrals", CASES / "n2_mixed.fcidump", "--spinors", "--electrons", 4, "-o", tmp_path / "f", status=2
    )
    assert "only for real orbitals with two spins" in refusal.stderr and not (tmp_path / "f").exists()
