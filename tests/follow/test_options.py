"""`like=` where the frame or the kind of input changes, and `verify(like=)`."""

import numpy as np
import pytest
from pyscf import mcscf, qmmm, scf

import taper
from taper.errors import InputError
from tests.follow.test_orbitals import chain, matrix, molecule, turned, water
from tests.support.running import quietly, run

pytestmark = pytest.mark.filterwarnings("error::taper.TaperWarning", "ignore:another sector", "ignore:a determinant")


def solved(mol):
    return scf.RHF(mol).run(conv_tol=1e-12, chkfile=None)


@pytest.mark.parametrize("prepare", [lambda mol: mol, solved], ids=["Mole", "mean field"])
def test_the_directions_of_avas_turn_with_the_molecule(prepare):
    result = taper.reduce(prepare(water(1.0)), avas=["O 2py", "H 1s"])
    for x, angles in ((1.01, (0.3, 0.7, -0.4)), (1.02, (-1.0, 0.2, 0.9))):
        result = taper.reduce(source := prepare(turned(water(x), angles)), like=(earlier := result))
    assert result.energy() == pytest.approx(taper.reduce(water(1.02), avas=["O 2py", "H 1s"]).energy(), abs=1e-7)
    assert result.verify(source, like=earlier)


def test_the_directions_of_avas_stay_with_the_named_atoms():
    before, after = (molecule(f"N 0 0 0; N 0 0 1.1; He 0 {y} 4") for y in (1.5, 2.0))
    followed = quietly(after, like=quietly(before, avas="N 2pz"))
    assert followed.energy() == pytest.approx(quietly(after, avas="N 2pz").energy(), abs=1e-5)


@pytest.mark.parametrize("wrap", [lambda field: field, lambda field: mcscf.CASCI(field, 4, 4)], ids=["field", "CASCI"])
def test_a_geometry_takes_over_the_fitting_and_x2c_of_an_object(wrap):
    first, second = (scf.RHF(water(x)).x2c().density_fit().run(conv_tol=1e-12) for x in (1.0, 1.02))
    result = quietly(water(1.02), like=taper.reduce(wrap(first), active=(4, 4)))
    assert result.energy() == pytest.approx(mcscf.CASCI(second, 4, 4).kernel()[0], abs=1e-7)
    assert result.verify(water(1.02))


def open_shell_singlet(mol):
    cas = mcscf.CASCI(solved(mol.build(symmetry=True)), 2, 2).fix_spin_(ss=0)
    cas.fcisolver.wfnsym = "B1"
    return cas.run()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda mol: qmmm.mm_charge(scf.RHF(mol), [(0, 0, 4)], [0.3]).run(), "point charges"),
        (lambda mol: mcscf.CASSCF(solved(mol), 2, 2).run(), "Pass another CASSCF"),
        (open_shell_singlet, "unpaired electrons of both spins"),
    ],
)
def test_what_a_geometry_cannot_continue(make, message):
    earlier = quietly(make(water(1.0)))
    with pytest.raises(InputError, match=message):
        taper.reduce(water(1.02), like=earlier)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (lambda mol: mol, lambda mol: scf.RHF(mol).x2c().run(), "only this input has X2C"),
        (lambda mol: scf.RHF(mol).density_fit().run(), solved, "only the earlier result has density fitting"),
        (lambda mol: mcscf.CASSCF(solved(mol), 2, 2).run(), solved, "CASSCF orbitals and this input Hartree-Fock"),
        (
            lambda mol: scf.RHF(mol).density_fit("def2-universal-jkfit").run(),
            lambda mol: mol,
            "earlier result has an auxiliary",
        ),
        (lambda mol: mol.build(nucmod="G"), lambda mol: mol, "only the earlier result has finite nuclei"),
        (lambda mol: mcscf.CASCI(solved(mol), 2, 2), lambda mol: mol, "Hartree-Fock's continue them"),
    ],
)
def test_neighbours_of_another_kind_are_warned_of(first, second, message):
    make = chain("HH", "6-31g")
    earlier = taper.reduce(first(make(0.74)), active=(2, 2))
    assert any(message in warning for warning in quietly(second(make(0.76)), like=earlier).warnings)


def test_verify_holds_a_result_against_the_one_that_it_follows(tmp_path):
    earlier, moved = taper.reduce(water(1.0), active=(4, 4)), turned(water(1.02), (0.3, 0.7, -0.4))
    result = taper.reduce(moved, like=earlier)

    def verdict(result, **options):
        return next(check for check in result.verify(moved, **options).checks if check.name == "neighbour")

    assert verdict(result).passed is None
    assert verdict(result, like=earlier).passed
    assert verdict(quietly(moved, like=earlier, charge=1), like=earlier).passed
    for options, fault in (
        ({"irrep": "B1"}, "sector"),
        ({"map": "bk"}, "mapping"),
        ({"symmetries": "spin"}, "generators"),
    ):
        assert f"differ in their {fault}" in verdict(result, like=quietly(water(1.0), active=(4, 4), **options)).detail
    assert "basis" in verdict(result, like=quietly(water(1.0, "sto-6g"), active=(4, 4))).detail
    with pytest.raises(InputError, match="missing"):
        result.verify(moved, like=tmp_path / "missing.json")


def test_verify_fails_a_neighbour_whose_signs_flipped(tmp_path):
    results = []
    for r in (1.76, 1.77):
        (path := tmp_path / f"{r}.xyz").write_text("".join(f"H 0 0 {k * r:.6f}\n" for k in range(6)))
        results.append(taper.reduce(path))
        results[-1].save(path.with_suffix(".json"))
    assert abs(matrix(results[0]) - matrix(results[1])).max() > 0.1 > np.ptp([each.energy() for each in results])
    report = run("verify", path, path.with_suffix(".json"), "--like", tmp_path / "1.76.json", status=1).stdout
    assert "overlaps by -1.00" in report


def test_a_contradiction_is_not_called_damage():
    make = chain("HH", "6-31g")
    with pytest.raises(InputError, match=r"^--map bk contradicts --like"):
        taper.reduce(make(0.76), like=taper.reduce(make(0.74)), mapping="bk")
