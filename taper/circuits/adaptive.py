"""A circuit for an operator's lowest state, grown gate by gate on a simulated state vector.

The circuit starts with an Ry on each wire, in a basis where the exact state's heaviest flip patterns are single wires.
It grows by short paths of CNOT and CZ gates, each gate with an Ry on both its wires. As in ADAPT-VQE (Grimsley et al.,
arXiv:1812.11173), gradients say which paths are worth trying, and all angles are then optimised again. But no gate is
ever undone: the basis of the last frame becomes the result's, so a new gate with zero angles changes nothing.

A greedy pass comes first. Then a beam search keeps the best few circuits for each number of gates, as many as a fixed
amount of work allows. Work is counted and never timed, so a search repeats itself.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from taper import progress
from taper.algebra.bits import Array
from taper.algebra.matrix import walsh_hadamard
from taper.circuits import kernels
from taper.circuits.frames import TWO_QUBIT_GATES, Frame, from_all_zeros, is_odd, restored, signed_rotations
from taper.circuits.gates import Gate

# Work is in rotated amplitudes. The beam search gets about twenty seconds' worth.
_WORK = 3e10
# For each circuit that is extended: the evaluations of the energy, and the work outside them.
_EVALUATIONS, _OVERHEAD = 70, 2e6
WIDEST_BEAM = 32
# How many paths of two gates are drawn, how many that fold a pattern, and how many of each kind are tried.
_PAIRS, _FOLDS, _TRIED = 600, 32, 3
# Steps of BFGS: for a path on trial, for a circuit that is kept, and for one that may be the answer.
_TRIAL_STEPS, _KEPT_STEPS, _FINAL_STEPS = 5, 30, 200
# Shares of the error. BFGS stops when it foresees less gain, and two circuits that differ by less are the same one.
_SMALL_GAIN, _NO_GAIN = 1e-4, 1e-7
# A search has stalled if so many more gates leave this share of the error.
_STALLED_GATES, _STALLED_SHARE = 60, 0.99
# In units of a typical excitation energy: the least curvature that is assumed, and an error that is round-off.
_LEAST_CURVATURE, _ROUND_OFF = 0.1, 1e-12
# The share of the largest matrix element that stands in for that energy, where the state has no excitations.
_LEAST_UNIT = 1e-3
# With the basis kept: how many circuits of each size are restored, and in how many ways each.
_RESTORED, _WAYS_BACK = 8, 3
# At the end, ever shorter circuits are optimised in full, until more than so many have missed the goal.
_MISSES = 4


@dataclass(frozen=True, eq=False)
class Objective:
    """What is minimised: a sparse Hermitian matrix whose lowest eigenvalue is 0, and an eigenvector for that.

    Bit q of an index says whether qubit q differs from the reference.
    """

    matrix: Any
    exact: Array
    reference: int

    @property
    def num_qubits(self) -> int:
        return len(self.exact).bit_length() - 1


@dataclass(frozen=True, eq=False)
class Grown:
    """A circuit from all zeros, the frame that it ends in, and the least error found for each number of gates."""

    gates: list[Gate]
    angles: Array
    end: Frame
    curve: list[tuple[int, float]]


@dataclass(eq=False)
class _Circuit:
    """A circuit as the kernels take it. Its angles are half of those of its gates."""

    start: Array
    gates: Array
    angles: Array
    inverse_hessian: Array | None = None
    error: float = np.inf


class _Simulator:
    """The objective as the kernels take it: real, a block wide or more, in units of a typical excitation energy."""

    def __init__(self, objective: Objective, is_complex: bool) -> None:
        from scipy import sparse

        matrix, self.imaginary = objective.matrix, len(objective.exact) * is_complex
        heaviest = np.argmax(np.abs(objective.exact))
        residual = matrix[[heaviest]].toarray()[0].conj() * (np.arange(matrix.shape[0]) != heaviest)
        height = np.vdot(residual, matrix @ residual).real / (np.vdot(residual, residual).real or 1.0)
        self.unit = 2 * max(height, _LEAST_UNIT * float(np.abs(matrix.data).max(initial=0))) or 1.0
        if is_complex:
            matrix = sparse.block_array([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]], format="csr")
        self.size = max(matrix.shape[0], kernels.BLOCK)
        starts = np.pad(matrix.indptr.astype(np.int64), (0, self.size - matrix.shape[0]), "edge")
        self.matrix = starts, matrix.indices.astype(np.int32, copy=False), matrix.data.real / self.unit
        self.diagonal = np.resize(matrix.diagonal().real / self.unit, self.size)


class _Search(_Simulator):
    def __init__(self, objective: Objective, within: float, distances: Array, seed: int) -> None:
        super().__init__(objective, np.iscomplexobj(objective.matrix))
        self.objective, self.distances, self.random = objective, distances, np.random.default_rng(seed)
        self.goal, self.per_wire = max(within / self.unit, _ROUND_OFF), 2 if self.imaginary else 1
        self.diagonal_spectrum = walsh_hadamard(self.diagonal)
        neighbours = np.argwhere(distances == 1).tolist()
        moves = np.array([(is_cz, c, t) for c, t in neighbours for is_cz in range(1 + (c < t))], int).reshape(-1, 3)
        meet = (moves[:, None, 1:, None] == moves[:, None, 1:]).any(axis=(2, 3)) & ~np.eye(len(moves), dtype=bool)
        self.singles, self.pairs = moves[:, None], moves[np.argwhere(meet)]
        self.found: list[_Circuit] = []

    def optimised(self, circuit: _Circuit, steps: int, tolerance: float = _SMALL_GAIN) -> _Circuit:
        if circuit.inverse_hessian is None:
            circuit.inverse_hessian = np.eye(len(circuit.angles))
        rotations = kernels.rotations_of(circuit.start, circuit.gates, self.imaginary)[0]
        circuit.error = kernels.minimise(
            self.matrix, rotations, circuit.angles, circuit.inverse_hessian, steps, tolerance
        )
        return circuit

    def first_layer(self, *, shaken: bool = False, own_basis: bool = False) -> _Circuit:
        """A circuit without two-qubit gates, near the exact state's heaviest basis state."""
        size, exact = self.objective.num_qubits, self.objective.exact
        heaviest = int(np.argmax(np.abs(exact)))
        energies = np.abs(exact) ** 2 * self.diagonal[: len(exact)] * self.random.lognormal(0, shaken, len(exact))
        patterns = [] if own_basis else (np.argsort(-energies, kind="stable") ^ heaviest).tolist()
        frame = Frame.from_patterns(patterns, size)
        if shaken and not own_basis:
            frame = frame.on_wires(self.random.permutation(size).tolist())
        angles = self.random.normal(0, 0.01, (size, self.per_wire))  # off any saddle point
        angles[:, 0] += [np.pi / 2 * is_odd(parity & heaviest) for parity in frame.parities]
        return self.optimised(_Circuit(_as_array(frame), np.zeros((0, 3), int), angles.ravel()), _FINAL_STEPS)

    def promising_paths(self, circuit: _Circuit, count: int) -> list[tuple[float, Array]]:
        """Of each kind, the paths with the most gain foreseen for each gate."""
        rotations, frame = kernels.rotations_of(circuit.start, circuit.gates, self.imaginary)
        state = kernels.state_after(rotations, circuit.angles, self.size)
        residual = kernels.times(self.matrix, state) - circuit.error * state
        # For every flip pattern at once: the diagonal's share of the curvature, and the mean squared gradient.
        weights, pulls = walsh_hadamard(np.square([state, residual]))
        curvatures, strengths = walsh_hadamard(weights * np.array([self.diagonal_spectrum, pulls])) / self.size
        curvatures = np.maximum(curvatures - curvatures[0], 0) + _LEAST_CURVATURE
        # The largest of these are a draw without repeats, in proportion to each pattern's gain.
        drawn = strengths / curvatures / self.random.exponential(size=self.size)
        patterns = np.argpartition(-drawn, min(_FOLDS, self.size - 1))[:_FOLDS]
        draws = self.random.random((len(patterns), len(self.distances) + 1, len(self.distances)))
        folds = kernels.folds(frame, patterns, self.distances, draws)
        found = []
        for paths in (self.singles, self.pairs[self.random.permutation(len(self.pairs))[:_PAIRS]], folds):
            lengths = np.count_nonzero(paths[..., 1] != paths[..., 2], axis=1)
            if not lengths.any():
                continue
            brought = kernels.rotations_along(frame, np.ascontiguousarray(paths[:, : lengths.max()]), self.imaginary)
            gains = self._gains(state, residual, brought, curvatures) / np.maximum(lengths, 1)
            distinct = np.unique(-gains.astype(np.float32), return_index=True)[1]
            found += [(gains[k], paths[k, : lengths[k]]) for k in distinct[:count] if lengths[k]]
        return found

    def _gains(self, state: Array, residual: Array, brought: Array, curvatures: Array) -> Array:
        """The gain foreseen from each row of rotations. Those with one pattern do much the same, so the best counts."""
        keys, places = np.unique(brought[..., 0] * self.size + brought[..., 1], return_inverse=True)
        x, z = np.divmod(keys, self.size)
        gains = (kernels.slopes(state, residual, np.stack([x, z], axis=1)) ** 2 / curvatures[x] * (x > 0))[places]
        order = np.lexsort((-gains, brought[..., 0]))
        patterns, gains = (np.take_along_axis(each, order, axis=1) for each in (brought[..., 0], gains))
        return np.asarray((gains * (np.diff(patterns, prepend=0) > 0)).sum(axis=1))

    def extended(self, circuit: _Circuit, path: Array) -> _Circuit:
        old, angles = len(circuit.angles), np.append(circuit.angles, np.zeros(2 * len(path) * self.per_wire))
        inverse = np.eye(len(angles))
        inverse[:old, :old] = circuit.inverse_hessian
        return self.optimised(_Circuit(circuit.start, np.vstack([circuit.gates, path]), angles, inverse), _TRIAL_STEPS)

    def run(self, starts: list[_Circuit], max_gates: int, width: int) -> int:
        """Grows circuits into `found` until one meets the goal, and returns its gates. A width of 0 is greedy."""
        waiting: dict[int, list[_Circuit]] = defaultdict(list, {0: starts})
        milestone = (0, np.inf)
        while waiting:
            beam = waiting.pop(size := min(waiting))
            beam = _best([self.optimised(each, _KEPT_STEPS if width else 1) for each in beam], max(width, 1))
            self.found += [replace(each, inverse_hessian=None) for each in beam[:_RESTORED]]
            error = beam[0].error
            progress.report(
                f"{f'beam of {width}' if width else 'first pass'}: {size} gates, error {error * self.unit:.2g}"
            )
            milestone = (size, error) if error < _STALLED_SHARE * milestone[1] else milestone
            if error <= self.goal or size > milestone[0] + _STALLED_GATES:
                break
            for circuit in beam if size < max_gates else ():
                paths = [each for each in self.promising_paths(circuit, _TRIED) if size + len(each[1]) <= max_gates]
                for _, path in paths if width else sorted(paths, key=lambda each: -each[0])[:1]:
                    rivals = [*waiting[size + len(path)], self.extended(circuit, path)]
                    waiting[size + len(path)] = _best(rivals, max(2 * width, 1))
        return size

    def affordable_width(self, num_gates: int) -> int:
        angles = (len(self.distances) + num_gates) * self.per_wire  # half way to the end
        evaluation = angles * (self.size + angles) + len(self.matrix[1])
        return min(WIDEST_BEAM, int(_WORK / max(num_gates, 1) / (_EVALUATIONS * evaluation + _OVERHEAD)))

    def with_basis_restored(self, circuit: _Circuit) -> _Circuit:
        """The circuit with the gates that restore the basis. Those have rotations too, with zero angles."""
        gates = [Gate(TWO_QUBIT_GATES[is_cz], (c, t)) for is_cz, c, t in circuit.gates.tolist()]
        start, gates = restored(Frame(*circuit.start.tolist()), gates, self.distances, self.random, _WAYS_BACK)
        rows = np.array([(TWO_QUBIT_GATES.index(gate.name), *gate.qubits) for gate in gates], int).reshape(-1, 3)
        angles = np.append(circuit.angles, np.zeros(2 * (len(rows) - len(circuit.gates)) * self.per_wire))
        first = angles[: len(start.flips) * self.per_wire].reshape(-1, self.per_wire)
        first[:] = first[[circuit.start[0].tolist().index(flips) for flips in start.flips]]
        return _Circuit(_as_array(start), rows, angles, None, circuit.error)


