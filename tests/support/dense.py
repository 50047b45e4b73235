"""Plain, slow routes that share nothing with the product."""

import functools
import itertools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

PAULIS = {"I": np.eye(2), "X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}


def pauli_matrix(label):
    return functools.reduce(np.kron, (PAULIS[letter] for letter in label), np.eye(1, dtype=complex))


def dense(terms, width=None):
    """From (label, coefficient) pairs."""
    terms = list(terms)
    size = 2 ** (len(terms[0][0]) if width is None else width)
    return sum((coefficient * pauli_matrix(label) for label, coefficient in terms), np.zeros((size, size), complex))


def pairs_of(pauli_sum):
    return list(zip(pauli_sum.labels(), pauli_sum.coefficients.tolist(), strict=True))


def commute(first, second):
    return sum(a != b and "I" not in (a, b) for a, b in zip(first, second, strict=True)) % 2 == 0


def clifford_matrix(symmetries, width):
    """The paper's U, for objects with pauli, qubit and partner."""
    unitary = np.eye(2**width)
    for s in symmetries:
        partner = "I" * s.qubit + s.partner + "I" * (width - s.qubit - 1)
        unitary = unitary @ (pauli_matrix(partner) + pauli_matrix(s.pauli)) / np.sqrt(2)
    return unitary


def encoding_matrix(symmetries, width):
    """<eigenvalues| U."""
    bras = [np.eye(2)] * width
    for s in symmetries:
        bras[s.qubit] = (
            np.array([[1, s.eigenvalue]]) / np.sqrt(2) if s.partner == "X" else np.eye(2)[[int(s.eigenvalue < 0)]]
        )
    return functools.reduce(np.kron, bras, np.eye(1)) @ clifford_matrix(symmetries, width)


def mapping_matrix(name, size):
    from openfermion import bravyi_kitaev_code

    if name == "bk":
        return bravyi_kitaev_code(size).encoder.toarray() % 2
    return np.tri(size, dtype=int) if name == "parity" else np.eye(size, dtype=int)


def spin_modes(size, spin_order):
    modes = list(range(size))
    return (modes[::2], modes[1::2]) if spin_order == "interleaved" else (modes[: size // 2], modes[size // 2 :])


def occupations(size, spin_order, num_alpha, num_beta):
    alpha, beta = spin_modes(size, spin_order)
    choices = itertools.product(itertools.combinations(alpha, num_alpha), itertools.combinations(beta, num_beta))
    return np.array([[mode in first + second for mode in range(size)] for first, second in choices], int)


def sector_states(stored):
    """The indices of the reduced basis states that have the stored electron counts."""
    size, sector = stored["num_modes"], stored["sector"]
    if sector["num_alpha"] is None:
        return np.arange(2 ** stored["num_qubits"])
    filled = occupations(size, stored["spin_order"], sector["num_alpha"], sector["num_beta"])
    states = filled @ mapping_matrix(stored["mapping"], size).T % 2
    for symmetry in stored["symmetries"]:
        counted = np.array([letter == "Z" for letter in symmetry["pauli"]])
        states = states[(-1) ** states[:, counted].sum(axis=1) == symmetry["eigenvalue"]]
    kept = np.delete(states, [symmetry["qubit"] for symmetry in stored["symmetries"]], axis=1)
    return np.sort(kept @ 2 ** np.arange(kept.shape[1])[::-1])


def restricted_matrix(terms, states):
    """Among sorted basis states."""
    by_flip = {}
    for label, coefficient in terms:
        flip, signs = (int("0" + "".join("01"[letter in kinds] for letter in label), 2) for kinds in ("XY", "ZY"))
        values = coefficient * 1j ** label.count("Y") * (-1.0) ** np.bitwise_count(states & signs)
        by_flip[flip] = by_flip.get(flip, 0) + values
    entries = []
    for flip, values in by_flip.items():
        rows = np.searchsorted(states, states ^ flip) % len(states)
        (columns,) = np.nonzero(states[rows] == states ^ flip)
        entries.append((values[columns], rows[columns], columns))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(len(states),) * 2)


def lowest(matrix):
    if matrix.shape[0] <= 300:
        return np.linalg.eigvalsh(matrix.toarray())[0]
    matrix = matrix if matrix.data.imag.any() else matrix.real
    start = np.random.default_rng(1).standard_normal(matrix.shape[0])
    return eigsh(matrix, 1, which="SA", v0=start, ncv=40, tol=1e-11)[0][0]


def stored_energy(stored):
    """The lowest energy with the stored electron counts, from a Z2 result in JSON."""
    return lowest(restricted_matrix(stored["terms"], sector_states(stored)))
