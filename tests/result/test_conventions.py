"""`apply` reads an operator as declared, and says so where it had to assume."""

import numpy as np
import openfermion
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import mcscf

import taper
from taper.algebra.pauli import PauliSum
from taper.mapping import majoranas
from tests.support.hamiltonians import assert_same_terms
from tests.support.mapped import mapped
from tests.support.paths import CASES
from tests.support.running import case, mean_field, quietly, run, run_json

pytestmark = pytest.mark.filterwarnings("error::taper.TaperWarning")


def in_ground_state(result, operator):
    state = np.linalg.eigh(result.to_sparse().toarray())[1][:, 0]
    return np.vdot(state, operator.to_sparse() @ state).real


@given(
    st.lists(st.text("IXYZ", min_size=4, max_size=4), min_size=1, max_size=4, unique=True), st.permutations(range(4))
)
def test_renaming_modes_equals_openfermions_round_trip(labels, new_modes):
    terms = PauliSum.from_labels(labels, np.arange(1.0, len(labels) + 1))
    renamed = openfermion.reorder(
        openfermion.reverse_jordan_wigner(taper.Operator("", terms).to_openfermion(), 4), lambda m, _: new_modes[m], 4
    )
    found = taper.Operator("", majoranas.relabelled(terms, np.array(new_modes))).to_openfermion()
    assert found == openfermion.jordan_wigner(renamed)


@settings(max_examples=20)
@given(
    st.sampled_from(["jw", "parity", "bk"]),
    st.sampled_from(["jw", "parity", "bk"]),
    st.sampled_from(["interleaved", "blocked"]),
    st.sampled_from([("input", 12), ("active", 10)]),
    st.lists(st.integers(0, 9), min_size=4, max_size=4),
)
def test_a_declared_qubit_operator_equals_its_fermionic_original(own, mapping, order, space, modes):
    result, (over, size) = case("lih.xyz", frozen_core=True, mapping=own, symmetries="none"), space
    original = openfermion.FermionOperator("{}^ {}^ {} {}".format(*modes)) + openfermion.FermionOperator("3^ 7", 0.5)
    found = result.apply(mapped(original, size, mapping, order), mapping=mapping, spin_order=order, over=over)
    assert_same_terms(found.terms, result.apply(original, spin_order="interleaved", over=over).terms)


@pytest.mark.parametrize("mapping", ["jw", "bk"])
def test_pennylanes_observables_on_other_conventions(mapping):
    from pennylane import qchem

    result, observables = case("lih.xyz", mapping=mapping), [qchem.spinz(12), qchem.particle_number(12)]
    reduced = result.apply(observables, mapping="jw", spin_order="interleaved")
    assert [in_ground_state(result, each) for each in reduced] == pytest.approx([0, 4], abs=1e-9)
    with pytest.warns(taper.TaperWarning, match="--spin-order interleaved" if mapping == "jw" else "--map jw"):
        result.apply(observables[mapping != "jw"], **({} if mapping == "jw" else {"spin_order": "interleaved"}))


def test_no_warning_where_the_reading_does_not_matter():
    from pennylane import qchem

    result = case("lih.xyz")
    assert in_ground_state(result, result.apply(qchem.particle_number(12))) == pytest.approx(4)
    assert result.apply(case("lih.xyz", symmetries="none").to_qiskit()).num_terms == result.num_terms


def test_a_frozen_core_does_not_make_the_highest_index_decide():
    field = mean_field("lih.xyz")
    result, active = quietly(field, frozen_core=True, spin_order="interleaved"), mcscf.CASCI(field, 5, 2).run()
    filling = active.fcisolver.make_rdm1(active.ci, 5, 2).diagonal() / 2
    number = openfermion.jordan_wigner(openfermion.FermionOperator("2^ 2"))
    found = [in_ground_state(result, result.apply(number, over=over)) for over in ("input", "active")]
    assert found == pytest.approx(filling[:2], abs=1e-6)
    with pytest.warns(taper.TaperWarning, match="--over active or --over input"):
        result.apply(number)
    with pytest.raises(taper.InputError, match="Write it on the 10 before"):
        result.apply({"Z" * 12: 1.0}, over="active")


def test_a_wrong_reading_is_named_when_the_operator_leaves_the_sector():
    hopping = openfermion.jordan_wigner(openfermion.FermionOperator("4^ 10") + openfermion.FermionOperator("10^ 4"))
    with pytest.raises(taper.InputError, match=r"leave the sector.*--spin-order interleaved"):
        case("lih.xyz").apply(hopping)


def test_lists_give_lists(tmp_path):
    result = case("h2.xyz")
    with pytest.warns(taper.TaperWarning, match="nothing of dipole"):
        number, dipole, pairs = result.apply(["number", "dipole", [("ZZZZ", 2.0)]])
    assert (number.terms, len(dipole), pairs.terms, result.apply([])) == ([("I", 2.0)], 3, [("I", 2.0)], [])
    run("reduce", CASES / "h2.xyz", "-o", path := tmp_path / "h2.json")
    assert [each["name"] for each in run_json("apply", path, "sz", "number")["operators"]] == ["sz", "number"]


@pytest.mark.parametrize(
    ("operator", "keywords", "message"),
    [
        ("number", {"over": "input"}, "built-in"),
        (openfermion.FermionOperator("0^ 0"), {"mapping": "bk"}, "has not been mapped"),
        ({"ZIII": 1.0}, {"over": "all"}, "choose from active, input"),
        ({"ZIII": 1.0}, {"over": "input", "working_orbitals": True}, "contradicts"),
    ],
)
def test_meaningless_declarations_are_refused(operator, keywords, message):
    with pytest.raises(taper.InputError, match=message):
        case("h2.xyz").apply(operator, **keywords)
