import json
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import fci, gto, scf

import taper
from taper import progress
from taper.algebra import bits
from taper.algebra.matrix import operator_matrix
from taper.codes.compact import CompactCode
from taper.codes.sector import CodeSector
from taper.model.counts import Counts
from taper.symmetry.spin import spin_penalty
from taper.verification.compact import Compact
from taper.verification.target import species_of
from tests.support.hamiltonians import fermion_operator, random_integrals
from tests.support.paths import CASES, ROOT
from tests.support.running import case, quietly, run, run_json


@settings(max_examples=25)
@given(
    st.integers(1, 6), st.integers(0, 6), st.integers(0, 6), st.sampled_from(["blocked", "interleaved"]), st.booleans()
)
def test_the_states_are_orthonormal_of_pure_spin_and_equal_the_twins(size, first, second, spin_order, adapted):
    alpha, beta = sorted((min(first, size), min(second, size)), reverse=True)
    sector = CodeSector(counts := Counts(2 * size, spin_order, (alpha, beta)))
    code = CompactCode(sector, False, adapted)
    encoded, matrices = code.encode(sector.determinants), np.zeros((2, sector.size, code.num_states))
    matrices[0, encoded.sources, code.numbers(encoded.states)] = encoded.amplitudes
    twin = Compact({"code": {"spin_adapted": adapted, "parities": []}}, species_of(2 * size, spin_order), (alpha, beta))
    sources, states, amplitudes = twin(bits.unpack(sector.determinants, 2 * size))
    matrices[1, sources, code.numbers(bits.pack(states))] = amplitudes
    assert np.allclose(*matrices)
    assert np.allclose(matrices[0].T @ matrices[0], np.eye(code.num_states))
    if adapted:
        weyl = (alpha - beta + 1) * math.comb(size + 1, beta) * math.comb(size + 1, alpha + 1) // (size + 1)
        assert code.num_states == sector.num_spin_states == weyl
        assert np.allclose(operator_matrix(spin_penalty(counts, np.eye(size)), sector.determinants) @ matrices[0], 0)


