"""Amplitudes that come from a result's terms alone, against PySCF's CCSD and against the terms themselves."""

import numpy as np
import pytest
from pyscf import cc
from scipy.sparse.linalg import expm_multiply

import taper
from tests.support.running import case, mean_field, quietly, run, run_json


def cluster_energy(result):
    """<reference| H exp(T) |reference>, and the largest residual of the CCSD equations, from matrices."""
    generators, matrix = result.apply("excitations", amplitudes=True), result.to_sparse()
    reference = np.eye(2**result.num_qubits)[int(result.reference.bits, 2)]
    filled = np.flatnonzero(np.array(list(result.determinant.occupation), int))
    determinants = result.decode([f"{index:0{result.num_qubits}b}" for index in range(len(reference))])
    ranks = np.array([sum(each.occupation[mode] == "0" for mode in filled) for each in determinants])
    raising = [(-1j * each.to_sparse()).real.multiply(ranks[:, None] > ranks).tocsr() for each in generators]
    cluster = sum(each.amplitude * part for each, part in zip(generators, raising, strict=True))
    image = expm_multiply(-cluster, matrix @ expm_multiply(cluster, reference))
    return image @ reference, max(abs(image @ part @ reference) for part in raising)


@pytest.mark.parametrize(
    "options",
    [{}, {"mapping": "ternary", "spin_order": "interleaved", "lighten": True, "penalty": 2, "multiplicity": 1}],
)
def test_the_amplitudes_give_pyscfs_ccsd_energy(options):
    solver = cc.CCSD(mean_field("h2o.xyz"), frozen=1).run(conv_tol=1e-10)
    assert cluster_energy(case("h2o.xyz", frozen_core=True, **options))[0] == pytest.approx(solver.e_tot, abs=1e-7)


@pytest.mark.filterwarnings("ignore:these occupations")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("h2o.xyz", {"qubits": 5}),
        ("h2.xyz", {"basis": "6-31g"}),
        ("h2.xyz", {"basis": "6-31g", "spin": 2}),
        ("ch2.xyz", {"spin": 2, "active": "6,4"}),
        ("ch2.xyz", {"spin": 2, "scf": "uhf", "frozen_core": True}),
    ],
)
def test_they_solve_the_equations_within_the_sector(name, options):
    assert cluster_energy(case(name, **options))[1] < 1e-7


def test_the_command_writes_them_beside_the_generators(tmp_path):
    (result := case("h2o.xyz", active="4,4")).save(path := tmp_path / "water.json")
    written = run_json("apply", path, "excitations", "--amplitudes")["operators"]
    expected = {each.name: each.amplitude for each in result.apply("excitations", amplitudes=True)}
    assert {each["name"]: each["amplitude"] for each in written} == pytest.approx(expected)
    assert "terms alone" in run("apply", path, "excitations", "--amplitudes", "--format", "qiskit", status=2).stderr
    assert "applies only to" in run("apply", path, "s2", "--amplitudes", status=2).stderr


def test_complex_integrals_are_refused():
    from openfermion import FermionOperator, fermi_hubbard

    flux = sum(
        (FermionOperator(f"{s}^ {s + 2}", 0.3j) - FermionOperator(f"{s + 2}^ {s}", 0.3j) for s in (0, 1)), start=0
    )
    with pytest.raises(taper.InputError, match="not those of two-electron integrals over real orbitals"):
        quietly(fermi_hubbard(1, 3, 1.0, 2.0) + flux, electrons=2, symmetries="spin").prepare(ansatz="ucc")


def test_a_circuit_on_many_qubits_needs_no_state_vector():
    result = case("h2o.xyz", basis="6-31g", frozen_core=True)
    with pytest.warns(taper.TaperWarning, match="excitations fit 60 gates"):
        ready = result.prepare(max_gates=60)
    assert (ready.num_qubits, ready.ansatz.kind, ready.ansatz.energy) == (20, "ucc", None)
    assert 40 < ready.ansatz.num_two_qubit_gates <= 60
    assert abs(ready.ansatz.angles).min() > 0.01
