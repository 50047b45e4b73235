"""The circuits of the groups against Qiskit and Stim."""

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm3
from qiskit.quantum_info import Operator

from taper.algebra import bits
from taper.measurement.plan import GroupPlan
from taper.outputs.plans import group_circuit
from tests.support.measuring import GROUPINGS, matrix, operators, pairs
from tests.support.running import case


@given(operators(), st.sampled_from(GROUPINGS))
def test_the_circuits_and_their_values_rebuild_the_operator(operator, grouping):
    terms, reference = operator
    plan, size = GroupPlan.from_terms(terms, reference, grouping), terms.num_qubits
    outcomes = bits.from_texts([f"{index:0{size}b}" for index in range(2**size)], size, "qubit")
    total = plan.constant * np.eye(2**size, dtype=complex)
    for group in plan.groups:
        unitary = Operator(QuantumCircuit.from_qasm_str(group_circuit(group, "qasm2")).reverse_bits()).data
        total += unitary.conj().T @ np.diag(plan.measure(group.basis, outcomes)) @ unitary
    assert abs(total - matrix(pairs(terms))).max() < 1e-13
    assert len(set(plan.bases())) == len(plan.groups)
    assert all(group.share > 0 for group in plan.groups)
    assert sum(group.share for group in plan.groups) == pytest.approx(1 if plan.groups else 0)


@given(operators((70,)))
def test_wide_circuits_agree_with_stim(operator):
    for group in GroupPlan.from_terms(operator[0], None, "commuting").groups:
        circuit = stim.Circuit(group_circuit(group, "stim"))
        for (label, value), (image, read) in zip(pairs(group.terms), pairs(group.readout), strict=True):
            assert stim.PauliString(label).after(circuit) == stim.PauliString(image) * round(read / value)
            assert not image.strip("IZ")


def test_qasm3_is_the_same_circuit():
    group = case("lih.xyz").groups("commuting")[3]
    assert "cx" in group.circuit()
    assert Operator(qasm3.loads(group.circuit("qasm3"))) == Operator(QuantumCircuit.from_qasm_str(group.circuit()))
