import numpy as np
import pytest

import taper
from tests.support.molecules import random_integrals
from tests.support.paths import CASES
from tests.support.running import case, mean_field, quietly, run, run_json

WATER = CASES / "h2o.xyz"


def complex_integrals():
    integrals = random_integrals("complex", 3, seed=0)
    return integrals.one_body[0], integrals.two_body[0], 0.0


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ({"ZI": 1.0, "XX": 0.5}, {"correct": "cc"}, "it needs integrals"),
        (complex_integrals(), {"correct": "cc", "electrons": 2}, "real orbitals with two spins"),
        (WATER, {"correct": "cc", "active": (4, 4), "irrep": "B1"}, "unpaired electrons of both spins"),
        (WATER, {"correct": "nevpt2", "qubits": 4}, "does not keep. Give --correct cc"),
        (WATER, {"correct": "nevpt2", "active": (4, 4), "scf": "uhf", "spin": 2}, "the same orbitals for both spins"),
        (WATER, {"correct": "mp2"}, "choose from cc, nevpt2"),
    ],
)
def test_what_can_have_no_correction_is_refused(source, options, message):
    with pytest.raises(taper.InputError, match=message):
        quietly(source, **options)


@pytest.mark.parametrize("method", ["cc", "nevpt2"])
def test_where_nothing_is_left_out_it_is_zero(method):
    result = case("h2o.xyz", frozen_core=True, correct=method)
    assert (result.correction, result.corrected_energy()) == (0, result.energy())
    assert "nothing is left out" in result.summary()


def test_orbitals_that_do_not_span_the_basis_are_warned_of():
    mf = mean_field("h2o.xyz", "6-31g").copy()
    mf.mo_coeff, mf.mo_occ, mf.mo_energy = mf.mo_coeff[:, :8], mf.mo_occ[:8], mf.mo_energy[:8]
    assert "8 orbitals, but its basis has 13" in quietly(mf, active=(2, 2), correct="cc").warnings[-1]


def test_without_one_there_is_no_corrected_energy():
    with pytest.raises(taper.InputError, match="has no correction"):
        case("h2.xyz").corrected_energy()


def test_all_sectors_at_once_are_refused():
    with pytest.raises(taper.InputError, match="Choose one sector"):
        list(taper.reduce_sectors(WATER, active=(4, 4), correct="cc"))


def test_a_molecules_operator_is_corrected_as_its_integrals_are():
    operator = dict(case("h2o.xyz", symmetries="none").terms)
    result = quietly(operator, electrons=10, qubits=4, correct="cc")
    assert result.corrected_energy() == pytest.approx(case("h2o.xyz").energy(), abs=1e-4)


def test_a_neighbour_inherits_the_option():
    earlier = case("h2o.xyz", qubits=4, correct="cc")
    assert taper.reduce(WATER, like=earlier).correction == pytest.approx(earlier.correction, abs=1e-7)
    assert taper.reduce(WATER, like=case("h2o.xyz", qubits=4), correct="cc").correction == pytest.approx(
        earlier.correction, abs=1e-7
    )


@pytest.mark.parametrize("suffix", ["txt", "json", "npz"])
def test_it_is_stored_and_shown(tmp_path, suffix):
    path, result = tmp_path / f"water.{suffix}", case("h2o.xyz", qubits=4, correct="cc")
    assert "by CCSD(T)" in run("reduce", WATER, "--qubits", 4, "--correct", "cc", "-o", path).stderr
    assert taper.load(path).correction == pytest.approx(result.correction, abs=1e-9)
    assert run_json("energy", path)["corrected_energy"] == pytest.approx(result.corrected_energy(), abs=1e-9)
    raw, corrected = run("energy", path).stdout.splitlines()
    assert "upper bound" in raw and "corrected" in corrected and "bound" not in corrected


def test_an_estimate_from_counts_has_both_energies(tmp_path):
    result = case("h2.xyz", basis="6-31g", active=(2, 2), correct="cc")
    result.save(path := tmp_path / "h2.json")
    (counts := tmp_path / "counts.txt").write_text("Z 1 100\nX 0 50\nX 1 50\n")
    found = run_json("estimate", path, counts)
    assert found["corrected_energy"] == pytest.approx(result.reference.energy + result.correction)
    assert np.isclose(found["energy"], result.reference.energy)
    assert "corrected" in run("estimate", path, counts).stdout
    assert result.apply("number").estimate([]).corrected_energy is None
