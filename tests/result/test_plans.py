"""From a plan to counts and back to an energy, in Python and through files."""

import itertools
import json
import re
import warnings

import numpy as np
import pytest
from pyscf import gto, mcscf, scf
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler

import taper
from taper.circuits import clifford
from tests.support.measuring import (
    GROUPINGS,
    H2,
    chances,
    ground_state,
    hydrogen,
    ideal_counts,
    water,
)
from tests.support.paths import ROOT
from tests.support.running import case, fci_solver, mean_field, quietly, run, run_json

pytestmark = pytest.mark.filterwarnings("error::taper.TaperWarning")


def without_checksums(text):
    """With the names that earlier releases gave."""
    return re.sub(r"(group-[0-9]+)-[0-9a-f]{8}", r"\1", text)


@pytest.fixture(scope="module")
def exact():
    return fci_solver("h2.xyz", "6-31g").kernel()[0]


@pytest.mark.parametrize("grouping", GROUPINGS)
def test_qiskits_sampler_gives_the_energy_within_the_stated_error(grouping, exact):
    result, sampler = hydrogen(), StatevectorSampler(seed=np.random.default_rng(1))
    prepare, counts = QuantumCircuit(result.num_qubits), []
    prepare.prepare_state(ground_state(result))
    for group in result.groups(grouping):
        circuit = prepare.compose(QuantumCircuit.from_qasm_str(group.circuit()))
        circuit.measure_all()
        shots = max(2, round(20_000 * group.share))
        counts.append(sampler.run([circuit], shots=shots).result()[0].data.meas)
    found = result.estimate([each.get_counts() for each in counts], bit_order="qiskit")
    assert abs(found.energy - exact) < 3 * found.standard_error < 0.02
    assert result.estimate(counts) == result.estimate(counts, bit_order="qiskit") == found


@pytest.mark.parametrize("grouping", GROUPINGS)
def test_the_stated_error_is_the_scatter(grouping, exact):
    result, random, found = hydrogen(), np.random.default_rng(0), []
    groups = result.groups(grouping)
    distributions = chances(result, [group.circuit() for group in groups])
    for _ in range(300):
        counts = [
            dict(zip(map(str, each), random.multinomial(2 + int(5000 * group.share), [*each.values()]), strict=True))
            for group, each in zip(groups, distributions, strict=True)
        ]
        found.append(result.estimate(counts, bit_order="qiskit", grouping=grouping))
    stated = np.sqrt(np.mean([each.standard_error**2 for each in found]))
    assert np.std([each.energy for each in found]) == pytest.approx(stated, rel=0.12)
    assert np.mean([each.energy for each in found]) == pytest.approx(exact, abs=3 * stated / np.sqrt(len(found)))


@pytest.mark.parametrize("grouping", GROUPINGS)
@pytest.mark.parametrize(
    "options",
    [
        {"mapping": "ternary", "lighten": True},
        {"method": "compact"},
        {"method": "graph"},
        {"penalty": 1},
        {"qubits": 3},
    ],
    ids=str,
)
def test_a_plan_goes_with_other_options(options, grouping, tmp_path):
    result = hydrogen(**options)
    counts = ideal_counts(result, result.groups(grouping))
    result.save(tmp_path / "h2.plan", grouping=grouping)
    stored = taper.load(tmp_path / "h2.plan")
    for each in (result, stored):
        assert each.estimate(counts, bit_order="qiskit").energy == pytest.approx(result.energy(), abs=1e-9)
    assert stored.terms == result.terms
    assert {check.name: check.passed for check in stored.verify(H2).checks}["groups"]


