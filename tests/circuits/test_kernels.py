"""The compiled loops against dense matrices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from taper.circuits import kernels
from taper.circuits.frames import Frame
from taper.circuits.gates import Gate
from tests.support.circuits import all_to_all, line, star


def generator(x, z, size):
    matrix, states = np.zeros((size, size)), np.arange(size)
    matrix[states ^ x, states] = (-1.0) ** np.bitwise_count(states & z)
    return matrix


def plain_state(rotations, angles, size):
    state = np.eye(size)[0]
    for (x, z), angle in zip(rotations, angles, strict=True):
        state = np.cos(angle) * state + np.sin(angle) * generator(x, z, size) @ state
    return state


def problem(seed, size, count):
    random = np.random.default_rng(seed)
    rotations = random.integers(size, size=(40 * count, 2))
    rotations = rotations[np.bitwise_count(rotations[:, 0] & rotations[:, 1]) % 2 == 1][:count]
    dense = random.normal(size=(size, size))
    matrix = sparse.csr_array(dense := dense + dense.T)
    parts = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data
    return dense, parts, rotations, random.normal(size=len(rotations))


@settings(deadline=None, max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([8, 16, 64]))
def test_the_state_the_energy_and_its_derivatives_are_those_of_matrices(seed, size):
    dense, parts, rotations, angles = problem(seed, size, 7)

    def energy(angles):
        return (state := plain_state(rotations, angles, size)) @ dense @ state

    state = kernels.state_after(rotations, angles, size)
    assert state == pytest.approx(plain_state(rotations, angles, size))
    found, gradient = kernels.energy_and_gradient(parts, rotations, angles)
    assert found == pytest.approx(energy(angles))
    shifts = np.pi / 4 * np.eye(len(angles))
    assert gradient == pytest.approx([energy(angles + shift) - energy(angles - shift) for shift in shifts])
    expected = [2 * state @ dense @ generator(x, z, size) @ state for x, z in rotations]
    assert kernels.slopes(state, kernels.times(parts, state), rotations) == pytest.approx(expected)


def test_the_minimum_is_one_that_scipy_cannot_lower():
    dense, parts, rotations, angles = problem(0, 16, 10)

    def energy(angles):
        return (state := plain_state(rotations, angles, 16)) @ dense @ state

    start, found = energy(angles), kernels.minimise(parts, rotations, angles, np.eye(10), 300, 1e-14)
    assert start - 1 > found == pytest.approx(energy(angles))
    assert optimize.minimize(energy, angles).fun == pytest.approx(found, abs=1e-8)


def test_the_rotations_follow_the_frame():
    random, start = np.random.default_rng(0), Frame.from_patterns([3, 6, 13], 4)
    rows = np.array([(random.integers(2), *random.permutation(4)[:2]) for _ in range(9)])
    frame, expected = start, []
    for is_cz, *wires in rows.tolist():
        frame = frame.after([Gate("cz" if is_cz else "cx", tuple(wires))])
        expected += [[frame.flips[wire], frame.phases[wire] ^ frame.parities[wire]] for wire in wires]
    first = np.array([start.flips, start.phases, start.parities])
    rotations, end = kernels.rotations_of(first, rows, 0)
    assert (rotations[4:].tolist(), Frame(*end.tolist())) == (expected, frame)
    assert kernels.rotations_along(first, rows[None], 0)[0].tolist() == expected


@pytest.mark.parametrize("graph", [all_to_all, line, star])
def test_a_fold_leaves_its_pattern_on_one_wire(graph):
    frame, distances, patterns = Frame.from_patterns([3, 6, 13, 45], 6), graph(6), np.arange(1, 64)
    draws = np.random.default_rng(0).random((63, 7, 6))
    paths = kernels.folds(np.array([frame.flips, frame.phases, frame.parities]), patterns, distances, draws)
    for pattern, path in zip(patterns, paths.tolist(), strict=True):
        gates = [Gate("cx", (control, target)) for _, control, target in path if control != target]
        assert pattern in frame.after(gates).flips
        assert all(distances[gate.qubits] == 1 for gate in gates)