def grow(objective: Objective, within: float, max_gates: int, distances: Array, keep_basis: bool, seed: int) -> Grown:
    """The circuit with the fewest gates found that comes `within` the lowest eigenvalue, or else the nearest one.

    `distances` are those between the qubits on the device, where only neighbours may interact.
    """
    search = _Search(objective, within, distances, seed)
    for own_basis in (False, True) if keep_basis else (False,):
        num_gates = search.run([search.first_layer(own_basis=own_basis)], max_gates, 0)
        if not own_basis and (width := search.affordable_width(num_gates)):
            starts = [search.first_layer(shaken=count > 0) for count in range(2 * width)]
            search.run(starts, max_gates, width)
    found = search.found
    if keep_basis:
        progress.report("restoring the basis")
        found = [each for each in map(search.with_basis_restored, found) if len(each.gates) <= max_gates]
    # A longer optimisation may bring a shorter circuit to the goal, the more so if it has just gained rotations.
    most = len(_answer(found, search.goal).gates)
    misses = 0
    for circuit in reversed([each for each in _improving(found) if len(each.gates) <= most]):
        progress.report(f"optimising {len(circuit.gates)} gates")
        misses += search.optimised(circuit, _FINAL_STEPS, _NO_GAIN).error > search.goal
        if misses > min(_MISSES, search.affordable_width(most)):
            break
    best = _answer(found, search.goal)
    curve = [
        (len(each.gates), each.error * search.unit) for each in _improving(found) if len(each.gates) <= len(best.gates)
    ]
    return _as_grown(best, objective.reference, ("ry", "rx")[: search.per_wire], curve)