@pytest.mark.parametrize(
    ("path", "qubits"),
    [("lih.toml", 6), ("beh2.toml", 7), ("h2o.xyz", 7), ("n2.xyz", 10), ("hcl.toml", 5)],
)
def test_singlets_reach_the_floor_with_the_fci_energy_lowest(path, qubits):
    result = quietly(ROOT / "molecules" / path, method="compact", multiplicity=1)
    mol = gto.M(atom=[(symbol, place) for symbol, *place in result.provenance["geometry"]], verbose=0)
    expected = fci.FCI(scf.RHF(mol).run(conv_tol=1e-12)).kernel()[0]
    assert (result.num_qubits, result.reference.bits) == (qubits, "0" * qubits)
    assert np.linalg.eigvalsh(result.to_sparse().toarray())[0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("suffix", ["txt", "plan"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("lih.xyz", {}),
        ("lih.xyz", {"multiplicity": 1, "irrep": "B1", "penalty": "auto"}),
        ("ch2.xyz", {"multiplicity": 3, "active": "4,5", "spin_order": "interleaved"}),
        ("h2.xyz", {"multiplicity": 3}),
    ],
)
@pytest.mark.filterwarnings("ignore:nothing of dipole-z:taper.TaperWarning")
def test_it_equals_z2_and_verifies_after_saving(name, options, suffix, tmp_path):
    case(name, method="compact", **options).save(path := tmp_path / f"compact.{suffix}")
    result, tapered = taper.load(path), case(name, **options)
    assert result.energies(3) == pytest.approx(tapered.energies(3))
    assert result.verify(CASES / name).counterexample is None
    energies, states = np.linalg.eigh(result.to_sparse().toarray())
    ground = tapered.encode_state(result.decode_state(states[:, 0]))
    assert (energies[0], ground @ tapered.to_sparse() @ ground) == pytest.approx([tapered.energy()] * 2)
    dipoles = (
        state @ each.apply("dipole-z", project=True).to_sparse() @ state
        for each, state in ((result, states[:, 0]), (tapered, ground))
    )
    assert next(dipoles) == pytest.approx(next(dipoles))


def test_its_plan_measures_the_written_terms():
    result = case("lih.xyz", method="compact", multiplicity=1, active="2,3")
    state, counts = np.linalg.eigh(result.to_sparse().toarray())[1][:, 0], {}
    turns = {"X": np.array([[1, 1], [1, -1]]) / 2**0.5, "Y": np.array([[1, -1j], [1, 1j]]) / 2**0.5, "Z": np.eye(2)}
    for basis in result.bases():
        rotation = np.eye(1)
        for letter in basis:
            rotation = np.kron(rotation, turns[letter])
        counts[basis] = {f"{k:0{len(basis)}b}": round(1e12 * abs(a) ** 2) for k, a in enumerate(rotation @ state)}
    assert result.estimate(counts).energy == pytest.approx(result.energy(), abs=1e-8)


def test_verify_sees_a_wrong_term_and_apply_a_change_of_spin():
    stored = run_json("reduce", CASES / "lih.xyz", "--method", "compact", "--multiplicity", 1)
    stored["terms"][40][1] += 1e-5
    run("verify", CASES / "lih.xyz", "-", stdin=json.dumps(stored), status=1)
    with pytest.raises(taper.InputError, match="changes the total spin"):
        case("lih.xyz", method="compact", multiplicity=1).apply("excitations")
    with pytest.raises(taper.InputError, match="restricted orbitals"):
        case("ch2.xyz", method="compact", multiplicity=3, scf="uhf")


def test_compares_floor_follows_the_spin():
    for flags, states in (([], 8), (["--multiplicity", 1], 6)):
        found = run_json("compare", CASES / "h2.xyz", "--basis", "6-31g", *flags)
        qubits = {cost["method"]: cost["num_qubits"] for cost in found["methods"]}
        assert (found["sector_size"], found["floor"], qubits["compact"]) == (states, 3, 3)


def test_verify_keeps_to_the_spin_in_interleaved_order_too():
    assert case("ch2.xyz", multiplicity=3, active="4,5", spin_order="interleaved").verify(CASES / "ch2.xyz")


@pytest.mark.parametrize(("electrons", "multiplicity"), [(4, 1), (3, 2)])
def test_verify_sees_past_noise_that_couples_the_spins(electrons, multiplicity):
    operator = fermion_operator(random_integrals(3, 4), "interleaved")
    operator.terms[(0, 1), (0, 0)] += 1e-7
    result = quietly(operator, electrons=electrons, multiplicity=multiplicity, method="compact")
    assert result.sector.multiplicity == multiplicity and result.verify(operator)
    # A change of the same size that is no coupling of spins shows.
    for mode in (0, 1):
        operator.terms[(mode, 1), (mode, 0)] += 1e-7
    assert "acting on the determinant" in result.verify(operator).counterexample


@given(st.integers(0, 999), st.booleans(), st.sampled_from(["blocked", "interleaved"]))
def test_the_shortcuts_agree_with_the_whole_matrix(seed, adapted, spin_order):
    options = {"multiplicity": 2} if adapted else {}
    result = quietly(random_integrals(seed, 4), electrons=3, method="compact", spin_order=spin_order, **options)
    code, operator = result._source.code, result._source.operator
    matrix = code.matrix_of(operator)
    assert code.diagonal_of(operator) == pytest.approx(matrix.diagonal())
    assert set(code.sampled_flips(operator, 0.5)) <= set(code.flips(matrix.tocoo()))


@pytest.mark.parametrize(("suffix", "options"), [("npz", {}), ("plan", {"multiplicity": 1})])
def test_a_code_that_is_too_large_is_refused_before_its_matrix_is_built(suffix, options, tmp_path):
    atoms = "".join(f"H 0 0 {k - k % 2 * 0.15}\n" for k in range(10))
    (source := tmp_path / "h10.xyz").write_text(f"10\n\n{atoms}")
    result, stages = quietly(source, method="compact", **options), []
    with progress.listening(stages.append), pytest.raises(taper.TaperError, match="--method z2") as refusal:
        result.save(tmp_path / f"result.{suffix}")
    assert "--format plan" not in str(refusal.value)
    sizes = [int(size.replace(",", "")) for size in re.findall(r"matrix on ([\d,]+) states", " ".join(stages))]
    assert max(sizes, default=0) < result._source.code.sector.size / 3
