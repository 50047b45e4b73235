import pytest
from pyscf import fci, gto, scf, symm

import taper
from tests.support.paths import CASES
from tests.support.running import case, quietly, run

BERYLLIUM_HYDRIDE, LITHIUM_HYDRIDE = "Be 0 0 0; H .5 .5 1.1; H -.5 -.5 -1.1", "Li 0 0 0; H 1.6 0 0"


@pytest.mark.filterwarnings("ignore:the lowest state has")
@pytest.mark.parametrize(
    ("atoms", "name"),
    [
        *((BERYLLIUM_HYDRIDE, name) for name in ("A1g", "A1u", "A2g", "A2u", "E1gx", "E1gy", "E1ux", "E1uy")),
        *((LITHIUM_HYDRIDE, name) for name in ("E1x", "E1y")),
    ],
)
def test_a_name_gives_the_sector_that_pyscf_means(atoms, name):
    linear = gto.M(atom=atoms, symmetry=True, verbose=0)
    abelian = gto.M(atom=atoms, symmetry={"Dooh": "D2h", "Coov": "C2v"}[linear.groupname], verbose=0)
    number = symm.irrep_name2id(linear.groupname, name)
    result = quietly(gto.M(atom=atoms, verbose=0), irrep=name)
    assert result.sector.irrep == symm.irrep_id2name(abelian.groupname, number)
    solver = fci.FCI(scf.RHF(abelian).run(chkfile=None)).set(wfnsym=number, nroots=2)
    assert result.energy() == pytest.approx(solver.kernel()[0][0], abs=1e-7)


@pytest.mark.parametrize(("name", "own"), [("Sigma_g+", "Ag"), ("Σ-g", "B1g"), ("sigma_u^+", "B1u"), ("Pi_ux", "B3u")])
def test_term_symbols(name, own):
    result = case("n2.xyz", irrep=name, active=(6, 6))
    assert result.sector.irrep == own and f"{name} is {own} in D2h" in result.summary()


@pytest.mark.parametrize(
    ("file", "name", "answer"),
    [
        ("n2.xyz", "E1g", "Give B2g or B3g"),
        ("n2.xyz", "Pi_u", "Give B3u or B2u"),
        ("lih.xyz", "E1", "Give B1 or B2"),
        ("n2.xyz", "E2gx", "among the Sigma states of Ag and B1g"),
        ("n2.xyz", "A1", "Choose from Ag"),
        ("lih.xyz", "A1g", "Choose from A1"),
        ("h2o.xyz", "E1x", "Choose from A1"),
    ],
)
def test_a_name_that_is_not_one_sector_is_answered_with_ours(file, name, answer):
    with pytest.raises(taper.InputError, match=answer):
        taper.reduce(CASES / file, irrep=name)


def test_the_names_reach_the_active_space_and_verify(tmp_path):
    flags = ["--active", "2,2", "--orbital-type", "casscf", "--basis", "6-31g"]
    linear = ["--irrep", "A1u", "--active-irreps", "A1g=1,A1u=1"]
    run("reduce", CASES / "h2.xyz", *flags, *linear, "-o", tmp_path / "h2.json")
    run("verify", CASES / "h2.xyz", tmp_path / "h2.json")
    run("verify", CASES / "h2.xyz", tmp_path / "h2.json", "--irrep", "A1g", status=1)
    own = run("energy", CASES / "h2.xyz", *flags, "--irrep", "B1u", "--active-irreps", "Ag=1,B1u=1").stdout
    assert run("energy", tmp_path / "h2.json").stdout == own