def _best(circuits: Iterable[_Circuit], count: int) -> list[_Circuit]:
    """The circuits with the least errors. One circuit with commuting gates in several orders counts once."""
    kept: list[_Circuit] = []
    for circuit in sorted(circuits, key=lambda each: each.error):
        if not kept or circuit.error > kept[-1].error * (1 + _SMALL_GAIN):
            kept.append(circuit)
    return kept[:count]


def _improving(circuits: Iterable[_Circuit]) -> Iterator[_Circuit]:
    """By their number of gates, those that are better than any with fewer."""
    least = np.inf
    for circuit in sorted(circuits, key=lambda each: (len(each.gates), each.error)):
        if circuit.error < least * (1 - _SMALL_GAIN):
            least = circuit.error
            yield circuit


def _answer(circuits: Iterable[_Circuit], goal: float) -> _Circuit:
    improving = list(_improving(circuits))
    return next((circuit for circuit in improving if circuit.error <= goal), improving[-1])


def _as_array(frame: Frame) -> Array:
    return np.array([frame.flips, frame.phases, frame.parities])


def _as_grown(circuit: _Circuit, reference: int, axes: Sequence[str], curve: list[tuple[int, float]]) -> Grown:
    start, angles = Frame(*circuit.start.tolist()), iter((2 * circuit.angles).tolist())
    gates = [Gate(axis, (wire,), next(angles)) for wire in range(len(start.flips)) for axis in axes]
    for is_cz, *wires in circuit.gates.tolist():
        gates.append(Gate(TWO_QUBIT_GATES[is_cz], tuple(wires)))
        gates += [Gate(axis, (wire,), next(angles)) for wire in wires for axis in axes]
    free: list[float] = []
    for place, gate in enumerate(gates := from_all_zeros(start, gates, reference)):
        if gate.angle is not None:
            gates[place] = gate._replace(angle=1.0, parameter=len(free))
            free.append(gate.angle)
    return Grown(gates, np.array(free), start.after(gates), curve)


