"""The compiled loops of the adaptive search: a real state vector under Pauli rotations, and its best angles.

No CNOT or CZ gate is ever applied to the state. Such gates only change which Pauli string a later Ry turns about, so a
circuit is simulated as a product of rotations exp(t X^x Z^z) of the state |0...0>, in one fixed basis. A rotation is
its two masks (x, z), which share an odd number of bits, so that it is real.

A frame is an array of the three rows of `frames.Frame`, and a gate is a row (is_cz, control, target).

A complex state is held as a real one with one more bit, `imaginary`, on which XZ multiplies by i. Each Ry is then
followed by an Rx. For a real state `imaginary` is 0.
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba.extending import intrinsic

from taper.algebra.bits import Array
from taper.compiled import kernel, popcount

Matrix = tuple[Array, Array, Array]  # the row starts, columns and values of a CSR matrix

# The amplitudes that one vector instruction works on. A state has at least so many.
BLOCK = 8
# A step is taken if it gains this share of what its slope promises (Armijo's rule), and is shortened so often at most.
_ARMIJO, _MAX_SHORTENINGS = 1e-4, 12
# In radians. The energy is periodic in each angle, so its quadratic model says nothing about a longer step.
_LONGEST_STEP = 0.5


@kernel
def rotations_of(start: Array, gates: Array, imaginary: int) -> tuple[Array, Array]:
    """The rotations on every wire at the start and on both wires after each gate, and the frame at the end."""
    frame, size, per_wire = start.copy(), start.shape[1], 2 if imaginary else 1
    rotations = np.empty(((size + 2 * len(gates)) * per_wire, 2), np.int64)
    for wire in range(size):
        _write_rotations(frame, wire, imaginary, rotations[wire * per_wire :])
    for k in range(len(gates)):
        _advance(frame, gates[k], imaginary, rotations[(size + 2 * k) * per_wire :])
    return rotations, frame


@kernel
def _advance(frame: Array, gate: Array, imaginary: int, rotations: Array) -> None:
    """Changes the frame to the one after the gate, and writes the rotations that follow it."""
    control, target = gate[1], gate[2]
    if gate[0]:
        frame[1, control] ^= frame[2, target]
        frame[1, target] ^= frame[2, control]
    else:
        frame[0, control] ^= frame[0, target]
        frame[1, control] ^= frame[1, target]
        frame[2, target] ^= frame[2, control]
    _write_rotations(frame, control, imaginary, rotations)
    _write_rotations(frame, target, imaginary, rotations[2 if imaginary else 1 :])


@kernel
def _write_rotations(frame: Array, wire: int, imaginary: int, rotations: Array) -> None:
    rotations[0, 0], rotations[0, 1] = frame[0, wire], frame[1, wire] ^ frame[2, wire]
    if imaginary:
        rotations[1, 0], rotations[1, 1] = frame[0, wire] | imaginary, frame[1, wire] | imaginary


@intrinsic
def _turn(context: Any, state: Any, image: Any, first: Any, second: Any, x: Any, z: Any, cosine: Any, sine: Any) -> Any:
    """Rotates the two blocks of `BLOCK` amplitudes that start at `first` and `second`, which may be one block.

    With A = X^x Z^z, `state` becomes (cosine + sine A) state there, and <image|A|state> within them is returned. The
    amplitudes of a block change places under X, which no compiler vectorises. So this is written for LLVM itself.
    """
    signature = numba.float64(state, image, first, second, x, z, numba.float64, numba.float64)

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        first, second, x, z, cosine, sine = arguments[2:]
        block, lanes = ir.VectorType(ir.DoubleType(), BLOCK), ir.VectorType(ir.IntType(32), BLOCK)

        def address(array: int, start: Any) -> Any:
            data = context.make_array(signature.args[array])(context, code, arguments[array]).data
            return code.bitcast(code.gep(data, [start]), block.as_pointer())

        def shuffled(vector: Any, order: list[int]) -> Any:
            return code.shuffle_vector(vector, vector, lanes(order))

        def is_odd(word: Any) -> Any:
            return code.trunc(word, ir.IntType(1))

        cosine, sine = (shuffled(code.insert_element(block(None), v, x.type(0)), [0] * BLOCK) for v in (cosine, sine))
        old = [code.load(address(0, start), align=8) for start in (first, second)]
        total = block([0.0] * BLOCK)
        for start, own, moved in zip((first, second), old, old[::-1], strict=True):
            signs = block([-1.0] * BLOCK)  # <s|A|s ^ x> is -(-1)^(z.s)
            for bit in range(BLOCK.bit_length() - 1):
                flipped = shuffled(moved, [lane ^ 1 << bit for lane in range(BLOCK)])
                moved = code.select(is_odd(code.lshr(x, x.type(bit))), flipped, moved)
                negated = code.fmul(signs, block([1.0 - 2 * (lane >> bit & 1) for lane in range(BLOCK)]))
                signs = code.select(is_odd(code.lshr(z, z.type(bit))), negated, signs)
            moved = code.fmul(moved, code.select(is_odd(code.ctpop(code.and_(start, z))), code.fneg(signs), signs))
            total = code.fadd(total, code.fmul(moved, code.load(address(1, start), align=8)))
            code.store(code.fadd(code.fmul(cosine, own), code.fmul(sine, moved)), address(0, start), align=8)
        for bit in range(BLOCK.bit_length() - 1):
            total = code.fadd(total, shuffled(total, [lane ^ 1 << bit for lane in range(BLOCK)]))
        return code.extract_element(total, x.type(0))

    return signature, generate


@kernel
def _blocks(number: int, x: int) -> tuple[int, int]:
    """Where the blocks start, in the pair with this number among those that x joins."""
    high = x & -BLOCK
    first = number * BLOCK + (number * BLOCK & -(high & -high))
    return first, first ^ high


@kernel(fastmath=True)
def _rotate(state: Array, x: int, z: int, angle: float) -> None:
    cosine, sine = np.cos(angle), np.sin(angle)
    for number in range(len(state) // BLOCK >> (x >= BLOCK)):
        first, second = _blocks(number, x)
        _turn(state, state, first, second, x, z, cosine, sine)


@kernel(fastmath=True)
def _undo(state: Array, image: Array, x: int, z: int, angle: float) -> float:
    """Undoes a rotation on a state and on H times it. Returns the energy's derivative by that rotation's angle."""
    cosine, sine, slope = np.cos(angle), -np.sin(angle), 0.0
    for number in range(len(state) // BLOCK >> (x >= BLOCK)):
        first, second = _blocks(number, x)
        slope += _turn(state, image, first, second, x, z, cosine, sine)
        _turn(image, image, first, second, x, z, cosine, sine)
    return slope * (2 if x >= BLOCK else 1)


@kernel(fastmath=True)
def state_after(rotations: Array, angles: Array, size: int) -> Array:
    state = _aligned(size)
    state[0] = 1.0
    for k in range(len(angles)):
        _rotate(state, rotations[k, 0], rotations[k, 1], angles[k])
    return state


@kernel
def _aligned(size: int) -> Array:
    """Zeros whose blocks each fill one line of the CPU's cache."""
    wider = np.zeros(size + BLOCK)
    start = -(np.int64(wider.ctypes.data) // 8) % BLOCK
    return wider[start : start + size]


@kernel(fastmath=True)
def times(matrix: Matrix, state: Array) -> Array:
    starts, columns, values = matrix
    image = _aligned(len(state))
    for row in range(len(state)):
        total = 0.0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total += values[entry] * state[np.uint64(columns[entry])]
        image[row] = total
    return image


@kernel(fastmath=True)
def energy_and_gradient(matrix: Matrix, rotations: Array, angles: Array) -> tuple[float, Array]:
    """By the adjoint method (Jones and Gacon, arXiv:2009.02823): one pass forwards, and one back."""
    state = state_after(rotations, angles, len(matrix[0]) - 1)
    image, gradient = times(matrix, state), np.empty(len(angles))
    energy = _dot(state, image)
    for k in range(len(angles) - 1, -1, -1):
        gradient[k] = _undo(state, image, rotations[k, 0], rotations[k, 1], angles[k])
    return energy, gradient


@kernel
def slopes(state: Array, image: Array, rotations: Array) -> Array:
    """The energy's derivative by each of these rotations, if it came next. `image` is H times the state."""
    return np.array([_undo(state, image, rotations[k, 0], rotations[k, 1], 0.0) for k in range(len(rotations))])


@kernel
def rotations_along(frame: Array, paths: Array, imaginary: int) -> Array:
    """The rotations that each path of gates would bring. A path ends early at a row of zeros, and so do they."""
    per_gate = 4 if imaginary else 2
    brought = np.zeros((len(paths), paths.shape[1] * per_gate, 2), np.int64)
    for k in range(len(paths)):
        own = frame.copy()
        for step in range(paths.shape[1]):
            if paths[k, step, 1] != paths[k, step, 2]:
                _advance(own, paths[k, step], imaginary, brought[k, step * per_gate :])
    return brought


@kernel
def folds(frame: Array, patterns: Array, distances: Array, draws: Array) -> Array:
    """For each flip pattern, a random path of CNOTs between neighbours after which it flips one wire alone.

    The flipped wire that is furthest from a chosen one hands its flip to a neighbour, until only one is left. `draws`
    holds numbers between 0 and 1, of shape (patterns, steps, wires).
    """
    size = frame.shape[1]
    paths = np.zeros((len(patterns), 2 * draws.shape[1], 3), np.int64)
    for k in range(len(patterns)):
        flipped = np.array([popcount(frame[2, wire] & patterns[k]) & 1 for wire in range(size)])
        away, count = distances[np.argmax(flipped * draws[k, 0])], 0
        for draw in draws[k, 1:]:
            if flipped.sum() < 2:
                break
            leaf = np.argmax(flipped * (away + draw))
            neighbour = np.argmax((distances[leaf] == 1) * (2 * flipped + (away < away[leaf]) * (1 - flipped) + draw))
            if not flipped[neighbour]:
                paths[k, count, 1], paths[k, count, 2] = leaf, neighbour
                count += 1
            paths[k, count, 1], paths[k, count, 2] = neighbour, leaf
            flipped[leaf], flipped[neighbour], count = 0, 1, count + 1
    return paths


@kernel(fastmath=True)
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@kernel(fastmath=True)
def minimise(matrix: Matrix, rotations: Array, angles: Array, inverse: Array, steps: int, tolerance: float) -> float:
    """BFGS, which updates `angles` and the inverse Hessian in place. Returns the energy.

    It ends after `steps`, or once the gain that it foresees is below `tolerance` times the energy. SciPy's BFGS would
    spend longer between two evaluations than one takes.
    """
    size = len(angles)
    energy, gradient = energy_and_gradient(matrix, rotations, angles)
    step, pulled = np.empty(size), np.empty(size)
    for _ in range(steps):
        for k in range(size):
            step[k] = -_dot(inverse[k], gradient)
        if not -_dot(step, gradient) > tolerance * abs(energy):
            break
        slope, length = _dot(step, gradient), min(1.0, _LONGEST_STEP / np.abs(step).max())
        for _ in range(_MAX_SHORTENINGS):
            new_energy, new_gradient = energy_and_gradient(matrix, rotations, angles + length * step)
            if new_energy <= energy + _ARMIJO * length * slope:
                break
            length *= max(0.1, -slope * length / (2 * (new_energy - energy - slope * length)))
        else:
            break
        change = new_gradient - gradient
        for k in range(size):
            step[k] *= length
            angles[k] += step[k]
            pulled[k] = _dot(inverse[k], change)
        energy, gradient = new_energy, new_gradient
        curvature = _dot(step, change)
        if curvature > 0:
            half = (1 + _dot(pulled, change) / curvature) / 2
            for k in range(size):
                pulled[k] = (half * step[k] - pulled[k]) / curvature
            for row in range(size):
                line, along, across = inverse[row], step[row], pulled[row]
                for column in range(size):
                    line[column] += along * pulled[column] + across * step[column]
    return energy