@pytest.mark.parametrize("grouping", GROUPINGS)
def test_a_plan_file_is_all_that_a_script_needs(grouping, exact, tmp_path):
    run("reduce", H2, "--basis", "6-31g", "--grouping", grouping, "-o", path := tmp_path / "h2.plan")
    plan = json.loads(path.read_text())
    found = chances(taper.load(path), [group["qasm2"] for group in plan["groups"]])
    lines = [
        f"{b} {k} {round(p * 1e13)}" for b, each in zip(plan["bases"], found, strict=True) for k, p in each.items()
    ]
    (counts := tmp_path / "counts.txt").write_text("\n".join(lines))
    hydrogen().save(plain := tmp_path / "h2.npz")
    for result in (path, plain):
        assert run_json("estimate", result, counts, "--bit-order", "qiskit")["energy"] == pytest.approx(exact, abs=1e-9)
    taper.load(path).save(tmp_path / "again.plan")
    assert json.loads((tmp_path / "again.plan").read_text()) == plan


def test_counts_are_read_with_the_stored_circuits(tmp_path, exact):
    """Another release may choose other circuits."""
    hydrogen().save(path := tmp_path / "h2.plan", grouping="commuting")
    plan = json.loads(path.read_text())
    plan["groups"][1]["qasm2"] += "cx q[0], q[1];\ncx q[2], q[3];\n"
    path.write_text(json.dumps(plan))
    with pytest.raises(taper.InputError, match="is not the name of its circuit"):
        taper.load(path).groups()
    path.write_text(without_checksums(json.dumps(plan)))
    stored = taper.load(path)
    assert stored.groups()[1].circuit() == without_checksums(plan["groups"][1]["qasm2"])
    assert stored.estimate(ideal_counts(stored, stored.groups()), bit_order="qiskit").energy == pytest.approx(exact)


@pytest.mark.parametrize(
    ("key", "change", "message"),
    [
        ("terms", lambda terms: terms[1:], "is off by"),
        ("share", lambda share: 2 * share, "shares of the shots"),
        ("qasm2", lambda text: text[: text.rindex("h q")], "diagonal"),
    ],
)
def test_an_edited_plan_fails_verify_and_gives_no_energy(key, change, message, tmp_path):
    result = hydrogen()
    result.save(path := tmp_path / "h2.plan", grouping="commuting")
    plan = json.loads(path.read_text())
    plan["groups"][1][key] = change(plan["groups"][1][key])
    path.write_text(json.dumps(plan))
    assert message in run("verify", H2, path, status=1).stdout
    if key != "share":
        with pytest.raises(taper.InputError, match="the plan is damaged"):
            taper.load(path).estimate(ideal_counts(result, result.groups("commuting")))


def test_verify_sees_a_wrong_sign_in_the_readout(monkeypatch):
    operator = {"XY": 1.0, "ZI": 0.5, "IZ": 0.25}
    assert quietly(operator, symmetries="none", grouping="commuting").verify(operator)

    def with_s_for_its_inverse(terms, gates):
        thrice = [gate for gate in gates for _ in range(3 if gate.name == "sdg" else 1)]
        return clifford.conjugated(terms, thrice)

    monkeypatch.setattr("taper.measurement.plan.conjugated", with_s_for_its_inverse)
    assert (
        "other qubits or signs"
        in quietly(operator, symmetries="none").verify(operator, grouping="commuting").counterexample
    )


@pytest.mark.parametrize("line", ["h q[99];", "cx q[1], q[1];", "t q[0];"])
def test_a_foreign_gate_is_refused(line, tmp_path):
    hydrogen().save(path := tmp_path / "h2.plan")
    plan = json.loads(path.read_text())
    plan["groups"][0]["qasm2"] += line
    path.write_text(json.dumps(plan))
    assert "a group's circuit cannot have" in run("energy", path, status=2).stderr


def test_a_list_that_fits_two_plans_is_refused():
    result = quietly({"XX": 1.0, "ZZ": 0.8, "ZI": 0.5}, symmetries="none")
    with pytest.raises(taper.InputError, match="several of this result's plans have 2 bases"):
        result.estimate([{"00": 5}] * 2)
    assert result.bases() == ["XX", "ZZ"]
    assert result.estimate([{"00": 5}] * 2, grouping="qubitwise").energy == pytest.approx(2.3)