class FixedCircuit:
    """A circuit whose gates are settled, simulated in the fixed basis of the frame `end` that it ends in."""

    def __init__(self, gates: Sequence[Gate], end: Frame, reference: int) -> None:
        turning = [gate for gate in gates if gate.angle is not None]
        rotations = np.array(signed_rotations(gates, end, reference), int).reshape(-1, 3)
        self.is_rx = np.array([gate.name == "rx" for gate in turning], bool)
        self.masks, self.size = rotations[:, :2], 1 << len(end.flips)
        self.factors = rotations[:, 2] * np.array([gate.angle for gate in turning], float) / 2
        self.parameters = np.array([gate.parameter for gate in turning], int)

    def _rotations(self) -> Array:
        return self.masks | self.size * self.is_rx[:, None]

    def state(self, angles: Array) -> Array:
        """The state vector, indexed as an `Objective` is."""
        size = max(self.size << bool(self.is_rx.any()), kernels.BLOCK)
        state = kernels.state_after(self._rotations(), self.factors * angles[self.parameters], size)
        return state[: self.size] + 1j * state[self.size : 2 * self.size] if self.is_rx.any() else state[: self.size]

    def best_angles(self, objective: Objective, angles: Array) -> Array:
        """The angles of the nearest minimum, where each rotation has an angle of its own."""
        simulator, halves = _Simulator(objective, bool(self.is_rx.any())), self.factors * angles[self.parameters]
        progress.report(f"optimising {len(angles)} angles")
        kernels.minimise(simulator.matrix, self._rotations(), halves, np.eye(len(halves)), 5 * _FINAL_STEPS, _NO_GAIN)
        best = angles.copy()
        best[self.parameters] = halves / self.factors
        return best
