import functools
import json
import warnings

import numpy as np
import openfermion
import pytest
from pyscf import ao2mo, fci, mcscf
from scipy.linalg import expm

import taper
from tests.support.dense import dense, pauli_matrix
from tests.support.hamiltonians import heisenberg
from tests.support.mapped import mapped
from tests.support.paths import CASES
from tests.support.running import case, fci_solver, mean_field, quietly, run, run_json


@functools.cache
def molecule(name, num_orbitals, num_electrons, **settings):
    """An active space as an interleaved FermionOperator, and its CASCI energy."""
    active = mcscf.CASCI(mean_field(name, **settings), num_orbitals, num_electrons).run()
    (one_body, constant), two_body = active.get_h1eff(), ao2mo.restore(1, active.get_h2eff(), num_orbitals)
    one, two = openfermion.chem.molecular_data.spinorb_from_spatial(one_body, two_body.transpose(0, 2, 3, 1))
    return openfermion.get_fermion_operator(openfermion.InteractionOperator(constant, one, two / 2)), active.e_tot


@pytest.mark.parametrize("order", ["interleaved", "blocked"])
@pytest.mark.parametrize("mapping", ["jw", "parity", "bk"])
@pytest.mark.parametrize(
    ("name", "size", "electrons", "charge"), [("h2.xyz", 2, 2, 0), ("h3_cation.xyz", 3, 2, 1), ("lih.xyz", 4, 4, 0)]
)
def test_the_mapping_and_order_are_found_from_the_counts(name, size, electrons, charge, mapping, order):
    fermions, energy = molecule(name, size, electrons, charge=charge)
    operator = mapped(fermions, 2 * size, mapping, order)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*is read as")
        warnings.filterwarnings("ignore", ".*--penalty auto")
        result = taper.reduce(operator, electrons=electrons)
    assert (result.mapping, result.spin_order) == (mapping, order)
    assert result.energy() == pytest.approx(energy, abs=1e-7)
    assert result.decode(result.reference.bits).num_electrons == electrons
    assert result.terms == quietly(operator, electrons=electrons, mapping=mapping, spin_order=order).terms


@pytest.mark.parametrize(("mapping", "other"), [("bk", "parity"), ("parity", "jw")])
def test_a_mapping_that_was_found_is_verified(mapping, other, tmp_path):
    operator = mapped(molecule("h3_cation.xyz", 3, 2, charge=1)[0], 6, mapping, "interleaved")
    result = quietly(operator, electrons=2)
    assert result.verify(operator)
    assert not result.verify(operator, mapping=other)
    result.save(path := tmp_path / "result.json")
    path.write_text(path.read_text().replace(f'"{mapping}"', f'"{other}"'))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"reference": None}))  # or loading would notice
    assert not taper.load(path).verify(operator)


def test_a_penalty_without_counts_names_the_flag():
    with pytest.raises(taper.InputError, match="Give --electrons"):
        quietly({"ZZ": 1.0, "XI": 0.5}, penalty="auto")


def test_pennylanes_cation_has_all_that_a_fermionic_operator_has(tmp_path):
    import pennylane

    lines = (CASES / "heh_cation.xyz").read_text().splitlines()[2:]
    symbols, places = [line.split()[0] for line in lines], np.array([line.split()[1:] for line in lines], float)
    ion = pennylane.qchem.Molecule(symbols, places, charge=1, unit="angstrom")
    operator, _ = pennylane.qchem.molecular_hamiltonian(ion, method="pyscf", outpath=str(tmp_path))
    expected = fci_solver("heh_cation.xyz", charge=1).kernel()[0]
    with pytest.warns(taper.TaperWarning, match="Give --electrons"):
        taper.reduce(operator, occupation="1100")
    result = quietly(operator, electrons=2, penalty="auto")
    assert np.linalg.eigvalsh(result.to_sparse().toarray())[0] == pytest.approx(expected, abs=1e-6)
    assert result.levels()[0].spin_squared == 0
    assert len(result.apply("excitations")) == 3
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        spin = result.apply(pennylane.qchem.spinz(4)).to_sparse().diagonal()
    assert spin[int(result.reference.bits, 2)] == 0
    assert quietly(operator, electrons=2, method="linear").energy() == pytest.approx(expected, abs=1e-6)
    assert result.verify(operator)


def test_a_file_is_given_its_electrons_by_flags(tmp_path):
    case("lih.xyz", symmetries="none", mapping="bk", frozen_core=True).save(path := tmp_path / "lih.data")
    flags = ["--electrons", 3, "--spin", 1, "--map", "bk", "--spin-order", "blocked"]
    run("reduce", path, *flags, "-o", tmp_path / "anion.json")
    neutral = mcscf.CASCI(mean_field("lih.xyz"), 5, 2)
    one_body, constant = neutral.get_h1eff()
    expected = fci.direct_spin1.kernel(one_body, neutral.get_h2eff(), 5, (2, 1), ecore=constant)[0]
    assert run_json("energy", tmp_path / "anion.json")["energies"] == pytest.approx([expected])
    run("verify", path, tmp_path / "anion.json")
    assert "Give --map bk --spin-order blocked" in run("reduce", path, "--map", "parity", status=2).stderr