def test_a_list_is_warned_of_unless_the_circuits_were_handed_out():
    result, counts = quietly(H2), [{"1": 2}, {"0": 1, "1": 1}]
    with pytest.warns(taper.TaperWarning, match="does not say which circuits were run"):
        assert result.estimate(counts).energy == pytest.approx(result.reference.energy)
    result.groups()
    assert result.estimate(counts).energy == pytest.approx(result.reference.energy)


def test_counts_of_other_circuits_are_refused_or_warned_of(tmp_path):
    first, second = (quietly(water(length), active=(6, 5)) for length in (0.9, 1.3))
    counts = ideal_counts(first, first.groups("commuting"))
    with pytest.raises(taper.InputError, match="was measured with another circuit"):
        second.estimate(counts, bit_order="qiskit")
    bare = json.loads(without_checksums(json.dumps(counts)))
    with pytest.warns(taper.TaperWarning, match="do not say which circuits were run"):
        assert first.estimate(bare, bit_order="qiskit").energy == pytest.approx(first.energy(), abs=1e-9)
    with pytest.raises(taper.InputError, match="under two names"):
        first.estimate(counts | bare, bit_order="qiskit")


def test_counts_of_a_released_plan_keep_working(tmp_path):
    stored = taper.load(path := ROOT / "tests" / "outputs" / "stored" / "v2" / "commuting.plan")
    counts = ideal_counts(stored, stored.groups())
    assert "group-1" in counts
    lowest = np.linalg.eigvalsh(stored.to_sparse().toarray())[0]
    assert stored.estimate(counts, bit_order="qiskit").energy == pytest.approx(lowest, abs=1e-9)
    (tmp_path / "counts.json").write_text(json.dumps(counts))
    found = run_json("estimate", path, tmp_path / "counts.json", "--bit-order", "qiskit")
    assert found["energy"] == pytest.approx(lowest, abs=1e-9)


def test_other_bases_serve_if_they_measure_every_term(exact):
    result = hydrogen()
    bases = ["".join(letters) for letters in itertools.product("XYZ", repeat=result.num_qubits)]
    circuits = [quietly({basis: 1.0}, symmetries="none").groups()[0] for basis in bases]
    counts = ideal_counts(result, circuits)
    with pytest.warns(taper.TaperWarning, match="They measure every term"):
        assert result.estimate(counts, bit_order="qiskit").energy == pytest.approx(exact, abs=1e-9)
    with pytest.raises(taper.InputError, match="have no counts"):
        result.estimate({basis: counts[basis] for basis in bases if "Z" not in basis})


@pytest.mark.parametrize("grouping", GROUPINGS)
def test_any_hermitian_operator_has_groups_and_an_estimate(grouping):
    result, solver = case("lih.xyz", frozen_core=True), mcscf.CASCI(mean_field("lih.xyz"), 5, 2).run()
    dipole = result.apply("dipole-z")
    found = dipole.estimate(ideal_counts(result, dipole.groups(grouping)), bit_order="qiskit", post_select=True)
    expected = scf.hf.dip_moment(solver.mol, solver.make_rdm1(), unit="AU", verbose=0)[2]
    assert (found.energy, found.dropped_shots) == (pytest.approx(expected, abs=1e-5), 0)
    assert case("h2.xyz").apply("number").estimate({}).energy == pytest.approx(2)
    with pytest.raises(taper.InputError, match="not Hermitian"):
        quietly({"XI": 1.0}, symmetries="none").apply({"ZZ": 1j}).groups(grouping)


def test_a_constant_needs_no_shots(tmp_path):
    quietly({"ZI": 1.0, "IZ": 0.5}).save(path := tmp_path / "constant.plan")
    found = taper.load(path).estimate({})
    assert (taper.load(path).groups(), found.energy, found.standard_error) == ([], -1.5, 0)


