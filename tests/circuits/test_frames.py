"""Frames and their signs against Qiskit's Cliffords and state vectors."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Clifford, Pauli, Statevector

from taper.circuits.frames import Frame, cost_changes, from_all_zeros, pass_letters, restored
from taper.circuits.gates import Gate
from tests.support.circuits import all_to_all, in_qiskit, line, star

SEEDS = st.integers(0, 10**6)


def scrambling(random, size, count):
    return [Gate(str(random.choice(["cx", "cz"])), tuple(random.permutation(size)[:2].tolist())) for _ in range(count)]


@settings(deadline=None, max_examples=25)
@given(SEEDS)
def test_a_circuit_gives_the_unsigned_rotations_in_its_last_basis(seed):
    random, size, states = np.random.default_rng(seed), 4, np.arange(16)
    frame = start = Frame.from_patterns((), size).after(scrambling(random, size, 6))
    reference, gates, expected = int(random.integers(16)), [], np.eye(16, dtype=complex)[0]
    for gate in scrambling(random, size, 10):
        wire, name, angle = gate.qubits[0], str(random.choice(["rx", "ry"])), random.normal()
        gates += [gate, Gate(name, (wire,), angle)]
        frame = frame.after([gate])
        z = frame.phases[wire] ^ frame.parities[wire] * (name == "ry")
        turned = (expected * (-1.0) ** np.bitwise_count(states & z))[states ^ frame.flips[wire]]
        expected = np.cos(angle / 2) * expected + np.sin(angle / 2) * (1j if name == "rx" else 1) * turned
    in_basis = Statevector(expected[states ^ reference]).evolve(in_qiskit(frame.to_basis().gates(), size))
    assert Statevector(in_qiskit(from_all_zeros(start, gates, reference), size)).equiv(in_basis)


@settings(deadline=None, max_examples=10)
@given(SEEDS)
def test_the_letters_and_their_costs_are_those_of_qiskit(seed):
    gates, costs = scrambling(random := np.random.default_rng(seed), 4, 8), np.array([0, 1, 2, 5])
    letters, clifford = Frame.from_patterns((), 4).after(gates).letters(), Clifford(in_qiskit(gates, 4))
    for column, unit in zip(letters.T, np.eye(8, dtype=bool), strict=True):
        image = Pauli((unit[4:], unit[:4])).evolve(clifford, frame="s")
        assert column.tolist() == (image.x + 2 * image.z).tolist()
    (gate,), weights = scrambling(random, 4, 1), random.random(8)
    foreseen, before = cost_changes(letters, weights, costs)[int(gate.name == "cz"), *gate.qubits], costs[letters]
    pass_letters(letters, gate)
    assert np.array_equal(letters, Frame.from_patterns((), 4).after([*gates, gate]).letters())
    assert foreseen == pytest.approx((costs[letters] - before).sum(axis=0) @ weights)


@pytest.mark.parametrize("graph", [all_to_all, line, star])
@settings(deadline=None, max_examples=15)
@given(SEEDS, st.integers(2, 7))
def test_the_basis_is_restored_between_neighbours(graph, seed, size):
    random, distances, own = np.random.default_rng(seed), graph(size), Frame.from_patterns((), size)
    start, gates = restored(own.after(scrambling(random, size, 20)), [], distances, random, 2)
    assert start.after(gates) == own
    assert all(distances[gate.qubits] == 1 for gate in gates)
