"""PennyLane's wire labels, from the Hamiltonian to the operators that follow it. Dense matrices are the judge."""

import json

import numpy as np
import pytest

import taper
from taper.errors import InputError, TaperWarning

qml = pytest.importorskip("pennylane")


def chain(a, b, c):
    return qml.sum(qml.Z(a), 0.2 * qml.Z(b), -0.7 * qml.Z(c), 0.5 * qml.X(a) @ qml.X(b), 0.4 * qml.X(b) @ qml.X(c))


def in_ground_state(hamiltonian, operator):
    state = np.linalg.eigh(hamiltonian)[1][:, 0]
    return np.vdot(state, operator @ state).real


@pytest.mark.parametrize(
    ("wires", "suffix"), [(["a", "b", "c"], "txt"), ([2, "aux #1", 0], "json"), ([-1, 0.5, 3], "npz"), ("210", "txt")]
)
def test_operators_are_read_by_label_after_save_and_load(tmp_path, wires, suffix):
    hamiltonian, (a, b, c) = chain(*wires), wires
    taper.reduce(hamiltonian).save(tmp_path / f"result.{suffix}")
    result = taper.load(tmp_path / f"result.{suffix}")
    for operator in (qml.Z(a), qml.Z(b), qml.Z(c), 0.5 * qml.X(c) @ qml.X(a) + 2 * qml.Z(b) @ qml.I("unused")):
        order = [*wires, "unused"]
        full = qml.matrix(hamiltonian, wire_order=order)
        dense = in_ground_state(full, qml.matrix(operator, wire_order=order))
        (printed := tmp_path / "operator.txt").write_text(f"{operator}\n")
        for reduced in (result.apply(operator), result.apply(printed), result.project(result.rotate(operator))):
            assert in_ground_state(result.to_sparse().toarray(), reduced.to_sparse()) == pytest.approx(dense)


def test_verify_reads_the_hamiltonian_by_label():
    hamiltonian = chain("a", "b", "c")
    result = taper.reduce(hamiltonian)
    assert result.verify(qml.sum(*hamiltonian.operands[::-1])).passed
    assert not result.verify(chain("c", "b", "a")).passed
    with pytest.raises(InputError, match="wire 'd'"):
        result.verify(chain("a", "b", "d"))


def test_unknown_wires_are_refused():
    with pytest.raises(InputError, match=r"wire 'd'.*are 'a', 'b', 'c'"):
        taper.reduce(chain("a", "b", "c")).apply(qml.Z("d"))
    with pytest.raises(InputError, match="wire 1"):
        taper.reduce(chain("a", 0, "c")).rotate(qml.Z(1))
    with pytest.raises(InputError, match="only by number"):
        taper.reduce(chain(0, 1, 2)).apply(qml.Z("b"))


def test_wires_that_can_only_be_counted_get_a_warning():
    named, numbered = taper.reduce(chain("a", "b", "c")), taper.reduce(chain(0, 1, 2))
    with pytest.warns(TaperWarning, match="read as qubit numbers"):
        assert named.apply(qml.Z(1)).terms == named.apply(qml.Z("b")).terms == named.apply({"IZI": 1.0}).terms
    with pytest.warns(TaperWarning, match="no wire labels"):
        assert dict(numbered.apply(chain("a", "b", "c")).terms) == pytest.approx(dict(numbered.terms))


@pytest.mark.parametrize("wires", [["a", "b"], ["a", "a", "b"], "abc", [["a"], "b", "c"], [True, "b", "c"]])
def test_damaged_wires(tmp_path, wires):
    taper.reduce(chain("a", "b", "c")).save(path := tmp_path / "result.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"wires": wires}))
    with pytest.raises(InputError, match=r"damaged .*wires"):
        taper.load(path)


@pytest.mark.parametrize("terms", [{"IIZ": 1.0, "XII": 0.5}, {"IZI": 1.0}, {"ZXY": 1.0}, {"III": 2.0, "IIX": 1.0}])
def test_to_pennylane_has_its_wires_in_order(terms):
    result = taper.reduce(terms, symmetries="none")
    hamiltonian = result.to_pennylane()
    assert list(hamiltonian.wires) == [0, 1, 2] and len(hamiltonian.coeffs) == len(terms)
    np.testing.assert_allclose(qml.matrix(hamiltonian), result.to_sparse().toarray())


def test_a_zero_operator_in_qiskits_estimator():
    qiskit = pytest.importorskip("qiskit")
    from qiskit.primitives import StatevectorEstimator

    with pytest.warns(taper.TaperWarning, match="given as 0"):
        zero = taper.reduce(chain(0, 1, 2)).apply({"XII": 1.0}, project=True)
    assert zero.num_terms == 0
    outcome = StatevectorEstimator().run([(qiskit.QuantumCircuit(2), zero.to_qiskit())]).result()
    assert abs(outcome[0].data.evs) < 1.1e-8