def test_groups_outside_a_plan_are_refused(tmp_path):
    assert "Add --format plan" in run("reduce", H2, "--grouping", "commuting", status=2).stderr
    with pytest.raises(taper.InputError, match="choose from qubitwise, commuting"):
        case("h2.xyz").groups("general")


def test_a_batch_and_a_neighbour_write_plans(tmp_path):
    run("batch", H2, "--format", "plan", "--grouping", "commuting", "--jobs", 1, "-o", tmp_path)
    (path,) = tmp_path.glob("h2*.json")
    assert taper.load(path).bases() == quietly(H2, like=path).bases() == case("h2.xyz").bases("commuting")


@pytest.mark.parametrize("grouping", GROUPINGS)
def test_a_forgotten_bit_order_is_warned_of(grouping, tmp_path):
    result = hydrogen()
    counts = ideal_counts(result, result.groups(grouping))
    result.estimate(counts, bit_order="qiskit")
    with pytest.warns(taper.TaperWarning, match="give --bit-order qiskit"):
        result.estimate(counts)
    result.save(plan := tmp_path / "h2.plan", grouping=grouping)
    (path := tmp_path / "counts.json").write_text(json.dumps(counts))
    assert "read backwards" in run("estimate", plan, path).stderr


@pytest.mark.parametrize(("mapping", "what"), [("parity", "bits"), ("jw", "names of the bases")])
def test_another_bit_order_shows_in_the_energy_where_the_reference_hides_it(mapping, what):
    from pyscf import gto
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Statevector

    mol = gto.M(atom="S 0 0 0; H 0 .96 .93; H 0 -.96 .93", verbose=0)
    result = taper.reduce(mol, active=(4, 4), mapping=mapping)
    ground, counts = Statevector(np.linalg.eigh(result.to_qiskit().to_matrix())[1][:, 0]), {}
    for group in result.groups():
        (state := ground.evolve(QuantumCircuit.from_qasm_str(group.circuit("qasm2")))).seed(1)
        counts[group.name] = dict(state.sample_counts(4000))
    with warnings.catch_warnings():
        warnings.simplefilter("error", taper.TaperWarning)
        right = result.estimate(counts, bit_order="qiskit").energy
    assert right == pytest.approx(result.energy(), abs=0.02)
    with pytest.warns(taper.TaperWarning, match=f"is {right:.6f} with the {what} read backwards"):
        if what == "bits":
            result.estimate(counts)
        else:
            result.estimate({name[::-1]: each for name, each in counts.items()}, bit_order="qiskit")


@pytest.mark.parametrize("outcome", ["0x1a", "0000001", "0 01x"])
def test_a_wrong_outcome_is_shown_as_it_was_written(outcome):
    result = hydrogen()
    counts = {basis: {outcome: 5} for basis in result.bases()}
    with pytest.raises(taper.InputError, match=f"basis {result.bases()[0]}: '{outcome.replace(' ', '')}' is not"):
        result.estimate(counts, bit_order="qiskit")


def test_an_edited_constant_is_refused(tmp_path):
    hydrogen().save(path := tmp_path / "h2.plan")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"constant": 0.0}))
    with pytest.raises(taper.InputError, match="the constant is not that of the terms"):
        taper.load(path)


@pytest.mark.parametrize("method", ["z2", "compact"])
def test_no_qubit_needs_no_counts(method):
    found = taper.reduce(helium := gto.M(atom="He", verbose=0), method=method).estimate({})
    assert (found.energy, found.standard_error) == (pytest.approx(scf.RHF(helium).kernel()), 0)


def test_only_groups_of_noise_may_go_unmeasured():
    def estimate(noise):
        return quietly({"Z": 1.0, "X": noise}, symmetries="none").estimate({"Z": {"1": 2}}).energy

    assert estimate(1e-11) == -1
    with pytest.warns(taper.TaperWarning, match="at a cost of 1e-07 at most"):
        assert estimate(1e-7) == -1
    with pytest.raises(taper.InputError, match="have no counts"):
        estimate(1e-5)
