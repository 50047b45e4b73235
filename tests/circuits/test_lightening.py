import json

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import gto

import taper
from taper.algebra import bits
from taper.algebra.pauli import PauliSum
from taper.circuits import lightening
from tests.support.dense import dense, pairs_of
from tests.support.hamiltonians import assert_same_terms
from tests.support.paths import CASES
from tests.support.running import case, fci_solver, quietly, run, run_json

LABELS = st.lists(st.text("IXYZ", min_size=4, max_size=4), min_size=1, max_size=12, unique=True)


def weight(terms):
    return sum(len(label) - label.count("I") for label, _ in terms)


def gate_matrix(name, control, target, width):
    matrix, states = np.zeros((2**width, 2**width)), np.arange(2**width)
    on, other = (states >> width - 1 - qubit & 1 for qubit in (control, target))
    matrix[states ^ on << width - 1 - target if name == "cx" else states, states] = 1 - 2 * (on & other) * (
        name == "cz"
    )
    return matrix


@settings(max_examples=25)
@given(LABELS, st.lists(st.tuples(st.permutations(range(4)), st.integers(1, 3)), max_size=12))
def test_a_walk_keeps_its_weights_and_its_circuit_equals_dense_gates(labels, moves):
    terms = PauliSum.from_labels(labels, np.arange(1.0, len(labels) + 1))
    walk = lightening.Walk(*(bits.to_ints(bits.pack(bits.unpack(part, 4).T)) for part in (terms.x, terms.z)))
    for (control, target, *_), kind in moves:
        expected = walk.weight + walk.change_by((control, target, kind))
        walk.take(control, target, kind)
        assert walk.weight == expected
    gates, unitary = walk.circuit(), np.eye(16)
    for name, pairs in (("cx", gates.cnots()), ("cz", gates.cz_pairs)):
        for pair in pairs:
            unitary = gate_matrix(name, *pair, 4) @ unitary
    moved = gates.conjugated(terms)
    assert weight(pairs_of(moved)) == walk.weight
    assert dense(pairs_of(moved)) == pytest.approx(unitary @ dense(pairs_of(terms)) @ unitary.T)
    assert pairs_of(gates.undone(moved)) == pairs_of(terms)


@pytest.mark.parametrize(("atoms", "best_known"), [("Li 0 0 0; H 0 0 1.5949", 2247), ("N 0 0 0; N 0 0 1.0977", 11939)])
def test_the_weight_is_as_low_as_is_known(atoms, best_known):
    result = quietly(gto.M(atom=atoms, verbose=0), lighten=True)
    assert weight(result.terms) <= best_known
    assert f"-> {weight(result.terms):,} letters" in result.summary()


def test_a_sampled_search_never_makes_the_terms_heavier(monkeypatch):
    monkeypatch.setattr(lightening, "_MAX_TERMS", 3)
    options = {"active": "4,4", "mapping": "parity"}
    assert weight(quietly(CASES / "h2o.xyz", lighten=True, **options).terms) <= weight(case("h2o.xyz", **options).terms)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("lih.xyz", {"mapping": "bk", "penalty": 1, "multiplicity": 1}),
        ("ch2.xyz", {"spin": 2, "active": "4,4", "mapping": "ternary"}),
        ("xy_symmetries.txt", {}),
        ("all_commute.txt", {}),
    ],
)
def test_everything_follows_the_gates(name, options, tmp_path):
    plain = case(name, **options)
    case(name, lighten=True, **options).save(path := tmp_path / "light.txt")
    light = taper.load(path)
    assert light.energies(2) == pytest.approx(plain.energies(2))
    assert light.verify(CASES / name)
    state = np.random.default_rng(0).normal(size=2**plain.num_qubits)
    moved = light.encode_state(plain.decode_state(state))
    assert light.to_sparse() @ moved == pytest.approx(light.encode_state(plain.decode_state(plain.to_sparse() @ state)))
    assert light.decode_state(moved) == pytest.approx(plain.decode_state(state))

    unreduced, conventions = case(name, symmetries="none", **options), {}
    if light.mapping:
        conventions = {"mapping": light.mapping, "spin_order": light.spin_order}
        assert light.decode(light.reference.bits).occupation == plain.determinant.occupation
    rotated = light.rotate(unreduced, **conventions)
    assert_same_terms(light.apply(unreduced, **conventions).terms, light.terms)
    assert_same_terms(light.project(rotated).terms, light.terms)
    circuit = stim.Circuit(light.circuit(format="stim"))
    turned = [(stim.PauliString(label).after(circuit), value) for label, value in unreduced.terms]
    assert_same_terms([(str(each)[1:].replace("_", "I"), each.sign.real * v) for each, v in turned], rotated.terms)


