"""The folded circuit is the product of its exponentials, whatever the angles."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.sparse.linalg import expm_multiply

from taper.algebra import bits
from taper.circuits.frames import Frame
from taper.circuits.ucc import ucc_circuit
from tests.support.circuits import all_to_all, in_qiskit, line, star
from tests.support.running import case


@functools.cache
def excitations(mapping):
    result = case("lih.xyz", mapping=mapping, orbitals=(1, 2, 3, 5), symmetries="spin")
    return [each._source for each in result.apply("excitations")], bits.int_from_text(result.reference.bits)


@pytest.mark.parametrize("keep_basis", [False, True])
@pytest.mark.parametrize("graph", [all_to_all, line, star])
@settings(deadline=None, max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from(["jw", "bk"]))
def test_the_circuit_is_the_product_of_its_factors(graph, keep_basis, seed, mapping):
    (every, reference), random = excitations(mapping), np.random.default_rng(seed)
    generators, size = [every[k] for k in random.permutation(len(every))[:9]], every[0].num_qubits
    angles, expected = random.normal(size=len(generators)), np.eye(2**size, dtype=complex)[reference]
    for generator, angle in zip(generators, angles, strict=True):
        matrix = SparsePauliOp([label[::-1] for label in generator.labels()], generator.coefficients).to_matrix(True)
        expected = expm_multiply(-1j * angle * matrix, expected)
    gates, end = ucc_circuit(generators, reference, graph(size), keep_basis, np.inf)
    in_basis = Statevector(expected).evolve(in_qiskit(end.to_basis().gates(), size))
    assert Statevector(in_qiskit(gates, size, angles)).equiv(in_basis)
    assert all(graph(size)[gate.qubits] == 1 for gate in gates if len(gate.qubits) == 2)
    assert (end == Frame.from_patterns((), size)) == keep_basis


def test_the_first_factor_is_free_and_a_limit_is_kept():
    generators, reference = excitations("jw")
    distances = all_to_all(generators[0].num_qubits)
    assert ucc_circuit(generators[-1:], reference, distances, False, 0) is not None
    count = sum(len(gate.qubits) == 2 for gate in ucc_circuit(generators, reference, distances, False, np.inf)[0])
    assert ucc_circuit(generators, reference, distances, False, count) is not None
    assert ucc_circuit(generators, reference, distances, False, count - 1) is None
