"""The built-in operators, against PySCF and OpenFermion."""

import numpy as np
import openfermion
import pytest
from pyscf import mcscf

import taper
from tests.support.hamiltonians import assert_same_terms
from tests.support.paths import CASES
from tests.support.running import case, fci_solver, mean_field, run, run_json
from tests.support.states import ground_state


def expectation(operator, state):
    return np.vdot(state, operator.to_sparse() @ state).real


def dipole_of(mf, density):
    return mf.dip_moment(mf.mol, density, unit="AU", verbose=0)


@pytest.mark.parametrize("mapping", ["jw", "bk"])
def test_the_dipole_of_tilted_water_is_in_the_files_frame(mapping, tmp_path):
    mf, solver = mean_field("h2o_tilted.xyz"), fci_solver("h2o_tilted.xyz")
    density = mf.mo_coeff @ solver.make_rdm1(solver.kernel()[1], 7, 10) @ mf.mo_coeff.T
    # Symmetrising moves the atoms by up to the rounding of the file, and the dipole with them.
    for flags, tolerance in (([], 2e-4), (["--symmetry-tolerance", 0], 1e-6)):
        run("reduce", CASES / "h2o_tilted.xyz", "--map", mapping, *flags, "-o", tmp_path / "water.txt")
        state = ground_state(taper.load(tmp_path / "water.txt"))
        found = [expectation(each, state) for each in taper.load(tmp_path / "water.txt").apply("dipole")]
        assert found == pytest.approx(dipole_of(mf, density), abs=tolerance)
    components = run_json("apply", tmp_path / "water.txt", "dipole")["operators"]
    assert [each["name"] for each in components] == ["dipole-x", "dipole-y", "dipole-z"]


def test_a_frozen_core_counts_in_the_observables():
    mf = mean_field("lih.xyz")
    active = mcscf.CASCI(mf, 5, 2).run()
    result = case("lih.xyz", frozen_core=True, mapping="parity")
    state = ground_state(result)
    assert [expectation(result.apply(name), state) for name in ("number", "sz", "s2")] == pytest.approx(
        [4, 0, 0], abs=1e-9
    )
    assert expectation(result.apply("dipole-z"), state) == pytest.approx(dipole_of(mf, active.make_rdm1())[2], abs=1e-6)
    with pytest.raises(taper.InputError, match=r"leave the sector.*--project"):
        result.apply("dipole-x")
    with pytest.warns(taper.TaperWarning, match=r"nothing of dipole-x .* apply\(to=\)"):
        assert result.apply("dipole-x", project=True).terms == []


def test_spin_operators_equal_openfermions():
    result = case("ch2.xyz", spin=2, active="4,4", spin_order="interleaved", mapping="bk")
    for name, operator in (("sz", openfermion.sz_operator(4)), ("s2", openfermion.s_squared_operator(4))):
        assert_same_terms(result.apply(name).terms, result.apply(operator, working_orbitals=True).terms)


def test_excitations_are_the_singles_and_doubles_that_keep_the_sector():
    result = case("lih.xyz", mapping="bk")
    start, reached = result.encode_state({"110000110000": 1}), set()
    for generator in result.apply("excitations"):
        matrix = generator.to_sparse()
        assert abs(matrix @ matrix @ matrix - matrix).max() < 1e-12
        ((occupation, amplitude),) = result.decode_state(-1j * (matrix @ start), sparse=True).items()
        assert abs(amplitude.real) == pytest.approx(1)
        reached.add(occupation)
    every = result.decode(f"{state:08b}" for state in range(256))
    moved = {
        s.occupation
        for s in every
        if s.valid and 0 < sum(a != b for a, b in zip(s.occupation, "110000110000", strict=True)) <= 4
    }
    assert reached == moved