def test_a_neighbour_and_another_sector_keep_the_gates():
    first = case("lih.xyz", lighten=True)
    second = quietly(gto.M(atom="Li 0 0 0; H 0 0 1.61", verbose=0), like=first)
    assert second.circuit() == first.circuit()
    other, plain = quietly(CASES / "lih.xyz", like=first, irrep="B1"), case("lih.xyz")

    def strength(start, end):
        ket, bra = (np.linalg.eigh(each.to_sparse().toarray())[1][:, k] for each, k in ((start, 0), (end, 1)))
        return abs(bra @ start.apply("dipole-x", to=end).to_sparse() @ ket)

    assert strength(first, other) == pytest.approx(strength(plain, case("lih.xyz", irrep="B1")))
    with pytest.raises(taper.InputError, match="same gates"):
        first.apply("dipole-x", to=plain)


def test_verify_sees_a_missing_gate_and_the_command_refuses_codes():
    stored = run_json("reduce", CASES / "lih.xyz", "--lighten", "--map", "parity")
    assert run_json("energy", "-", stdin=json.dumps(stored))["energies"] == pytest.approx(
        [fci_solver("lih.xyz").kernel()[0]]
    )
    stored["lightening"]["cz"] = sorted({*map(tuple, stored["lightening"]["cz"])} ^ {(0, 1)})
    run("verify", CASES / "lih.xyz", "-", stdin=json.dumps(stored), status=1)
    assert (
        "--lighten does not apply" in run("reduce", CASES / "h2.xyz", "--lighten", "--method", "graph", status=2).stderr
    )


def chain(size):
    return {
        "I" * k + pair + "I" * (size - 2 - k): 1.0 + k / size for k in range(size - 1) for pair in ("ZZ", "XX", "XI")
    }


def test_a_wide_operator_is_lightened_between_the_qubits_that_share_terms():
    plain, light = (quietly(chain(140), symmetries="none", lighten=choice) for choice in (False, True))
    assert weight(light.terms) <= weight(plain.terms)
    pairs = {"I" * k + pair + "I" * (138 - k): 1.0 for k in range(0, 140, 2) for pair in ("ZZ", "XX")}
    assert weight(quietly(pairs, symmetries="none", lighten=True).terms) == 140


def test_the_summary_says_when_tapering_lengthens_a_local_models_terms():
    from openfermion import fermi_hubbard

    model = fermi_hubbard(1, 8, 1.0, 4.0, periodic=False)
    whole, tapered, light = (
        quietly(model, electrons=8, **each) for each in ({"symmetries": "none"}, {}, {"lighten": True})
    )

    def cnots(result):
        return sum(2 * max(0, len(label) - label.count("I") - 1) for label, _ in result.terms)

    assert f"has {cnots(tapered)} CNOTs in place of {cnots(whole)}." in tapered.summary()
    assert cnots(light) < 0.8 * cnots(tapered)
    assert not any(
        "Trotter" in each.summary() for each in (whole, light, case("h2.xyz"), case("h2o.xyz", active="4,4"))
    )