@pytest.mark.filterwarnings("ignore:the operator does not conserve S:taper.TaperWarning")
def test_terms_of_three_electrons_keep_their_counts():
    fermions = openfermion.fermi_hubbard(3, 1, 1.0, 2.0) + openfermion.FermionOperator("0^ 0 2^ 2 5^ 5", -3.0)
    matrix = openfermion.get_sparse_operator(fermions).toarray()
    states = openfermion.jw_sz_indices(0.5, 6, n_electrons=3)
    for operator in (fermions, openfermion.bravyi_kitaev(fermions)):
        energy = quietly(operator, electrons=3).energy()
        assert energy == pytest.approx(np.linalg.eigvalsh(matrix[np.ix_(states, states)])[0])


def test_labels_from_the_wrong_end_are_pointed_out():
    terms = quietly(CASES / "lih.xyz", active=(2, 3), mapping="parity", symmetries="none").terms
    with pytest.raises(taper.InputError, match="as parity with blocked spins, only if its qubits are read from"):
        taper.reduce({label[::-1]: value for label, value in terms}, electrons=2)


@pytest.mark.filterwarnings("ignore:another sector has a state:taper.TaperWarning")
def test_doubt_and_nonsense_are_not_passed_over():
    with pytest.warns(taper.TaperWarning, match="Say which with --map"):
        taper.reduce({"ZIII": 1.0, "IIZZ": 0.5}, electrons=2)
    with pytest.raises(taper.InputError, match="conserves no number of electrons"):
        taper.reduce({"XI": 1.0, "IX": 0.5}, electrons=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert taper.reduce(heisenberg(6)).mapping is None


def test_a_real_hubbard_operator_can_have_all_its_orbitals_rotated():
    fermions = openfermion.fermi_hubbard(4, 1, 1.0, 4.0, periodic=False)
    plain, rotated = quietly(fermions, electrons=4), quietly(fermions, electrons=4, rotate_orbitals="all")
    matrix, states = openfermion.get_sparse_operator(fermions).toarray(), openfermion.jw_sz_indices(0, 8, 4)
    assert rotated.energy() == pytest.approx(np.linalg.eigvalsh(matrix[np.ix_(states, states)])[0])
    assert rotated.num_qubits == plain.num_qubits - 1


def test_a_quench_starts_from_its_state_only_with_z_symmetries():
    terms = heisenberg(4)
    with pytest.warns(taper.TaperWarning, match="only partly.*--symmetries z"):
        whole = taper.reduce(terms, occupation="0101")
    assert not whole.encode("0101").valid
    with pytest.raises(taper.InputError, match="--symmetries z"):
        whole.apply({"ZIII": 1.0})
    result = taper.reduce(terms, occupation="0101", symmetries="z")
    start = result.encode("0101")
    reduced = expm(-0.2j * result.to_sparse().toarray())[:, int(start.bits, 2)]
    full = expm(-0.2j * dense(terms.items()))[:, 0b0101]
    found = np.vdot(reduced, result.apply({"ZIII": 1.0}).to_sparse() @ reduced)
    assert (start.valid, found) == (True, pytest.approx(np.vdot(full, pauli_matrix("ZIII") @ full)))
    assert result.verify(terms)


def test_z_symmetries_leave_out_particle_hole_and_keep_the_rest():
    fermions = openfermion.fermi_hubbard(4, 1, 1.0, 4.0, chemical_potential=2.0, periodic=False)
    every, diagonal = (quietly(fermions, electrons=4, symmetries=which) for which in ("all", "z"))
    assert (every.num_qubits, diagonal.num_qubits, diagonal.energy()) == (5, 6, pytest.approx(every.energy()))
    assert case("n2_mixed.fcidump", symmetries="z").terms == case("n2_mixed.fcidump").terms


@pytest.mark.parametrize("occupation", ["00", "01", "10", "11"])
def test_a_state_finds_its_sector_among_alike_ones(occupation):
    result = quietly({"YI": -0.4}, occupation=occupation)
    assert (result.energy(), result.apply({"IZ": 1.0}).terms) == (-0.4, [("", 1 - 2 * int(occupation[1]))])


@pytest.mark.parametrize("suffix", ["txt", "json", "npz", None])
def test_a_tapered_result_that_is_reduced_again_warns_of_its_lost_electrons(suffix, tmp_path):
    for penalty in (None, "auto"):
        source = case("h3_cation.xyz", charge=1, symmetries="spin", penalty=penalty)
        if suffix:
            source.save(source := tmp_path / f"result.{suffix}")
        assert any("is for 2 electrons" in warning for warning in quietly(source).warnings) == (penalty is None)
