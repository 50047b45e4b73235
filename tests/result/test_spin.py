"""Keeping to a total spin, and the notices of other spins and other sectors. The judges are PySCF and OpenFermion."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

import taper
from taper.notes import Notes
from taper.options import Options
from taper.result.spectrum import lowest_levels
from tests.support.hamiltonians import fermion_operator, fock_matrix, hubbard, random_integrals
from tests.support.paths import CASES
from tests.support.running import case, mean_field, quietly, run

CH2 = CASES / "ch2_singlet.toml"
SINGLET, TRIPLET = -38.368989, -38.473405


def lowest_of_all(result):
    return np.linalg.eigvalsh(result.to_sparse().toarray())[0]


def energies_with_spin(operator, size, electrons, spin):
    """Of an operator on interleaved modes, from dense matrices."""
    import openfermion as of

    wanted = [
        (of.number_operator(2 * size), electrons),
        (of.sz_operator(size), spin),
        (of.s_squared_operator(size), spin * (spin + 1)),
    ]
    offsets = [fock_matrix(part, 2 * size) - value * np.eye(4**size) for part, value in wanted]
    values, vectors = np.linalg.eigh(sum(offset @ offset for offset in offsets))
    basis = vectors[:, values < 1e-8]
    return np.linalg.eigvalsh(basis.conj().T @ fock_matrix(operator, 2 * size) @ basis)


def test_the_multiplicity_follows_the_spin_that_is_in_force():
    triplet = Options.from_values({"multiplicity": 3})
    assert (triplet.spin, triplet.multiplicity) == (2, 3)
    assert Options(charge=0).over(triplet).multiplicity == Options(spin=2).over(triplet).multiplicity == 3
    assert Options(spin=0).over(triplet).multiplicity is None


def test_singlet_methylene_is_stored_solved_and_verified(tmp_path):
    made = run("reduce", CH2, "--frame", 1, "--penalty", "auto", "-o", path := tmp_path / "ch2.json")
    assert "multiplicity 1" in made.output
    result = taper.load(path)
    assert result.sector.multiplicity == 1
    assert (result.energy(), lowest_of_all(result)) == pytest.approx((SINGLET, SINGLET), abs=1e-6)
    assert result.verify(CH2)


def test_verify_fails_a_penalty_that_leaves_the_spin_out(tmp_path):
    options = {"irrep": "B1", "penalty": 0.5}
    quietly(CASES / "lih.xyz", **options).save(path := tmp_path / "lih.json")
    stored = json.loads(path.read_text())
    stored["sector"]["multiplicity"] = 1
    path.write_text(json.dumps(stored))
    assert "was not asked for" in str(taper.load(path).verify(CASES / "lih.xyz"))
    failed = taper.load(path).verify(CASES / "lih.xyz", multiplicity=1).checks[-1]
    assert (failed.name, failed.passed) == ("matrix elements", False)


def test_without_a_multiplicity_the_triplet_is_reported(tmp_path):
    (spec := tmp_path / "ch2.toml").write_text(CH2.read_text().replace("multiplicity = 1", "spin = 0"))
    result = quietly(spec, frame=1)
    with pytest.warns(taper.TaperWarning, match=r"<S\^2> = 2, .*--multiplicity 1") as caught:
        assert result.energy() == pytest.approx(TRIPLET, abs=1e-6)
    assert caught[0].filename == __file__
    result.save(path := tmp_path / "ch2.txt")
    assert "--multiplicity 1" in run("energy", path).stderr
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        case("lih.xyz").energy()


def test_singlet_titanium_oxide():
    result = quietly(CASES / "tio.xyz", basis="6-31g", multiplicity=1, active=(8, 9))
    assert result.energy() == pytest.approx(-923.132669, abs=2e-6)


@pytest.mark.parametrize("method", ["z2", "linear", "graph", "ldpc", "first-quantized"])
def test_every_method_keeps_to_the_spin(method):
    integrals = random_integrals(3, 3)
    expected = energies_with_spin(fermion_operator(integrals, "interleaved"), 3, 2, 0)
    result = quietly(integrals, electrons=2, multiplicity=1, method=method)
    assert result.energies(9) == pytest.approx(expected)
    assert result.verify(integrals)


@pytest.mark.parametrize("seed, electrons, multiplicity", [(0, 4, 1), (1, 3, 2), (2, 4, 3), (3, 5, 2)])
def test_the_ground_sector_and_the_penalty_of_an_operator(seed, electrons, multiplicity):
    operator = fermion_operator(random_integrals(seed, 4, irreps=2), "interleaved")
    expected = energies_with_spin(operator, 4, electrons, (multiplicity - 1) / 2)[0]
    result = quietly(operator, electrons=electrons, multiplicity=multiplicity, sector="ground", penalty="auto")
    assert (result.energy(), lowest_of_all(result)) == pytest.approx((expected, expected))
    assert result.verify(operator)


@pytest.mark.filterwarnings("ignore::taper.TaperWarning")
def test_particle_hole_symmetries_keep_to_the_spin_too():
    chain = hubbard(4, 4.0, potential=-2.0)
    options = {"electrons": 4, "multiplicity": 1, "rotate_orbitals": "none"}
    found = []
    for result in taper.reduce_sectors(chain, **options):
        assert any(symmetry.partner == "Z" for symmetry in result.symmetries)
        if result.sector.multiplicity:
            found += result.energies(99)
    assert sorted(found) == pytest.approx(energies_with_spin(fermion_operator(chain, "interleaved"), 4, 4, 0))
    assert quietly(chain, sector="ground", penalty=1, **options).verify(chain)


def test_uhf_orbitals_keep_to_the_spin_unless_some_are_frozen():
    options = {"charge": 1, "multiplicity": 2, "symmetries": "spin"}
    result = case("lih.xyz", scf="uhf", penalty=1, **options)
    assert result.energies(12) == pytest.approx(case("lih.xyz", **options).energies(12), abs=1e-8)
    assert result.verify(CASES / "lih.xyz")
    frozen = case("ch2.xyz", scf="uhf", multiplicity=3, frozen_core=True)
    assert frozen.sector.multiplicity is None
    assert "--scf rohf" in frozen.warnings[-1]


def test_terms_that_break_the_spin_are_solved_as_before_with_a_warning():
    operator = fermion_operator(random_integrals(0, 3, restricted=False), "interleaved")
    result = quietly(operator, electrons=2, multiplicity=1)
    assert result.sector.multiplicity is None
    assert "depends on the spins" in result.warnings[-1]
    record, notes = result._record, Notes()
    claimed = replace(record, sector=replace(record.sector, multiplicity=1))
    assert lowest_levels(claimed, 1, notes)[0].energy == pytest.approx(lowest_levels(record, 1, Notes())[0].energy)
    assert "do not conserve the total spin" in notes.warnings[0]


def test_a_code_refuses_a_penalty_that_would_leave_another_spin_lowest():
    options = {"multiplicity": 1, "method": "linear", "penalty": "auto"}
    with pytest.raises(taper.TaperError, match="cannot lift the other spins"):
        quietly(CASES / "lih.xyz", irrep="B1", **options)
    assert quietly(CASES / "lih.xyz", **options).verify(CASES / "lih.xyz")


def test_the_ground_singlet_of_oxygen_is_not_its_triplet():
    from pyscf import mcscf

    solver = mcscf.CASCI(mean_field("o2.xyz"), 6, 8).fix_spin_(ss=0)
    result = case("o2.xyz", multiplicity=1, active=(8, 6), sector="ground")
    # The two SCFs may mix the pi* orbitals differently, which moves the frozen ones a little.
    assert result.energy() == pytest.approx(solver.kernel()[0], abs=1e-4)
    assert not [text for text in case("o2.xyz", multiplicity=1, active=(8, 6)).warnings if "sector" in text]


def test_the_lower_triplet_of_beryllium_oxide_is_found():
    result = quietly(CASES / "beo.xyz", basis="6-31g", active=(8, 11))
    assert f"another sector has a state {89.392961 - 89.386167:.4g} hartree lower" in result.warnings[-1]


@pytest.mark.parametrize(
    "atoms, spin", [("C 0 0 0; C 0 0 1.2425", 0), ("C 0 0 0; N 0 0 1.172", 1), ("B 0 0 0; N 0 0 1.281", 0)]
)
def test_a_low_determinant_alone_gives_no_warning(atoms, spin):
    from pyscf import fci, gto, mcscf, scf

    mol = gto.M(atom=atoms, spin=spin, symmetry="C2v", verbose=0)
    result = quietly(mol, frozen_core=True)
    solver = mcscf.CASCI(scf.RHF(mol).run(), 8, mol.nelectron - 4)
    energies = []
    for irrep in ("A1", "A2", "B1"):
        solver.fcisolver = fci.direct_spin1_symm.FCI(mol).set(wfnsym=irrep)
        energies.append(solver.kernel(ci0=None)[0])
        solver.ci = None
    assert result.energy() == pytest.approx(min(energies), abs=1e-5)
    for each in (result, quietly(gto.M(atom=atoms, spin=spin, basis="6-31g", verbose=0))):
        assert not [text for text in each.warnings if "another sector" in text]


def test_a_lower_triplet_is_still_warned_of_where_the_sectors_are_too_large():
    assert "another sector" in quietly(CASES / "o2.xyz", basis="6-31g", spin=0).warnings[-1]


@pytest.mark.parametrize("restricted", [True, False])
def test_the_spin_of_an_operator_over_two_sets_of_orbitals_is_doubted(restricted):
    result = quietly(fermion_operator(random_integrals(1, 3, restricted=restricted)), electrons=3)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result.levels(2)
    assert any("does not conserve S^2" in str(each.message) for each in caught) != restricted
